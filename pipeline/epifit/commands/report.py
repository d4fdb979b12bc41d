"""`report`: rebuild pages from stored fits alone."""

import gc
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from epifit.analysis.statements.summarising import summarise
from epifit.commands.jobs.results import JobResult
from epifit.errors import InputError, StoreError
from epifit.files import FIT_FILE, model_file, write_files
from epifit.models.registry import get_model
from epifit.progress import Progress, silent
from epifit.settings.job import Settings
from epifit.settings.usage import tell_unused
from epifit.storage import netcdf
from epifit.storage.paths import STATE_FILE, index_link, region_folders
from epifit.storage.region_store import RegionStore, locked
from epifit.summary import Summary, failure


def _rebuilt(path: Path, folder: Path, settings: Settings) -> Summary:
    from epifit.report.page import render
    from epifit.report.region import region_page

    record = RegionStore(path.parent).read() if path.name == FIT_FILE else netcdf.read(path)
    record = replace(record, premises=record.premises.shown_with(settings))
    summary = summarise(record)
    index = index_link(folder, record.premises.settings) if (folder / STATE_FILE).exists() else None
    files = render(replace(region_page(record, summary), index=index), "report" if path.name == FIT_FILE else path.stem)
    page = write_files(folder, files)
    summary.path, summary.report = str(path.absolute()), str(page.absolute())
    return summary


def rebuild_reports(settings: Settings, paths: Sequence[Path] = (), progress: Progress = silent) -> JobResult:
    """Write reports again from stored fits, with no new fitting.

    Args:
        settings: Which stored fits to use if no `paths` are given, and any new scenarios or projection date.
        paths: Fit files, or their folders. Each report is written beside its fit.
        progress: A function that is called with the name of each stage and the share of it that is done.

    Returns:
        A `JobResult`, whose `regions` hold a summary for each region. A region that failed is marked there, and
        raises nothing.

    Examples:
        >>> epifit.rebuild_reports(epifit.Settings(), [fit.save("fit.nc")]).failed
        False
    """
    tell_unused(settings, "report")
    if model_file(settings.model):
        get_model(settings.model)
    files = [path / FIT_FILE if path.is_dir() else path for path in paths]
    files = files or [path for folder in region_folders(settings) if (path := folder / FIT_FILE).exists()]
    if not files:
        raise InputError(f"There is no such stored fit under {settings.out}. Run `epifit fit` first, or give --out.")
    summaries = []
    for done, path in enumerate(files):
        progress("writing reports", done / len(files))
        if done:
            gc.collect()  # the last page's figures hold cycles
        folder = settings.out if paths and len(files) == 1 and "out" in settings.model_fields_set else path.parent
        try:
            # Without the lock, a refit could replace the fit while its old report is being written.
            with locked(folder.resolve().parents[1]) if (folder / STATE_FILE).exists() else nullcontext():
                summaries.append(_rebuilt(path, folder, settings))
        except StoreError as error:
            if len(files) == 1:
                raise
            summaries.append(failure(str(path), "", str(error)))
    return JobResult(summaries)
