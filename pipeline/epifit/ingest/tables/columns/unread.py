"""The columns of a table that nothing read."""

from collections.abc import Sequence

from epifit.ingest.tables import headers
from epifit.ingest.tables.sheets.cells import Table
from epifit.series import WarningNote

_MOST_NAMED = 40
_IDLE = (headers.is_bookkeeping, headers.is_identifier, headers.names_years, headers.is_week)


def _name(table: Table, column: int) -> str:
    return table.header[column] or f"column {column + 1}"


def unread_names(table: Table, spare: list[int]) -> tuple[str, ...]:
    return tuple(
        _name(table, one) for one in spare if (table.header[one] or table.sample[one]) and one not in table.used
    )


def unread_notes(table: Table, names: Sequence[str]) -> list[str]:
    """A constant, a code or a row number cannot bear on the answer. Any other column gets a warning."""
    varying = {_name(table, one) for one, cells in enumerate(table.sample) if len({*cells}) > 1}
    telling = [
        name
        for name in names
        if name in varying and headers.region_rank(name) is None and not any(test(name) for test in _IDLE)
    ]
    return [
        kind(
            f"These columns were not read: {', '.join(some[:_MOST_NAMED])}"
            + f" and {len(some) - _MOST_NAMED} more" * (len(some) > _MOST_NAMED)
            + "."
        )
        for kind, some in ((str, [name for name in names if name not in telling]), (WarningNote, telling))
        if some
    ]
