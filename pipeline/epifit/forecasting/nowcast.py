"""The last week of data, as draws that go with a forecast's paths."""

import numpy as np

from epifit.fit.seeds import region_seed
from epifit.forecasting.result import Forecast
from epifit.observation.truncation import final_quantiles


def last_week_draws(forecast: Forecast, signal: str) -> np.ndarray | None:
    """Over (path,): what the last week of data will settle at. None if that week has no report."""
    if signal in forecast.last_week:
        return forecast.last_week[signal]
    paths, last, series = len(forecast.paths[signal]), forecast.reference_date, forecast.series
    if np.isnan(reported := forecast.reported(signal).get(last, np.nan)):
        return None
    totals = series.counts[signal]
    if revisions := series.publication.measurement_revisions.get(signal):
        totals = totals.cumsum() / revisions.step
    elif signal in forecast.nowcast_signals and forecast.signals[signal].is_total:
        revisions = series.publication.revisions[signal]
    if revisions:
        nowcast = final_quantiles(totals, revisions, ((np.arange(paths) + 0.5) / paths).tolist())
        if last in nowcast.index:
            rng = np.random.default_rng(region_seed(forecast.plan.premises.seed, series.region))
            return rng.permutation(nowcast.loc[last].to_numpy()[1:]) * revisions.step
    return np.full(paths, max(reported, 0.0))
