"""Rates and percentages are never read as counts. The header, a column of metrics or units, or the values tell."""

import numpy as np
import pandas as pd

from epifit.errors import InputError
from epifit.ingest.tables import headers, labels
from epifit.ingest.tables.columns.layout import Layout
from epifit.ingest.tables.columns.offers import count_offers
from epifit.ingest.tables.filters import choices
from epifit.ingest.tables.messages import AS_MEASUREMENTS, flag, quoted
from epifit.ingest.tables.roles import Roles
from epifit.ingest.tables.rows.subjects import RowSubjects
from epifit.ingest.tables.sheets.cells import Table
from epifit.ingest.tables.sheets.numbers import lenient_numbers
from epifit.observation.signals import needs_a_kind
from epifit.series import WarningNote
from epifit.settings.data import DataOptions

_NEEDS_COUNTS = f"They cannot be fitted as counts of people. {AS_MEASUREMENTS}"


class NeedsKind(InputError):
    """The column was asked for, so the table is not worth reading without it."""


def _are_fractions(table: Table, columns: list[int]) -> bool:
    """Whether many of the numbers are not whole, or have a per cent sign."""
    cells = table.cells[columns[:: 1 + len(columns) // 20]].iloc[:: 1 + len(table) // 1000]
    cells = pd.concat([cells[column] for column in cells])
    numbers = lenient_numbers(cells)
    numbers = numbers[np.isfinite(numbers) & (numbers != 0)]
    signed = cells.astype("string").str.contains("%").sum()
    return bool((abs(numbers - numbers.round()) > 1e-6).sum() + signed > 0.3 * (len(numbers) + signed))


def _rate_rows(table: Table, columns: list[int]) -> tuple[np.ndarray, list[str]]:
    rows, found = np.zeros(len(table), bool), []
    for column in columns:
        codes, texts = table.texts(column)
        marked = np.array([labels.is_rate(text) for text in texts], bool)
        rows |= marked[codes]
        found += [f"{texts[code]!r} in {table.header[column]!r}" for code in np.flatnonzero(marked)]
    return rows, found


def _other_counts(layout: Layout, table: Table, settings: DataOptions) -> str:
    """Where this table has counts, if anywhere."""
    whole = table.unfiltered or table
    chosen = [column for name in settings.where if (column := table.column(name, "--where")) in layout.labels]
    if chosen and 0 < (rates := _rate_rows(whole, layout.labels)[0]).mean() < 1:
        return f"For rows of counts, choose {choices(whole.only(~rates), chosen[0])}."
    return count_offers(table, layout.others) or "Or use the publisher's table of counts."


def _as_counts(layout: Layout, table: Table) -> str:
    first = layout.measures[0]
    if first.count is None or first.region or first.date:
        return "--values new_cases or another role"
    role = f"new_{first.count.subject}" if first.count.new is not False else first.count.subject
    return flag("column", role, table.header[first.column])


def _check_kinds(layout: Layout, table: Table, undeclared: list[str], settings: DataOptions) -> None:
    """A signal of the user's own that has no kind is a head count."""
    for name in (name for name in undeclared if name != "occupancy"):
        unnamed = (settings.values or "").removeprefix("new_") == name
        columns = [one.column for one in layout.measures if (one.count.subject == name if one.count else unnamed)]
        if not columns:
            continue
        labelled = unnamed and _rate_rows(table, layout.labels)[0].all()
        if labelled or labels.is_rate(table.header[columns[0]]) or _are_fractions(table, columns):
            raise NeedsKind(f"The {name} look like rates or percentages. {needs_a_kind(name)}")


def without_rates(
    layout: Layout, table: Table, name: str, settings: DataOptions, roles: Roles, notes: list[str]
) -> Table:
    """Rows of rates are left out. If only rates are left it is refused, unless they are whole and the user insists."""
    own = {signal.name for signal in settings.signal} - {"cases", "deaths", "admissions"}
    _check_kinds(layout, table, [one.name for one in settings.signal if one.name in own and not one.kind], settings)
    measures = [one for one in layout.measures if not (one.count and one.count.subject in own)]
    if not measures or (settings.values or "").removeprefix("new_") in own:
        return table
    columns, told = [measure.column for measure in measures], bool(settings.values or roles.names_counts)

    def object_to(reason: str, suspects: list[int]) -> None:
        fractions = _are_fractions(table, suspects)
        problem = f"The numbers are rates or percentages, by {reason}."
        if told and not fractions:
            notes.append(WarningNote(f"{problem} They are whole, and were read as counts, as given."))
            return
        insist = "" if fractions else f" If they are counts after all, give {_as_counts(layout, table)}."
        raise InputError(f"{problem} {_NEEDS_COUNTS} {_other_counts(layout, table, settings)}{insist}")

    for column in columns:
        if labels.is_rate(table.header[column]):
            object_to(f"the header {table.header[column]!r}", [column])
        elif not layout.labels and 2 * sum("%" in cell for cell in table.sample[column]) > len(table.sample[column]):
            object_to(f"the signs in {table.header[column]!r}", [column])
    titles = [name, *table.over_dates[columns[0] : columns[0] + 1]]
    if not (told or layout.labels or measures[0].count) and (title := next(filter(labels.is_rate, titles), None)):
        notes.append(WarningNote(f"{title!r} speaks of rates. Check that the numbers are counts of people."))
    rows, found = _rate_rows(table, layout.labels)
    # Beside a column of counts and one of rates, the unit is that of the rates.
    beside_rates = all(measure.count for measure in measures) and any(map(labels.is_rate, table.header))
    if not rows.any() or (beside_rates and not _are_fractions(table.only(rows), columns)):
        return table
    if rows.all():
        object_to(found[0], columns)
        return table
    notes.append(f"{rows.sum():,} row(s) of rates or percentages were left out: those with {', '.join(found[:5])}.")
    return table.only(~rows)


def check_fractions(
    layout: Layout,
    table: Table,
    name: str,
    subjects: RowSubjects,
    settings: DataOptions,
    roles: Roles,
    notes: list[str],
) -> None:
    """Averaged counts have fractions too, so they are refused only if nothing says that they are counts."""
    told = bool(settings.values or roles.names_counts)
    groups = [[one.column] for one in layout.measures if one.count and one.count.subject in ("cases", "deaths")]
    if not all(one.count and not (one.region or one.date) for one in layout.measures):
        groups = [[measure.column for measure in layout.measures]]
    if subjects.counts:
        table = table.only(np.array([count is not None for count in subjects.counts])[subjects.codes])
    for column in (one for one in layout.labels if groups and one != layout.kind):
        codes, texts = table.texts(column)
        if len(texts) > 1 and not all(
            _are_fractions(table.only(codes == one), groups[0]) for one in range(len(texts))[:12]
        ):
            return  # the rows are of several things, and that which holds counts is chosen later
    for columns in (columns for columns in groups if _are_fractions(table, columns)):
        said = [table.header[columns[0]], *(text for one in layout.labels for text in table.texts(one)[1][:20])]
        which = f"The numbers in {quoted(said[:1])}" if len(columns) == 1 else "The numbers"
        if any(map(labels.is_smoothed, [*said, name])):
            notes.append(f"{which} are averages, which makes a fit surer than it should be. Raw counts are better.")
        elif told or not (subjects.guessed or labels.is_rate(name) or any(map(headers.names_incidence, said))):
            notes.append(
                WarningNote(f"{which} have fractions, and were read as averaged counts. Check that they are not rates.")
            )
        else:
            raise InputError(
                f"{which} have fractions, so they look like rates or percentages. {_NEEDS_COUNTS} If they are "
                f"averaged counts, give {_as_counts(layout, table)}."
            )
