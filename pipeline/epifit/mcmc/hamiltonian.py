"""Sampling a smooth posterior of hundreds of dimensions: emcee with a Hamiltonian move, in stages that can be resumed.

Neal, "MCMC using Hamiltonian dynamics", Handbook of Markov Chain Monte Carlo (2011).

1. Each ensemble starts around a point of its own. Those points lie further apart than the posterior's draws do.
2. In each adaptation window, the mean curvature at the walkers sets the metric, and the step size is tuned.
   The metric is widened wherever the walkers have spread further than it expects.
3. Both are frozen, and the chains grow until they meet the standard or the budget is spent.
   If too many paths diverge, the chains begin again with shorter steps.

No walker moves to another ensemble, and once the move is frozen the ensembles are independent.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, cast

import emcee
import numpy as np
from scipy.linalg import solve_triangular

from epifit.mcmc.diagnostics import Diagnosis, stranded
from epifit.mcmc.mixing import autocorrelation_times
from epifit.mcmc.moves import LogDensity, walk
from epifit.mcmc.sampler import KEPT_PER_WALKER, MAX_CHAIN_BYTES, Budget, Target, judged, stage_generator, thinned

# Points over (set, dimension) -> the log density's gradient there.
Gradient = Callable[[np.ndarray], np.ndarray]

_WINDOWS = (6, 12, 12, 8)  # steps
_OVERDISPERSION = 2.0  # of the ensembles' starts, in the target's leading coordinates
_JITTER = 0.3  # of an ensemble's walkers around its start, in SDs
_TOO_NARROW = 1.4  # a ratio of variances that the windows' few draws can tell from 1
_ACCEPTANCE = 0.8  # at 0.7 a fit is a tenth quicker, but paths that meet a bound diverge
# In SDs. A quarter turn gives an independent draw, and longer paths serve the directions that the metric underrates.
_PATH_LENGTHS, _MAX_LEAPFROG_STEPS = (1.4, 2.8), 20
_STEP_SIZES = (0.5, 1.3)  # each walker's own varies, so that none is held up where the density is sharper
_STEP_COST = 10  # of the budget's steps, since each takes about that many gradients
_STAGE = 25
_DIVERGENT = 1000.0  # an error in a path's energy, as in Stan
_SHORTER = 0.7  # the factor on the step size after too many divergences
_SHORT_RUN_WALKERS, _SHORT_RUN_STEPS = 64, 8
_FIRST_STEP_SIZE = 0.6  # times dimensions^(-1/4), which is how the best step shrinks (Beskos et al., Bernoulli 19:1501)
_ADAPTATION_GAIN = 1.5  # of the Robbins-Monro update of the log step size
_MAX_HALVINGS, _MIN_STEPS = 10, 20
_LENGTH_MARGIN, _GROWTH = 1.05, 1.15  # beyond the length that is called for; and of a chain that has not converged


class HamiltonianMove(emcee.moves.Move):
    """One leapfrog trajectory for each walker, accepted with the chance min(1, exp(-ΔH)).

    `factor` is over (dimension, dimension), and maps standard normals to about the posterior's spread: factor factorᵀ
    is the inverse mass matrix.
    """

    def __init__(self, log_density: LogDensity, gradient: Gradient, factor: np.ndarray, step_size: float) -> None:
        self.log_density, self.gradient, self.step_size = log_density, gradient, step_size
        self.acceptance, self.divergences = 0.0, 0  # of the last step; in all
        self._factor = factor.astype(np.float32)  # any metric is valid, and this halves the time of its products
        self._points = self._force = np.empty(0)

    def _force_at(self, points: np.ndarray) -> np.ndarray:
        return self.gradient(points).astype(np.float32) @ self._factor

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, np.ndarray]:
        rng = np.random.default_rng(model.random.randint(2**31, size=4))
        with np.errstate(all="ignore"):
            if self._points is not state.coords:  # a new run
                self._force = self._force_at(state.coords)
            points, force, first = state.coords, self._force, rng.standard_normal(state.coords.shape)
            size, momentum = self.step_size * rng.uniform(*_STEP_SIZES, (len(points), 1)), first
            for _ in range(min(int(np.ceil(rng.uniform(*_PATH_LENGTHS) / self.step_size)), _MAX_LEAPFROG_STEPS)):
                momentum = momentum + 0.5 * size * force
                points = points + size * (momentum.astype(np.float32) @ self._factor.T)
                force = self._force_at(points)
                momentum = momentum + 0.5 * size * force
            offered = self.log_density(points)
            gain = np.nan_to_num(offered - state.log_prob + 0.5 * (first**2 - momentum**2).sum(axis=1), nan=-np.inf)
        self.acceptance = float(np.exp(np.minimum(gain, 0.0)).mean())
        self.divergences += int((gain < -_DIVERGENT).sum())
        moved = gain > -rng.standard_exponential(len(points))
        self._points = np.where(moved[:, None], points, state.coords)
        self._force = np.where(moved[:, None], force, self._force)
        return emcee.State(self._points, log_prob=np.where(moved, offered, state.log_prob)), moved


@dataclass(frozen=True)
class Chains:
    """Everything the next stage depends on."""

    walkers: np.ndarray  # (walker, dimension), one ensemble after another
    factor: np.ndarray
    step_size: float
    draws: np.ndarray  # of the last adaptation window
    chain: np.ndarray  # (step, walker, dimension + 1), with the log density last; empty during warm-up
    stage: int = 0  # adaptation windows first, then stretches of the chain
    steps_spent: int = 0
    steps_wanted: int = KEPT_PER_WALKER
    divergences: int = 0  # in `chain`
    diagnosis: Diagnosis | None = None  # set when sampling has ended
    quantities: dict[str, np.ndarray] | None = None  # set with it, over (kept step, walker)

    @property
    def kept(self) -> np.ndarray:
        return thinned(self.chain)

    @property
    def progress(self) -> tuple[str, float]:
        if not len(self.chain):
            return "warming up", min(self.stage / len(_WINDOWS), 1.0)
        return "sampling", min(len(self.chain) / self.steps_wanted, 1.0)


def _widened(factor: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Along the directions in which `draws` spread far more than it expects, and then along single coordinates.

    Curvature overrates a wall that the walkers seldom touch, and so underrates the room between two walls.
    """
    centred = draws - draws.mean(axis=0)
    _, spreads, axes = np.linalg.svd(
        solve_triangular(factor, centred.T, lower=True).T / np.sqrt(len(draws)), full_matrices=False
    )
    # Chance alone gives variances up to the edge of the Marchenko-Pastur law. About every other draw is independent.
    chance = (1.0 + np.sqrt(2.0 * draws.shape[1] / len(draws))) ** 2
    wide = factor @ axes.T * np.sqrt(np.maximum(spreads**2 - chance, 0.0))
    covariance, variances = factor @ factor.T + wide @ wide.T, centred.var(axis=0)
    while (ratios := variances / np.diag(covariance)).max() > _TOO_NARROW:
        column = covariance[:, (worst := ratios.argmax())]
        covariance = covariance + (ratios[worst] - 1.0) * np.outer(column, column) / column[worst]
    return np.linalg.cholesky(covariance)


