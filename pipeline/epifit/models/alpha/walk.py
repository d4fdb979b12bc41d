"""log alpha as a random walk on knots: for mid-outbreak data, and counts that never grew."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from epifit.models.alpha.base import Alpha, for_power
from epifit.models.schedule import Schedule
from epifit.priors import Prior, Values

# The prior of `alpha_step` is for a step of this length.
STEP_DAYS = 14
# An outbreak's first response is far sharper than later changes, so its steps get a wider prior.
_RESPONSE_WIDENING = 2.0


def even_knots(days: int, spacing: float = STEP_DAYS) -> tuple[float, ...]:
    return tuple(np.linspace(0.0, days - 1, 1 + max(round((days - 1) / spacing), 1)).tolist())


def knots_from(first: float, days: int, spacing: float = STEP_DAYS) -> tuple[float, ...]:
    """Evenly spaced, and on the last day. Only the last moves when a day is added."""
    return (*np.arange(first, days - 1, spacing, dtype=float).tolist(), days - 1.0)


def step_names(knots: tuple[float, ...]) -> list[str]:
    return [f"alpha_step_{number}" for number in range(1, len(knots))]


def walk_priors(knots: tuple[float, ...], step: Prior, wide_until: float = 0.0) -> dict[str, Prior]:
    """A step's variance is in proportion to its length."""
    ends = np.array(knots[1:])
    sds = step.sd * np.sqrt(np.diff(knots) / STEP_DAYS) * np.where(ends <= wide_until, _RESPONSE_WIDENING, 1.0)
    return {
        name: replace(step, sd=float(sd), meaning=f"α on day {day:.0f}, over α at the knot before")
        for name, day, sd in zip(step_names(knots), ends, sds, strict=True)
    }


def start_prior(preset: Mapping[str, Prior], power: int) -> dict[str, Prior]:
    """For a model whose own parameters describe the outbreak's start, and data that begin later."""
    return {"alpha_start": for_power(preset["alpha_start"], power)}


@dataclass(frozen=True)
class RandomWalk(Alpha):
    """alpha is 1 at `anchor`, which is one of the `knots`; with no anchor, at the first."""

    knots: tuple[float, ...]
    anchor: float | None = None
    free_start: bool = False
    form: Literal["walk"] = "walk"

    def priors(self, preset: Mapping[str, Prior], power: int) -> dict[str, Prior]:
        steps = walk_priors(self.knots, for_power(preset["alpha_step"], power))
        return (start_prior(preset, power) if self.free_start else {}) | steps

    @property
    def _anchor_row(self) -> int:
        return 0 if self.anchor is None else self.knots.index(self.anchor)

    def log_alpha(self, values: Values) -> np.ndarray:
        """Over (knot, set)."""
        steps = np.log([values[name] for name in step_names(self.knots)])
        walk = np.vstack([np.zeros(steps.shape[1]), steps.cumsum(axis=0)])
        return walk - walk[self._anchor_row] + (np.log(values["alpha_start"]) if self.free_start else 0.0)

    def schedule(self, values: Values) -> Schedule:
        return Schedule.log_linear(np.array(self.knots), self.log_alpha(values))

    def counterfactual_start(self) -> float | None:
        return self.anchor

    def unmitigated(self, values: Values) -> Schedule:
        logs = self.log_alpha(values)
        logs[self._anchor_row :] = logs[self._anchor_row]
        return Schedule.log_linear(np.array(self.knots), logs)

    def never_lifted(self, values: Values) -> Schedule:
        logs = self.log_alpha(values)
        logs[self._anchor_row :] = np.minimum.accumulate(logs[self._anchor_row :])
        return Schedule.log_linear(np.array(self.knots), logs)
