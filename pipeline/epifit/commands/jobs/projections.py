"""Seasons are projected for all regions at once, before each is fitted on its own."""

from collections.abc import Mapping
from dataclasses import replace

from epifit.commands.jobs.task import Task
from epifit.errors import InputError
from epifit.execution.processes import usable_cores
from epifit.ingest.catalogue import Catalogue
from epifit.ingest.inputs.pool import Origin, pool_of
from epifit.plan.forecasts.methods import plan_projection
from epifit.progress import Progress
from epifit.series import CaseSeries
from epifit.settings.job import Settings


def with_projected_seasons(
    planned: Mapping[str, Task | InputError],
    found: Mapping[str, CaseSeries | InputError],
    catalogue: Catalogue,
    settings: Settings,
    progress: Progress,
) -> dict[str, Task | InputError]:
    """`found` has each region's whole series. A task's own may be only its current season."""
    chosen = {key: series for key, series in found.items() if isinstance(series, CaseSeries)}
    tasks = {key: task for key, task in planned.items() if isinstance(task, Task) and not task.known}
    plans = [plan for key, task in tasks.items() if (plan := plan_projection(chosen[key], task.plan.premises))]
    if not plans:
        return dict(planned)

    from epifit.forecasting.ensemble import ensemble_forecasts

    progress("projecting the season", 0.0)
    pool = pool_of(Origin(settings).all_regions(catalogue), list(chosen.values()), settings)
    pool = pool.with_history(settings)
    for key, made in ensemble_forecasts(plans, pool, None, settings.jobs or usable_cores()).items():
        if isinstance(made, str):
            series, note = tasks[key].series, f"The season is not projected: {made}."
            warned = replace(series, warnings=(*series.warnings, note))
            tasks[key] = replace(tasks[key], plan=replace(tasks[key].plan, series=warned))
        else:
            tasks[key] = replace(tasks[key], projections=tuple(made.seasons.values()))
    return {**planned, **tasks}
