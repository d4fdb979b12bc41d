"""Decide what each column of a table of counts is for."""

import re
from dataclasses import dataclass, field, replace

from epifit.errors import InputError, suggestion
from epifit.ingest.places import country_codes, is_place, us_state
from epifit.ingest.tables import headers, labels
from epifit.ingest.tables.columns.dates import DateColumns, chosen_dates, holds_dates
from epifit.ingest.tables.columns.offers import no_counts
from epifit.ingest.tables.headers import Count
from epifit.ingest.tables.messages import no_effect
from epifit.ingest.tables.roles import Roles
from epifit.ingest.tables.sheets.cells import Table
from epifit.ingest.tables.sheets.header_row import date_columns
from epifit.ingest.tables.sheets.numbers import rough_number
from epifit.series import folded
from epifit.settings.data import DataOptions

_FRACTION = re.compile(r"[.,](?!0+$|\d{3}\b)")


@dataclass(frozen=True)
class Measure:
    """A column of numbers. What its header does not say comes from the row: None here."""

    column: int
    count: Count | None
    region: str | None = None
    date: str | None = None
    rivals: tuple["Measure", ...] = ()  # other columns that could be this one; with no count, if they only mention it


@dataclass
class Layout:
    header: list[str]
    measures: list[Measure] = field(default_factory=list)
    dates: DateColumns | None = None  # None where each date has a column
    regions: list[int] = field(default_factory=list)  # candidates, best first
    population: int | None = None
    kind: int | None = None  # a column that says, row by row, what is counted
    labels: list[int] = field(default_factory=list)  # columns of metrics, units or diseases
    death_flag: bool = False  # `kind` is 1 for deaths and 0 for cases

    @property
    def others(self) -> list[int]:
        """Neither counts nor dates."""
        taken = {*(measure.column for measure in self.measures), *(self.dates or ()), self.population}
        return [column for column in range(len(self.header)) if column not in taken]


def mapped_columns(table: Table, roles: Roles) -> dict[str, int]:
    for role in roles.mapping:
        if role not in roles.all:
            raise InputError(f"--column has no role {role!r}.{suggestion(role, roles.all)}")
    return {role: table.column(name, f"--column {role}") for role, name in roles.mapping.items()}


def holds_text(cells: list[str]) -> bool:
    lettered = [cell for cell in cells if any(map(str.isalpha, cell))]
    words = sum(not cell.lstrip("-+(")[:1].isdigit() for cell in lettered)
    return words > len(cells) / 2 or len(lettered) == len(cells) > 0


def standing(measure: Measure, header: list[str]) -> tuple[int, int]:
    """Lower is preferred: stated totals, then plain counts, then new ones; and the shorter header."""
    new = measure.count.new if measure.count else None
    return [False, None, True].index(new), len(headers.tokens(header[measure.column]))


def _with_rivals(table: Table, ranked: list[Measure], subject: str, numeric: list[int], roles: Roles) -> Measure:
    names, (first, *others) = table.header, ranked

    def is_its_new_counts(one: Measure) -> bool:
        alike = labels.diseases_in(names[one.column]) == labels.diseases_in(names[first.column])
        return alike and standing(one, names)[0] == 2 > standing(first, names)[0]

    of_all = subject == "deaths" and "total" in headers.tokens(names[first.column])
    mentions = [
        Measure(column, None)
        for column in numeric
        if (labels.mentions_many(name := names[column], subject) or (of_all and labels.is_disease_alone(name)))
        and not (roles.count_in(name) or labels.is_rate(name) or labels.is_smoothed(name))
    ]
    return replace(first, rivals=(*(one for one in others if not is_its_new_counts(one)), *mentions))


def _long_measures(
    table: Table, free: list[int], numeric: list[int], mapped: dict[str, int], roles: Roles
) -> list[Measure]:
    """One column per subject: the mapped one, else the best by its header."""
    names, measures = table.header, {}
    for role in reversed(roles.counts):
        if role in mapped:
            measures[Count.of_role(role).subject] = Measure(mapped[role], Count.of_role(role))
    found: dict[str, list[Measure]] = {}
    for column in free:
        count = None if labels.is_rate(names[column]) else roles.count_in(names[column])
        if count and count.subject not in measures:
            found.setdefault(count.subject, []).append(Measure(column, count))
    for subject, own in found.items():
        own.sort(key=lambda one: (not table.sample[one.column], standing(one, names)))
        measures[subject] = _with_rivals(table, own, subject, numeric, roles)
    return list(measures.values())


