"""Children and the old: each group's recent share of a signal, carried into its forecast."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from epifit.calendar import WEEK, Weeks
from epifit.fit.seeds import region_seed
from epifit.forecasting.result import Forecast
from epifit.forecasting.summarising import ForecastWeek, forecast_weeks

_OLDEST_CHILD, _YOUNGEST_OLD = 19, 60
_WEEKS_POOLED = 2
_WEEKLY_DRIFT = 0.15  # the SD of the change in the share's logit; our choice


@dataclass(frozen=True)
class AgeGroup:
    disease: str
    ages: str
    last_week: float  # as reported
    share: float  # of the last two weeks' reports
    weeks: list[ForecastWeek]


def _groups(bands: list[tuple[int, int]]) -> Iterator[tuple[str, list[bool]]]:
    if young := [last for _, last in bands if last <= _OLDEST_CHILD]:
        yield f"under {max(young) + 1}", [last <= _OLDEST_CHILD for _, last in bands]
    if old := [first for first, _ in bands if first >= _YOUNGEST_OLD]:
        yield f"{min(old)} and over", [first >= _YOUNGEST_OLD for first, _ in bands]


def age_groups(forecast: Forecast, name: str) -> Iterator[AgeGroup]:
    """Those that are reported in the last two weeks."""
    if (totals := forecast.series.by_age.get(name)) is None:
        return
    reference, paths = forecast.reference_date, forecast.paths[name]
    weeks = pd.date_range(end=reference, periods=_WEEKS_POOLED, freq=WEEK)
    everyone = forecast.reported(name).reindex(weeks).sum(skipna=False)
    rng = np.random.default_rng(region_seed(forecast.plan.premises.seed, f"{forecast.series.region} by age"))
    for label, inside in _groups(totals.columns.tolist()):
        own = Weeks.ending(reference).at_ends(totals.loc[:, inside].sum(axis=1, skipna=False), reference)
        own = own.diff().reindex(weeks)
        if 0 <= (count := own.sum(skipna=False)) <= everyone > 0:
            now = logit(rng.beta(count + 0.5, everyone - count + 0.5, (len(paths), 1)))
            shares = expit(now + _WEEKLY_DRIFT * rng.standard_normal(paths.shape).cumsum(axis=1))
            ahead = forecast_weeks(name, rng.binomial(paths.astype(int), shares), forecast.week_ends)
            yield AgeGroup(forecast.plan.premises.preset, label, float(own.iloc[-1]), float(count / everyone), ahead)
