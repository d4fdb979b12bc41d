"""Log R as a random walk: it may change every few days, and the counts choose by how much.

Log infections are a sum of the renewal equation's responses, near R = 1, to changes in log R.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from epifit.core.latent import LatentProcess
from epifit.models.generation import generation_weights
from epifit.models.seeding import SEED, seed_in
from epifit.parameters import Parameters, logs_of
from epifit.priors import Prior, Values
from epifit.solve.shifts import shifted, shifted_adjoint

FIRST_GROWTH = "first_growth"
FIRST_R_SD = 0.7  # of log R, before the first knot
_MARGIN_DAYS = 30  # the curve runs this far past both ends, so that it can be shifted


def carried_on(persistence: ArrayLike, reversion: ArrayLike, unseen: np.ndarray) -> np.ndarray:
    """The matrix from the walk's innovations to its changes in log R, over (..., change, innovation).

        change_k = innovation_k + p_k change_(k-1) - (1 - p_k) reversion log R_(k-1)

    Here p_k = persistence (1 - unseen_k)², so a trend carries on only as far as the counts can see. The first of each
    axis is the first log R.
    """
    found = np.tile(np.eye(len(unseen) + 1), (*np.shape(persistence), 1, 1))
    level, change = found[..., 0, :].copy(), 0.0 * found[..., 0, :]
    for number, hidden in enumerate(unseen, start=1):
        kept = np.asarray(persistence)[..., None] * (1.0 - hidden) ** 2
        found[..., number, :] += kept * change - (1.0 - kept) * np.asarray(reversion)[..., None] * level
        change = found[..., number, :]
        level += change
    return found


@dataclass(frozen=True)
class Walk(LatentProcess):
    """A random walk in log R, with persistence and mean reversion, in straight lines between `knots` (days).

    `step_sds` are the SDs of its innovations, one for each interval. `carried_on` has the equation.
    """

    knots: tuple[float, ...]
    step_sds: tuple[float, ...]
    persistence: float
    generation: tuple[float, float]  # the mean and SD that shape the responses; R itself uses the fitted ones
    lags: int
    # An uncertain delay moves the curve with it, which the counts then cannot see: its name, and its usual value.
    moves_with: tuple[str, float] | None = None
    reversion: float = 0.0  # the share of log R that is lost in an interval
    quickest_return: float = 1.0  # in days: a limit on the reversion that the counts may choose
    unseen: tuple[float, ...] = ()  # the share of each interval's infections that are still to be reported
    kind: Literal["walk"] = "walk"

    @property
    def lead(self) -> int:
        return self.lags - 1

    @cached_property
    def knot_names(self) -> list[str]:
        return [f"R_step_{number}" for number in range(1, len(self.knots))]

    @property
    def parameters(self) -> list[str]:
        return [SEED, FIRST_GROWTH, *self.knot_names]

    def priors(self) -> dict[str, Prior]:
        growth = Prior(1.0, 7 * FIRST_R_SD / self.generation[0], "infections over those a week before, at the start")
        steps = {
            name: Prior(1.0, sd, f"about the factor by which R changes up to day {day:.0f}, beyond its trend")
            for name, sd, day in zip(self.knot_names, self.step_sds, self.knots[1:], strict=True)
        }
        return {FIRST_GROWTH: growth} | steps

    def logs(self, values: Values) -> np.ndarray:
        """Of the first growth and the steps, over (parameter, set)."""
        return logs_of(values, [FIRST_GROWTH, *self.knot_names])

    @cached_property
    def to_changes(self) -> np.ndarray:
        """The matrix from `logs` to the first log R and each interval's change in it."""
        found = carried_on(self.persistence, self.reversion, np.array(self.unseen or np.zeros(len(self.knots) - 1)))
        found[:, 0] *= self.generation[0] / 7
        return found

    @cached_property
    def _responses(self) -> np.ndarray:
        """Over (day, parameter), what each of `logs` does to log infections."""
        from scipy.signal import lfilter  # slow to import, and a first wave never needs it

        days = np.arange(1.0 - self.lags - _MARGIN_DAYS, self.knots[-1] + 1 + _MARGIN_DAYS)
        ramps = np.clip((days[:, None] - self.knots[:-1]) / np.diff(self.knots), 0.0, 1.0)
        responses = lfilter([1.0], np.append(1.0, -generation_weights(*self.generation, self.lags)), ramps, axis=0)
        return np.column_stack([days / self.generation[0], responses]) @ self.to_changes

    def _unmoved(self, values: Values) -> np.ndarray:
        return self._responses @ self.logs(values) + np.log(seed_in(values) / self.generation[0])

    def log_infections(self, values: Values) -> np.ndarray:
        logs = self._unmoved(values)
        if self.moves_with:
            logs = shifted(logs, self.moves_with[1] - values[self.moves_with[0]])
        return logs[_MARGIN_DAYS:-_MARGIN_DAYS]

    def pull_back(self, values: Parameters, slopes: np.ndarray) -> None:
        responses = self._responses[_MARGIN_DAYS:-_MARGIN_DAYS]
        if self.moves_with:
            (name, usual), responses = self.moves_with, self._responses
            slopes = np.pad(slopes, [(_MARGIN_DAYS, _MARGIN_DAYS), (0, 0)])
            slopes, by_shift = shifted_adjoint(self._unmoved(values), usual - values[name], slopes)
            values.add_slope(name, -by_shift)
        values.add_log_slopes([FIRST_GROWTH, *self.knot_names], responses.T @ slopes)
        values.add_slope(SEED, slopes.sum(axis=0) / seed_in(values))

    def assumptions(self) -> list[str]:
        back = f" R loses {self.reversion:.0%} of its distance from 1 in each." if self.reversion else ""
        return [
            f"R may change course every {self.knots[1] - self.knots[0]:.1f} days. The counts chose the priors of "
            f"its steps, and that {self.persistence:.0%} of each change carries on into the next.{back}"
        ]
