"""What the samplers are given of a posterior, and their draws in ArviZ's groups."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from epifit.core.posterior import Posterior
from epifit.mcmc.diagnostics import by_ensemble
from epifit.mcmc.hamiltonian import Chains
from epifit.mcmc.sampler import Budget, SamplerState, Target
from epifit.mcmc.snapshot import Checkpoint, State
from epifit.priors import Values
from epifit.progress import Progress

_PRIOR_DRAWS = 1000


class Found(NamedTuple):
    """What a search ends with. `posterior` holds whatever was settled on the way."""

    posterior: Posterior
    best: np.ndarray
    state: SamplerState | Chains | None = None
    start: str = "cold"


@dataclass(frozen=True)
class Runner:
    """Runs either sampler to its end. It reports progress, and saves or resumes from a checkpoint under `name`."""

    name: str
    seed: np.random.SeedSequence
    progress: Progress
    checkpoint: Checkpoint | None

    def __call__(
        self, phase: str, sample: Callable[..., Iterator[State]], target: Target, first: State, budget: Budget
    ) -> State:
        phase, saved = f"{self.name}-{phase}", self.checkpoint
        for state in sample(target, (saved and saved.load(phase, type(first))) or first, budget, self.seed):
            self.progress(*state.progress)
            if saved and state.diagnosis is None:
                saved.save(phase, state)
        return state

    def warm(
        self, sample: Callable[..., Iterator[State]], target: Target, first: State, budget: Budget
    ) -> State | None:
        """From an earlier fit, with half of the steps. None if it does not converge, and a cold start is needed."""
        state = self("warm", sample, target, first, replace(budget, max_steps=budget.max_steps // 2))
        return state if state.diagnosis and state.diagnosis.converged else None


def quantities(posterior: Posterior, points: np.ndarray) -> dict[str, np.ndarray]:
    """All that varies from draw to draw: parameters, the paper's parameters, and what was averted."""
    values = posterior.with_derived(posterior.parameters(points))
    return {name: found for name, found in (values | posterior.averted(values)).items() if np.ptp(found) != 0}


def target_for(posterior: Posterior) -> Target:
    dispersions = sum(signal.dispersion_name in posterior.priors for signal in posterior.observed)
    return Target(
        posterior.log_density,
        partial(quantities, posterior),
        posterior.curvature,
        coupled=len(posterior.priors) - dispersions,
        leading=len(posterior.priors),
    )


def arviz_groups(
    posterior: Posterior, state: SamplerState | Chains, ensembles: int, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    kept = by_ensemble(state.kept, ensembles)
    shape, points = kept.shape[:2], kept[:, :, :-1].reshape(-1, kept.shape[2] - 1)
    draws = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
    weeks = {f"{signal.name}_week": posterior.design.dates(signal.ends) for signal in posterior.observed}

    def scalars(values: Values) -> xr.Dataset:
        return xr.Dataset({name: (("chain", "draw"), found.reshape(shape)) for name, found in values.items()}, draws)

    def weekly(arrays: Values) -> xr.Dataset:
        dims = {name: ("chain", "draw", f"{name}_week") for name in arrays}
        shaped = {name: found.T.reshape(*shape, -1).astype(np.float32) for name, found in arrays.items()}
        return xr.Dataset({name: (dims[name], found) for name, found in shaped.items()}, draws | weeks)

    found = posterior.evaluate(points)
    judged = {name: by_ensemble(values, ensembles) for name, values in (state.quantities or {}).items()}
    prior, means = posterior.draw_prior(_PRIOR_DRAWS, rng), posterior.with_shared_errors(found.values, found.means, rng)
    return {
        "posterior": scalars(judged or quantities(posterior, points)),
        "sample_stats": scalars({"lp": kept[:, :, -1]}),
        "log_likelihood": weekly(posterior.log_likelihoods(found.values, found.means)),
        "posterior_predictive": weekly(posterior.replicates(found.values, means, rng)),
        "observed_data": xr.Dataset(
            {signal.name: (f"{signal.name}_week", signal.reports) for signal in posterior.observed}, weeks
        ),
        "prior": xr.Dataset(
            {name: (("chain", "draw"), prior[name][None]) for name in posterior.names if name in prior},
            {"chain": [0], "draw": np.arange(_PRIOR_DRAWS)},
        ),
    }
