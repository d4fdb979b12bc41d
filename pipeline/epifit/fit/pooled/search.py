"""From a pooled plan to its draws: with the shared trend and without, each beside its placebo."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from epifit.core.design import Design
from epifit.core.pooled import EFFECT_SD, FreeSpline, PooledPosterior, Region, RegionalSDs, Regression
from epifit.core.renewal_posterior import RenewalPosterior
from epifit.errors import FitError
from epifit.execution.processes import Lost, run_all
from epifit.fit.inference.by_gradient import settled
from epifit.fit.inference.sampling import Runner
from epifit.fit.pooled.normal import (
    PRIOR_SDS,
    Linearised,
    covariance_factor,
    likeliest_sds,
    linearised,
    mode,
    regress,
)
from epifit.mcmc.diagnostics import Diagnosis, by_ensemble
from epifit.mcmc.hamiltonian import dispersed_start, sample_smooth
from epifit.mcmc.sampler import Target
from epifit.plan.epidemic.design import MODEL
from epifit.plan.pooled import PooledPlan
from epifit.progress import Progress, silent

SHUFFLES = 20
_ALONE_GROWTH_SD = 0.35  # of a week's change in weekly growth, while a region is fitted by itself
_REGION_DRAWS = 800  # that are kept of each region's own coordinates

Item = TypeVar("Item")
Result = TypeVar("Result")
Start = tuple[Design, np.ndarray]


@dataclass(frozen=True, eq=False)
class PooledFit:
    """One reading. Effects are on log R, at the usual generation time."""

    plan: PooledPlan
    designs: Sequence[Design]
    with_trend: bool
    regional_sds: RegionalSDs
    shared: np.ndarray  # over (ensemble, draw, coordinate)
    points: np.ndarray  # fewer draws of all coordinates, over (draw, coordinate)
    diagnosis: Diagnosis
    placebo: np.ndarray  # the mean and SD of all effects together, over (shuffle, 2)

    @property
    def effects(self) -> np.ndarray:
        """Over (ensemble, draw, measure)."""
        return EFFECT_SD * self.shared[..., : len(self.plan.measures)]

    def posterior(self) -> PooledPosterior:
        return pooled_posterior(self.plan, self.designs, self.with_trend)


def pooled_posterior(plan: PooledPlan, designs: Sequence[Design], with_trend: bool) -> PooledPosterior:
    regions = [Region(RenewalPosterior(MODEL, one), -one.day(plan.dates[0])) for one in designs]
    return PooledPosterior(regions, Regression(regions, plan.in_force, with_trend), PRIOR_SDS)


def fitted_alone(design: Design) -> Start:
    """With all but its curve and rates held where its own counts put them, and its optimum.

    Over many regions, the uncertainty in each one's delays and dispersions averages out. Sampled, they mix slowly.
    """
    renewal = design.renewal
    assert renewal and isinstance(renewal.curve, FreeSpline)
    sds = tuple(min(one, _ALONE_GROWTH_SD) for one in renewal.curve.growth_sds)
    smoother = replace(design.context, alpha=replace(renewal, curve=replace(renewal.curve, growth_sds=sds)))
    with threadpool_limits(1):
        posterior, point = settled(RenewalPosterior(MODEL, replace(design, context=smoother)))
    values, found = posterior.parameters(point[None]), posterior.design
    dispersions = {
        one.dispersion_name: one.design.reporting.dispersion for one in posterior.observed if one.design.reporting
    }
    held = {name: float(values[name][0]) for name in posterior.priors} | dispersions
    found = replace(found, context=design.context, fixed=held | found.fixed)
    return found, posterior.with_design(found, values)[1][0]


def _placebo(
    posterior: PooledPosterior, regions: Sequence[Linearised], in_force: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Each region is given another's dates, and the regression is run again in the normal approximation."""
    found, measures = [], slice(in_force.shape[2])
    for _ in range(SHUFFLES):
        order = rng.permutation(len(regions))
        others = np.roll(order, 1)[order.argsort()]  # never its own
        regression = Regression(posterior.regions, in_force[others], bool(posterior.regression.trend.size))
        shared = regress(regions, regression, likeliest_sds(regions, regression))
        found.append((shared.mean[measures].sum(), np.sqrt(shared.covariance[measures, measures].sum())))
    return EFFECT_SD * np.array(found)


def _quantities(measures: Sequence[str], size: int, points: np.ndarray) -> dict[str, np.ndarray]:
    effects = {f"the effect of {name!r}": points[:, row] for row, name in enumerate(measures)}
    rest = {f"shared coordinate {row}": points[:, row] for row in range(len(measures), size)}
    return effects | rest | {"all measures": points[:, : len(measures)].sum(axis=1)}


def fit_reading(plan: PooledPlan, starts: Sequence[Start], with_trend: bool) -> PooledFit:
    designs, own = zip(*starts, strict=True)
    searching, walking, shuffling = np.random.SeedSequence([plan.premises.seed, with_trend]).spawn(3)
    with threadpool_limits(1):
        posterior = pooled_posterior(plan, designs, with_trend)
        size, budget = posterior.regression.size, plan.budget
        posterior, point = mode(posterior, np.concatenate([np.zeros(size), *own]))
        regions = linearised(posterior, point)
        placebo = _placebo(posterior, regions, plan.in_force, np.random.default_rng(shuffling))
        factor, quantities = covariance_factor(posterior, regions), partial(_quantities, plan.measures, size)
        target = Target(posterior.log_density, quantities, _not_needed, size, size, factor)
        first = dispersed_start(target, point, budget, np.random.default_rng(searching))
        state = Runner("pooled", walking, silent, None)(
            "cold", partial(sample_smooth, posterior.gradient), target, first, budget
        )
    assert state.diagnosis
    kept = by_ensemble(state.kept[:, :, :-1], budget.ensembles)
    points = (flat := np.concatenate(kept))[:: max(len(flat) // _REGION_DRAWS, 1)].copy()
    return PooledFit(
        plan, designs, with_trend, posterior.regional_sds, kept[..., :size].copy(), points, state.diagnosis, placebo
    )


def _not_needed(points: np.ndarray) -> np.ndarray:
    raise NotImplementedError("A target with a factor is not asked for its curvature.")


def _in_order(
    work: Callable[[Item], Result], items: Sequence[Item], jobs: int | None, stage: str, progress: Progress
) -> list[Result]:
    found = {}
    progress(stage, 0.0)
    for index, result in run_all(work, items, jobs):
        if isinstance(result, Lost):
            raise FitError(f"The fit was lost while {stage}: {result.reason}. Try --jobs 1 to see why.")
        found[index] = result
        progress(stage, len(found) / len(items))
    return [found[index] for index in range(len(items))]


def fit_pooled(plan: PooledPlan, jobs: int | None, progress: Progress) -> list[PooledFit]:
    """The reading with the shared trend, and that without."""
    starts = _in_order(fitted_alone, plan.designs, jobs, "fitting each region alone", progress)
    return _in_order(partial(fit_reading, plan, starts), [True, False], jobs, "sampling all regions together", progress)
