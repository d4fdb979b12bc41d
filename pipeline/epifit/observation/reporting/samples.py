"""Samples whose shared errors are integrated out."""

import numpy as np

from epifit.observation.noise import Noise, Slopes
from epifit.observation.reporting.errors import Patterns, ReportingDesign


class CorrelatedSamples(Noise):
    """As `CorrelatedNoise`, for an `own` noise that is on the log scale and has long tails.

    What has that noise is the part of each sample's log error which the samples before it do not foretell. A sample
    below its limit has no known error, and is left with the factor that it had at the best fit.
    """

    def __init__(self, own: Noise, reports: np.ndarray, design: ReportingDesign, patterns: Patterns) -> None:
        self._own, self._seen = own, reports > 0
        self._logs, self._levels = np.log(reports[self._seen, None]), np.array(design.log_levels)[self._seen, None]
        shared = patterns.covariances(design.sds, design.events)[0][np.ix_(self._seen, self._seen)]
        relative = shared / own.variance(np.ones(1), np.array([design.dispersion]))
        self._whitening = np.linalg.inv(np.linalg.cholesky(np.eye(len(shared)) + relative))

    def _errors(self, means: np.ndarray) -> np.ndarray:
        return self._logs - np.log(means[self._seen]) + self._levels

    def _foretold(self, means: np.ndarray, whitening: np.ndarray) -> np.ndarray:
        found = means.copy()
        found[self._seen] = np.exp(self._logs - whitening @ self._errors(means))
        return found

    def _given(
        self, whitening: np.ndarray, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray
    ) -> np.ndarray:
        found = self._own.log_probability(reports, self._foretold(means, whitening), dispersion)
        found[self._seen] += np.log(np.diag(whitening))[:, None]
        return found

    def log_probability(self, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        return self._given(self._whitening, reports, means, dispersion)

    def pointwise(self, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        """The long tails are given to the part of each error that all other samples do not foretell."""
        precision = self._whitening.T @ self._whitening
        return self._given(precision / np.sqrt(np.diag(precision))[:, None], reports, means, dispersion)

    def slopes(self, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray) -> Slopes:
        foretold = self._foretold(means, self._whitening)
        by_means, by_dispersion = self._own.slopes(reports, foretold, dispersion)
        by_means[self._seen] = self._whitening.T @ (by_means * foretold)[self._seen] / means[self._seen]
        return by_means, by_dispersion

    def residuals(self, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        return self._own.residuals(reports, self._foretold(means, self._whitening), dispersion)

    def variance(self, means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        return self._own.variance(means, dispersion)

    def draw(self, means: np.ndarray, dispersion: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self._own.draw(means, dispersion, rng)

    def with_shared_errors(self, means: np.ndarray, dispersion: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """They are drawn as if all errors were normal."""
        errors, found = self._errors(means), means.copy()
        gain = np.eye(len(errors)) - self._whitening.T @ self._whitening
        variances, axes = np.linalg.eigh(gain)
        spread = (axes * np.sqrt(np.maximum(variances, 0.0))) @ rng.standard_normal(errors.shape)
        found[self._seen] *= np.exp(
            gain @ errors - self._levels + np.sqrt(self.variance(np.ones(1), dispersion)) * spread
        )
        return found

    def log_regression(self, reports: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._own.log_regression(reports, columns)
