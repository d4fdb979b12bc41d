"""A mixture of Student t densities, fitted to warm-up draws and then used to propose."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import softmax

from epifit.fit.student import DEGREES

_EM_ITERATIONS = 3
_LEAN = 6  # a scale's starting value counts as this many points per dimension


@dataclass(frozen=True)
class Mixture:
    weights: np.ndarray  # (component,)
    centres: np.ndarray  # (component, dimension)
    factors: np.ndarray  # (component, dimension, dimension), Cholesky factors of the scales

    @cached_property
    def _whitening(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        inverses = np.linalg.inv(self.factors)
        levels = np.log(self.weights) + np.log(np.einsum("kii->ki", inverses)).sum(axis=1)
        shifts = np.einsum("kij,kj->ki", inverses, self.centres).ravel()
        return np.ascontiguousarray(inverses.reshape(-1, inverses.shape[2]).T), shifts, levels

    def distances(self, points: np.ndarray) -> np.ndarray:
        """Squared Mahalanobis distances over (point, component)."""
        matrix, shifts, levels = self._whitening
        white = points @ matrix
        white -= shifts
        white = white.reshape(len(points), len(levels), points.shape[1])
        return np.einsum("pki,pki->pk", white, white)

    def log_parts(self, points: np.ndarray) -> np.ndarray:
        """Each component's weighted log density, less the same constant as `student.log_density`."""
        return self._whitening[2] - 0.5 * (DEGREES + points.shape[1]) * np.log(DEGREES + self.distances(points))

    def whiten(self, points: np.ndarray, components: np.ndarray) -> np.ndarray:
        inverses = self._whitening[0].T.reshape(self.factors.shape)
        return np.einsum("pij,pj->pi", inverses[components], points - self.centres[components])

    def colour(self, white: np.ndarray, components: np.ndarray) -> np.ndarray:
        return self.centres[components] + np.einsum("pij,pj->pi", self.factors[components], white)

    def blended(self, other: "Mixture", share: float) -> "Mixture":
        return Mixture(
            np.concatenate([(1.0 - share) * self.weights, share * other.weights]),
            np.concatenate([self.centres, other.centres]),
            np.concatenate([self.factors, other.factors]),
        )

    def widened(self, index: int) -> "Mixture":
        """With a new, independent coordinate of unit scale at `index`."""
        factors = np.insert(np.insert(self.factors, index, 0.0, axis=1), index, 0.0, axis=2)
        factors[:, index, index] = 1.0
        return Mixture(self.weights, np.insert(self.centres, index, 0.0, axis=1), factors)

    def merged(self) -> "Mixture":
        """Without components that lie within one standard deviation of an earlier one."""
        owners = (self.distances(self.centres) < 1.0).argmax(axis=1)
        kept = np.unique(owners)
        return Mixture(self.weights[kept] / self.weights[kept].sum(), self.centres[kept], self.factors[kept])

    def refitted(self, points: np.ndarray) -> "Mixture":
        """Expectation-maximisation. Scales lean on their present values, so a thinly held one cannot collapse."""
        mixture, dimensions = self, points.shape[1]
        lean = _LEAN * dimensions
        anchors = lean * self.factors @ self.factors.transpose(0, 2, 1)
        for _ in range(_EM_ITERATIONS):
            shares = softmax(mixture.log_parts(points), axis=1)
            sizes = shares.sum(axis=0)
            pulls = shares * (DEGREES + dimensions) / (DEGREES + mixture.distances(points))
            centres = (pulls.T @ points + self.centres) / (pulls.sum(axis=0) + 1.0)[:, None]
            scales = anchors.copy()
            for k, centre in enumerate(centres):
                members = shares[:, k] > 0.01
                spread = (points[members] - centre) * np.sqrt(pulls[members, k])[:, None]
                scales[k] += spread.T @ spread
            scales /= (sizes + lean)[:, None, None]
            mixture = Mixture((sizes + lean) / (sizes + lean).sum(), centres, np.linalg.cholesky(scales))
        return mixture

    @classmethod
    def around(cls, centres: np.ndarray, precisions: np.ndarray, weights: np.ndarray | None = None) -> "Mixture":
        weights = np.ones(len(centres)) if weights is None else weights
        stiffness, axes = np.linalg.eigh(precisions)
        # Limiting the ratio of widths keeps the covariance positive definite in floating point.
        variances = 1.0 / np.minimum(stiffness, 1e12 * stiffness[:, :1].clip(1e-12)).clip(1e-12)
        covariances = (axes * variances[:, None]) @ axes.transpose(0, 2, 1)
        return cls(weights / weights.sum(), centres, np.linalg.cholesky(covariances))
