"""The fitting engine: one window of counts from its plan to a `WindowFit`. Fits and forecasts both use it."""

import numpy as np

from epifit.core.renewal_posterior import RenewalPosterior
from epifit.execution.processes import Background
from epifit.fit.inference.by_annealing import search_by_annealing
from epifit.fit.inference.by_gradient import search_by_gradient
from epifit.fit.inference.equations import EquationPosterior
from epifit.fit.inference.sampling import Found, Runner, arviz_groups
from epifit.fit.inference.sensitivity import Sensitivity
from epifit.fit.seeds import region_seed
from epifit.fit.window_fit import WindowFit, posterior_of
from epifit.mcmc import snapshot
from epifit.mcmc.sampler import SamplerState
from epifit.mcmc.snapshot import Checkpoint
from epifit.models.registry import get_model
from epifit.plan.plan import Plan, WindowPlan
from epifit.progress import Progress, silent


def _as_fit(plan: Plan, window: WindowPlan, found: Found, seed: np.random.SeedSequence) -> WindowFit:
    posterior, point, state = found.posterior, found.best[None], found.state
    best = {name: float(one[0]) for name, one in posterior.with_derived(posterior.parameters(point)).items()}
    best |= posterior.design.fixed
    cost, rng = float((posterior.residuals(point) ** 2).sum()), np.random.default_rng(seed)
    groups = arviz_groups(posterior, state, plan.search.budget.ensembles, rng) if state else {}
    diagnosis = state.diagnosis if state else None
    about = window.series, plan.premises, posterior.model.name
    return WindowFit(*about, best, cost, groups, posterior.design, diagnosis, start=found.start)


def fit_window(
    plan: Plan,
    window: WindowPlan,
    progress: Progress = silent,
    earlier: WindowFit | None = None,
    checkpoint: Checkpoint | None = None,
    background: Background | None = None,
) -> WindowFit:
    """Find the optimum, and sample until the chains converge. `earlier` is a fit of the same window to start from."""
    searching, walking, predicting, varying = region_seed(plan.premises.seed, window.series.region).spawn(4)
    posterior, design = posterior_of(get_model(window.model), window.design), window.design
    name = f"{design.start}-{design.context.days}" + "-above-later-peak" * bool(design.later_peak)
    run = Runner(name, walking, progress, checkpoint)
    if isinstance(posterior, RenewalPosterior):
        progress("finding the best fit", 0.0)
        found = search_by_gradient(posterior, window, plan.search, earlier, searching, run)
        return _as_fit(plan, window, found, predicting)

    progress("annealing", 0.0)
    sensitivity = Sensitivity(plan.premises.disease, varying, background if plan.search.sensitivity else None)
    found = search_by_annealing(posterior, plan.search, earlier, searching, run, sensitivity.begin)
    fit = _as_fit(plan, window, found, predicting)
    if isinstance(found.state, SamplerState) and isinstance(found.posterior, EquationPosterior):
        fit.groups["warm_start"] = snapshot.to_group(found.state, posterior.names)
        if plan.search.sensitivity:
            progress("testing assumptions", 0.0)
            warm = earlier.groups if earlier and found.start == "warm" else {}
            fit.groups.update(sensitivity.groups(found.posterior, fit.draws(), warm))
    return fit
