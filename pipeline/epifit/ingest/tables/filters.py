"""The rows to keep, by `--where`, `--as-of` and the status of a case; and how a message offers `--where`."""

import re
from dataclasses import replace
from datetime import date

import numpy as np

from epifit.errors import InputError, suggestion
from epifit.ingest.tables import headers, labels
from epifit.ingest.tables.messages import flag
from epifit.ingest.tables.sheets.cells import Table
from epifit.ingest.tables.sheets.dates import parse_dates
from epifit.series import WarningNote, folded

_MAX_LISTED, _MIN_ROWS_EACH = 12, 3
_STATUS = re.compile(r"^(case|final)?status$|classif|clasif|casedef|casetype|casecategory")
_RESULT = re.compile(r"^(lab|test|pcr|final)?(result|resultado|resultat|ergebnis)s?$")


def categories(table: Table, column: int) -> list[str]:
    """The column's values, commonest first; none if they are so varied that they could be about single people."""
    codes, texts = table.texts(column)
    rows = np.bincount(codes, minlength=len(texts))
    if np.median(rows) < _MIN_ROWS_EACH:
        return []
    return [texts[code] for code in np.argsort(-rows, kind="stable") if texts[code] and rows[code] >= _MIN_ROWS_EACH]


def choices(table: Table, column: int) -> str:
    values = categories(table, column)
    listed = " or ".join(flag("where", table.header[column], value) for value in values[:_MAX_LISTED])
    return (listed or flag("where", table.header[column], "VALUE")) + ", and so on" * (len(values) > _MAX_LISTED)


def released_by(table: Table, as_of: date, notes: list[str]) -> Table:
    """The rows of the releases that were out by that day."""
    for column in (one for one, name in enumerate(table.header) if headers.names_releases(name)):
        codes, texts = table.texts(column)
        days = parse_dates(texts, None, [])
        if (rows := (days <= np.datetime64(as_of))[codes]).any():
            notes.append(f"--as-of kept {rows.sum():,} of {len(rows):,} rows by {table.header[column]!r}.")
            table.used.add(column)
            return table.only(rows)
        if not np.isnat(days).all():
            raise InputError(f"Its first release is of {np.nanmin(days)}. Give a later --as-of.")
    raise InputError("--as-of needs a column of release dates, headed as_of. --until cuts the table at a date.")


def filtered(table: Table, where: dict[str, list[str]], notes: list[str]) -> Table:
    """Rows that have one of the values given for each column."""
    whole = table
    for name, wanted in where.items():
        column = table.column(name, "--where")
        (codes, texts), kept = table.texts(column), []
        for value in wanted:
            # Exact first: without its punctuation, "<5" would be "5".
            found = [code for code, text in enumerate(texts) if text.casefold() == value.casefold()]
            if (
                not found
                and len(found := [code for code, text in enumerate(texts) if folded(text) == folded(value)]) != 1
            ):
                raise InputError(
                    f"--where: no row has {value!r} in {name!r}.{suggestion(value, categories(table, column))}"
                )
            kept += found
        rows = np.isin(codes, kept)
        table.used.add(column)
        notes.append(f"--where kept {rows.sum():,} of {len(rows):,} rows by {table.header[column]!r}.")
        table = table.only(rows)
    return table if table is whole else replace(table, unfiltered=whole)


def without_discarded(table: Table, where: dict[str, list[str]], notes: list[str]) -> Table:
    """Suspected cases that proved to be none are left out, unless --where chooses by their column."""
    chosen, rows = {table.column(name, "--where") for name in where}, np.zeros(len(table), bool)
    for column, header in enumerate(table.header):
        status, result = (bool(pattern.search(folded(header))) for pattern in (_STATUS, _RESULT))
        if (
            column in chosen
            or headers.is_bookkeeping(header)
            or re.search("sample|specimen|muestra|amostra", folded(header))
        ):
            continue
        words = [cell for cell in set(table.sample[column]) if cell[0].isalpha()]
        if not (status or result or (len(words) <= _MAX_LISTED and any(map(labels.is_discarded, words)))):
            continue
        codes, texts = table.texts(column)
        negative = np.array([labels.is_negative(text) for text in texts])[codes]
        discarded = np.array([labels.is_discarded(text, status) for text in texts])[codes] | (negative & status)
        if count := (discarded & ~rows).sum():
            notes.append(WarningNote(f"{count:,} row(s) are discarded cases, by {header!r}, and were left out."))
        rows |= discarded
        table.used.update([column] if discarded.any() else [])
        if result and (count := (negative & ~rows).sum()):
            others = choices(table.only(~negative), column) if not negative.all() else flag("where", header, "VALUE")
            notes.append(
                WarningNote(f"{count:,} row(s) are negative in {header!r}. If they are no cases, give {others}.")
            )
    if rows.all():
        raise InputError("All its rows are discarded cases. To count those, choose them with --where COLUMN=VALUE.")
    return table.only(~rows)
