"""Sampling a smooth posterior of hundreds of dimensions: emcee with a Hamiltonian move.

Neal, "MCMC using Hamiltonian dynamics", Handbook of Markov Chain Monte Carlo (2011).

1. Walkers start close around the optimum.
2. In each adaptation window, the mean curvature at the walkers sets the metric, and the step size is tuned.
   The metric is widened wherever the walkers have spread further than it expects.
3. Both are frozen, and the chains grow until they meet the standard or the budget is spent.

Offers are judged by the exact density, so an approximate gradient costs only speed. No walker's move depends on
another, and once the move is frozen the ensembles are independent.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import emcee
import numpy as np

from epifit.mcmc.diagnostics import Diagnosis, diagnose, stranded
from epifit.mcmc.mixing import autocorrelation_times
from epifit.mcmc.moves import LogDensity, walk
from epifit.mcmc.sampler import KEPT_PER_WALKER, Budget, Target, thinned

# Points over (set, dimension) -> the log density's gradient there.
Gradient = Callable[[np.ndarray], np.ndarray]

_WINDOWS = (6, 12, 12, 8)  # steps
_TOO_NARROW = 1.4  # a ratio of variances that the windows' few draws can tell from 1
_ACCEPTANCE = 0.7
# In SDs. A quarter turn gives an independent draw, and longer paths serve the directions that the metric underrates.
_PATH_LENGTHS, _MOST_LEAPS = (1.4, 2.8), 20
_STEP_SIZES = (0.5, 1.3)  # each walker's own varies, so that none is held up where the density is sharper
_STEP_COST = 10  # of the budget's steps, since each takes about that many gradients
_STAGE = 25


class HamiltonianMove(emcee.moves.Move):
    """`factor` maps standard normals to about the posterior's spread."""

    def __init__(self, log_density: LogDensity, gradient: Gradient, factor: np.ndarray, step_size: float) -> None:
        self.log_density, self.gradient, self.factor, self.step_size = log_density, gradient, factor, step_size
        self.acceptance = 0.0  # of the last step
        self._points = self._force = np.empty(0)

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, np.ndarray]:
        rng = np.random.default_rng(model.random.randint(2**31, size=4))
        with np.errstate(all="ignore"):
            if self._points is not state.coords:  # a new run
                self._force = self.gradient(state.coords) @ self.factor
            points, force, first = state.coords, self._force, rng.standard_normal(state.coords.shape)
            size, momentum = self.step_size * rng.uniform(*_STEP_SIZES, (len(points), 1)), first
            for _ in range(min(int(np.ceil(rng.uniform(*_PATH_LENGTHS) / self.step_size)), _MOST_LEAPS)):
                momentum = momentum + 0.5 * size * force
                points = points + size * (momentum @ self.factor.T)
                force = self.gradient(points) @ self.factor
                momentum = momentum + 0.5 * size * force
            offered = self.log_density(points)
            gain = np.nan_to_num(offered - state.log_prob + 0.5 * (first**2 - momentum**2).sum(axis=1), nan=-np.inf)
        self.acceptance = float(np.exp(np.minimum(gain, 0.0)).mean())
        moved = gain > -rng.standard_exponential(len(points))
        self._points = np.where(moved[:, None], points, state.coords)
        self._force = np.where(moved[:, None], force, self._force)
        return emcee.State(self._points, log_prob=np.where(moved, offered, state.log_prob)), moved


@dataclass(frozen=True)
class Chains:
    chain: np.ndarray  # (step, walker, dimension + 1), with the log density last; empty during warm-up
    done: float  # the share of the warm-up, or of the steps now wanted
    diagnosis: Diagnosis | None = None  # set when sampling has ended
    quantities: dict[str, np.ndarray] | None = None  # set with it, over (kept step, walker)

    @property
    def kept(self) -> np.ndarray:
        return thinned(self.chain)


