"""A reporting triangle gives each date's count by its delay. Here it becomes a table of releases."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from epifit.errors import InputError
from epifit.ingest.source import RELEASE
from epifit.ingest.tables import headers
from epifit.ingest.tables.columns.layout import Layout, plan
from epifit.ingest.tables.line_lists.recognition import is_line_list
from epifit.ingest.tables.roles import Roles
from epifit.ingest.tables.rows.weeks import row_dates
from epifit.ingest.tables.sheets.cells import Table
from epifit.ingest.tables.sheets.containers import Sheet
from epifit.ingest.tables.sheets.dates import parse_dates
from epifit.ingest.tables.sheets.numbers import parse_numbers
from epifit.series import WarningNote, folded
from epifit.settings.data import DataOptions

_DELAY_HEADER = re.compile(
    r"(?P<stem>.*?)[ _.]*(?P<word>(?<![a-z])(?:delay|lag|weeks?|days?|w|d))?[ _.]*(?P<over>>)?"
    r"(?P<number>(?:(?<![a-z\d])-)?\d{1,3})[ _]*(?P<unit>weeks?|days?|w|d)?(?:\+|[ _]?plus)?"
)
_DELAY_COLUMN = re.compile(r"(report|reporting)?(delay|lag)(in)?(?P<unit>weeks?|days?|w|d)?")
_FIRST_REPORT_DAYS = 4  # after a week's end, as from Saturday to Wednesday in the US, and Sunday to Thursday in Germany
_SURELY_SOME = 20  # after a release that adds this many, one that adds none was not made


class _Cells(NamedTuple):
    """`rows` has a row for each number: its `place` in the table, its `series` (one date's), `delay` and `value`."""

    rows: pd.DataFrame
    rest: Table  # without the delays, and with one column for the counts
    column: int  # that one
    unit: str | None  # of the delays; None if it is that of the dates


def _without(table: Table, columns: list[int]) -> Table:
    kept = [column for column in range(len(table.header)) if column not in columns]
    cells = table.cells[kept].set_axis(range(len(kept)), axis=1)
    return Table([table.header[column] for column in kept], cells, table.overflows)


def _numbers(table: Table, columns: list[int], sheet: Sheet, settings: DataOptions) -> np.ndarray:
    parsed = parse_numbers([table.cells[column] for column in columns], settings.decimal, sheet.decimal, [])
    for column, one in zip(columns, parsed, strict=True):
        if one.unreadable.any():
            row = table.cells.index[one.unreadable][0]
            raise InputError(
                f"{table.cells[column][row]!r} in row {row} of {table.header[column]!r} is no number. Correct it, or "
                "leave it blank if it is not yet known."
            )
    return np.column_stack([one.values for one in parsed])


def _wide(table: Table, sheet: Sheet, settings: DataOptions) -> _Cells | None:
    """A column for each delay, such as value_0w, value_1w or d0, d1."""
    found = {one: match for one, name in enumerate(table.header) if (match := _DELAY_HEADER.fullmatch(name.lower()))}
    stems = [match["stem"] for match in found.values()]
    found = {one: match for one, match in found.items() if match["stem"] == max(stems, key=stems.count)}
    delays = np.array([int(match["number"]) + bool(match["over"]) for match in found.values()])
    if len(found) < 2 or delays.min() > 1 or not set(np.diff(np.sort(delays))) <= {1, 7}:
        return None
    first, last = (found[list(found)[place]] for place in (delays.argmin(), delays.argmax()))
    unit = first["unit"] or (first["word"] if first["word"] not in ("delay", "lag", "d") else None)
    marked = (first["unit"] or first["word"]) and delays.min() <= 0
    # With nothing in the headers to say so, it must look like one: its longest delay is known for fewer dates.
    known = [len(table.sample[one]) for one in found if found[one] in (first, last)]
    stepped = known[0] > known[-1] > 0 and (first["word"] in ("delay", "lag") or delays.min() == 0)
    named = any(folded(table.header[one]) in map(folded, settings.column.values()) for one in found)
    if named or not (marked or stepped) or headers.names_parts(first["stem"]):
        return None
    if len({stem for stem in stems if stems.count(stem) == len(found)}) > 1:
        raise InputError("It holds more than one reporting triangle. Put each in a file of its own.")
    values = _numbers(table, list(found), sheet, settings)
    places, columns = np.nonzero(~np.isnan(values))
    rows = pd.DataFrame({"place": places, "series": places, "delay": delays[columns], "value": values[places, columns]})
    name = table.header[next(iter(found))][: len(first["stem"])] or "value"
    sums = [one for one, header in enumerate(table.header) if headers.is_total(header) or header == name]
    rest = _without(table, [*found, *sums])
    cells = rest.cells.copy()
    cells[len(rest.header)] = np.nansum(values, axis=1)
    return _Cells(rows, replace(rest, header=[*rest.header, name], cells=cells), len(rest.header), unit)


def _long(table: Table, sheet: Sheet, settings: DataOptions, roles: Roles) -> _Cells | None:
    """A row for each delay, which a column gives, or else a `report_date` beside a `reference_date`."""
    names = list(map(folded, table.header))
    column = next((one for one, name in enumerate(names) if _DELAY_COLUMN.fullmatch(name)), None)
    if exact := {"referencedate", "reportdate"} <= set(names):
        column = names.index("reportdate")
    if column is None or is_line_list(table, roles, settings) or any(map(headers.names_releases, table.header)):
        return None
    rest = _without(table, [one for one, name in enumerate(names) if one == column or _DELAY_COLUMN.fullmatch(name)])
    try:
        layout = plan(rest, roles, settings)
    except InputError:  # a line list has no counts
        return None
    if len(layout.measures) != 1 or layout.dates is None:
        return None
    counts, dates = layout.measures[0].column, _dates(rest, layout, settings)
    if exact:
        codes, texts = table.texts(column)
        days = parse_dates(texts, settings.date_order, [])[codes] - dates
        delays, unit = days / np.timedelta64(1, "D"), "d"
    else:
        delays, unit = _numbers(table, [column], sheet, settings)[:, 0], _DELAY_COLUMN.sub(r"\g<unit>", names[column])
    labels = [one for one in layout.others if len(rest.texts(one)[1]) < len(rest)]  # a row's own number is none
    series = pd.DataFrame({one: rest.texts(one)[0] for one in labels} | {-1: dates}).groupby([-1, *labels]).ngroup()
    rows = {"place": range(len(rest)), "series": series, "delay": delays}
    found = pd.DataFrame(rows | {"value": _numbers(rest, [counts], sheet, settings)[:, 0]}).dropna()
    if not found.duplicated("series").any() or (found["delay"] % 1).any():
        return None
    merged = found.groupby(["series", "delay"], as_index=False).agg(place=("place", "first"), value=("value", "sum"))
    return _Cells(merged, rest, counts, unit or None)


def _dates(table: Table, layout: Layout, settings: DataOptions) -> np.ndarray:
    assert layout.dates is not None
    return row_dates(table, layout.dates, layout.others, settings, [])


def _are_counts_so_far(rows: pd.DataFrame) -> bool:
    """Additions dwindle with the delay, and counts so far do not."""
    before = rows.groupby("series")["value"].shift()
    ratios = (rows["value"] / before)[(before > 0) & (rows["delay"] > 0)]
    filled = rows[rows["value"] > 0].groupby("series")["value"]
    return bool(len(ratios) and (ratios >= 0.8).mean() > 0.75 and (filled.last() / filled.max()).median() >= 0.7)


def _release_made(rows: pd.DataFrame, last_new: np.datetime64) -> pd.Series:
    """Each row's release, or the next if that one holds nothing, as at a holiday. NaT for those still to come."""
    added = rows["count"] - rows.groupby("series")["count"].shift(fill_value=0.0)
    # The longest delay may stand for all later ones, and so says nothing of its own release.
    telling = (rows["value"] != 0) & rows["delay"].between(0, max(rows["delay"].max() - 1, 1))
    news = added.abs().where(telling, 0.0).groupby(rows[RELEASE]).sum()
    last_news = rows[RELEASE][(added != 0) & (rows["value"] != 0)].max()
    missed = (news == 0) & (news.where(news > 0).ffill() >= _SURELY_SOME) & (news.index <= last_new)
    made = ~missed & ((news.index <= last_new) | (news.index <= last_news))
    return rows[RELEASE].map(news.index.to_series().where(made).bfill())


def as_releases(table: Table, sheet: Sheet, settings: DataOptions, roles: Roles, notes: list[str]) -> Table | None:
    """A row for each date in each release, with the count as it then stood. None unless the table is a triangle."""
    cells = _wide(table, sheet, settings) or _long(table, sheet, settings, roles)
    if cells is None or (layout := plan(cells.rest, roles, settings)).dates is None:
        return None
    dates = _dates(cells.rest, layout, settings)
    steps = np.diff(np.unique(dates[~np.isnat(dates)])).astype(int)
    weekly = bool(len(steps)) and np.median(steps) >= 7
    in_weeks = cells.unit.startswith("w") if cells.unit else weekly and cells.rows["delay"].diff().median() < 7
    rows = cells.rows[~np.isnat(dates[cells.rows["place"]])].sort_values(["series", "delay"], ignore_index=True)
    lag = _FIRST_REPORT_DAYS if weekly and in_weeks else 0
    rows[RELEASE] = dates[rows["place"]] + pd.to_timedelta(rows["delay"] * (7 if in_weeks else 1) + lag, unit="D")
    so_far = _are_counts_so_far(rows)
    rows["count"] = rows["value"] if so_far else rows.groupby("series")["value"].cumsum()
    rows[RELEASE] = _release_made(rows, np.nanmax(dates) + np.timedelta64(lag, "D"))
    kept = rows[rows["delay"] >= 0].dropna(subset=RELEASE).drop_duplicates(["series", RELEASE], keep="last")
    if kept.empty:
        raise InputError("Its reporting triangle has no count for a date that is over. Fill in the delay of 0.")
    notes.append(
        f"It is a reporting triangle, whose numbers are {'the counts so far' if so_far else 'additions'} after each "
        f"delay in {'weeks' if in_weeks else 'days'}."
        + (f" A week's first report is taken to be out {lag} days after its end." if lag else "")
        + (" A week that is still under way is left out." if (rows["delay"] < 0).any() else "")
    )
    if so_far and rows["delay"].nunique() == 2:
        notes.append(
            WarningNote("With two delays, additions may look like counts so far. If so, add a third, of zeros.")
        )
    places = kept["place"].to_numpy()
    found = cells.rest.cells.iloc[places].reset_index(drop=True)
    found[cells.column] = kept["count"].to_numpy()
    found[len(cells.rest.header)] = kept[RELEASE].dt.strftime("%Y-%m-%d").to_numpy()
    return Table([*cells.rest.header, RELEASE], found.set_axis(found.index + 1), cells.rest.overflows[places])
