"""The emcee move that proposes from a frozen, fitted density."""

from collections.abc import Callable, Iterator
from typing import Any

import emcee
import numpy as np

from epifit.mcmc.proposal import Located, Proposal
from epifit.solve.kernels import kernel

# Points over (set, dimension) -> log density, -inf where there is none.
LogDensity = Callable[[np.ndarray], np.ndarray]

# Each sweep of a step makes one nearby offer and this many independent ones per walker, all evaluated as one batch.
SWEEPS, JUMPS = 2, 2


@kernel
def _choose(
    here: Located,
    log_target: np.ndarray,
    offers: Located,
    offered: np.ndarray,
    allowances: np.ndarray,
    moved: np.ndarray,
) -> int:
    """Put each walker's offers to the Metropolis rule in turn, by the log of target over proposal density.

    Updates `here`, `log_target` and `moved`, and returns how many independent offers were taken.
    """
    count, jumps = len(log_target), 0
    for row in range(len(offered)):
        walker, excess = row % count, offered[row] - offers.log_density[row]
        if np.isfinite(excess) and excess + allowances[row] > log_target[walker] - here.log_density[walker]:
            for current, new in (
                (here.points, offers.points),
                (here.latent, offers.latent),
                (here.shares, offers.shares),
            ):
                for column in range(current.shape[1]):
                    current[walker, column] = new[row, column]
            here.log_density[walker], log_target[walker], moved[walker] = offers.log_density[row], offered[row], True
            jumps += row >= count
    return jumps


class ProposalMove(emcee.moves.Move):
    """Accepts by the change in target over proposal density. No walker's move depends on another."""

    def __init__(self, proposal: Proposal, log_target: LogDensity, jumps: bool = True) -> None:
        self.proposal, self.log_target, self.jumps = proposal, log_target, jumps
        self._here: Located | None = None
        self._jumps_tried = self._jumps_made = 0

    @property
    def jump_rate(self) -> float:
        """The share of independent offers that were accepted."""
        return self._jumps_made / max(self._jumps_tried, 1)

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, np.ndarray]:
        if self._here is None or self._here.points is not state.coords:  # a new run
            self._here = self.proposal.locate(state.coords)
            self._rng = np.random.default_rng(model.random.randint(2**31, size=4))
        here, log_probability = self._here, state.log_prob
        moved = np.zeros(len(log_probability), dtype=bool)
        with np.errstate(all="ignore"):
            for _ in range(SWEEPS if self.jumps else 2 * SWEEPS):
                offers = self.proposal.offers(here, self._rng, JUMPS * self.jumps)
                offered = self.log_target(offers.points)
                allowances = self._rng.standard_exponential(len(offered))
                self._jumps_made += _choose(here, log_probability, offers, offered, allowances, moved)
                self._jumps_tried += len(offered) - len(moved)
        return emcee.State(here.points, log_prob=log_probability), moved


def walk(
    log_target: LogDensity, walkers: np.ndarray, move: emcee.moves.Move, steps: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Run emcee from `walkers`, over (walker, dimension), and yield their points and log densities after each step."""
    sampler = emcee.EnsembleSampler(*walkers.shape, log_target, moves=move, vectorize=True)
    # emcee ignores an integer seed; and the log density is computed afresh, never carried over.
    seeded = np.random.RandomState(rng.integers(2**32, size=4)).get_state()
    start = emcee.State(walkers.copy(), log_prob=log_target(walkers), random_state=seeded)
    for state in sampler.sample(start, iterations=steps, store=False, skip_initial_state_check=True):
        yield state.coords.copy(), state.log_prob.copy()
