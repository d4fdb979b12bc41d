"""Find a sheet's header, which may take two rows."""

import re
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from epifit.errors import InputError
from epifit.ingest.tables import headers
from epifit.ingest.tables.roles import Roles
from epifit.ingest.tables.sheets.containers import tidy
from epifit.ingest.tables.sheets.dates import is_date, numbered_week, week_number, year_number
from epifit.series import folded

Rows = Sequence[Sequence[str]]
_MIN_WEEK_COLUMNS = 3
NO_DATES = (
    "No rows with dates were found. Dates need a day, a month and a year; name their column with --column date=HEADER. "
    "For numbered weeks, give --column year=HEADER --column week=HEADER."
)


class NoTable(InputError):
    """A sheet with no dates: a cover page, perhaps, so that the next one is worth a try."""


class Header(NamedTuple):
    names: list[str]
    first_row: int
    last_row: int
    over_dates: list[str]  # where dates head the columns, the row above them


def _cell(row: Sequence[str], column: int) -> str:
    return row[column].strip() if column < len(row) else ""


def date_columns(row: Sequence[str]) -> list[int]:
    """The columns of a header row that are dates, if it is mostly dates."""
    # Six digits in a row of counts are no week.
    dated = [column for column, cell in enumerate(row) if is_date(cell, serials=not numbered_week(cell))]
    serials = [
        int(row[column].strip()[:5])
        for column in dated
        if not is_date(row[column]) and row[column].strip()[:5].isdigit()
    ]
    if serials and (len(serials) < 5 or not {abs(b - a) for a, b in pairwise(serials)} <= {1, 7}):
        return []
    return dated if len(dated) >= 3 and len(dated) > 0.3 * sum(bool(cell.strip()) for cell in row) else []


def _recognised(row: Sequence[str], mapped: set[str]) -> int:
    return sum(
        folded(cell) in mapped
        or headers.date_rank(cell) is not None
        or headers.region_rank(cell) is not None
        or bool(headers.count_in(cell))
        for cell in row
    )


def _spread(row: Sequence[str], width: int) -> list[str]:
    """A merged cell holds its text in its first column only."""
    names: list[str] = []
    for column in range(width):
        names.append(tidy(_cell(row, column)) or (names[-1] if names else ""))
    return names


def _above_dates(rows: Rows, above: list[int], dates: int, mapped: set[str]) -> Header:
    """`above` are the last rows before the data, and `dates` is the column in which they begin."""
    lower = [tidy(cell) for cell in rows[above[-1]]]
    if len(above) > 1 and above[-2] == above[-1] - 1:
        upper, labels = rows[above[-2]], [name for name in lower if name]
        if len(set(labels)) < len(labels) or (
            _cell(upper, dates) and not _cell(lower, dates) and _recognised(upper, mapped)
        ):
            width = max(len(upper), len(lower))
            pairs = zip(_spread(upper, width), lower + [""] * width, strict=False)
            names = [
                " ".join(dict.fromkeys(filter(None, [top, bottom]))) if bottom else tidy(_cell(upper, column))
                for column, (top, bottom) in enumerate(pairs)
            ]
            names[dates] = tidy(_cell(lower, dates) or _cell(upper, dates))
            return Header(names, above[-2], above[-1], [])
    best = max(reversed(above), key=lambda row: _recognised(rows[row], mapped))
    return Header([tidy(cell) for cell in rows[best]], best, best, [])


def _above_weeks(rows: Rows, index: int) -> Header | None:
    """A row of numbered weeks, whose year is in a title. A row of words under it says what each column holds."""
    row = [tidy(cell) for cell in rows[index]]
    weeks = {
        column: number
        for column, cell in enumerate(row)
        if (number := week_number(cell)) and (cell[0] in "Ww" or headers.names_week_numbers(re.sub(r"\d", " ", cell)))
    }
    if len({*weeks.values()}) < _MIN_WEEK_COLUMNS:
        return None
    titles = " ".join(cell for one in rows[:index] for cell in one)
    if not (year := re.search(r"(?<!\d)(?:19|20)\d\d(?!\d)", titles)):
        raise InputError(
            "Its columns are weeks, and no title gives their year. Add one above them, or head them as 2025-W01."
        )
    new_years = accumulate((later < earlier for earlier, later in pairwise(weeks.values())), initial=0)
    names = dict(
        zip(
            weeks,
            (f"{int(year[0]) + passed}-W{week:02}" for week, passed in zip(weeks.values(), new_years, strict=True)),
            strict=True,
        )
    )
    under = [_cell(rows[index + 1], column) for column in range(len(row))] if index + 1 < len(rows) else []
    labelled = bool(under) and all(under[column] and not under[column][0].isdigit() for column in weeks)
    return Header(
        [names.get(column, cell) for column, cell in enumerate(row)], index, index + labelled, under if labelled else []
    )


def _year_column(rows: Rows) -> int | None:
    """A column in which all these rows have a year, if in another they have what could be a week."""
    years, weeks = (
        [column for column in range(len(rows[0])) if all(number(_cell(row, column)) for row in rows)]
        for number in (year_number, week_number)
    )
    return years[0] if years and weeks else None


def find_header(rows: Rows, roles: Roles) -> Header:
    """The header is the row of dates, or else the likeliest row just above where a column of dates or years begins."""
    filled = [index for index, row in enumerate(rows) if sum(bool(cell.strip()) for cell in row) > 1]
    mapped = {folded(header) for header in roles.mapping.values()}
    weeks = {folded(header) for role, header in roles.mapping.items() if role in ("year", "week")}
    for place, index in enumerate(filled):
        row = [tidy(cell) for cell in rows[index]]
        above, below = filled[max(place - 3, 0) : place], filled[place + 1 : place + 4]
        if by_week := _above_weeks(rows, index):
            return by_week
        # A row of data may hold several dates too, but then a header above it says so.
        dated = date_columns(row)
        if dated and not any(
            headers.date_rank(_cell(rows[one], column)) is not None for one in above[-1:] for column in dated[1:]
        ):
            return Header(row, index, index, _spread(rows[index - 1], len(row)) if index else [])
        if (
            any(map(headers.is_week, row)) and any(map(headers.names_years, row)) and not any(map(year_number, row))
        ) or (weeks and weeks <= {*map(folded, row)}):
            return Header(row, index, index, [])
        for column, cell in enumerate(row):
            names = [_cell(rows[one], column) for one in above]
            named = any(folded(name) in mapped or headers.date_rank(name) is not None for name in names if name)
            run = [is_date(_cell(rows[one], column), named) for one in below]
            # "Updated, 2020-05-01" above the table is a date too, but no run of them.
            if is_date(cell, named) and (
                not run or (run[0] and sum(run) >= min(2, len(run))) or (named and sum(run) >= 2)
            ):
                if not above:
                    raise InputError("It has no header row. Add one, such as: date,cases,deaths")
                return _above_dates(rows, above, column, mapped)
        if above and below and (year := _year_column([row, *(rows[one] for one in below)])) is not None:
            return _above_dates(rows, above, year, mapped)
    raise NoTable(NO_DATES)
