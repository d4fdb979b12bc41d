"""What a line list's rows are, cases or deaths, and the day of each."""

import re
from typing import NamedTuple

import numpy as np

from epifit.errors import InputError
from epifit.ingest.tables import headers, labels
from epifit.ingest.tables.columns.dates import DateColumns, by_weeks, given_dates, holds_dates, varying
from epifit.ingest.tables.line_lists.recognition import BIRTH, DEATH, ONSET
from epifit.ingest.tables.messages import flag, no_effect
from epifit.ingest.tables.roles import Roles
from epifit.ingest.tables.rows.weeks import check_date_order, row_dates
from epifit.ingest.tables.sheets.cells import Table
from epifit.ingest.tables.sheets.dates import parse_dates
from epifit.series import folded
from epifit.settings.data import DataOptions

_OUTCOME_DATE = "outcome|evoluca"
_NOT_A_CASE_DATE = f"{DEATH}|{_OUTCOME_DATE}|{BIRTH}|discharg|recover|recupera|vaccin|vacun|vacin|expos|infection"
# The nearer to infection, the better.
_CASE_DATES = (ONSET, "specimen|sample|test|muestra", "diagnos|confirm|report|notif", "")
_OUTCOME = re.compile(r"outcome|status|death|died|dead|deceased|evoluc|fallecido|obito")
_DIED = re.compile(r"died|dead|death|deceased|fatal|deces|decede|fallecido|obito|verstorben")
_YES = {"1", "yes", "y", "true", "si", "sim", "oui", "ja"}
_FEWEST_FOR_ALL_DEAD = 10  # in a shorter list, every case may well have died


class Events(NamedTuple):
    days: dict[str, np.ndarray]  # for each subject, each row's day or NaT
    read: list[int]  # columns, beginning with that which dates the first subject
    others: list[int]  # columns that could date it instead


def _headed(table: Table, columns: list[int], pattern: str) -> list[int]:
    return [column for column in columns if re.search(pattern, folded(table.header[column]))]


def _days(table: Table, columns: list[int], settings: DataOptions) -> list[np.ndarray]:
    """All columns are read together, so that they share one order of day and month."""
    texts = list(dict.fromkeys(text for column in columns for text in table.texts(column)[1]))
    try:
        days = dict(zip(texts, parse_dates(texts, settings.date_order, []), strict=True))
    except InputError:
        raise InputError(
            "Its dates can be read in more than one way, or are not all written alike. Give --date-order dmy, mdy or "
            "ymd, or write them as YYYY-MM-DD."
        ) from None
    return [
        np.array([days[text] for text in table.texts(one)[1]], "datetime64[D]")[table.texts(one)[0]] for one in columns
    ]


def _marked_dead(table: Table, dated: list[int]) -> tuple[np.ndarray, list[int]]:
    """The rows whose outcome is death, and the columns that give outcomes."""
    died, read = np.zeros(len(table), bool), list[int]()
    for column, name in enumerate(map(folded, table.header)):
        if _OUTCOME.search(name) and column not in dated:
            codes, texts = table.texts(column)
            asks = bool(_DIED.search(name))
            marked = np.array([bool(_DIED.fullmatch(text)) or (asks and text in _YES) for text in map(folded, texts)])
            if marked.any() or name != "status":
                died, read = died | marked[codes], [*read, column]
    return died, read


def _with_deaths(table: Table, date: DateColumns, dated: list[int], settings: DataOptions, notes: list[str]) -> Events:
    of_death, of_outcome = (_headed(table, dated, pattern)[:1] for pattern in (DEATH, _OUTCOME_DATE))
    cases, *later = _days(table, [date.date, *of_death, *of_outcome], settings)
    if date.year is None:
        check_date_order(table.texts(date.date)[1] + [text for one in dated for text in table.sample[one]], settings)
    else:
        cases = row_dates(table, date, [], settings, notes)
    died, outcomes = _marked_dead(table, dated)
    died |= ~np.isnat(later[0]) if of_death else False
    own, read = [one for one in date if one is not None], [*of_death, *of_outcome, *outcomes]
    if not (of_death or outcomes):
        return Events({"cases": cases}, own, [])
    if not died.any():
        notes.append("No row is marked as a death, so deaths are unknown. Write such outcomes as 'died'.")
        return Events({"cases": cases}, own + read, [])
    deaths = np.full(len(table), np.datetime64("NaT", "D"))
    for days in later:
        deaths = np.where(died & np.isnat(deaths), days, deaths)
    notes.append(f"Deaths are from {' and '.join(repr(table.header[column]) for column in read)}.")
    if undated := int((died & np.isnat(deaths) & ~np.isnat(cases)).sum()):
        notes.append(
            f"{undated} death(s) have no date of their own, and take the case's. Set the delay to a death to match."
        )
    return Events({"cases": cases, "deaths": np.where(died & np.isnat(deaths), cases, deaths)}, own + read, [])


def dated_events(
    table: Table, name: str, mapped: dict[str, int], settings: DataOptions, roles: Roles, notes: list[str]
) -> Events:
    dated = [
        one
        for one, header in enumerate(table.header)
        if holds_dates(header, table.sample[one]) or (not table.sample[one] and "date" in folded(header))
    ]
    filled = [one for one in dated if table.sample[one] and not headers.names_releases(table.header[one])]
    filled = varying(table, filled) or filled
    usable = [column for column in filled if column not in _headed(table, filled, _NOT_A_CASE_DATE)]
    ranked = [column for pattern in _CASE_DATES for column in _headed(table, usable, pattern)]
    ranked += _headed(table, filled, DEATH)
    given = given_dates(table, mapped)
    date = given or (DateColumns(ranked[0]) if ranked else by_weeks(table, mapped))
    remarks: list[str] = []
    days, read, _ = _with_deaths(table, date, dated, settings, remarks)
    if np.isnat(days["cases"]).all():
        offer = next((flag("column", "date", table.header[one]) for one in ranked if one != date.date), None)
        raise InputError(f"{table.header[date.date]!r} holds no dates. Give {offer or '--column date=HEADER'}.")

    subject, why = "cases", ""
    if settings.values:
        subject, why = roles.given(settings.values).subject, "as given"
        if subject in roles.levels:
            raise no_effect(f"--values {settings.values}", "a line list's rows are events, and not people present")
    elif _headed(table, [date.date], DEATH):
        subject, why = "deaths", "by that header"
    elif "deaths" in days and len(table) >= _FEWEST_FOR_ALL_DEAD and not np.isnat(days["deaths"]).any():
        subject, why = "deaths", "since everyone in it died; --values cases overrides it"
    elif "deaths" not in days and labels.subject_mentioned(name) == "deaths":
        subject, why = "deaths", "by its name; --values cases overrides it"
    if subject == "deaths" and "deaths" in days and not given:
        days, read = {"deaths": days["deaths"]}, _headed(table, read, DEATH + "|" + _OUTCOME_DATE) + read
    elif subject != "cases":
        days = {subject: days["cases"]}
    one = "case" if subject == "cases" else f"of the {subject}"
    notes.append(
        f"It is a line list: each of its {len(table):,} rows is one {one}, dated by {table.header[read[0]]!r}."
    )
    notes += remarks
    if subject != "cases":
        notes.append(f"It was read as a list of {subject} ({why}), so the cases are unknown.")
    return Events(days, read, [column for column in usable if column != date.date and subject == "cases"])