def _add_up(table: Table, columns: list[int]) -> bool:
    sums = [sum(rough_number(cell) or 0.0 for cell in table.sample[column]) for column in columns]
    return len(sums) > 2 and abs(2 * max(sums) - sum(sums)) < 0.01 * max(sums)


def _coded_regions(names: list[str], numeric: list[int]) -> list[int]:
    """Columns headed by a state or a country, if several are. Among them, DE, NO and ID are places and not words."""
    places = {one: split[1] if (split := headers.count_and_region(names[one])) else names[one] for one in numeric}
    found = {
        one: place for one, place in places.items() if not place.isdigit() and (us_state(place) or country_codes(place))
    }
    return list(found) if len(set(found.values())) > 1 else []


def _region_measures(table: Table, free: list[int], settings: DataOptions) -> list[Measure]:
    """Regions as columns: `Cases_Guinea`; or bare names, if there is some sign that they are places."""
    header = table.header
    split = {column: found for column in free if (found := headers.count_and_region(header[column]))}
    wanted = {*map(folded, settings.region)}
    if not wanted & {folded(region) for _, region in split.values()}:
        split = {column: found for column, found in split.items() if not labels.is_kind_of_case(found[1])}
    if len(split) > len(free) / 2 and len({region for _, region in split.values()}) > 1:
        return [Measure(column, count, region) for column, (count, region) in split.items()]
    names = [header[column] for column in free if not headers.is_total(header[column])]
    asked = settings.values or wanted & {*map(folded, names)}
    if len(free) > 1 and (asked or 2 * sum(map(is_place, names)) > len(names) or _add_up(table, free)):
        return [Measure(column, None, header[column]) for column in free]
    return (
        [Measure(column, count, region) for column, (count, region) in split.items()]
        if len(split) > len(free) / 2
        else []
    )


def _says_what_is_counted(cells: list[str], roles: Roles) -> bool:
    if all(map(headers.is_disease, cells)):  # "Influenza" does not say whether the row is of cases or of deaths
        return False
    counts = [roles.count_in(text) for text in {cell.casefold(): cell for cell in cells}.values()]
    known = [count for count in counts if count]
    # Confirmed beside Probable, or Influenza beside Measles, are kinds of case, and for the user to choose from.
    return len(set(known)) == len(known) > 0 and (len(known) == len(counts) or len({one.subject for one in known}) > 1)


def _place_regions(layout: Layout, table: Table, free: list[int], texts: list[int], mapped: dict[str, int]) -> None:
    names, wide = layout.header, layout.dates is None
    ranks = {column: rank for column in free if (rank := headers.region_rank(names[column])) is not None}
    unnamed = [
        column
        for column in texts
        if column not in {layout.kind, *ranks, *layout.labels}
        and (wide or not headers.is_bookkeeping(names[column]))
        and not (headers.names_parts(names[column]) and not headers.is_small_area(names[column]))
        and not (headers.names_releases(names[column]) or headers.names_no_place(names[column]))
        and not (labels.are_groups(table.sample[column]) or labels.are_flags(table.sample[column]))
    ]
    # The CDC writes X where a column does not apply.
    named = [
        one
        for one in sorted(ranks, key=ranks.__getitem__)
        if set(table.sample[one]) != {"X"} and one not in layout.labels
    ]
    layout.regions = [mapped["region"]] if "region" in mapped else named or unnamed[:4]


def _date_measures(table: Table, wide: list[int], roles: Roles) -> list[Measure]:
    over = table.over_dates or [""] * len(table.header)
    table.used.update(wide)  # any rates beside the counts are the same numbers over again
    wide = [column for column in wide if not labels.is_rate(over[column])] or wide
    counts = [roles.count_in(over[column]) for column in wide]
    return [
        Measure(one, count if all(counts) else None, date=table.header[one])
        for one, count in zip(wide, counts, strict=True)
    ]


