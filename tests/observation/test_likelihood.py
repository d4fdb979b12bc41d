from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epifit
from epifit.fit.inference.equations import EquationPosterior
from epifit.models.base import REPORTING
from epifit.observation.delays import delayed, profile, seen_between
from epifit.observation.noise import NegativeBinomial, Noise
from epifit.settings.fit import FitSettings
from oracles import scipy_curves
from plans import prepare


@pytest.fixture(scope="module")
def posterior(sample):
    return prepare(sample, FitSettings())


def test_negative_binomial_matches_scipy():
    rng = np.random.default_rng(0)
    counts, means = np.array([0, 1, 7, 300, 2_000_000]), 10 ** rng.uniform(-2, 6.5, (5, 37))
    dispersion = 10 ** rng.uniform(-2, 0.7, 37)
    expected = stats.nbinom.logpmf(counts[:, None], dispersion**-2, 1 / (1 + means * dispersion**2))
    np.testing.assert_allclose(
        NegativeBinomial().log_probability(counts, means, dispersion), expected, rtol=1e-7, atol=1e-6
    )


def test_draws_have_the_stated_variance():
    draws = NegativeBinomial().draw(np.full(100_000, 50.0), np.array(0.2), np.random.default_rng(1))
    assert (draws.mean(), draws.var()) == pytest.approx((50, 50 + 100), rel=0.02)


def test_a_pulse_of_infections_is_reported_with_the_gamma_delay():
    days = np.arange(150)
    reports = seen_between(days - 1, days, 150, profile(150, (18.0, 8.0))) @ (days == 10)
    np.testing.assert_allclose(
        delayed(1.0 * (days == 10)[:, None], profile(150, (18.0, 8.0)))[:, 0], reports, atol=1e-15
    )
    assert reports.sum() == pytest.approx(1.0)
    assert reports @ (days - 10) == pytest.approx(18.0, abs=0.02)
    assert np.sqrt(reports @ (days - 28) ** 2) == pytest.approx(8.0, abs=0.02)


@pytest.mark.parametrize(
    ("absent", "settings"),
    [
        ([], {}),
        ([], {"model": "dynamic-alpha"}),
        ([], {"intervention": [{"name": "closed", "start": "2020-03-20"}]}),
        ([], {"fixed": {"fatality": 0.01, "ascertainment": 0.2, "case_dispersion": 0.1}}),
        ([], {"priors": {"ascertainment": {"median": 0.9, "sd": 0.05}}}),  # against the wall at 100%
        (["cases"], {}),
        (["deaths"], {"priors": {"fatality": {"median": 0.01}}}),
        (["deaths"], {"fixed": {"fatality": 0.01}}),
    ],
)
def test_residuals_square_to_the_fused_log_density(sample, absent, settings):
    posterior = prepare(replace(sample, counts=sample.counts.drop(columns=absent)), FitSettings(**settings))
    points = 0.5 * np.random.default_rng(2).standard_normal((21, len(posterior.names)))
    points[3, 1] = np.nan
    found = posterior.log_density(points)
    assert np.isneginf(found).tolist() == [row == 3 for row in range(21)]
    np.testing.assert_allclose(
        np.delete((posterior.residuals(points) ** 2).sum(axis=1), 3), -2 * np.delete(found, 3), rtol=1e-7
    )


def test_the_shear_is_reversible_and_keeps_volume(posterior):
    points = 0.3 * np.random.default_rng(3).standard_normal((2, len(posterior.names)))
    np.testing.assert_allclose(posterior.coordinates(posterior.evaluate(points).values), points, atol=1e-6)

    def log_volume(point):
        values = posterior.evaluate(point + 1e-4 * np.vstack([0 * point, np.eye(len(point))]), REPORTING).values
        scaled = np.array(
            [
                posterior.priors[n].to_scale(values[n]) if n in posterior.priors else np.log(values[n])
                for n in posterior.names
            ]
        )
        return np.linalg.slogdet(scaled[:, 1:] - scaled[:, :1])[1]

    assert log_volume(points[0]) == pytest.approx(log_volume(points[1]), abs=1e-5)


