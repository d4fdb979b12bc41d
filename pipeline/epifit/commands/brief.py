"""`brief`: influenza, COVID-19 and RSV together, over any number of regions."""

import json
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from epifit.commands.forecast import capacities_of, planned_forecasts, warned_of_one_capacity
from epifit.commands.ingest import chosen_series
from epifit.commands.jobs.briefing import BriefingTask, perform_briefing
from epifit.commands.jobs.index import report_links
from epifit.commands.jobs.results import JobResult
from epifit.commands.jobs.staleness import LIVE_MAX_AGE
from epifit.commands.jobs.viruses import HUBS, settings_by_virus
from epifit.errors import EpifitError, InputError, UnknownRegionError
from epifit.execution.gathering import gather
from epifit.execution.processes import Lost, usable_cores
from epifit.files import safe_name, write_files
from epifit.fit.compiling import compile_kernels
from epifit.forecasting.briefing.summarising import MODEL, title_of
from epifit.forecasting.dispatcher import Dispatched, dispatch, latest_week
from epifit.ingest.catalogue import Catalogue
from epifit.ingest.selection import open_catalogue
from epifit.plan.forecasts.methods import ForecastPlan
from epifit.progress import Progress, silent
from epifit.report.briefing import briefing_index_page
from epifit.report.page import render
from epifit.series import CaseSeries
from epifit.settings.job import Settings
from epifit.settings.usage import tell_unused
from epifit.storage import paths
from epifit.summary import Summary, failure

STORED_FILE = "briefing.json"


def _catalogue(settings: Settings, progress: Progress) -> tuple[Catalogue, list[str]]:
    """A virus's data, and those of the regions asked for that they have. A source is cut where its admissions end."""
    try:
        catalogue = open_catalogue(settings, progress)
    except UnknownRegionError:
        catalogue = open_catalogue(settings.model_copy(update={"region": []}), progress)
    known = []
    for word in settings.region:
        with suppress(UnknownRegionError):
            known += [word] * bool(catalogue.select([word], False))
    if settings.region and not known:
        catalogue.select(settings.region, False)
    if settings.file and known != settings.region:  # a table is read only if it has them all
        catalogue = open_catalogue(settings.model_copy(update={"region": known}), progress)
    table = catalogue.table
    if settings.source and "admissions" in table and (reported := table["admissions"].notna()).any():
        catalogue = replace(catalogue, table=table[table["date"] <= table["date"][reported].max()])
    return catalogue, known


def _checked_for_age(series: CaseSeries | InputError, settings: Settings) -> CaseSeries | InputError:
    if isinstance(series, InputError):
        return series
    age = ((settings.until or settings.as_of or date.today()) - series.last_date.date()).days
    text = f"The data end on {series.last_date:%Y-%m-%d}, {age} days before the briefing"
    if settings.max_age and age > settings.max_age:
        return InputError(f"{text}, and are stale by --max-age.")
    if (settings.as_of or settings.until) and age > LIVE_MAX_AGE:
        return replace(series, warnings=(*series.warnings, f"{text}, so they are stale."))
    return series


def begun_forecasts(
    settings: Settings, progress: Progress
) -> tuple[dict[str, dict[str, Dispatched]], list[CaseSeries]]:
    """By region and then by virus; and a series of each region."""
    by_virus: dict[str, dict[str, Dispatched] | EpifitError] = {}
    regions, unknown = dict[str, CaseSeries](), dict.fromkeys(settings.region)
    for virus, own in settings_by_virus(settings).items():
        try:
            if isinstance(own, InputError):
                raise own
            progress(f"forecasting {title_of(virus)}", 0.0)
            catalogue, known = _catalogue(own, progress)
            unknown = {word: None for word in unknown if word not in known}
            found = chosen_series(own.model_copy(update={"region": known}), progress, catalogue=catalogue)
            found = {key: _checked_for_age(one, own) for key, one in found.items()}
            chosen = [one for one in found.values() if isinstance(one, CaseSeries)]
            begun = dispatch(*planned_forecasts(own, catalogue, chosen, beds=True), threads=own.jobs or usable_cores())
            by_virus[virus] = {key: one if isinstance(one, InputError) else begun[key] for key, one in found.items()}
            regions = {one.region: one for one in chosen} | regions
        except EpifitError as error:
            by_virus[virus] = error
    if not (keys := dict.fromkeys(key for own in by_virus.values() if isinstance(own, dict) for key in own)):
        raise InputError("\n".join(dict.fromkeys(map(str, by_virus.values()))))
    if unknown:
        raise InputError(f"No virus has data for {', '.join(map(repr, unknown))}. `epifit regions` lists the regions.")
    absent = InputError("Its data do not have this region.")
    return {
        key: {
            virus: own.get(key, absent) if isinstance(own, dict) else InputError(str(own))
            for virus, own in by_virus.items()
        }
        for key in keys
    }, list(regions.values())


