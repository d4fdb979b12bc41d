"""A look at a table's labels before it is read, for a command that chooses its rows by them."""

from functools import partial

import pandas as pd

from epifit.errors import InputError
from epifit.ingest.releases.download import fetch_url
from epifit.ingest.tables.columns.layout import holds_text
from epifit.ingest.tables.filters import filtered
from epifit.ingest.tables.roles import Roles
from epifit.ingest.tables.sheets.cells import read_table
from epifit.ingest.tables.sheets.containers import opened
from epifit.ingest.tables.sheets.header_row import NoTable, find_header
from epifit.series import folded
from epifit.settings.data import DataOptions


def where_with(settings: DataOptions, header: str, labels: list[str]) -> dict[str, list[str]]:
    """`--where`, with these labels in place of any that it has for that column."""
    return {name: own for name, own in settings.where.items() if folded(name) != folded(header)} | {header: labels}


def table_labels(settings: DataOptions) -> pd.DataFrame:
    """The rows that `--where` keeps, under all the headers. Only the columns of words are filled."""
    path = fetch_url(settings.file, settings.data / "downloads")[0] if isinstance(settings.file, str) else settings.file
    assert path
    try:
        with opened(path, settings.encoding) as sheets:
            for sheet in (one for one in sheets if folded(settings.sheet or one.name) == folded(one.name)):
                try:
                    table = read_table(sheet, partial(find_header, roles=Roles.of(settings)), [])
                except NoTable:
                    continue
                table = filtered(table, settings.where, [])
                columns = {
                    header: pd.Categorical.from_codes(*table.texts(place)) if holds_text(table.sample[place]) else ""
                    for place, header in enumerate(table.header)
                }
                return pd.DataFrame(columns, range(len(table)))
    except InputError as error:
        raise InputError(f"Cannot read {path}. {error}") from error.__cause__
    return pd.DataFrame()