def _place_measures(
    layout: Layout, table: Table, free: list[int], texts: list[int], roles: Roles, settings: DataOptions
) -> None:
    names, sample, mapped = table.header, table.sample, mapped_columns(table, roles)
    places = [column for column in free if headers.region_rank(names[column]) is not None]
    numeric = [column for column in free if column not in {*texts, *places, layout.population}]
    values = [column for column in numeric if headers.is_value(names[column]) and sample[column]]
    values.sort(key=lambda column: any(map(_FRACTION.search, sample[column])))
    value = [Measure(one, None, rivals=tuple(Measure(other, None) for other in values[1:])) for one in values[:1]]
    could_be_wide = not places and "region" not in mapped
    after_dates = [one for one in numeric if one > (layout.dates.date if layout.dates else 0) or len(names[one]) > 2]
    coded = _coded_regions(names, after_dates) if could_be_wide else []
    unlike = (headers.is_bookkeeping, headers.names_parts, labels.is_rate, labels.is_smoothed)
    regional = [
        one for one in numeric if could_be_wide and (one in coded or not any(test(names[one]) for test in unlike))
    ]
    known = _long_measures(table, [one for one in free if one not in {*places, *coded}], numeric, mapped, roles)
    fittable = [measure for measure in known if measure.count and measure.count.subject in roles.fittable]
    only = fittable[0] if len(fittable) == 1 and fittable[0].column not in mapped.values() else None
    if values and only and only.count == Count("deaths", None) and set(sample[only.column]) <= {"0", "1"}:
        layout.kind, layout.death_flag, layout.measures = only.column, True, value
    elif values and layout.kind is not None and not any(measure.column in mapped.values() for measure in fittable):
        layout.measures = value
    elif fittable:
        generic = len(known) == 1 and only and folded(names[only.column]) == "cases"
        layout.measures = [Measure(known[0].column, None)] if generic and layout.kind is not None else known
        layout.kind = layout.kind if generic else None
    elif values:
        layout.measures = value
    elif regional:
        layout.measures = _region_measures(table, regional, settings)
        layout.regions = []
    if not layout.measures:
        raise no_counts(table, numeric, regional)


def _per_report(measure: Measure, table: Table, settings: DataOptions) -> Measure:
    count = measure.count
    if (
        count
        and count.new is None
        and not settings.counts
        and headers.is_total_per_report(table.header[measure.column])
    ):
        return replace(measure, count=count._replace(new=True))
    return measure


def _holds_sizes(cells: list[str]) -> bool:
    """And not words or ranges."""
    return 2 * sum(rough_number(cell) is None or bool(re.search(r"\d\s*[-–]\s*\d", cell)) for cell in cells) <= len(
        cells
    )


def plan(table: Table, roles: Roles, settings: DataOptions) -> Layout:
    layout, sample, mapped = Layout(table.header), table.sample, mapped_columns(table, roles)
    names = layout.header
    wide = [] if mapped.keys() & {"date", "week"} else date_columns(names)
    free = [column for column in range(len(names)) if column not in {*mapped.values(), *wide}]
    if not wide:
        dated = [column for column in free if holds_dates(names[column], sample[column])]
        layout.dates = chosen_dates(table, dated, mapped)
        free = [column for column in free if column not in {*layout.dates, *dated}]
    texts = [column for column in free if holds_text(sample[column]) or "%" in sample[column]]
    sizes = (one for one in free if headers.is_population(names[one]) and _holds_sizes(sample[one]))
    layout.population = mapped.get("population", next(sizes, None))
    layout.kind = next((column for column in texts if _says_what_is_counted(sample[column], roles)), None)
    layout.labels = [
        one
        for one in texts
        if headers.names_things(names[one])
        or (labels.are_measures(sample[one]) and (wide or not headers.is_bookkeeping(names[one])))
    ]
    _place_regions(layout, table, free, texts, mapped)
    if wide:
        layout.measures = _date_measures(table, wide, roles)
    else:
        _place_measures(layout, table, free, texts, roles, settings)
    layout.measures = [_per_report(one, table, settings) for one in layout.measures]
    read = {measure.count.subject for measure in layout.measures if measure.count and measure.column in mapped.values()}
    for role in mapped:
        if (role in roles.counts and Count.of_role(role).subject not in read) or (wide and role == "year"):
            shape = "each date has a column" if wide else f"the counts are in {names[layout.measures[0].column]!r}"
            raise no_effect(f"--column {role}", shape, "Leave it out; --values ROLE says what the numbers are")
    return layout
