"""The work for one region. It takes values and returns values, so it can run on any machine."""

import gc
import hashlib
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from importlib.metadata import version
from pathlib import Path

import xarray as xr

from epifit.analysis.seasons.projection import Projection, with_projections
from epifit.analysis.statements.summarising import summarise
from epifit.analysis.totals import runs_for_total
from epifit.errors import EpifitError, FitError, NewerFormatError, StoreError
from epifit.execution.processes import Background, when_asked
from epifit.files import FIT_FILE
from epifit.fit.record import FitRecord
from epifit.fit.region import fit_plan
from epifit.forecasting.with_fit import with_forecast
from epifit.plan.plan import Plan
from epifit.progress import Progress, silent
from epifit.series import CaseSeries
from epifit.storage import netcdf
from epifit.storage.checkpoint import FileCheckpoint
from epifit.storage.paths import CHECKPOINT_FOLDER
from epifit.storage.region_store import RegionStore, job_key
from epifit.summary import Summary

log = logging.getLogger(__name__)

Answered = Callable[[Summary], None]


@dataclass(frozen=True)
class Task:
    """With `refit`, the stored fit is kept if it still answers, and is otherwise the warm start."""

    plan: Plan
    folder: Path
    report: bool
    refit: bool = False
    timeout: float | None = None
    total_until: date | None = None  # set when the region is one of several to be added up
    known: Summary | None = None  # set when the stored fit and report are current
    projections: tuple[Projection, ...] = ()  # of its season, to be stored with a new fit
    index: str | None = None  # the address of the page over all regions, from its report
    parcel: bytes | None = None  # set by `packed`

    @property
    def series(self) -> CaseSeries:
        return self.plan.series

    @property
    def key(self) -> str:
        return job_key(self.series, self.plan.premises.settings)

    def stored(self) -> bytes:
        if self.parcel is not None:
            return self.parcel
        try:
            return (self.folder / FIT_FILE).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return b""

    def packed(self) -> "Task":
        """For a machine that cannot see `folder`: the stored fit travels along, and there are no checkpoints."""
        return replace(self, parcel=self.stored())


@dataclass
class Outcome:
    """`files` are by path within the region's folder. `error` may stand beside a fit whose report failed."""

    summary: Summary | None = None
    files: dict[str, bytes] = field(default_factory=dict)
    error: str | None = None
    warning: str | None = None
    runs: xr.Dataset | None = None  # its scenarios, to add to a total


def _with_deadline(progress: Progress, timeout: float | None) -> Progress:
    began = time.monotonic()

    def watched(stage: str, done: float) -> None:
        if timeout and time.monotonic() - began > timeout:
            raise FitError(f"The fit ran past the time-out of {timeout:g} s while {stage}. Raise --timeout.")
        progress(stage, done)

    return watched


def _fitted(task: Task, progress: Progress, outcome: Outcome, background: Background | None) -> tuple[FitRecord, bool]:
    """The fit, and whether it is new."""
    content, previous = task.stored(), None
    try:
        previous = netcdf.from_bytes(content, task.folder / FIT_FILE) if content else None
        if previous and RegionStore(task.folder).is_altered(previous.provenance.get("created")):
            raise StoreError
    except NewerFormatError:
        raise
    except StoreError:
        previous = None
        outcome.warning = (
            f"{task.folder / FIT_FILE} is damaged. It is kept in history/, and the region is fitted from scratch."
        )
    if task.refit and previous and previous.answers(task.plan):
        return replace(previous, premises=task.plan.premises.with_ages_of(previous.premises)), False
    start = hashlib.sha256(content).hexdigest() if task.refit and content else "cold"
    key = f"{task.key} {start} {version('epifit')}"
    checkpoint = FileCheckpoint(task.folder / CHECKPOINT_FOLDER, key) if task.parcel is None else None
    record = fit_plan(task.plan, _with_deadline(progress, task.timeout), previous, task.refit, checkpoint, background)
    return with_projections(with_forecast(record), task.projections), True


def perform(
    task: Task, progress: Progress = silent, answered: Answered | None = None, background: Background | None = None
) -> Outcome:
    """`answered` is given the summary before the report is drawn. `background` also packs the fit and draws."""
    outcome, begin = Outcome(), background or when_asked
    try:
        record, new = _fitted(task, progress, outcome, background)
        packed = begin(netcdf.to_bytes, netcdf.to_tree(record)) if new else None
        try:
            outcome.summary = task.known or summarise(record)
            if answered and new:
                answered(outcome.summary)
            if task.total_until and record.has_spread and record.opening.sized and record.status == "ok":
                outcome.runs = runs_for_total(record, task.total_until)
            if task.report:
                from epifit.report.page import render
                from epifit.report.region import region_page

                progress("writing the report", 0.0)
                outcome.files = render(
                    replace(region_page(record, outcome.summary), index=task.index), background=begin
                )
        finally:  # a fit is kept even if it cannot be summarised or reported
            if packed:
                outcome.files = {FIT_FILE: packed()} | outcome.files
    except EpifitError as error:
        outcome.error = str(error)
    except Exception as error:  # one region's fault must not end the others
        log.debug("%s failed", task.series.region, exc_info=True)
        outcome.error = f"Unexpected {type(error).__name__}: {error}. Set EPIFIT_DEBUG=1 to see where, and report it."
    return outcome


def perform_one_of_many(task: Task) -> Outcome:
    """Figures hold reference cycles. Left to the collector's own timing, they would pile up at 20 MB a region."""
    outcome = perform(task)
    if task.report:
        gc.collect()
    return outcome
