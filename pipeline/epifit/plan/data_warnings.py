"""What in a window's last reports, or in its size, a user must be told before trusting any answer."""

import numpy as np
import pandas as pd

from epifit.calendar import DAY, WEEK
from epifit.observation.aggregation import Counted
from epifit.observation.endings import Ending, rise
from epifit.plan.signal_choice import SignalChoice
from epifit.plan.window import Window
from epifit.series import CaseSeries

_NEAR_THE_END = 14 * DAY
# A repair smaller than both of these is lost in the scatter of a week's count.
_SHARE_OF_WEEK, _FEW = 0.15, 10.0
_SHARE_OF_ALL = 0.05  # an earlier repair that moves more than this can change the answer
_LARGEST_SHARE_REPORTED = 0.5
_LEEWAY = 1.15


def _follows_leading_signal(
    series: CaseSeries, window: Window, choice: SignalChoice, name: str, ending: Ending
) -> bool:
    """Deaths that climb as cases did some weeks before are no surprise, however flat they were until then."""
    leading = choice.signals[window.leading]
    lag = round(choice.signals[name].delay.mean - leading.delay.mean) * DAY
    if (
        not leading.is_total
        or lag < WEEK
        or ending.reported < ending.expected
        or ending.last - ending.first < WEEK - DAY
    ):
        return False
    own, earlier = (series.counts[one].dropna() for one in (name, leading.name))
    shifts = (lag + weeks * WEEK for weeks in range(3))
    foretold = max(rise(earlier, ending.first - shift, ending.last - shift) for shift in shifts)
    return rise(own, ending.first, ending.last) <= _LEEWAY * foretold


def anomalous_endings(
    series: CaseSeries, window: Window, choice: SignalChoice, errors_modelled: bool = False
) -> list[str]:
    """Whether they are taken as transmission or as reporting, the answer may well be wrong."""
    return [
        one.ending.warning(name, errors_modelled)
        for name, one in window.counted.items()
        if one.ending and not _follows_leading_signal(series, window, choice, name, one.ending)
    ]


def sizeable_late_repairs(counted: Counted, end: pd.Timestamp) -> list[str]:
    spans = counted.spans
    recent = spans.ends > spans.ends[-1] - _NEAR_THE_END
    least = max(_SHARE_OF_WEEK * 7 * spans.counts[recent].sum() / spans.lengths[recent].sum(), _FEW)
    return [one.text for one in counted.repairs if one.day > end - _NEAR_THE_END and one.size > least]


def notable_repairs(series: CaseSeries, window: Window, choice: SignalChoice) -> list[str]:
    found = []
    for name, counted in window.counted.items():
        spans, told = counted.spans, sizeable_late_repairs(counted, window.end)
        missing = (window.end - spans.ends[-1]).days
        if missing >= 7 and not told and name not in {*choice.reporting_delays, *series.publication.stopped}:
            told = [f"There is no usable report of {name} in the {missing} days after {spans.ends[-1]:%Y-%m-%d}."]
        large = max(_SHARE_OF_ALL * spans.counts.sum(), _FEW)
        found += told + [one.text for one in counted.repairs if large < one.size < np.inf and one.text not in told]
    return found


def ended_reports(series: CaseSeries, window: Window) -> list[str]:
    """A fault, if nothing that is fitted is still reported."""
    stopped = series.publication.stopped
    if not window.counted.keys() <= stopped.keys():
        return []
    return [
        f"Reports of {' and '.join(window.counted)} stop on {window.end:%Y-%m-%d}, so this says nothing of the time "
        f"since. To fit up to then, give --until {window.end:%Y-%m-%d}; if the outbreak is over, --final-zeros data."
    ]


def source_warnings(series: CaseSeries, window: Window, choice: SignalChoice) -> list[str]:
    stopped = series.publication.stopped
    found = [
        f"Reports of {name} stop on {day}, and the days since were taken as unknown, not as zeros."
        for name, day in stopped.items()
        if name in choice.signals and not ended_reports(series, window)
    ]
    counts = [spans for name, spans in window.weeks.items() if name not in choice.measurements]
    first = min((spans.ends[0] for spans in counts), default=pd.Timestamp.max)
    found += [
        f"Reporting was voluntary from {start} to {end}. Those weeks' counts are too low, and the rise after them is "
        "partly in reporting."
        for start, end in series.publication.voluntary_between(first.date(), window.end.date())
    ]
    return found + series.publication.warnings(choice.signals)


def population_warnings(series: CaseSeries, window: Window, choice: SignalChoice) -> list[str]:
    if not window.sized:
        return []
    totals = series.counts[[name for name in window.counted if name not in choice.measurements]].max()
    if not (share := float(np.max(totals)) / series.known_population()) > _LARGEST_SHARE_REPORTED:
        return []
    return [
        f"The {totals.max():,.0f} {totals.idxmax()} reported are {share:.0%} of the population of "
        f"{series.population:,.0f}, so few people are left to infect. Check --population."
    ]
