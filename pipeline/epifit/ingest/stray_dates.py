"""Dates that lie far from all the others, as a mistyped year does."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epifit.errors import InputError
from epifit.ingest.tables.messages import listed
from epifit.series import WarningNote

# Our choices. A few dates are stray if a gap parts them from the rest that is this long, and this many usual gaps.
_MIN_GAP_DAYS, _USUAL_GAPS = 90, 10
_MAX_STRAYS, _MAX_STRAY_SHARE, _MIN_OTHERS = 3, 0.25, 4
_YEAR_DAYS, _RUNNING_TOTAL = 365, 0.9  # the second is the share of its changes that are no falls


class Strays(NamedTuple):
    rows: list[int]
    day: np.datetime64  # the nearest to the others
    gap_days: int
    early: bool
    wrong_year: bool

    @property
    def sentence(self) -> str:
        side = "before" if self.early else "after"
        which = (
            f"Row {self.rows[0]} is dated"
            if len(self.rows) == 1
            else f"Of the rows {listed(self.rows)}, the nearest is dated"
        )
        return f"{which} {self.day}, {self.gap_days:,} days {side} the other rows."

    @property
    def warning(self) -> WarningNote:
        return WarningNote(f"{self.sentence} Check that date.")

    def checked(self, fix: str) -> WarningNote:
        """A refusal, where the year is probably wrong."""
        if self.wrong_year:
            raise InputError(f"{self.sentence} Correct its year, or {fix}.")
        return self.warning


def _in_order(sizes: pd.Series, place: int, early: bool) -> bool:
    """`sizes` are by date, and the gap follows that at `place`."""
    rises = sizes.diff().iloc[1:] >= 0
    return bool((early and sizes.iloc[place] == 0) or (rises.iloc[place] and rises.mean() > _RUNNING_TOTAL))


def stray_dates(dates: ArrayLike, rows: ArrayLike, sizes: ArrayLike | None = None) -> list[Strays]:
    """Those before the rest, and those after. `rows` are the numbers by which a message names the dates.

    A first row of zeros or a last total may well stand apart. `sizes` show whether the rows could be such.
    """
    days = np.asarray(dates, "datetime64[D]")
    distinct, found = np.unique(days[~np.isnat(days)]), list[Strays]()
    if len(distinct) <= _MIN_OTHERS:
        return found
    gaps, most = np.diff(distinct).astype(int), min(_MAX_STRAYS, int(_MAX_STRAY_SHARE * len(distinct)))
    wide = np.flatnonzero(gaps >= max(_MIN_GAP_DAYS, _USUAL_GAPS * np.median(gaps)))
    for early, near in ((True, wide[wide < most]), (False, wide[wide >= len(gaps) - most])):
        if not len(near):
            continue
        place = near[gaps[near].argmax()]
        stray, gap = days <= distinct[place] if early else days > distinct[place], int(gaps[place])
        across = gap + np.ptp(distinct[place + 1 :] if early else distinct[: place + 1]).astype(int)
        out_of_order = sizes is not None and not _in_order(
            pd.Series(np.asarray(sizes)).groupby(days).sum(), place, early
        )
        wrong = gap > 2 * _YEAR_DAYS or (across >= _YEAR_DAYS and out_of_order)
        numbers = np.unique(np.asarray(rows)[stray]).tolist()
        found.append(Strays(numbers, distinct[place + (not early)], gap, early, wrong))
    return found
