"""The coordinates of the first response's timing."""

import numpy as np
import pytest

from epifit.settings.fit import FitSettings
from plans import prepare


def test_the_posterior_is_the_same_with_the_midpoint_as_without(sample):
    moved, plain = (prepare(sample, FitSettings()) for _ in range(2))
    plain.midpoint, points = None, 0.5 * np.random.default_rng(0).standard_normal((9, len(moved.names)))
    values = moved.evaluate(points).values
    np.testing.assert_allclose(moved.coordinates(values), points, atol=1e-6)
    np.testing.assert_allclose(plain.log_density(plain.coordinates(values)), moved.log_density(points), rtol=1e-7)


def test_its_jacobian_is_the_same_everywhere(sample):
    posterior = prepare(sample, FitSettings())
    count = len(posterior.priors)
    volumes = []
    for point in 2 * np.random.default_rng(1).standard_normal((20, count, 1)):
        rows = posterior.midpoint.standard(point + 1e-6 * np.eye(count, count + 1))
        volumes.append(np.linalg.det((rows[:, :-1] - rows[:, -1:]) / 1e-6))
    np.testing.assert_allclose(volumes, volumes[0], rtol=1e-4)


def test_the_length_moves_about_a_fixed_midpoint(sample):
    posterior = prepare(sample, FitSettings())
    points = np.zeros((7, len(posterior.names)))
    points[:, posterior.names.index("response_days")] = np.linspace(-2, 2, 7)
    values, priors = posterior.evaluate(points).values, posterior.priors
    assert values["response_days"].max() > 5 * values["response_days"].min()
    centre = priors["response_delay"].median + priors["response_days"].median / 2
    np.testing.assert_allclose(values["response_delay"] + values["response_days"] / 2, centre)


@pytest.mark.parametrize(
    "settings", [{"fixed": {"response_days": 10}}, {"priors": {"response_delay": {"median": 20, "sd": 0.05}}}]
)
def test_there_is_none_where_a_prior_pins_either_down(sample, settings):
    assert prepare(sample, FitSettings(**settings)).midpoint is None