def _widened(factor: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Along the directions in which `draws` spread far more than it expects, and then along single coordinates.

    Curvature overrates a wall that the walkers seldom touch, and so underrates the room between two walls.
    """
    centred = draws - draws.mean(axis=0)
    _, spreads, axes = np.linalg.svd(np.linalg.solve(factor, centred.T).T / np.sqrt(len(draws)), full_matrices=False)
    # Chance alone gives variances up to the edge of the Marchenko-Pastur law. About every other draw is independent.
    chance = (1.0 + np.sqrt(2.0 * draws.shape[1] / len(draws))) ** 2
    wide = factor @ axes.T * np.sqrt(np.maximum(spreads**2 - chance, 0.0))
    covariance, variances = factor @ factor.T + wide @ wide.T, centred.var(axis=0)
    while (ratios := variances / np.diag(covariance)).max() > _TOO_NARROW:
        column = covariance[:, (worst := ratios.argmax())]
        covariance = covariance + (ratios[worst] - 1.0) * np.outer(column, column) / column[worst]
    return np.linalg.cholesky(covariance)


def _factor(target: Target, walkers: np.ndarray) -> np.ndarray:
    """From the mean curvature at a few walkers, which is safer than that at any one point."""
    return np.linalg.cholesky(np.linalg.inv(target.curvature(walkers).mean(axis=0)))


def sample_smooth(
    target: Target, gradient: Gradient, optimum: np.ndarray, budget: Budget, rng: np.random.Generator
) -> Iterator[Chains]:
    count, dimensions = budget.ensembles * budget.walkers, len(optimum)
    move = HamiltonianMove(target.log_density, gradient, _factor(target, optimum[None]), 0.6 * dimensions**-0.25)
    walkers = optimum + 0.3 * rng.standard_normal((count, dimensions)) @ move.factor.T
    walkers[~np.isfinite(target.log_density(walkers))] = optimum
    chain, draws = np.empty((0, count, dimensions + 1)), walkers
    for window, steps in enumerate(_WINDOWS):
        yield Chains(chain, window / len(_WINDOWS))
        move.factor = _widened(_factor(target, walkers[:: count // 6]), draws) if window else move.factor
        first, seen = walkers, []
        for step, (points, levels) in enumerate(walk(target.log_density, first, move, steps, rng)):  # noqa: B007
            move.step_size *= np.exp(1.5 * (move.acceptance - _ACCEPTANCE) / np.sqrt(step + 1 + 3 * window))
            seen.append(points)
        walkers, draws = seen[-1], np.concatenate(seen[steps // 3 :])
        lost = stranded(levels[None], dimensions) | (walkers == first).all(axis=1)
        walkers[lost] = walkers[rng.choice(np.flatnonzero(~lost) if not lost.all() else count, lost.sum())]

    wanted, most = KEPT_PER_WALKER, max(budget.max_steps // _STEP_COST, 20)
    while True:
        stage = walk(target.log_density, walkers, move, min(_STAGE, min(wanted, most) - len(chain)), rng)
        chain = np.concatenate([chain, [np.column_stack(step) for step in stage]])
        walkers, state = chain[-1, :, :-1], Chains(chain, len(chain) / wanted)
        if len(chain) >= min(wanted, most):
            needed = 1.03 * budget.standard.autocorrelation_times * autocorrelation_times(chain[:, :, :-1]).max()
            if needed <= len(chain) or len(chain) >= most:
                kept = state.kept[:, :, :-1]
                found = {
                    name: values.reshape(kept.shape[:2])
                    for name, values in target.quantities(kept.reshape(-1, dimensions)).items()
                }
                diagnosis = diagnose(chain[:, :, :-1], chain[:, :, -1], found, budget.ensembles, budget.standard)
                if diagnosis.converged or len(chain) >= most:
                    yield replace(state, diagnosis=diagnosis, quantities=found)
                    return
            wanted = max(int(needed) + 1, int(1.15 * len(chain)))
        yield state
