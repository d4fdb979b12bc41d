"""The work for one region. It takes values and returns values, so it can run in any process."""

import logging
from dataclasses import dataclass, field
from datetime import date

import xarray as xr

from epifit import store
from epifit.analysis.scenarios import addend
from epifit.analysis.summary import Summary, summarise
from epifit.config import FitSettings
from epifit.errors import EpifitError
from epifit.fit.region import fit_series
from epifit.progress import Progress, silent
from epifit.series import CaseSeries

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Task:
    series: CaseSeries
    settings: FitSettings
    report: bool
    total_until: date | None = None  # set when the region is one of several to be added up


@dataclass
class Outcome:
    """`files` are by path within the region's folder. `error` may stand beside a fit whose report failed."""

    summary: Summary | None = None
    files: dict[str, bytes] = field(default_factory=dict)
    error: str | None = None
    addend: xr.Dataset | None = None


def perform(task: Task, progress: Progress = silent) -> Outcome:
    outcome = Outcome()
    try:
        record = fit_series(task.series, task.settings, progress)
        outcome.summary = summarise(record)
        outcome.files[store.FIT_FILE] = store.to_bytes(record)
        if task.total_until and record.has_spread:
            outcome.addend = addend(record, task.total_until)
        if task.report:
            from epifit.report.page import render
            from epifit.report.region import region_page

            progress("writing the report", 0.0)
            outcome.files |= render(region_page(record, outcome.summary))
    except EpifitError as error:
        outcome.error = str(error)
    except Exception as error:  # one region's fault must not end the others
        log.debug("%s failed", task.series.region, exc_info=True)
        outcome.error = f"Unexpected {type(error).__name__}: {error}. Set EPIFIT_DEBUG=1 to see where, and report it."
    return outcome
