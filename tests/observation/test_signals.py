"""Signals beyond cases and deaths, on simulated outbreaks."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epifit
from epifit.observation.delays import profile
from epifit.settings.fit import FitSettings
from outbreaks import gamma, renewal_outbreak
from plans import prepare

CORNERS, DAYS = [(0, 2.4), (45, 2.4), (55, 0.9)], 112
ICU = {"name": "icu", "delay": {"mean": 14, "sd": 5}, "rate": {"median": 0.008, "sd": 0.5}}
QUICK = {"sampling": {"sensitivity": False}}


@pytest.fixture(scope="module")
def made():
    """Patients are followed one by one, so the occupancy owes nothing to epifit's kernel."""
    made, rng = renewal_outbreak(CORNERS, DAYS, population=1e6), np.random.default_rng(1)
    admitted = rng.poisson(0.03 * np.convolve(made.infections, gamma(11, 5))[:DAYS])
    arrives = np.repeat(np.arange(DAYS), admitted)
    leaves = arrives + rng.gamma((10 / 9) ** 2, 8.1, len(arrives)).round()
    further = {
        "admissions": admitted.cumsum(),
        "occupancy": [((arrives <= day) & (day < leaves)).sum() for day in range(DAYS)],
        "icu": rng.poisson(0.008 * np.convolve(made.infections, gamma(14, 5))[:DAYS]).cumsum(),
        "tests": np.cumsum(2000 + 100 * np.arange(DAYS)),
    }
    return replace(made, series=replace(made.series, counts=made.series.counts.assign(**further)))