def _factor(target: Target, walkers: np.ndarray) -> np.ndarray:
    """From the mean curvature at a few walkers, which is safer than that at any one point. It is lower triangular."""
    if target.factor is not None:
        return cast(np.ndarray, target.factor)  # it is only multiplied with
    reverse = np.linalg.cholesky(target.curvature(walkers).mean(axis=0)[::-1, ::-1])
    return solve_triangular(reverse, np.eye(len(reverse)), lower=True).T[::-1, ::-1]


def _within_reach(target: Target, centres: np.ndarray, offsets: np.ndarray, depth: float) -> np.ndarray:
    """Offsets are halved until the log density falls by no more than `depth`, since a normal density knows no walls."""
    least = target.log_density(centres) - depth
    for _ in range(_MAX_HALVINGS):
        if not (too_far := ~(target.log_density(centres + offsets) > least)).any():
            break
        offsets = np.where(too_far[:, None], offsets / 2, offsets)
    return centres + offsets * ~too_far[:, None]


def _chains(walkers: np.ndarray, factor: np.ndarray) -> Chains:
    count, dimensions = walkers.shape
    return Chains(
        walkers, factor, _FIRST_STEP_SIZE * dimensions**-0.25, walkers[:0], np.empty((0, count, dimensions + 1))
    )


