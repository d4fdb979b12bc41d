"""The days of a forecast's first week that are reported already. Paths are over (path, week after `reference`)."""

import numpy as np
import pandas as pd

from epifit.calendar import WEEK
from epifit.observation.signals import Signal

_WEEKS_COMPARED = 4
_REST_SD = 0.25  # of the log of the remaining days' count, given the first days'; our choice


def _so_far(totals: pd.Series, signal: Signal, reference: pd.Timestamp) -> float:
    totals = totals.dropna()
    begun = signal.is_total and reference in totals.index and reference < totals.index[-1] < reference + WEEK
    return max(float(totals.iloc[-1] - totals[reference]), 0.0) if begun else 0.0


def at_least_reported(paths: np.ndarray, totals: pd.Series, signal: Signal, reference: pd.Timestamp) -> np.ndarray:
    return np.column_stack([np.maximum(paths[:, 0], _so_far(totals, signal, reference)), paths[:, 1:]])


def given_part_week(
    paths: np.ndarray, totals: pd.Series, signal: Signal, reference: pd.Timestamp, incomplete: bool
) -> np.ndarray:
    """For paths that were made from whole weeks. If the last days are `incomplete`, they are only a lower bound.

    The week is measured as its first days over their share in recent weeks. That is a Kalman update of its log, and
    each path's later weeks move with its first.
    """
    if not (count := _so_far(totals, signal, reference)):
        return paths
    known = totals.dropna()
    starts = pd.date_range(end=reference - WEEK, periods=_WEEKS_COMPARED, freq=WEEK)
    start, part, whole = (
        known.asof(starts + span).to_numpy() for span in (0 * WEEK, known.index[-1] - reference, WEEK)
    )
    share = np.nansum(part - start) / max(np.nansum(whole - start), 1.0)
    if not incomplete and 0 < share <= 1:
        logs = np.log1p(paths[:, 0])
        noise = (1 - share) * (_REST_SD**2 * (1 - share) + 1 / count)
        gain = logs.var() / max(logs.var() + noise, 1e-12)
        moved = logs.mean() + gain * (np.log1p(count / share) - logs.mean()) + np.sqrt(1 - gain) * (logs - logs.mean())
        paths = ((paths + 1) * np.exp(moved - logs)[:, None] - 1).round().clip(0)
    return at_least_reported(paths, totals, signal, reference)
