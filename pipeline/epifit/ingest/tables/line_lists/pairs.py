"""A line list's columns of dates, for `delays`."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from epifit.errors import InputError
from epifit.ingest.tables.columns.layout import mapped_columns
from epifit.ingest.tables.filters import filtered, without_discarded
from epifit.ingest.tables.line_lists.columns import NO_DAY, ListColumns, headed
from epifit.ingest.tables.line_lists.delays import days_between, impossible, last_day
from epifit.ingest.tables.line_lists.recognition import BIRTH
from epifit.ingest.tables.messages import listed
from epifit.ingest.tables.roles import Roles
from epifit.ingest.tables.sheets.cells import read_table
from epifit.ingest.tables.sheets.containers import opened
from epifit.ingest.tables.sheets.header_row import find_header
from epifit.observation.delay_fit import MIN_PAIRS, DelayData
from epifit.series import folded
from epifit.settings.data import DataOptions


class Pair(NamedTuple):
    first: str
    second: str
    data: DelayData
    listed: np.ndarray  # all who had the first event, by the days since
    last_day: pd.Timestamp
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class DatedList:
    days: dict[str, np.ndarray]  # by header, each row's day or NaT
    unreadable: dict[str, np.ndarray]  # the rows that hold something else
    rows: pd.Index
    named: list[str]  # the headers that were asked for, as the file spells them
    entry: str | None  # the header of the date on which a row was entered
    died: dict[str, np.ndarray]  # for the date of death, the rows with that outcome
    last_day: np.datetime64

    def pair(self, first: str, second: str) -> Pair:
        """Rows are listed only once they are reported. Any later event may be still to come, or never come."""
        delays, notes = days_between(self.days[first], self.days[second]), []
        unreadable = self.unreadable[first] | self.unreadable[second]
        for rows, what in (
            (wrong := impossible(delays), f"have {second!r} before {first!r}, or over a year after it"),
            (unreadable, "have a date that cannot be read, or that is still to come"),
        ):
            notes += [f"{rows.sum()} row(s) {what}, and were left out: {listed(self.rows[rows])}."] * bool(rows.any())
        kept = ~np.isnat(self.days[first]) & ~wrong & ~unreadable
        seen, followed = ~np.isnan(delays[kept]), days_between(self.days[first], self.last_day)[kept]
        if seen.sum() < MIN_PAIRS:
            raise InputError(
                f"{seen.sum()} row(s) have {first!r} and then {second!r}, and a fit needs {MIN_PAIRS}. Check that "
                "--from is the earlier event."
            )
        happened = None if second == self.entry or seen.all() else self.died.get(second, wrong)[kept]
        data, everyone = DelayData.of(delays[kept], followed, happened), DelayData.of(followed, followed).followed
        return Pair(first, second, data, everyone, pd.Timestamp(self.last_day), notes)


def read_dated_list(path: Path, settings: DataOptions, wanted: list[str]) -> DatedList:
    roles, notes = Roles.of(settings), list[str]()
    with opened(path, settings.encoding) as sheets:
        named = [sheet for sheet in sheets if folded(sheet.name) == folded(settings.sheet or sheet.name)]
        if not named:
            raise InputError(f"{path} has no sheet {settings.sheet!r}.")
        table = filtered(read_table(named[0], partial(find_header, roles=roles), notes), settings.where, notes)
    table = without_discarded(table.only(table.filled_rows()), settings.where, notes)
    asked = [table.column(name, flag) for name, flag in zip(wanted, ("--from", "--to"), strict=False)]
    columns = ListColumns.of(table, mapped_columns(table, roles)).as_of(settings, notes)
    table, births = columns.table, headed(table, columns.filled, BIRTH)
    used = list(dict.fromkeys([*asked, *(one for one in columns.filled if one not in births)]))
    days = dict(zip(used, columns.days(used, settings), strict=True))
    for one in (one for one in asked if np.isnat(days[one]).all()):
        raise InputError(f"{table.header[one]!r} holds no dates. Give --from and --to the headers of two that do.")
    if len(used) < 2:
        raise InputError(
            f"{path} has under two columns of dates. A delay needs a line list with two, such as onset and report."
        )
    unreadable = {
        one: np.isnat(days[one]) & table.cells[one].astype("string").str.contains(r"\d", na=False).to_numpy(bool)
        for one in used
    }
    last, (died, _) = last_day(settings, *days.values()), columns.died()
    names = {one: table.header[one] for one in used}
    return DatedList(
        {names[one]: np.where(own > last, NO_DAY, own) for one, own in days.items()},
        {names[one]: own for one, own in unreadable.items()},
        table.cells.index,
        [names[one] for one in asked],
        next((table.header[one] for one in columns.report), None),
        {table.header[one]: died & ~(days.get(one, last) > last) for one in columns.death},
        last,
    )
