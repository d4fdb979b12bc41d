"""The Hamiltonian move, on a target whose marginals are known."""

import numpy as np
import pytest
from scipy import stats

from epifit.mcmc.hamiltonian import sample_smooth
from epifit.mcmc.sampler import Budget, Target

DIMENSIONS, SHAPE = 60, 3.0
MIXING = np.linalg.cholesky(0.9 ** np.abs(np.subtract.outer(*[np.arange(DIMENSIONS)] * 2)))
UNMIXING = np.linalg.inv(MIXING)


def log_density(points):
    """Correlated sums of the logs of gamma variables, which are skewed."""
    logs = points @ UNMIXING.T
    return (SHAPE * logs - np.exp(logs)).sum(axis=1)


def gradient(points):
    return (SHAPE - np.exp(points @ UNMIXING.T)) @ UNMIXING


def sampled(density, slope):
    def curvature(points):
        return np.array([UNMIXING.T * np.exp(UNMIXING @ point) @ UNMIXING for point in points])

    target = Target(density, lambda points: {"first": points[:, 0]}, curvature, DIMENSIONS, DIMENSIONS)
    optimum = MIXING @ np.full(DIMENSIONS, np.log(SHAPE))
    *_, last = sample_smooth(target, slope, optimum, Budget(), np.random.default_rng(0))
    draws = np.exp(last.kept[::8, :, :-1] @ UNMIXING.T).ravel()
    return last.diagnosis, stats.kstest(draws, stats.gamma(SHAPE).cdf).pvalue


@pytest.mark.parametrize("slope", [gradient, lambda points: 0.97 * gradient(points)], ids=["exact", "approximate"])
def test_it_recovers_a_skewed_posterior_with_any_near_gradient(slope):
    diagnosis, p_value = sampled(log_density, slope)
    assert diagnosis.converged
    assert p_value > 0.01


def test_the_control_with_a_slightly_wrong_density_fails():
    assert sampled(lambda points: 0.9 * log_density(points), gradient)[1] < 1e-4


def test_a_direction_that_the_curvature_underrates_is_learnt():
    """It is spread over all coordinates, so no single one shows it. Unlearnt, it would take over 1,000 steps."""
    wide = np.full(DIMENSIONS, DIMENSIONS**-0.5)
    precision = np.eye(DIMENSIONS) - (1 - 1 / 25) * np.outer(wide, wide)
    target = Target(
        lambda points: -0.5 * ((points @ precision) * points).sum(axis=1),
        lambda points: {"wide": points @ wide},
        lambda points: np.eye(DIMENSIONS)[None],
        DIMENSIONS,
        DIMENSIONS,
    )
    *_, last = sample_smooth(target, lambda points: -points @ precision, 0 * wide, Budget(), np.random.default_rng(0))
    assert last.diagnosis.converged
    assert last.diagnosis.steps < 300
    assert last.quantities["wide"].std() == pytest.approx(5.0, rel=0.1)
