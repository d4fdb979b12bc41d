"""Posterior sampling with emcee, as a sequence of stages that can be stopped and resumed.

1. Each ensemble starts at the optima of its own annealing runs.
2. Warm-up alternates walking with refitting the proposal to all ensembles' draws: first a mixture,
   then a flow beside it. It uses extra walkers, favours the tails, and moves stranded ones.
   None of its draws are kept.
3. The proposal is frozen, and the chains grow until they meet the standard or the budget is spent.
   If they mix too slowly, they become training data and the sampler returns to step 2.

The ensembles share one `EnsembleSampler` so that their proposals fill the solver's lanes. They never
exchange walkers, so with the proposal frozen they are independent.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import sparray

from epifit.errors import FitError
from epifit.mcmc.diagnostics import Diagnosis, Standard, diagnose, stranded
from epifit.mcmc.flow import Flow
from epifit.mcmc.flow_training import trained
from epifit.mcmc.mixing import autocorrelation_times
from epifit.mcmc.mixture import Mixture
from epifit.mcmc.moves import LogDensity, ProposalMove, walk
from epifit.mcmc.proposal import Proposal

KEPT_PER_WALKER = 125
MAX_CHAIN_BYTES = 700_000_000  # sampling ends there, converged or not, since extending it needs as much again
_MIXTURE_WINDOWS = 4
_REORDER_AFTER = 3  # training windows
_COLD_OVER_WARM_WINDOWS = 3
_COMPONENTS = 12
_WARM_UP_STEPS = 7
_TRAINING_STEPS, _FURTHER_TRAINING_STEPS = 250, 100
# Warm-up raises the log density by this much for each SD that a point lies out, between these two numbers of SDs.
_TAIL_BONUS, _TAIL = 1.5, (2.5, 5.5)
_SETTLING_WINDOWS = 2  # the last ones, which walk on the true density
# Warm-up begins to settle after this many training windows, if independent proposals then succeed this often.
_MIN_WINDOWS, _GOOD_JUMP_RATE = 4, 0.38
_RESTART_STEPS = 900  # about what more training and a new chain cost
_RESTART_WINDOWS = 4  # and twice as many from the second restart on
_LONGEST_STAGE = KEPT_PER_WALKER
# The rest are our choices, from benchmarks/sampler.py. They change how fast the chains mix, and not what they sample.
_MODES_SHARE = 0.15  # of the mixture, which is kept on the annealer's optima
_JITTER = 0.3  # of walkers around an optimum, in SDs
_MIXTURE_POINTS, _FLOW_POINTS, _CURVATURE_POINTS, _HISTORY_POINTS = 1500, 12_000, 32, 4000
# A point's weight goes as (target / flow density) to this power, with the log ratio held between these bounds.
_EMPHASIS_POWER, _MIN_EXCESS, _MAX_FLOW_EXCESS, _MAX_MIXTURE_EXCESS = 0.35, -2.0, 4.0, 10.0
_LENGTH_MARGIN, _SPARE_STEPS = 1.03, 10  # beyond the length that the autocorrelation time calls for
_GROWTH = 1.2  # of a chain that is long enough, but has not converged


@dataclass(frozen=True)
class Target:
    """A density to sample. Its functions take points over (point, dimension)."""

    log_density: LogDensity
    # Points -> the named quantities that must converge.
    quantities: Callable[[np.ndarray], dict[str, np.ndarray]]
    # Points -> a precision matrix that fits the density near each.
    curvature: Callable[[np.ndarray], np.ndarray]
    # The first `coupled` coordinates may lie on bent ridges; the rest depend only on the first `leading`.
    coupled: int
    leading: int
    # Where a dense metric would be too large: one that takes standard normals to about its spread, and is kept.
    factor: sparray | None = None


@dataclass(frozen=True)
class Budget:
    """How many chains to run, for how long at most, and the `standard` of convergence that ends them sooner."""

    ensembles: int = 4
    walkers: int = 8  # in each ensemble
    max_steps: int = 8000
    training_windows: int = 9
    standard: Standard = Standard()  # noqa: RUF009 (frozen)
    warm_up_walkers: int = 256
    # The mixture's windows walk on the density to this power. Below 1, walkers spread sooner, as a short run needs.
    first_power: float = 1.0


@dataclass(frozen=True)
class SamplerState:
    """Everything the next stage depends on."""

    warm_up_walkers: np.ndarray  # (ensemble, walker, dimension)
    modes: Mixture  # the annealer's optima, which are always part of the proposal
    mixture: Mixture
    flow: Flow | None
    history: np.ndarray  # warm-up points, with their log density as the last column
    chain: np.ndarray  # (step, walker, dimension + 1), likewise
    stage: int = 0  # adaptation windows first, then stretches of the chain
    training_windows_done: int = 0
    training_windows_left: int = 0
    steps_spent: int = 0
    steps_wanted: int = KEPT_PER_WALKER
    diagnosis: Diagnosis | None = None  # set when sampling has ended
    quantities: dict[str, np.ndarray] | None = None  # set with it: the target's, over (kept step, walker)

    @property
    def proposal(self) -> Proposal:
        return Proposal(self.mixture.blended(self.modes, _MODES_SHARE), self.flow)

    @property
    def kept(self) -> np.ndarray:
        return thinned(self.chain)

    @property
    def progress(self) -> tuple[str, float]:
        if self.training_windows_left or not len(self.chain):
            return "warming up", self.stage / (self.stage + self.training_windows_left)
        return "sampling", min(len(self.chain) / self.steps_wanted, 1.0)


def thinned(chain: np.ndarray) -> np.ndarray:
    """At most `KEPT_PER_WALKER` evenly spaced steps of a chain over (step, walker, ...)."""
    return chain[np.linspace(0, len(chain) - 1, min(KEPT_PER_WALKER, len(chain))).astype(int)]


def judged(
    target: Target, chain: np.ndarray, budget: Budget, divergences: int | None = None
) -> tuple[Diagnosis, dict[str, np.ndarray]]:
    """The chains' diagnosis, and the target's quantities over (kept step, walker)."""
    kept = thinned(chain)[:, :, :-1]
    found = {name: one.reshape(kept.shape[:2]) for name, one in target.quantities(np.concatenate(kept)).items()}
    return diagnose(chain[:, :, :-1], chain[:, :, -1], found, budget.ensembles, budget.standard, divergences), found


def first_state(target: Target, modes: list[Mixture], budget: Budget, rng: np.random.Generator) -> SamplerState:
    """Scatter each ensemble's walkers closely around its own entry of `modes`."""
    count, dimensions = max(budget.warm_up_walkers // budget.ensembles, budget.walkers), modes[0].centres.shape[1]
    warm_up_walkers = np.empty((budget.ensembles, count, dimensions))
    for walkers, own in zip(warm_up_walkers, modes, strict=True):
        picked = rng.choice(len(own.weights), count, p=own.weights)
        jitter = np.einsum("pij,pj->pi", own.factors[picked], rng.standard_normal((count, dimensions)))
        walkers[:] = own.centres[picked] + _JITTER * jitter
        impossible = ~np.isfinite(target.log_density(walkers))
        walkers[impossible] = own.centres[picked[impossible]]
    pooled = modes[0]
    for done, own in enumerate(modes[1:], start=1):
        pooled = pooled.blended(own, 1.0 / (done + 1))
    return starting_state(target, warm_up_walkers, pooled.merged(), budget)


def starting_state(target: Target, warm_up_walkers: np.ndarray, modes: Mixture, budget: Budget) -> SamplerState:
    dimensions = warm_up_walkers.shape[2]
    if not np.isfinite(target.log_density(warm_up_walkers.reshape(-1, dimensions))).all():
        raise FitError("The posterior is zero where sampling would start. Check the priors and fixed values.")
    chain = np.empty((0, budget.ensembles * budget.walkers, dimensions + 1))
    history = np.empty((0, dimensions + 1))
    return SamplerState(
        warm_up_walkers, modes, modes, None, history, chain, training_windows_left=budget.training_windows
    )


def carried_state(target: Target, state: SamplerState, budget: Budget, rng: np.random.Generator) -> SamplerState:
    """Keep the proposal that `state` learnt for an earlier target, and train it briefly for this one.

    The earlier draws, in its history, cover the posterior far better than a warm-up does. Their densities are new.
    """
    fresh = starting_state(target, state.warm_up_walkers, state.modes, budget)
    history = np.column_stack([points := state.history[:, :-1], target.log_density(points)])
    history = np.tile(history[np.isfinite(history[:, -1])], (2, 1))  # training leaves out the older half
    state = replace(fresh, mixture=state.mixture, flow=state.flow, history=history, training_windows_left=0)
    windows = -(-budget.training_windows // _COLD_OVER_WARM_WINDOWS)
    return replace(_explore(target, state, rng)[0], stage=_MIXTURE_WINDOWS, training_windows_left=windows)


def _walk(
    target: Target, state: SamplerState, walkers: np.ndarray, steps: int, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """The steps taken, and the share of independent proposals that were accepted."""
    # Until there is a flow, walkers stay in their own mode and learn its shape. A jump judged by a rough
    # shape would empty a narrow, bent mode at once, and nothing would ever lead back into it.
    move = ProposalMove(state.proposal, target.log_density, jumps=state.flow is not None)
    taken = np.array([np.column_stack(step) for step in walk(target.log_density, walkers, move, steps, rng)])
    return taken, move.jump_rate


def _emphasis(history: np.ndarray, flow: Flow, most: float) -> np.ndarray:
    """Weights that favour the places where the flow is too thin, since walkers stick there."""
    excess = np.nan_to_num(history[:, -1] - flow.log_density(history[:, :-1]))
    weights = np.exp(_EMPHASIS_POWER * np.clip(excess - np.median(excess), _MIN_EXCESS, most))
    return weights / weights.sum()


def _refit(target: Target, state: SamplerState, rng: np.random.Generator) -> SamplerState:
    """Fit the proposal to the newer half of the warm-up's points: the mixture at first, and later the flow too."""
    history, flow = state.history, state.flow
    effort = 2 if state.steps_spent else 1  # chains that were too slow show where the proposal needs more
    recent = history[len(history) // 2 :]  # the older half reflects the start more than the posterior
    if state.stage < _MIXTURE_WINDOWS:
        sample = recent[rng.choice(len(recent), _MIXTURE_POINTS), :-1]
    else:
        recent = recent[:: 1 + len(recent) // _FLOW_POINTS]
        points = recent[:, :-1]
        weights = np.ones(len(points)) if flow is None else _emphasis(recent, flow, _MAX_FLOW_EXCESS * effort)
        steps = _FURTHER_TRAINING_STEPS * effort
        if flow is None or state.training_windows_done == _REORDER_AFTER:  # by then the posterior's extent is known
            # What the data pin down comes after, and is learnt as a function of, what they leave free.
            axes, coupled = np.eye(points.shape[1]), slice(target.coupled)
            stiffness = target.curvature(points[rng.choice(len(points), _CURVATURE_POINTS)]).mean(axis=0)
            axes[coupled, coupled] = np.linalg.eigh(stiffness[coupled, coupled])[1]
            flow, steps = Flow.untrained(points, axes, target.leading, rng), _TRAINING_STEPS
        flow = trained(flow, points, recent[:, -1], weights, steps, rng)
        history = history[rng.choice(len(history), _HISTORY_POINTS)]
        weights = _emphasis(history, flow, _MAX_MIXTURE_EXCESS * effort)
        sample = history[rng.choice(len(history), _MIXTURE_POINTS, p=weights), :-1]
        state = replace(
            state,
            flow=flow,
            training_windows_done=state.training_windows_done + 1,
            training_windows_left=state.training_windows_left - 1,
        )
    centres = sample[:_COMPONENTS]
    return replace(state, mixture=Mixture.around(centres, target.curvature(centres)).refitted(sample))


def _tail_bonus(history: np.ndarray, leading: int) -> LogDensity:
    """Umbrella sampling. Chains stick in tails that the proposal has hardly seen, so warm-up seeks those out."""
    lower, middle, upper = np.quantile(history[len(history) // 2 :: 5, :leading], [0.16, 0.5, 0.84], axis=0)
    sds = np.maximum((upper - lower) / 2, 1e-12)

    def bonus(points: np.ndarray) -> np.ndarray:
        furthest = (np.abs(points[:, :leading] - middle) / sds).max(axis=1, initial=0.0)
        return _TAIL_BONUS * (np.clip(furthest, *_TAIL) - _TAIL[0])

    return bonus


def _explore(
    target: Target, state: SamplerState, rng: np.random.Generator, power: float = 1.0
) -> tuple[SamplerState, float]:
    """Walk, add to the history, and move any stranded walker to another of its own ensemble."""
    shape = state.warm_up_walkers.shape
    walkers = state.warm_up_walkers.reshape(-1, shape[2])
    if state.flow is not None and state.training_windows_left >= _SETTLING_WINDOWS:
        bonus = _tail_bonus(state.history, target.leading)
        raised = replace(target, log_density=lambda points: target.log_density(points) + bonus(points))
        taken, jump_rate = _walk(raised, state, walkers, _WARM_UP_STEPS, rng)
        for step in taken:
            step[:, -1] -= bonus(step)
    else:
        flattened = replace(target, log_density=lambda points: power * target.log_density(points))
        taken, jump_rate = _walk(flattened, state, walkers, _WARM_UP_STEPS, rng)
        taken[:, :, -1] /= power

    warm_up_walkers = taken[-1, :, :-1].reshape(shape).copy()
    lost = np.array([stranded(own, shape[2]) for own in np.split(taken[-2:, :, -1], shape[0], axis=1)])
    for walkers, own in zip(warm_up_walkers, lost, strict=True):
        walkers[own] = walkers[rng.choice(np.flatnonzero(~own), own.sum())]
    fresh = taken[:, ~lost.ravel()].reshape(-1, shape[2] + 1)
    return replace(state, warm_up_walkers=warm_up_walkers, history=np.concatenate([state.history, fresh])), jump_rate


def _warm_up(target: Target, state: SamplerState, budget: Budget, rng: np.random.Generator) -> SamplerState:
    power = budget.first_power if state.stage < _MIXTURE_WINDOWS else 1.0
    state, jump_rate = _explore(target, _refit(target, state, rng) if len(state.history) else state, rng, power)
    if state.training_windows_done >= _MIN_WINDOWS and jump_rate > _GOOD_JUMP_RATE:
        return replace(state, training_windows_left=min(state.training_windows_left, _SETTLING_WINDOWS))
    return state


def _extend(target: Target, state: SamplerState, budget: Budget, rng: np.random.Generator) -> SamplerState:
    """Add a stretch to the frozen chains. Then end with a diagnosis, ask for more steps, or return to warm-up."""
    dimensions = state.warm_up_walkers.shape[2]
    walkers = (
        state.chain[-1, :, :-1]
        if len(state.chain)
        else state.warm_up_walkers[:, : budget.walkers].reshape(-1, dimensions)
    )
    steps = min(state.steps_wanted - len(state.chain), _LONGEST_STAGE, budget.max_steps - state.steps_spent)
    chain = np.concatenate([state.chain, _walk(target, state, walkers, steps, rng)[0]])
    state = replace(state, chain=chain, steps_spent=state.steps_spent + steps)
    steps_left = budget.max_steps - state.steps_spent if chain.nbytes < MAX_CHAIN_BYTES else 0

    time = autocorrelation_times(chain[:, :, :-1]).max()
    if steps_left > 0 and len(chain) < budget.standard.autocorrelation_times * time:
        needed = int(_LENGTH_MARGIN * budget.standard.autocorrelation_times * time) + _SPARE_STEPS
        # Each restart that did not help makes the next less likely to, so slow chains are given longer.
        restarts = max(state.training_windows_done - budget.training_windows, 0) / _RESTART_WINDOWS
        if needed - len(chain) > min(_RESTART_STEPS * (1 + restarts), steps_left) and steps_left > 2 * _RESTART_STEPS:
            return _back_to_warm_up(state, budget, rng)
        return replace(state, steps_wanted=needed)

    diagnosis, quantities = judged(target, chain, budget)
    if diagnosis.converged or steps_left <= 0:
        return replace(state, diagnosis=diagnosis, quantities=quantities)
    return replace(state, steps_wanted=int(_GROWTH * len(chain)))


def _back_to_warm_up(state: SamplerState, budget: Budget, rng: np.random.Generator) -> SamplerState:
    """Learn from the slow chains, and go on from points spread along each ensemble's own."""
    points = state.chain.reshape(-1, state.chain.shape[2])
    learnt = points[rng.choice(len(points), min(len(points), max(len(state.history), _HISTORY_POINTS)), replace=False)]
    warm_up_walkers = state.warm_up_walkers.copy()
    for walkers, own in zip(warm_up_walkers, np.split(state.chain[:, :, :-1], budget.ensembles, axis=1), strict=True):
        half = len(walkers) // 2
        walkers[:half] = own[rng.integers(len(own), size=half), np.arange(half) % budget.walkers]
    return replace(
        state,
        warm_up_walkers=warm_up_walkers,
        history=np.concatenate([state.history, learnt]),
        chain=state.chain[:0],
        training_windows_left=_RESTART_WINDOWS * (2 if state.steps_spent > len(state.chain) else 1),
        steps_wanted=KEPT_PER_WALKER,
    )


def stage_generator(seed: np.random.SeedSequence, stage: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, stage)))


def sample(target: Target, state: SamplerState, budget: Budget, seed: np.random.SeedSequence) -> Iterator[SamplerState]:
    """Yield the state after each stage; the last has a `diagnosis`.

    A stage's random numbers depend only on the seed and its number, so resuming from any yielded state
    gives the draws of an unbroken run.
    """
    while state.diagnosis is None:
        rng = stage_generator(seed, state.stage)
        with np.errstate(over="ignore", invalid="ignore"):
            state = (
                _warm_up(target, state, budget, rng)
                if state.training_windows_left
                else _extend(target, state, budget, rng)
            )
        state = replace(state, stage=state.stage + 1)
        yield state
