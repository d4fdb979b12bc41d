"""Several columns that could be the same subject's counts, such as the deaths from all causes and from the disease."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epifit.errors import InputError
from epifit.ingest.tables import labels
from epifit.ingest.tables.columns.layout import Measure, standing
from epifit.ingest.tables.headers import Count
from epifit.ingest.tables.kinds import looks_new
from epifit.ingest.tables.messages import flag, quoted
from epifit.ingest.tables.sheets.cells import Table
from epifit.ingest.tables.sheets.numbers import lenient_numbers
from epifit.series import WarningNote

_ROWS_COMPARED = 20_000


def _series(table: Table, columns: list[int], dates: np.ndarray, regions: pd.Series) -> pd.DataFrame:
    """The columns' sums by region and date, for enough regions to judge by."""
    codes = regions.cat.codes.to_numpy()
    rows = codes % (1 + len(table) // _ROWS_COMPARED) == 0
    numbers = pd.DataFrame({column: lenient_numbers(table.cells[column][rows]) for column in columns})
    return numbers.groupby([codes[rows], dates[rows]]).sum(min_count=1)


def _agree(one: pd.Series, other: pd.Series) -> bool:
    """On most days when either has something. Agencies revise totals, and not the new counts that they printed."""
    telling = one.notna() & other.notna() & ((one != 0) | (other != 0))
    return bool(np.isclose(one[telling], other[telling], rtol=0.02).mean() >= 0.8) if telling.any() else False


def _accumulates(totals: pd.Series, new: pd.Series) -> bool:
    return _agree(totals.groupby(level=0).diff(), new)


def _offer(table: Table, measure: Measure, subject: str, series: pd.Series) -> str:
    new = (measure.count and measure.count.new) or looks_new(series.groupby(level=0).diff())[0]
    role = f"new_{subject}" if new and subject not in ("recovered", "active", "occupancy") else subject
    return flag("column", role, table.header[measure.column])


def without_rivals(measure: Measure, table: Table, dates: np.ndarray, regions: pd.Series, notes: list[str]) -> Measure:
    """The column to read. Rivals that hold the same series need no choice; others draw a question or a warning."""
    if measure.rivals and measure.count is None:
        read, other = (table.header[one.column] for one in (measure, measure.rivals[0]))
        fix = f"To change that, name the column, as in {flag('column', 'new_cases', other)}"
        notes.append(WarningNote(f"The numbers were read from {read!r}, and not from {other!r}. {fix}."))
    if not measure.rivals or measure.count is None:
        return measure
    names, subject, chosen = table.header, measure.count.subject, measure
    series = _series(table, [one.column for one in (measure, *measure.rivals)], dates, regions)
    for one in measure.rivals:  # "total tests" may be each day's total, beside the running one
        if one.count and not one.count.new and _accumulates(series[one.column], series[chosen.column]):
            chosen = replace(one, count=Count(subject, False))
    own, diseases = series[chosen.column], labels.diseases_in(names[chosen.column])
    others = [
        one
        for one in (measure, *measure.rivals)
        if (other := series[one.column]).notna().any()
        and not (other.equals(own) or _accumulates(own, other) or _accumulates(other, own))
    ]

    def is_as_likely(one: Measure) -> bool:
        named = labels.diseases_in(names[one.column])
        if one.count is None:
            return subject == "deaths" and bool(named) and not diseases
        return named != diseases or standing(one, names) == standing(chosen, names)

    if likely := [one for one in others if is_as_likely(one)]:
        likely = sorted([chosen, *likely], key=lambda one: not labels.diseases_in(names[one.column]))[:5]
        offers = list(dict.fromkeys(_offer(table, one, subject, series[one.column]) for one in likely))
        first, second = names[chosen.column], next(names[one.column] for one in likely if one is not chosen)
        fix = f"Choose with {' or '.join(offers)}" if first != second else "Rename one"
        raise InputError(f"{first!r} and {second!r} could both be the {subject}. {fix}.")
    if others and subject in ("cases", "deaths"):
        note = (
            f"The {subject} were read from {names[chosen.column]!r}, and not from "
            f"{quoted(names[one.column] for one in others[:5])}. To change that, name the column, as in "
            f"{_offer(table, others[0], subject, series[others[0].column])}."
        )
        # Cases with a further word in their header are mostly a part of the whole.
        parts = subject == "cases" and not any(one.count or labels.diseases_in(names[one.column]) for one in others)
        notes.append(note if parts else WarningNote(note))
    return chosen
