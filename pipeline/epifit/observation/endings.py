"""Whether a series' last reports are out of line with what came just before them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epifit.calendar import DAY, WEEK

_TAIL_DAYS = (1, 2, 3, 5, 7, 10)
_HISTORY_DAYS = 56
# A tail is anomalous when it is off by this many SDs, by this factor, and by this share of a week's count.
_SURPRISE, _MIN_FACTOR, _MIN_SHARE_OF_WEEK = 4.5, 1.15, 0.1
_TYPICAL_DISPERSION = 0.04
_SMALL_WEEK = 25.0  # added to both weeks of a growth ratio, since small counts show little of a trend


class Ending(NamedTuple):
    first: pd.Timestamp  # of the anomalous days
    last: pd.Timestamp
    reported: float
    expected: float

    def warning(self, label: str, errors_modelled: bool = False) -> str:
        found = (
            f"From {self.first:%Y-%m-%d} to {self.last:%Y-%m-%d} there are {self.reported:,.0f} {label}, where "
            f"the weeks before point to about {self.expected:,.0f}."
        )
        if self.reported > self.expected:
            taken = (
                "the fit cannot yet tell those from transmission" if errors_modelled else "was fitted as transmission"
            )
            return (
                f"{found} So sudden a rise may be a backlog, a typing error or more testing, and {taken}. "
                "Check those reports, or end the data before them with --until."
            )
        return (
            f"{found} That fall is faster than transmission could well explain: the last days or the last week may be "
            f"incomplete. If {label} are dated by onset or by death, set reporting_delay "
            f"(--reporting-delay {label}=DAYS). For a partial week or a holiday, end the data earlier with --until."
        )


def rise(totals: pd.Series, first: pd.Timestamp, last: pd.Timestamp) -> float:
    """The daily count from `first` to `last`, over that in the two weeks before."""
    days = pd.DatetimeIndex([first - DAY - 2 * WEEK, first - DAY, last])
    before, during = np.diff(np.interp(days.as_unit("s").asi8, totals.index.as_unit("s").asi8, totals)) + 1.0
    return float(during / before * (2 * WEEK / (days[2] - days[1])))


def _against_trend(totals: np.ndarray, days: int) -> tuple[np.ndarray, np.ndarray]:
    """For each day that has enough before it: the count in the `days` up to it, and what the weeks before point to."""
    ends, back = np.arange(days + 21, len(totals)), 7 * -(-days // 7)
    week, before = totals[ends - days] - totals[ends - days - 7], totals[ends - days - 7] - totals[ends - days - 14]
    growth = (week + _SMALL_WEEK) / (before + _SMALL_WEEK)
    earlier = totals[ends - back] - totals[ends - back - days]  # the same weekdays
    reported = totals[ends] - totals[ends - days]
    # A trend may stop at any time, so anything between it and no change is to be expected.
    return reported, np.clip(reported, *np.sort([earlier, earlier * growth ** (back / 7)], axis=0))


def anomalous_ending(totals: pd.Series, revision_sd: float = 0.0) -> Ending | None:
    """The most surprising tail, if any is far more so than the series' own recent surprises."""
    if len(totals) < 2:
        return None
    daily, gap = totals.asfreq("D").interpolate().to_numpy(), np.median(np.diff(totals.index[-9:]) / DAY)
    worst, found = _SURPRISE, None
    for days in (days for days in _TAIL_DAYS if gap == 1 or days == 7):
        reported, expected = (column[-_HISTORY_DAYS:] for column in _against_trend(daily, days))
        if not len(reported):
            continue
        errors = (
            2
            * (np.sqrt(reported) - np.sqrt(expected))
            / np.sqrt(2.5 + (_TYPICAL_DISPERSION**2 + revision_sd**2) * expected)
        )
        earlier = np.abs(errors[: -days - 3 :][::-1][:: round(gap)])
        surprise = abs(errors[-1]) / max(np.quantile(earlier, 0.9) / 1.64 if len(earlier) else 2.0, 1.0)
        seen, due, week = reported[-1], expected[-1], daily[-1 - days] - daily[-8 - days]
        sizeable = max(seen, due) > _MIN_FACTOR * min(seen, due) and abs(seen - due) > _MIN_SHARE_OF_WEEK * week
        if surprise > worst and sizeable:
            worst, found = surprise, Ending(totals.index[-1] - (days - 1) * DAY, totals.index[-1], seen, due)
    return found
