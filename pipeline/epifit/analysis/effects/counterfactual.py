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
    log_fatality: np.ndarray  # by draw; 0 where it is not fitted

    def averted(self, kind: str) -> np.ndarray:
        return self.without[kind][:, -1] - self.fitted[kind][:, -1]

    def averted_with(self, kind: str, shared_error: np.ndarray, shared_sd: float) -> np.ndarray:
        """For a total. A wrong fatality ratio would be wrong in every region, so a part of its error is shared."""
        averted, sd = self.averted(kind), self.log_fatality.std()
        if not (sd and (size := np.abs(averted).mean())):
            return averted
        own, correlation = (self.log_fatality - self.log_fatality.mean()) / sd, min(shared_sd / sd, 1.0)
        change = correlation * shared_error + (np.sqrt(1 - correlation**2) - 1) * own
        return averted * np.exp((np.abs(averted) * own).mean() / size * change)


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
        deaths = posterior.signals.get("deaths")
        logs = deaths.log_rates_in(values).mean(axis=0) if deaths and deaths.rate.names else np.zeros(len(points))
        yield RegionRuns(posterior.design.dates(np.arange(days)), runs[0], runs[1], logs)
