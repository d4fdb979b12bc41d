"""`forecast`, over any number of regions."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from epifit.commands.ingest import chosen_series
from epifit.commands.jobs.hub_table import in_the_hubs_terms
from epifit.commands.jobs.index import report_links
from epifit.commands.jobs.results import JobResult
from epifit.errors import EpifitError, InputError
from epifit.execution.gathering import gather
from epifit.execution.processes import Lost, usable_cores
from epifit.files import safe_name, write_files
from epifit.fit.compiling import compile_kernels
from epifit.forecasting.dispatcher import Dispatched, dispatch, finish, latest_week
from epifit.forecasting.hubs.metadata import model_metadata, read_schema
from epifit.forecasting.hubs.submission import check_locations, hub_file, location_of
from epifit.forecasting.hubs.targets import matching_targets
from epifit.forecasting.hubs.tasks import HubTask, read_tasks
from epifit.forecasting.result import Forecast
from epifit.forecasting.summarising import ForecastSummary, summarise_forecast
from epifit.ingest.catalogue import Catalogue
from epifit.ingest.inputs.pool import Origin, Pool, pool_of
from epifit.ingest.selection import open_catalogue
from epifit.plan.forecasts.methods import ENSEMBLE, ForecastPlan, plan_forecasts
from epifit.plan.forecasts.trailing import MODEL
from epifit.plan.given.premises import Premises
from epifit.progress import Progress, silent
from epifit.report.forecasts import forecast_index_page, forecast_page
from epifit.report.page import render
from epifit.series import CaseSeries
from epifit.settings.job import Settings
from epifit.settings.usage import tell_unused
from epifit.storage import paths
from epifit.storage.csv_writer import csv_text
from epifit.summary import Summary, failure

log = logging.getLogger(__name__)

Finished = tuple[Forecast, ForecastSummary, dict[str, bytes]]


def _finish(job: tuple[Dispatched, float | None, str | None]) -> Finished | Lost:
    """With the region's capacity, and the address of its index."""
    item, capacity, index = job
    try:
        found = finish(item)
    except EpifitError as error:
        return Lost(str(error))
    summary = summarise_forecast(found, capacity)
    return replace(found, fit=None), summary, render(replace(forecast_page(found, summary), index=index))


def planned_forecasts(
    settings: Settings,
    catalogue: Catalogue,
    chosen: Sequence[CaseSeries],
    learn: bool = True,
    beds: bool = False,
) -> tuple[dict[str, ForecastPlan | InputError], Pool | None]:
    """Without `learn`, the past seasons are not downloaded."""

    def read_pool() -> Pool:
        pool = pool_of(Origin(settings).all_regions(catalogue), chosen, settings)
        return pool.with_history(settings) if learn else pool

    return plan_forecasts(chosen, settings.for_fit(), settings.method, read_pool, beds)


def capacities_of(settings: Settings, chosen: Sequence[CaseSeries]) -> dict[str, float]:
    """By region, for those that have one."""
    found = {series.region: beds for series in chosen if (beds := settings.capacity_of(series))}
    if unknown := [word for word in settings.capacity if word and not any(one.is_called(word) for one in chosen)]:
        log.warning("The capacity of %s was not used: it is none of the chosen regions.", ", ".join(unknown))
    return found


def warned_of_one_capacity(settings: Settings) -> Settings:
    if "" not in settings.capacity or not (settings.all or len(settings.region) > len(settings.capacity)):
        return settings
    text = "One capacity is taken for each of several regions. For their own, give --capacity REGION=N."
    return settings.model_copy(update={"input_warnings": [*settings.input_warnings, text]})


def _with_the_hubs_regions(settings: Settings, catalogue: Catalogue, tasks: Sequence[HubTask]) -> Settings:
    """A hub also takes the nation and territories, which --all leaves out."""
    listed = {location for task in tasks for location in task.allowed.get("location", ())}
    keys = [region.key for region in catalogue.regions if region.principal or listed & {region.key, *region.aliases}]
    return settings.model_copy(update={"all": False, "region": keys}) if settings.all and listed else settings


def _reporting(found: dict[str, CaseSeries | InputError], asked: set[str]) -> dict[str, CaseSeries | InputError]:
    """For a hub, --all means the regions that report something which it asks for."""
    idle = [
        key
        for key, series in found.items()
        if isinstance(series, CaseSeries) and not asked & ({*series.reported} - series.publication.stopped.keys())
    ]
    if not 0 < len(idle) < len(found):
        return found
    log.warning("These regions now report no %s, and are left out: %s.", " or ".join(sorted(asked)), ", ".join(idle))
    return {key: series for key, series in found.items() if key not in idle}


def _write_hubverse(done: Sequence[Finished], folder: Path) -> JobResult:
    """One file for each reference date, in epifit's own terms."""
    tables: dict[Path, list[pd.DataFrame]] = {}
    for forecast, summary, _ in done:
        path = folder / summary.reference_date / f"{summary.reference_date}-epifit-flexible.csv"
        tables.setdefault(path, []).append(forecast.to_hubverse(location_of(forecast.series)))
        summary.hubverse = str(path)
    for path, own in tables.items():
        write_files(path.parent, {path.name: csv_text(pd.concat(own)).encode()})
    return JobResult([], conclusions=[f"Hubverse file: {path}" for path in tables])


