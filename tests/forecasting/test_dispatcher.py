"""One way to a forecast, whoever asks for it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epifit
from epifit.ingest.inputs.history import read_history
from epifit.ingest.releases import addresses

pytestmark = pytest.mark.slow
FLU = ["--file", "regions.csv", "--disease", "influenza"]


@pytest.fixture
def table(seasons):
    frame = pd.concat([series.between("2019-01-01", "2021-06-19").to_frame() for series in seasons[8:]])
    frame.to_csv("regions.csv", index=False)
    return frame


def medians(facts):
    return [week["median"] for week in facts["weeks"]]


def test_a_region_of_a_table_gets_one_forecast_however_it_is_asked_for(table, cli):
    everyone = {one["region"]: one for one in cli("forecast", *FLU, "--all", "--jobs", 1, "--json").json}
    (alone,) = cli("forecast", *FLU, "--region", "simulated 9", "--json").json
    assert (alone["forecast_method"], medians(alone)) == ("ensemble", medians(everyone["simulated 9"]))
    for series in (epifit.load(table, "simulated 9"), epifit.load(file="regions.csv", region="simulated 9")):
        assert epifit.forecast(series, disease="influenza").quantiles("admissions")[:, 11].tolist() == medians(alone)
    fit = epifit.fit_region(series, disease="influenza", no_sample=True)
    assert fit.series.counts.index[0].year == 2021
    assert fit.forecast().quantiles("admissions")[:, 11].tolist() == medians(alone)


def test_the_method_is_an_argument_and_its_reason_is_given(table, cli):
    def made(*flags):
        (facts,) = cli("forecast", *FLU, "--region", "simulated 9", "--json", *flags).json
        return facts

    usual, timed, slow = made(), made("--generation-time", "2.6,1.5"), made("--generation-time", "8,3")
    single = made("--method", "single")
    assert (medians(timed), usual["warnings"]) == (medians(usual), [])
    assert (timed["warnings"], medians(slow) != medians(usual)) == ([], True)
    assert (single["model"], single["method_reason"]) == ("flexible-alpha", "it was asked for")
    assert "past seasons" not in Path(single["report"]).read_text()
    assert "under 52 weeks" in made("--since", "2021-01-01")["method_reason"]
    refused = cli("forecast", *FLU, "--all", "--since", "2021-01-01", "--method", "ensemble")
    assert (refused.status, "Give --method auto or single" in refused.err) == (2, True)
    Path("config.toml").write_text("[priors]\nadmission_rate = { median = 0.005 }")
    assert "admission_rate, which only its model has" in made()["method_reason"]
    assert medians(made("--method", "ensemble")) == medians(usual)


def test_a_backtest_takes_its_dates_from_the_settings(table):
    dates = {"first": "2021-03-06", "last": "2021-04-17", "every": 6}
    settings = epifit.Settings(file="regions.csv", disease="influenza", region="simulated 9", jobs=1, **dates)
    scores = epifit.backtest(settings).scores
    assert scores["date"].unique().strftime("%F").tolist() == ["2021-03-06", "2021-04-17"]
    theirs = epifit.score_forecasts(epifit.load(table, "simulated 9"), scores["date"].unique(), disease="influenza")
    np.testing.assert_allclose(theirs["wis"], scores.groupby("horizon")["wis"].mean())


def test_a_missing_file_of_dates_is_an_error(seasons):
    with pytest.raises(epifit.InputError, match=r"no file .*absent\.csv"):
        epifit.forecast(seasons[0], disease="influenza", interventions="absent.csv")


def test_ohio_gets_the_same_from_the_command_the_function_and_a_stored_fit(mirror, cli):
    (facts,) = cli("forecast", "--source", "flusight", "--region", "OH", "--as-of", "2025-01-22", "--json").json
    series = epifit.load("flusight", "OH", as_of="2025-01-22")
    stored = epifit.open_fit(epifit.fit_region(series, no_sample=True).save("fit.nc"))
    for made in (epifit.forecast(series), stored.forecast()):
        assert made.quantiles("admissions")[:, 11].tolist() == medians(facts)[:4]
        assert made.quantiles("visits")[:, 11].round(6).tolist() == medians(facts)[4:]


def test_earlier_admissions_are_downloaded_as_the_publisher_sends_them(server, monkeypatch):
    monkeypatch.delenv("EPIFIT_MIRROR")
    rows = '"week_ending_date","location","value"\n"2024-10-26T00:00:00.000","NC","210"\n'
    rows += '"2024-10-26T00:00:00.000","USA","9000"\n"2024-10-26T00:00:00.000","Region 4","1500"\n'
    server.replies = [lambda path: (200, {}, rows.encode()) if "admissions" in path else (404, {}, b"")]
    urls = {f"history/{one.name}": f"{server.url}/{one.name}" for one in (addresses.ILINET, addresses.COVID_ADMISSIONS)}
    admissions = read_history(epifit.Settings(urls=urls), "covidhub").admissions
    assert admissions.loc["2024-10-26"].to_dict() == {"NC": 210, "US": 9000}


@pytest.mark.parametrize(
    ("settings", "since", "why"),
    [
        ({"model": "flexible-alpha"}, "2019-01-01", "its model was named"),
        ({"fixed": {"R_ref": 1.3}}, "2019-01-01", "R_ref"),
        ({"reporting_delay": 2}, "2019-01-01", "reporting delay"),
        ({}, "2021-03-01", "under 52 weeks"),
    ],
)
def test_each_rule_that_leaves_the_ensemble_gives_a_warning(seasons, settings, since, why):
    made = epifit.forecast(seasons[9].between(since, "2021-06-19"), disease="influenza", **settings)
    assert made.warnings[0].startswith("The single method stands in")
    assert why in made.warnings[0]


@pytest.mark.parametrize("weeks", [1, 5])
def test_a_region_that_reports_before_the_others_keeps_the_ensemble(table, weeks):
    behind = (table["region"] != "simulated 9") & (table["date"] > table["date"].max() - pd.Timedelta(weeks=weeks))
    made = epifit.forecast(epifit.load(table[~behind], "simulated 9"), disease="influenza")
    usual = epifit.forecast(epifit.load(table, "simulated 9"), disease="influenza")
    assert (made.method, made.reference_date) == ("ensemble", usual.reference_date)
    lower, upper = np.quantile(made.paths["admissions"], [0.05, 0.95], axis=0)
    assert ((lower < (median := np.median(usual.paths["admissions"], axis=0))) & (median < upper)).all()


def test_a_few_weeks_of_a_northern_winter_borrow_ilinets_seasons(mirror):
    weeks = epifit.load("flusight", "CO").between("2023-10-01", "2023-12-30")
    own = epifit.CaseSeries("A", weeks.counts[["admissions"]], weeks.population)
    made = epifit.forecast(own, disease="influenza")
    assert (made.method, "ILINet" in made.learnt_from) == ("ensemble", True)
