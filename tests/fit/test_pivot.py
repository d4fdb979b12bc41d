"""The coordinates of a first wave that rose for long."""

import numpy as np
import pytest

import epifit
from epifit.models.base import REPORTING
from epifit.settings.fit import FitSettings
from outbreaks import renewal_outbreak
from plans import prepare

BURNT_OUT = renewal_outbreak([(0, 2.1), (1, 2.1)], days=150).series
FORMS = [{}, {"generation_time": "6,3"}, {"intervention": [{"name": "advice", "start": "2020-02-25"}]}]


def near_the_data(posterior, count):
    return 0.3 * np.random.default_rng(0).standard_normal((count, len(posterior.names)))


@pytest.mark.parametrize("settings", FORMS)
def test_the_posterior_is_the_same_with_the_pivot_as_without(settings):
    sheared, plain = (prepare(BURNT_OUT, FitSettings(**settings)) for _ in range(2))
    assert sheared.pivot is not None
    plain.pivot, points = None, near_the_data(sheared, 9)
    values = sheared.evaluate(points).values
    np.testing.assert_allclose(sheared.coordinates(values), points, atol=1e-6)
    np.testing.assert_allclose(plain.log_density(plain.coordinates(values)), sheared.log_density(points), rtol=1e-7)
    np.testing.assert_allclose((sheared.residuals(points) ** 2).sum(axis=1), -2 * sheared.log_density(points), 1e-7)
    for point in points[:2]:
        moved = plain.coordinates(sheared.evaluate(point + 1e-5 * np.vstack([0 * point, np.eye(len(point))])).values)
        named = slice(len(plain.priors))  # the rates' offsets are the same in both
        assert np.linalg.det((moved[1:] - moved[0])[named, named] / 1e-5) == pytest.approx(1.0, abs=1e-3)


@pytest.mark.parametrize("settings", FORMS[:2])
def test_the_size_at_the_pivot_hardly_depends_on_the_other_coordinates(settings):
    posterior = prepare(BURNT_OUT, FitSettings(**settings))
    points, day = 3 * near_the_data(posterior, 200), round(posterior.pivot.day) - 10
    points[:, [posterior.names.index(name) for name in ("seed_size", "R_ref", "half_saturation")]] = 0.0

    def spread():
        values = posterior.evaluate(points).values
        infections = posterior.model.fitted_infections(values, posterior.context, REPORTING)[:, day]
        return np.ptp(np.log(np.quantile(infections, [0.25, 0.75])))  # a few draws need seeds too small to solve

    with_pivot, posterior.pivot = spread(), None
    assert with_pivot < spread() / 4


@pytest.mark.parametrize(
    "settings",
    [
        {"fixed": {"R_ref": 2.0}},
        {"priors": {"seed_size": {"median": 10, "sd": 0.1}}},
        {"priors": {"half_saturation": {"median": 0.003}}},
        {"model": "cooperative"},
    ],
)
def test_there_is_none_where_it_would_bend_the_posterior(settings):
    assert prepare(BURNT_OUT, FitSettings(**settings)).pivot is None


@pytest.mark.slow
def test_an_outbreak_that_burnt_out_converges_and_no_effect_is_found():
    fit = epifit.fit_region(BURNT_OUT, sampling={"sensitivity": False, "max_steps": 2500})
    assert (fit.status, fit.summary()["effect_found"]) == ("ok", False)
