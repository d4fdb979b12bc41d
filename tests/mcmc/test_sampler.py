"""The sampler against targets whose answers are known."""

import emcee
import numpy as np
import pytest
from scipy import signal, stats

from epifit.mcmc import proposal
from epifit.mcmc.diagnostics import Standard, diagnose
from epifit.mcmc.mixing import autocorrelation_times
from epifit.mcmc.mixture import Mixture
from epifit.mcmc.moves import walk
from epifit.mcmc.sampler import Budget, Target, first_state, sample


def named(points):
    return {f"x{i}": points[..., i] for i in range(points.shape[-1])}


def states(log_density, starts, precision, **plan):
    dimensions = len(precision)
    target = Target(log_density, named, lambda x: np.repeat(precision[None], len(x), 0), dimensions, dimensions)
    modes = [Mixture.around(np.array([start], float), precision[None]) for start in starts]
    plan = Budget(**{"training_windows": 6} | plan)
    return target, first_state(target, modes, plan, np.random.default_rng(0)), plan


def run(*problem, **plan):
    *_, state = sample(*states(*problem, **plan), np.random.SeedSequence(1))
    return state.chain[:, :, :-1].reshape(-1, state.chain.shape[2] - 1), state.diagnosis


def correlated(scale):
    """A 10-D normal with correlations up to 0.9 and widths over four decades."""
    index = np.arange(10)
    widths = scale * np.logspace(-2, 2, 10)
    factor = widths[:, None] * np.linalg.cholesky(0.9 ** np.abs(index[:, None] - index))
    centre, whitening = 3 * widths, np.linalg.inv(factor)

    def whiten(points):
        return (points - centre) @ whitening.T

    # The starts are off centre, and the curvature given is wrong.
    starts = [centre + shift * widths for shift in (-1, -0.5, 0.5, 1)]
    return whiten, (lambda x: -0.5 * (whiten(x) ** 2).sum(axis=1), starts, np.diag(4 / widths**2))


def is_standard_normal(white):
    return np.abs(white.mean(axis=0)).max() < 0.05 and np.abs(np.cov(white.T) - np.eye(10)).max() < 0.07


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-3, 1.0, 1e3])
def test_it_recovers_a_correlated_target(scale):
    whiten, problem = correlated(scale)
    draws, diagnosis = run(*problem)
    assert diagnosis.converged
    assert is_standard_normal(whiten(draws))


def test_negative_control_a_move_without_its_correction_fails(monkeypatch):
    honest = proposal.Proposal._completed

    def forgetful(self, *parts):
        found = honest(self, *parts)
        return found._replace(log_density=0.7 * found.log_density)

    monkeypatch.setattr(proposal.Proposal, "_completed", forgetful)
    whiten, problem = correlated(1.0)
    assert not is_standard_normal(whiten(run(*problem, max_steps=300)[0]))


def test_it_recovers_a_bent_funnel():
    def whiten(x):
        return np.column_stack([x[:, 0], (x[:, 1:] - x[:, :1] ** 2) * np.exp(-0.5 * x[:, :1])])

    draws, diagnosis = run(lambda x: -0.5 * (whiten(x) ** 2).sum(axis=1) - 2.5 * x[:, 0], np.zeros((4, 6)), np.eye(6))
    assert diagnosis.converged
    assert max(stats.kstest(column, "norm").statistic for column in whiten(draws).T) < 0.025


def two_modes(x):
    return np.logaddexp(
        np.log(0.25) - 0.5 * ((x + 8) ** 2).sum(axis=1), np.log(0.75) - 0.5 * ((x - 8) ** 2).sum(axis=1)
    )


def test_two_planted_modes_are_unconverged_while_no_walker_crosses():
    rng = np.random.default_rng(0)
    chains = [
        np.array(
            [
                np.column_stack(step)
                for step in walk(two_modes, side + rng.standard_normal((16, 5)), emcee.moves.DEMove(), 600, rng)
            ]
        )
        for side in (-8, -8, 8, 8)
    ]
    chain = np.concatenate(chains, axis=1)
    diagnosis = diagnose(chain[..., :-1], chain[..., -1], named(chain[::6, :, :-1]), 4, Standard())
    assert not diagnosis.converged
    assert "separate modes" in diagnosis.problems[0]
    assert diagnosis.rhat_max > 1.5


def test_two_planted_modes_that_the_default_move_cannot_join_are_unconverged():
    def ball_and_thin_shell(x):
        shell = -0.5 * ((np.linalg.norm(x - 8, axis=1) - 3) / 1e-7) ** 2 + 10
        return np.logaddexp(shell, -0.5 * ((x + 8) ** 2).sum(axis=1))

    target, state, plan = states(ball_and_thin_shell, [[-8] * 5] * 4, np.eye(5), max_steps=300, training_windows=2)
    directions = np.random.default_rng(0).standard_normal(state.warm_up_walkers[2:].shape)
    state.warm_up_walkers[2:] = 8 + 3 * directions / np.linalg.norm(directions, axis=2, keepdims=True)
    *_, state = sample(target, state, plan, np.random.SeedSequence(1))
    assert not state.diagnosis.converged


def test_modes_that_it_can_join_get_their_true_weights():
    draws, diagnosis = run(two_modes, [[-8] * 5] * 3 + [[8] * 5], np.eye(5))
    assert diagnosis.converged
    assert (draws[:, 0] > 0).mean() == pytest.approx(0.75, abs=0.025)


def test_a_stranded_walker_is_named():
    chain = np.random.default_rng(0).standard_normal((200, 64, 3))
    assert diagnose(chain, -0.5 * (chain**2).sum(axis=2), named(chain[::2]), 4, Standard()).converged
    chain[:, 5] += 9
    problems = diagnose(chain, -0.5 * (chain**2).sum(axis=2), named(chain[::2]), 4, Standard()).problems
    assert "1 of 64 walkers are stranded" in problems


def test_autocorrelation_time_matches_the_closed_form():
    noise = np.random.default_rng(0).standard_normal((6000, 32, 1))
    chain = signal.lfilter([1], [1, -0.9], noise, axis=0)[200:]
    assert autocorrelation_times(chain)[0] == pytest.approx(1.9 / 0.1, rel=0.1)


def test_resuming_from_any_stage_gives_the_same_chain():
    target, state, plan = states(two_modes, [[8] * 5] * 4, np.eye(5), training_windows=2)
    stages = list(sample(target, state, plan, np.random.SeedSequence(4)))
    for stopped in stages[1:-1:2]:
        *_, resumed = sample(target, stopped, plan, np.random.SeedSequence(4))
        np.testing.assert_array_equal(resumed.chain, stages[-1].chain)
