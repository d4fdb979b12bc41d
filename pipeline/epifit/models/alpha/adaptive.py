"""The adaptive alpha(t): R may change every few days, and the counts choose by how much.

Log infections are a sum of the renewal equation's responses, near R = 1, to changes in log R. They are then linear in
the parameters, so the posterior is close to normal however large the counts. alpha is worked out afterwards, as what
the renewal equation needs to give those infections. That keeps R exact where it is far from 1.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from epifit.models.alpha.base import Alpha
from epifit.models.forcing import seasonal_factor, waning_rate
from epifit.models.generation import generation_weights, weights_in
from epifit.models.imports import LocalShare
from epifit.models.schedule import Schedule
from epifit.models.seeding import seed_in
from epifit.priors import Prior, Values
from epifit.solve.renewal import implied_transmission

FIRST_GROWTH = "first_growth"
FIRST_R_SD = 0.7  # of log R, before the first knot
_MARGIN_DAYS = 30  # the curve runs this far past both ends, so that it can be shifted


def carried_on(persistence: ArrayLike, reversion: ArrayLike, unseen: np.ndarray) -> np.ndarray:
    """Over (..., change, step), where the first of each is the first log R.

    An interval's change in log R is its own step, plus a part of the change before, less a part of log R itself.
    A trend carries on only as far as the counts can see.
    """
    found = np.tile(np.eye(len(unseen) + 1), (*np.shape(persistence), 1, 1))
    level, change = found[..., 0, :].copy(), 0.0 * found[..., 0, :]
    for number, hidden in enumerate(unseen, start=1):
        lasting = np.asarray(persistence)[..., None] * (1.0 - hidden) ** 2
        found[..., number, :] += lasting * change - (1.0 - lasting) * np.asarray(reversion)[..., None] * level
        change = found[..., number, :]
        level += change
    return found


@dataclass(frozen=True)
class Adaptive(Alpha):
    """It has no counterfactual: nothing in it says which of its changes were a response."""

    knots: tuple[float, ...]
    step_sds: tuple[float, ...]
    persistence: float
    generation: tuple[float, float]  # the mean and SD that shape the responses; R itself uses the fitted ones
    lags: int
    population: float
    season_peak: float | None = None
    # An uncertain delay moves the curve with it, which the counts then cannot see: its name, and its usual value.
    moves_with: tuple[str, float] | None = None
    reversion: float = 0.0  # the share of log R that is lost in an interval
    quickest_return: float = 1.0  # in days: a limit on the reversion that the counts may choose
    unseen: tuple[float, ...] = ()  # the share of each interval's infections that are still to be reported
    local_share: LocalShare | None = None  # if some cases are known to be imported
    form: Literal["adaptive"] = "adaptive"
    is_behaviour = False

    @property
    def names(self) -> list[str]:
        return [f"R_step_{number}" for number in range(1, len(self.knots))]

    def priors(self, preset: Mapping[str, Prior], power: int) -> dict[str, Prior]:
        growth = Prior(1.0, 7 * FIRST_R_SD / self.generation[0], "infections over those a week before, at the start")
        steps = {
            name: Prior(1.0, sd, f"about the factor by which R changes up to day {day:.0f}, beyond its trend")
            for name, sd, day in zip(self.names, self.step_sds, self.knots[1:], strict=True)
        }
        return {FIRST_GROWTH: growth} | steps | (self.local_share.priors() if self.local_share else {})

    def logs(self, values: Values) -> np.ndarray:
        """Of the first growth and the steps, over (parameter, set)."""
        return np.log([values[name] for name in (FIRST_GROWTH, *self.names)])

    @cached_property
    def to_changes(self) -> np.ndarray:
        """The matrix from `logs` to the first log R and each interval's change in it."""
        found = carried_on(self.persistence, self.reversion, np.array(self.unseen or np.zeros(len(self.knots) - 1)))
        found[:, 0] *= self.generation[0] / 7
        return found

    @cached_property
    def _responses(self) -> np.ndarray:
        """Over (day, parameter), what each of `logs` does to log infections."""
        days = np.arange(1.0 - self.lags - _MARGIN_DAYS, self.knots[-1] + 1 + _MARGIN_DAYS)
        ramps = np.clip((days[:, None] - self.knots[:-1]) / np.diff(self.knots), 0.0, 1.0)
        weights = generation_weights(*self.generation, self.lags)[::-1, 0]
        for day in range(1, len(days)):  # scipy.signal would do this, but takes a second to import
            ramps[day] += weights[-day:] @ ramps[max(day - self.lags, 0) : day]
        return np.column_stack([days / self.generation[0], ramps]) @ self.to_changes

    def new_infections(self, values: Values) -> np.ndarray:
        """Over (day, set), from day 1 - `lags` to the last."""
        logs = self._responses @ self.logs(values) + np.log(seed_in(values) / self.generation[0])
        if self.moves_with is None:
            return np.exp(np.clip(logs[_MARGIN_DAYS:-_MARGIN_DAYS], -300.0, 60.0))
        shift = np.clip(values[self.moves_with[0]] - self.moves_with[1], -_MARGIN_DAYS, _MARGIN_DAYS - 1)
        rows = np.arange(_MARGIN_DAYS, len(logs) - _MARGIN_DAYS)[:, None] + np.floor(np.nan_to_num(shift)).astype(int)
        before, after = (np.take_along_axis(logs, rows + later, axis=0) for later in (0, 1))
        return np.exp(np.clip(before + shift % 1 * (after - before), -300.0, 60.0))

    def infections(self, values: Values) -> np.ndarray:
        """Cumulative since day 0, over (set, day)."""
        new = self.new_infections(values)[self.lags - 1 :]
        new[0] = 0.0
        return new.cumsum(axis=0).T

    def _transmission(self, values: Values) -> np.ndarray:
        """R with nobody immune and no season, over (day, set)."""
        weights, new = weights_in(values, self.lags), self.new_infections(values)
        found = implied_transmission(new, weights, waning_rate(values), self.population)
        return found / seasonal_factor(values, self.season_peak, len(found)).T

    def derived(self, values: Values) -> dict[str, np.ndarray]:
        return {"R_ref": self._transmission(values)[0]}

    def schedule(self, values: Values) -> Schedule:
        logs = 0.5 * np.log(self._transmission(values))
        return Schedule.log_linear(np.arange(len(logs), dtype=float), logs - logs[0])

    def never_lifted(self, values: Values) -> Schedule:
        return self.schedule(values)

    def counterfactual_start(self) -> None:
        return None

    def assumptions(self) -> list[str]:
        back = f" R loses {self.reversion:.0%} of its distance from 1 in each." if self.reversion else ""
        return [
            f"R may change course every {self.knots[1] - self.knots[0]:.1f} days. The counts chose the priors of "
            f"its steps, and that {self.persistence:.0%} of each change carries on into the next.{back}"
        ]
