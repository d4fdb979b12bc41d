"""From a line list to counts by region and date."""

import re

import numpy as np
import pandas as pd

from epifit.errors import InputError
from epifit.ingest.catalogue import Region
from epifit.ingest.places import aliases_of
from epifit.ingest.tables import headers
from epifit.ingest.tables.columns.layout import mapped_columns
from epifit.ingest.tables.line_lists.columns import ListColumns
from epifit.ingest.tables.line_lists.events import Events, dated_events
from epifit.ingest.tables.line_lists.recognition import (
    possible_counts,
    repeated_people,
    says_count,
    shows_single_people,
)
from epifit.ingest.tables.messages import flag, listed, no_effect, quoted
from epifit.ingest.tables.observations import Observations, only_name
from epifit.ingest.tables.regions import could_be_places, holds_all, namesakes, region_names, without_unused
from epifit.ingest.tables.roles import OF_A_LIST, Roles
from epifit.ingest.tables.sheets.cells import Table
from epifit.ingest.tables.sheets.containers import Sheet
from epifit.series import WarningNote, folded
from epifit.settings.data import DataOptions

WHOLE_LIST = "all"
_ELSEWHERE = re.compile("birth|travel|origin|nationality|infection|exposure|(first|last|sur|full|patient)name")


def _check_flags(settings: DataOptions, mapped: dict[str, int]) -> None:
    idle = [f"--column {role}" for role in mapped if role not in ("date", "year", "week", "region", *OF_A_LIST)]
    idle += [f"--duplicates {settings.duplicates}"] if settings.duplicates in ("first", "last") else []
    idle += [f"--week-date {settings.week_date}"] if settings.week_date else []
    if idle:
        raise no_effect(idle[0], "the table is read as a line list, whose rows are counted by date")


def _region_column(table: Table, mapped: dict[str, int], wanted: list[str]) -> int | None:
    if "region" in mapped:
        return mapped["region"]

    def is_shared(column: int) -> bool:  # a place that few cases share could be an address
        return len(table.texts(column)[1]) <= max(len(table) / 3, 1)

    def holds_wanted(column: int) -> bool:
        return holds_all(table.texts(column)[1], wanted)

    ranks = {column: headers.region_rank(name) for column, name in enumerate(table.header) if folded(name) != "name"}
    places = without_unused(table, [one for one, rank in ranks.items() if rank is not None and is_shared(one)])
    places = [one for one in places if (region_names(table, one) != "").any()]
    places.sort(key=lambda column: (not holds_wanted(column), ranks[column]))
    others = [
        one
        for one in ranks
        if wanted and could_be_places(table, one) and not _ELSEWHERE.search(folded(table.header[one]))
    ]
    if wanted != [WHOLE_LIST] and not any(map(holds_wanted, places)):
        places = [one for one in others if holds_wanted(one)] + places
    if places and (question := namesakes(table, places[0], others, wanted)):
        raise InputError(question)
    return next(iter(places), None)


def _undated(table: Table, events: Events, names: pd.Categorical, notes: list[str]) -> dict[str, str]:
    """What to say of each region whose rows are not all dated."""
    subject, days = next(iter(events.days.items()))
    if not (undated := np.isnat(days) if events.undated is None else events.undated).any():
        return {}
    notes.append(
        f"{undated.sum()} row(s) have no readable date, and are in no count of {subject}: "
        f"{listed(table.cells.index[undated])}."
    )
    filled = {
        one: table.cells[one].astype("string").str.contains(r"\d", na=False).to_numpy(bool) for one in events.others
    }
    rows = (
        pd.DataFrame(filled, range(len(table)))
        .assign(undated=undated, rows=True)
        .groupby(names, observed=True)
        .sum()
        .rename(index=str)
    )
    rows.loc[WHOLE_LIST] = rows.sum()
    found = {}
    for name, own in rows[(rows["undated"] > 0) & (rows.index != "")].iterrows():
        best = max(filled, key=own.get, default=None)
        found[name] = f"{own['undated']:,} of its {own['rows']:,} rows have no date in {table.header[events.read[0]]!r}"
        if best is not None and own[best] > own["rows"] - own["undated"]:
            found[name] += f". More are dated with {flag('column', 'date', table.header[best])}"
    return found


