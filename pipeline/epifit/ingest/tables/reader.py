"""A user's file or DataFrame as a `Catalogue`. All that is inferred, repaired or dropped goes in its notes."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

from epifit.config import Settings
from epifit.errors import InputError, suggestion
from epifit.ingest import limits
from epifit.ingest.accumulate import accumulate
from epifit.ingest.catalogue import Catalogue, Region, folded
from epifit.ingest.places import aliases_of
from epifit.ingest.tables import headers, kinds
from epifit.ingest.tables.cells import read_cells
from epifit.ingest.tables.containers import Sheet, opened
from epifit.ingest.tables.dates import parse_dates
from epifit.ingest.tables.headers import Count
from epifit.ingest.tables.layout import Layout, NoTable
from epifit.ingest.tables.numbers import parse_numbers
from epifit.ingest.tables.regions import distinct_texts, row_regions

log = logging.getLogger(__name__)


def _listed(numbers: pd.Index) -> str:
    return ", ".join(map(str, numbers[:8])) + (", ..." if len(numbers) > 8 else "")


def _dated_rows(layout: Layout, cells: pd.DataFrame, settings: Settings, notes: list[str]) -> tuple[pd.DataFrame, np.ndarray]:
    """The rows that have a date, and their dates."""
    codes, texts = distinct_texts(cells[layout.date])
    dates = parse_dates(texts, settings.date_order, notes)[codes]
    dated = ~np.isnat(dates)
    if not dated.any():
        raise InputError(f"{layout.header[layout.date or 0]!r} holds no date with a day, a month and a year.")
    undated = cells[~dated].drop(columns="overflows").astype("string").fillna("")
    dropped = undated.index[[any(map(str.strip, row)) for row in undated.to_numpy(object)]]
    if len(dropped):
        inside = dropped[(dropped > cells.index[dated][0]) & (dropped < cells.index[dated][-1])]
        garbled = [row for row in inside if any(map(str.isdigit, undated.loc[row, layout.date]))]
        if len(garbled) > max(2, 0.02 * dated.sum()):
            raise InputError(f"{len(garbled)} dates cannot be read, such as {undated.loc[garbled[0], layout.date]!r} in row {garbled[0]}. Correct them.")
        notes.append(f"{len(dropped)} row(s) with no readable date were dropped: {_listed(dropped)}.")
    return cells[dated], dates[dated]


def _values(layout: Layout, cells: pd.DataFrame, sheet: Sheet, settings: Settings, notes: list[str]) -> dict[int, np.ndarray]:
    columns = [measure.column for measure in layout.measures] + ([] if layout.population is None else [layout.population])
    parsed = parse_numbers([cells[column] for column in columns], settings.decimal, sheet.decimal, notes)
    odd = [(cells.index[row], column) for column, (_, bad) in zip(columns, parsed, strict=True) for row in np.flatnonzero(bad)[:1]]
    if odd:
        count, (row, column) = sum(int(bad.sum()) for _, bad in parsed), min(odd)
        problem = f"{count} cell(s) hold no number, such as {cells.loc[row, column]!r} in row {row} of {layout.header[column]!r}"
        worst = max(bad.sum() / max(bad.sum() + np.isfinite(values).sum(), 1) for values, bad in parsed)
        if worst > 0.5 and layout.date is not None:
            raise InputError(f"{problem}. Correct them, or choose other columns with --column.")
        notes.append(f"{problem}. They were taken as missing.")
    return {column: values for column, (values, _) in zip(columns, parsed, strict=True)}


def _default_count(sheet: Sheet, settings: Settings, notes: list[str]) -> Count:
    """What a wide table's numbers are, when its headers do not say."""
    if settings.values:
        return Count.of_role(settings.values) if settings.values.startswith("new_") else Count(settings.values, None)
    count = headers.count_mentioned(sheet.name)
    why = f"as the name {sheet.name!r} suggests" if count else "since nothing says otherwise"
    count = count or Count("cases", None)
    notes.append(f"The numbers were read as {count.subject}, {why}. If they are not, give --values.")
    return count


