"""Where the flow's sampler starts: at the annealer's optima, or from an earlier posterior and its proposal."""

from dataclasses import replace

import numpy as np
import xarray as xr

from epifit.fit.inference import sampling
from epifit.fit.inference.equations import EquationPosterior
from epifit.fit.inference.modes import as_mixture, polished
from epifit.mcmc import snapshot
from epifit.mcmc.sampler import Budget, SamplerState, carried_state, first_state
from epifit.optimize.annealer import Optima

# In a posterior of d dimensions, typical draws lie about d below the optimum in -2 log density.
# Old draws that lie this much further down no longer describe the data.
_TOO_FAR = 30.0


def cold_state(posterior: EquationPosterior, optima: Optima, budget: Budget, rng: np.random.Generator) -> SamplerState:
    """Each ensemble begins at the optima of its own share of the annealing runs."""
    shares = zip(np.split(optima.points, budget.ensembles), np.split(optima.costs, budget.ensembles), strict=True)
    modes = [
        as_mixture(posterior, *(own if np.isfinite(own[1]).any() else (optima.points, optima.costs))) for own in shares
    ]
    return first_state(sampling.target_for(posterior), modes, budget, rng)


def warm_state(
    posterior: EquationPosterior,
    group: xr.Dataset | None,
    fresh: Optima | None,
    budget: Budget,
    rng: np.random.Generator,
) -> SamplerState | None:
    """None when there is nothing to start from, or it no longer fits. `fresh` are new optima to judge it by.

    Only coordinates carry over. Every log density is computed again, for the new data.
    """
    if group is None:
        return None
    try:
        old, names = snapshot.from_group(group)
    except (KeyError, TypeError):  # written by a release whose sampler differs
        return None
    added = [index for index, name in enumerate(posterior.names) if name not in names]
    same_order = [name for name in posterior.names if name in names] == names
    if old.flow is None or len(old.warm_up_walkers) != budget.ensembles or not same_order:
        return None
    warm_up_walkers, history, mixture, flow = old.warm_up_walkers, old.history.astype(float), old.mixture, old.flow
    for index in added:  # a longer window has more knots
        warm_up_walkers = np.insert(warm_up_walkers, index, rng.standard_normal(warm_up_walkers.shape[:2]), axis=2)
        history = np.insert(history, index, rng.standard_normal(len(history)), axis=1)
        mixture, flow = mixture.widened(index), flow.widened(index)

    points = warm_up_walkers.reshape(-1, warm_up_walkers.shape[2])
    costs = -2.0 * posterior.log_density(points)
    optima = polished(posterior, points[np.argsort(costs)[:3]])
    if fresh is not None:
        optima += fresh
    if (
        not np.isfinite(costs).all()
        or warm_up_walkers.shape[1] < budget.walkers
        or np.median(costs) > optima.costs.min() + points.shape[1] + _TOO_FAR
    ):
        return None
    state = replace(
        old,
        warm_up_walkers=warm_up_walkers,
        history=history,
        mixture=mixture,
        flow=flow,
        modes=as_mixture(posterior, optima.points, optima.costs),
    )
    return carried_state(sampling.target_for(posterior), state, budget, rng)
