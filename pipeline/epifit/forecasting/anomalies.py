"""Reports that are out of line: one region's last, against the others; and a dip that the regions share.

Either may be a fault of reporting or a real turn. So a report keeps a weight that falls as it grows more unlike
anything that epidemics do, and what is taken from it is added to the uncertainty about that week.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

_MIN_TO_COMPARE, _MIN_TO_DIP = 8, 3  # regions
_SMALL_COUNT, _FULL_COUNT, _GROWTH_SD = 2.0, 30.0, 0.15
_ANOMALY_SDS, _MAX_ADDED_SD = 3.5, 0.8
_TREND_PERSISTENCE = 0.8  # the share of the last two weeks' growth that is expected in the next
_MIN_DIP, _BUSY = 0.12, 0.2  # in logs; and the share of a peak from which a week's growth is well measured


class Dip(NamedTuple):
    """Weeks in which the regions together fell short of their trend by `depth`, of which `lift` is made good. Logs."""

    weeks: pd.DatetimeIndex
    depth: float
    lift: float
    over: bool  # the counts have since recovered


def _weight(excess: np.ndarray | float, limit: np.ndarray | float) -> np.ndarray:
    """1 up to the limit, and soon much less."""
    return (limit / np.maximum(np.abs(excess), limit)) ** 3


def last_growth(counts: pd.DataFrame) -> float:
    """The regions' median growth into the last week, in logs. NaN if they are too few."""
    growth = np.log((counts.iloc[-1] + _SMALL_COUNT) / (counts.iloc[-2] + _SMALL_COUNT)).dropna()
    return float(growth.median()) if len(growth) >= _MIN_TO_COMPARE else np.nan


def lone_reports(counts: pd.DataFrame) -> pd.DataFrame:
    """For each region whose last report is far from the others' trend: the count that is `taken`, and its log `sd`."""
    growth, last, before = last_growth(counts), counts.iloc[-1] + _SMALL_COUNT, counts.iloc[-2] + _SMALL_COUNT
    earlier = (counts.iloc[-3] + _SMALL_COUNT).fillna(before)
    # It must be out of line with both weeks before it, since either of those may be the error.
    one, two = np.log(last / before) - growth, np.log(last / earlier) - 2 * growth
    excess = (np.sign(one) * np.minimum(one.abs(), two.abs())).where(one * two > 0, 0.0)
    limit = _ANOMALY_SDS * np.sqrt(_GROWTH_SD**2 + 1 / last + 1 / before)
    discounted = (1 - _weight(excess, limit)) * excess
    taken = (last * np.exp(-discounted) - _SMALL_COUNT).clip(lower=0)
    return pd.DataFrame({"taken": taken, "sd": discounted.abs().clip(upper=_MAX_ADDED_SD)})[excess.abs() > limit]


def _common_growth(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Into each week: a robust mean of the regions' log growth, and its variance from chance alone."""
    before, after = np.vstack([np.full(counts.shape[1], np.nan), counts[:-1]]), counts
    growth, size = pd.DataFrame(np.log((after + _SMALL_COUNT) / (before + _SMALL_COUNT))), (before + after) / 2
    median, weights = growth.median(axis=1), pd.DataFrame(size / (size + _FULL_COUNT))
    growth = growth.clip(median - 2 * _GROWTH_SD, median + 2 * _GROWTH_SD, axis=0)
    weights = weights.div(weights.sum(axis=1).where(growth.count(axis=1) >= _MIN_TO_DIP), axis=0)
    chance = weights**2 * 2 / (size + _SMALL_COUNT)
    return (growth * weights).sum(axis=1, min_count=1).to_numpy(copy=True), chance.sum(axis=1, min_count=1).to_numpy()


def _scatter(values: np.ndarray) -> float:
    """An SD that a few outliers do not move. Infinite if there is nothing to go by."""
    known = values[~np.isnan(values)]
    return 1.48 * float(np.median(np.abs(known))) if len(known) >= 10 else np.inf


def _past_dips(growth: np.ndarray, limits: np.ndarray) -> Iterator[tuple[slice, float]]:
    """A fall that is made good at once is no turn, since infections move more smoothly. `growth` is mended."""
    for week, width in product(range(2, len(growth) - 1), (1, 2)):
        if week + width < len(growth):
            before, fall, rise = growth[[week - 1, week, week + width]]
            across = growth[week : week + width + 1].mean()
            depth = min(across - fall, rise - across)
            if depth > limits[week] and min(before - fall, rise - before) > max(depth / 2, _MIN_DIP):
                growth[week], growth[week + width] = fall + depth, rise - depth
                yield slice(week, week + width), float(depth)


def _present_dip(growth: np.ndarray, least: np.ndarray, busy: np.ndarray) -> tuple[slice, float, float] | None:
    """Its weeks, its depth and its lift."""
    trend = pd.Series(growth).rolling(2).mean().shift().to_numpy()
    shortfall = _TREND_PERSISTENCE * trend - growth
    if not np.isfinite(scatter := _scatter(shortfall[:-2][busy[:-2]])):
        return None
    # In its second week, a dip shows as one sharp fall after which growth is as it was.
    for week, depths in ((-1, shortfall), (-2, np.minimum(shortfall, np.diff(growth, append=np.nan)))):
        depth, sharpest = depths[week], np.nanmax(depths[:-3][busy[:-3]], initial=least[week])  # of the earlier turns
        if depth > min(sharpest, max(least[week], _ANOMALY_SDS * scatter)):
            # The two weeks before may be the anomaly, and this one a return to the trend that came before them.
            short = trend[week - 2] * (_TREND_PERSISTENCE ** np.arange(1, 4)).sum() > growth[week - 2 :][:3].sum()
            return slice(week, None), float(depth), float(depth * (1 - _weight(depth, sharpest))) if short else 0.0
    return None


def shared_dips(counts: pd.DataFrame) -> list[Dip]:
    """Dips of a week or two, oldest first. They are judged by these regions' own record, and by no calendar."""
    (growth, chance), total = _common_growth(counts.to_numpy(float)), counts.sum(axis=1).to_numpy()
    busy, least = total >= _BUSY * np.quantile(total, 0.95), np.maximum(_ANOMALY_SDS * np.sqrt(chance), _MIN_DIP)
    limits = np.maximum(least, _ANOMALY_SDS * np.sqrt(chance + _scatter((np.diff(growth) / 2)[busy[:-1]]) ** 2))
    found = [Dip(counts.index[weeks], depth, depth, over=True) for weeks, depth in _past_dips(growth, limits)]
    if present := _present_dip(growth, least, busy):
        found.append(Dip(counts.index[present[0]], *present[1:], over=False))
    return found
