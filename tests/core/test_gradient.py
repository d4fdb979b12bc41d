"""Each part's derivative against central differences of its value."""

import numpy as np
import pandas as pd
import pytest

import epifit
from epifit.fit.inference.optimum import first_guess
from epifit.fit.inference.reporting import with_reporting
from epifit.observation.measurements.noise import ConcentrationNoise, RateNoise, ShareNoise
from epifit.observation.noise import NegativeBinomial
from epifit.publication import Publication, Revisions
from epifit.settings.fit import FitSettings
from epifit.settings.sections import Coverage
from plans import window_posteriors

DATES, POPULATION = pd.date_range("2020-09-06", periods=280), 2e6
SURVEY = {"start": "2021-02-01", "end": "2021-02-20", "estimate": 0.16, "lower": 0.14, "upper": 0.19}


def simulated_series():
    """With every kind of signal, and a dip in the cases."""
    rng, days = np.random.default_rng(0), np.arange(len(DATES))
    new = 2500 * np.exp(np.sin(days / 22))
    cases = rng.poisson(0.3 * new * np.where(abs(days - 150) < 4, 0.4, 1.0))
    deaths = rng.poisson(np.roll(new, 10)[:, None] * [0.0005, 0.002, 0.005]).cumsum(axis=0)
    weekly = np.where(days % 7 == 6, 1.0, np.nan)
    counts = {
        "cases": 20_000 + cases.cumsum(),
        "deaths": deaths.sum(axis=1),
        "imported": (cases // 20).cumsum(),
        "tests": rng.poisson(3e4 * np.exp(days / 300)).cumsum(),
        "occupancy": rng.poisson(0.2 * new),
        "visits": weekly * rng.binomial(400, 0.002 + new / 2e5) / 400,
        "wastewater": weekly * np.where(new > 1000, new, 0.0) * rng.lognormal(0, 0.3, len(days)),
    }
    bands = pd.Index([(0, 49), (50, 79), (80, 100)], tupleize_cols=False)
    return epifit.CaseSeries(
        "simulated",
        pd.DataFrame(counts, DATES).astype(float),
        POPULATION,
        by_age={"deaths": pd.DataFrame(deaths, DATES, bands)},
        publication=Publication(revisions={"deaths": Revisions((1.1, 1.02), (0.1, 0.03))}),
    )


def posterior_with_anomalies(series, settings):
    posterior = window_posteriors(series, FitSettings(**settings))[-1][1]
    point = first_guess(posterior)
    return posterior.with_design(with_reporting(posterior, point), posterior.parameters(point[None]))


def with_doses():
    first = np.clip((np.arange(40) - 16) / 30, 0.0, 1.0)
    shares = {"vaccinated": first, "fully_vaccinated": 0.8 * first, "boosters": 0.3 * first**2}
    coverage = Coverage(dates=list(DATES[::7].date), **{name: one.tolist() for name, one in shares.items()})
    variants = [{"name": "Delta", "takeover": "2021-01-10"}, {"name": "Other", "takeover": "2021-04-01"}]
    priors = {"fatality": {"median": 0.002}}
    return simulated_series(), {"coverage": [coverage], "variant": variants, "survey": [SURVEY], "priors": priors}


def adaptive():
    delay = {"name": "cases", "delay": {"mean": 9, "sd": 4, "mean_uncertainty": 2}}
    return simulated_series().between("2020-12-01", "2021-03-15"), {
        "alpha": "adaptive",
        "signal": [delay],
        "survey": [SURVEY],
    }


@pytest.fixture(scope="module", params=[with_doses, adaptive])
def near_the_data(request):
    posterior, point = posterior_with_anomalies(*request.param())
    return posterior, point + 0.1 * np.random.default_rng(1).standard_normal((3, point.shape[1]))


def differences(function, point, step=1e-5):
    nudges = step * np.eye(len(point))
    return (function(point + nudges) - function(point - nudges)) / (2 * step)


@pytest.mark.slow
@pytest.mark.parametrize("size", [0.0, 1.2], ids=["within the bounds", "past them"])
def test_the_gradient_is_that_of_the_density(near_the_data, size):
    posterior, points = near_the_data
    points = points + size * np.array(
        [name.startswith(("infections", "seed", "ascertain")) for name in posterior.names]
    )
    for point, found in zip(points, posterior.gradient(points), strict=True):
        np.testing.assert_allclose(found, differences(posterior.log_density, point), rtol=2e-5, atol=2e-3)


@pytest.mark.slow
def test_each_term_has_its_own_derivative(near_the_data):
    """In the parameters and in the infections apart, so that a small term cannot hide behind a large one."""
    posterior, (point, *_) = near_the_data
    new = 3.0 * posterior.incidence(posterior.parameters(point[None]))
    for term in posterior.terms:

        def density(points, curves, term=term):
            return -0.5 * (term.residuals(curves, posterior.parameters(points)) ** 2).sum(axis=0)

        by_new = term.pull_back(new, values := posterior.parameters(point[None]))
        rows = [list(values).index(name) for name in posterior.names]
        units = np.diag(
            (posterior.parameters(np.eye(len(point))).scaled - posterior.parameters(0 * point[None]).scaled)[rows]
        )
        expected = differences(lambda points: density(points, new.repeat(len(points), axis=1)), point)
        np.testing.assert_allclose(units * values.slopes[rows, 0], expected, rtol=1e-5, atol=1e-5)
        expected = differences(
            lambda logs: density(np.tile(point, (len(logs), 1)), new * np.exp(logs.T)), 0 * new[:, 0]
        )
        np.testing.assert_allclose(0.0 if by_new is None else (by_new * new)[:, 0], expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("noise", "reports"),
    [
        (NegativeBinomial(0.05), [0, 1, 7, 40, 90_000]),
        (ShareNoise((1e-3,) * 5, 0.001), [0, 0.001, 0.02, 0.3, 0.9]),
        (RateNoise((0.5,) * 5), [0, 0.5, 7, 40, 900]),
        (ConcentrationNoise((2.0,) * 5), [0, 3, 7, 40, 9000]),
    ],
    ids=lambda one: getattr(one, "kind", ""),
)
@pytest.mark.parametrize("miss", [1.0, 0.8, 1.05])
def test_each_noise_has_the_slopes_of_its_log_probability(noise, reports, miss):
    reports = np.array(reports, float)
    point = np.log(np.append(miss * np.maximum(reports, reports[1] / 2), 0.2))

    def total(logs):
        return noise.log_probability(reports, np.exp(logs.T[:-1]), np.exp(logs.T[-1])).sum(axis=0)

    found = np.append(*noise.slopes(reports, np.exp(point[:-1, None]), np.exp(point[-1:])))
    np.testing.assert_allclose(found * np.exp(point), differences(total, point, 1e-4), rtol=1e-4, atol=1e-4)
