"""A table of counts, of any shape, as one row per number."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from epifit.errors import InputError
from epifit.ingest.catalogue import Region
from epifit.ingest.places import aliases_of
from epifit.ingest.tables import headers, labels
from epifit.ingest.tables.columns.dates import DateColumns, holds_dates, week_columns
from epifit.ingest.tables.columns.layout import Layout, plan
from epifit.ingest.tables.columns.rivals import without_rivals
from epifit.ingest.tables.measurements.cells import parse_measurements
from epifit.ingest.tables.messages import listed
from epifit.ingest.tables.regions import RowRegions, row_regions
from epifit.ingest.tables.roles import Roles
from epifit.ingest.tables.rows.rates import check_fractions, without_rates
from epifit.ingest.tables.rows.subjects import RowSubjects, row_subjects
from epifit.ingest.tables.rows.weeks import last_days, row_dates
from epifit.ingest.tables.sheets.cells import Table
from epifit.ingest.tables.sheets.containers import Sheet
from epifit.ingest.tables.sheets.dates import parse_dates
from epifit.ingest.tables.sheets.numbers import Numbers, parse_numbers
from epifit.publication import Onset
from epifit.series import IMPORTED, WarningNote
from epifit.settings.data import DataOptions

_MISSING_CODES = (-99, -999, -9999, 9999, 99999)


@dataclass
class Observations:
    """`long` has region, date, subject (a position in `stated`), value (NaN if blank), suppressed, and perhaps start.

    Its `place` is the position in `table` of the row that each came from.
    """

    long: pd.DataFrame
    stated: dict[str, bool | None]  # whether the headers call each subject new
    regions: dict[str, Region]
    table: Table
    spare: list[int]  # columns that have no use yet
    small_areas: bool = False
    one_row_a_case: bool = False
    skipped: dict[str, str] = field(default_factory=dict)  # regions with no usable row, and why
    onset: Onset | None = None


def only_name(sheet: Sheet, settings: DataOptions) -> str:
    """For a table that names no region."""
    return settings.region[0] if len(settings.region) == 1 else Path(sheet.name).stem


def _other_dates(table: Table, used: DateColumns) -> str:
    others = [DateColumns(one) for one, name in enumerate(table.header) if holds_dates(name, table.sample[one])]
    offers = [one.flags(table.header) for one in (*others, *week_columns(table, {})[0]) if one.date != used.date]
    return f"give {' or '.join(offers[:3])}" if offers else "name another column with --column date=HEADER"


def _dated_rows(layout: Layout, table: Table, settings: DataOptions, notes: list[str]) -> tuple[Table, np.ndarray]:
    """The rows that have a date, and their dates."""
    assert layout.dates is not None
    dates, cells = row_dates(table, layout.dates, layout.others, settings, notes), table.cells
    dated, column = ~np.isnat(dates), layout.dates.date
    if not dated.any():
        raise InputError(
            f"{layout.header[column]!r} holds no date with a day, a month and a year. Write them so, or "
            f"{_other_dates(table, layout.dates)}."
        )
    undated = cells[~dated].astype("string").fillna("")
    dropped = undated.index[[any(map(str.strip, row)) for row in undated.to_numpy(object)]]
    if len(dropped):
        inside = dropped[(dropped > cells.index[dated][0]) & (dropped < cells.index[dated][-1])]
        garbled = [row for row in inside if any(map(str.isdigit, undated.loc[row, column]))]
        if len(garbled) > max(2, 0.02 * dated.sum()):
            raise InputError(
                f"{len(garbled)} dates cannot be read, such as {undated.loc[garbled[0], column]!r} in row "
                f"{garbled[0]}. Correct them, or {_other_dates(table, layout.dates)}."
            )
        counted = undated.loc[dropped, column].str.contains(r"\d").any() or len(inside)  # and not a footer
        note = f"{len(dropped)} row(s) with no readable date were dropped: {listed(dropped)}."
        notes.append(WarningNote(note) if counted else note)
    return table.only(dated), dates[dated]


def _without_codes(found: Numbers, header: str, notes: list[str]) -> Numbers:
    """-999 and the like stand for a blank, if they are far from all the column's other numbers."""
    values = found.values
    for code in _MISSING_CODES:
        coded = values == code
        others = values[~coded & np.isfinite(values)]
        apart = (others >= 0).all() if code < 0 else (others < code / 5).all()
        if len(others) and coded.sum() >= (1 if code < -99 else 2) and apart:
            notes.append(WarningNote(f"{coded.sum()} cell(s) of {header!r} hold {code}, and were taken as missing."))
            values = np.where(coded, np.nan, values)
    return found._replace(values=values)


