"""The search for the study's equations, whose posterior may have several modes: anneal, and sample with a flow."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from epifit.fit.inference.equations import EquationPosterior
from epifit.fit.inference.modes import COUNTS_COOLING, QUICK_COOLING, STARTS_PER_ENSEMBLE, find_optima, polished
from epifit.fit.inference.reporting import with_reporting
from epifit.fit.inference.sampling import Found, Runner, target_for
from epifit.fit.inference.starts import cold_state, warm_state
from epifit.fit.window_fit import WindowFit
from epifit.mcmc.sampler import SamplerState, sample
from epifit.optimize.annealer import PAPER_COOLING, Optima
from epifit.plan.plan import Search

_WARM_STARTS = 8
_CLEARLY_DOWN = 0.85  # of R with no intervention; our choice


def _with_response_day(posterior: EquationPosterior, best: np.ndarray) -> EquationPosterior:
    """The first on which the best fit's transmission is clearly down, or else that from which it might have been."""
    context = posterior.context
    if not (posterior.design.counterfactual_days and context.alpha):
        return posterior
    first, schedule = (
        int(context.alpha.counterfactual_start() or 0),
        context.alpha.schedule(posterior.parameters(best[None])),
    )
    down = schedule.alpha(np.arange(first, context.days))[0] ** posterior.model.alpha_power < _CLEARLY_DOWN
    return EquationPosterior(posterior.model, replace(posterior.design, response_day=first + int(down.argmax())))


def _settled(posterior: EquationPosterior, optima: Optima) -> tuple[EquationPosterior, Optima]:
    """With the reporting anomalies, and the day of the response."""
    posterior = _with_response_day(posterior, optima.best)
    design = with_reporting(posterior, optima.best)
    if not any(one.reporting and one.reporting.on_curve for one in design.signals.values()):
        return posterior, optima
    with np.errstate(all="ignore"):
        posterior, points = posterior.with_design(design, posterior.parameters(optima.points))
    return posterior, polished(posterior, points)


def _found(posterior: EquationPosterior, state: SamplerState, start: str) -> Found:
    kept = np.concatenate(state.kept)
    optima = polished(posterior, np.vstack([state.modes.centres, kept[kept[:, -1].argmax(), :-1]]))
    return Found(posterior, optima.best, state, start)


def search_by_annealing(
    given: EquationPosterior,
    search: Search,
    earlier: WindowFit | None,
    seed: np.random.SeedSequence,
    run: Runner,
    settled: Callable[[EquationPosterior], None],
) -> Found:
    """From the earlier posterior if that works. Else `settled` is told the posterior before it is sampled."""
    budget = search.budget
    if search.sample and earlier and "warm_start" in earlier.groups:
        # A few new annealing runs guard against a better mode that the old posterior never saw.
        optima = find_optima(given, _WARM_STARTS, QUICK_COOLING, rng := np.random.default_rng(seed))
        usual = given.parameters(optima.best[None])
        optima += polished(
            given, given.coordinates({name: earlier.best_values.get(name, usual[name]) for name in usual})
        )
        posterior, optima = _settled(given, optima)
        first = warm_state(posterior, earlier.groups["warm_start"], optima, budget, rng)
        if first and (state := run.warm(sample, target_for(posterior), first, budget)):
            return _found(posterior, state, "warm")
    starts, cooling = (1, PAPER_COOLING) if search.paper_schedule else (STARTS_PER_ENSEMBLE, COUNTS_COOLING)
    optima = find_optima(
        given, (search.starts or starts) * budget.ensembles, cooling, rng := np.random.default_rng(seed)
    )
    posterior, optima = _settled(given, optima)
    if not search.sample:
        return Found(posterior, optima.best)
    settled(posterior)
    state = run("cold", sample, target_for(posterior), cold_state(posterior, optima, budget, rng), budget)
    return _found(posterior, state, "cold")