def _last_briefing(folder: Path, region: str, before: str) -> dict[str, Any] | None:
    stored = sorted(path for path in folder.glob(f"*/{safe_name(region)}/{STORED_FILE}") if path.parts[-3] < before)
    try:
        return json.loads(stored[-1].read_bytes()) if stored else None
    except (OSError, ValueError):
        return {"damaged": True}


def brief(settings: Settings, progress: Progress = silent) -> JobResult:
    """Forecast influenza, COVID-19 and RSV, add them up, and write a page for each region.

    A virus whose data are missing or stale is named in the warnings, and the others go on.

    Args:
        settings: The job. With no source or file, the data are those of the CDC's three forecast hubs. With
            `capacity`, the result gives the chance that more beds are needed.
        progress: A function that is called with the name of each stage and the share of it that is done.

    Returns:
        A `JobResult`, whose `regions` hold a summary for each region. That has the sum's `weeks`, and each virus's own
        summary in `diseases`.

    Examples:
        >>> series.to_frame().assign(virus="RSV").to_csv("viruses.csv", index=False)
        >>> epifit.brief(epifit.Settings(file="viruses.csv")).regions[0].summed
        ['rsv']
    """
    tell_unused(settings, "brief")
    from_hubs = not settings.file and (settings.source or "flusight").strip().lower() in HUBS.values()
    plain = settings.model_copy(update={"disease_named": False} | ({"source": "flusight"} if from_hubs else {}))
    paths.check_writable(folder := paths.source_folder(plain).absolute() / "_briefings")
    begun, series = begun_forecasts(warned_of_one_capacity(settings), progress)
    weeks = {key: latest_week(own.values()) for key, own in begun.items()}
    latest = max(weeks.values())
    capacities, index = capacities_of(settings, series), f"../../{latest}/index.html" if len(begun) > 1 else None
    tasks = [
        BriefingTask(own, capacities.get(key), _last_briefing(folder, key, weeks[key]), index)
        for key, own in begun.items()
    ]
    if any(isinstance(one, ForecastPlan) for own in begun.values() for one in own.values()) and not settings.scheduler:
        compile_kernels()
    results = gather(perform_briefing, tasks, "briefing", progress, settings.jobs, settings.scheduler)
    summaries, credit = list[Summary](), ""
    for key, result in zip(begun, results, strict=True):
        if isinstance(result, Lost):
            summaries.append(failure(key, MODEL, result.reason))
            continue
        summary, files, own = result
        summary.report = str((home := folder / weeks[key] / safe_name(key)) / paths.REPORT_FILE)
        for one in summary.diseases.values():
            one.report = summary.report
        write_files(home, {STORED_FILE: json.dumps(summary.facts, indent=1).encode()} | files)
        summaries.append(summary)
        credit = max(credit, own, key=len)
    if (all_failed := all(one.failed for one in summaries)) and not settings.max_age:
        raise InputError(str(summaries[0].error))
    if all_failed or not index:
        return JobResult(summaries)
    source = "flusight, covidhub and rsvhub" if from_hubs else settings.file_name or folder.parent.name
    page = briefing_index_page(source, credit, summaries, report_links(summaries, folder / latest))
    return JobResult(summaries, write_files(folder / latest, render(page, "index")))
