"""A live source's releases: those that it publishes, and those that were kept. A broken one is passed over."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cache, partial
from typing import NamedTuple

import pandas as pd

from epifit.errors import InputError, StoreError
from epifit.ingest.catalogue import Catalogue
from epifit.ingest.releases.archive import KEYS, Archive
from epifit.ingest.source import RELEASE

log = logging.getLogger(__name__)

_MAX_LOST = 0.1  # of the regions, or of the rows, that the release before had


class Release(NamedTuple):
    time: pd.Timestamp
    table: Callable[[], pd.DataFrame]


def flaw(table: pd.DataFrame, previous: pd.DataFrame | None, listed: set[str]) -> str | None:
    """Why a release is broken, if it is. `listed` are the regions that the source says it has."""
    regions, before = set(table["region"].unique()), set() if previous is None else set(previous["region"].unique())
    repeated = int(table.duplicated(KEYS).sum())
    if len(regions) == 1 and (repeated or len(listed | before) > 1):
        return f"every row has the same location, {next(iter(regions))}"
    if repeated:
        return f"{repeated:,} row(s) repeat a region and a date"
    if table.drop(columns=KEYS).isna().all(axis=None):
        return "it holds no counts"
    missing = sorted(before - regions)
    if listed.intersection(missing) or len(missing) > _MAX_LOST * len(before):
        return f"{len(missing)} region(s) are missing: {', '.join(missing[:8])}{'...' * (len(missing) > 8)}"
    if previous is None:
        return None
    if table["date"].max() < previous["date"].max():
        return f"it ends on {table['date'].max():%Y-%m-%d}, earlier than the release before"
    # A source may drop its oldest dates, or go from days to weeks.
    shared = previous["date"].isin(table["date"].unique())
    lost = int(shared.sum() - table["date"].isin(previous["date"].unique()).sum())
    return f"{lost:,} rows are missing" if lost > _MAX_LOST * shared.sum() else None


def _end_of(day: date | None) -> pd.Timestamp:
    return pd.Timestamp.max if day is None else pd.Timestamp(day) + pd.Timedelta(days=1)


@dataclass
class Releases:
    name: str
    good: list[Release] = field(default_factory=list)  # oldest first
    broken: dict[pd.Timestamp, str] = field(default_factory=dict)

    def out_by(self, day: date | None) -> list[Release]:
        return [release for release in self.good if release.time < _end_of(day)]

    def until(self, day: date | None) -> "Releases":
        """Those that were out by the end of `day`."""
        end, good = _end_of(day), self.out_by(day)
        if not good and self.good:
            raise InputError(
                f"The first known release of {self.name} is of {self.good[0].time:%Y-%m-%d}. Give a later --as-of, or "
                "use --until to cut the newest release at a date."
            )
        if not good:
            raise InputError(
                f"The release of {self.name} is broken ({[*self.broken.values()][-1]}), and no earlier one is kept. "
                "Try again when it has been mended."
            )
        return Releases(self.name, good, {time: why for time, why in self.broken.items() if time < end})

    @property
    def passed_over(self) -> str | None:
        """A sentence, if the newest release is broken."""
        time = max(self.broken, default=pd.Timestamp.min)
        if time < self.good[-1].time:
            return None
        return (
            f"The release of {self.name} of {time:%Y-%m-%d} is broken: {self.broken[time]}. That of "
            f"{self.good[-1].time:%Y-%m-%d} is used in its place."
        )


def _ends(table: pd.DataFrame) -> pd.Timestamp:
    return table["date"].max()


def with_snapshots(releases: Releases, snapshots: Mapping[pd.Timestamp, pd.DataFrame]) -> Releases:
    good, broken, last = list(releases.good), dict(releases.broken), None
    for time, table in snapshots.items():
        if why := flaw(table, last, set()):
            broken[time] = why
        else:
            # What we downloaded earlier on that same day was still the release before.
            good = [one for one in good if one.time.normalize() != time or _ends(one.table()) >= _ends(table)]
            good.append(Release(time, partial(_given, last := _in_order(table))))
    return Releases(releases.name, sorted(good, key=lambda release: release.time), broken)


def _given(table: pd.DataFrame) -> pd.DataFrame:
    return table


def _in_order(table: pd.DataFrame) -> pd.DataFrame:
    table = table.drop(columns=RELEASE, errors="ignore").sort_values(KEYS, ignore_index=True)
    counts = dict.fromkeys(table.columns.difference(KEYS), float)
    return table.astype(counts | {"region": "str", "date": "datetime64[ns]"})


def _same(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    return len(one) == len(other) and _in_order(one).equals(_in_order(other))


def collect_releases(catalogue: Catalogue, archive: Archive) -> Releases:
    """A newest release that has no date of its own is checked, and then kept in `archive` under today's."""
    table, found = catalogue.table, Releases(catalogue.source)
    listed = {region.key for region in catalogue.regions}
    dated = table[RELEASE].notna() if RELEASE in table else pd.Series(False, table.index)
    last: pd.DataFrame | None = None
    for time, rows in table[dated].groupby(RELEASE) if dated.any() else ():
        rows = rows.drop(columns=RELEASE)
        if why := flaw(rows, last, listed):
            found.broken[time] = why
        else:
            found.good.append(Release(time, partial(_given, last := rows)))
    # What the source has since published with its own date needs no copy of ours.
    covered = pd.Timestamp.min if last is None else last["date"].max()
    for time in archive.times:
        kept = Release(time, cache(partial(archive.table, time)))
        if not dated.any() or (
            (time > found.good[-1].time if found.good else True) and kept.table()["date"].max() >= covered
        ):
            found.good.append(kept)
    if dated.all() and len(table):
        return found
    newest, last = _in_order(table[~dated]), found.good[-1].table() if found.good else None
    why, now = flaw(newest, last, listed), pd.Timestamp.now()
    if last is not None and (
        _same(newest, last) or (newest["date"].max() < covered and not flaw(newest, None, listed))
    ):
        return found
    if why:
        found.broken[max([now, *archive.times[-1:]])] = why + (
            f" (if that is meant, move {archive.folder} away)" * bool(archive.times)
        )
        return found
    try:
        archive.add(newest)
    except StoreError as error:
        log.warning("This release could not be kept. %s", error)
    found.good.append(Release(max([now, *archive.times[-1:]]), partial(_given, newest)))
    return found
