"""The study's objective: least squares on two cumulative curves, each scaled by its maximum."""

from collections.abc import Mapping

import numpy as np

from epifit.errors import InputError, suggestion
from epifit.models.alpha.four_phase import PaperPhases
from epifit.models.base import REPORTING, Accuracy, Context, Course, Model
from epifit.models.schedule import Schedule
from epifit.models.virus_pool import PAPER_BOUNDS, PoolModel
from epifit.plan.paper_data import PaperData
from epifit.priors import Values
from epifit.solve.virus_pool import CURVES, INFECTED, REMOVED

SATISFACTORY_COST = 0.005
# The study's mean of deaths / N over the US states that report N; it serves regions that do not.
STUDY_DEATH_SHARE = 0.104


class PaperObjective:
    """Residuals as a function of the free parameters' log10. It is run again as a `Posterior` is."""

    draw_group = "equally_good"
    observed = ()  # it has no signals

    def __init__(
        self,
        model: Model,
        data: PaperData,
        fixed: Mapping[str, float] | None = None,
        bounds: Mapping[str, tuple[float, float]] | None = None,
    ) -> None:
        if not isinstance(model, PoolModel) or not model.paper_parameters:
            raise InputError(f"{model.name} is not one of the study's models. Fit it with --objective counts.")
        self.model, self.data, self.fixed = model, data, dict(fixed or {})
        self.start, self.end = data.dates[[0, -1]]
        self.context = Context(
            data.population, len(data.first), 0.0, alpha=PaperPhases() if model.has_intervention else None
        )
        for name in self.fixed:
            if name not in model.paper_parameters:
                raise InputError(
                    f"fixed: with the paper objective, {model.name} has no parameter {name!r}."
                    + suggestion(name, model.paper_parameters)
                )
        self.names = [name for name in model.paper_parameters if name not in self.fixed]
        if not self.names:
            raise InputError("Every parameter is fixed, so there is nothing to fit. Free one, or use epifit.simulate.")
        self.bounds = PAPER_BOUNDS | dict(bounds or {})
        self.lower, self.upper = np.log10([self.bounds[name] for name in self.names]).T
        observed = np.concatenate([data.first, data.removed])
        scales = [np.nanmax(curve, initial=0.0) or 1.0 for curve in (data.first, data.removed)]
        self._present = np.flatnonzero(~np.isnan(observed))
        self._weights = np.repeat(1.0 / np.array(scales), len(data.first))[self._present]
        self._observed = observed[self._present]

    @property
    def points(self) -> int:
        return len(self._present)

    def parameters(self, coordinates: np.ndarray) -> dict[str, np.ndarray]:
        free = dict(zip(self.names, 10.0 ** np.ascontiguousarray(coordinates.T), strict=True))
        return {
            name: free[name] if name in free else np.full(len(coordinates), self.fixed[name])
            for name in self.model.paper_parameters
        }

    def coordinates(self, params: Values) -> np.ndarray:
        return np.log10(np.column_stack([params[name] for name in self.names]))

    def curves(
        self,
        params: Values,
        days: int | None = None,
        schedule: Schedule | None = None,
        accuracy: Accuracy = REPORTING,
        curves: int = REMOVED + 1,
    ) -> np.ndarray:
        """The solver's curves, under the fitted schedule unless another is given."""
        infected, removed = self.data.initial
        return self.model.solve(
            params,
            schedule or self.model.paper_schedule(params),
            population=self.data.population,
            infected=infected,
            removed=removed,
            days=days or len(self.data.first),
            accuracy=accuracy,
            curves=curves,
        )

    def drifting_rates(self, values: Values, days: np.ndarray) -> dict[str, np.ndarray]:
        return {}

    def paper_parameters(self, values: Values) -> Values:
        return values

    def _all_curves(self, values: Values, schedule: Schedule | None, days: int) -> np.ndarray:
        return self.curves(values, days, schedule or Schedule.constant(len(values["a"])), curves=CURVES)

    def course(self, values: Values, schedule: Schedule | None, days: int) -> Course:
        return self.model.as_course(values, schedule, self._all_curves(values, schedule, days), self.data.population)

    def fitted_course(self, values: Values) -> Course:
        return self.course(values, self.context.schedule(values), self.context.days)

    def outcomes(self, values: Values, schedule: Schedule | None, days: int) -> dict[str, np.ndarray]:
        infections, _, removed, _ = self._all_curves(values, schedule, days)
        if self.data.deaths is None:
            return {"infections": infections}
        share = STUDY_DEATH_SHARE if self.data.death_share is None else self.data.death_share
        return {"infections": infections, "deaths": removed * share / self.data.underreporting}

    def fitted(self, curves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The model's counterparts of `data.first` and `data.removed`."""
        return curves[INFECTED] if self.data.active else curves[INFECTED] + curves[REMOVED], curves[REMOVED]

    def residuals(self, coordinates: np.ndarray, accuracy: Accuracy) -> np.ndarray:
        fitted = np.hstack(self.fitted(self.curves(self.parameters(coordinates), accuracy=accuracy)))
        residuals = fitted if self.points == fitted.shape[1] else fitted.take(self._present, axis=1)
        residuals -= self._observed
        residuals *= self._weights
        return residuals
