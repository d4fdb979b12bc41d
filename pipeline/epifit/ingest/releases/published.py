"""A publisher's one large file of all its releases. We keep a compact copy, and do without the file when we can."""

import io
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow
import pyarrow.csv
import pyarrow.parquet

from epifit.calendar import WEEK
from epifit.errors import DownloadError, StoreError
from epifit.files import write_atomically
from epifit.ingest.releases.collection import Releases
from epifit.ingest.releases.download import RemoteFile, fetch
from epifit.ingest.source import LAYOUT_ERRORS, RELEASE
from epifit.progress import Progress
from epifit.settings.data import DataOptions

log = logging.getLogger(__name__)

_COLUMNS, _MADE_FROM = {RELEASE, "location", "observation"}, b"made_from"


def read_hub_table(path: Path) -> pyarrow.Table:
    if path.suffix == ".parquet":
        return pyarrow.parquet.read_table(path)
    return pyarrow.csv.read_csv(path, convert_options=pyarrow.csv.ConvertOptions(column_types={"location": "string"}))


class Refreshed(NamedTuple):
    path: Path | None  # the best copy that there is
    failure: str | None = None  # why it may be out of date


@dataclass(frozen=True)
class PublishedReleases:
    """`forms` are the same file in several formats, and `copy` is ours."""

    forms: Sequence[RemoteFile]
    copy: Path

    def _made_from(self) -> bytes | None:
        try:
            return (pyarrow.parquet.read_schema(self.copy).metadata or {}).get(_MADE_FROM)
        except LAYOUT_ERRORS:
            return None

    @property
    def kept(self) -> Path | None:
        return self.copy if self._made_from() else None

    def _keep(self, path: Path) -> Path:
        stamp = f"{path.name} {path.stat().st_size} {path.stat().st_mtime_ns}".encode()
        if stamp == self._made_from():
            return self.copy
        table = read_hub_table(path)
        if not (table.num_rows and {*table.column_names} >= _COLUMNS):
            raise ValueError("it holds no releases")
        content = io.BytesIO()
        pyarrow.parquet.write_table(table.replace_schema_metadata({_MADE_FROM: stamp}), content, compression="zstd")
        try:
            write_atomically(self.copy, content.getvalue())
        except StoreError as error:
            log.warning("The earlier releases could not be kept. %s", error)
            return path
        return self.copy

    def refresh(self, settings: DataOptions, progress: Progress) -> Refreshed:
        failures = []
        # An address that the user gave is tried first.
        for remote in sorted(self.forms, key=lambda one: one.key not in settings.urls):
            try:
                path, notes = fetch(remote, settings.data / "downloads", settings.urls, progress)
                if not notes:
                    return Refreshed(self._keep(path))
                failures.append(f"{remote.name} could not be refreshed")
                if not self.kept:
                    self._keep(path)
            except DownloadError:
                failures.append(f"{remote.name} could not be fetched")
            except LAYOUT_ERRORS:
                failures.append(f"{remote.name} is not a table of releases")
        return Refreshed(self.kept, ", and ".join(failures))


def kept_will_do(releases: Releases, last_published: pd.Timestamp, as_of: date | None) -> bool:
    """Whether our own releases carry on from the last published one that we have, with no week missed.

    Ours are dated by their download, so they cannot say what was out on an earlier day.
    """
    if as_of and as_of < date.today():
        return as_of <= last_published.date()
    ends = [one.table()["date"].max() for one in releases.good if one.time >= last_published]
    return bool(ends) and not releases.passed_over and all(new - old <= WEEK for old, new in pairwise(ends))
