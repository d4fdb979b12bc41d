"""What a forecast may learn from: all the regions of its source or file, and earlier seasons."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import date

import pandas as pd

from epifit.calendar import WEEK
from epifit.errors import EpifitError, InputError
from epifit.ingest.catalogue import Catalogue
from epifit.ingest.inputs.history import History, read_history
from epifit.ingest.registry import SOURCES
from epifit.ingest.selection import open_catalogue, series_for, with_looked_up_populations
from epifit.ingest.tables.reader import read_frame
from epifit.ingest.tables.roles import Roles
from epifit.series import CaseSeries
from epifit.settings.data import DataOptions

log = logging.getLogger(__name__)

MIN_WEEKS = 52


@dataclass(frozen=True)
class Pool:
    """The `principal` regions, `others` such as their sum, and earlier seasons."""

    principal: Sequence[CaseSeries]
    others: Sequence[CaseSeries] = ()
    history: History = field(default_factory=History)
    lacks: str = ""  # a sentence, if some of the other regions could not be had

    @property
    def has_past_seasons(self) -> bool:
        return any(
            series.publication.follows_ilinet or series.last_date - series.counts.index[0] >= MIN_WEEKS * WEEK
            for series in self.principal
        )

    def with_history(self, options: DataOptions) -> "Pool":
        return replace(self, history=read_history(options, self.principal[0].source))


@contextmanager
def quietly() -> Iterator[None]:
    """What there is to say of the chosen regions was said when they were first read."""
    logger = logging.getLogger("epifit.ingest")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


@dataclass(frozen=True, eq=False)
class Origin:
    """Where a series was read."""

    options: DataOptions
    frame: pd.DataFrame | None = None

    def read(self, **changes: object) -> Catalogue:
        options = self.options.model_copy(update=changes)
        return open_catalogue(options) if self.frame is None else read_frame(self.frame, options)

    def as_of(self, day: date) -> Catalogue:
        """All its regions, as they stood that day."""
        then = replace(self, options=self.options.model_copy(update={"as_of": day}))
        with quietly():
            return then.all_regions(then.read())

    def all_regions(self, chosen: Catalogue) -> Catalogue:
        """A table is read only for the regions that were asked for, so it is read again."""
        if chosen.source in SOURCES:
            return chosen
        try:
            with quietly():
                whole = self.read(region=[]) if self.options.region else chosen
                unsized = self.options.model_copy(update={"population": None})
                regions = (
                    with_looked_up_populations(whole, whole.regions, unsized) if whole.regions[1:] else whole.regions
                )
        except InputError as error:
            log.warning("A forecast cannot learn from the table's other regions. %s", error)
            return chosen
        # In a table of one region, --region only gives it a name.
        return replace(whole, regions=regions) if {*chosen.table["region"]} <= {one.key for one in regions} else chosen


def pool_of(catalogue: Catalogue, chosen: Sequence[CaseSeries], options: DataOptions) -> Pool:
    """All the catalogue's regions, whichever were chosen, so that a region's forecast is the same in any run."""
    given, own = {series.region: series for series in chosen}, options.model_copy(update={"population": None})
    principal, others = list[CaseSeries](), list[CaseSeries]()
    counted = any(catalogue.table[name].notna().any() for name in Roles.of(options).fittable if name in catalogue.table)
    unsized = [one for one in catalogue.regions if counted and not (one.key in given or one.population)]
    for region in (region for region in catalogue.regions if region not in unsized):
        with suppress(InputError):  # it has no counts in these dates
            (principal if region.principal else others).append(
                given.get(region.key) or series_for(catalogue, region, own)
            )
    lacking = sum(region.principal for region in unsized)
    lacks = f"It could not learn from {lacking} other region(s), whose populations are not known." if lacking else ""
    return Pool(principal, others, lacks=lacks) if principal else Pool(others, lacks=lacks)


def _reopened(series: CaseSeries) -> tuple[Catalogue, DataOptions] | None:
    """Its source in the release that it came from, or else in the newest; or its table. None if neither is known."""
    origin, released = series.origin, series.publication.released
    if not isinstance(origin, Origin):
        if series.source not in SOURCES:
            return None
        origin = Origin(
            DataOptions.model_validate({"source": series.source, "disease": series.publication.disease or "covid-19"})
        )
    with quietly():
        with suppress(InputError):
            return origin.as_of(released) if released else origin.all_regions(origin.read()), origin.options
        return origin.read(), origin.options


def pool_around(series: CaseSeries) -> Pool:
    """For a series in Python: the pool that the command would have had."""
    try:
        if found := _reopened(series):
            catalogue, options = found
            if series_for(catalogue, catalogue.find(series.region), options).last_date > series.last_date:
                options = options.model_copy(update={"until": series.last_date.date()})
            return pool_of(catalogue, [series], options).with_history(options)
        lacks = ""
    except EpifitError as error:
        lacks = f"It could not learn from the other regions of {series.source}. {error}"
    return Pool([series], lacks=lacks).with_history(DataOptions())


def with_earlier_seasons(season: CaseSeries) -> CaseSeries:
    """A fit keeps only its own season. This is the whole series again, if its counts are still to be had."""
    with suppress(EpifitError):
        if found := _reopened(season):
            catalogue, options = found
            whole = series_for(catalogue, catalogue.find(season.region), options, season.population)
            whole = whole.between(until=season.last_date)
            if whole.counts[season.counts.index[0] :].equals(season.counts):
                return replace(whole, reporting_delays=season.reporting_delays, origin=season.origin)
    return season
