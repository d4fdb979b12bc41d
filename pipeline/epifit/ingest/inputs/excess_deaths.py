"""Deaths from all causes beyond those expected: WHO's estimates for 2020 and 2021, or a user's table."""

import math
import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from epifit.calendar import DAY, WEEK
from epifit.errors import DownloadError, InputError
from epifit.ingest.inputs.dated_table import Form, read_dated_table
from epifit.ingest.inputs.place import place_of
from epifit.ingest.places import country_aliases
from epifit.ingest.releases import addresses
from epifit.ingest.releases.download import fetch
from epifit.ingest.tables.sheets.numbers import parse_numbers
from epifit.series import CaseSeries
from epifit.settings.data import DataOptions
from epifit.settings.sections import ExcessDeaths

WHO_CREDIT = "Excess deaths from the World Health Organization's estimates of May 2022."
_WHO_SHEET, _WHO_ROWS_ABOVE = "Country by year and month", 12
_FORM = Form(
    flag="--excess-deaths, or give who",
    row="week or month",
    headers={
        "total": "totaldeaths allcausedeaths alldeaths observeddeaths observed deaths total",
        "expected": "expecteddeaths expected baselinedeaths baseline",
        "date": "startdate start date weekstarting weekending weekendingdate monthstarting",
        "end": "enddate end",
        "year": "year",
        "month": "month",
        "week": "week",
        "region": "region location state country jurisdiction province",
    },
    required=("total", "expected"),
    dates=("date", "end"),
)
# Our choices. Expected deaths are extrapolated, and may be off by this share throughout.
_BASELINE_SD = 0.02
_INCOMPLETE = 0.85  # last periods with fewer than this share of the expected deaths are still being registered


def _as_excess(rows: pd.DataFrame, series: CaseSeries, credit: str) -> ExcessDeaths:
    """`rows` have start, end, total and expected, and may have the SD of the running total."""
    rows = rows[rows["end"] <= series.last_date].sort_values("end")
    complete = (rows["total"] >= _INCOMPLETE * rows["expected"])[::-1].cummax()[::-1]
    notes = [
        f"Deaths from all causes from {start:%Y-%m-%d} on are far below those expected. They were taken as still "
        "being registered, and left out."
        for start in rows["start"][~complete][:1]
    ]
    rows = rows[complete]
    stated = float(rows["sd"].iloc[-1]) if "sd" in rows and len(rows) else None
    return ExcessDeaths(
        starts=[one.date() for one in rows["start"]],
        ends=[one.date() for one in rows["end"]],
        excess=(rows["total"] - rows["expected"]).tolist(),
        sds=np.sqrt(rows["expected"] + (_BASELINE_SD * rows["expected"]) ** 2).tolist(),
        total_sd=stated,
        notes=notes,
        credit=credit,
    )


@cache
def _who_table(folder: Path, urls: tuple[tuple[str, str], ...], _mirror: str | None) -> pd.DataFrame:
    """The release is frozen, so one request serves every region."""
    path, _ = fetch(addresses.EXCESS_DEATHS, folder, dict(urls))
    try:
        table = pd.read_excel(path, _WHO_SHEET, skiprows=_WHO_ROWS_ABOVE, engine="openpyxl")
        start = pd.to_datetime(table[["year", "month"]].assign(day=1))
        found = {"code": table["iso3"], "start": start, "end": start + pd.offsets.MonthEnd()}
        found |= {"total": table["expected.mean"] + table["excess.mean"], "expected": table["expected.mean"]}
        return pd.DataFrame(found | {"sd": (table["cumul.excess.high"] - table["cumul.excess.low"]) / (2 * 1.96)})
    except Exception:  # a workbook can be damaged in many ways, and each library has its own error for it
        raise DownloadError(f"{path} is not WHO's workbook of excess deaths. Replace or delete it.") from None


