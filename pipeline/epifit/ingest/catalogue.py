"""The regions of one source or file, and how a user's word finds one."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from epifit.errors import InputError, UnknownRegionError, suggestion
from epifit.ingest.places import aliases_of
from epifit.ingest.releases.download import StaleNote
from epifit.publication import Publication, Revisions
from epifit.series import CaseSeries, Gap, WarningNote, folded


@dataclass(frozen=True)
class Region:
    """`key` is the region's label in tables, folders and JSON. `--all` takes only `principal` regions."""

    key: str
    name: str = ""
    population: float | None = None
    aliases: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    principal: bool = True
    gaps: tuple[Gap, ...] = ()
    group: str = ""  # a word that chooses this region with all of its kind
    median_age: float | None = None
    revisions: dict[str, Revisions] = field(default_factory=dict, hash=False)
    by_age: dict[str, pd.DataFrame] = field(default_factory=dict, compare=False)
    measurement_revisions: dict[str, Revisions] = field(default_factory=dict, hash=False)

    def with_repairs(self, notes: Iterable[str], gaps: Iterable[Gap] = (), principal: bool = True) -> "Region":
        return replace(self, notes=(*self.notes, *notes), gaps=tuple(gaps), principal=self.principal and principal)


@dataclass(eq=False)
class Catalogue:
    """`table` is long: region (the key), date, and columns of counts as `CaseSeries` has them."""

    table: pd.DataFrame
    regions: list[Region]
    skipped: dict[str, str] = field(default_factory=dict)  # what is in the file but is no usable region, and why
    source: str = "table"
    credit: str = ""
    notes: list[str] = field(default_factory=list)
    truth: dict[str, float] | None = None
    unread: tuple[str, ...] = ()
    per_report: tuple[str, ...] = ()  # the subjects that a table gave as counts per report
    small_areas: bool = False  # counties or the like, whose names must not be looked up as states or countries
    doubtful: dict[str, str] = field(default_factory=dict)
    publication: Publication = field(default_factory=Publication)
    releases: dict[pd.Timestamp, pd.Timestamp] = field(default_factory=dict)  # a table's, each with its newest date
    companions: dict[str, "Catalogue"] = field(default_factory=dict)  # signals that a source releases apart, as read

    @cached_property
    def _rows(self) -> Mapping[str, object]:
        return self.table.groupby("region", observed=True, sort=False).indices

    @cached_property
    def last_date(self) -> pd.Timestamp:
        return self.table["date"].max()

    @cached_property
    def _counts(self) -> pd.DataFrame:
        return self.table.set_index("date").drop(columns="region")

    @cached_property
    def _by_word(self) -> list[dict[str, list[Region]]]:
        exact, loose = defaultdict(list), defaultdict(list)
        for region in self.regions:
            exact[region.key].append(region)
            for word in {folded(text) for text in (region.key, region.name, *region.aliases) if text}:
                loose[word].append(region)
        return [exact, loose]

    def find(self, word: str) -> Region:
        exact, loose = self._by_word
        matches = exact.get(word.strip()) or loose.get(folded(word), [])
        if len(matches) > 1:  # a region's own label beats another's alias
            matches = [region for region in matches if region.key.casefold() == word.strip().casefold()] or matches
        if len(matches) == 1:
            return matches[0]
        if matches:
            choices = "; ".join(
                repr(region.key) + (f" ({region.name})" if region.name != region.key else "") for region in matches[:40]
            )
            raise UnknownRegionError(
                f"{word!r} could mean {len(matches)} regions of {self.source}. Give one of: {choices}."
            )
        for name, reason in self.skipped.items():
            if folded(word) in map(folded, (name, *aliases_of(name))):
                raise UnknownRegionError(f"{name} cannot be used from {self.source}: {reason}.")
        names = [text for region in self.regions for text in (region.key, region.name) if text]
        raise UnknownRegionError(
            f"{self.source} has no region {word!r}.{suggestion(word, names)} `epifit regions` lists them all."
        )

    def select(self, words: Iterable[str], everything: bool) -> list[Region]:
        groups = (
            [region for region in self.regions if region.group == folded(word) != ""] or [self.find(word)]
            for word in words
        )
        chosen = list(dict.fromkeys(region for group in groups for region in group))
        if chosen:
            return chosen
        if not self.regions:
            raise InputError(
                f"{self.source} has no usable region. " + " ".join(f"{k}: {v}." for k, v in self.skipped.items())
            )
        if everything or len(self.regions) == 1:
            return [region for region in self.regions if region.principal] or self.regions
        examples = ", ".join(repr(region.key) for region in self.regions[:5])
        raise InputError(
            f"{self.source} has {len(self.regions)} regions ({examples}...). Choose with --region, or give --all."
        )

    def series(self, region: Region, population: float | None = None) -> CaseSeries:
        counts = self._counts.iloc[self._rows.get(region.key, [])]
        notes = (*self.notes, *region.notes)
        stale = next((note for note in self.notes if isinstance(note, StaleNote)), None)
        population = population or region.population
        return CaseSeries(
            region.key,
            counts,
            population,
            region.name,
            self.source,
            self.credit,
            tuple(map(str, notes)),
            self.truth,
            region.gaps,
            tuple(region.aliases),
            region.median_age,
            self.unread,
            self.doubtful,
            publication=replace(
                self.publication,
                revisions=region.revisions,
                measurement_revisions=region.measurement_revisions,
                stale=stale and str(stale),
            ),
            by_age=region.by_age,
            warnings=tuple(dict.fromkeys(str(note) for note in notes if isinstance(note, WarningNote))),
        )

    def __iter__(self) -> Iterator[CaseSeries]:
        return (self.series(region) for region in self.regions)
