"""From a whole epidemic's posterior to a `WindowFit`."""

from dataclasses import replace
from functools import partial

import numpy as np

from epifit.errors import FitError
from epifit.fit.inference import sampling
from epifit.fit.inference.epidemic import EpidemicPosterior
from epifit.fit.seeds import region_seed
from epifit.fit.window_fit import WindowFit
from epifit.mcmc.hamiltonian import sample_smooth
from epifit.models.registry import get_model
from epifit.optimize.polish import polish
from epifit.plan.plan import Plan, WindowPlan
from epifit.progress import Progress

_LIMIT = 50.0  # on any coordinate


def _polished(posterior: EpidemicPosterior, point: np.ndarray, wide: bool = False) -> tuple[np.ndarray, float]:
    """With `wide`, the dispersions are held high, so that curves can pass each other."""
    held = np.isin(posterior.names, [signal.dispersion_name for signal in posterior.observed])
    # Left free, a dispersion would fall to nothing, where the curve passes through every count.
    lower, upper = np.where(held, 1.0 if wide else -1.0, -_LIMIT), np.where(held & wide, 1.0, _LIMIT)
    start = np.where(held & wide, 1.0, point)[None]
    with np.errstate(all="ignore"):
        points, costs = polish(posterior.residuals, start, lower, upper, iterations=15, nudge=1e-5, patience=5e-4)
    if not np.isfinite(costs[0]):
        raise FitError("The whole epidemic could not be solved near the counts. Check the priors and fixed values.")
    return points[0], float(costs[0])


def _with_delays_at(posterior: EpidemicPosterior, point: np.ndarray, settled: bool) -> EpidemicPosterior:
    """Each uncertain delay is stretched to the mean that it has at `point`, and is held there if `settled`."""
    design, values = posterior.design, posterior.evaluate(point[None]).values
    signals, means = dict(design.signals), {}
    for name, one in design.signals.items():
        if one.delay_name:
            means[one.delay_name] = mean = round(float(values[one.delay_name][0]), 1)  # as reports will quote it
            delay = mean, round(one.delay[1] * mean / one.delay[0], 1)
            signals[name] = replace(one, delay=delay, delay_name=None if settled else one.delay_name)
    outcomes = {
        name: replace(one, delay=signals[name].delay) if name in signals else one
        for name, one in posterior.epidemic.outcomes.items()
    }
    context = replace(design.context, alpha=replace(posterior.epidemic, outcomes=outcomes))
    fixed = design.fixed | (means if settled else {})
    return EpidemicPosterior(posterior.model, replace(design, context=context, signals=signals, fixed=fixed))


def optimum(posterior: EpidemicPosterior) -> tuple[EpidemicPosterior, np.ndarray, float]:
    """The posterior with each uncertain delay held at its best, the optimum there, and its cost.

    Years of counts give a delay to a few days, which moves no answer. Sampling it would bend the posterior, and
    take several times as long.
    """
    point = _polished(posterior, posterior.first_guess(), wide=True)[0]
    # The search only moves a delay. Moved far, it would keep the spread of another, and so miss the mean.
    posterior = _with_delays_at(posterior, point, settled=False)
    point = _polished(posterior, point)[0]
    settled = _with_delays_at(posterior, point, settled=True)
    return settled, *_polished(settled, point[np.isin(posterior.names, settled.names)])


def curvature(posterior: EpidemicPosterior, points: np.ndarray) -> np.ndarray:
    """The Gauss-Newton precision matrix at each point."""
    nudges = 1e-5 * np.vstack([np.zeros(points.shape[1]), np.eye(points.shape[1])])
    found = (posterior.residuals(point + nudges) for point in points)
    slopes = [np.nan_to_num((one[1:] - one[0]) / 1e-5) for one in found]
    return np.array([one @ one.T + 1e-3 * np.eye(points.shape[1]) for one in slopes])


def fit_epidemic(plan: Plan, window: WindowPlan, progress: Progress) -> WindowFit:
    posterior, budget = EpidemicPosterior(get_model(window.model), window.design), plan.search.budget
    walking, predicting = map(np.random.default_rng, region_seed(plan.premises.seed, window.series.region).spawn(2))
    progress("finding the best fit", 0.0)
    posterior, point, cost = optimum(posterior)
    best = {name: float(one[0]) for name, one in posterior.with_derived(posterior.evaluate(point[None]).values).items()}
    fit = WindowFit(window.series, plan.premises, posterior.model.name, best, cost, {}, posterior.design)
    if not plan.search.sample:
        return fit
    target = replace(sampling.target_for(posterior), curvature=partial(curvature, posterior))
    for state in sample_smooth(target, posterior.gradient, point, budget, walking):
        progress("sampling" if len(state.chain) else "warming up", min(state.done, 1.0))
    groups = sampling.arviz_groups(posterior, state, budget.ensembles, predicting)
    return replace(fit, groups=groups, diagnosis=state.diagnosis)
