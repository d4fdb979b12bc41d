"""The one form that case data take inside epifit."""

import hashlib
import logging
import re
import unicodedata
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from epifit.calendar import MMWR, Weeks, reporting_weeks
from epifit.errors import InputError
from epifit.publication import Publication

log = logging.getLogger(__name__)

# Every series has these columns, blank if need be.
COUNTS = ["cases", "deaths", "recovered", "active"]
TESTS = "tests"
OCCUPANCY, INTENSIVE_CARE = "occupancy", "icu_occupancy"  # the people in hospital on a day, and in intensive care
IMPORTED = "imported"  # those of the cases that were infected elsewhere


def folded(text: str) -> str:
    """Without case, accents, punctuation or spaces."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("&", "and"))
    return re.sub(r"[\W_]", "", "".join(char for char in letters if not unicodedata.combining(char))) or text


def _as_bytes(table: pd.DataFrame) -> bytes:
    days = table.index.to_numpy("datetime64[D]").astype("<i8")
    return days.tobytes() + np.nan_to_num(table.to_numpy(float), nan=-0.5).astype("<f8").tobytes()


class WarningNote(str):
    """A note about something that can change the answer. Every result that rests on these data repeats it."""


class Gap(NamedTuple):
    """Days, as ISO dates and both included, whose new `subject` are unknown and so in no total."""

    subject: str
    first: str
    last: str


@dataclass(frozen=True, eq=False)
class CaseSeries:
    """One region's counts, as they were reported.

    Attributes:
        region: The region's code.
        counts: A row for each report date, with `cases`, `deaths`, `recovered`, `active`, and any others that
            were given, such as `admissions`, `occupancy` and `tests`. `active` and `occupancy` count people on
            the day. `visits` (a share from 0 to 1), `consultations` (per 100,000), `wastewater` and any other signal
            that is not a count hold the value for the period that ends on that date, or for that day's sample. The
            rest are running totals. NaN means not reported.
        population: The number of people, if it is known.
        notes: What was inferred, repaired or dropped in reading the data.
        warnings: Those of the notes that can change an answer. Every fit and forecast gives them among its own.
        truth: The true parameters of a simulated outbreak, and None for real data.
        by_age: Running totals of severe counts, such as `deaths`, where a table gave them by age. Each column is a
            band, as `(first_age, last_age)`, with 100 for an open end. Bands never overlap, but may leave out some
            ages, and those of unknown age.

    Examples:
        >>> series.between(until="2020-04-27").counts["deaths"].is_monotonic_increasing
        True
    """

    region: str
    counts: pd.DataFrame = field(repr=False)
    population: float | None = None
    name: str = ""
    source: str = "table"
    credit: str = ""
    notes: tuple[str, ...] = ()
    truth: dict[str, float] | None = field(default=None, repr=False)
    gaps: tuple[Gap, ...] = ()
    aliases: tuple[str, ...] = ()  # other names and codes, by which settings may name the region
    median_age: float | None = None
    unread: tuple[str, ...] = ()  # columns of the source or file that are not in `counts`
    doubtful: dict[str, str] = field(default_factory=dict)  # columns that are fitted only on request, and why
    reporting_delays: dict[str, tuple[float, float]] = field(default_factory=dict)  # as learnt from earlier releases
    stated_weeks: Weeks | None = None  # for daily data; weekly data have their own
    publication: Publication = field(default_factory=Publication, repr=False)
    start_chosen: bool = False  # by `between`, so that a fit does not keep to the current season
    origin: object = field(default=None, repr=False)  # set by `load`, so that a forecast can read the other regions
    by_age: dict[str, pd.DataFrame] = field(default_factory=dict, repr=False)
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        given = self.counts if self.counts.columns.inferred_type == "string" else self.counts.rename(columns=str)
        others = [name for name in given if name not in COUNTS and given[name].notna().any()]
        if texts := [name for name in others if not pd.api.types.is_numeric_dtype(given[name].infer_objects())]:
            log.warning(
                "%s: %s", self.region, note := f"These columns hold no numbers, and are left out: {', '.join(texts)}."
            )
            object.__setattr__(self, "warnings", (*self.warnings, note))
            object.__setattr__(self, "unread", (*self.unread, *texts))
        columns = [*COUNTS, *(name for name in others if name not in texts)]
        blank = np.full(len(given), np.nan)
        numbers = {name: given[name].to_numpy(float, na_value=np.nan) for name in columns if name in given}
        values = np.array([numbers.get(name, blank) for name in columns])
        filled, dates = ~np.isnan(values).all(axis=0), pd.DatetimeIndex(given.index, name="date").as_unit("ns")
        counts = pd.DataFrame(values[:, filled].T, dates[filled], columns).sort_index()
        object.__setattr__(self, "counts", counts)
        object.__setattr__(self, "name", self.name or self.region)
        if self.population is not None:
            object.__setattr__(self, "population", float(self.population))
        if counts.empty:
            raise InputError(f"{self.name} has no reported counts.")

    @property
    def simulated(self) -> bool:
        return self.truth is not None

    @property
    def title(self) -> str:
        """The name to show, which says so when the data are not real."""
        return f"{self.name} (simulated data)" if self.simulated else self.name

    @property
    def last_date(self) -> pd.Timestamp:
        return self.counts.index[-1]

    @property
    def weeks(self) -> Weeks:
        """Weeks end on the reporting day of a weekly series; else as stated, or on Saturday."""
        return reporting_weeks(self.counts[self.reported[0]]) or self.stated_weeks or MMWR

    @property
    def reported(self) -> list[str]:
        """The columns that hold anything."""
        return [name for name in self.counts if self.counts[name].notna().any()]

    @property
    def has_no_deaths(self) -> bool:
        """Deaths are reported, and are 0 throughout."""
        return bool(self.counts["deaths"].max() == 0)

    @property
    def further_columns(self) -> list[str]:
        return self.counts.columns.tolist()[len(COUNTS) :]

    def is_called(self, word: str) -> bool:
        return folded(word) in {folded(name) for name in (self.region, self.name, *self.aliases)}

    def known_population(self) -> float:
        if self.population is None or not self.population > 0:
            raise InputError(
                f"The population of {self.name} is not known. Give --population, or population= in Python."
            )
        return self.population

    def between(self, since: date | str | None = None, until: date | str | None = None) -> "CaseSeries":
        """The reports from `since` to `until`, both included."""
        if since is None and until is None:
            return self
        first, last = (None if day is None else pd.Timestamp(day) for day in (since, until))
        kept = self.counts.loc[first:last]
        if kept.empty:
            raise InputError(
                f"{self.name} has data from {self.counts.index[0]:%Y-%m-%d} to {self.last_date:%Y-%m-%d}, "
                "and none in the dates asked for. Change --since or --until."
            )
        span = f"{kept.index[0]:%Y-%m-%d}", f"{kept.index[-1]:%Y-%m-%d}"
        gaps = tuple(gap for gap in self.gaps if span[0] <= gap.last and gap.first <= span[1])
        by_age = {name: rows for name, table in self.by_age.items() if len(rows := table.loc[first:last])}
        part = replace(self, counts=kept, gaps=gaps, by_age=by_age, start_chosen=self.start_chosen or since is not None)
        stopped = {name: day for name, day in self.publication.stopped.items() if not last or day < last.date()}
        if kept.index[-1] == self.last_date:
            return replace(part, publication=replace(self.publication, stopped=stopped))
        # What is known of the newest reports does not apply to earlier ones.
        earlier = replace(
            self.publication, live=False, revisions={}, measurement_revisions={}, nowcast_lost=(), stopped=stopped
        )
        earlier = replace(earlier, onset=earlier.onset and replace(earlier.onset, newest=False))
        return replace(part, reporting_delays={}, publication=earlier)

    def fingerprint(self) -> str:
        """Changes whenever any count, count by age, date or the population does."""
        digest = hashlib.sha256(f"{self.population} {[tuple(gap) for gap in self.gaps]}".encode())
        digest.update(",".join(self.further_columns).encode())
        for name, revised in self.publication.revisions.items():
            digest.update(f"{name} {revised.factors} {revised.sds}".encode())
        digest.update("".join(self.publication.stopped).encode())
        digest.update(_as_bytes(self.counts))
        for name, table in sorted(self.by_age.items()):
            digest.update(f"{name} {[tuple(map(int, band)) for band in table.columns]}".encode())
            digest.update(_as_bytes(table))
        return digest.hexdigest()

    def long_columns(self) -> dict[str, object]:
        values = dict(zip(self.counts.columns.tolist(), self.counts.to_numpy().T, strict=True))
        return (
            {"region": self.region, "date": self.counts.index}
            | {name: values[name] for name in ("cases", "deaths", "recovered")}
            | {"population": np.nan if self.population is None else self.population}
            | {name: values[name] for name in self.further_columns}
        )

    def to_frame(self) -> pd.DataFrame:
        """A long table: region, date, cases, deaths, recovered, population, and any further columns."""
        return pd.DataFrame(self.long_columns())

    def overview(self) -> dict[str, object]:
        """The span of dates, and the latest totals."""
        values = self.counts.to_numpy()[::-1]
        newest = values[np.isnan(values).argmin(axis=0), range(values.shape[1])]
        last = dict(zip(self.counts.columns.tolist(), newest.tolist(), strict=True))
        latest = {name: last[name] for name in ("cases", "deaths", *self.further_columns)}
        latest |= {"population": self.population}
        small = {name: value for name, value in latest.items() if name in self.further_columns and value % 1}
        return {
            "region": self.region,
            "first": f"{self.counts.index[0]:%Y-%m-%d}",
            "last": f"{self.last_date:%Y-%m-%d}",
            **{name: None if pd.isna(value) else round(value) for name, value in latest.items()},
            **{name: float(f"{value:.6g}") for name, value in small.items() if value < 1000},  # shares have fractions
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }
