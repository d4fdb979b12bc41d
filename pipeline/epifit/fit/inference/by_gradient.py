"""The search for the renewal model, whose posterior has one mode: find it, and sample with the Hamiltonian move.

What the sampler takes as given is settled on the way: the delays of a long series, the reporting anomalies, and how
smooth R is.
"""

from dataclasses import replace
from functools import partial
from itertools import takewhile

import numpy as np

from epifit.core.design import Design
from epifit.core.renewal_posterior import RenewalPosterior
from epifit.fit.inference.optimum import first_guess, moved_to, optimum
from epifit.fit.inference.reporting import with_reporting
from epifit.fit.inference.sampling import Found, Runner, target_for
from epifit.fit.inference.smoothness import choose_smoothness
from epifit.fit.window_fit import WindowFit
from epifit.mcmc.hamiltonian import carried_start, dispersed_start, sample_smooth, short_run
from epifit.plan.plan import Search, WindowPlan
from epifit.priors import Prior


def _with_delays_at(posterior: RenewalPosterior, point: np.ndarray, held: bool) -> Design:
    """Uncertain delays are stretched to their means at `point`, and may be `held` there."""
    design, values = posterior.design, posterior.parameters(point[None])
    signals, means = dict(design.signals), {}
    for name, one in design.signals.items():
        if one.delay_name:
            means[one.delay_name] = mean = round(float(values[one.delay_name][0]), 1)  # as reports will quote it
            delay = mean, round(one.delay[1] * mean / one.delay[0], 1)
            signals[name] = replace(one, delay=delay, delay_name=None if held else one.delay_name)
    outcomes = {
        name: replace(one, delay=signals[name].delay) if name in signals else one
        for name, one in posterior.population.outcomes.items()
    }
    renewal = replace(posterior.renewal, population=replace(posterior.population, outcomes=outcomes))
    fixed = design.fixed | (means if held else {})
    return replace(design, context=replace(design.context, alpha=renewal), signals=signals, fixed=fixed)


def settled(
    posterior: RenewalPosterior, smoothness: Prior | tuple[float, ...] | None = None, earlier: WindowFit | None = None
) -> tuple[RenewalPosterior, np.ndarray]:
    """With all that the sampler takes as given, and its optimum. `smoothness` is as in a `WindowPlan`."""
    point = first_guess(posterior, earlier)
    if not earlier:  # with wide dispersions at first, so that curves can pass each other
        point = optimum(posterior, point, dispersions=(1.0, 1.0))
    if smoothness:
        return choose_smoothness(posterior, optimum(posterior, point), smoothness)
    # A long series gives a delay to a few days, which moves no answer. Sampling it would bend the posterior.
    # The search only moves a delay. Moved far, it would keep the spread of another, and so miss the mean.
    posterior, point = moved_to(posterior, _with_delays_at(posterior, point, held=False), point)
    if (design := _with_delays_at(posterior, point, held=True)).fixed != posterior.design.fixed:
        posterior, point = moved_to(posterior, design, point)
    return moved_to(posterior, with_reporting(posterior, point), point)


def _carried(posterior: RenewalPosterior, earlier: WindowFit, ensembles: int) -> np.ndarray | None:
    """The earlier draws of the parameters that come before the curve's knots, over (ensemble, draw, coordinate)."""
    if not (earlier.sampled and earlier.status == "ok" and earlier.posterior.sizes["chain"] == ensembles):
        return None
    names = takewhile(
        lambda name: name in earlier.posterior and name not in posterior.curve.knot_names, posterior.priors
    )
    draws = [posterior.priors[name].standardised(earlier.posterior[name]) for name in names]
    return np.stack(draws, axis=-1) if draws else None


def search_by_gradient(
    posterior: RenewalPosterior,
    window: WindowPlan,
    search: Search,
    earlier: WindowFit | None,
    seed: np.random.SeedSequence,
    run: Runner,
) -> Found:
    posterior, point = settled(posterior, window.smoothness, earlier)
    if not search.sample:
        return Found(posterior, point)
    target, rng = target_for(posterior), np.random.default_rng(seed)
    if search.approximate:
        return Found(posterior, point, short_run(posterior.gradient, target, point, search.budget, rng))
    sample = partial(sample_smooth, posterior.gradient)
    if earlier and (draws := _carried(posterior, earlier, search.budget.ensembles)) is not None:
        first = carried_start(target, point, draws, search.budget, rng)
        if state := run.warm(sample, target, first, search.budget):
            return Found(posterior, point, state, "warm")
    first = dispersed_start(target, point, search.budget, rng)
    return Found(posterior, point, run("cold", sample, target, first, search.budget))
