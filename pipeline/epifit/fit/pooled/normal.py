"""The normal approximation to a pooled posterior: it finds the mode and the SDs, and shapes the sampler's steps.

Near a point, each region's counts amount to an estimate of its weekly log transmission, with a covariance. The shared
coordinates then follow by generalised least squares, at a cost that is linear in the number of regions.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.optimize import minimize

from epifit.core.pooled import PooledPosterior, Region, RegionalSDs, Regression
from epifit.optimize.annealer import central_jacobian

PRIOR_SDS, _SD_PRIOR_WIDTH = RegionalSDs(walk=0.07, passing=0.04, effects=0.05), 0.7  # log-normal priors; our choice
_ITERATIONS, _RESCALED_AT = 12, (1, 4)
_STEP_LENGTHS = 0.5 ** np.arange(8.0)


class Linearised(NamedTuple):
    """What one region's own counts and priors say, near a point."""

    precision: np.ndarray  # of its coordinates
    step: np.ndarray  # to their own optimum
    slopes: np.ndarray  # of log transmission, over (week, coordinate)
    estimate: np.ndarray  # of log transmission
    covariance: np.ndarray


class Shared(NamedTuple):
    """The posterior of the regression's coordinates."""

    mean: np.ndarray
    covariance: np.ndarray
    log_evidence: float


def linearised(posterior: PooledPosterior, point: np.ndarray) -> list[Linearised]:
    def one(region: Region, own: np.ndarray) -> Linearised:
        precision = region.posterior.curvature(own)[0]
        slopes = central_jacobian(lambda points: region.transmission_at(points).T, own, region.posterior.nudge)[0].T
        step = np.linalg.solve(precision, region.posterior.gradient(own)[0])
        estimate = region.transmission_at(own)[:, 0] + slopes @ step
        return Linearised(precision, step, slopes, estimate, slopes @ np.linalg.solve(precision, slopes.T))

    return list(map(one, posterior.regions, posterior.split(point[None])[1:]))


def regress(regions: Sequence[Linearised], regression: Regression, regional_sds: RegionalSDs) -> Shared:
    rows, log_determinant = [], 0.0
    for region, columns, covariance in zip(
        regions, regression.columns, regression.covariances(regional_sds), strict=True
    ):
        factor = np.linalg.cholesky(region.covariance + covariance)
        rows.append(solve_triangular(factor, np.column_stack([columns, region.estimate]), lower=True))
        log_determinant += 2.0 * np.log(np.diag(factor)).sum()
    products = (whitened := np.vstack(rows)).T @ whitened
    precision, pull = products[:-1, :-1] + np.eye(regression.size), products[:-1, -1]
    mean = np.linalg.solve(precision, pull)
    deviance = products[-1, -1] - pull @ mean + log_determinant + np.linalg.slogdet(precision)[1]
    return Shared(mean, np.linalg.inv(precision), -0.5 * float(deviance))


def likeliest_sds(regions: Sequence[Linearised], regression: Regression) -> RegionalSDs:
    """By the marginal likelihood. All regions' weeks inform it, so the sampler takes it as given."""

    def sds_at(logs: np.ndarray) -> RegionalSDs:
        return RegionalSDs(*(np.array(PRIOR_SDS) * np.exp(_SD_PRIOR_WIDTH * logs)).tolist())

    def cost(logs: np.ndarray) -> float:
        return 0.5 * float(logs @ logs) - regress(regions, regression, sds_at(logs)).log_evidence

    options = {"ftol": 1e-6, "eps": 1e-4}
    return sds_at(minimize(cost, np.zeros(3), method="L-BFGS-B", bounds=[(-5, 4)] * 3, options=options).x)


def _newton_point(posterior: PooledPosterior, point: np.ndarray, regions: Sequence[Linearised]) -> np.ndarray:
    regression = posterior.regression
    found = [shared := regress(regions, regression, posterior.regional_sds).mean]
    for region, own, columns, covariance in zip(
        regions,
        posterior.split(point)[1:],
        regression.columns,
        regression.covariances(posterior.regional_sds),
        strict=True,
    ):
        pull = np.linalg.solve(region.covariance + covariance, columns @ shared - region.estimate)
        found.append(own + region.step + np.linalg.solve(region.precision, region.slopes.T @ pull))
    return np.concatenate(found)


def mode(posterior: PooledPosterior, point: np.ndarray) -> tuple[PooledPosterior, np.ndarray]:
    """By Gauss-Newton steps from `point`. The posterior comes back with the SDs that the counts choose."""
    for iteration in range(_ITERATIONS):
        regions = linearised(posterior, point)
        if iteration in _RESCALED_AT:
            posterior = replace(posterior, regional_sds=likeliest_sds(regions, posterior.regression))
        tried = point + np.append(_STEP_LENGTHS, 0.0)[:, None] * (_newton_point(posterior, point, regions) - point)
        point = tried[posterior.log_density(tried).argmax()]
    return posterior, point


def covariance_factor(posterior: PooledPosterior, regions: Sequence[Linearised]) -> sparse.csr_array:
    """Takes standard normals to the approximation. Given the shared coordinates, the regions are independent."""
    shared = np.linalg.cholesky(regress(regions, posterior.regression, posterior.regional_sds).covariance)
    follows, own = [shared], []
    for region, columns, precision in zip(regions, posterior.regression.columns, posterior.precisions, strict=True):
        covariance = np.linalg.inv(region.precision + region.slopes.T @ precision @ region.slopes)
        follows.append(covariance @ region.slopes.T @ precision @ columns @ shared)
        own.append(np.linalg.cholesky((covariance + covariance.T) / 2))
    blocks = sparse.block_diag([np.empty((len(shared), 0)), *own])
    return sparse.csr_array(sparse.hstack([sparse.csr_array(np.vstack(follows)), blocks]))
