"""`refit`: bring stored fits up to date with their sources, and touch nothing else."""

import json
from typing import Any

from epifit.commands.ingest import chosen_series
from epifit.commands.jobs.index import write_index
from epifit.commands.jobs.results import JobResult
from epifit.commands.jobs.staleness import why_stale
from epifit.errors import DownloadError, EpifitError, InputError, UnknownRegionError
from epifit.ingest.selection import open_catalogue
from epifit.plan.given.inputs import settings_for
from epifit.plan.given.premises import Premises
from epifit.plan.spans.season import current_season
from epifit.progress import Progress, silent
from epifit.series import CaseSeries, folded
from epifit.settings.fit import FitSettings
from epifit.settings.job import Settings
from epifit.settings.sections import validated
from epifit.settings.usage import tell_unused
from epifit.storage import paths
from epifit.storage.region_store import RegionStore, locked, stored_job
from epifit.summary import Summary, as_unchanged, failure


def _stored_jobs(settings: Settings) -> tuple[list[Settings], list[Summary]]:
    """The jobs that made the stored fits, with whatever is set now on top; and the fits whose job is lost."""
    jobs: dict[str, list[RegionStore]] = {}
    given = settings.model_dump(mode="json", include=settings.model_fields_set - {"region", "all"})
    stores, found = [RegionStore(folder) for folder in paths.region_folders(settings)], []
    lost = [failure(store.region, store.folder.name, store.lost_job) for store in stores if "job" not in store.state]
    for store in (store for store in stores if "job" in store.state):
        jobs.setdefault(json.dumps({"source": None} | store.state["job"] | given, sort_keys=True), []).append(store)
    for text, own in jobs.items():
        job = json.loads(text) | {"region": [store.region for store in own], "out": settings.out}
        try:
            found.append(validated(Settings, job if job.get("file") else job | {"source": job["source"] or "sample"}))
        except InputError as error:
            lost += [
                failure(one.region, one.folder.name, f"The job in {one.folder} cannot be run. {error}") for one in own
            ]
    return found, lost


def _reads_alike(job: dict[str, Any], other: dict[str, Any]) -> bool:
    names = Settings.model_fields.keys() - FitSettings.model_fields.keys()
    return all(job.get(name) == other.get(name) for name in names)


def _mark_stale(settings: Settings, error: EpifitError) -> JobResult:
    """The data could not be had. With no stored fit to mark, or flags that none was made with, it is bad input."""
    stores = [
        RegionStore(folder) for folder in sorted(paths.source_folder(settings).glob(f"*/{paths.variant(settings)}"))
    ]
    wanted = {folded(word) for word in settings.region}
    names = [
        {folded(store.state.get("region", "")), folded(store.state.get("summary", {}).get("facts", {}).get("name", ""))}
        for store in stores
    ]
    stores = [store for store, known in zip(stores, names, strict=True) if not wanted or wanted & known]
    if not isinstance(error, DownloadError):
        stores = [store for store in stores if _reads_alike(store.state.get("job", {}), stored_job(settings))]
    # A region that was stored and is no longer in the data has failed; a misspelt one is bad input.
    if not stores or (isinstance(error, UnknownRegionError) and len(stores) < len(wanted)):
        raise error
    with locked(paths.source_folder(settings)):
        stores = [RegionStore(store.folder) for store in stores]  # another run may have written meanwhile
        failed = [one.failed(str(error), one.region, settings) for one in stores]
        return write_index(settings, failed, None, "") if len(failed) > 1 else JobResult(failed)


def _current(series: CaseSeries, settings: Settings) -> Summary | None:
    try:
        own = settings_for(series, settings).for_region(series)
        season, _ = current_season(series, Premises.of(own))
        return RegionStore(paths.region_folder(settings, series.region)).current(season, own)
    except InputError:  # the region's task will report it
        return None


def _refit_job(settings: Settings, progress: Progress) -> JobResult:
    try:
        found = chosen_series(settings, progress, catalogue=(catalogue := open_catalogue(settings, progress)))
    except EpifitError as error:
        return _mark_stale(settings, error)
    with locked(paths.source_folder(settings)):
        current = {
            key: summary
            for key, series in found.items()
            if isinstance(series, CaseSeries) and (summary := _current(series, settings))
        }
        index = paths.source_folder(settings) / f"{paths.index_name(settings)}.html"
        states = [paths.region_folder(settings, key) / paths.STATE_FILE for key in current]
        indexed = len(found) == 1 or (
            index.exists() and all(state.stat().st_mtime <= index.stat().st_mtime for state in states)
        )
        stores = {key: RegionStore(paths.region_folder(settings, key)) for key in current}
        as_marked = all(
            stores[key].state.get("stale") == why_stale(series, current[key], settings)
            for key, series in found.items()
            if key in current and isinstance(series, CaseSeries)
        )
        if len(current) == len(found) and indexed and as_marked:
            summaries = [as_unchanged(stores[key].with_error(summary)) for key, summary in current.items()]
            return JobResult(summaries, index.absolute() if len(found) > 1 else None)

        from epifit.commands.jobs.projections import with_projected_seasons
        from epifit.commands.run import carry_out, checked_task

        planned = {
            key: checked_task(series, settings, key not in current, refit=True, known=current.get(key))
            for key, series in found.items()
        }
        errors = [error for error in planned.values() if isinstance(error, InputError)]
        if len(errors) == len(planned) and not any(
            RegionStore(paths.region_folder(settings, key)).fit.exists() for key in planned
        ):
            raise errors[0]
        planned = with_projected_seasons(planned, found, catalogue, settings, progress)
        return carry_out(planned, settings, True, progress)


def refit(settings: Settings, progress: Progress = silent) -> JobResult:
    """Refit the regions whose data or settings have changed, starting from their last posterior.

    Args:
        settings: The job. If it names no data, or a source but no region, every stored fit that it covers is
            refitted with the settings that made it.
        progress: A function that is called with the name of each stage and the share of it that is done.

    Returns:
        A `JobResult`, whose `regions` hold a summary for each region. A region that failed is marked there, and
        raises nothing.

    Examples:
        >>> settings = epifit.Settings(source="sample", model="sird", no_sample=True)
        >>> [epifit.refit(settings).regions[0].status for _ in range(2)]
        ['ok', 'unchanged']
    """
    tell_unused(settings, "refit")
    named = (settings.source or settings.file) and (settings.region or settings.all)
    jobs, summaries = ([], []) if named else _stored_jobs(settings)
    if not jobs and (settings.source or settings.file):  # the command names the data itself
        jobs, summaries = [settings], []
    if not (jobs or summaries):
        raise InputError(
            f"Nothing is stored under {settings.out}, and no data are named. Give --source or --file, or --out."
        )
    if len(jobs) == 1 and not summaries:
        return _refit_job(jobs[0], progress)
    errors = []
    for job in jobs:
        try:
            summaries += _refit_job(job, progress).regions
        except InputError as error:  # one job's fault must not stop the others
            errors.append(error)
            summaries += [failure(region, job.model, str(error)) for region in job.region]
    if jobs and len(errors) == len(jobs):
        raise errors[0]
    return JobResult(summaries)
