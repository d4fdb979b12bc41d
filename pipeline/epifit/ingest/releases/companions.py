"""A signal that a source releases apart from its counts, such as emergency visits. Its faults never stop the counts."""

import logging
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple

import pandas as pd

from epifit.ingest.catalogue import Catalogue
from epifit.ingest.releases.archive import KEYS
from epifit.ingest.releases.collection import Releases, flaw
from epifit.ingest.releases.revisions import MAX_RELEASES, learn_revisions, recent_counts
from epifit.ingest.releases.snapshots import SnapshotStore, releases_on
from epifit.ingest.source import RELEASE
from epifit.publication import Revisions

log = logging.getLogger(__name__)


# As the publishers round them. Revisions are learnt as for a count of these steps.
_STEPS = {"visits": 0.0001, "consultations": 0.1}


class _Known(NamedTuple):
    rows: pd.DataFrame
    revisions: dict[str, Revisions]  # by region
    caution: str | None = None


@dataclass(frozen=True)
class Companion:
    signal: str
    as_read: Catalogue
    releases: Releases
    snapshots: SnapshotStore | None = None
    _recent: dict[pd.Timestamp, pd.DataFrame] = field(default_factory=dict)

    def _revisions(self, releases: Releases) -> dict[str, Revisions]:
        recent, step = releases.good[-MAX_RELEASES:], _STEPS[self.signal]
        for release in (one for one in recent if one.time not in self._recent):
            self._recent[release.time] = recent_counts(release.table(), self.signal) / step
        learnt = learn_revisions([self._recent[release.time] for release in recent], self.signal)
        return {region: replace(own, latest="", step=step) for region, own in learnt.items()}

    def _known(self, as_of: date | None, last_week: pd.Timestamp) -> _Known | None:
        """As it stood that day. `last_week` is the last that had been published.

        A release that the publisher dated later is never used. An undated one stands in for those that nobody kept.
        """
        if (releases := releases_on(as_of, self.releases, self.snapshots)).out_by(as_of):
            releases = releases.until(as_of)
            return _Known(releases.good[-1].table(), self._revisions(releases), releases.passed_over)
        table = self.as_read.table
        newest = table[table[RELEASE].isna()].drop(columns=RELEASE) if RELEASE in table else table
        if newest.empty:
            return None
        if why := flaw(newest, None, set()):
            log.warning("The release of %s is broken (%s), and is left out.", self.releases.name, why)
            return None
        caution = (
            f"No release of {self.signal} from {as_of} is known. They are cut to the weeks that had been published, "
            "but hold later revisions, which nobody had on that day."
        )
        return _Known(newest[newest["date"] <= last_week], {}, caution)

    def joined(self, counts: Catalogue, as_of: date | None, last_week: pd.Timestamp) -> Catalogue:
        found = self._known(as_of, last_week)
        if found is None or (rows := found.rows.dropna(subset=self.signal)).empty:
            return counts
        caution = found.caution
        present, regions = set(rows["region"].unique()), {region.key: region for region in counts.regions}
        for own in (region for region in self.as_read.regions if region.key in present):
            known = regions.get(own.key)
            notes = (*(known.notes if known else ()), *own.notes, *filter(None, [caution]))
            revised = {self.signal: found.revisions[own.key]} if own.key in found.revisions else {}
            region = known or own
            regions[own.key] = replace(
                region, notes=notes, measurement_revisions=region.measurement_revisions | revised
            )
        kinds = {"region": "str", "date": "datetime64[ns]"}
        cautions = counts.publication.cautions | ({self.signal: caution} if caution else {})
        return replace(
            counts,
            table=counts.table.astype(kinds).merge(rows.astype(kinds), on=KEYS, how="outer"),
            regions=[regions[key] for key in sorted(regions)],
            doubtful=counts.doubtful | self.as_read.doubtful,
            publication=replace(counts.publication, cautions=cautions),
        )
