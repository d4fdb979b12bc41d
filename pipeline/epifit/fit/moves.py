"""The emcee move that proposes from a frozen, fitted density."""

from collections.abc import Callable, Iterator
from typing import Any

import emcee
import numpy as np

from epifit.fit.proposal import Proposal

# Points over (set, dimension) -> log density, -inf where there is none.
LogDensity = Callable[[np.ndarray], np.ndarray]

# Each sweep makes two proposals per walker, which are evaluated as one batch.
SWEEPS = 3


class ProposalMove(emcee.moves.Move):
    """Accepts by the change in target over proposal density. No walker's move depends on another."""

    def __init__(self, proposal: Proposal, log_target: LogDensity, jumps: bool = True) -> None:
        self.proposal, self.log_target, self.jumps = proposal, log_target, jumps
        self.jumps_tried = self.jumps_made = 0

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, np.ndarray]:
        rng = np.random.default_rng(model.random.randint(2**31, size=4))
        log_probability, count = state.log_prob, len(state.coords)
        moved = np.zeros(count, dtype=bool)
        with np.errstate(all="ignore"):
            here = self.proposal.locate(state.coords)
            for _ in range(SWEEPS if self.jumps else 2 * SWEEPS):
                offers = self.proposal.offers(here, rng, self.jumps)
                offered_probability = self.log_target(offers.points)
                offered_excess = offered_probability - offers.log_density
                offered_excess[~np.isfinite(offered_excess)] = -np.inf
                excess, source = log_probability - here.log_density, np.full(count, -1)
                for rows in np.arange(len(offers.points)).reshape(
                    -1, count
                ):  # the nearby offer, then the independent one
                    take = offered_excess[rows] + rng.standard_exponential(count) > excess
                    excess, source = (
                        np.where(take, offered_excess[rows], excess),
                        np.where(take, rows, source),
                    )
                self.jumps_tried += count
                self.jumps_made += int(take.sum())
                take = source >= 0
                source = source[take]
                for current, offered in zip((*here, log_probability), (*offers, offered_probability), strict=True):
                    current[take] = offered[source]
                moved |= take
        return emcee.State(here.points, log_prob=log_probability), moved


def walk(
    log_target: LogDensity,
    walkers: np.ndarray,
    move: emcee.moves.Move,
    steps: int,
    rng: np.random.Generator,
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Run emcee from `walkers`, yielding the coordinates and log densities after each step."""
    sampler = emcee.EnsembleSampler(*walkers.shape, log_target, moves=move, vectorize=True)
    # emcee ignores an integer seed; and the log density is computed afresh, never carried over.
    seeded = np.random.RandomState(rng.integers(2**32, size=4)).get_state()
    start = emcee.State(walkers.copy(), log_prob=log_target(walkers), random_state=seeded)
    for state in sampler.sample(start, iterations=steps, store=False, skip_initial_state_check=True):
        yield state.coords.copy(), state.log_prob.copy()
