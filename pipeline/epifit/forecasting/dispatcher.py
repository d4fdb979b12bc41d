"""The one way to a forecast. The ensemble works on all regions at once, and the single method on each alone."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from epifit.analysis.seasons.projection import Projection
from epifit.errors import InputError
from epifit.forecasting.beds.adding import with_beds
from epifit.forecasting.ensemble import ensemble_forecasts
from epifit.forecasting.members.single_series import single_forecast
from epifit.forecasting.result import Forecast
from epifit.ingest.inputs.pool import Pool, pool_around
from epifit.plan.forecasts.methods import ENSEMBLE, MIN_TO_PROJECT, ForecastPlan, plan_forecasts, plan_projection
from epifit.plan.given.input_warnings import input_warnings
from epifit.plan.given.premises import Premises
from epifit.series import CaseSeries

# A forecast that the ensemble has made, a plan that awaits the single method, or the reason why there is neither.
Dispatched = Forecast | ForecastPlan | InputError


def dispatch(
    plans: Mapping[str, ForecastPlan | InputError],
    pool: Pool | None,
    reference: pd.Timestamp | None = None,
    threads: int = 1,
) -> dict[str, Dispatched]:
    """`reference` ends the last week that is not forecast. Each result is for `finish`, in any process."""
    found: dict[str, Dispatched] = dict(plans)
    together = {key: plan for key, plan in plans.items() if isinstance(plan, ForecastPlan) and plan.method == ENSEMBLE}
    if not (pool and together):
        return found
    for key, made in ensemble_forecasts(list(together.values()), pool, reference, threads).items():
        if isinstance(made, Forecast):
            found[key] = replace(made, cautions=(*made.cautions, *filter(None, [pool.lacks])))
            continue
        try:
            found[key] = together[key].without_ensemble(made)
        except InputError as error:
            found[key] = error
    return found


def reference_of(item: Dispatched) -> pd.Timestamp | None:
    """The end of its last week of data."""
    if isinstance(item, ForecastPlan):
        return item.series.weeks.last_whole_week(item.series.counts.index)
    return item.reference_date if isinstance(item, Forecast) else None


def latest_week(items: Iterable[Dispatched]) -> str:
    """The newest of their reference dates, as an ISO date; empty if all failed."""
    return max((f"{week:%Y-%m-%d}" for item in items if (week := reference_of(item))), default="")


def finish(item: Dispatched, reference: pd.Timestamp | None = None, full: bool = False) -> Forecast:
    """With `full`, the single method samples until its chains converge."""
    if isinstance(item, InputError):
        raise item
    made = with_beds(item if isinstance(item, Forecast) else single_forecast(item, full, reference))
    cautions = dict.fromkeys(
        [
            *made.plan.left_the_ensemble,
            *made.cautions,
            *made.series.publication.warnings(made.paths),
            *input_warnings(made.series, made.plan.premises),
        ]
    )
    unused = tuple(text for one in made.plan.unused(full) for text in one.as_unused)
    return replace(made, cautions=tuple(cautions), unused=unused)


def forecast_one(
    series: CaseSeries,
    settings: Any,
    method: str,
    full: bool = False,
    reference: pd.Timestamp | None = None,
    beds: bool = False,
) -> Forecast:
    """For a series in Python. Only the plan reads the `FitSettings`."""
    plans, pool = plan_forecasts([series], settings, method, lambda: pool_around(series), beds)
    return finish(dispatch(plans, pool, reference)[series.region], reference, full)


def project_one(series: CaseSeries, premises: Premises) -> list[Projection]:
    """Its season, as `run` would project it."""
    made: Forecast | str = f"that needs a disease that returns every year, and {MIN_TO_PROJECT} weeks of reports"
    if plan := plan_projection(series, premises):
        made = ensemble_forecasts([plan], pool_around(series), None, 1)[series.region]
    if isinstance(made, str):
        raise InputError(f"The season of {series.name} cannot be projected: {made}. Check the disease and the dates.")
    return list(made.seasons.values())
