"""Delays in line lists, all simulated: against scipy, and against the truth while cases grow."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import epifit
from epifit.observation.delay_fit import DelayData, ended_by, fit_families
from epifit.plan.resolve import make_plan
from epifit.settings.fit import FitSettings

MADE = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "chains.py"))["growing_list"](1)
EBOLA = {"disease": "ebola", "population": 1e7}
DISTRIBUTIONS = {
    "gamma": stats.gamma(2.5, scale=3.0),
    "log-normal": stats.lognorm(0.9, scale=5.0),
    "weibull": stats.weibull_min(2.4, scale=9.0),
}


@pytest.mark.parametrize("family", DISTRIBUTIONS)
def test_whole_days_are_scipys_distribution_averaged_over_a_day(family):
    one = DISTRIBUTIONS[family]
    found = ended_by(family, 30, np.array([one.mean()]), np.array([one.std() / one.mean()]))[:, 0]
    np.testing.assert_allclose(found, [integrate.quad(one.cdf, day, day + 1)[0] for day in range(30)], atol=1e-5)


@pytest.mark.parametrize("family", DISTRIBUTIONS)
def test_the_mean_and_the_family_are_recovered_where_the_plain_mean_is_far_too_short(family):
    rng, one = np.random.default_rng(0), DISTRIBUTIONS[family]
    first = 100 - rng.exponential(12, 8000)
    second = np.floor(first + one.rvs(len(first), random_state=rng))
    delays, followed = (second - np.floor(first))[second < 100], (99 - np.floor(first))[second < 100]
    found, _ = fit_families(DelayData.of(delays, followed), 1000, rng)
    assert (found.family, np.median(found.mean)) == (family, pytest.approx(one.mean(), rel=0.05))
    assert delays.mean() < 0.9 * one.mean()
    assert found.mean.max() < 1.3 * one.mean()  # no draw takes every delay to be far too long to have ended


@pytest.mark.slow
def test_the_command_fits_one_delay_or_all_and_names_impossible_dates(cli):
    rows = MADE.rows.reset_index(drop=True).astype({"date_of_death": str}).replace("NaT", "")
    rows.loc[[0, 1], "date_of_death"] = "2020-01-01", "2922-03-01"
    rows.to_csv("list.csv", index=False)
    one = cli("delays", "--file", "list.csv", "--from", "Date of onset", "--to", "date_of_death", "--json").json
    assert one["mean"]["median"] == pytest.approx(MADE.truth["to death"], rel=0.15)
    assert one["share"]["median"] == pytest.approx(MADE.truth["fatality"], abs=0.08)
    assert [text.rpartition(": ")[2] for text in one["warnings"]] == ["2.", "3."]
    assert (Path(one["report"]).parent / "delays-figures" / "delay-1.png").is_file()
    every = cli("delays", "--file", "list.csv", "--json", "--as-of", f"{MADE.exported - pd.Timedelta(days=20):%F}").json
    assert [(found["to"], found["pairs"] < len(rows) * 0.7) for found in every] == [
        ("date_of_report", True),
        ("date_of_death", True),
    ]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--from", "date_of_onset"], "both --from and --to"),
        (["--from", "outcome", "--to", "date_of_death"], "'outcome' holds no dates"),
        (["--from", "date_of_death", "--to", "date_of_onset"], "--from is the earlier event"),
        (["--from", "onset", "--to", "date_of_death"], "--from"),
    ],
)
def test_bad_input_names_its_fix(cli, flags, words):
    MADE.rows.to_csv("list.csv", index=False)
    ran = cli("delays", "--file", "list.csv", *flags)
    assert (ran.status, words in ran.err) == (2, True), ran.err


def test_a_lists_own_dates_and_origins_reach_the_plan_under_any_headers():
    headers = {"date_of_onset": "a", "date_of_report": "b", "date_of_death": "c", "outcome": "d"}
    rows = MADE.rows.rename(columns=headers).assign(
        import_status=np.where(MADE.rows["case_id"] < 9, "Imported", "local")
    )
    series = epifit.load(
        rows, column={"onset_date": "a", "report_date": "b", "death_date": "c", "outcome": "d"}, **EBOLA
    )
    totals = len(rows), (rows["d"] == "died").sum(), (rows["case_id"] < 9).sum()
    assert (series.last_date, *series.counts[["cases", "deaths", "imported"]].iloc[-1]) == (MADE.exported, *totals)
    cases, deaths = make_plan(series, FitSettings(disease="ebola")).windows[-1].design.signals.values()
    assert cases.reporting_delay[0] == pytest.approx(MADE.truth["to report"], rel=0.15)
    assert deaths.delay[0] - cases.delay[0] == pytest.approx(MADE.truth["to death"], rel=0.15)
    older = series.between(until=MADE.exported - pd.Timedelta(days=40))
    assert make_plan(older, FitSettings(disease="ebola")).windows[-1].design.signals["cases"].reporting_delay is None


def test_reports_that_were_late_only_before_the_outbreak_was_found_do_not_set_the_nowcast():
    found = MADE.rows["date_of_onset"].quantile(0.2)
    rows = MADE.rows.assign(date_of_report=MADE.rows["date_of_report"].clip(lower=found + pd.Timedelta(days=10)))
    assert epifit.load(rows, **EBOLA).publication.onset.report.mean == pytest.approx(MADE.truth["to report"], rel=0.3)


@pytest.mark.slow
def test_a_growing_list_is_found_growing_and_no_personal_cell_is_kept(cli):
    MADE.rows.assign(name=[f"Qzx{number}" for number in MADE.rows["case_id"]]).to_csv("list.csv", index=False)
    Path("config.toml").write_text("[sampling]\nsensitivity = false")
    ran = cli("run", "--file", "list.csv", "--disease", "ebola", "--population", 1e7, "--json")
    (facts,) = ran.json
    for name, truth in (("R_informed", "R"), ("case_fatality", "fatality")):
        assert facts[name]["lower"] < MADE.truth[truth] < facts[name]["upper"]
    assert facts["case_fatality"]["crude"] < 0.9 * MADE.truth["fatality"]
    assert facts["last_week"]["cases"]["nowcast"]["lower"] > 2 * facts["last_week"]["cases"]["reported"]
    labels = [one.split("</dt>")[0].split()[0] for one in Path(facts["report"]).read_text().split("<dt>")[1:5]]
    assert labels == ["R", "Nowcast,", "Case", "More"]
    assert [path for path in Path("fits").rglob("*.*") if b"Qzx" in path.read_bytes()] == []
    assert "Qzx" not in ran.out + ran.err


@pytest.mark.slow
@pytest.mark.parametrize(("name", "truth"), [("truncated", 1.112), ("imported", 0.49), ("onsets-missing", 1.09)])
def test_the_lists_that_release_0_4_got_wrong(name, truth):
    path, disease = Path(__file__).parents[1] / "cases" / "records" / f"line-list-{name}.csv.gz", "covid-19-omicron"
    found = epifit.fit_region(epifit.load(file=path, population=3e6, disease=disease), disease=disease).summary()
    assert found["R_informed"]["median"] == pytest.approx(truth, abs=0.04)
