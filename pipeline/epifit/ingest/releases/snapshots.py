"""Releases that a publisher keeps as one file each. Only those of the weeks that matter are fetched, and only once."""

import io
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import pandas as pd

from epifit.calendar import WEEK
from epifit.errors import DownloadError, StoreError
from epifit.files import write_atomically
from epifit.ingest.releases.collection import Releases, with_snapshots
from epifit.ingest.releases.download import MissingFileError, RemoteFile, fetch, is_local
from epifit.ingest.source import LAYOUT_ERRORS, Snapshots
from epifit.progress import Progress
from epifit.settings.data import DataOptions

log = logging.getLogger(__name__)

WEEKS_FETCHED = 9  # the nowcast's weights halve in eight weeks, and each file holds every week there is
_LATE = 2 * WEEK  # a file that is missing for longer than this will not come


@dataclass(eq=False)
class SnapshotStore:
    """Each download is kept in `folder` as the few columns that are read from it."""

    snapshots: Snapshots
    newest_week: pd.Timestamp
    folder: Path
    settings: DataOptions
    progress: Progress
    _tables: dict[pd.Timestamp, pd.DataFrame] = field(default_factory=dict)  # empty where there is no snapshot
    _unreachable: bool = False

    def _fetched(self, remote: RemoteFile, read: Callable[[Path], pd.DataFrame]) -> pd.DataFrame:
        path, _ = fetch(remote, self.settings.data / "downloads", self.settings.urls, self.progress)
        try:
            return read(path)
        finally:
            if not is_local():
                for used in (path, path.with_name(f"{path.name}.json")):
                    used.unlink(missing_ok=True)

    def _table(self, day: pd.Timestamp) -> pd.DataFrame:
        kept, remote, table = self.folder / f"{day:%Y-%m-%d}.parquet", self.snapshots.address(day), pd.DataFrame()
        if not is_local():
            with suppress(*LAYOUT_ERRORS):
                return pd.read_parquet(kept)
        if self._unreachable:
            return table
        try:
            table = self._fetched(remote, self.snapshots.read)
        except MissingFileError:
            if day > pd.Timestamp.now() - _LATE:
                return table
        except DownloadError as error:
            log.warning("Earlier releases are left out. %s", error)
            self._unreachable = True
            return table
        except LAYOUT_ERRORS as error:
            log.warning("%s is not laid out as expected (%s), and is left out.", remote.name, error)
            return table
        if not is_local():
            table.to_parquet(content := io.BytesIO(), compression="zstd", index=False)
            with suppress(StoreError):
                write_atomically(kept, content.getvalue())
        return table

    def up_to(self, day: date | None) -> dict[pd.Timestamp, pd.DataFrame]:
        """Those of the last weeks up to `day`, or up to the newest release, oldest first."""
        last = min(pd.Timestamp(day or date.today()), self.newest_week + WEEK)
        days = pd.date_range(self.snapshots.first, last, freq=WEEK)[-WEEKS_FETCHED:]
        for one in days[::-1]:
            if one not in self._tables:
                self._tables[one] = self._table(one)
        return {one: self._tables[one] for one in days if len(self._tables[one])}


def releases_on(day: date | None, releases: Releases, store: SnapshotStore | None) -> Releases:
    """With the snapshots that matter on that day, if the source has any."""
    return with_snapshots(releases, store.up_to(day)) if store else releases
