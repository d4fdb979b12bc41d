"""Each region of a pooled fit, run again with none of the measures."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from epifit.core.pooled import EFFECT_SD, first_whole_week
from epifit.fit.pooled.search import PooledFit
from epifit.observation.delays import cumulative


class RegionRuns(NamedTuple):
    """Curves are cumulative, over (draw, date). Past a limit on the comparison, they end with it."""

    dates: pd.DatetimeIndex
    fitted: dict[str, np.ndarray]  # by outcome
    without: dict[str, np.ndarray]

    def averted(self, kind: str) -> np.ndarray:
        return self.without[kind][:, -1] - self.fitted[kind][:, -1]


def region_runs(fit: PooledFit) -> Iterator[RegionRuns]:
    """The trend and each region's own walk stay as they were fitted."""
    pooled, horizon = fit.posterior(), fit.plan.premises.disease.counterfactual_days
    shared, *own = pooled.split(fit.points)
    effects = EFFECT_SD * shared[:, : len(fit.plan.measures)].T
    for region, points, calendar in zip(pooled.regions, own, fit.plan.in_force, strict=True):
        posterior, in_force = region.posterior, calendar[region.days].copy()
        in_force[: 7 * first_whole_week(posterior.context.generation_lags)] = 0.0
        days = min(len(in_force), int(in_force.any(axis=1).argmax()) + horizon + 1) if horizon else len(in_force)
        epidemic = posterior.fitted_epidemic(values := dict(posterior.parameters(points)))
        runs = []
        for factor in (1.0, np.exp(-in_force @ effects)):
            new = posterior.population.size * epidemic.rerun(None, epidemic.contact * factor)[0]
            found = {"infections": cumulative(new)}
            if "deaths" in posterior.signals:
                found["deaths"] = posterior.signals["deaths"].cumulative(found["infections"], values)
            runs.append({kind: curve[:, :days] for kind, curve in found.items()})
        yield RegionRuns(posterior.design.dates(np.arange(days)), *runs)
