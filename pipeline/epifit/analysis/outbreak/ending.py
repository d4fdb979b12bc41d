"""A region's last cases, set out for the branching process."""

import math

import numpy as np
import pandas as pd

from epifit.analysis.outbreak.branching import RECENT_GENERATIONS, Branching, Ending
from epifit.core.design import Design
from epifit.fit.seeds import region_seed
from epifit.models.diseases.base import OFFSPRING_DISPERSION, RECENT_R
from epifit.models.generation import generation_weights
from epifit.observation.signals import Delay
from epifit.observation.truncation import completeness
from epifit.plan.given.premises import Premises
from epifit.series import IMPORTED, CaseSeries

# Our choice. With more cases than this in the last two generations, chance hardly matters, and the end is far off.
_FEW_CASES = 40
_LONG_OVER = 20  # generations with no case, past which more of them change nothing


def _daily(totals: pd.Series, days: pd.DatetimeIndex) -> np.ndarray:
    """A report for several days is spread over them."""
    whole = totals.dropna()[::-1].cummin()[::-1].reindex(days).interpolate().fillna(0.0)
    return np.diff(np.floor(whole.to_numpy() + 0.5), prepend=0.0)


def ending_of(series: CaseSeries, premises: Premises, design: Design) -> Ending | None:
    """None unless the disease spreads in chains of cases, and the last weeks have few of them."""
    disease, cases = premises.disease, design.signals.get("cases")
    if OFFSPRING_DISPERSION not in disease.priors or not cases or "cases" in series.publication.stopped:
        return None
    reported, (mean, sd) = series.counts["cases"].dropna(), disease.generation_time
    days = pd.date_range(reported.index[0], reported.index[-1])
    new, imported = _daily(reported, days), series.counts.get(IMPORTED)
    local = new if imported is None else (new - _daily(imported, days)).clip(0.0)
    if not new.any() or new[-round(2 * mean) :].sum() > _FEW_CASES:
        return None
    kept = slice(int(np.flatnonzero(new)[-1] + _LONG_OVER * mean))
    serial = generation_weights(mean, sd, math.ceil(mean + (RECENT_GENERATIONS + 1) * sd))[:, 0]
    ages = np.arange(len(days))[::-1]
    complete = completeness(Delay(*cases.reporting_delay), ages) if cases.reporting_delay else np.ones(len(days))
    priors = map(premises.prior_for, (RECENT_R, OFFSPRING_DISPERSION, "ascertainment"))
    process = Branching(new[kept], local[kept], complete[kept], serial, *priors)
    return process.sample(np.random.default_rng(region_seed(premises.seed, series.region)))
