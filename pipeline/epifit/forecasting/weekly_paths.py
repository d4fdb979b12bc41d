"""A forecast's paths, with the weeks before them and the rest of their season."""

import numpy as np
import pandas as pd

from epifit.calendar import WEEK
from epifit.forecasting.nowcast import last_week_draws
from epifit.forecasting.result import Forecast

WEEKS_BEFORE = 16  # which is longer than nearly every stay in hospital


def overlaid(paths: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([paths.drop(columns=others.columns, errors="ignore"), others], axis=1).sort_index(axis=1)


def weekly_paths(forecast: Forecast, name: str) -> pd.DataFrame:
    """Over (path, week). Weeks with no report are bridged, and the last is its nowcast."""
    reference, paths = forecast.reference_date, forecast.paths[name]
    weeks = pd.date_range(end=reference, periods=WEEKS_BEFORE, freq=WEEK)
    past = forecast.reported(name).clip(lower=0).reindex(weeks).interpolate(limit_direction="both").fillna(0.0)
    found = pd.DataFrame(
        np.hstack([np.tile(past, (len(paths), 1)), paths]), columns=weeks.append(forecast.week_ends), dtype=float
    )
    if season := forecast.seasons.get(name):
        return overlaid(found, season.paths.loc[:, : max(season.end, forecast.week_ends[-1] + 2 * WEEK)])
    if (last := last_week_draws(forecast, name)) is not None:
        found[reference] = last
    return found