def dispersed_start(target: Target, optimum: np.ndarray, budget: Budget, rng: np.random.Generator) -> Chains:
    """Overdispersed starts, as R-hat needs: each ensemble's lies about two SDs from the `optimum`."""
    factor, dimensions = _factor(target, optimum[None]), len(optimum)
    # The factor is triangular, so as the leading coordinates spread out the others follow them.
    spreads = np.where(np.arange(dimensions) < target.leading, _OVERDISPERSION, _JITTER)
    offsets = spreads * rng.standard_normal((budget.ensembles, dimensions)) @ factor.T
    starts = _within_reach(target, optimum[None], offsets, 2.0 * (spreads**2).sum()).repeat(budget.walkers, axis=0)
    offsets = _JITTER * rng.standard_normal(starts.shape) @ factor.T
    return _chains(_within_reach(target, starts, offsets, dimensions), factor)


def carried_start(
    target: Target, optimum: np.ndarray, earlier: np.ndarray, budget: Budget, rng: np.random.Generator
) -> Chains:
    """From `earlier` draws of the first few coordinates, over (ensemble, draw, coordinate), under other data.

    They show how far the posterior spreads, so the first adaptation windows are left out.
    """
    factor, leading = _factor(target, optimum[None]), earlier.shape[2]
    standard = rng.standard_normal((earlier[..., 0].size, len(optimum)))
    seen = np.concatenate(earlier) - optimum[:leading]
    standard[:, :leading] = solve_triangular(factor[:leading, :leading], seen.T, lower=True).T
    rows = np.linspace(0, len(standard) - 1, budget.ensembles * budget.walkers).astype(int)
    offsets = standard[rows] * np.where(np.arange(len(optimum)) < leading, 1.0, _JITTER) @ factor.T
    state = _chains(_within_reach(target, optimum[None], offsets, len(optimum)), factor)
    return replace(state, draws=standard @ factor.T, stage=len(_WINDOWS) - 2)


def _tuned(move: HamiltonianMove, walkers: np.ndarray, steps: int, done: int, rng: np.random.Generator) -> np.ndarray:
    """Walk, and bring the step size to the wanted acceptance, more gently the more steps are `done` already."""
    taken = []
    for step, state in enumerate(walk(move.log_density, walkers, move, steps, rng), start=done + 1):
        move.step_size *= np.exp(_ADAPTATION_GAIN * (move.acceptance - _ACCEPTANCE) / np.sqrt(step))
        taken.append(np.column_stack(state))
    return np.array(taken)


