"""Noise models. A signal holds one, so that a new kind of report is one new class."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np
from scipy.special import gammaln

MIN_VARIANCE = 1e-8  # of the gamma that scales the Poisson mean
_TYPICAL_DISPERSION = 0.15

Slopes = tuple[np.ndarray, np.ndarray]  # in the means, over (span, set), and in the dispersion


class SharedErrors(NamedTuple):
    """Of the `reports` that have any, for a kernel. `CorrelatedNoise` says what they mean."""

    reports: np.ndarray = np.empty(0, int)
    whitening: np.ndarray = np.empty((0, 0))
    terms: np.ndarray = np.empty((0, 3))  # the error, and its scatter's variance by chance and by the dispersion


class Noise(ABC):
    """How reports scatter around their expected values. A frozen dataclass that is stored with the fit.

    `reports` is over (span,), `means` over (span, set) and `dispersion` over (set,).
    """

    fused = False  # `RateOffsets` has a compiled kernel for it, and need not call `log_probability`
    shared = SharedErrors()

    @abstractmethod
    def log_probability(self, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        """Over (span, set): each report's, given those before it."""

    @abstractmethod
    def residuals(self, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        """Rows whose squares sum to -2 log-probability, up to a constant. Each report has one, and those come first."""

    def pull_back(
        self, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray, rows: np.ndarray, weights: np.ndarray
    ) -> Slopes:
        """The slopes of `weights` times the reports' residuals, or `rows`, less half the squares of the rest."""
        raise NotImplementedError

    def slopes(self, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray) -> Slopes:
        """Of the log-probability of all reports."""
        rows = self.residuals(reports, means, dispersion)[: len(reports)]
        return self.pull_back(reports, means, dispersion, rows, -rows)

    def pointwise(self, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        """Each report's log-probability given all the others, as cross-validation needs it."""
        return self.log_probability(reports, means, dispersion)

    @abstractmethod
    def variance(self, means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        """Of a report."""

    @abstractmethod
    def draw(self, means: np.ndarray, dispersion: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Reports that might have been made."""

    def with_shared_errors(self, means: np.ndarray, dispersion: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The means about which reports scatter independently, as `draw` takes them to."""
        return means

    def relative_errors(self, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        """For one set, over (span,). They have about the `variance`, over the mean squared."""
        return reports / means - 1.0

    def ahead(self) -> Self:
        """For reports that are still to come, in arrays of any shape."""
        return self

    @abstractmethod
    def log_regression(self, reports: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For a rough regression on the log scale: `columns`, over (column, span), times each report's precision;
        and the reports' logs."""


def log_factorial(counts: np.ndarray) -> float:
    return float(gammaln(counts + 1.0).sum())


@dataclass(frozen=True)
class NegativeBinomial(Noise):
    """For counts. The variance is mean + (dispersion² + least_dispersion²) × mean²."""

    least_dispersion: float = 0.0  # the model's own error
    kind: Literal["count"] = "count"
    fused = True

    def size(self, dispersion: np.ndarray) -> np.ndarray:
        return 1.0 / np.maximum(dispersion**2 + self.least_dispersion**2, MIN_VARIANCE)

    def log_probability(self, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        from epifit.observation.negative_binomial import fill_log_probability  # reading data must not wait for numba

        out = np.empty(means.shape)
        fill_log_probability(reports, np.ascontiguousarray(means), self.size(dispersion), out)
        return out - gammaln(reports + 1.0)[:, None]

    def residuals(self, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        """Deviance residuals, and one more row for the rest."""
        from epifit.observation.negative_binomial import fill_residuals

        out = np.empty((len(means) + 1, means.shape[1]))
        fill_residuals(reports, np.ascontiguousarray(means), self.size(dispersion), log_factorial(reports), out)
        return out

    def pull_back(
        self, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray, rows: np.ndarray, weights: np.ndarray
    ) -> Slopes:
        from epifit.observation.negative_binomial import fill_slopes

        out, size = np.empty((len(means) + 1, means.shape[1])), self.size(dispersion)
        fill_slopes(reports, np.ascontiguousarray(means), size, rows, weights, out)
        return out[:-1], -2.0 * dispersion * size**2 * (size < 1 / MIN_VARIANCE) * out[-1]

    def variance(self, means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        return means + means**2 / self.size(dispersion)

    def draw(self, means: np.ndarray, dispersion: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        size = self.size(dispersion)
        return rng.poisson(np.minimum(rng.gamma(size, means / size), 1e15))

    def log_regression(self, reports: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return columns * reports / (1.0 + reports * _TYPICAL_DISPERSION**2), np.log(np.maximum(reports, 1.0))
