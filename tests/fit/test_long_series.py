"""flexible-alpha, and series that need more than one window."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import epifit
from epifit.analysis.stitching import weekly_fit
from epifit.fit.record import FitRecord
from epifit.fit.window_fit import WindowFit
from epifit.models.alpha.walk import RandomWalk, even_knots
from epifit.models.base import Context
from epifit.models.diseases.covid_19 import COVID_19
from epifit.models.virus_pool import FlexibleAlpha
from epifit.plan.given.premises import Premises
from epifit.plan.spans.long_series import window_spans
from epifit.settings.fit import FitSettings
from plans import window_posteriors


def waves(days, period=110, seed=0):
    """Simulated by a renewal of its own, with a known R(t), so that nothing of epifit made it."""
    rng, t = np.random.default_rng(seed), np.arange(days + 21)
    reproduction = 1 + 0.3 * np.cos(2 * np.pi * t / period) + 1.0 * (t < 30)
    infections = 2 * np.exp(np.cumsum((reproduction - 1) / 5.75)) * reproduction / 5.75

    def reported(mean, sd, share):
        delay = np.diff(stats.gamma((mean / sd) ** 2, scale=sd**2 / mean).cdf(np.arange(80) - 0.5))
        return rng.poisson(share * np.convolve(infections, delay)[21 : len(t)] * rng.gamma(30, 1 / 30, days)).cumsum()

    dates = pd.date_range("2020-03-01", periods=days)
    counts = pd.DataFrame({"cases": reported(9, 4, 0.2), "deaths": reported(18, 8, 0.007)}, dates)
    return epifit.CaseSeries("waves", counts, 5e7, truth={}), pd.Series(reproduction[21:], dates)


@pytest.fixture(scope="module")
def long_fit():
    return epifit.fit_region(waves(225)[0], alpha="flexible", sampling={"sensitivity": False})


def test_the_solver_matches_scipy_with_knots_and_waning():
    walk = RandomWalk(even_knots(141))
    model, context, rng = FlexibleAlpha(), Context(1e6, 141, 3e-4, alpha=walk), np.random.default_rng(0)
    given = {
        "seed_size": 50,
        "R_ref": 2.2,
        "half_saturation": 0.1,
        "n": 1.1,
        "infectious_days": 5,
        "d": 3,
        "immunity_days": 40,
    }
    given |= {f"alpha_step_{i}": np.exp(0.1 * rng.standard_normal()) for i in range(1, 11)}
    values = {name: np.array([value], float) for name, value in given.items()}
    p = {name: value[0] for name, value in model.derived(values, context).items()}

    def slopes(t, y):
        alpha = np.exp(np.interp(t, walk.knots, walk.log_alpha(values)[:, 0]))
        flow = p["k"] * (1e6 - y[1] - y[2]) / (1 + p["K"] / (alpha * y[3]) ** p["n"])
        return [flow, flow - p["a"] * y[1], p["a"] * y[1] - y[2] / 40, alpha * p["c"] * y[1] - 3 * y[3]]

    expected = solve_ivp(
        slopes, (0, 140), [0, 50, 0, 50 * p["c"] / 3], "LSODA", np.arange(141), rtol=1e-9, atol=1e-12
    ).y[0]
    assert expected[-1] > 1e6  # more infections than people: immunity has waned
    np.testing.assert_allclose(
        model.course(values, context, context.schedule(values)).infections[0], expected, rtol=2e-4
    )


@pytest.mark.parametrize("days", [100, 210, 211, 400, 1100])
def test_windows_overlap_and_earlier_ones_ignore_new_data(days):
    series = waves(1100)[0]
    spans = window_spans(series.counts[:days], COVID_19.timing)
    assert spans[:-1] == window_spans(series.counts, COVID_19.timing)[: len(spans) - 1]
    assert (spans[0][0], spans[-1][1]) == (None, None)
    assert all((before[1] - after[0]).days == 28 for before, after in zip(spans, spans[1:], strict=False))  # noqa: RUF007


@pytest.mark.slow
def test_a_long_fit_follows_every_wave_and_its_r(long_fit):
    facts, weeks = long_fit.summary(), long_fit.weekly()
    assert (long_fit.status, len(long_fit.windows), facts["fits_data"]) == ("ok", 2, True)
    assert weeks["reported"].between(weeks["predicted_lower"], weeks["predicted_upper"]).mean() > 0.8
    assert facts["deaths_observed"] == long_fit.series.counts["deaths"].iloc[-1]
    found, true = long_fit.transmission().set_index("date"), waves(225)[1]["2020-04-01":"2020-09-25"]
    assert found.index.is_unique
    assert (found["R"].reindex(true.index) - true).abs().mean() < 0.08
    assert (found["R_lower"] >= 0).all()


@pytest.mark.slow
def test_lives_saved_stop_with_the_first_window(long_fit, tmp_path):
    facts = long_fit.summary()
    assert facts["lives_saved"]["by"] == f"{long_fit.opening.series.last_date:%Y-%m-%d}" < facts["data_until"]
    assert "lives_saved" not in long_fit.posterior
    opened = epifit.open_fit(long_fit.save("fit.nc"))
    assert opened.summary() == facts
    assert "Lives saved stop with the first window" in opened.report(tmp_path).read_text()


def test_no_counterfactual_is_told_past_the_first_window(long_fit):
    end, later = long_fit.opening.end, long_fit.opening.end + pd.Timedelta(days=1)
    assert (long_fit.lives_saved(end).median > 0, long_fit.lives_saved(later), long_fit.infections_averted(later)) == (
        True,
        None,
        None,
    )
    deaths = long_fit.scenarios(later)["deaths"].sel(date=[end, later]).median("draw", skipna=False)
    assert deaths.notnull().to_numpy().tolist() == [[True, True], [True, False], [True, False]]


def test_a_total_adds_up_every_window(long_fit):
    total = epifit.total([long_fit], long_fit.series.last_date)["deaths"].sel(scenario="as fitted")
    reported = long_fit.series.counts["deaths"]
    for day in (long_fit.opening.end, long_fit.series.last_date):
        lower, upper = total.sel(date=day).quantile([0.01, 0.99])
        assert 0.6 * reported[day] < lower < reported[day] < upper < 1.5 * reported[day]


@pytest.mark.parametrize("days", range(222, 229))
def test_each_day_is_in_one_stitched_week_whatever_day_the_data_end_on(days):
    series = waves(days)[0]
    series.counts.loc["2020-09-01":, "cases"] -= 400  # a revision that only the second window sees
    windows = [
        WindowFit(
            part,
            Premises.of(FitSettings()),
            "flexible-alpha",
            {name: value[0] for name, value in posterior.evaluate(np.zeros((1, len(posterior.names)))).values.items()},
            0.0,
            {},
            posterior.design,
        )
        for part, posterior in window_posteriors(series, FitSettings(alpha="flexible"))
    ]
    for name, weeks in weekly_fit(FitRecord(series, Premises.of(FitSettings()), tuple(windows))).groupby("series"):
        assert weeks["reported"].sum() == series.counts[name].iloc[-1]
        assert (weeks["week_ending"].diff().dt.days == weeks["days"])[1:].all()


@pytest.mark.slow
def test_north_carolinas_deaths_are_counted_once(mirror):
    fit = epifit.fit_region(epifit.load("nyt", "NC", until="2020-12-04"), sampling={"sensitivity": False})
    assert fit.summary()["deaths_observed"] == 5505
    total = epifit.total([fit], "2020-12-04")["deaths"].sel(scenario="as fitted", date="2020-12-04")
    assert float(total.median()) == pytest.approx(5505, rel=0.04)


@pytest.mark.slow
def test_a_refit_keeps_the_windows_that_did_not_change(long_fit):
    refit = epifit.fit_region(
        waves(225)[0].between(until="2020-10-08"), alpha="flexible", previous=long_fit, sampling={"sensitivity": False}
    )
    assert refit.windows[0] is long_fit.windows[0]


def test_r_is_never_negative_in_any_draw(long_fit):
    from epifit.analysis.curves import Replay
    from epifit.analysis.stitching import transmission_draws

    assert all((transmission_draws(Replay(part, None))["R"] >= 0).all() for part in long_fit.windows)


@pytest.mark.slow
def test_regions_share_their_uncertainty_in_later_windows_too(long_fit):
    def later_infections(region):
        named = replace(long_fit, series=replace(long_fit.series, region=region))
        total = epifit.total([named], long_fit.series.last_date)["infections"].sel(scenario="as fitted")
        return np.log(total.isel(date=-1) - total.sel(date=long_fit.opening.end + pd.Timedelta(weeks=2)))

    first = long_fit.latest.design.signals["deaths"].rate.prior.sd
    correlations = np.corrcoef([later_infections(f"region {n}") for n in range(6)])[np.triu_indices(6, 1)]
    assert correlations.mean() == pytest.approx((0.3 / first) ** 2, abs=0.06)