def _write_for_hub(
    done: Sequence[Finished],
    folder: Path,
    tasks: Sequence[HubTask],
    schema: dict[str, Any] | None,
    in_table: dict[str, set[str]],
) -> JobResult:
    forecasts = [forecast for forecast, *_ in done]
    signals = " and ".join(dict.fromkeys(name for forecast in forecasts for name in forecast.paths))
    inputs = f"Weekly {signals}. {forecasts[0].series.credit}".strip()
    metadata = model_metadata(folder / "model-metadata", schema, inputs, ENSEMBLE in {one.method for one in forecasts})
    found = hub_file(forecasts, tasks, metadata.model_id, in_table)
    path = write_files(folder / "model-output" / metadata.model_id, {found.name: csv_text(found.table).encode()})
    errors, passed = [*found.misfits, *metadata.misfits], found.deadline and found.deadline < date.today()
    late = [f"The hub's deadline for this round was {found.deadline}, and has passed."] if passed else []
    for _, summary, _ in done:
        if reason := found.left_out.get(summary.region):
            summary.cautions.append(f"It is left out of the hub's file: {reason}.")
            log.warning("%s is left out of the hub's file: %s.", summary.region, reason)
        else:
            summary.hubverse = str(path)
            summary.cautions += [*errors, *late, *found.notes[summary.region]]
    for error in errors:
        log.warning("The hub would refuse the file. %s", error)
    for note in dict.fromkeys([*late, *(note for own in found.notes.values() for note in own), *metadata.notes]):
        log.warning("%s", note)
    verdict = "it does NOT meet the hub's tasks" if found.misfits else "it meets the hub's tasks"
    return JobResult([], conclusions=[f"Hub file ({verdict}): {path}", f"Its metadata: {metadata.path}"], errors=errors)


def forecast_regions(settings: Settings, progress: Progress = silent) -> JobResult:
    """Forecast the chosen regions, and write their pages and one hubverse file.

    For a seasonal disease, the forecast learns from all the source's regions, whichever are chosen.

    Args:
        settings: The job. With `hub`, the file is written as that hub requires, beside one of metadata to fill in.
        progress: A function that is called with the name of each stage and the share of it that is done.

    Returns:
        A `JobResult`, whose `regions` hold a summary for each region. A region that failed is marked there, and
        raises nothing.

    Examples:
        >>> epifit.forecast_regions(epifit.Settings(source="sample")).failed
        False
    """
    tell_unused(settings, "forecast")
    tasks, settings = read_tasks(settings.hub) if settings.hub else [], warned_of_one_capacity(settings)
    settings, in_table = in_the_hubs_terms(settings, tasks) if tasks else (settings, {})
    schema = read_schema(settings.hub) if settings.hub else None
    catalogue = open_catalogue(settings, progress)
    found = chosen_series(_with_the_hubs_regions(settings, catalogue, tasks), progress, catalogue=catalogue)
    chosen = [series for series in found.values() if isinstance(series, CaseSeries)]
    if tasks and chosen:  # a hub for another disease, or for other places, is refused before the work
        premises, reported = Premises.of(settings.for_fit().for_region(chosen[0])), {*catalogue.table}
        kinds = {one.name: one.kind for one in premises.disease.signals if one.name in reported and not one.stay}
        check_locations(chosen, targets := matching_targets(tasks, kinds, premises.preset, in_table))
        found = _reporting(found, {target.signal for target in targets}) if settings.all else found
        chosen = [series for series in found.values() if isinstance(series, CaseSeries)]
    paths.check_writable(paths.source_folder(settings))
    plans, pool = planned_forecasts(settings, catalogue, chosen, beds=bool(settings.capacity))
    capacities = capacities_of(settings, chosen)
    if pool:
        progress("learning from past seasons", 0.0)
    begun = dispatch(plans, pool, threads=settings.jobs or usable_cores())
    latest = latest_week(begun.values())
    index = f"../../{latest}/index.html" if len(found) > 1 else None
    jobs = [
        (one if isinstance(one, InputError) else begun[key], capacities.get(key), index) for key, one in found.items()
    ]
    if any(isinstance(item, ForecastPlan) for item in begun.values()) and not settings.scheduler:
        compile_kernels()
    results = gather(_finish, jobs, "forecast", progress, settings.jobs, settings.scheduler)
    if not (done := [result for result in results if not isinstance(result, Lost)]):
        raise InputError(next(result.reason for result in results if isinstance(result, Lost)))

    folder = paths.source_folder(settings).absolute() / "_forecasts"
    for _, summary, files in done:
        summary.report = str(write_files(folder / summary.reference_date / safe_name(summary.region), files))
    written = _write_for_hub(done, folder, tasks, schema, in_table) if settings.hub else _write_hubverse(done, folder)
    summaries: list[Summary] = [
        failure(key, MODEL.name, result.reason) if isinstance(result, Lost) else result[1]
        for key, result in zip(found, results, strict=True)
    ]
    if len(summaries) > 1:
        dated = folder / latest
        page = forecast_index_page(catalogue.source, catalogue.credit, summaries, report_links(summaries, dated))
        written.page = write_files(dated, render(page, "index"))
    return replace(written, regions=summaries)
