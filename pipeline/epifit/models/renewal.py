"""A built-in model as a renewal equation, which has any generation time in place of its one or two stages."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epifit.models.alpha.adaptive import Adaptive
from epifit.models.base import Accuracy, Context, Course, Model
from epifit.models.forcing import seasonal_factor, waning_rate
from epifit.models.generation import MEAN, SD, steady_growth, weights_in
from epifit.models.schedule import Schedule
from epifit.models.seeding import seed_in
from epifit.priors import Prior, Values
from epifit.solve.renewal import renew

_NEVER = 1e9
_MOST_INFECTED = 0.9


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

    def _reference_r(self, values: Values, context: Context) -> np.ndarray:
        return values["R_ref"]

    def _first_infections(self, values: Values, context: Context, weights: np.ndarray) -> np.ndarray:
        """Over (day, set), up to day 0."""
        seed = np.minimum(seed_in(values), 0.5 * (context.population - context.immune))
        growth = steady_growth(values["R_ref"], weights) * np.arange(1.0 - len(weights), 1)[:, None]
        return np.exp(growth) * (seed / values[MEAN])

    def _hill(self, values: Values, context: Context) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The most risk of infection in a day; the prevalence at which it is half that; and the exponent."""
        sets, reproduction = len(values[MEAN]), self._reference_r(values, context)
        half, hill = values.get("half_saturation", np.full(sets, _NEVER)), values.get("n", np.ones(sets))
        reference = context.reference_prevalence
        return reproduction / values[MEAN] * reference * (1.0 + (half / reference) ** hill), half, hill

    def _solve(self, values: Values, context: Context, schedule: Schedule | None) -> tuple[np.ndarray, np.ndarray]:
        """New infections, and the weighted past ones, over (set, day)."""
        lags, mean, days = context.generation_lags, values[MEAN], np.arange(context.days, dtype=float)
        weights, new = weights_in(values, lags), np.zeros((lags + context.days - 1, len(mean)))
        new[:lags] = self._first_infections(values, context, weights)
        contact = np.ones((len(mean), context.days))
        if schedule:
            contact = schedule.alpha(days) * (schedule.alpha(days, on_exposure=True) if self.alpha_power == 2 else 1.0)
        most, half, hill = self._hill(values, context)
        rate = most[:, None] * seasonal_factor(values, context.season_peak, context.days)
        by_set = (np.array(one, dtype=float) for one in (half * context.population / mean, hill, waning_rate(values)))
        infectious = renew(new, weights, contact.T.copy(), rate.T.copy(), *by_set, context.population, context.immune)
        new[lags - 1] = 0.0
        return new[lags - 1 :].T, infectious.T

    def infections(self, values: Values, context: Context, schedule: Schedule | None, accuracy: Accuracy) -> np.ndarray:
        return self._solve(values, context, schedule)[0].cumsum(axis=1)

    def course(self, values: Values, context: Context, schedule: Schedule | None) -> Course:
        new, infectious = self._solve(values, context, schedule)
        reproduction = new / np.maximum(infectious, 1e-300)
        reproduction[:, 0], infectious[:, 0] = reproduction[:, 1], infectious[:, 1]
        return Course(new.cumsum(axis=1), infectious * values[MEAN][:, None], reproduction)

    def incidence_cap(self, values: Values, context: Context) -> np.ndarray | None:
        return self._hill(values, context)[0] if "half_saturation" in values else None


@dataclass(eq=False)
class FittedCurve(Renewal):
    """The adaptive alpha gives the infections with no solve. The equation is run only for R and for scenarios."""

    alpha: Adaptive
    near_normal = True

    def priors(self, preset: Mapping[str, Prior], context: Context) -> dict[str, Prior]:
        return {name: preset[name] for name in ("seed_size", MEAN, SD)}

    def _reference_r(self, values: Values, context: Context) -> np.ndarray:
        return self.alpha.derived(values)["R_ref"]

    def _first_infections(self, values: Values, context: Context, weights: np.ndarray) -> np.ndarray:
        return self.alpha.new_infections(values)[: len(weights)]

    def fitted_infections(self, values: Values, context: Context, accuracy: Accuracy) -> np.ndarray:
        return self.alpha.infections(values)

    def course(self, values: Values, context: Context, schedule: Schedule | None) -> Course:
        found = super().course(values, context, schedule)
        if not (local := self.alpha.local_share):
            return found
        return found._replace(reproduction=found.reproduction * local.on(context.days, values))

    def excess(self, infections: np.ndarray, context: Context) -> np.ndarray:
        return np.log(infections[:, -1] / (_MOST_INFECTED * context.population))


def as_renewal(original: Model, context: Context) -> Renewal:
    return FittedCurve(original, context.alpha) if isinstance(context.alpha, Adaptive) else Renewal(original)