def _adapt(target: Target, gradient: Gradient, state: Chains, budget: Budget, rng: np.random.Generator) -> Chains:
    """Run one adaptation window: renew the metric, tune the step size, and replace walkers that are stranded."""
    factor, steps = state.factor, _WINDOWS[state.stage]
    if len(state.draws) and target.factor is None:
        factor = _widened(_factor(target, state.walkers[:: len(state.walkers) // 4]), state.draws)
    move = HamiltonianMove(target.log_density, gradient, factor, state.step_size)
    taken = _tuned(move, state.walkers, steps, 3 * state.stage, rng)
    walkers = taken[-1, :, :-1].copy()
    lost = stranded(taken[-1:, :, -1], walkers.shape[1]) | (walkers == state.walkers).all(axis=1)
    for own, astray in zip(np.split(walkers, budget.ensembles), np.split(lost, budget.ensembles), strict=True):
        if not astray.all():
            own[astray] = own[rng.choice(np.flatnonzero(~astray), astray.sum())]
    draws = np.concatenate(taken[steps // 3 :, :, :-1])
    return replace(state, walkers=walkers, factor=factor, step_size=float(move.step_size), draws=draws)


def _extend(target: Target, gradient: Gradient, state: Chains, budget: Budget, rng: np.random.Generator) -> Chains:
    """Add a stretch to the frozen chains. Then end with a diagnosis, ask for more steps, or begin again with shorter
    ones.
    """
    left = max(budget.max_steps // _STEP_COST, _MIN_STEPS) - state.steps_spent
    left = left if state.chain.nbytes < MAX_CHAIN_BYTES else 1
    move, steps = HamiltonianMove(target.log_density, gradient, state.factor, state.step_size), min(_STAGE, left)
    taken = walk(target.log_density, state.walkers, move, min(steps, state.steps_wanted - len(state.chain)), rng)
    chain = np.concatenate([state.chain, [np.column_stack(step) for step in taken]])
    steps, divergences = len(chain) - len(state.chain), state.divergences + move.divergences
    state = replace(state, walkers=chain[-1, :, :-1], steps_spent=state.steps_spent + steps)
    allowed = budget.standard.divergent_share * state.steps_wanted * len(state.walkers)
    if divergences > allowed and left - steps > 2 * state.steps_wanted:
        return replace(state, step_size=_SHORTER * state.step_size, chain=chain[:0], divergences=0)
    state = replace(state, chain=chain, divergences=divergences)
    if steps < left and len(chain) < state.steps_wanted:
        return state
    needed = budget.standard.autocorrelation_times * autocorrelation_times(chain[:, :, :-1]).max()
    if steps == left or needed <= len(chain):
        diagnosis, quantities = judged(target, chain, budget, divergences)
        if diagnosis.converged or steps == left:
            return replace(state, diagnosis=diagnosis, quantities=quantities)
    return replace(state, steps_wanted=int(max(_LENGTH_MARGIN * needed, _GROWTH * len(chain))))


def sample_smooth(
    gradient: Gradient, target: Target, state: Chains, budget: Budget, seed: np.random.SeedSequence
) -> Iterator[Chains]:
    """Yield the state after each stage. The last has a `diagnosis`, and any may be resumed from, as in
    `sampler.sample`.
    """
    while state.diagnosis is None:
        advance = _adapt if state.stage < len(_WINDOWS) else _extend
        state = advance(target, gradient, state, budget, stage_generator(seed, state.stage))
        yield (state := replace(state, stage=state.stage + 1))


def short_run(
    gradient: Gradient, target: Target, optimum: np.ndarray, budget: Budget, rng: np.random.Generator
) -> Chains:
    """An approximation: a few steps from the normal density at the optimum, with no diagnosis."""
    factor, count = _factor(target, optimum[None]), budget.ensembles * -(-_SHORT_RUN_WALKERS // budget.ensembles)
    offsets = rng.standard_normal((count, len(optimum))) @ factor.T
    state = _chains(_within_reach(target, optimum[None], offsets, len(optimum) + 10.0), factor)
    move = HamiltonianMove(target.log_density, gradient, factor, state.step_size)
    walkers = _tuned(move, state.walkers, _SHORT_RUN_STEPS // 2, 0, rng)[-1, :, :-1]
    taken = walk(target.log_density, walkers, move, _SHORT_RUN_STEPS, rng)
    return replace(state, chain=np.array([np.column_stack(step) for step in taken]))
