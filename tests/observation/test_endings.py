"""Series that end oddly. All are simulated; `simulated-clean` is the one behind most of the others."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epifit
from epifit.observation.truncation import with_learnt_delays
from epifit.settings.fit import FitSettings
from plans import prepare

CASES = Path(__file__).parents[1] / "cases"


def case(name, population=5e6):
    return epifit.load(file=CASES / f"simulated-{name}.csv", population=population)


def median(forecast, name, week):
    return np.median(forecast.paths[name][:, week - 1])


def data_warnings(series, **settings):
    design = prepare(series, FitSettings(**settings)).design
    return [*design.faults, *design.cautions]


@pytest.fixture(scope="module")
def clean():
    return case("clean")


@pytest.mark.slow
def test_a_clean_series_draws_no_warning(cli):
    ran = cli("forecast", "--file", CASES / "simulated-clean.csv", "--population", 5e6, "--json")
    assert (ran.json[0]["warnings"], "Warning" in ran.err) == ([], False)


@pytest.mark.slow
def test_a_typo_in_the_last_total_is_named_everywhere_and_rescales_nothing(cli):
    ran = cli("forecast", "--file", CASES / "simulated-last-total-typo.csv", "--population", 5e6, "--json")
    (facts,) = ran.json
    assert facts["weeks"][0]["median"] == pytest.approx(3160, rel=0.1)
    for shown in (facts["warnings"][0], ran.err, Path(facts["report"]).read_text()):
        assert "to 1,604" in shown
    assert sum(prepare(case("last-total-typo"), FitSettings()).design.signals["cases"].counts) == 15_605


@pytest.mark.slow
def test_two_backlog_days_do_not_hide_each_other():
    forecast = epifit.forecast(case("two-day-backlog"))
    assert ["look like a backlog" in warning for warning in forecast.warnings] == [True, True]
    assert median(forecast, "cases", 1) == pytest.approx(3160, rel=0.15)


@pytest.mark.parametrize(("name", "population"), [("zero-deaths", 2e5), ("zero-deaths-large", 5e6)])
def test_no_deaths_forecast_none(name, population):
    forecast = epifit.forecast(case(name, population))
    assert np.quantile(forecast.paths["deaths"], 0.975, axis=0).max() <= 3
    assert "have 0 deaths" in forecast.warnings[0]


def test_true_zeros_are_data_and_a_sudden_silence_is_named():
    over = case("outbreak-over", 2000)
    forecast = epifit.forecast(over)
    assert (np.median(forecast.paths["cases"]), np.quantile(forecast.paths["cases"], 0.975) <= 1) == (0, True)
    busy = replace(over, counts=50 * over.counts, population=1e6)
    assert "Reporting was taken to have stopped" in data_warnings(busy)[0]
    assert prepare(busy, FitSettings(final_zeros="data")).design.signals["cases"].counts[-6:] == (0,) * 6


def test_no_path_reports_more_people_than_are_left():
    forecast = epifit.forecast(case("clean", 17_000))
    assert forecast.paths["cases"].sum(axis=1).max() <= 957
    assert "Check --population" in forecast.warnings[-1]


@pytest.mark.parametrize("name", ["incomplete-last-days", "deaths-by-date"])
def test_a_tail_that_falls_too_fast_names_the_setting(name):
    (warning,) = data_warnings(case(name))
    assert "set reporting_delay" in warning


@pytest.mark.slow
def test_the_nowcast_holds_the_true_r_and_marks_its_days():
    fit = epifit.fit_region(case("incomplete-last-days"), reporting_delay=6, sampling={"sensitivity": False})
    facts = fit.summary()
    assert facts["R"]["lower"] < 1.10 < facts["R"]["upper"]
    assert facts["R"]["median"] == pytest.approx(1.10, abs=0.15)
    assert "provisional" in [text.get_text() for text in fit.plot_fit().axes[0].texts]
    assert median(fit.forecast(), "cases", 1) == pytest.approx(3160, rel=0.25)


def as_released(series, day, mean, rng):
    """What was known on `day`, had each case been reported after a gamma delay."""
    new = series.counts["cases"][:day].diff().fillna(0).astype(int)
    known = rng.binomial(new, stats.gamma(4, scale=mean / 4).cdf(np.arange(len(new))[::-1] + 0.5))
    return replace(series, counts=pd.DataFrame({"cases": known.cumsum()}, new.index))


def test_the_delay_is_learnt_from_an_earlier_release_and_only_from_one_that_shows_it(clean):
    rng = np.random.default_rng(0)
    old, new = (as_released(clean, day, 5, rng) for day in ("2021-03-27", "2021-04-10"))
    first = epifit.fit_region(old, "sird", no_sample=True)
    refit = epifit.open_fit(epifit.fit_region(new, "sird", no_sample=True, previous=first).save("fit.nc"))
    assert refit.latest.design.signals["cases"].reporting_delay == pytest.approx((5, 2.5), rel=0.2)
    assert "learnt from earlier releases" in " ".join(refit.forecast().warnings)
    for revised in (clean, replace(clean, counts=3 * clean.counts)):
        assert with_learnt_delays(revised, clean.between(until="2021-03-27"), ["cases"]).reporting_delays == {}


def spoilt(series, how, rng):
    new, size = series.counts["cases"].diff().fillna(0), np.exp(rng.uniform(0, 1)) ** rng.choice([0.3, 1, 3])
    if how == "typo":
        new.iloc[-1] += new.sum() * (size ** rng.choice([-1, 1]) - 1) * rng.choice([0.03, 1])
    elif how == "backlog":
        new.iloc[-rng.choice(np.arange(1, 8), rng.integers(1, 4), replace=False)] *= size**2
    elif how == "incomplete":
        new *= stats.gamma(3, scale=size / 4).cdf(np.arange(len(new))[::-1] + 0.5)
    elif how == "zeros":
        new.iloc[-int(size + 1) :] = 0
    counts = pd.DataFrame({"cases": new.cumsum().round()})
    if how == "partial week":
        counts = counts[::-7][::-1]
        counts.iloc[-1] -= (1 - 1 / size) * counts.diff().iloc[-1].round()
    return replace(series, counts=counts.round())


@pytest.mark.slow
@pytest.mark.parametrize("how", ["typo", "backlog", "incomplete", "zeros", "partial week"])
def test_a_spoilt_end_that_draws_no_warning_leaves_the_forecast_in_its_clean_interval(clean, how):
    rng, cases = np.random.default_rng(17), replace(clean, counts=clean.counts[["cases"]])
    lower, upper = np.quantile(epifit.forecast(cases).paths["cases"], [0.025, 0.975], axis=0)
    unwarned = [one for one in (spoilt(cases, how, rng) for _ in range(30)) if not data_warnings(one)]
    assert len(unwarned) < 25  # or the spoiling is too mild to test anything
    # Those that moved the last week's count furthest.
    unwarned.sort(key=lambda one: one.counts["cases"].iloc[-1] - one.counts["cases"].asof(pd.Timestamp("2021-04-03")))
    for series in unwarned[:2] + unwarned[2:][-2:]:
        middle = np.median(epifit.forecast(series).paths["cases"], axis=0)
        assert ((lower <= middle) & (middle <= upper)).all()


def test_a_partial_last_week_is_left_out(clean):
    counts = clean.counts[::-7][::-1].copy()
    counts.iloc[-1] -= (0.6 * counts.diff().iloc[-1]).round()
    forecast = epifit.forecast(replace(clean, counts=counts))
    assert "taken as a partial week" in " ".join(forecast.warnings)
    assert median(forecast, "cases", 1) == pytest.approx(3160, rel=0.2)


def test_deaths_that_follow_a_surge_in_cases_are_no_anomalous_ending(mirror):
    """Texas's deaths doubled in July 2020, some weeks after its cases had. The same rise with level cases is odd."""
    texas = epifit.load("study-states", "TX")
    counts = texas.counts[["cases", "deaths"]]
    level = counts.assign(cases=counts["cases"][:"2020-06-01"].reindex(counts.index).ffill())
    level["cases"] += 1300 * (counts.index - pd.Timestamp("2020-06-01")).days.to_numpy().clip(0)
    real, unexplained = (prepare(replace(texas, counts=one), FitSettings()).design.faults for one in (counts, level))
    assert real == ()
    assert "795 deaths" in unexplained[0]
