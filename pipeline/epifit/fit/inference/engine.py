"""The fitting engine: one window of counts from its posterior to a `WindowFit`. Fits and forecasts both use it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from epifit.execution.processes import Background
from epifit.fit.inference import sampling
from epifit.fit.inference.modes import QUICK_COOLING, Mode, find_optima, polished
from epifit.fit.inference.posterior import Posterior
from epifit.fit.inference.sensitivity import Sensitivity
from epifit.fit.inference.smoothness import choose_smoothness
from epifit.fit.inference.warm import warm_state
from epifit.fit.seeds import region_seed
from epifit.fit.window_fit import WindowFit
from epifit.mcmc import snapshot
from epifit.mcmc.sampler import Budget, SamplerState, sample, short_walk
from epifit.mcmc.snapshot import Checkpoint
from epifit.models.registry import get_model
from epifit.optimize.annealer import Optima
from epifit.plan.plan import Plan, Search, WindowPlan
from epifit.progress import Progress, silent

_WARM_STARTS = 8


def _sampled(
    posterior: Posterior,
    search: Search,
    earlier: xr.Dataset | None,
    seeds: list[np.random.SeedSequence],
    progress: Progress,
    checkpoint: Checkpoint | None,
    optima: Optima | None,
) -> tuple[SamplerState, str]:
    """Sample from the earlier posterior if that works, else from `optima` or a full anneal. Also says which."""
    budget, target = search.budget, sampling.target_for(posterior)

    def run(phase: str, first: SamplerState, budget: Budget) -> SamplerState:
        phase = f"{posterior.design.start}-{phase}" + ("-above-later-peak" if posterior.design.later_peak else "")
        for state in sample(target, (checkpoint and checkpoint.load(phase)) or first, budget, seeds[1]):
            sampling.report_progress(state, progress)
            if checkpoint and state.diagnosis is None:
                checkpoint.save(phase, state)
        return state

    if earlier is not None and optima is None:
        rng = np.random.default_rng(seeds[0])
        # A few new annealing runs guard against a better mode that the old posterior never saw.
        start = warm_state(posterior, earlier, find_optima(posterior, _WARM_STARTS, QUICK_COOLING, rng), budget, rng)
        state = start and run("warm", start, replace(budget, max_steps=budget.max_steps // 2))
        if state and state.diagnosis and state.diagnosis.converged:
            return state, "warm"
    rng = np.random.default_rng(seeds[0])
    optima = optima or sampling.anneal_ensembles(posterior, search, rng)
    return run("cold", sampling.cold_state(posterior, optima, budget, rng), budget), "cold"


def _best(posterior: Posterior, optima: Optima) -> tuple[dict[str, float], float]:
    values = posterior.with_derived(posterior.evaluate(optima.best[None]).values)
    return {name: float(value[0]) for name, value in values.items()}, float(optima.costs.min())


def fit_window(
    plan: Plan,
    window: WindowPlan,
    progress: Progress = silent,
    earlier: Mapping[str, xr.Dataset] | None = None,
    checkpoint: Checkpoint | None = None,
    near: Mode | None = None,
    background: Background | None = None,
) -> WindowFit:
    """Anneal, and sample until the chains converge. `earlier` are the groups of a fit to start from.

    Given a mode to stay `near`, a short walk approximates the posterior instead, and there is no diagnosis.
    """
    series, premises, search = window.series, plan.premises, plan.search
    *seeds, predicting, varying = region_seed(premises.seed, series.region).spawn(4)
    posterior = Posterior(get_model(window.model), window.design)
    earlier, model, start = earlier or {}, posterior.model.name, "cold"
    progress("annealing", 0.0)
    optima = None
    if window.weekly_change:  # it has one mode, and needs no annealing
        rng = np.random.default_rng(seeds[0])
        posterior, optima = choose_smoothness(posterior, window.weekly_change, search.budget.ensembles, rng)
    sensitivity = Sensitivity(posterior, premises.disease, varying) if search.sensitivity and not near else None
    if sensitivity and background and search.sample and not earlier:
        sensitivity.begin(background)
    if near:
        state = short_walk(sampling.target_for(posterior), near.normal, search.budget, np.random.default_rng(seeds[1]))
        optima = near.optima
    elif not search.sample:
        optima = optima or sampling.anneal_ensembles(posterior, search, np.random.default_rng(seeds[0]))
        return WindowFit(series, premises, model, *_best(posterior, optima), {}, posterior.design)
    else:
        state, start = _sampled(posterior, search, earlier.get("warm_start"), seeds, progress, checkpoint, optima)
        kept = state.kept.reshape(-1, state.kept.shape[2])
        optima = polished(posterior, np.vstack([state.modes.centres, kept[kept[:, -1].argmax(), :-1]]))
    groups = sampling.arviz_groups(posterior, state, search.budget.ensembles, np.random.default_rng(predicting))
    fit = WindowFit(
        series, premises, model, *_best(posterior, optima), groups, posterior.design, state.diagnosis, start=start
    )
    if near:
        return fit
    groups["warm_start"] = snapshot.to_group(state, posterior.names)
    if sensitivity:
        progress("testing assumptions", 0.0)
        warm = earlier if start == "warm" else {}
        groups |= sensitivity.groups(fit.draws(), warm)
    return fit
