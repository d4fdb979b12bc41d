"""Cutting a long series into overlapping windows."""

from dataclasses import replace

import pandas as pd

from epifit.calendar import WEEK, Weeks, reporting_weeks
from epifit.models.diseases.base import Timing

Span = tuple[pd.Timestamp | None, pd.Timestamp | None]


def for_measurements(timing: Timing) -> Timing:
    """With no counts. A measurement says less than a count and says it later, so its windows are longer."""
    weeks = ("window_weeks", "overlap_weeks", "longest_window_weeks")
    return replace(timing, **{name: 2 * getattr(timing, name) for name in weeks})


def first_wave_span(totals: pd.DataFrame, timing: Timing) -> Span:
    """Of a long series: its first window, or the longest that one may be if the wave has not yet turned by then."""
    _, until = window_spans(totals, timing)[0]
    assert until is not None
    weeks = totals.iloc[:, 0].dropna()[:until].asfreq("D").interpolate().diff(7).dropna()
    if weeks.empty or weeks.idxmax() < until - timing.overlap_weeks * WEEK:
        return None, until
    return None, until + (timing.longest_window_weeks - timing.window_weeks) * WEEK


def window_spans(totals: pd.DataFrame, timing: Timing) -> list[Span]:
    """First and last dates, None for the series' own. New data change only the last window."""
    totals = totals[(totals > 0).any(axis=1).cummax()]
    if totals.empty:
        return [(None, None)]
    since = totals.index[0]
    spans: list[Span] = []
    while totals.index[-1] - since > timing.longest_window_weeks * WEEK:
        until = since + timing.window_weeks * WEEK
        # Where reports come once a week, a window ends with one.
        weeks = reporting_weeks(totals.loc[:until].iloc[:, 0]) or Weeks.ending(until)
        spans.append((since if spans else None, weeks.last_end(until)))
        since = weeks.last_end(until) - timing.overlap_weeks * WEEK
    return [*spans, (since if spans else None, None)]
