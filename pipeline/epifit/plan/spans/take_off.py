"""When an outbreak took off: the first week in which the counts had clearly grown."""

import numpy as np
import pandas as pd

_GROWTH, _POISSON_SDS = 2.0, 3.0
_SUSTAINED = 0.8  # the next week must hold this share of the count, or it was a cluster or a backlog


def take_off(reported: pd.Series, fewest: float) -> pd.Timestamp | None:
    """The last day of that week, or None if there is none. `reported` are running totals.

    The week must hold `fewest`, and twice the mean of all weeks since the first report above zero, by more than
    chance allows, and the week after it must hold as many again. Later reports therefore never move the date.
    """
    totals = reported.dropna()
    totals = totals[(totals > 0).cummax()]
    if len(totals) < 2:
        return None
    # The first total may hold days that had no report of their own, so growth is measured from it.
    daily = totals.cummax().asfreq("D").interpolate()
    week, following = daily.diff(7), -daily.diff(-7)
    days_before = pd.Series(np.arange(len(daily)) - 7.0, daily.index)
    usual = 7.0 * (daily.shift(7) - daily.iloc[0]) / days_before.where(days_before >= 6)
    needed = np.maximum(_GROWTH * usual + _POISSON_SDS * np.sqrt(usual), fewest)
    grown = (week >= needed) & ~(following < _SUSTAINED * week)
    return grown.idxmax() if grown.any() else None
