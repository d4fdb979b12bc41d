"""A signal's weeks as they were reported, with no repair."""

import pandas as pd

from epifit.calendar import WEEK, Weeks
from epifit.observation.aggregation import weekly_means
from epifit.observation.signals import Signal
from epifit.series import CaseSeries


def reported_weeks(series: CaseSeries, signal: Signal, weeks: Weeks) -> pd.Series:
    """As reported, by each week's last day. A week with no report at either end is NaN."""
    if not signal.is_count:
        return weekly_means(series.counts[signal.name], weeks).asfreq(WEEK)
    ends = weeks.at_ends(series.counts[signal.name], weeks.last_whole_week(series.counts.index))
    return ends if signal.stay else ends.diff().iloc[1:]


def reported_so_far(series: CaseSeries, signal: Signal, weeks: Weeks) -> pd.Series:
    """With the count of any week that has only begun."""
    found, totals = reported_weeks(series, signal, weeks), series.counts[signal.name].dropna()
    last = weeks.last_whole_week(series.counts.index)
    if signal.is_total and last in totals.index and last < totals.index[-1]:
        return pd.concat([found, pd.Series({last + WEEK: totals.iloc[-1] - totals[last]})])
    return found
