"""The noise and the expected values of shares, rates and concentrations, against scipy and plain sums."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from epifit.observation.design import MeasurementDesign, RateDesign, SignalDesign
from epifit.observation.measurements.likelihood import MeasurementLikelihood
from epifit.observation.measurements.noise import ConcentrationNoise, RateNoise, ShareNoise
from epifit.observation.measurements.values import as_reported, by_whole_weeks, one_patient, rounding_step, within
from epifit.observation.reporting.errors import Patterns, ReportingDesign
from epifit.observation.reporting.samples import CorrelatedSamples
from epifit.priors import Prior

NOISES = {
    "share": (ShareNoise((1 / 4000,), 1e-4), np.array([0.0, 0.0002, 0.0011, 0.034])),
    "rate": (RateNoise((2.5,), 0.1), np.array([0.0, 2.5, 31.2, 840.0])),
    "concentration": (ConcentrationNoise((50.0,) * 4), np.array([0.0, 61.0, 300.0, 9e3])),
}


def log_probability(noise, reports, mean, dispersion):
    return noise.log_probability(reports, np.full((len(reports), 1), mean), np.array([dispersion]))[:, 0]


def chances_by_count(noise, patient, most, mean, dispersion):
    found = np.exp(log_probability(noise, np.arange(most + 1) * patient, mean, dispersion))
    return np.append(found[0], found[1:] * patient)


@pytest.mark.parametrize(
    ("n", "mean", "scatter"), [(50, 0.3, 0.1), (4000, 0.0008, 0.1), (4000, 0.05, 0.15), (300, 0.9, 0.2)]
)
def test_a_share_is_close_to_a_beta_binomial(n, mean, scatter):
    size = 1 / (scatter**2 * mean * (1 - mean)) - 1
    exact = stats.betabinom(n, mean * size, (1 - mean) * size).pmf(np.arange(n + 1))
    ours = chances_by_count(ShareNoise((1 / n,), least_dispersion=0.0), 1 / n, n, mean, scatter)
    assert np.abs(ours - exact).sum() / 2 < 0.04
    assert np.abs(stats.binom(n, mean * 0.8).pmf(np.arange(n + 1)) - exact).sum() / 2 > 0.1


@pytest.mark.parametrize("expected", [2.0, 15.0, 400.0])
def test_a_rate_is_close_to_a_negative_binomial_over_those_covered(expected):
    size, counts = 0.15**-2, np.arange(1201)
    exact = stats.nbinom(size, size / (size + expected)).pmf(counts)
    ours = chances_by_count(RateNoise((2.5,), least_dispersion=0.0), 2.5, 1200, 2.5 * expected, 0.15)
    assert np.abs(ours - exact).sum() / 2 < 0.04


def test_a_zero_among_many_patients_is_any_share_that_rounds_to_it():
    n, noise = 250_000, ShareNoise((1 / 250_000,), 1e-4, least_dispersion=0.0)
    for mean in (2e-5, 5e-5, 8e-5):
        ours = np.exp(log_probability(noise, np.array([0.0, 1e-4]), mean, 0.0))
        assert ours[0] == pytest.approx(stats.binom(n, mean).cdf(12), abs=0.01)
    assert ours[1] * 1e-4 == pytest.approx(1.0, abs=0.25)  # all the rest rounds to 0.0001


def test_a_concentration_is_log_t_and_censored_at_its_limit():
    noise, reports = NOISES["concentration"]
    for mean in (1e-3, 80.0, 1e7):
        t = stats.t(4, np.log(mean), np.hypot(0.3, 0.05))
        exact = np.append(t.logcdf(np.log(50.0)), t.logpdf(np.log(reports[1:])) - np.log(reports[1:]))
        np.testing.assert_allclose(log_probability(noise, reports, mean, 0.3), exact, rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize("kind", NOISES)
def test_squared_residuals_are_the_log_probability_up_to_a_constant(kind):
    (noise, reports), rng = NOISES[kind], np.random.default_rng(0)
    means = np.minimum(reports[2] * rng.lognormal(0, 2, (4, 50)), 0.99 if kind == "share" else np.inf)
    dispersion = rng.lognormal(-2, 1, 50)
    squares = (noise.residuals(reports, means, dispersion) ** 2).sum(axis=0)
    assert np.ptp(squares + 2 * noise.log_probability(reports, means, dispersion).sum(axis=0)) < 1e-7


@pytest.mark.parametrize("kind", NOISES)
def test_draws_have_the_chance_of_zero_and_the_middle_that_the_likelihood_gives(kind):
    (noise, reports), rng = NOISES[kind], np.random.default_rng(1)
    low, high = (noise.draw(np.full((4, 5000), mean), np.array([0.2]), rng) for mean in reports[[1, 3]])
    assert (low == 0).mean() == pytest.approx(np.exp(log_probability(noise, reports, reports[1], 0.2)[0]), abs=0.01)
    assert np.median(high) == pytest.approx(reports[3], rel=0.01)
    if kind != "concentration":
        assert high.var() == pytest.approx(noise.variance(reports[3:], np.array([0.2]))[0], rel=0.05)
        np.testing.assert_allclose(high / noise.step, (high / noise.step).round())


def test_lasting_errors_leave_each_sample_a_t_given_those_before():
    days, reports, means = np.array([3.0, 4, 9, 30]), np.array([90.0, 120, 70, 200]), np.full((4, 1), 100.0)
    own = ConcentrationNoise((0.0,) * 4, least_dispersion=0.0)
    design = ReportingDesign(sds={"sampling": 0.2}, log_levels=(0.0,) * 4, dispersion=0.3, sampling_days=14.0)
    noise = CorrelatedSamples(own, reports, design, Patterns(design, days - 1, days, means[:, 0], False))
    shape = np.eye(4) + 0.2**2 / (0.3**2 * 7 / 5) * np.exp(-np.abs(days[:, None] - days) / 14)
    errors, exact = np.log(reports / 100), []
    for one in range(4):
        gain = np.linalg.solve(shape[:one, :one], shape[:one, one])
        given = stats.t(4, gain @ errors[:one], 0.3 * np.sqrt(shape[one, one] - gain @ shape[:one, one]))
        exact.append(given.logpdf(errors[one]) - np.log(reports[one]))
    np.testing.assert_allclose(noise.log_probability(reports, means, np.array([0.3]))[:, 0], exact)


def expected(design, new, **values):
    signal = MeasurementLikelihood("x", design, len(new))
    values = {name: np.array([value]) for name, value in values.items()}
    return signal.means(np.log([[0.02]]), signal.due(1.0 * new[:, None], values), values)[:, 0]


def by_day(mean, sd):
    return np.diff(stats.gamma((mean / sd) ** 2, scale=sd**2 / mean).cdf(np.arange(91) - 0.5))


def test_expected_measurements_are_plain_sums_over_infections():
    new = np.append(0.0, 100 + 80 * np.sin(np.arange(89) / 9))
    onsets, rate = np.convolve(new, by_day(4, 2))[:90], RateDesign("x_scale", Prior(1.0, 3.0))
    ends, measurement = (40.0, 47.0, 89.0), MeasurementDesign(10.0, "", "x_background")
    weekly = SignalDesign(
        rate, (4, 2), "x_dispersion", (33.0, 40.0, 82.0), ends, (0.1, 0.2, 0.3), measurement=measurement
    )
    own = 0.002 * np.array([onsets[int(end) - 6 : int(end) + 1].mean() for end in ends])
    np.testing.assert_allclose(expected(replace(weekly, noise=RateNoise((0.01,))), new, x_background=0.2), own + 0.2)
    odds = own + 0.2 / 0.8
    shares = expected(replace(weekly, noise=ShareNoise((0.01,))), new, x_background=0.2)
    np.testing.assert_allclose(shares, odds / (1 + odds))

    in_water = MeasurementDesign(10.0, "", shedding=(6.73, 6.98), dilutions=(1.0, 0.5, 2.0))
    samples = replace(weekly, starts=(39.0, 46.0, 88.0), noise=ConcentrationNoise((0.0,) * 3), measurement=in_water)
    shed = np.convolve(onsets, np.diff(stats.gamma(0.93, scale=7.24).cdf(np.arange(91) - 0.5)))[[40, 47, 89]]
    np.testing.assert_allclose(expected(samples, new), 0.002 * shed * [1.0, 0.5, 2.0], rtol=1e-3)


@pytest.mark.parametrize(
    ("values", "step"),
    [
        ([0.0, 0.0001, 0.0312], 1e-4),
        ([12.5, 3.0, 0.0], 0.1),
        ([100, 300, 2500, 700], 100),
        ([1 / 3, 2 / 7], 0),
        ([20], 1),
    ],
)
def test_the_rounding_is_found(values, step):
    assert rounding_step(np.array(values, float)) == pytest.approx(step)


def test_an_unknown_denominator_is_judged_from_the_scatter():
    rng, curve = np.random.default_rng(2), 0.0005 + 0.03 * np.exp(-(((np.arange(45) - 22) / 6) ** 2))
    for n in (2000, 20_000):
        shares = [(rng.binomial(n, curve * rng.lognormal(0, 0.08, 45)) / n).round(4) for _ in range(30)]
        assert 0.5 < n * np.median([one_patient(one, 1e-4) for one in shares]) < 2


def test_daily_measurements_become_weekly_means_with_their_denominators_added_up():
    days = pd.date_range("2024-01-01", periods=16)
    weeks = by_whole_weeks(pd.Series(np.arange(16.0), days))
    assert weeks.counts.tolist() == [5.0, 12.0] and weeks.ends[-1] == days[-1]
    assert within(weeks, pd.Series(10.0, days), "sum").tolist() == [70.0, 70.0]
    early = as_reported(pd.Series(1.0, days[[0, 7, 12]]), 7)
    assert early.lengths.tolist() == [7, 7, 5]
