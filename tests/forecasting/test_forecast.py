import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scoringrules

import epifit
from epifit import api
from epifit.calendar import WEEK
from epifit.forecasting.backtest import last_week_over, scored
from epifit.forecasting.dispatcher import forecast_one
from epifit.forecasting.result import reported_weeks
from epifit.forecasting.scoring import QUANTILES, baseline, weighted_interval_score
from epifit.mcmc.sampler import Budget
from epifit.models.diseases.covid_19 import COVID_19
from epifit.settings.fit import FitSettings
from plans import with_budget

CASES = Path(__file__).parents[1] / "cases"
SATURDAY = pd.Timestamp("2020-05-30")


def score_forecast(series, day):
    reference = last_week_over(series, day)
    return scored(
        forecast_one(series.between(until=reference), FitSettings(), "auto", reference=reference), series, day
    )


def test_wis_matches_scoringrules():
    rng = np.random.default_rng(0)
    quantiles, observed = np.sort(rng.gamma(3, 20, (50, 23))), rng.gamma(3, 25, 50)
    ours = weighted_interval_score(quantiles, observed)
    np.testing.assert_allclose(ours, scoringrules.crps_quantile(observed, quantiles, QUANTILES, backend="numpy"))
    intervals = [
        scoringrules.interval_score(observed, quantiles[:, k], quantiles[:, -1 - k], 2 * QUANTILES[k], backend="numpy")
        for k in range(11)
    ]
    np.testing.assert_allclose(ours, (0.5 * np.abs(observed - quantiles[:, 11]) + QUANTILES[:11] @ intervals) / 11.5)


def test_the_baseline_is_a_symmetric_walk_cut_at_zero():
    quantiles = baseline(np.array([10.0, 20.0, 10.0, 20.0]), np.random.default_rng(0))
    assert quantiles[:, 11].tolist() == [20] * 4
    assert quantiles[:, 0].tolist() == [10, 0, 0, 0]
    assert quantiles[:, -1].tolist() == [30, 40, 50, 60]


def test_weeks_end_on_saturdays(sample):
    weeks, totals = reported_weeks(sample, COVID_19.signal("deaths"), sample.weeks), sample.counts["deaths"]
    assert set(weeks.index.day_name()) == {"Saturday"}
    assert weeks[SATURDAY] == totals["2020-05-30"] - totals["2020-05-23"]


@pytest.mark.slow
def test_data_after_the_forecast_date_change_nothing(sample):
    counts = sample.counts.copy()
    counts[counts.index > SATURDAY] *= 7
    changed = epifit.CaseSeries(sample.region, counts, sample.population)
    ours, theirs = (score_forecast(series, SATURDAY) for series in (sample, changed))
    assert ours[["median", "baseline_median"]].equals(theirs[["median", "baseline_median"]])
    assert not ours["observed"].equals(theirs["observed"])
    # The control: a week later, the same change is in the training data, and must show.
    ours, theirs = (score_forecast(series, SATURDAY + WEEK) for series in (sample, changed))
    assert not ours["median"].equals(theirs["median"])


@pytest.mark.slow
@pytest.mark.parametrize("weekday", [0, 3, 5, 6])
@pytest.mark.parametrize("weekly", [True, False])
def test_a_backtest_scores_only_days_that_it_did_not_fit(sample, monkeypatch, weekday, weekly):
    counts = sample.counts[["cases"]][(sample.counts.index.day_of_week == weekday) | (not weekly)]
    day = SATURDAY if weekly else SATURDAY + pd.Timedelta(days=weekday)
    fitted, real = [], api.forecast_one
    monkeypatch.setattr(api, "forecast_one", lambda *a, **k: fitted.append(real(*a, **k)) or fitted[-1])
    epifit.score_forecasts(series := replace(sample, counts=counts), [day])
    first, last_fitted = scored(fitted[0], series, day).iloc[0], fitted[0].series.last_date
    assert (day - WEEK < last_fitted <= day, first["week_ending"]) == (True, last_fitted + WEEK)
    assert first["observed"] == counts["cases"][last_fitted + WEEK] - counts["cases"][last_fitted]
    assert first["baseline_median"] == counts["cases"][last_fitted] - counts["cases"][last_fitted - WEEK]