def test_occupancy_follows_littles_law():
    assert 40 * profile(300, (11, 5), stay=(10, 9)).sum() == pytest.approx(400, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("signal", ["admissions", "occupancy", "icu"])
def test_any_one_signal_gives_r_and_the_infections(made, signal):
    fit = epifit.fit_region(made.series, signals=signal, signal=[ICU], **QUICK)
    facts, late = fit.summary(), fit.transmission().set_index("date").loc[made.date(80)]
    assert (facts["status"], facts["fits_data"], facts["signals"]) == ("ok", True, [signal])
    true = 0.9 * (1 - made.infections[:80].sum() / 1e6)
    assert late["R_lower"] < true < late["R_upper"] < late["R_lower"] + 0.5
    assert facts["share_infected"]["lower"] < made.infections.sum() / 1e6 < facts["share_infected"]["upper"]
    assert list(fit.forecast().paths) == [signal]


@pytest.mark.slow
def test_the_report_names_each_signal_and_each_column_left(made, cli):
    table = made.series.to_frame().rename(columns={"icu": "total ICU", "tests": "total_tests"}).assign(masks=0.4)
    table.to_csv("t.csv", index=False)
    Path("config.toml").write_text(
        '[[signal]]\nname = "icu"\ndelay = { mean = 14, sd = 5 }\nrate = { median = 0.008 }\n'
    )
    ran = cli("run", "--file", "t.csv", "--signals", "cases,tests,occupancy,icu", "--no-sample", "--json")
    (facts,) = ran.json
    assert facts["signals"] == ["cases", "occupancy", "icu", "tests"]
    assert list(facts["unused_columns"]) == ["deaths", "admissions"]
    page = Path(facts["report"]).read_text()
    assert ("not used: it is not among the signals" in page, "were not read: masks" in page) == (True, True)
    assert epifit.open_fit(facts["path"]).series.counts.equals(
        made.series.counts.rename_axis("date")[
            ["cases", "deaths", "recovered", "active", "admissions", "occupancy", "icu", "tests"]
        ]
    )


def test_a_series_keeps_every_column_or_says_why_not(sample, caplog):
    series = replace(sample, counts=sample.counts.assign(**{"beds / 1000": 3.0, "comment": "none"}))
    assert (series.further_columns, series.unread, "comment" in caplog.text) == (["beds / 1000"], ("comment",), True)
    assert series.fingerprint() != sample.fingerprint()
    fit = epifit.fit_region(series, "sird", no_sample=True)
    assert "no signal has this name" in fit.summary()["unused_columns"]["beds / 1000"]
    assert epifit.open_fit(fit.save("fit.nc")).series.counts.equals(series.counts)


def test_a_further_column_that_cannot_be_read_does_not_stop_the_cases(sample):
    series = epifit.load(sample.to_frame().assign(total_admissions=np.arange(134) % 3))
    assert (series.reported, series.unread[-1]) == (["cases", "deaths"], "total_admissions")
    assert "The admissions are given as totals, but" in series.notes[0]


def survey(made, factor=1.0, width=0.1):
    share = factor * np.convolve(made.infections, gamma(15, 6))[:103].sum() / 1e6
    ends = {"lower": share * (1 - width), "upper": share * (1 + width)}
    return {"start": made.date(100).date(), "end": made.date(104).date(), "estimate": share} | ends


@pytest.mark.slow
def test_a_survey_narrows_and_moves_the_share_infected_as_bayes_rule_says(made):
    """The survey-free draws, weighted by a normal density for the survey, give the answer to expect."""
    series, given = replace(made.series, counts=made.series.counts[["cases", "deaths"]]), survey(made, 1.5)
    without, with_it = (epifit.fit_region(series, survey=surveys, **QUICK) for surveys in ([], [given]))
    infections = without.scenarios(series.last_date)["infections"].sel(scenario="as fitted") / 1e6
    new = infections.diff("date").sel(date=slice(None, made.date(102))).to_numpy()
    converted = new[:, ::-1] @ np.pad(gamma(15, 6), (0, 200)).cumsum()[: new.shape[1]]
    weights = np.exp(-0.5 * ((converted - given["estimate"]) / (0.1 * given["estimate"] / 1.96)) ** 2)
    expected = np.quantile(infections[:, -1], [0.5, 0.05, 0.95], weights=weights, method="inverted_cdf")
    before, after = (fit.summary()["share_infected"] for fit in (without, with_it))
    assert [after[key] for key in ("median", "lower", "upper")] == pytest.approx(expected, rel=0.04)
    assert after["upper"] / after["lower"] < 1.3 < 3 < before["upper"] / before["lower"]
    assert with_it.predictive_checks().query("series == 'survey'")["passes"].tolist() == [True]


def test_a_survey_outside_the_data_is_named(made):
    fit = epifit.fit_region(made.series.between(until=made.date(70)), "sird", survey=[survey(made)], no_sample=True)
    assert any("survey from 11 May 2020 was not used" in line for line in fit.summary()["warnings"])


@pytest.mark.parametrize("since", [None, "2020-03-25"])
def test_residuals_square_to_the_fused_log_density_with_every_signal(made, since):
    settings = FitSettings(signal=[ICU], survey=[survey(made)], priors={"ascertainment": {"median": 0.8, "sd": 0.1}})
    posterior = prepare(made.series.between(since), settings)
    assert ("testing_elasticity" in posterior.names, "infected_before" in posterior.names) == (True, bool(since))
    points = 0.5 * np.random.default_rng(2).standard_normal((11, len(posterior.names)))
    np.testing.assert_allclose(
        (posterior.residuals(points) ** 2).sum(axis=1), -2 * posterior.log_density(points), rtol=1e-7
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"signals": "admisions"}, "Did you mean 'admissions'"),
        ({"signals": ["admissions"]}, "has no admissions in these dates"),
        ({"signal": [{"name": "icu"}]}, "needs a delay and a rate"),
        ({"signal": [ICU | {"name": "tests"}]}, "cannot name a signal"),
        (
            {"survey": [{"start": "2020-05-01", "end": "2020-05-09", "estimate": 4, "lower": 3, "upper": 5}]},
            "Write 4.2% as",
        ),
    ],
)
def test_mistakes_are_named(sample, settings, message):
    with pytest.raises(epifit.InputError, match=message):
        epifit.fit_region(sample, **settings)


def test_sources_pass_on_their_columns(mirror):
    raw = pd.read_csv(mirror / "ctp" / "all-states-history.csv").query("state == 'OH' and date == '2020-06-11'")
    ohio = epifit.load("ctp", "OH", until="2020-07-15")
    expected = raw[["hospitalizedCumulative", "totalTestResults", "hospitalizedCurrently"]].iloc[0].tolist()
    assert ohio.counts.loc["2020-06-11", ["admissions", "tests", "occupancy"]].tolist() == expected
    assert "inIcuCumulative" in ohio.unread
    assert list(prepare(ohio, FitSettings()).design.unused) == ["recovered", "admissions", "icu_occupancy"]
    assert "tests" in epifit.load("owid", "Italy").reported
