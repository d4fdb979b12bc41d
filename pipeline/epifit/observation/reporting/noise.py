"""Reports whose shared errors are integrated out."""

import numpy as np

from epifit.observation.noise import Noise, SharedErrors, Slopes
from epifit.observation.reporting.errors import Patterns, ReportingDesign
from epifit.solve.banded import BandedMatrix


class CorrelatedNoise(Noise):
    """A signal's `own` noise, with reporting errors besides. It is built from the design, and is not stored.

    The means that it is given already hold the best fit's reporting factors, about which it is linearised.
    A report's own residual r is close to standard normal. With the factor's part b put back, r + b has the covariance
    1 + M, where M is that of the reporting errors in units of the reports' own scatter. So the sampler needs no
    parameter for any error. M is held as it is at the best fit, which makes all errors scale with the dispersion.
    """

    def __init__(self, own: Noise, reports: np.ndarray, design: ReportingDesign, patterns: Patterns) -> None:
        on_curve, log_levels, moved = np.array([design.on_curve, design.log_levels, design.moved])
        self._own, self._reports, self._best = own, reports, (on_curve * design.factors(len(reports)))[:, None]
        # Any noise's variance is linear in the square of its dispersion.
        low, high = (own.variance(self._best, np.array([one])) / self._best**2 for one in (0.0, 1.0))
        self._by_chance, self._by_dispersion = low, high - low
        self._errors, scatter = (log_levels + 1.0 - 1.0 / moved)[:, None], self._scatter(np.array([design.dispersion]))
        lost, shifted = patterns.covariances(design.sds, design.events)
        relative = lost + shifted / np.outer(moved, moved)
        whitening = np.linalg.inv(np.linalg.cholesky(np.eye(len(reports)) + relative / (scatter * scatter.T)))
        self._whitening, self._log_scales = BandedMatrix(whitening), -np.log(np.diag(whitening))[:, None]
        some, self.fused = np.flatnonzero(np.diag(relative) > 0), own.fused
        terms = np.hstack([self._errors, self._by_chance, self._by_dispersion])
        self.shared = SharedErrors(some, whitening[np.ix_(some, some)], terms[some])

    def _scatter(self, dispersion: np.ndarray) -> np.ndarray:
        return np.sqrt(self._by_chance + self._by_dispersion * dispersion**2)

    def _whitened(self, residuals: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        return self._whitening @ (residuals + self._errors / self._scatter(dispersion))

    def log_probability(self, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        own = self._own.residuals(reports, means, dispersion)[: len(reports)]
        change = 0.5 * (own**2 - self._whitened(own, dispersion) ** 2) - self._log_scales
        return self._own.log_probability(reports, means, dispersion) + change

    def pointwise(self, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        """As in Bürkner, Gabry and Vehtari, Computational Statistics 36:1243 (2021)."""
        own = self._own.residuals(reports, means, dispersion)[: len(reports)]
        precisions = (self._whitening.matrix**2).sum(axis=0)[:, None]
        given_others = (self._whitening.T @ self._whitened(own, dispersion)) ** 2 / precisions
        return self._own.log_probability(reports, means, dispersion) + 0.5 * (
            own**2 - given_others + np.log(precisions)
        )

    def slopes(self, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray) -> Slopes:
        own = self._own.residuals(reports, means, dispersion)[: len(reports)]
        weights, scatter = -(self._whitening.T @ self._whitened(own, dispersion)), self._scatter(dispersion)
        by_means, by_dispersion = self._own.pull_back(reports, means, dispersion, own, weights)
        of_errors = self._errors * self._by_dispersion / (scatter * scatter * scatter)
        return by_means, by_dispersion - dispersion * (weights * of_errors).sum(axis=0)

    def residuals(self, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        rows = self._own.residuals(reports, means, dispersion)
        rows[: len(reports)] = self._whitened(rows[: len(reports)], dispersion)
        return np.vstack([rows, np.full(len(dispersion), np.sqrt(2.0 * max(self._log_scales.sum(), 0.0)))])

    def variance(self, means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        return self._own.variance(means, dispersion)

    def draw(self, means: np.ndarray, dispersion: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self._own.draw(means, dispersion, rng)

    def with_shared_errors(self, means: np.ndarray, dispersion: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The errors are drawn for each set, from what the reports say of them."""
        own = self._own.residuals(self._reports, means, dispersion)[: len(means)]
        variances, axes = np.linalg.eigh(np.eye(len(own)) - self._whitening.T @ self._whitening.matrix)
        moved = own - self._whitening.T @ self._whitened(own, dispersion)
        moved += (axes * np.sqrt(np.maximum(variances, 0.0))) @ rng.standard_normal(own.shape)
        return means * np.exp(self._scatter(dispersion) * moved)

    def log_regression(self, reports: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._own.log_regression(reports, columns)
