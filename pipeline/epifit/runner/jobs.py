"""`run` and `fit`: from settings to files, for any number of regions."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

import xarray as xr

from epifit import store
from epifit.analysis.scenarios import added, check_scenarios, projection_end
from epifit.analysis.summary import Summary
from epifit.config import Settings
from epifit.errors import InputError, StoreError
from epifit.files import csv_text, safe_name, write_atomically, write_files
from epifit.fit.region import prepare
from epifit.ingest.selection import open_catalogue, series_for, with_looked_up_populations
from epifit.progress import Progress, silent
from epifit.runner import layout
from epifit.runner.ingesting import chosen_series
from epifit.runner.pool import Lost, run_in_processes, usable_cores
from epifit.runner.results import JobResult, failure
from epifit.runner.task import Outcome, Task, perform
from epifit.series import CaseSeries


def checked_task(series: CaseSeries | InputError, settings: Settings, report: bool) -> Task | InputError:
    if isinstance(series, InputError):
        return series
    try:
        check_scenarios(prepare(series, settings.for_fit()).model, series, settings)
    except InputError as error:
        return error
    return Task(series, settings.for_fit(), report)


def execute(tasks: Sequence[Task], settings: Settings, progress: Progress) -> Iterator[tuple[int, Outcome]]:
    jobs = min(settings.jobs or usable_cores(), len(tasks))
    if len(tasks) == 1:
        yield 0, perform(tasks[0], progress)
        return
    finished = run_in_processes(perform, tasks, jobs) if jobs > 1 else enumerate(map(perform, tasks))
    progress(f"{len(tasks)} fits", 0.0)
    for done, (index, outcome) in enumerate(finished, start=1):
        progress(f"{len(tasks)} fits", done / len(tasks))
        yield index, Outcome(error=f"The fit was lost: {outcome.reason}.") if isinstance(outcome, Lost) else outcome


def keep(task: Task, outcome: Outcome, folder: Path) -> Summary:
    """Write what a task made, and say where it is."""
    summary = outcome.summary or failure(task.series.region, task.settings.model, "")
    try:
        if outcome.files:
            write_files(folder, outcome.files)
            summary.facts["path"] = str((folder / store.FIT_FILE).absolute())
            if layout.REPORT_FILE in outcome.files:
                summary.facts["report"] = str((folder / layout.REPORT_FILE).absolute())
            else:  # it would describe the fit that was just replaced
                layout.remove_report(folder)
    except StoreError as error:
        outcome.error = str(error)
    if outcome.error:
        summary.facts |= {"status": "failed", "error": outcome.error}
    return summary


def write_index(settings: Settings, summaries: list[Summary], total: xr.Dataset | None, credit: str) -> JobResult:
    from epifit.report.index import index_page
    from epifit.report.page import render

    folder, results = layout.source_folder(settings), [summary.facts for summary in summaries]
    links = [quote(Path(os.path.relpath(facts["report"], folder)).as_posix()) if "report" in facts else None for facts in results]
    page = index_page(settings.file.name if settings.file else folder.name, credit, results, links, total)
    path = write_files(folder, render(page, layout.index_name(settings)))
    return JobResult(summaries, path.absolute(), page.answer + page.cautions)


def run(settings: Settings, report: bool = True, progress: Progress = silent) -> JobResult:
    """Ingest, fit and store each region. A region that fails is marked, and the others go on."""
    planned = {key: checked_task(series, settings, report) for key, series in chosen_series(settings, progress).items()}
    tasks = [task for task in planned.values() if isinstance(task, Task)]
    refused = {key: error for key, error in planned.items() if isinstance(error, InputError)}
    if not tasks:
        raise next(iter(refused.values()))
    layout.check_writable(layout.source_folder(settings))
    indexed = report and len(planned) > 1
    if indexed:
        until = min(projection_end(task.series, settings) for task in tasks).date()
        tasks = [replace(task, total_until=until) for task in tasks]

    summaries = {key: failure(key, settings.model, str(error)) for key, error in refused.items()}
    total = None
    for index, outcome in execute(tasks, settings, progress):
        region = tasks[index].series.region
        summaries[region] = keep(tasks[index], outcome, layout.region_folder(settings, region))
        if outcome.addend is not None and not outcome.error:
            total = added(total, outcome.addend)
    ordered = [summaries[key] for key in planned]
    return write_index(settings, ordered, total, tasks[0].series.credit) if indexed else JobResult(ordered)


