"""A source's files, fetched and read; and from them its catalogue as of any release."""

import logging
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import pandas as pd

from epifit.calendar import DAY
from epifit.errors import DownloadError, InputError, suggestion
from epifit.ingest.accumulate import accumulate
from epifit.ingest.catalogue import Catalogue
from epifit.ingest.registry import SOURCES, source_for
from epifit.ingest.releases.addresses import COVID_ADMISSIONS, ILINET, OXCGRT
from epifit.ingest.releases.archive import Archive
from epifit.ingest.releases.collection import Releases, collect_releases
from epifit.ingest.releases.companions import Companion
from epifit.ingest.releases.download import StaleNote, fetch
from epifit.ingest.releases.revisions import MOST_RELEASES, learn_revisions, recent_counts
from epifit.ingest.source import LAYOUT_ERRORS, Source
from epifit.progress import Progress, silent
from epifit.publication import Publication, Revisions
from epifit.settings.data import DataOptions

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Editions:
    source: Source
    as_read: Catalogue
    releases: Releases | None  # None for a source that is no longer published
    companions: tuple[Companion, ...] = ()
    _weekly: dict[tuple[pd.Timestamp, str], pd.DataFrame] = field(default_factory=dict)

    def _revisions(self, releases: Releases, subject: str) -> dict[str, Revisions]:
        recent = releases.good[-MOST_RELEASES:]
        for release in (one for one in recent if (one.time, subject) not in self._weekly):
            self._weekly[release.time, subject] = recent_counts(release.table(), subject)
        return learn_revisions([self._weekly[release.time, subject] for release in recent], subject)

    def catalogue(self, as_of: date | None = None) -> Catalogue:
        source, found = self.source, self.as_read
        if self.releases is None and as_of:
            raise InputError(
                f"{source.name} has only its final release, so --as-of cannot undo revisions. Give --until instead."
            )
        if self.releases is None:
            return found
        releases = self.releases.until(as_of)
        table, notes = releases.good[-1].table(), list(found.notes)
        if releases.passed_over:
            log.warning(releases.passed_over)
            notes.append(StaleNote(releases.passed_over))
        weekly = [subject for subject in source.weekly_counts if subject in table]
        revised = {subject: self._revisions(releases, subject) for subject in weekly}
        table, gaps, remarks = accumulate(table, weekly, blanks_unknown=True) if weekly else (table, {}, {})
        present = set(table["region"].unique())
        regions = [
            replace(
                region.with_repairs(remarks.get(region.key, ()), gaps.get(region.key, ())),
                revisions={subject: own[region.key] for subject, own in revised.items() if region.key in own},
            )
            for region in found.regions
            if region.key in present
        ]
        publication = Publication(
            source.disease,
            releases.good[-1].time.date(),
            live=as_of is None,
            voluntary=source.voluntary,
            northern=source.northern,
            follows_ilinet=source.follows_ilinet,
            by_week=bool(weekly),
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
        *(remote for each in SOURCES.values() for remote in (*each.files, *each.optional)),
    ]
    known = [f"{remote.source}/{remote.name}" for remote in remotes]
    for key in urls.keys() - set(known):
        raise InputError(f"urls: there is no file {key!r}.{suggestion(key, known)}")


def _read(source: Source, settings: DataOptions, progress: Progress) -> Catalogue:
    cache, missing = settings.data / "downloads", []
    fetched = [fetch(remote, cache, settings.urls, progress) for remote in source.files]
    for remote in source.optional:
        try:
            path, notes = fetch(remote, cache, settings.urls, progress)
            # Populations from another source do not go stale.
            fetched.append((path, notes if remote.source == source.name else list(map(str, notes))))
        except DownloadError as error:
            missing.append(error)
    paths: list[Path] = [path for path, _ in fetched]
    try:
        catalogue = source.read(paths)
    except DownloadError as error:
        raise DownloadError(f"{error} {missing[0]}") from None
    except LAYOUT_ERRORS as error:
        raise InputError(
            f"The files of {source.name} are not laid out as expected ({error}). "
            f"Replace or delete {', '.join(map(str, paths))}, or read them with --file."
        ) from error
    if missing and not any(region.population for region in catalogue.regions):
        log.warning("Populations are not known, since the lookup table is missing. %s", missing[-1])
    catalogue.source, catalogue.credit = source.name, f"{source.credit}. Licence: {source.licence}."
    catalogue.notes += [note for _, notes in fetched for note in notes]
    return catalogue


def open_editions(settings: DataOptions, progress: Progress = silent) -> Editions:
    source = source_for(settings)
    _check_urls(settings.urls)
    found = _read(source, settings, progress)
    if not source.live:
        return Editions(source, found, None)
    folder, companions = settings.data / "releases" / source.label, []
    for signal, own in found.companions.items():
        # No region is listed, since a companion need not cover those of the counts.
        unlisted = Catalogue(own.table, [], source=f"{source.name}'s {signal}")
        companions.append(Companion(signal, own, collect_releases(unlisted, Archive(folder / signal))))
    return Editions(source, found, collect_releases(found, Archive(folder)), tuple(companions))
