"""Writing the page over a job's regions."""

import os
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from epifit.commands.jobs.results import JobResult
from epifit.files import write_files
from epifit.settings.job import Settings
from epifit.storage import paths
from epifit.summary import Summary

if TYPE_CHECKING:
    import xarray as xr


def report_links(summaries: list[Summary], folder: Path) -> list[str | None]:
    return [one.report and quote(Path(os.path.relpath(one.report, folder)).as_posix()) for one in summaries]


def write_index(settings: Settings, summaries: list[Summary], total: "xr.Dataset | None", credit: str) -> JobResult:
    from epifit.analysis.statements.overview import overview_of
    from epifit.report.index import index_page
    from epifit.report.page import render

    folder = paths.source_folder(settings)
    overview = overview_of(summaries, total, folder.name)
    page = index_page(settings.file_name or folder.name, credit, overview, report_links(summaries, folder))
    path = write_files(folder, render(page, paths.index_name(settings)))
    # Where lives are added up, the answer's own first sentences say the same.
    whole = overview.whole if overview.whole and not overview.whole.in_lives else None
    lead = [f"{whole.title}: {whole.glance.sentence}"] if whole and whole.glance.sentence else []
    return JobResult(summaries, path.absolute(), lead + overview.answer + overview.cautions)