@pytest.mark.slow
def test_italys_next_week_is_the_one_after_its_last_report(mirror):
    scores = score_forecast(epifit.load("who", "Italy"), pd.Timestamp("2020-10-24"))
    assert scores.query("series == 'cases'")["observed"].iloc[0] == 101_973


def test_rows_dated_by_their_first_day_are_not_forecast_again():
    forecast = epifit.forecast(epifit.load(file=CASES / "simulated-week-start.csv", population=2e7))
    assert forecast.week_ends[0] == pd.Timestamp("2021-04-03")
    assert np.median(forecast.paths["cases"][:, 0]) == pytest.approx(3165, rel=0.15)


@pytest.mark.slow
def test_tests_tell_more_testing_from_more_infection():
    table = pd.read_csv(CASES / "simulated-testing-doubles.csv")
    tests = np.where(table["new_cases"] > 2000, 40_000, 20_000)
    blind, told = (
        np.median(epifit.forecast(epifit.load(one, population=5e7)).paths["deaths"][:, 3])
        for one in (table, table.assign(new_tests=tests))
    )
    assert told == pytest.approx(328, rel=0.25)
    assert blind > 1.25 * 328


@pytest.mark.slow
def test_a_full_forecast_says_when_it_did_not_converge(sample, monkeypatch, caplog):
    with_budget(monkeypatch, Budget(max_steps=20, training_windows=1))
    forecast = epifit.forecast(
        sample.between(until=SATURDAY), full=True, delays={"death_mean": 18}, priors={"alpha_step": {"sd": 0.1}}
    )
    assert (forecast.status, "did not converge" in forecast.warnings[0], "did not converge" in caplog.text) == (
        "unconverged",
        True,
        True,
    )


@pytest.mark.slow
def test_the_subpackage_does_not_hide_the_function():
    code = "import epifit.forecasting.scoring, epifit, inspect; assert inspect.isfunction(epifit.forecast)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.slow
def test_the_approximation_agrees_with_converged_emcee(sample):
    """Over several seeds: one short walk has Monte Carlo error in its upper tail, and this looks for bias."""
    known = sample.between(until=SATURDAY)
    full, quick = epifit.forecast(known, full=True), [epifit.forecast(known, seed=seed) for seed in range(1, 7)]
    assert (full.status, full.converged) == ("ok", True)
    for subject, paths in full.paths.items():
        pooled = np.concatenate([one.paths[subject] for one in quick])
        width = np.subtract(*np.quantile(paths, [0.975, 0.025], axis=0))
        gaps = np.abs(np.quantile(pooled, QUANTILES, axis=0).T - full.quantiles(subject))[:, 2:-2]
        assert (gaps <= 1 + 0.12 * width[:, None]).all(), (gaps - 1) / width[:, None]


@pytest.mark.slow
def test_forecast_writes_a_hubverse_file_and_a_fan_chart(cli):
    (facts,) = cli("forecast", "--until", "2020-06-02", "--json").json
    table = pd.read_csv(facts["hubverse"])
    assert list(table) == [
        "reference_date",
        "target",
        "horizon",
        "target_end_date",
        "location",
        "output_type",
        "output_type_id",
        "value",
    ]
    assert len(table) == 2 * 4 * 23
    assert (table["reference_date"][0], table["target_end_date"].max()) == ("2020-05-30", "2020-06-27")
    assert table.groupby(["target", "horizon"])["value"].is_monotonic_increasing.all()
    assert "simulated data" in Path(facts["report"]).read_text()


@pytest.mark.slow
def test_backtest_beats_the_baseline_on_a_smooth_outbreak(cli):
    found = cli("backtest", "--first", "2020-04-11", "--last", "2020-05-09", "--every", 2, "--jobs", 1, "--json").json
    assert (found["series"], found["forecasts"]) == ("deaths", 12)
    assert found["relative_wis"] < 0.7
    assert found["coverage_95"] >= 0.9
