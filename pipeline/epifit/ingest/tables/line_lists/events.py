"""What a line list's rows are, cases or deaths, and the day of each."""

from typing import NamedTuple

import numpy as np

from epifit.errors import InputError
from epifit.ingest.stray_dates import stray_dates
from epifit.ingest.tables import labels
from epifit.ingest.tables.columns.dates import DateColumns, by_weeks, given_dates
from epifit.ingest.tables.line_lists.columns import NO_DAY, ListColumns
from epifit.ingest.tables.line_lists.delays import People, last_day, onset_dating, possible_days
from epifit.ingest.tables.messages import flag, no_effect
from epifit.ingest.tables.roles import Roles
from epifit.ingest.tables.rows.weeks import check_date_order, row_dates
from epifit.publication import Onset
from epifit.series import IMPORTED, WarningNote
from epifit.settings.data import DataOptions

_MIN_FOR_ALL_DEAD = 10  # in a shorter list, every case may well have died


class Events(NamedTuple):
    days: dict[str, np.ndarray]  # for each subject, each row's day or NaT
    read: list[int]  # columns, beginning with that which dates the first subject
    others: list[int]  # columns that could date it instead
    onset: Onset | None = None
    exported: np.datetime64 = NO_DAY  # the last day that the list could know of, if its reports say
    undated: np.ndarray | None = None  # the rows with no day, if not all rows are of the first subject


def _events(columns: ListColumns, date: DateColumns, settings: DataOptions, notes: list[str]) -> Events:
    table, by_onset = columns.table, [date.date] == columns.onset and date.year is None
    of_report, of_end = columns.report * by_onset, [*columns.death, *columns.outcome_date]
    cases, *others = columns.days([date.date, *of_report, *of_end], settings)
    if date.year is None:
        texts = table.texts(date.date)[1] + [text for one in columns.dated for text in table.sample[one]]
        check_date_order(texts, settings)
    else:
        cases = row_dates(table, date, [], settings, notes)
    if by_event := columns.event_rows():
        notes.append(f"{table.header[by_event[1]]!r} says which rows are cases, deaths and recoveries.")
        days = {subject: np.where(rows, cases, NO_DAY) for subject, rows in by_event[0].items()}
        return Events(days, [*(one for one in date if one is not None), by_event[1]], [], undated=np.isnat(cases))
    reports, (died, outcomes) = others.pop(0) if of_report else np.full(len(table), NO_DAY), columns.died()
    died |= ~np.isnat(others[0]) if columns.death else False
    deaths = np.full(len(table), NO_DAY)
    for ended in others:
        deaths = np.where(died & np.isnat(deaths), ended, deaths)
    if settings.as_of:
        died &= ~(deaths > np.datetime64(settings.as_of))
    people, onset, exported = People(cases, reports, np.where(died, deaths, NO_DAY), died), None, NO_DAY
    if by_onset:
        people = possible_days(people, table.cells.index, notes)
        exported = last_day(settings, *people[:3]) if of_report else NO_DAY
        people, onset = onset_dating(people, [table.header[one] for one in of_report], settings, notes)

    days, read = {"cases": people.onsets}, [*(one for one in date if one is not None), *of_report]
    if (columns.death or outcomes) and not died.any():
        notes.append("No row is marked as a death, so deaths are unknown. Write such outcomes as 'died'.")
    elif died.any():
        notes.append(f"Deaths are from {' and '.join(repr(table.header[one]) for one in (*of_end, *outcomes))}.")
        if undated := int((died & np.isnat(people.deaths) & ~np.isnat(people.onsets)).sum()):
            notes.append(
                WarningNote(
                    f"{undated} death(s) have no date of their own, and take the case's. Set the delay to a death to "
                    "match."
                )
            )
        days["deaths"] = np.where(died & np.isnat(people.deaths), people.onsets, people.deaths)
    read += [*of_end, *outcomes] if columns.death or outcomes else []
    imported, origin = columns.imported()
    if origin:
        notes.append(f"{imported.sum():,} of the cases were imported, by {table.header[origin[0]]!r}.")
        days[IMPORTED] = np.where(imported, people.onsets, NO_DAY)
    return Events(days, read + origin, [], onset, exported)


def dated_events(columns: ListColumns, name: str, settings: DataOptions, roles: Roles, notes: list[str]) -> Events:
    table, ranked, given = columns.table, columns.case_dates, given_dates(columns.table, columns.mapped)
    date = given or (DateColumns(ranked[0]) if ranked else by_weeks(table, columns.mapped))
    remarks: list[str] = []
    found = _events(columns, date, settings, remarks)
    days, read = found.days, found.read
    if np.isnat(days["cases"]).all():
        offer = next((flag("column", "date", table.header[one]) for one in ranked if one != date.date), None)
        raise InputError(f"{table.header[date.date]!r} holds no dates. Give {offer or '--column date=HEADER'}.")

    subject, why = "cases", ""
    if settings.values:
        subject, why = roles.given(settings.values).subject, "as given"
        if subject in roles.levels:
            raise no_effect(f"--values {settings.values}", "a line list's rows are events, and not people present")
    elif [date.date] == columns.death:
        subject, why = "deaths", "by that header"
    elif "deaths" in days and len(table) >= _MIN_FOR_ALL_DEAD and not np.isnat(days["deaths"]).any():
        subject, why = "deaths", "since everyone in it died; --values cases overrides it"
    elif "deaths" not in days and labels.subject_mentioned(name) == "deaths":
        subject, why = "deaths", "by its name; --values cases overrides it"
    if subject == "deaths" and "deaths" in days and not given:
        days, read = {"deaths": days["deaths"]}, [*columns.death, *columns.outcome_date, *read]
    elif subject != "cases":
        days = {subject: days["cases"]}
    one = "event" if found.undated is not None else "case" if subject == "cases" else f"of the {subject}"
    notes.append(
        f"It is a line list: each of its {len(table):,} rows is one {one}, dated by {table.header[read[0]]!r}."
    )
    notes += remarks
    for strays in stray_dates(np.concatenate([*days.values()]), np.tile(table.cells.index, len(days))):
        name, given_end = ("--since", settings.since) if strays.early else ("--until", settings.until)
        notes.append(strays.warning if given_end else strays.checked(f"say where the data lie with {name} DATE"))
    if subject != "cases":
        notes.append(f"It was read as a list of {subject} ({why}), so the cases are unknown.")
        return Events(days, read, [])
    return found._replace(others=[column for column in columns.usable if column != date.date])
