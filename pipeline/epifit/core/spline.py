"""Log infections as a spline with a knot each week, for series of any length."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from epifit.core.latent import LatentProcess
from epifit.core.terms import LinearPrior, Term, degrees_of_freedom
from epifit.parameters import Parameters, logs_of
from epifit.priors import Values
from epifit.solve.banded import BandedMatrix

_GROWTH_PERSISTENCE = 0.85  # from week to week
_UNSEEN_WEEKS = 2  # the last, whose infections hardly show
_FIRST_LOG_SD, _FIRST_GROWTH_SD = 8.0, 0.7


def coefficients_for(days: int) -> int:
    return (days + 2) // 7 + 3


@dataclass(frozen=True)
class Spline(LatentProcess):
    """Quadratic B-splines. Coefficient k is centred on day 7 (k - 1), and their differences follow an AR(1) process."""

    days: int
    growth_sds: tuple[float, ...]  # the scale of each week's change in the growth of log infections
    kind: Literal["spline"] = "spline"

    @cached_property
    def tied(self) -> list[str]:
        return [f"infections_{number}" for number in range(coefficients_for(self.days))]

    @property
    def parameters(self) -> list[str]:
        return self.tied

    @cached_property
    def basis(self) -> BandedMatrix:
        distance = np.abs(np.arange(self.days)[:, None] / 7 - np.arange(-1, len(self.tied) - 1))
        return BandedMatrix(np.where(distance < 0.5, 0.75 - distance**2, 0.5 * np.maximum(1.5 - distance, 0.0) ** 2))

    def log_infections(self, values: Values) -> np.ndarray:
        return self.basis @ logs_of(values, self.tied)

    def pull_back(self, values: Parameters, slopes: np.ndarray) -> None:
        values.add_log_slopes(self.tied, self.basis.T @ slopes)

    def terms(self) -> list[Term]:
        """The AR(1) prior on weekly growth: g_k = 0.85 g_(k-1) + e_k, where e_k is Student's t.

        It has no heavy tails in the first weeks, whose scale is wide already, or in the last. There the counts cannot
        rule out one huge change, and so the curve would now and then stray far from them.
        """
        sds, growth = np.array(self.growth_sds), np.diff(np.eye(len(self.tied)), axis=0)
        changes = (growth[1:] - _GROWTH_PERSISTENCE * growth[:-1]) / sds[:, None]
        matrix = np.vstack([self.basis.matrix[0] / _FIRST_LOG_SD, growth[0] / _FIRST_GROWTH_SD, changes])
        heavy = (sds == sds.min()) & (np.arange(len(sds)) < len(sds) - _UNSEEN_WEEKS)
        return [LinearPrior(self.tied, matrix, degrees=degrees_of_freedom(np.append([False, False], heavy)))]
