"""`status` and `prune`."""

from datetime import date
from pathlib import Path

from epifit.analysis.verdict import Summary
from epifit.config import Settings
from epifit.errors import EpifitError, InputError
from epifit.runner import layout
from epifit.runner.results import JobResult, failure
from epifit.runner.shelf import Shelf, locked


def _from_the_fit(shelf: Shelf) -> Summary:
    """For a fit that its state does not describe: one just replaced, copied in or damaged."""
    region = shelf.state.get("region", shelf.folder.parent.name)
    if not shelf.fit.exists():
        return failure(region, shelf.folder.name, f"{shelf.fit} is missing. Run `epifit refit`.")
    from epifit import store
    from epifit.analysis.summary import summarise

    try:
        return summarise(store.read(shelf.fit))
    except EpifitError as error:
        return failure(region, shelf.folder.name, str(error))


def status(settings: Settings) -> JobResult:
    """What is stored under `out`. It reads only, so it is safe during a fit."""
    summaries = []
    for folder in layout.region_folders(settings):
        shelf = Shelf(folder)
        summary = shelf.with_error(shelf.summary() or _from_the_fit(shelf))
        summary.facts |= {"source": folder.parents[1].name, "earlier_fits": len(shelf.earlier_fits())}
        if "data_until" in summary.facts:
            summary.facts["data_age_days"] = (date.today() - date.fromisoformat(summary.facts["data_until"])).days
        summaries.append(summary)
    return JobResult(summaries)


def prune(settings: Settings, keep: int, dry_run: bool = False) -> list[Path]:
    """Delete all but the newest `keep` earlier fits of each region, and return them. Current fits always stay."""
    if keep < 0:
        raise InputError(f"--keep must be 0 or more, not {keep}.")
    removed = []
    for folder in layout.region_folders(settings):
        with locked(folder.parents[1]):
            for path in Shelf(folder).earlier_fits()[: -keep or None]:
                removed.append(path)
                if not dry_run:
                    path.unlink()
    return removed
