"""Compile the kernels once, with a message, before any worker would each do so in silence."""

import logging
from typing import Any

import numpy as np
from numba.core import event

from epifit.mcmc.flow import Flow
from epifit.mcmc.flow_training import trained
from epifit.mcmc.mixture import Mixture
from epifit.mcmc.moves import ProposalMove, walk
from epifit.mcmc.proposal import Proposal
from epifit.models.alpha.ramps import corners, ramps
from epifit.models.base import EXACT, SAMPLING
from epifit.models.schedule import Schedule
from epifit.models.virus_pool import Sird
from epifit.observation.design import RateDesign, SignalDesign
from epifit.observation.likelihood import SignalLikelihood
from epifit.observation.noise import NegativeBinomial
from epifit.observation.offsets import RateOffsets
from epifit.optimize.annealer import Cooling, anneal
from epifit.priors import Prior
from epifit.solve import explicit, immunity
from epifit.solve.banded import exponential
from epifit.solve.immunity_adjoint import SLOPES, adjoint
from epifit.solve.kernels import UNCACHED
from epifit.solve.renewal import weighted_past
from epifit.solve.shifts import shifted
from epifit.solve.virus_pool import RATES

log = logging.getLogger(__name__)


class _Announcer(event.Listener):
    announced = False

    def on_start(self, _: Any) -> None:
        if not self.announced:
            self.announced = True
            how_often = "on every run until NUMBA_CACHE_DIR names a folder that can be written" if UNCACHED else "once"
            log.info("Compiling for this machine. This takes about half a minute, and happens %s...", how_often)

    def on_end(self, _: Any) -> None:
        """Nothing to add."""


class _NotCachedError(Exception):
    """A kernel would have to be compiled."""


class _Refuser(_Announcer):
    def on_start(self, _: Any) -> None:
        raise _NotCachedError


def _run_search_kernels(points: np.ndarray, rng: np.random.Generator) -> None:
    Sird().solve(
        dict.fromkeys("ab", np.ones(1)), None, population=2.0, infected=1.0, removed=0.0, days=2, accuracy=EXACT
    )
    next(anneal(lambda x: x, points, np.full(2, -9.0), np.full(2, 9.0), Cooling(1.0, 1.0, 2.0, 1), rng))


def _run_counts_kernels() -> None:
    schedule = Schedule.log_linear(*corners([ramps(np.zeros(1), np.ones(1), np.zeros((1, 1)))]))
    schedule.alpha(np.zeros(1))
    explicit.integrate(np.ones((RATES, 1)), schedule.segments, False, *SAMPLING, np.empty((1, 1, 2)))
    design = SignalDesign(RateDesign("rate", Prior(0.1, 1.0)), (1.0, 1.0), "case_dispersion", (0.0,), (1.0,), (1.0,))
    signal, values = SignalLikelihood("cases", design, 2), {"case_dispersion": np.ones(2)}
    RateOffsets(signal).log_density(np.zeros((1, 2)), due := signal.due(ones := np.ones((2, 2)), values), values)
    signal.noise.log_probability(signal.reports, due, ones[0])
    signal.residuals(due, values)
    weighted_past(shifted(exponential(ones), ones[0]), ones)


def _run_sampling_kernels(points: np.ndarray, rng: np.random.Generator) -> None:
    def level(points: np.ndarray) -> np.ndarray:
        return np.zeros(len(points))

    flow = trained(Flow.untrained(points, np.eye(2), 1, rng), points, level(points), np.ones(len(points)), 1, rng)
    move = ProposalMove(Proposal(Mixture.around(points[:1], np.eye(2)[None]), flow), level)
    next(walk(level, points, move, 1, rng))


def _run_renewal_kernels() -> None:
    one, absent, rates = np.ones((1, 1)), np.empty((0, 1)), np.zeros((immunity.RATES + 1, 1))
    inputs = np.ones(1), np.zeros((1, 1, 5, 2)), np.empty((1, 0))
    given = one, one, immunity.GIVEN_RISK, 0
    curves, records = immunity.run(rates, *inputs, *given, absent, absent, absent, np.arange(len(SLOPES) + 1), True)
    adjoint(rates, *inputs, records, curves, curves)
    NegativeBinomial().slopes(one[0], one, one[0])


def compile_kernels(counts: bool = True, sampling: bool = True, renewal: bool = False) -> None:
    """Run each kernel on a toy problem. With numba's cache filled, that only loads them."""
    _run_kernels(_Announcer(), counts, sampling, renewal)


def load_cached_kernels(wanted: tuple[bool, bool, bool] = (True, True, False)) -> bool:
    """Whether all were cached. `wanted` is as for `compile_kernels`, to which any compiling is left."""
    try:
        _run_kernels(_Refuser(), *wanted)
    except _NotCachedError:
        return False
    return True


def _run_kernels(on_compiling: event.Listener, counts: bool, sampling: bool, renewal: bool) -> None:
    rng = np.random.default_rng(0)
    points = rng.standard_normal((9, 2))
    with event.install_listener("numba:compile", on_compiling):
        _run_search_kernels(points, rng)
        if counts:
            _run_counts_kernels()
        if renewal:
            _run_renewal_kernels()
        if counts and sampling:
            _run_sampling_kernels(points, rng)
