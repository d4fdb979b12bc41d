"""The study's objective: least squares on two cumulative curves, each scaled by its maximum."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epifit.errors import InputError, suggestion
from epifit.models.base import REPORTING, Accuracy, Model
from epifit.models.schedule import Schedule
from epifit.models.virus_pool import PAPER_BOUNDS, PoolModel
from epifit.priors import Values
from epifit.series import CaseSeries
from epifit.solve.virus_pool import INFECTED, REMOVED

SATISFACTORY_COST = 0.005


@dataclass(frozen=True)
class PaperData:
    """Daily series from day 0, NaN where missing. `first` is I when `active`, else I + N."""

    start: pd.Timestamp
    first: np.ndarray
    removed: np.ndarray
    active: bool
    population: float

    @property
    def dates(self) -> pd.DatetimeIndex:
        return pd.date_range(self.start, periods=len(self.first))

    @property
    def initial(self) -> tuple[float, float]:
        """I and N on day 0."""
        removed = float(np.nan_to_num(self.removed[0]))
        return float(self.first[0]) - (0.0 if self.active else removed), removed


def _without_repeats(recovered: pd.Series) -> pd.Series:
    """Weekly reporting repeats a value: keep its first day, and blank the rest up to its last."""
    values = recovered.to_numpy().copy()
    for day in range(len(values)):
        if values[day] > 0:
            last = np.flatnonzero(values == values[day])[-1]
            values[day + 1 : last + 1] = np.nan
    return pd.Series(values, recovered.index)


def paper_data(series: CaseSeries, underreporting: float) -> PaperData:
    counts = series.counts.asfreq("D")
    active = bool(counts["active"].notna().any() and counts["recovered"].isna().all())
    if active:
        first, removed = counts["active"], counts["cases"] - counts["active"]
    else:
        first, removed = counts["cases"], counts["deaths"] + _without_repeats(counts["recovered"])
    begun = first > 0
    if active and not begun.iloc[0] and (first == 0).any():
        begun &= first.index > first.index[first == 0][-1]
    if begun.sum() < 7:
        raise InputError(
            f"{series.name} has {begun.sum()} day(s) with cases, and the paper objective needs 7. "
            "Widen --since or --until."
        )
    start = begun.idxmax()
    first, removed = (underreporting * curve[start:].to_numpy() for curve in (first, removed))
    data = PaperData(start, first, removed, active, series.known_population())
    if np.nanmax(first) > data.population:
        raise InputError(f"{series.name} has more cases than people. Check --population and --underreporting.")
    if data.initial[0] <= 0:
        raise InputError(f"Nobody in {series.name} is still infected on {start:%Y-%m-%d}. Start later with --since.")
    return data


class PaperObjective:
    """Residuals as a function of the free parameters' log10."""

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

    def fitted(self, curves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The model's counterparts of `data.first` and `data.removed`."""
        return curves[INFECTED] if self.data.active else curves[INFECTED] + curves[REMOVED], curves[REMOVED]

    def residuals(self, coordinates: np.ndarray, accuracy: Accuracy) -> np.ndarray:
        fitted = np.hstack(self.fitted(self.curves(self.parameters(coordinates), accuracy=accuracy)))
        residuals = fitted if self.points == fitted.shape[1] else fitted.take(self._present, axis=1)
        residuals -= self._observed
        residuals *= self._weights
        return residuals
