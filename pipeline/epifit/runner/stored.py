"""`report`: rebuild pages from stored fits alone."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from epifit import store
from epifit.analysis.summary import summarise
from epifit.config import Settings
from epifit.errors import InputError, StoreError
from epifit.files import safe_name, write_files
from epifit.ingest.selection import open_catalogue
from epifit.progress import Progress, silent
from epifit.runner import layout
from epifit.runner.results import JobResult, failure

# Settings that change only the report, so that a stored fit can be shown with new ones.
_PRESENTATION = ("scenario", "project_to")


def region_folders(settings: Settings) -> list[Path]:
    """Folders under `out` that hold results for the source, regions and variant that the settings name."""
    source = layout.source_label(settings) or "*"
    narrowed = settings.model_fields_set & {"model", "objective", "underreporting", "no_sample"}
    found = sorted(path for path in settings.out.glob(f"{source}/*/{layout.variant(settings) if narrowed else '*'}") if path.is_dir())
    if not settings.region:
        return found
    wanted = {safe_name(word).lower() for word in settings.region}
    if not wanted <= {path.parent.name.lower() for path in found} and source != "*":  # an alias, perhaps
        wanted = {safe_name(region.key).lower() for region in open_catalogue(settings).select(settings.region, False)}
    return [path for path in found if path.parent.name.lower() in wanted]


def rebuild_reports(settings: Settings, paths: Sequence[Path] = (), progress: Progress = silent) -> JobResult:
    """Write the report beside each given fit file, or else beside each stored fit that the settings name."""
    from epifit.report.page import render
    from epifit.report.region import region_page

    files = [path / store.FIT_FILE if path.is_dir() else path for path in paths]
    files = files or [path for folder in region_folders(settings) if (path := folder / store.FIT_FILE).exists()]
    if not files:
        raise InputError(f"There is no such stored fit under {settings.out}. Run `epifit fit` first, or give --out.")
    changes = {name: getattr(settings, name) for name in _PRESENTATION if name in settings.model_fields_set}
    summaries = []
    for done, path in enumerate(files):
        progress("writing reports", done / len(files))
        try:
            record = store.read(path)
        except StoreError as error:
            if len(files) == 1:
                raise
            summaries.append(failure(str(path), "", str(error)))
            continue
        record = replace(record, settings=record.settings.model_copy(update=changes))
        summaries.append(summarise(record))
        name = "report" if path.name == store.FIT_FILE else path.stem
        folder = settings.out if paths and len(files) == 1 and "out" in settings.model_fields_set else path.parent
        page = write_files(folder, render(region_page(record, summaries[-1]), name))
        summaries[-1].facts |= {"path": str(path.absolute()), "report": str(page.absolute())}
    return JobResult(summaries)