def _without_duplicates(long: pd.DataFrame, rule: str | None, notes: list[str]) -> pd.DataFrame:
    keys = ["region", "date", "subject"]
    repeated = long.duplicated(keys, keep=False)
    if not repeated.any():
        return long
    groups = long[repeated].sort_values("row", kind="stable").groupby(keys, observed=True)
    if rule is None and len(clashes := (differ := groups["value"].nunique() > 1)[differ]):
        region, when, _ = clashes.index[0]
        rows = pd.Index(groups.get_group(clashes.index[0])["row"])
        raise InputError(
            f"{region} has different counts for {when:%Y-%m-%d}, in rows {_listed(rows)}. Give --duplicates sum, first "
            "or last; or, if the rows are different places, name their column with --column region=HEADER."
        )
    merged = groups.agg(value=("value", rule or "first"), row=("row", "first")).reset_index()
    action = {None: "identical, and one of each was kept", "sum": "added up"}.get(rule, f"settled by keeping the {rule}")
    notes.append(f"Repeated dates were {action}: rows {_listed(pd.Index(long['row'][repeated].unique()).sort_values())}.")
    return pd.concat([long[~repeated], merged])


def _observations(sheet: Sheet, settings: Settings, notes: list[str]) -> tuple[pd.DataFrame, dict[str, bool | None], dict[str, Region]]:
    """A row per number (region, date, subject, value, row), what the headers say of each subject, and the regions."""
    layout, cells = read_cells(sheet, settings.column, notes)
    if layout.date is None:
        column_dates = parse_dates([measure.date or "" for measure in layout.measures], settings.date_order, notes)
        notes.append(f"Each of {len(column_dates)} dates has a column.")
        dates = np.zeros(len(cells), "datetime64[D]")
    else:
        notes.append(f"Dates are in {layout.header[layout.date]!r}.")
        cells, dates = _dated_rows(layout, cells, settings, notes)
    values = _values(layout, cells, sheet, settings, notes)
    filled = np.any([np.isfinite(values[measure.column]) for measure in layout.measures], axis=0)
    if (overflows := cells["overflows"].to_numpy(bool) & filled).any():
        raise InputError(f"Row {cells.index[overflows][0]} has more cells than the header. Put quotes around any cell that holds the separator.")
    if not filled.any():
        names = ", ".join(repr(layout.header[measure.column]) for measure in layout.measures[:5])
        raise InputError(f"Its columns of counts ({names}) hold no number in any row that has a date.")
    cells, dates, values = cells[filled], dates[filled], {column: found[filled] for column, found in values.items()}

    kind_codes, row_counts = np.zeros(len(cells), int), [None]
    if layout.kind is not None:
        kind_codes, texts = distinct_texts(cells[layout.kind])
        row_counts = [headers.count_in(text) for text in texts]
        notes.append(f"{layout.header[layout.kind]!r} says what each row counts; rows of other kinds were dropped.")
    elif any(measure.count is None for measure in layout.measures):
        row_counts = [_default_count(sheet, settings, notes)]
    only_name = settings.region[0] if len(settings.region) == 1 else Path(sheet.name).stem
    names, aliases = pd.Series(only_name, cells.index, dtype="category"), {}
    if layout.regions:
        names, aliases = row_regions(layout, cells, [dates, kind_codes], notes)
        if (blank := (names == "").to_numpy()).all():
            raise InputError("Its region column is empty. Fill it in, remove it, or name another with --column region=HEADER.")
        if blank.any():
            notes.append(f"{blank.sum()} row(s) with no region were dropped: {_listed(cells.index[blank])}.")
    if named_columns := list(dict.fromkeys(measure.region for measure in layout.measures if measure.region)):
        notes.append(f"Each of {len(named_columns)} regions has its own column(s).")
    keys = pd.Index(named_columns or names.cat.categories)

    parts, stated = [], {}
    for place, measure in enumerate(layout.measures):
        region = np.full(len(cells), keys.get_loc(measure.region)) if measure.region else names.cat.codes.to_numpy()
        when = dates if measure.date is None else np.full(len(cells), column_dates[place])
        for code, count in enumerate([measure.count] if measure.count else row_counts):
            if count is None:
                continue
            if stated.setdefault(count.subject, count.new) != count.new:
                raise InputError(f"It has both totals and new counts of {count.subject}. Keep one kind.")
            rows = (kind_codes == code) & np.isfinite(values[measure.column]) & (keys != "")[region]
            subject = np.full(rows.sum(), list(stated).index(count.subject), np.int8)
            parts.append((region[rows], when[rows], subject, values[measure.column][rows], cells.index.to_numpy()[rows]))
        if measure.count and not measure.region:
            notes.append(f"The {measure.count.subject} are in {layout.header[measure.column]!r}.")
    long = pd.DataFrame(dict(zip(("region", "date", "subject", "value", "row"), map(np.concatenate, zip(*parts, strict=True)), strict=True)))
    long["region"] = pd.Categorical.from_codes(long["region"], keys).remove_unused_categories()

    sizes = {}
    if layout.population is not None and not named_columns:
        by_date = np.argsort(dates, kind="stable")
        sizes = pd.Series(values[layout.population][by_date]).groupby(names.to_numpy()[by_date]).last().dropna().to_dict()
    regions = {key: Region(key, key, sizes.get(key), (*aliases.get(key, ()), *aliases_of(key))) for key in long["region"].cat.categories}
    return long, stated, regions


