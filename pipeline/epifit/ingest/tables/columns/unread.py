"""The columns of a table that nothing read."""

from collections.abc import Sequence

from epifit.ingest.tables import headers, labels
from epifit.ingest.tables.columns.dates import holds_dates
from epifit.ingest.tables.columns.layout import holds_text
from epifit.ingest.tables.sheets.cells import Table
from epifit.series import WarningNote

_MAX_NAMED, _MAX_CATEGORIES = 40, 12
_IDLE = (
    headers.is_bookkeeping,
    headers.is_identifier,
    headers.names_years,
    headers.is_week,
    headers.names_parts,
    headers.count_in,
    labels.is_rate,
    labels.is_smoothed,
)


def _name(table: Table, column: int) -> str:
    return table.header[column] or f"column {column + 1}"


def unread_names(table: Table, spare: list[int]) -> tuple[str, ...]:
    return tuple(
        _name(table, one) for one in spare if (table.header[one] or table.sample[one]) and one not in table.used
    )


def _could_matter(header: str, cells: list[str], of_people: bool) -> bool:
    """A few categories may split the rows, and numbers may be another signal, unless they restate the counts."""
    if len({*cells}) < 2 or headers.region_rank(header) is not None or any(test(header) for test in _IDLE):
        return False
    if holds_text(cells) or labels.are_flags(cells):
        return len({*cells}) <= _MAX_CATEGORIES and not labels.are_measures(cells)
    return not (of_people or holds_dates(header, cells))


def unread_notes(table: Table, names: Sequence[str], of_people: bool) -> list[str]:
    """All are named, and those that could bear on the answer in a warning. `of_people` is true of a line list."""
    columns = {_name(table, one): cells for one, cells in enumerate(table.sample)}
    telling = [name for name in names if _could_matter(name, columns.get(name, []), of_people)]
    return [
        kind(
            f"These columns were not read: {', '.join(some[:_MAX_NAMED])}"
            + f" and {len(some) - _MAX_NAMED} more" * (len(some) > _MAX_NAMED)
            + "."
        )
        for kind, some in ((str, [name for name in names if name not in telling]), (WarningNote, telling))
        if some
    ]
