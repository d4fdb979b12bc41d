"""From reports to the weekly counts that the likelihood sees."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from epifit.calendar import DAY, WEEK, Weeks
from epifit.observation.endings import Ending, anomalous_ending
from epifit.observation.repairs import Repair, repaired_levels, repaired_totals, skip_pauses
from epifit.observation.signals import Signal

# A last week with less than this share of what was to be expected is partial.
_PARTIAL = 0.6
# A day is silent with under this share of the usual count, where that is at least this many.
_SILENT, _BUSY_PER_DAY = 0.1, 10.0


@dataclass(frozen=True)
class Spans:
    """`counts[i]` were reported after `starts[i]`, up to and including `ends[i]`."""

    starts: pd.DatetimeIndex
    ends: pd.DatetimeIndex
    counts: np.ndarray

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def lengths(self) -> np.ndarray:
        return (self.ends - self.starts).days.to_numpy()


class Counted(NamedTuple):
    spans: Spans
    repairs: list[Repair]
    ending: Ending | None = None  # anomalous last days that are among the spans
    partial_week: bool = False  # the last report was left out as one


def _without_partial_week(
    totals: pd.Series, label: str, repairs: list[Repair], revision_sd: float
) -> tuple[pd.Series, Ending | None]:
    ending = anomalous_ending(totals, revision_sd)
    if ending and any(one.day >= ending.first - WEEK and one.size > ending.expected / 2 for one in repairs):
        return totals, None  # the repair is the cause, and has its own warning
    one_report = ending and totals.index[-2] < ending.first <= totals.index[-1] - 6 * DAY
    if not (ending and one_report and ending.reported < _PARTIAL * ending.expected):
        return totals, ending
    text = (
        f"{ending.last:%Y-%m-%d}: the last week has {ending.reported:,.0f} {label}, where the weeks before point to "
        f"about {ending.expected:,.0f}. It was taken as a partial week, and left out."
    )
    repairs.append(Repair(ending.last, ending.expected, text))
    return totals[:-1], anomalous_ending(totals[:-1], revision_sd)


def weekly_counts(
    reported: pd.Series,
    label: str,
    weeks: Weeks | None,
    opening: pd.Timestamp,
    from_zero: bool,
    final_zeros: str = "auto",
    complete: bool = True,
    revision_sd: float = 0.0,
    backlog_ratio: float = Signal.backlog_ratio,
) -> Counted:
    """Counts between the last reports of successive `weeks`, or else between all reports.

    With `from_zero` the total was 0 on `opening`. Otherwise the first report after it is only a baseline. Where the
    last days are known not to be `complete`, their fall is expected.
    """
    repairs: list[Repair] = []
    totals, over = repaired_totals(
        reported[reported.index > opening].dropna(), label, repairs, final_zeros, backlog_ratio
    )
    reports = len(totals)
    totals, ending = _without_partial_week(totals, label, repairs, revision_sd) if complete else (totals, None)
    partial_week = len(totals) < reports
    if weeks and len(totals):
        ends = weeks.last_in_each(totals)
        first = pd.Series([0.0], pd.DatetimeIndex([opening])) if from_zero else totals.iloc[:1]
        totals = skip_pauses(pd.concat([first, ends[ends.index > first.index[0]]]), label, over, repairs)
    return Counted(
        Spans(totals.index[:-1], totals.index[1:], np.diff(totals.to_numpy())), repairs, ending, partial_week
    )


def with_silent_days_joined(days: Spans, keep_last: bool) -> Spans:
    """A day on which a busy series has next to nothing goes with the next report, which holds its counts.

    Those at the end have no next report, and are left out unless `keep_last`.
    """
    ends = (days.ends - days.ends[0]).days.to_numpy()
    near = np.abs(ends[:, None] - ends) <= 3
    usual = near @ days.counts / (near @ days.lengths)
    kept = (usual < _BUSY_PER_DAY) | (days.counts >= _SILENT * usual * days.lengths)
    kept[-1] |= keep_last
    totals = days.counts.cumsum()[kept]
    return Spans(days.starts[:1].append(days.ends[kept][:-1]), days.ends[kept], np.diff(totals, prepend=0.0))


def weekly_levels(reported: pd.Series, label: str, weeks: Weeks, opening: pd.Timestamp) -> Counted:
    """Each week's last measurement of a number of people present. The others count mostly the same people."""
    repairs: list[Repair] = []
    levels = weeks.last_in_each(repaired_levels(reported[reported.index > opening + WEEK].dropna(), label, repairs))
    return Counted(Spans(levels.index - WEEK, levels.index, levels.to_numpy()), repairs)


def weekly_means(reported: pd.Series, weeks: Weeks) -> pd.Series:
    """The mean of each week's measurements, under the week's last day. Weeks that have none are left out."""
    reported = reported.dropna()
    return reported.groupby(pd.DatetimeIndex([weeks.end_of(day) for day in reported.index])).mean()


def running_total(reported: pd.Series, signal: Signal) -> pd.Series:
    """The signal's own; for people present, the arrivals that would keep that many there.

    Measurements are added up too. That shows when there were any, and means nothing more.
    """
    reported = reported.dropna()
    if not signal.is_count:
        return reported.cumsum()
    if signal.stay is None or reported.empty:
        return reported
    daily = reported.asfreq("D").interpolate()
    return (daily.iloc[0] + (daily.cumsum() - daily.iloc[0]) / signal.stay.mean).reindex(reported.index)
