"""One region's season, from the forecast of all regions."""

import numpy as np
import pandas as pd

from epifit.analysis.seasons.projection import Projection
from epifit.calendar import DAY, years_in_weeks
from epifit.forecasting.pooled import Pooled


def _earlier(pooled: Pooled, key: str, weeks: pd.DatetimeIndex) -> pd.DataFrame:
    values, year = pooled.table.counts[key] * pooled.table.units[key], pooled.fit.seasons.current.year
    rows = {}
    for season in pooled.fit.seasons.past:
        like = weeks - years_in_weeks(year - season.year)
        rows[pooled.calendar.name(season.year)] = values.reindex(like).interpolate(limit_area="inside").to_numpy()
    return pd.DataFrame.from_dict(rows, orient="index", columns=weeks, dtype=float)


def projection_of(pooled: Pooled, key: str, reported: pd.Series, ahead: np.ndarray, order: np.ndarray) -> Projection:
    """`ahead` is over (path, week from the last reported), with the draws in this `order`."""
    fit, table, place = pooled.fit, pooled.table, pooled.table.counts.columns.get_loc(key)
    season, draws, forcing = fit.seasons.current, fit.draws, fit.forcing
    start, end = pooled.calendar.start(season.year), pooled.calendar.start(season.year + 1) - DAY
    weeks, taken = season.weeks[season.weeks >= start], table.counts[key] * table.units[key]
    before = weeks[weeks < season.weeks[fit.last]]
    # The weeks that are still open to revision, or that have no report of their own, are as the forecast took them.
    settled = reported.where((table.revision_sds[key] == 0) & (reported >= 0) & taken.notna()).reindex(before)
    past = settled.fillna(taken).interpolate().dropna()
    paths = np.hstack([np.tile(past.to_numpy(), (len(ahead), 1)), ahead])
    growth = np.diff(np.log(season.mean[fit.last - 1 : fit.last + 1] + 1e-6))[0]
    return Projection(
        signal=table.signal.name,
        season=pooled.calendar.name(season.year),
        last=season.weeks[fit.last],
        end=end,
        paths=pd.DataFrame(paths.astype(np.float32), columns=weeks[-paths.shape[1] :], dtype=float),
        earlier=_earlier(pooled, key, weeks[weeks <= end]),
        typical_peak=float(fit.seasons.peaks[place] * table.units[key]),
        immune=float(draws.own_immune[place, 0]),
        susceptible=(draws.susceptible * draws.reporting[place])[order],
        generations=draws.generations,
        waning=draws.waning,
        saturation=draws.saturation,
        forcing_change=float(forcing[fit.last + 1 : fit.last + 3].mean() - forcing[fit.last - 1 : fit.last + 1].mean()),
        others_growth=float(growth) if table.counts.shape[1] > 1 else np.nan,
        learnt_from=pooled.learnt_from,
        cautions="\n".join([*pooled.cautions, *table.cautions[key]]),
        unreported=table.unreported[key],
    )