def _sum_of_the_rest(table: pd.DataFrame, subject: str) -> str | None:
    """A region that is the total of all the others."""
    sums = table.groupby("region", observed=True)[subject].sum()
    return sums.idxmax() if len(sums) > 2 and 0 < sums.max() == sums.sum() - sums.max() else None


def _catalogue(sheet: Sheet, settings: Settings, source: str, notes: list[str]) -> Catalogue:
    notes = [*notes, *sheet.notes]
    long, stated, regions = _observations(sheet, settings, notes)
    if long.empty:
        raise InputError("It holds no counts.")
    first, last = long.loc[[long["date"].idxmin(), long["date"].idxmax()]].itertuples()
    if (last.date - first.date).days > 365.25 * limits.MOST_YEARS:
        raise InputError(
            f"Its dates run from {first.date:%Y-%m-%d} (row {first.row}) to {last.date:%Y-%m-%d} (row {last.row}), "
            f"more than the limit of {limits.MOST_YEARS} years. Correct any mistyped year."
        )
    long = _without_duplicates(long, settings.duplicates, notes)
    table = long.pivot(index=["region", "date"], columns="subject", values="value").rename(columns=dict(enumerate(stated)))
    table = table.reindex(columns=list(stated)).sort_index().reset_index().rename_axis(columns=None)
    table, gaps, own_notes = accumulate(table, kinds.settle(table, stated, settings.counts, notes))
    if total := _sum_of_the_rest(table, next(iter(stated))):
        notes.append(f"{total!r} is the sum of the other regions, so --all leaves it out.")
    found = [region.with_repairs(own_notes.get(key, ()), gaps.get(key, ()), principal=key != total) for key, region in sorted(regions.items())]
    log.info("Read %s: %d region(s), %s to %s. %s", source, len(found), f"{first.date:%Y-%m-%d}", f"{last.date:%Y-%m-%d}", " ".join(notes))
    for note in dict.fromkeys(note for region in found[:20] for note in region.notes):
        log.info(note)
    return Catalogue(table, found, source=source, notes=notes)


def read_frame(frame: pd.DataFrame, settings: Settings) -> Catalogue:
    try:
        return _catalogue(Sheet("table", frame=frame), settings, "the DataFrame", [])
    except InputError as error:
        raise InputError(f"Cannot read the DataFrame. {error}") from None


def _first_readable(sheets: list[Sheet], settings: Settings, source: str) -> Catalogue:
    names = [sheet.name for sheet in sheets]
    if settings.sheet:
        sheets = [sheet for sheet in sheets if folded(sheet.name) == folded(settings.sheet)]
        if not sheets:
            raise InputError(f"It has no sheet {settings.sheet!r}.{suggestion(settings.sheet, names)}")
    for sheet in sheets:
        others = ", ".join(repr(name) for name in names if name != sheet.name)
        notes = [f"Sheet {sheet.name!r} was read. --sheet chooses another: {others}."] if others else []
        try:
            return _catalogue(sheet, settings, source, notes)
        except NoTable:
            if sheet is sheets[-1]:
                raise
    raise InputError("It has no sheets.")


def read_file(path: Path, settings: Settings) -> Catalogue:
    try:
        with opened(path, settings.encoding) as sheets:
            return _first_readable(sheets, settings, path.name)
    except InputError as error:
        raise InputError(f"Cannot read {path}. {error}") from error.__cause__
