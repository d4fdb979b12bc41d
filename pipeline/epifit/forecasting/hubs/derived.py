"""What a hub asks beyond weekly quantiles, from a forecast's paths. The definitions are FluSight's."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epifit.fit.seeds import region_seed
from epifit.forecasting.nowcast import last_week_draws
from epifit.forecasting.result import Forecast

CATEGORIES = "large_decrease", "decrease", "stable", "increase", "large_increase"
# Per 100,000, for each of the four weeks ahead: a change is stable below the first, and large from the second.
_STABLE, _LARGE, _FEW = np.array([0.3, 0.5, 0.7, 1.0]), np.array([1.7, 3.0, 4.0, 5.0]), 10
# What no path shows may still happen, if only because a past week is restated. This is one path in 2,000.
MIN_CHANCE = 0.0005


def _rng(forecast: Forecast) -> np.random.Generator:
    return np.random.default_rng(region_seed(forecast.plan.premises.seed, forecast.series.region))


def sample_paths(forecast: Forecast, signal: str, count: int) -> np.ndarray:
    """Over (sample, horizon). They are spread evenly over the paths' totals, so that a few stand for all."""
    paths = forecast.paths[signal]
    ranks = ((np.arange(count) + 0.5) * len(paths) / count).astype(int)
    return paths[_rng(forecast).permutation(paths.sum(axis=1).argsort(kind="stable")[ranks])]


def _with_floor(shares: np.ndarray) -> np.ndarray:
    return MIN_CHANCE + (1 - MIN_CHANCE * shares.shape[-1]) * shares


def change_categories(changes: np.ndarray, population: float) -> np.ndarray:
    """Places in `CATEGORIES`. `changes` ends in the axis of horizons, and is from the last week of data."""
    rates = np.abs(changes) * 1e5 / population
    steps = np.where((np.abs(changes) < _FEW) | (rates < _STABLE), 0, np.where(rates >= _LARGE, 2, 1))
    return 2 + np.where(changes < 0, -steps, steps)


def rate_change_chances(forecast: Forecast, signal: str) -> np.ndarray | None:
    """Over (horizon, category). None if the last week has no report."""
    if (last := last_week_draws(forecast, signal)) is None:
        return None
    changes = forecast.paths[signal].round() - last.round()[:, None]
    places = change_categories(changes, forecast.series.known_population())
    return _with_floor((places[..., None] == np.arange(len(CATEGORIES))).mean(axis=0))


def _season(forecast: Forecast, signal: str, weeks: Sequence[pd.Timestamp] | None) -> pd.DataFrame | None:
    if signal not in forecast.seasons:
        return None
    season = forecast.seasons[signal].whole
    season = season if weeks is None else season.reindex(columns=pd.DatetimeIndex(weeks))
    return season if len(season := season.dropna(how="all")) else None


def peak_week_chances(forecast: Forecast, signal: str, weeks: Sequence[pd.Timestamp]) -> pd.Series | None:
    """The chance that each of `weeks` is the highest of them. None if the season's projection has none of them."""
    if (season := _season(forecast, signal, weeks)) is None:
        return None
    highest = season.eq(season.max(axis=1), axis=0).to_numpy()
    return pd.Series(_with_floor((highest / highest.sum(axis=1, keepdims=True)).mean(axis=0)), season.columns)


def peak_sizes(forecast: Forecast, signal: str, weeks: Sequence[pd.Timestamp] | None = None) -> np.ndarray | None:
    """Over (path,): the highest of `weeks`, or of the whole season."""
    season = _season(forecast, signal, weeks)
    return None if season is None else season.max(axis=1).to_numpy()