def who_excess(series: CaseSeries, options: DataOptions) -> ExcessDeaths:
    folder, place = (options.data / "downloads").absolute(), place_of(series)
    table = _who_table(folder, tuple(options.urls.items()), os.environ.get("EPIFIT_MIRROR"))
    if not place or place.is_state or (rows := table[table["code"].isin(country_aliases(place.code))]).empty:
        raise InputError(
            f"WHO's excess deaths are for whole countries, and it has none for {series.name}. Give a table of total "
            "and expected deaths with --excess-deaths FILE."
        )
    return _as_excess(rows, series, WHO_CREDIT)


def _periods(cells: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """A lone date lies in its month, or ends its week."""
    for role in {"date", "end"} & {*cells}:
        if len(bad := cells[role][[isinstance(one, str | float) for one in cells[role]]]):
            raise InputError(f"Row {bad.index[0]} has no date that can be read. Write it as YYYY-MM-DD.")
    if {"date", "end"} <= {*cells}:
        return pd.to_datetime(cells["date"]), pd.to_datetime(cells["end"])
    if dated := next((role for role in ("date", "end") if role in cells), None):
        dates = pd.to_datetime(cells[dated])
        weekly = dates.drop_duplicates().sort_values().diff().median() < 3 * WEEK
    else:
        weekly = "week" in cells
        try:
            text = cells["year"] + "-" + cells["week" if weekly else "month"] + ("-7" if weekly else "")
            dates = pd.to_datetime(text, format="%G-%V-%u" if weekly else "%Y-%m")
        except (KeyError, ValueError):
            raise InputError("It needs a column of dates, or the year with the number of the week or month.") from None
    if weekly:
        return dates - 6 * DAY, dates
    return dates.dt.to_period("M").dt.start_time, dates.dt.to_period("M").dt.end_time.dt.normalize()


@cache
def _own_table(
    path: Path, date_order: str | None, decimal: str | None, _changed: float
) -> tuple[pd.DataFrame, list[str]]:
    notes: list[str] = []
    cells = pd.DataFrame.from_dict(read_dated_table(path, _FORM, date_order, notes), orient="index")
    texts = cells.reindex(columns=list(_FORM.required)).fillna("").astype(str)
    numbers = dict(zip(texts, parse_numbers([texts[role] for role in texts], decimal, ".", []), strict=True))
    for role, parsed in numbers.items():
        if len(bad := texts[role][parsed.unreadable | (parsed.values < 0)]):
            raise InputError(f"Row {bad.index[0]} has {bad.iloc[0]!r} for {role} deaths. Give a count, or a blank.")
    start, end = _periods(cells)
    found = {"start": start, "end": end, "region": cells.get("region", math.nan)}
    return pd.DataFrame(found | {role: one.values for role, one in numbers.items()}).dropna(
        subset=[*texts, "end"]
    ), notes


def excess_table(path: Path, options: DataOptions) -> tuple[pd.DataFrame, list[str]]:
    """With what is to be said of the file."""
    try:
        return _own_table(path, options.date_order, options.decimal, path.stat().st_mtime if path.exists() else 0.0)
    except InputError as error:
        raise InputError(f"Cannot read the excess deaths in {path}: {error}") from None


def file_excess(path: Path, series: CaseSeries, options: DataOptions) -> ExcessDeaths:
    rows, notes = excess_table(path, options)
    if rows["region"].notna().any():
        rows = rows[rows["region"].isin([name for name in rows["region"].dropna().unique() if series.is_called(name)])]
    if rows.empty:
        raise InputError(
            f"{path} has no total and expected deaths for {series.name}. Check how its name is spelt there."
        )
    ordered = rows.sort_values("start")
    if (clash := (ordered["start"] <= ordered["end"].shift()) | (ordered["end"] < ordered["start"])).any():
        raise InputError(
            f"In {path}, row {clash.idxmax()} overlaps another period of {series.name}, or ends before it starts. Give "
            "one row for each week or month, for all ages together."
        )
    found = _as_excess(rows, series, "")
    return found.model_copy(update={"notes": [*notes, *found.notes]})
