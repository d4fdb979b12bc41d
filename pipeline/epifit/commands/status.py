"""`status`: what is stored, stale or failed."""

from datetime import date

from epifit.commands.jobs.results import JobResult
from epifit.errors import EpifitError
from epifit.settings.job import Settings
from epifit.settings.usage import tell_unused
from epifit.storage import paths
from epifit.storage.region_store import RegionStore
from epifit.summary import Summary, failure


def _from_the_fit(store: RegionStore) -> Summary:
    """For a fit that its state does not describe: one just replaced, copied in or damaged."""
    region = store.region
    if not store.fit.exists():
        return failure(region, store.folder.name, f"{store.fit} is missing. Run `epifit refit`.")
    from epifit.analysis.statements.summarising import summarise

    try:
        return summarise(store.read())
    except EpifitError as error:
        return failure(region, store.folder.name, str(error))


def status(settings: Settings) -> JobResult:
    """List the stored fits. This only reads, so it is safe while a fit is running.

    Args:
        settings: `out` names the folder. A source, regions or a model narrow the list.

    Returns:
        A `JobResult`, whose `regions` give each fit's date, convergence and last error.

    Examples:
        >>> epifit.status(epifit.Settings(out="empty")).regions
        []
    """
    tell_unused(settings, "status")
    summaries = []
    for folder in paths.region_folders(settings):
        store = RegionStore(folder)
        summary = store.with_error(store.summary() or _from_the_fit(store))
        summary.source, summary.earlier_fits = folder.parents[1].name, len(store.earlier_fits())
        if summary.data_until:
            summary.data_age_days = (date.today() - date.fromisoformat(summary.data_until)).days
        summaries.append(summary)
    return JobResult(summaries)
