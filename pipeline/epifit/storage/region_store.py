"""One region's folder: its fit, its earlier fits, and how the last attempt went.

`fit.nc` is the truth, and is replaced first. `state.json` is written last and names the fit that it
describes, so a run killed in between is noticed, and finished by the next one.
"""

import hashlib
import json
import logging
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock, Timeout
from pydantic import BaseModel

from epifit.errors import StoreError
from epifit.files import FIT_FILE, write_atomically, write_files
from epifit.series import CaseSeries
from epifit.settings.fit import PRESENTATION, FitSettings
from epifit.settings.job import Settings
from epifit.storage import paths
from epifit.summary import Summary, failure

if TYPE_CHECKING:
    from epifit.fit.record import FitRecord

log = logging.getLogger(__name__)

# How a job runs, not what it is: `refit` takes these from its own command line.
_RUNNING = {"region", "all", "jobs", "scheduler", "timeout", "out", "as_json", "simulate", "hub", "hub_scores", "truth"}
_RUNNING |= {"method", "input_warnings"}


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """One writer at a time. The operating system holds the lock, so it ends with its process."""
    paths.check_writable(folder)
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        log.info("Waiting for another epifit run to finish with %s...", folder)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def job_key(series: CaseSeries, settings: FitSettings) -> str:
    shown = settings.model_dump(mode="json", include=PRESENTATION, exclude_defaults=True)
    return hashlib.sha256(
        json.dumps([series.fingerprint(), settings.deciding(), shown], sort_keys=True).encode()
    ).hexdigest()


def stored_job(settings: Settings) -> dict[str, Any]:
    """What a bare `refit` repeats."""
    places = {name: path.absolute() for name in ("file", "data") if isinstance(path := getattr(settings, name), Path)}
    job = settings.model_copy(update=places | {"model": settings.for_fit().model})
    return job.model_dump(mode="json", exclude=_RUNNING, exclude_defaults=True)


class _StoredSummary(BaseModel, extra="allow"):
    facts: dict[str, Any]


class _State(BaseModel, extra="allow"):
    """What every release has written."""

    region: str
    job: dict[str, Any]
    key: str = ""
    fit_sha256: str | None = None
    summary: _StoredSummary = _StoredSummary(facts={})
    error: str = ""
    stale: str = ""


class RegionStore:
    def __init__(self, folder: Path) -> None:
        self.folder, self.fit, self.report = folder, folder / FIT_FILE, folder / paths.REPORT_FILE
        self.state: dict[str, Any] = {}
        self.damaged = False  # its state is there, and cannot be read
        try:
            self.state = _State.model_validate_json((folder / paths.STATE_FILE).read_bytes()).model_dump(
                exclude_unset=True
            )
        except (OSError, ValueError):  # all but the job can be rebuilt from the fit
            self.damaged = os.path.lexists(folder / paths.STATE_FILE)

    @property
    def region(self) -> str:
        return self.state.get("region", self.folder.parent.name)

    @property
    def lost_job(self) -> str:
        """The error, where no job can be read."""
        return (
            f"{self.folder / paths.STATE_FILE} is {'damaged' if self.damaged else 'missing'}, so `refit` cannot tell "
            "how "
            "this fit was made. Run its command again, with its --source or --file and its --region."
        )

    def is_altered(self, created: str | None) -> bool:
        """Whether the fit, which says when it was `created`, is the one that was stored but has other bytes."""
        stored = self.state.get("summary", {}).get("facts", {}).get("fitted_at")
        digest = self.state.get("fit_sha256") or ""
        replaced = any(path.stem.endswith(digest[:12]) for path in self.earlier_fits())
        return bool(created) and created == stored and digest != self._digest() and not replaced

    def read(self) -> "FitRecord":
        """The current fit. A `StoreError` says if it is missing or damaged."""
        from epifit.storage import netcdf

        if self.is_altered((record := netcdf.read(self.fit)).provenance.get("created")):
            raise StoreError(
                f"{self.fit} is damaged: it has changed since it was stored. Restore it, or fit the region again."
            )
        return record

    def _digest(self) -> str | None:
        try:
            return hashlib.sha256(self.fit.read_bytes()).hexdigest()
        except OSError:
            return None

    def _located(self, summary: Summary) -> Summary:
        summary.stale = bool(summary.stale)
        summary.path, summary.report = (
            str(path.absolute()) if path.exists() else None for path in (self.fit, self.report)
        )
        return summary

    def summary(self) -> Summary | None:
        """Of the fit that is there now, if the state describes it."""
        if "summary" not in self.state or self.state.get("fit_sha256") != self._digest():
            return None
        try:
            return self._located(Summary.from_state(self.state["summary"]))
        except (ValueError, KeyError, TypeError):  # it can be rebuilt from the fit
            return None

    def current(self, series: CaseSeries, settings: FitSettings) -> Summary | None:
        """The summary, if fit and report are already those of these data and settings."""
        finished = (
            self.state.get("key") == job_key(series, settings) and self.report.exists() and not self.state.get("error")
        )
        summary = self.summary() if finished else None
        return None if summary is None or summary.outdated else summary

    def earlier_fits(self) -> list[Path]:
        """Oldest first."""
        return sorted((self.folder / paths.HISTORY_FOLDER).glob("*.nc"))

    def _archive(self) -> None:
        digest = self._digest()
        if digest and not any(path.stem.endswith(digest[:12]) for path in self.earlier_fits()):
            written = datetime.fromtimestamp(self.fit.stat().st_mtime, UTC)
            name = f"{written:%Y%m%dT%H%M%S.%f}Z-{digest[:12]}.nc"
            write_atomically(self.folder / paths.HISTORY_FOLDER / name, self.fit.read_bytes())

    def _write_state(self, region: str) -> None:
        self.state |= {"format_version": 1, "region": region}
        self.damaged = False
        write_atomically(self.folder / paths.STATE_FILE, json.dumps(self.state, indent=1))

    def put(self, files: Mapping[str, bytes]) -> None:
        if FIT_FILE in files:
            self._archive()
            write_atomically(self.fit, files[FIT_FILE])
            paths.remove_report(self.folder)  # it describes the fit that was just replaced
        shutil.rmtree(self.folder / paths.CHECKPOINT_FOLDER, ignore_errors=True)
        if rest := {name: content for name, content in files.items() if name != FIT_FILE}:
            write_files(self.folder, rest)

    def succeeded(self, summary: Summary, key: str, settings: Settings, stale: str | None = None) -> Summary:
        """`stale` says why the data, though fitted, are out of date."""
        self.state = {
            "key": key,
            "fit_sha256": self._digest(),
            "summary": summary.to_state(),
            "job": stored_job(settings),
        } | ({"stale": stale} if stale else {})
        self._write_state(summary.region)
        return self.with_error(summary)

    def failed(self, error: str, region: str, settings: Settings) -> Summary:
        """Note the error. The last good fit stays, marked stale, and so does the job that made it."""
        if "key" not in self.state:
            self.state["job"] = stored_job(settings)
        self.state |= {"error": error, "failed_at": datetime.now(UTC).isoformat(timespec="seconds")}
        with suppress(StoreError):  # on a full disk, the message must still get out
            self._write_state(region)
        return self.with_error(self.summary() or failure(region, settings.model, error))

    def with_error(self, summary: Summary) -> Summary:
        error = self.state.get("error") or self.state.get("stale") or (self.lost_job if self.damaged else None)
        summary.stale = bool(error) and self.fit.exists()
        if error:
            summary.status, summary.error, summary.failed_at = "failed", error, self.state.get("failed_at")
        return self._located(summary)
