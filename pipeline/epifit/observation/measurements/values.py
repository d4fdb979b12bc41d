"""From a column of measurements to what the likelihood sees, and what the numbers show of their precision."""

import numpy as np
import pandas as pd

from epifit.calendar import DAY, Weeks
from epifit.observation.aggregation import Spans, weekly_means

_MIN_DAYS_OF_WEEK = 4
_MIN_FOR_STEP = 4  # distinct values, so that they are not all round by chance


def usual_gap(days: pd.DatetimeIndex) -> int:
    return round(float(np.median(np.diff(days) / DAY))) if len(days) > 1 else 7


def as_reported(reported: pd.Series, days: int) -> Spans:
    """Each measurement covers this many days, or those since the measurement before."""
    ends = pd.DatetimeIndex(reported.index)
    starts = ends - days * DAY
    return Spans(starts[:1].append(starts[1:].where(starts[1:] > ends[:-1], ends[:-1])), ends, reported.to_numpy())


def by_whole_weeks(reported: pd.Series) -> Spans:
    """The means of daily measurements, in weeks that end with them. Each then holds every weekday once."""
    weeks = Weeks.ending(reported.index[-1])
    means, days = weekly_means(reported, weeks), reported.groupby(weeks.end_of).size()
    return as_reported(means[days >= min(_MIN_DAYS_OF_WEEK, days.median())], 7)


def within(spans: Spans, companion: pd.Series, how: str) -> np.ndarray:
    """A further column's `"sum"` or `"mean"` in each span. NaN where it has nothing above 0."""
    known = companion[companion > 0]
    places = spans.ends.searchsorted(known.index)
    inside = places < len(spans)
    inside[inside] = known.index[inside] > spans.starts[places[inside]]
    return known[inside].groupby(places[inside]).agg(how).reindex(range(len(spans))).to_numpy(float)


def rounding_step(values: np.ndarray) -> float:
    """The largest power of ten of which all are multiples; 0 if they are not rounded."""
    distinct = np.unique(values[values > 0])
    if not len(distinct):
        return 0.0
    largest = int(np.floor(np.log10(distinct[0]) + 1e-9))
    largest = largest if len(distinct) >= _MIN_FOR_STEP else min(largest, 0)
    for step in (10.0**power for power in range(largest, largest - 5, -1)):
        if np.allclose(distinct / step, np.round(distinct / step), rtol=0, atol=1e-4):
            return step
    return 0.0


def one_patient(values: np.ndarray, step: float) -> float:
    """What one patient adds to a share or rate whose denominator is not known.

    It is at most the lowest value above 0. On the root scale chance gives the same variance at every level, and all
    overdispersion grows with the level, so third differences tell the two apart. This is the median of the posterior,
    under priors that are flat in the logs of both.
    """
    most = values[values > 0].min() + step / 2
    patients, dispersions = most * np.geomspace(1e-3, 1.0, 31), np.geomspace(0.02, 0.6, 16)
    if len(values) < 4:
        return float(np.median(patients))
    levels = np.convolve(values, np.ones(4) / 4, "valid")
    squares = np.diff(np.sqrt(values + 3 / 8 * patients[:, None]), 3)[:, None] ** 2 / 20
    rounding = step**2 / 12 / np.maximum(levels, most)
    variances = (patients[:, None, None] + dispersions[:, None] ** 2 * levels + rounding) / 4
    # Student's t allows for outliers. Neighbouring differences share their measurements, so each counts for half.
    fits = -0.5 * (0.5 * np.log(variances) + 3 * np.log1p(squares / variances / 4)).sum(axis=2)
    weights = np.exp(fits - fits.max()).sum(axis=1).cumsum()
    return float(patients[np.searchsorted(weights, weights[-1] / 2)])


def lowest_level(values: np.ndarray) -> float:
    """Of the means of three measurements in a row, and at least a third of the lowest measurement above 0."""
    width = min(3, len(values))
    return float(max(np.convolve(values, np.ones(width) / width, "valid").min(), values[values > 0].min() / 3))
