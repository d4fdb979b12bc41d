"""The census that admissions imply, and its forecast where the census is reported too.

Frames are over (path, week), with each week named by its last day. A census is that day's.
"""

import numpy as np
import pandas as pd

from epifit.calendar import DAY, WEEK
from epifit.forecasting.scoring import HORIZONS
from epifit.forecasting.weekly_paths import WEEKS_BEFORE
from epifit.observation.delays import interpolation, over_by
from epifit.observation.signals import Delay

MAX_STAY_RATIO = 3.0  # to the preset's. Beyond it, the census and the admissions do not count the same people.
PRESET_STAY_SD = 0.25  # of the log of its mean; our choice
_STAY_WEEKS = 8  # over which the mean stay is learnt
_ANCHOR_DAYS = 14  # over which the model's level is matched to the census
# The rest were chosen on the development regions of benchmarks/beds.py.
_TREND_WEIGHT = 0.5  # of the census's own trend, beside the model
_TREND_PERSISTENCE = 0.75  # the share of a week's growth that lasts into the next
_MIN_WEEKLY_SD = 0.05  # of the log census about the forecast
_VOLATILITY_SHARE = 0.3  # of the SD of its past changes in weekly growth, which is added to that
_VOLATILITY_WEEKS, _GROWTH_DAYS = 10, 3


def implied_census(admissions: pd.DataFrame, stay: Delay) -> pd.DataFrame:
    """C(t) = sum over d of A(t - d) S(d), where S is the survival function of a gamma stay.

    Daily admissions A run in straight lines between the weeks' middles.
    """
    ends = 7.0 * np.arange(admissions.shape[1])
    days = np.arange(-7.0 * WEEKS_BEFORE, ends[-1] + 1)
    ages = ends[:, None] - days
    present = np.where(ages >= 0, 1 - over_by(ages.clip(0), *stay), 0.0)
    weights = present @ interpolation(days, tuple(ends - 3)) / 7
    return pd.DataFrame(admissions.to_numpy() @ weights.T, columns=admissions.columns)


def _on_days(weekly: pd.DataFrame, days: pd.Index) -> np.ndarray:
    """Over (path, day), by straight lines between the weeks."""
    places = [((when - weekly.columns[0]) / DAY).to_numpy() for when in (days, weekly.columns)]
    return weekly.to_numpy() @ interpolation(places[0], tuple(places[1])).T


def learnt_stay(admissions: pd.DataFrame, census: pd.Series, preset: Delay) -> Delay:
    """The stay at which the admissions give the last weeks' census (Little's law). It keeps the preset's shape."""
    recent, typical, ratio = census[census.index[-1] - _STAY_WEEKS * WEEK :], admissions.median().to_frame().T, 1.0
    for _ in range(4):
        implied = _on_days(implied_census(typical, Delay(ratio * preset.mean, ratio * preset.sd)), recent.index)
        ratio = np.clip(ratio * (recent.sum() + 1) / (implied.sum() + 1), 1 / MAX_STAY_RATIO, MAX_STAY_RATIO)
    return Delay(float(ratio * preset.mean), float(ratio * preset.sd))


def _level_and_growth(logs: pd.Series) -> tuple[float, float, float]:
    """Of daily logs: the last, a week's growth, and the SD of the changes in that growth."""
    growth = logs.diff(7)
    changes = growth.diff(7)[::-7][:_VOLATILITY_WEEKS].dropna()
    volatility = np.sqrt(np.pi / 2) * changes.abs().mean()
    return (
        logs.iloc[-1],
        np.nan_to_num(growth.iloc[-_GROWTH_DAYS:].mean()),
        np.nan_to_num(volatility, nan=PRESET_STAY_SD),
    )


def anchored(
    modelled: pd.DataFrame, census: pd.Series, reference: pd.Timestamp, rng: np.random.Generator
) -> pd.DataFrame:
    """The weeks after `reference`, from a modelled census of any scale and the reported one.

    Each path is scaled to the last reports. On the log scale, the median is then drawn toward the census's own damped
    trend, and a random walk is added for what admissions do not explain. Both fade after the four weeks.
    """
    last, ahead = census.index[-1], modelled.loc[:, reference + WEEK :]
    recent = census[last - (_ANCHOR_DAYS - 1) * DAY :]
    scale = (recent.sum() + 0.5) / (_on_days(modelled, recent.index).sum(axis=1, keepdims=True) + 0.5)
    logs = np.log1p(scale * ahead.to_numpy())
    level, growth, volatility = _level_and_growth(np.log1p(census).asfreq("D").interpolate())
    weeks = ((ahead.columns[:HORIZONS] - last) / WEEK).to_numpy().clip(0)
    trend = level + growth * _TREND_PERSISTENCE * (1 - _TREND_PERSISTENCE**weeks) / (1 - _TREND_PERSISTENCE)
    step_sds = np.hypot(_MIN_WEEKLY_SD, _VOLATILITY_SHARE * volatility) * np.sqrt(np.diff(weeks, prepend=0.0))
    walk = (step_sds * rng.standard_normal((len(logs), HORIZONS))).cumsum(axis=1)
    moves = _TREND_WEIGHT * (trend - np.median(logs[:, :HORIZONS], axis=0)) + walk
    fading = _TREND_PERSISTENCE ** np.arange(1, logs.shape[1] - HORIZONS + 1)
    return pd.DataFrame(np.expm1(logs + np.hstack([moves, moves[:, -1:] * fading])).clip(0), columns=ahead.columns)
