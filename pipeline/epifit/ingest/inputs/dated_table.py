"""A small table of dated inputs, such as interventions. It is opened and decoded as a table of counts is."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from epifit.errors import InputError
from epifit.ingest.stray_dates import stray_dates
from epifit.ingest.tables.messages import listed, quoted
from epifit.ingest.tables.sheets.blanks import is_blank
from epifit.ingest.tables.sheets.cells import Table, read_table
from epifit.ingest.tables.sheets.containers import Sheet, cell_text, opened, tidy
from epifit.ingest.tables.sheets.dates import is_date, parse_dates
from epifit.ingest.tables.sheets.header_row import Header, NoTable, Rows
from epifit.ingest.tables.sheets.numbers import lenient_numbers
from epifit.series import folded
from epifit.wording import listing


@dataclass(frozen=True)
class Form:
    """What a kind of table holds. The first of `dates` dates a row."""

    flag: str
    row: str  # what one row is
    headers: Mapping[str, str]  # role -> its folded headers, best first, with spaces between
    required: tuple[str, ...]
    dates: tuple[str, ...]
    is_series: bool = True  # its dates follow one another, so that a stray one is an error

    def columns(self, header: list[str]) -> dict[str, int]:
        names = [folded(name) for name in header]
        found = {role: [word for word in words.split() if word in names] for role, words in self.headers.items()}
        return {role: names.index(words[0]) for role, words in found.items() if words}

    def find_header(self, rows: Rows) -> Header:
        """The first of the rows that name most columns."""
        cells = [[tidy(cell) for cell in row] for row in rows]
        fitting = [place for place, row in enumerate(cells) if self.columns(row).keys() >= set(self.required)]
        if not fitting:
            optional = [role for role in self.headers if role not in self.required]
            raise NoTable(f"A row must name the columns {listing(self.required)}, and may name {listing(optional)}.")
        best = max(fitting, key=lambda place: len(self.columns(cells[place])))
        if not any(any(row) for row in cells[best + 1 :]):
            raise InputError(f"It lists no {self.row}. Add a row for each.")
        return Header(cells[best], best, best, [])


def _first_table(sheets: list[Sheet], form: Form, notes: list[str]) -> Table:
    for sheet in sheets:
        if (frame := sheet.frame) is not None:
            rows = [frame.columns, *frame.astype(object).where(frame.notna(), None).to_numpy()]
            sheet.rows = (list(map(cell_text, row)) for row in rows)
        try:
            table = read_table(sheet, form.find_header, notes)
        except NoTable:
            if sheet is sheets[-1]:
                raise
            continue
        if len(sheets) > 1:
            notes.append(f"Only the sheet {sheet.name!r} was read.")
        if sheet.guessed_encoding:
            notes.append(
                f"It is not UTF-8, and its encoding was guessed to be {sheet.guessed_encoding}. Check its names, or "
                "save it as UTF-8."
            )
        return table
    raise InputError("It has no sheets.")


def _rows(table: Table, form: Form, date_order: str | None, notes: list[str]) -> dict[int, dict[str, object]]:
    if table.overflows.any():
        raise InputError(
            f"Row {table.cells.index[table.overflows][0]} has more cells than the header. "
            "Put quotes around any cell that holds the separator."
        )
    columns = form.columns(table.header)
    cells = table.cells.astype(object).map(tidy)
    cells = cells[(cells != "").any(axis=1)]
    if unread := [
        table.header[one] or f"column {one + 1}" for one in cells if one not in columns.values() and cells[one].any()
    ]:
        absent = [role for role in form.headers if role not in columns and not role.endswith("_per_hundred")]
        lacks = f" It has no column headed {quoted(absent)}, so rename any that is meant as one." if absent else ""
        notes.append(f"These columns were not read: {quoted(unread)}.{lacks}")
    # A footnote fills one cell, and no row below it has a date.
    lone = ((cells != "").sum(axis=1) == 1) & ~cells[columns.get(form.dates[0], cells.columns[0])].map(is_date)
    if (footer := lone[::-1].cummin()[::-1]).any() and not footer.all():
        notes.append(f"The last row(s) have no date, and were skipped: {listed(cells.index[footer])}.")
        cells = cells[~footer]
    given = {role: cells[column] for role, column in columns.items()}
    # A region that was taken for a blank would make its row apply to all.
    verbatim = {*form.required, "region"}
    texts = sorted({text for role in form.dates if role in given for text in given[role]})
    days = dict(zip(texts, parse_dates(texts, date_order, notes).tolist(), strict=True))
    sizes = np.nansum(
        [lenient_numbers(given[role]) for role in given if role not in form.dates] or [np.zeros(len(cells))], axis=0
    )
    for role in (role for role in form.dates if role in given):
        strays = stray_dates([days[text] for text in given[role]], cells.index, sizes)
        notes += [one.checked("remove the row") if form.is_series else one.warning for one in strays]
    return {
        number: {
            role: (days[text] or text) if role in form.dates else text
            for role, text in row.items()
            if text and (role in verbatim or not is_blank(text))
        }
        for number, row in pd.DataFrame(given).iterrows()
    }


def read_dated_table(
    path: Path, form: Form, date_order: str | None, warnings: list[str]
) -> dict[int, dict[str, object]]:
    """Each row's filled cells by role, under its row number. They are text, but for the dates that can be read."""
    notes: list[str] = []
    with opened(path, flag=form.flag) as sheets:
        rows = _rows(_first_table(sheets, form, notes), form, date_order, notes)
    warnings += [f"{path.name}: {note}" for note in notes]
    return rows
