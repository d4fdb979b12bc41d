"""The one way to a forecast. The ensemble works on all regions at once, and the single method on each alone."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from epifit.errors import InputError
from epifit.forecast.ensemble import ensemble_forecasts
from epifit.forecast.members.single_series import single_forecast
from epifit.forecast.result import Forecast
from epifit.ingest.inputs.pool import Pool
from epifit.plan.forecasts.methods import ENSEMBLE, ForecastPlan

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


def finish(item: Dispatched, reference: pd.Timestamp | None = None, full: bool = False) -> Forecast:
    """With `full`, the single method samples until its chains converge."""
    if isinstance(item, InputError):
        raise item
    made = item if isinstance(item, Forecast) else single_forecast(item, full, reference)
    cautions = dict.fromkeys([*made.cautions, *made.series.publication.warnings(made.paths)])
    unused = tuple(text for one in made.plan.unused(full) for text in one.as_unused)
    return replace(made, cautions=tuple(cautions), unused=unused)
