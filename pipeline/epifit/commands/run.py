"""`run` and `fit`: from settings to files, for any number of regions."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from epifit.analysis.scenarios import check_scenarios, projection_end
from epifit.analysis.totals import added
from epifit.commands.ingest import chosen_series
from epifit.commands.jobs.index import write_index
from epifit.commands.jobs.projections import with_projected_seasons
from epifit.commands.jobs.results import JobResult
from epifit.commands.jobs.staleness import why_stale
from epifit.commands.jobs.task import Answered, Outcome, Task, perform, perform_one_of_many
from epifit.errors import InputError, StoreError
from epifit.execution.cluster import run_on_cluster
from epifit.execution.processes import Lost, idle_core, run_in_processes, usable_cores
from epifit.files import FIT_FILE
from epifit.fit.compiling import compile_kernels, load_cached_kernels
from epifit.fit.region import first_problem
from epifit.ingest.selection import open_catalogue
from epifit.models.registry import WithModelFiles
from epifit.plan.given.inputs import settings_for
from epifit.plan.resolve import make_plan
from epifit.progress import Progress, silent
from epifit.series import CaseSeries
from epifit.settings.job import Settings
from epifit.settings.usage import tell_unused
from epifit.storage import paths
from epifit.storage.region_store import RegionStore, locked
from epifit.summary import Summary, as_unchanged

log = logging.getLogger(__name__)

# A task watches its own time-out. Its process is killed only if it hangs for this much longer.
_GRACE_SECONDS = 60.0


def checked_task(
    series: CaseSeries | InputError, settings: Settings, report: bool, refit: bool = False, known: Summary | None = None
) -> Task | InputError:
    if isinstance(series, InputError):
        return series
    try:
        plan = make_plan(series, own := settings_for(series, settings))
        several = settings.all or len(settings.region) > 1
        elsewhere = {one.name for one in own.intervention if several or not series.is_called(one.region or series.name)}
        check_scenarios(first_problem(plan), plan.series, plan.premises, elsewhere)
    except InputError as error:
        return error
    return Task(plan, paths.region_folder(settings, series.region), report, refit, settings.timeout, known=known)


def execute(
    tasks: Sequence[Task], settings: Settings, progress: Progress, answered: Answered | None = None
) -> Iterator[tuple[int, Outcome]]:
    if not tasks:
        return
    finished: Iterator[tuple[int, Outcome | Lost]]
    jobs = min(settings.jobs or usable_cores(), len(tasks))
    if not settings.scheduler:
        renewal = any(window.design.renewal for task in tasks for window in task.plan.windows)
        wanted, ask = (
            (settings.objective == "counts", not settings.no_sample, renewal),
            idle_core() if jobs > 1 else None,
        )
        if not (ask and ask(load_cached_kernels, wanted)()):  # workers that have them spare this process the loading
            compile_kernels(*wanted)
    if settings.scheduler:
        work = WithModelFiles.of(perform_one_of_many, {task.plan.model for task in tasks})
        packed = (task.packed() for task in tasks)
        finished = run_on_cluster(work, packed, settings.scheduler, settings.timeout, _GRACE_SECONDS)
    elif jobs > 1:
        limit = settings.timeout and settings.timeout + _GRACE_SECONDS
        # Sharing the cores slows each task, which must not cost one its time-out.
        spare = not (settings.jobs or settings.timeout) and idle_core() is not None
        finished = run_in_processes(perform_one_of_many, tasks, jobs, limit, spare)
    elif len(tasks) > 1:
        finished = enumerate(map(perform_one_of_many, tasks))
    else:
        finished = enumerate([perform(tasks[0], progress, answered, None if settings.jobs == 1 else idle_core())])
    stage, counting = f"{len(tasks)} fits", progress if len(tasks) > 1 else silent
    counting(stage, 0.0)
    for done, (index, outcome) in enumerate(finished, start=1):
        counting(stage, done / len(tasks))
        yield (index, Outcome(error=f"The fit was lost: {outcome.reason}.") if isinstance(outcome, Lost) else outcome)


def keep(task: Task, outcome: Outcome, settings: Settings) -> Summary:
    """Write what a task made, and say where it is."""
    store = RegionStore(task.folder)
    if outcome.warning:
        log.warning(outcome.warning)
    try:
        if outcome.files:
            store.put(outcome.files)
        if outcome.summary and not outcome.error:
            stale = why_stale(task.series, outcome.summary, settings) if task.refit else None
            summary = store.succeeded(outcome.summary, task.key, settings, stale)
            return summary if FIT_FILE in outcome.files else as_unchanged(summary)
    except StoreError as error:
        outcome.error = str(error)
    return store.failed(str(outcome.error), task.series.region, settings)


def carry_out(
    planned: Mapping[str, Task | InputError],
    settings: Settings,
    indexed: bool,
    progress: Progress,
    answered: Answered | None = None,
) -> JobResult:
    """The caller holds the lock. A region that fails is marked, and the others go on."""
    tasks = [task for task in planned.values() if isinstance(task, Task)]
    credit, indexed = tasks[0].series.credit if tasks else "", indexed and bool(tasks) and len(planned) > 1
    tasks = [replace(task, index=paths.index_link(task.folder, settings, indexed)) for task in tasks]
    # A total needs every region's counterfactual. Only for that are the draws of a current fit read again.
    summed = indexed and all(
        task.known.lowest_alpha is not None or task.known.lives_saved_by_vaccination for task in tasks if task.known
    )
    if summed:
        until = min(projection_end(task.series, task.plan.premises) for task in tasks).date()
        tasks = [replace(task, total_until=until) for task in tasks]
    summaries = {
        key: RegionStore(paths.region_folder(settings, key)).failed(str(error), key, settings)
        for key, error in planned.items()
        if isinstance(error, InputError)
    }
    if not summed:
        summaries |= {task.series.region: keep(task, Outcome(task.known), settings) for task in tasks if task.known}
        tasks = [task for task in tasks if not task.known]
    total, complete = None, True
    for index, outcome in execute(tasks, settings, progress, answered if len(planned) == 1 else None):
        summary = summaries[tasks[index].series.region] = keep(tasks[index], outcome, settings)
        if not summary.failed:
            complete &= outcome.runs is not None or summary.converged is False
            total = total if outcome.runs is None else added(total, outcome.runs)
    ordered = [summaries[key] for key in planned]
    return write_index(settings, ordered, total if complete else None, credit) if indexed else JobResult(ordered)


def run(
    settings: Settings, report: bool = True, progress: Progress = silent, answered: Answered | None = None
) -> JobResult:
    """Read each region's counts, fit them from scratch, and store the fit.

    An earlier fit of the same region moves to its history.

    Args:
        settings: The job: which data, how to fit them, and where the results go.
        report: Whether to write the reports too.
        progress: A function that is called with the name of each stage and the share of it that is done.
        answered: If there is one region, a function that is given its summary before its report is drawn.

    Returns:
        A `JobResult`, whose `regions` hold a summary for each region. A region that failed is marked there, and
        raises nothing.

    Examples:
        >>> settings = epifit.Settings(source="sample", model="sird", no_sample=True)
        >>> epifit.run(settings, report=False).regions[0].status
        'ok'
    """
    tell_unused(settings, "run" if report else "fit")
    found = chosen_series(settings, progress, catalogue=(catalogue := open_catalogue(settings, progress)))
    planned = {key: checked_task(series, settings, report) for key, series in found.items()}
    errors = [error for error in planned.values() if isinstance(error, InputError)]
    if len(errors) == len(planned):
        raise errors[0]
    with locked(paths.source_folder(settings)):
        planned = with_projected_seasons(planned, found, catalogue, settings, progress)
        return carry_out(planned, settings, report, progress, answered)
