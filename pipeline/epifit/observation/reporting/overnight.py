"""Steps from one day to the next, in daily figures that the likelihood sees only by the week: occupancy and tests."""

import numpy as np
import pandas as pd

from epifit.calendar import DAY

_REACH_DAYS, _MIN_BEFORE, _MIN_AFTER = 14, 10, 3
# A step is at least this large in the log, and this many times its standard error.
_MIN_STEP, _MIN_EVIDENCE = 0.15, 6.0
_MAX_STEPS = 4
_WEEKDAY_WEIGHT = 0.5  # in measurements: it keeps a weekday that is seen once from hiding a step


def _step_at(day: int, days: np.ndarray, logs: np.ndarray) -> tuple[float, float]:
    """The evidence for a step up to that day, and its size, beside a curved trend and a weekly rhythm."""
    near = (day - _REACH_DAYS <= days) & (days < day + _REACH_DAYS)
    since = days[near] - day
    if (since < 0).sum() < _MIN_BEFORE or (since >= 0).sum() < _MIN_AFTER:
        return 0.0, 0.0
    terms = np.column_stack([since >= 0, np.vander(since / _REACH_DAYS, 3), np.eye(7)[since % 7]])
    covariance = np.linalg.inv(terms.T @ terms + np.diag([0.0] * 4 + [_WEEKDAY_WEIGHT] * 7))
    found = covariance @ terms.T @ logs[near]
    left = len(since) - np.trace(covariance @ terms.T @ terms)
    variance = ((logs[near] - terms @ found) ** 2).sum() / left + np.exp(-logs[near]).mean()  # never below chance
    return abs(found[0]) / np.sqrt(variance * covariance[0, 0]) * (abs(found[0]) > _MIN_STEP), found[0]


def overnight_steps(measurements: pd.Series) -> dict[pd.Timestamp, float]:
    """The first day at each new level, and the factor by which the level changed."""
    measurements, found = measurements[measurements > 0], dict[pd.Timestamp, float]()
    if measurements.empty:
        return found
    days, logs = (measurements.index - measurements.index[0]).days.to_numpy(), np.log(measurements.to_numpy())
    for _ in range(_MAX_STEPS):
        evidence, size, day = max((*_step_at(day, days, logs), day) for day in days)
        if evidence < _MIN_EVIDENCE:
            break
        found[measurements.index[0] + day * DAY] = float(np.exp(size))
        logs = logs + size * (days < day)
    return found