def _numbers(
    layout: Layout, table: Table, sheet: Sheet, settings: DataOptions, roles: Roles, notes: list[str]
) -> dict[int, Numbers]:
    columns = [measure.column for measure in layout.measures] + [layout.population or 0] * (
        layout.population is not None
    )
    cells, marks = [table.cells[column] for column in columns], (settings.decimal, sheet.decimal)
    if roles.measurement:
        parsed = [
            parse_measurements(one, roles.measurements[roles.measurement], *marks, notes)
            for one in cells[: len(layout.measures)]
        ]
        parsed += parse_numbers(cells[len(parsed) :], *marks, notes)
    else:
        parsed = parse_numbers(cells, *marks, notes)

    def example(marks: list[np.ndarray]) -> str:
        row, column = min(
            (marked.argmax(), column) for column, marked in zip(columns, marks, strict=True) if marked.any()
        )
        return f"{table.cells[column].iloc[row]!r} in row {table.cells.index[row]} of {layout.header[column]!r}"

    if count := sum(int(one.unreadable.sum()) for one in parsed):
        problem = f"{count} cell(s) hold no number, such as {example([one.unreadable for one in parsed])}"
        worst = max(
            one.unreadable.sum() / max(one.unreadable.sum() + np.isfinite(one.values).sum(), 1) for one in parsed
        )
        if worst > 0.5 and layout.dates is not None:
            raise InputError(f"{problem}. Correct them, or choose other columns with --column.")
        notes.append(WarningNote(f"{problem}. They were taken as missing."))
    if (count := sum(int(one.suppressed.sum()) for one in parsed)) and not roles.measurement:
        notes.append(
            WarningNote(
                f"{count} small count(s) were suppressed, such as {example([one.suppressed for one in parsed])}. A new "
                "count is taken as the middle of its range (2 for under 5), and a running total as missing."
            )
        )
    return {
        column: _without_codes(found, layout.header[column], notes)
        for column, found in zip(columns, parsed, strict=True)
    }


def _latest_populations(sizes: np.ndarray, dates: np.ndarray, names: pd.Series) -> dict[str, float]:
    """None is given for a region whose last rows differ in it: they are of its parts."""
    rows = pd.DataFrame({"size": sizes, "date": dates, "region": names.to_numpy()}).dropna()
    latest = rows[rows["date"] == rows.groupby("region")["date"].transform("max")].groupby("region")["size"]
    return latest.first()[latest.nunique() == 1].to_dict()


def _long(
    layout: Layout,
    numbers: dict[int, Numbers],
    dates: np.ndarray,
    names: pd.Series,
    kinds: RowSubjects,
    column_dates: np.ndarray | None,
) -> tuple[pd.DataFrame, dict[str, bool | None]]:
    keys = pd.Index(list(dict.fromkeys(one.region for one in layout.measures if one.region)) or names.cat.categories)
    parts, stated = [], dict[str, bool | None]()
    for position, measure in enumerate(layout.measures):
        region = np.full(len(names), keys.get_loc(measure.region)) if measure.region else names.cat.codes.to_numpy()
        when = dates if column_dates is None else np.full(len(names), column_dates[position])
        for kind, count in enumerate([measure.count] if measure.count else kinds.counts):
            if count is None:
                continue
            if stated.setdefault(count.subject, count.new) != count.new:
                raise InputError(
                    f"It has both totals and new counts of {count.subject}. Keep one kind, or name one column with "
                    f"--column {count.subject}=HEADER."
                )
            rows = np.flatnonzero((keys != "")[region] & (bool(measure.count) | (kinds.codes == kind)))
            subject, found = np.full(len(rows), list(stated).index(count.subject), np.int8), numbers[measure.column]
            parts.append([region[rows], when[rows], subject, found.values[rows], found.suppressed[rows], rows])
    if not parts:
        raise InputError("It holds no counts.")
    joined = map(np.concatenate, zip(*parts, strict=True))
    long = pd.DataFrame(dict(zip(("region", "date", "subject", "value", "suppressed", "place"), joined, strict=True)))
    return long.assign(region=pd.Categorical.from_codes(long["region"], keys)), stated


def _with_imports(
    long: pd.DataFrame, stated: dict[str, bool | None], table: Table, spare: list[int], notes: list[str]
) -> pd.DataFrame:
    """Where rows are of local or imported cases, the imported ones are a subject too. It is added to `stated`."""
    column = next(
        (one for one in spare if labels.are_origins(table.sample[one]) and len({*table.sample[one]}) > 1), None
    )
    if column is None or "cases" not in stated or IMPORTED in stated:
        return long
    (codes, texts), cases = table.texts(column), long[long["subject"] == list(stated).index("cases")]
    counted = np.array([labels.is_imported(text) for text in texts])[codes][cases["place"]]
    totals = np.array([headers.is_total(text) for text in texts])[codes][cases["place"]]
    notes.append(f"{table.header[column]!r} says which cases were imported.")
    stated[IMPORTED] = stated["cases"]
    imports = cases.assign(value=cases["value"] * counted, subject=np.int8(len(stated) - 1))[~totals]
    return pd.concat([long, imports], ignore_index=True)


