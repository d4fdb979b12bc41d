"""The columns of a user's file of vaccinations, as dates, ages and numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import pandas as pd

from epifit.errors import InputError
from epifit.ingest.inputs.dated_table import Form, read_dated_table
from epifit.ingest.inputs.vaccinations.coverage import BOOSTERS, DOSES, FIRST, FULL
from epifit.ingest.tables.sheets.numbers import parse_numbers
from epifit.series import folded
from epifit.settings.ages import ALL_AGES, Band, age_band
from epifit.settings.data import DOSE_ROLES

HEADERS = dict(zip(DOSES, DOSE_ROLES, strict=True))
NO_AGE: Band = (-1, -1)
_PERCENT = "_per_hundred"
_OTHER_HEADERS = {
    FIRST: "cumulpartial atleastonedose firstdoses firstdose dose1 cumfirstdose",
    FULL: "cumulfull fullyvaccinated seriescomplete seconddoses seconddose dose2 cumseconddose",
    BOOSTERS: "cumulbooster boosters boosterdoses",
}
_FORM = Form(
    flag="--vaccinations, or give owid",
    row="date",
    headers={
        "date": "date day weekending weekendingdate fecha datum data jour",
        **{header + unit: folded(header + unit) for unit in ("", _PERCENT) for header in HEADERS.values()},
        **{HEADERS[name]: f"{folded(HEADERS[name])} {others}" for name, others in _OTHER_HEADERS.items()},
        "region": "region location state country jurisdiction province",
        "age": "age agegroup ageband ages",
    },
    required=("date",),
    dates=("date",),
)
_AGE_WORDS = {
    **dict.fromkeys(["", "all", "allages", "total", "overall"], ALL_AGES),
    **dict.fromkeys(["unknown", "unk", "ageunknown", "missing", "notstated"], NO_AGE),
}


@dataclass(frozen=True)
class Doses:
    rows: pd.DataFrame  # date, region, age (a band) and `DOSES`, by row number
    are_shares: bool  # of the people of that age; else they are counts
    regions: list[str]  # empty if the file names none
    notes: list[str]


def _numbers(cells: pd.DataFrame, decimal: str | None, notes: list[str]) -> tuple[pd.DataFrame, bool]:
    """Counts if the file has any, and else shares."""
    for suffix in ("", _PERCENT):
        used = {name: header + suffix for name, header in HEADERS.items() if header + suffix in cells}
        if used.keys() & {FIRST, FULL}:
            break
    else:
        raise InputError(
            f"It needs a column {HEADERS[FIRST]} or {HEADERS[FULL]} with numbers in it. Name its running totals with "
            f"--column {HEADERS[FIRST]}=HEADER and --column {HEADERS[FULL]}=HEADER."
        )
    if mixed := [own for name, own in HEADERS.items() if name not in used and {own, own + _PERCENT} & {*cells}]:
        raise InputError(f"{mixed[0]} is not in the units of the other columns. Give counts in all, or percentages.")
    texts = cells[list(used.values())]
    parsed = parse_numbers([texts[header].str.rstrip("% ") for header in texts], decimal, ".", notes)
    for header, numbers in zip(texts, parsed, strict=True):
        if len(bad := texts[header][numbers.unreadable | (numbers.values < 0)]):
            raise InputError(f"Row {bad.index[0]} has {bad.iloc[0]!r} for {header}. Give a running total, or a blank.")
    values = pd.DataFrame({name: one.values for name, one in zip(used, parsed, strict=True)}, cells.index)
    marked = texts.map(lambda text: text.endswith("%")).to_numpy()
    if marked.any() and not suffix and (~marked & (values > 0).to_numpy()).any():
        raise InputError("Some of its numbers have a % sign and others do not. Write them all one way.")
    percentages = bool(suffix or marked.any())
    people = values.reindex(columns=[FIRST, FULL])
    fractions = not percentages and people.max(axis=None) <= 1 and bool((people % 1 > 0).any(axis=None))
    if fractions:
        notes.append("No number of people is above 1, so they were read as shares: 0.5 is half of the people.")
    return values.reindex(columns=DOSES) / (100 if percentages else 1), percentages or fractions


def read_doses(path: Path, date_order: str | None, decimal: str | None, named: Mapping[str, str]) -> Doses:
    """`named` are headers by role, from --column."""
    form, notes = (
        replace(_FORM, headers={**_FORM.headers, **{role: folded(name) for role, name in named.items()}}),
        list[str](),
    )
    cells = pd.DataFrame.from_dict(read_dated_table(path, form, date_order, notes), orient="index").fillna("")
    for role in named.keys() - {*cells}:
        raise InputError(f"--column {role}: it has no column {named[role]!r} with anything in it.")
    if undated := [
        number for number, when in cells.reindex(columns=["date"])["date"].items() if not isinstance(when, date)
    ]:
        raise InputError(f"Row {undated[0]} has no date that can be read. Write it as YYYY-MM-DD.")
    values, are_shares = _numbers(cells, decimal, notes)
    labels = cells.reindex(columns=["region", "age"], fill_value="")
    bands = {label: _AGE_WORDS.get(folded(label)) or age_band(label) for label in labels["age"].unique()}
    if unread := [label for label, band in bands.items() if band is None]:
        raise InputError(f"{unread[0]!r} is not a band of ages. Write them as 0-17, 18-64 and 65+, or all.")
    regions = [name for name in labels["region"].unique() if name]
    if regions and len(unnamed := labels.index[labels["region"] == ""]):
        raise InputError(f"Row {unnamed[0]} has no region. Name one in every row, or in none.")
    ages = [bands[label] for label in labels["age"]]
    rows = values.assign(date=pd.to_datetime(cells["date"]), region=labels["region"], age=ages)
    return Doses(rows, are_shares, regions, notes)
