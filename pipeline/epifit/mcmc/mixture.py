"""A mixture of Student t densities, fitted to warm-up draws and then used to propose."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import softmax

from epifit.mcmc.student import DEGREES
from epifit.solve.batches import gather, scatter
from epifit.solve.kernels import kernel
from epifit.solve.simd import SINGLE_WIDTH, element, load, spread, store

_BLOCK = 4  # components whose distances are summed side by side, which keeps the processor busy
_EM_ITERATIONS = 3
_LEAN = 6  # a scale's starting value counts as this many points per dimension
_MIN_RESPONSIBILITY = 0.01  # points with less have no part in a component's fit


@kernel
def _distances(points: np.ndarray, whitening: np.ndarray, components: int) -> np.ndarray:
    """`whitening` is (block, row, column, component in the block), and column 0 holds a shift."""
    blocks, dimensions = whitening.shape[:2]
    out = np.empty((len(points), components))
    plain = np.ones((dimensions + 1, SINGLE_WIDTH), np.float32)
    squares, zero = np.empty((_BLOCK * blocks, SINGLE_WIDTH), np.float32), spread(np.float32(0.0))
    for start in range(0, len(points), SINGLE_WIDTH):
        gather(points, start, plain[1:])
        for block in range(blocks):
            sum_a = sum_b = sum_c = sum_d = zero
            for row in range(dimensions):
                a = b = c = d = zero
                for column in range(row + 2):
                    value, at = load(plain, column), _BLOCK * ((block * dimensions + row) * (dimensions + 1) + column)
                    a, b = a + element(whitening, at) * value, b + element(whitening, at + 1) * value
                    c, d = c + element(whitening, at + 2) * value, d + element(whitening, at + 3) * value
                sum_a, sum_b, sum_c, sum_d = sum_a + a * a, sum_b + b * b, sum_c + c * c, sum_d + d * d
            store(squares, _BLOCK * block, sum_a)
            store(squares, _BLOCK * block + 1, sum_b)
            store(squares, _BLOCK * block + 2, sum_c)
            store(squares, _BLOCK * block + 3, sum_d)
        scatter(squares, start, out)
    return out


@dataclass(frozen=True)
class Mixture:
    """Multivariate Student t components, with `centres` over (component, dimension), weights and factors."""

    weights: np.ndarray  # (component,)
    centres: np.ndarray  # (component, dimension)
    factors: np.ndarray  # (component, dimension, dimension), Cholesky factors of the scales

    @cached_property
    def inverses(self) -> np.ndarray:
        return np.linalg.inv(self.factors)

    @cached_property
    def levels(self) -> np.ndarray:
        """The log of each component's weight over its volume."""
        return np.log(self.weights) + np.log(np.einsum("kii->ki", self.inverses)).sum(axis=1)

    @cached_property
    def _whitening(self) -> tuple[np.ndarray, np.ndarray]:
        centre = self.weights @ self.centres
        rows = np.concatenate([self.inverses @ (centre - self.centres)[:, :, None], self.inverses], axis=2)
        blocks = np.resize(rows, (-(-len(rows) // _BLOCK), _BLOCK, *rows.shape[1:]))
        return centre, np.moveaxis(blocks, 1, -1).astype(np.float32, "C")

    def distances(self, points: np.ndarray) -> np.ndarray:
        """Squared Mahalanobis distances over (point, component), worked in single precision."""
        centre, whitening = self._whitening  # taken off before the rounding, which keeps more digits
        return _distances(np.subtract(points, centre, order="C"), whitening, len(self.weights))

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
            spreads = DEGREES + mixture.distances(points)
            shares = softmax(mixture.levels - 0.5 * (DEGREES + dimensions) * np.log(spreads), axis=1)
            sizes = shares.sum(axis=0)
            pulls = shares * (DEGREES + dimensions) / spreads
            centres = (pulls.T @ points + self.centres) / (pulls.sum(axis=0) + 1.0)[:, None]
            scales = anchors.copy()
            for k, centre in enumerate(centres):
                members = shares[:, k] > _MIN_RESPONSIBILITY
                pulled = (points[members] - centre) * np.sqrt(pulls[members, k])[:, None]
                scales[k] += pulled.T @ pulled
            scales /= (sizes + lean)[:, None, None]
            mixture = Mixture((sizes + lean) / (sizes + lean).sum(), centres, np.linalg.cholesky(scales))
        return mixture

    @classmethod
    def around(cls, centres: np.ndarray, precisions: np.ndarray, weights: np.ndarray | None = None) -> "Mixture":
        weights = np.ones(len(centres)) if weights is None else weights
        # Limiting the ratio of widths keeps the precision positive definite in floating point.
        ridges = 1e-12 * (np.einsum("kii->k", precisions) + 1.0)[:, None, None] * np.eye(centres.shape[1])
        # In reversed order, the precision's Cholesky factor is the transposed inverse of the covariance's.
        inverses = np.linalg.cholesky((precisions + ridges)[:, ::-1, ::-1])[:, ::-1, ::-1].transpose(0, 2, 1)
        return cls(weights / weights.sum(), centres, np.tril(np.linalg.inv(inverses)))