def _check_totals_per_report(
    long: pd.DataFrame, layout: Layout, stated: dict[str, bool | None], notes: list[str]
) -> None:
    for one in layout.measures:
        if one.count and one.count.new and headers.is_total_per_report(name := layout.header[one.column]):
            own = long[long["subject"] == list(stated).index(one.count.subject)].sort_values("date")
            if not (own.groupby("region", observed=True)["value"].diff() < 0).any():
                note = (
                    f"{name!r} never falls, and was read as counts per report. For running totals, give --counts "
                    "cumulative."
                )
                notes.append(WarningNote(note))


def _filled(layout: Layout, table: Table, numbers: dict[int, Numbers]) -> np.ndarray:
    filled = np.any([np.isfinite(numbers[measure.column].values) for measure in layout.measures], axis=0)
    if (overflows := table.overflows & filled).any():
        raise InputError(
            f"Row {table.cells.index[overflows][0]} has more cells than the header. "
            "Put quotes around any cell that holds the separator."
        )
    if not filled.any():
        names = ", ".join(repr(layout.header[measure.column]) for measure in layout.measures[:5])
        raise InputError(f"Its columns of counts ({names}) hold no number in any row that has a date.")
    return filled


def _regions(
    layout: Layout, table: Table, within: list[np.ndarray], settings: DataOptions, roles: Roles, notes: list[str]
) -> RowRegions | None:
    if by_column := {measure.region for measure in layout.measures if measure.region}:
        notes.append(f"Each of {len(by_column)} regions has its own column(s).")
        return None
    searched = [
        one
        for one in layout.others
        if "region" not in roles.mapping
        and one != layout.kind
        and not (one in layout.labels and any(map(labels.is_unit, table.sample[one])))
        and (not headers.names_parts(layout.header[one]) or headers.is_small_area(layout.header[one]))
    ]
    return row_regions(layout, table, within, settings.region, searched, notes)


def observations(table: Table, sheet: Sheet, settings: DataOptions, roles: Roles, notes: list[str]) -> Observations:
    layout, column_dates = plan(table, roles, settings), None
    table = table if roles.measurement else without_rates(layout, table, sheet.name, settings, roles, notes)
    if layout.dates is None:
        dates = np.zeros(len(table), "datetime64[D]")
        column_dates = last_days([measure.date or "" for measure in layout.measures], "", settings, notes)
        notes.append(f"Each of {len(column_dates)} dates has a column.")
    else:
        table, dates = _dated_rows(layout, table, settings, notes)
    kinds = row_subjects(layout, table, sheet.name, settings, roles, notes)
    found = _regions(layout, table, [dates, kinds.codes], settings, roles, notes)
    found = found or RowRegions(pd.Series(only_name(sheet, settings), table.cells.index, dtype="category"), {}, [])
    layout.measures = [without_rivals(measure, table, dates, found.names, notes) for measure in layout.measures]
    if not roles.measurement:
        check_fractions(layout, table, sheet.name, kinds, settings, roles, notes)
    numbers = _numbers(layout, table, sheet, settings, roles, notes)
    filled = _filled(layout, table, numbers)
    spare = [column for column in layout.others if column != layout.kind or not kinds.counts]
    if (blank := (found.names == "").to_numpy() & filled).any():
        notes.append(
            WarningNote(f"{blank.sum()} row(s) with no region were dropped: {listed(table.cells.index[blank])}.")
        )
    for measure in layout.measures:
        if measure.count and not (measure.region or measure.date):
            notes.append(f"The column {layout.header[measure.column]!r} gives {measure.count.subject}.")

    long, stated = _long(layout, numbers, dates, found.names, kinds, column_dates)
    long = _with_imports(long, stated, table, spare, notes)
    _check_totals_per_report(long, layout, stated, notes)
    if layout.dates and layout.dates.start is not None:
        codes, texts = table.texts(layout.dates.start)
        long["start"] = parse_dates(texts, settings.date_order, [])[codes][long["place"]]
    sizes = (
        {} if layout.population is None else _latest_populations(numbers[layout.population].values, dates, found.names)
    )
    regions = {
        key: Region(key, key, sizes.get(key), (*found.aliases.get(key, ()), *aliases_of(key)))
        for key in long["region"][long["value"].notna()].unique()
    }
    small = any(headers.is_small_area(layout.header[column]) for column in found.columns)
    return Observations(long, stated, regions, table, [one for one in spare if one not in found.columns], small)
