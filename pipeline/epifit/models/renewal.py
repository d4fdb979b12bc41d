"""A built-in model as a renewal equation, which has any generation time in place of its one or two stages."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epifit.models.base import Accuracy, Context, Course, Model
from epifit.models.forcing import seasonal_factor, waning_rate
from epifit.models.generation import MEAN, SD, steady_growth, weights_in
from epifit.models.schedule import Schedule
from epifit.models.seeding import seed_in
from epifit.observation.delays import cumulative
from epifit.priors import Prior, Values
from epifit.solve.renewal import renew, weighted_past

_NEVER = 1e9


def course_of(new: np.ndarray, values: Values, lags: int, lead: int) -> Course:
    """From new infections over (day, set), from `lead` days before day 0. The first `lags` have no whole past."""
    past, first = weighted_past(new, weights_in(values, lags)), min(lags, len(new) - 1)
    reproduction = new / np.maximum(past, 1e-300)
    reproduction[:first], past[:first] = reproduction[first], past[first]
    return Course(cumulative(new[lead:]), (past[lead:] * values[MEAN]).T, reproduction[lead:].T)


@dataclass(eq=False)
class Renewal(Model):
    """It keeps the `original`'s name, alpha and Hill saturation."""

    original: Model

    def __post_init__(self) -> None:
        for name in ("name", "description", "responds_to_alpha", "has_intervention", "alpha_forms", "alpha_power"):
            setattr(self, name, getattr(self.original, name))
        self.restarts_if_left_truncated = True

    def in_context(self, context: Context) -> Model:
        return self.original.in_context(context)

    def priors(self, preset: Mapping[str, Prior], context: Context) -> dict[str, Prior]:
        original = self.original.priors(preset, context)
        return {name: prior for name, prior in original.items() if name not in ("infectious_days", "d")} | {
            name: preset[name] for name in (MEAN, SD)
        }

    def held_by_default(self, priors: Mapping[str, Prior], context: Context) -> dict[str, float]:
        held = self.original.held_by_default({"d": Prior(1.0, 1.0), **priors}, context)
        return {name: value for name, value in held.items() if name in priors}

    def generation_time(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        return values[MEAN], values[SD]

    def _first_infections(self, values: Values, context: Context, weights: np.ndarray) -> np.ndarray:
        """Over (day, set), up to day 0."""
        seed = np.minimum(seed_in(values), 0.5 * (context.population - context.immune))
        growth = steady_growth(values["R_ref"], weights) * np.arange(1.0 - len(weights), 1)[:, None]
        return np.exp(growth) * (seed / values[MEAN])

    def _hill(self, values: Values, context: Context) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The most risk of infection in a day; the prevalence at which it is half that; and the exponent."""
        sets, reproduction = len(values[MEAN]), values["R_ref"]
        half, hill = values.get("half_saturation", np.full(sets, _NEVER)), values.get("n", np.ones(sets))
        reference = context.reference_prevalence
        return reproduction / values[MEAN] * reference * (1.0 + (half / reference) ** hill), half, hill

    def _solve(self, values: Values, context: Context, schedule: Schedule | None) -> np.ndarray:
        """New infections over (day, set). The first rows, one for each lag, run up to day 0."""
        lags, mean, days = context.generation_lags, values[MEAN], np.arange(context.days, dtype=float)
        weights, new = weights_in(values, lags), np.zeros((lags + context.days - 1, len(mean)))
        new[:lags] = self._first_infections(values, context, weights)
        contact = np.ones((len(mean), context.days))
        if schedule:
            contact = schedule.alpha(days) * (schedule.alpha(days, on_exposure=True) if self.alpha_power == 2 else 1.0)
        most, half, hill = self._hill(values, context)
        rate = most[:, None] * seasonal_factor(values, context.season_peak, context.days)
        by_set = np.array([half * context.population / mean, hill, waning_rate(values)], dtype=float)
        renew(new, weights, contact.T.copy(), rate.T.copy(), by_set, float(context.population), float(context.immune))
        return new

    def infections(self, values: Values, context: Context, schedule: Schedule | None, accuracy: Accuracy) -> np.ndarray:
        return cumulative(self._solve(values, context, schedule)[context.generation_lags - 1 :])

    def course(self, values: Values, context: Context, schedule: Schedule | None) -> Course:
        lags = context.generation_lags
        return course_of(self._solve(values, context, schedule), values, lags, lead=lags - 1)

    def incidence_cap(self, values: Values, context: Context) -> np.ndarray | None:
        return self._hill(values, context)[0] if "half_saturation" in values else None
