"""Find a posterior's modes by annealing, and describe each as a normal density."""

from functools import partial

import numpy as np

from epifit.errors import FitError
from epifit.fit.inference.equations import EquationPosterior
from epifit.mcmc.mixture import Mixture
from epifit.models.base import SEARCHING
from epifit.optimize.annealer import Cooling, Optima, anneal
from epifit.optimize.polish import polish

# f is -2 log posterior, so beta = 0.5 is the posterior itself.
COUNTS_COOLING = Cooling(0.003, 0.5, 1.8, 40, soft=2.0)
QUICK_COOLING = Cooling(0.01, 0.5, 2.5, 30, soft=COUNTS_COOLING.soft)
STARTS_PER_ENSEMBLE = 6
# A mode this far above the best, in -2 log posterior, holds no mass worth sampling.
_HOPELESS = 25.0
# `along_profile` holds a coordinate at these distances from each of the best few optima, in prior SDs.
_PROFILE_STEP, _PROFILED_OPTIMA = 0.35, 3
_PROFILE = _PROFILE_STEP * np.arange(-8, 5)


def _polish_limits(posterior: EquationPosterior) -> tuple[np.ndarray, np.ndarray]:
    """The annealer's box is no limit on the posterior, so the polish may leave it."""
    return 3 * posterior.lower, 3 * posterior.upper


def polished(posterior: EquationPosterior, starts: np.ndarray) -> Optima:
    limits = _polish_limits(posterior)
    return Optima(*polish(posterior.residuals, starts, *limits, iterations=40, nudge=1e-3, patience=5e-5))


def find_optima(posterior: EquationPosterior, starts: int, cooling: Cooling, rng: np.random.Generator) -> Optima:
    residuals = partial(posterior.residuals, accuracy=SEARCHING)
    points = np.clip(rng.standard_normal((starts, len(posterior.names))), posterior.lower, posterior.upper)
    box = posterior.lower, posterior.upper
    for stage in anneal(residuals, points, *box, cooling, rng, lambda at: -2.0 * posterior.log_density(at, SEARCHING)):
        points = stage.points[-1]
    optima = polished(posterior, points)
    if not np.isfinite(optima.costs.min()):
        raise FitError(
            "The model could not be solved anywhere in the priors' range. Check the priors and fixed values."
        )
    return optima


def as_mixture(posterior: EquationPosterior, points: np.ndarray, costs: np.ndarray) -> Mixture:
    """Laplace approximations at the optima worth a visit. Weights are flattened, to let the sampler decide."""
    worthy = costs <= costs.min() + _HOPELESS
    weights = np.exp(-0.1 * (costs[worthy] - costs.min()))
    return Mixture.around(points[worthy], posterior.curvature(points[worthy]), weights).merged()


def along_profile(posterior: EquationPosterior, optima: Optima, name: str) -> Mixture:
    """Laplace approximations with one parameter held at a row of values, each weighted by its mass.

    This is for a funnel: where the parameter leaves the others free, most of the mass lies far from any optimum.
    """
    held, order = posterior.names.index(name), optima.costs.argsort()
    distinct = as_mixture(posterior, optima.points[order], optima.costs[order]).centres[:_PROFILED_OPTIMA]
    starts = distinct.repeat(len(_PROFILE), axis=0)
    starts[:, held] += np.tile(_PROFILE, len(distinct))
    lower, upper = (np.tile(limit, (len(starts), 1)) for limit in _polish_limits(posterior))
    lower[:, held] = upper[:, held] = starts[:, held]
    points, costs = polish(posterior.residuals, starts, lower, upper, iterations=20, nudge=1e-3, patience=3e-4)
    precisions = posterior.curvature(points)
    others = np.delete(np.delete(precisions, held, axis=1), held, axis=2)
    log_masses = -0.5 * (costs + np.linalg.slogdet(others)[1])
    masses = np.exp(log_masses - log_masses.max())
    precisions[:, held, held] += 2.0 / _PROFILE_STEP**2  # so that each covers little more than its own step
    worthy = masses > 1e-3
    return Mixture.around(points[worthy], precisions[worthy], masses[worthy])