@pytest.mark.slow
def test_expected_deaths_follow_from_the_papers_parameters(four_phase_fit):
    """The derived parameters, run through scipy and convolved by hand, give the fitted weekly deaths."""
    best, design = four_phase_fit.best, four_phase_fit.latest.design
    pool = best["seed_size"] * best["c"] / best["d"]
    curves = scipy_curves("dynamic-alpha", best, 5e6, best["seed_size"], 0, design.context.days, pool=pool)
    delay = np.diff(stats.gamma((18 / 8) ** 2, scale=64 / 18).cdf(np.arange(200) - 0.5))
    deaths = best["fatality"] * np.convolve(-np.diff(curves["S"], prepend=curves["S"][0]), delay).cumsum()
    signal = design.signals["deaths"]
    expected = deaths[np.array(signal.ends, int)] - deaths[np.array(signal.starts, int)]
    np.testing.assert_allclose(
        four_phase_fit.latest.density.means(four_phase_fit.latest.best_values)["deaths"][:, 0],
        expected,
        rtol=1e-3,
        atol=0.3,
    )


def series_of(cases, **more):
    counts = pd.DataFrame({"cases": cases, **more}, pd.date_range("2020-03-01", periods=len(cases)))
    return epifit.CaseSeries("x", counts, 1e6)


@pytest.mark.parametrize(
    ("series", "settings", "message"),
    [
        (series_of([0] * 60), {}, "no cases or deaths above zero"),
        (series_of(range(1, 15)), {"model": "sird"}, "2 week"),
        (series_of(range(1, 8)), {}, "two weeks of daily counts will do"),
        (series_of([500] * 60), {}, "no new cases"),
        (series_of(np.arange(60) * 1e5), {}, "more than its population"),
        (series_of(range(60)), {"sampling": {"walkers": 4}}, "too few"),
        (series_of(range(60)), {"priors": {"fatalty": {"median": 0.01}}}, "Did you mean 'fatality'"),
        (series_of(range(60)), {"fixed": {"fatality": 7}}, "Write 0.7% as 0.007"),
        (series_of(range(60)), {"model": "dynamic-alfa"}, "Did you mean 'dynamic-alpha'"),
        (series_of(range(60)), {"underreporting": 2}, "belongs to --objective paper"),
    ],
)
def test_what_cannot_be_fitted_is_refused_before_any_work(series, settings, message):
    stages = []
    with pytest.raises(epifit.InputError, match=message):
        epifit.fit_region(series, progress=lambda stage, done: stages.append(stage), **settings)
    assert not stages


@dataclass(frozen=True)
class LogNormal(Noise):
    """All that a signal which is not a count needs."""

    def log_probability(self, reports, means, dispersion):
        return stats.lognorm.logpdf(reports[:, None], dispersion, scale=means)

    def residuals(self, reports, means, dispersion):
        spread = np.sqrt(2 * len(reports) * np.log(dispersion / 1e-6))
        return np.vstack([np.log(reports[:, None] / means) / dispersion, spread])

    def variance(self, means, dispersion):
        return stats.lognorm.var(dispersion, scale=means)

    def draw(self, means, dispersion, rng):
        return rng.lognormal(np.log(means), dispersion)

    def log_regression(self, reports, columns):
        return columns / 0.15**2, np.log(reports)


def test_another_noise_model_is_one_class(sample):
    counted = prepare(sample, FitSettings(signals=["cases"]))
    cases = replace(counted.design.signals["cases"], noise=LogNormal())
    posterior = EquationPosterior(counted.model, replace(counted.design, signals={"cases": cases}))
    points = 0.3 * np.random.default_rng(0).standard_normal((5, len(posterior.names)))
    found = posterior.evaluate(points)
    reports, means, spread = np.array(cases.counts)[:, None], found.means["cases"], found.values["case_dispersion"]
    expected = stats.norm.logpdf(np.log(reports), np.log(means), spread).sum(axis=0) - 0.5 * (found.residuals**2).sum(
        axis=0
    )
    assert np.ptp(posterior.log_density(points) - expected) < 1e-6
    assert np.ptp(posterior.log_density(points) + 0.5 * (posterior.residuals(points) ** 2).sum(axis=1)) < 1e-6
