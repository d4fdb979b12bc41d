"""A source's files, fetched and read; and from them its catalogue as of any release."""

import logging
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from epifit.calendar import DAY, WEEK
from epifit.errors import DownloadError, InputError, suggestion
from epifit.ingest.accumulate import accumulate
from epifit.ingest.catalogue import Catalogue
from epifit.ingest.registry import SOURCES, source_for
from epifit.ingest.releases.addresses import COVID_ADMISSIONS, ILINET, OXCGRT
from epifit.ingest.releases.archive import Archive
from epifit.ingest.releases.collection import Releases, collect_releases
from epifit.ingest.releases.companions import Companion
from epifit.ingest.releases.download import StaleNote, fetch, is_local
from epifit.ingest.releases.published import PublishedReleases, kept_will_do
from epifit.ingest.releases.revisions import MAX_RELEASES, learn_revisions, recent_counts
from epifit.ingest.releases.snapshots import WEEKS_FETCHED, SnapshotStore, releases_on
from epifit.ingest.source import COUNTS, LAYOUT_ERRORS, RELEASE, Source
from epifit.progress import Progress, silent
from epifit.publication import Publication, Revisions
from epifit.settings.data import DataOptions

log = logging.getLogger(__name__)


def _totals_by_age(table: pd.DataFrame, source: Source) -> dict[str, dict[str, pd.DataFrame]]:
    """By region: running totals over its last unbroken run of weeks that have every band."""
    found, columns = {}, [name for name in source.age_columns if name in table]
    for region, rows in table.groupby("region") if columns else ():
        weeks = rows.set_index("date")[columns].asfreq(WEEK)
        if len(weeks := weeks[weeks.notna().all(axis=1)[::-1].cummin()[::-1]]):
            bands = pd.Index([source.age_columns[name] for name in columns], tupleize_cols=False)
            found[region] = {source.weekly_counts[0]: weeks.cumsum().set_axis(bands, axis=1)}
    return found


@dataclass(frozen=True)
class Editions:
    source: Source
    as_read: Catalogue
    releases: Releases | None  # None for a source that is no longer published
    companions: tuple[Companion, ...] = ()
    snapshots: SnapshotStore | None = None
    _weekly: dict[tuple[pd.Timestamp, str], pd.DataFrame] = field(default_factory=dict)

    def _revisions(self, releases: Releases, subject: str) -> dict[str, Revisions]:
        recent = releases.good[-MAX_RELEASES:]
        for release in (one for one in recent if (one.time, subject) not in self._weekly):
            self._weekly[release.time, subject] = recent_counts(release.table(), subject)
        return learn_revisions([self._weekly[release.time, subject] for release in recent], subject)

    def releases_on(self, day: date | None) -> Releases | None:
        """All that are known, with the publisher's snapshots of the weeks up to that day."""
        return self.releases and releases_on(day, self.releases, self.snapshots)

    def catalogue(self, as_of: date | None = None) -> Catalogue:
        source, found = self.source, self.as_read
        if (releases := self.releases_on(as_of)) is None and as_of:
            raise InputError(
                f"{source.name} has only its final release, so --as-of cannot undo revisions. Give --until instead."
            )
        if releases is None:
            return found
        if as_of and self.snapshots and not releases.out_by(as_of):
            raise InputError(
                f"No snapshot of {source.name} from the {WEEKS_FETCHED} weeks up to {as_of} could be had. They begin "
                f"on {self.snapshots.snapshots.first}. Give a later --as-of, or use --until to cut the newest release."
            )
        releases = releases.until(as_of)
        table, notes = releases.good[-1].table(), list(found.notes)
        if releases.passed_over:
            log.warning(releases.passed_over)
            notes.append(StaleNote(releases.passed_over))
        weekly = [subject for subject in source.weekly_counts if subject in table]
        revised = {subject: self._revisions(releases, subject) for subject in weekly}
        by_age = _totals_by_age(table, source)
        table = table.drop(columns=list(source.age_columns), errors="ignore")
        table, gaps, remarks = accumulate(table, weekly, blanks_unknown=True) if weekly else (table, {}, {})
        present = set(table["region"].unique())
        regions = [
            replace(
                region.with_repairs(remarks.get(region.key, ()), gaps.get(region.key, ())),
                revisions={subject: own[region.key] for subject, own in revised.items() if region.key in own},
                by_age=by_age.get(region.key, region.by_age),
            )
            for region in found.regions
            if region.key in present
        ]
        expected = bool(source.published or source.snapshots)
        publication = Publication(
            source.disease,
            releases.good[-1].time.date(),
            live=as_of is None,
            voluntary=source.voluntary,
            northern=source.northern,
            follows_ilinet=source.follows_ilinet,
            by_week=bool(weekly),
            nowcast_lost=tuple(subject for subject in weekly if expected and not revised[subject]),
            voluntary_before=source.voluntary_before,
        )
        found = replace(found, table=table, regions=regions, notes=notes, publication=publication, companions={})
        lag = source.days_to_release
        last_week = pd.Timestamp(as_of) - lag * DAY if as_of and lag else found.last_date
        for companion in self.companions:
            found = companion.joined(found, as_of, last_week)
        return found


