"""The Hamiltonian move, on a target whose marginals are known."""

import numpy as np
import pytest
from scipy import stats

from epifit.mcmc import snapshot
from epifit.mcmc.hamiltonian import Chains, dispersed_start, sample_smooth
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


def stages(target, slope, optimum, budget=Budget()):  # noqa: B008 (frozen)
    first = dispersed_start(target, optimum, budget, np.random.default_rng(0))
    return [first, *sample_smooth(slope, target, first, budget, np.random.SeedSequence(0))]


def sampled(density, slope):
    def curvature(points):
        return np.array([UNMIXING.T * np.exp(UNMIXING @ point) @ UNMIXING for point in points])

    target = Target(density, lambda points: {"first": points[:, 0]}, curvature, DIMENSIONS, DIMENSIONS)
    optimum = MIXING @ np.full(DIMENSIONS, np.log(SHAPE))
    *_, last = stages(target, slope, optimum)
    draws = np.exp(last.kept[::8, :, :-1] @ UNMIXING.T).ravel()
    return last.diagnosis, stats.kstest(draws, stats.gamma(SHAPE).cdf).pvalue


@pytest.mark.parametrize("slope", [gradient, lambda points: 0.97 * gradient(points)], ids=["exact", "approximate"])
def test_it_recovers_a_skewed_posterior_with_any_near_gradient(slope):
    diagnosis, p_value = sampled(log_density, slope)
    assert (diagnosis.converged, diagnosis.divergences) == (True, 0)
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
    *_, last = stages(target, lambda points: -points @ precision, 0 * wide)
    assert last.diagnosis.converged
    assert last.diagnosis.steps < 300
    assert last.quantities["wide"].std() == pytest.approx(5.0, rel=0.1)


def plain_target(density, dimensions):
    return Target(density, lambda points: {"first": points[:, 0]}, lambda _: np.eye(dimensions)[None], 0, dimensions)


def test_a_funnel_diverges_and_is_not_called_converged():
    """Neal's funnel: no one step size suits both its mouth and its neck."""

    def density(points):
        return -(points[:, 0] ** 2) / 18 - 0.5 * points[:, 1] ** 2 * np.exp(-points[:, 0]) - 0.5 * points[:, 0]

    def slope(points):
        pull = points[:, 1] * np.exp(-points[:, 0])
        return np.column_stack([0.5 * points[:, 1] * pull - points[:, 0] / 9 - 0.5, -pull])

    diagnosis = stages(plain_target(density, 2), slope, np.zeros(2), Budget(max_steps=3000))[-1].diagnosis
    assert diagnosis.divergences > 0.01 * 32 * diagnosis.steps
    assert any("paths diverged" in problem for problem in diagnosis.problems)


def test_the_groups_start_further_apart_than_draws_lie():
    target = plain_target(lambda points: -0.5 * (points**2).sum(axis=1), DIMENSIONS)
    groups = dispersed_start(target, np.zeros(DIMENSIONS), Budget(), np.random.default_rng(0)).walkers.reshape(4, 8, -1)
    assert groups.mean(axis=1).std() > 1.5 > 0.5 > groups.std(axis=1).mean()


def test_a_run_resumes_from_any_stage_with_the_same_draws():
    target = plain_target(lambda points: -0.5 * (points**2).sum(axis=1), 5)
    whole = stages(target, lambda points: -points, np.zeros(5))
    for stopped in (whole[2], whole[-2]):
        state = snapshot.from_arrays(snapshot.to_arrays(stopped), Chains)
        *_, last = sample_smooth(lambda points: -points, target, state, Budget(), np.random.SeedSequence(0))
        np.testing.assert_array_equal(last.chain, whole[-1].chain)
