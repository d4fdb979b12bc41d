"""The figures of a pooled fit, worked out once for the terminal, the JSON and the page."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from epifit.analysis.curves import Interval
from epifit.analysis.effects.counterfactual import region_runs
from epifit.analysis.shared_uncertainty import SHARED_FATALITY
from epifit.fit.pooled.search import PooledFit
from epifit.summary import Estimate

_Z_90 = 1.6448536


@dataclass(frozen=True)
class MeasureReduction:
    """Of R, as a share. Measures that cannot be told apart are one of these, and are its `members`."""

    name: str
    reduction: Estimate
    separable: bool
    members: list[str]
    regions: int  # that had any of them


@dataclass(frozen=True)
class Placebo:
    """The reduction by all measures, over all `shuffles` of the dates. In `found` of them its interval is above 0."""

    median: float
    lower: float
    upper: float
    shuffles: int
    found: int


@dataclass(frozen=True)
class Reading:
    """With the shared trend, or without. The fields are the keys of the JSON."""

    converged: bool
    rhat_max: float
    ess_min: float
    divergences: int | None
    all_measures: Estimate
    measures: list[MeasureReduction]
    placebo: Placebo
    lives_saved_by_measures: Estimate | None
    infections_averted_by_measures: Estimate


class RegionComparison(NamedTuple):
    """`fitted` and `without` are the median, lower and upper end of `kind` by date."""

    kind: str
    dates: pd.DatetimeIndex
    fitted: np.ndarray
    without: np.ndarray
    averted: Interval


def _generation_factors(fit: PooledFit, draws: int) -> np.ndarray:
    """The counts give growth rates. An effect on log R goes with the generation time, which they cannot tell."""
    premises = fit.plan.premises
    return np.random.default_rng(premises.seed).lognormal(0.0, premises.disease.generation_uncertainty[0], draws)


def reductions(fit: PooledFit, members: list[int]) -> np.ndarray:
    """By those measures together, over (ensemble, draw)."""
    logs = fit.effects[..., members].sum(axis=-1)
    return 1.0 - np.exp(logs * _generation_factors(fit, logs.size).reshape(logs.shape))


def _placebo(fit: PooledFit) -> Placebo:
    means, sds = fit.placebo.T
    logs = np.random.default_rng(fit.plan.premises.seed).normal(means, sds, (500, len(means)))
    return Placebo(*Interval.of(1.0 - np.exp(logs)), len(means), int((means + _Z_90 * sds < 0).sum()))


def read(fit: PooledFit, groups: list[list[int]]) -> tuple[Reading, list[RegionComparison]]:
    plan, diagnosis, comparisons = fit.plan, fit.diagnosis, []
    totals: dict[str, np.ndarray] = {}
    shared = np.resize(SHARED_FATALITY, len(fit.points)), plan.premises.disease.shared_fatality_sd
    for runs in region_runs(fit):
        totals |= {kind: totals.get(kind, 0.0) + runs.averted_with(kind, *shared) for kind in runs.fitted}
        kind = "deaths" if "deaths" in runs.fitted else "infections"
        curves = (np.quantile(one[kind], [0.5, 0.05, 0.95], axis=0) for one in (runs.fitted, runs.without))
        comparisons.append(
            RegionComparison(kind, runs.dates, next(curves), next(curves), Interval.of(runs.averted(kind)))
        )
    by = f"{max(one.dates[-1] for one in comparisons):%Y-%m-%d}"
    averted = {kind: Estimate(*Interval.of(draws), by) for kind, draws in totals.items()}
    measures = [
        MeasureReduction(
            " + ".join(names := [plan.measures[number] for number in group]),
            Estimate(*Interval.of(reductions(fit, group))),
            len(group) == 1,
            names,
            int(plan.in_force[..., group].any(axis=(1, 2)).sum()),
        )
        for group in groups
    ]
    reading = Reading(
        diagnosis.converged,
        diagnosis.rhat_max,
        diagnosis.ess_min,
        diagnosis.divergences,
        Estimate(*Interval.of(reductions(fit, list(range(len(plan.measures)))))),
        measures,
        _placebo(fit),
        averted.get("deaths"),
        averted["infections"],
    )
    return reading, comparisons