def _check_urls(urls: dict[str, str]) -> None:
    remotes = [
        OXCGRT,
        ILINET,
        COVID_ADMISSIONS,
        *(remote for each in SOURCES.values() for remote in (*each.files, *each.published, *each.optional)),
    ]
    known = [remote.key for remote in remotes]
    for key in urls.keys() - set(known):
        raise InputError(f"urls: there is no file {key!r}.{suggestion(key, known)}")


class _Files(NamedTuple):
    needed: list[Path]
    optional: list[Path]
    notes: list[str]
    missing: list[DownloadError]


def _fetch(source: Source, settings: DataOptions, progress: Progress) -> _Files:
    cache, files = settings.data / "downloads", _Files([], [], [], [])
    for remote in source.files:
        path, notes = fetch(remote, cache, settings.urls, progress)
        files.needed.append(path)
        files.notes.extend(notes)
    for remote in source.optional:
        try:
            path, notes = fetch(remote, cache, settings.urls, progress)
        except DownloadError as error:
            files.missing.append(error)
            continue
        files.optional.append(path)
        # Populations from another source do not go stale.
        files.notes.extend(notes if remote.source == source.name else map(str, notes))
    return files


def _read(source: Source, files: _Files, published: Path | None = None) -> Catalogue:
    paths = [*files.needed, *filter(None, [published]), *files.optional]
    try:
        catalogue = source.read(paths)
    except DownloadError as error:
        raise DownloadError(f"{error} {files.missing[0]}") from None
    except LAYOUT_ERRORS as error:
        raise InputError(
            f"The files of {source.name} are not laid out as expected ({error}). "
            f"Replace or delete {', '.join(map(str, paths))}, or read them with --file."
        ) from error
    if files.missing and not any(region.population for region in catalogue.regions):
        log.warning("Populations are not known, since the lookup table is missing. %s", files.missing[-1])
    catalogue.source, catalogue.credit = source.name, f"{source.credit}. Licence: {source.licence}."
    catalogue.notes += files.notes
    return catalogue


def _folder(source: Source, settings: DataOptions) -> Path:
    return settings.data / "releases" / source.label


def _editions(source: Source, found: Catalogue, settings: DataOptions, progress: Progress) -> Editions:
    def store(signal: str, own: Catalogue) -> SnapshotStore | None:
        if signal not in source.snapshots or own.table.empty:
            return None
        return SnapshotStore(source.snapshots[signal], own.last_date, folder / signal / "snapshots", settings, progress)

    if not source.live:
        return Editions(source, found, None)
    folder, companions = _folder(source, settings), []
    for signal, own in found.companions.items():
        # No region is listed, since a companion need not cover those of the counts.
        unlisted = Catalogue(own.table, [], source=f"{source.name}'s {signal}")
        releases = collect_releases(unlisted, Archive(folder / signal))
        companions.append(Companion(signal, own, releases, store(signal, own)))
    return Editions(source, found, collect_releases(found, Archive(folder)), tuple(companions), store(COUNTS, found))


def _has_newest(found: Catalogue) -> bool:
    """Whether the file of the newest release was had, and is up to date."""
    undated = RELEASE not in found.table or found.table[RELEASE].isna().any()
    return undated and not any(isinstance(note, StaleNote) for note in found.notes)


def _with_published(source: Source, files: _Files, settings: DataOptions, progress: Progress) -> Editions:
    """The large file is asked for only if our copy and the newest release leave something out."""
    published = PublishedReleases(source.published, _folder(source, settings) / "published.parquet")
    if published.kept and not is_local():
        found = _read(source, files, published.kept)
        editions = _editions(source, found, settings, progress)
        if editions.releases and _has_newest(found):
            last = found.table[RELEASE].max()
            if pd.notna(last) and kept_will_do(editions.releases, last, settings.as_of):
                return editions
    path, failure = published.refresh(settings, progress)
    found = _read(source, files, path)
    if failure:
        note = f"The earlier releases of {source.name} are only those that epifit has kept: {failure}."
        log.warning(note)
        found.notes.append(note if _has_newest(found) else StaleNote(f"{note} Nor could its newest release be had."))
    else:  # it holds the newest release too
        found.notes = list(map(str, found.notes))
    return _editions(source, found, settings, progress)


def open_editions(settings: DataOptions, progress: Progress = silent) -> Editions:
    source = source_for(settings)
    _check_urls(settings.urls)
    files = _fetch(source, settings, progress)
    if source.published:
        return _with_published(source, files, settings, progress)
    return _editions(source, _read(source, files), settings, progress)
