"""A signal that a source releases apart from its counts, such as emergency visits. Its faults never stop the counts."""

import logging
from dataclasses import dataclass, replace
from datetime import date

import pandas as pd

from epifit.ingest.catalogue import Catalogue
from epifit.ingest.releases.archive import KEYS
from epifit.ingest.releases.collection import Releases, flaw
from epifit.ingest.releases.snapshots import SnapshotStore, releases_on
from epifit.ingest.source import RELEASE

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Companion:
    signal: str
    as_read: Catalogue
    releases: Releases
    snapshots: SnapshotStore | None = None

    def known(self, as_of: date | None, last_week: pd.Timestamp) -> tuple[pd.DataFrame | None, str | None]:
        """Its rows as they stood that day, if any, and a caution. `last_week` is the last that had been published.

        A release that the publisher dated later is never used. An undated one stands in for those that nobody kept.
        """
        if (releases := releases_on(as_of, self.releases, self.snapshots)).out_by(as_of):
            releases = releases.until(as_of)
            return releases.good[-1].table(), releases.passed_over
        table = self.as_read.table
        newest = table[table[RELEASE].isna()].drop(columns=RELEASE) if RELEASE in table else table
        if newest.empty:
            return None, None
        if why := flaw(newest, None, set()):
            log.warning("The release of %s is broken (%s), and is left out.", self.releases.name, why)
            return None, None
        return newest[newest["date"] <= last_week], (
            f"No release of {self.signal} from {as_of} is known. They are cut to the weeks that had been published, "
            "but hold later revisions, which nobody had on that day."
        )

    def joined(self, counts: Catalogue, as_of: date | None, last_week: pd.Timestamp) -> Catalogue:
        rows, caution = self.known(as_of, last_week)
        if rows is None or (rows := rows.dropna(subset=self.signal)).empty:
            return counts
        present, regions = set(rows["region"].unique()), {region.key: region for region in counts.regions}
        for own in (region for region in self.as_read.regions if region.key in present):
            known = regions.get(own.key)
            notes = (*(known.notes if known else ()), *own.notes, *filter(None, [caution]))
            regions[own.key] = replace(known or own, notes=notes)
        kinds = {"region": "str", "date": "datetime64[ns]"}
        cautions = counts.publication.cautions | ({self.signal: caution} if caution else {})
        return replace(
            counts,
            table=counts.table.astype(kinds).merge(rows.astype(kinds), on=KEYS, how="outer"),
            regions=[regions[key] for key in sorted(regions)],
            doubtful=counts.doubtful | self.as_read.doubtful,
            publication=replace(counts.publication, cautions=cautions),
        )