def _warn_of_count_columns(table: Table, roles: Roles, read: list[int], notes: list[str]) -> None:
    """A table of counts that is read as a list gives small totals that look plausible."""
    if counts := [
        one for one in possible_counts(table, roles) if one not in read or says_count(table.header[one], roles)
    ]:
        names = sorted((table.header[column] for column in counts), key=lambda name: not says_count(name, roles))
        note = (
            f"If a row stands for several people, counted in a column such as {quoted(names[:3])}, name it as in "
            f"{flag('column', 'new_cases', names[0])}."
        )
        notes.append(
            note if shows_single_people(table, counts) and not says_count(names[0], roles) else WarningNote(note)
        )


def counted_rows(table: Table, sheet: Sheet, settings: DataOptions, roles: Roles, notes: list[str]) -> Observations:
    table, mapped = table.only(table.filled_rows()), mapped_columns(table, roles)
    _check_flags(settings, mapped)
    if not settings.duplicates and (again := repeated_people(table)).any():
        notes.append(
            WarningNote(
                f"{again.sum():,} row(s) repeat an earlier one, with its identifier, and were left out: "
                f"{listed(table.cells.index[again])}. --duplicates sum counts them."
            )
        )
        table = table.only(~again)
    columns = ListColumns.of(table, mapped).as_of(settings, notes)
    table, dated = columns.table, dated_events(columns, sheet.name, settings, roles, notes)
    place = _region_column(table, mapped, settings.region)
    if place is None:
        names = pd.Categorical.from_codes(np.zeros(len(table), int), [only_name(sheet, settings)])
    else:
        names = region_names(table, place).array
    undated = _undated(table, dated, names, notes)
    events = pd.concat(
        pd.DataFrame({"region": names, "date": days, "subject": subject})[~np.isnat(days)]
        for subject, days in enumerate(dated.days.values())
    )
    _warn_of_count_columns(table, roles, dated.read, notes)
    counts = events.groupby(["region", "date", "subject"], observed=True).size().unstack(fill_value=0)
    counts = counts.reset_index().astype({"region": str})
    if len(names.categories) > 1 and place is not None:
        notes.append(
            f"Regions are in {table.header[place]!r}; --region {WHOLE_LIST} gives the whole list, rows with no "
            "region included."
        )
        counts = pd.concat([counts[~counts["region"].isin(["", WHOLE_LIST])], counts.assign(region=WHOLE_LIST)])
    if not np.isnat(dated.exported):  # the days up to the export have no onsets yet, and are not missing
        counts = pd.concat([counts, counts[["region"]].drop_duplicates().assign(date=pd.Timestamp(dated.exported))])
    counts = counts.groupby(["region", "date"]).sum()
    long = (
        counts.reindex(columns=range(len(dated.days)), fill_value=0)
        .rename_axis(columns="subject")
        .stack()
        .rename("value")
        .reset_index()
    )
    long = long.astype({"region": "category", "value": float}).assign(suppressed=False, place=0)
    regions = {}
    for key in long["region"].cat.categories:
        remarks = (WarningNote(f"The count is too low: {undated.pop(key)}."),) if key in undated else ()
        regions[key] = Region(key, key, None, aliases_of(key), remarks, principal=key != WHOLE_LIST)
    undated.pop(WHOLE_LIST, None)
    spare = [column for column in range(len(table.header)) if column not in {place, *dated.read}]
    stated = dict.fromkeys(dated.days, True)
    return Observations(
        long,
        {**stated},
        regions,
        table,
        spare,
        small_areas=True,
        one_row_a_case=True,
        skipped=undated,
        onset=dated.onset,
    )
