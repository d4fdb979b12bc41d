"""From a sheet to its header and cells."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice

import numpy as np
import pandas as pd

from epifit.errors import InputError, suggestion
from epifit.ingest import limits
from epifit.ingest.tables.sheets.blanks import blanks_among
from epifit.ingest.tables.sheets.containers import Sheet, cell_text, tidy
from epifit.ingest.tables.sheets.header_row import Header, Rows, date_columns
from epifit.series import folded

_HEAD_ROWS, _SAMPLE_ROWS = 120, 400
_CELLS_AT_ONCE = 300_000


@dataclass(frozen=True)
class Table:
    """`cells` has a column for each position in `header`, and is indexed by row number."""

    header: list[str]
    cells: pd.DataFrame
    overflows: np.ndarray  # rows with more cells than the header has
    over_dates: list[str] = field(default_factory=list)
    unfiltered: "Table | None" = None  # before --where
    used: set[int] = field(default_factory=set)  # columns that chose or told apart rows; its parts share this
    _texts: dict[int, tuple[np.ndarray, list[str]]] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.cells)

    def only(self, rows: np.ndarray) -> "Table":
        return self if rows.all() else replace(self, cells=self.cells[rows], overflows=self.overflows[rows])

    def without(self, columns: Collection[int | None]) -> "Table":
        """They are left blank, so that the others keep their places."""
        if not columns:
            return self
        header = ["" if place in columns else name for place, name in enumerate(self.header)]
        cells = pd.DataFrame(
            {place: "" if place in columns else self.cells[place] for place in self.cells}, self.cells.index
        )
        return replace(self, header=header, cells=cells)

    def texts(self, column: int) -> tuple[np.ndarray, list[str]]:
        """Each row's index into the column's distinct texts. Those that differ only in case or spacing are one."""
        if column not in self._texts:
            codes, distinct = pd.factorize(self.cells[column], use_na_sentinel=False)
            first: dict[str, str] = {}
            texts = [tidy("" if pd.isna(value) else cell_text(value)) for value in distinct]
            merged, names = pd.factorize(np.array([first.setdefault(text.casefold(), text) for text in texts], object))
            self._texts[column] = merged[codes], list(names)
        return self._texts[column]

    def filled_rows(self) -> np.ndarray:
        texts = (self.cells[column].astype("string").fillna("").str.strip() for column in self.cells)
        return np.any([(cells != "").to_numpy(bool) for cells in texts], axis=0)

    @cached_property
    def sample(self) -> list[list[str]]:
        """Each column's filled cells, in rows from all through the table, since a sorted one begins with one kind."""
        columns = []
        for values in self.cells.iloc[:: 1 + len(self) // _SAMPLE_ROWS].to_numpy(object).T:
            cells = [
                (one if isinstance(one, str) else "" if pd.isna(one) else cell_text(one)).strip() for one in values
            ]
            blanks = blanks_among(cells)
            columns.append([cell for cell in cells if cell not in blanks])
        return columns

    def column(self, name: str, flag: str) -> int:
        matches = [column for column, cell in enumerate(self.header) if cell == name] or [
            column for column, cell in enumerate(self.header) if folded(cell) == folded(name)
        ]
        if len(matches) != 1:
            problem = (
                f"has {len(matches)} columns {name!r}. Rename one."
                if matches
                else f"has no column {name!r}.{suggestion(name, self.header)}"
            )
            raise InputError(f"{flag}: the table {problem}")
        return matches[0]


def _collect(rows: Iterator[list[str]], width: int, weight: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Read in pieces, so that Python's strings never hold the whole file. A row counts as `weight` toward the limit."""
    pieces, overflows = [], list[bool]()
    while piece := list(islice(rows, max(_CELLS_AT_ONCE // width, 1))):
        overflows += [len(row) > width and any(map(str.strip, row[width:])) for row in piece]
        limits.check_rows(len(overflows) * weight)
        padded = [row if len(row) == width else (row + [""] * width)[:width] for row in piece]
        pieces.append(pd.DataFrame(padded, dtype=object).astype("string[pyarrow]"))
    if not pieces:
        raise InputError("It has a header and no rows.")
    return pd.concat(pieces), np.array(overflows)


def _from_frame(frame: pd.DataFrame) -> Table:
    limits.check_rows(len(frame))
    if not pd.api.types.is_integer_dtype(frame.index) or frame.index.name:
        frame = frame.reset_index(allow_duplicates=True)
    names = [" ".join(map(cell_text, name)) if isinstance(name, tuple) else cell_text(name) for name in frame.columns]
    cells = frame.set_axis(range(len(names)), axis=1).set_axis(pd.RangeIndex(1, len(frame) + 1))
    return Table([tidy(name) for name in names], cells, np.zeros(len(cells), bool))


def read_table(sheet: Sheet, find_header: Callable[[Rows], Header], notes: list[str]) -> Table:
    if sheet.rows is None:
        return _from_frame(sheet.frame)
    head = list(islice(sheet.rows, _HEAD_ROWS))
    header = find_header(head)
    if titles := sum(any(map(str.strip, row)) for row in head[: header.first_row]):
        notes.append(f"{titles} row(s) above the header were skipped.")
    if header.first_row < header.last_row:
        notes.append("The header takes two rows, which were joined.")
    body, width = head[header.last_row + 1 :], len(header.names)
    weight, cells = max(len(date_columns(header.names)) // 4, 1), sheet.bulk and sheet.bulk(header.last_row + 1, width)
    if cells is not None and body and [cell.strip() for cell in cells.iloc[0]] == [cell.strip() for cell in body[0]]:
        limits.check_rows(len(cells) * weight)
        overflows = np.zeros(len(cells), bool)
    else:
        cells, overflows = _collect(chain(body, sheet.rows), width, weight)
    numbers = pd.RangeIndex(header.last_row + 2, header.last_row + 2 + len(cells))
    return Table(header.names, cells.set_axis(range(width), axis=1).set_axis(numbers), overflows, header.over_dates)
