"""Compile the kernels once, with a message, before any worker would each do so in silence."""

import logging
from typing import Any

import numpy as np
from numba.core import event

from epifit.fit.annealer import Cooling, anneal
from epifit.fit.flow import Flow
from epifit.fit.negative_binomial import NegativeBinomial
from epifit.models.pool import Sird
from epifit.simulators.pool import simulate_pool

log = logging.getLogger(__name__)


class _Announcer(event.Listener):
    announced = False

    def on_start(self, _: Any) -> None:
        if not self.announced:
            self.announced = True
            log.info("Compiling the solver for this machine. This happens once, and takes about ten seconds...")

    def on_end(self, _: Any) -> None:
        """Nothing to add."""


def compile_kernels() -> None:
    """Run each kernel on a toy problem. With numba's cache filled, that only loads them."""
    rng = np.random.default_rng(0)
    points = rng.standard_normal((9, 2))
    with event.install_listener("numba:compile", _Announcer()):
        simulate_pool(Sird(), {"a": 1.0, "b": 1.0}, 2.0, 1.0, 0.0, 2)
        NegativeBinomial(np.ones(2)).log_probability(np.ones((2, 2)), np.ones(2))
        next(anneal(lambda x: x, points, np.full(2, -9.0), np.full(2, 9.0), Cooling(1.0, 1.0, 2.0, 1), rng))
        Flow.untrained(points, np.eye(2), 1, rng).from_latent(points)
