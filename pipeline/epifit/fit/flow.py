"""A small masked autoregressive flow, which learns the posterior's bends during warm-up.

Papamakarios, Pavlakou and Murray, NeurIPS 2017, with one hidden layer. Coordinate j is a shift plus a
scale times a Student t variable, and both depend on the coordinates before j. The flow only proposes:
the Metropolis rule keeps the draws exact however good or bad it is.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numba import njit

from epifit.fit import student

_HIDDEN = 96
_BATCH = 256
_LEARNING_RATE = 0.01


@njit(cache=True, fastmath={"reassoc", "contract"}, error_model="numpy")
def _unroll(
    latent: np.ndarray, first: np.ndarray, second: np.ndarray, ready: np.ndarray, out: np.ndarray
) -> np.ndarray:
    """Fill `out` from `latent`, one coordinate after another. Returns each row's summed log scale."""
    count, dimensions = latent.shape
    hidden = first.shape[1]
    log_scales = np.zeros(count)
    sums, features = np.empty(hidden), np.empty(second.shape[1])
    for row in range(count):
        for unit in range(hidden):
            sums[unit] = first[dimensions, unit]
        for feature in range(len(features)):
            features[feature] = 0.0
        features[-1] = 1.0
        done = 0
        for j in range(dimensions):
            for unit in range(done, ready[j]):
                features[unit] = 0.5 * (sums[unit] + np.sqrt(sums[unit] ** 2 + 1.0))
            done = ready[j]
            shift = log_scale = 0.0
            for feature in range(len(features)):
                shift += second[j, feature] * features[feature]
                log_scale += second[dimensions + j, feature] * features[feature]
            value = out[row, j] = features[hidden + j] = shift + np.exp(log_scale) * latent[row, j]
            log_scales[row] += log_scale
            if done < hidden:
                for unit in range(hidden):
                    sums[unit] += first[j, unit] * value
    return log_scales


def _forward(white: np.ndarray, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, ...]:
    """Latent values and log scales, and the intermediate values that the gradient needs."""
    count, dimensions = white.shape
    features = np.ones((count, _HIDDEN + dimensions + 1), dtype=white.dtype)
    features[:, _HIDDEN:-1] = white
    sums = features[:, _HIDDEN:] @ first
    root = np.sqrt(sums * sums + 1)
    active = features[:, :_HIDDEN] = (sums + root) / 2
    outputs = features @ second
    log_scales = outputs[:, dimensions:]
    return (white - outputs[:, :dimensions]) * np.exp(-log_scales), log_scales, features, active / root


@dataclass(frozen=True)
class Flow:
    centre: np.ndarray
    whitening: np.ndarray  # points -> uncorrelated coordinates, in the flow's order
    depth: np.ndarray  # how many leading coordinates each hidden unit sees, ascending
    first: np.ndarray  # (coordinates and a constant, hidden)
    second: np.ndarray  # (hidden, coordinates and a constant; shifts and log scales)

    @classmethod
    def untrained(cls, points: np.ndarray, axes: np.ndarray, leading: int, rng: np.random.Generator) -> Self:
        """A plain t density around `points`. `axes` orders the coordinates; bends follow the `leading` ones."""
        dimensions = points.shape[1]
        covariance = np.cov((points @ axes).T).reshape(dimensions, dimensions)
        covariance += 1e-9 * np.diag(np.diag(covariance)) + 1e-30 * np.eye(dimensions)
        whitening = axes @ np.linalg.inv(np.linalg.cholesky(covariance)).T
        depth = np.sort(1 + np.arange(_HIDDEN) % max(min(leading, dimensions - 1), 1))
        first = rng.standard_normal((dimensions + 1, _HIDDEN)) / np.sqrt(depth)
        first[:-1] *= np.arange(1, dimensions + 1)[:, None] <= depth
        first[-1] = 0.5 * rng.standard_normal(_HIDDEN)
        return cls(points.mean(axis=0), whitening, depth, first, np.zeros((_HIDDEN + dimensions + 1, 2 * dimensions)))

    def trained(self, points: np.ndarray, weights: np.ndarray, steps: int, rng: np.random.Generator) -> "Flow":
        """Adam on the weighted log-likelihood of `points`, in single precision for speed."""
        white = ((points - self.centre) @ self.whitening).astype(np.float32)
        order = np.arange(1, white.shape[1] + 1)
        masks = (
            (np.append(order, 0)[:, None] <= self.depth).astype(np.float32),
            (np.concatenate([self.depth, order, [0]])[:, None] < np.tile(order, 2)).astype(np.float32),
        )
        layers = self.first.astype(np.float32), self.second.astype(np.float32)
        means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
        pool = rng.choice(len(white), 4 * len(white), p=weights / weights.sum())
        for step, batch in enumerate(pool[rng.integers(len(pool), size=(steps, _BATCH))], start=1):
            latent, log_scales, features, slopes = _forward(white[batch], *layers)
            pull = latent * 21 / (20 + latent * latent)  # a t loss, so that one outlier cannot derail a step
            outer = np.hstack([-pull * np.exp(-log_scales), 1 - pull * latent])
            inner = (outer @ layers[1][:_HIDDEN].T) * slopes
            gradients = features[:, _HIDDEN:].T @ inner, features.T @ outer
            rate = float(_LEARNING_RATE * min(step / 30, 1) * (1 - step / (steps + 1)) * np.sqrt(1 - 0.99**step))
            for layer, gradient, mask, mean, square in zip(layers, gradients, masks, means, squares, strict=True):
                gradient *= mask
                mean += 0.1 * (gradient - mean)
                square += 0.01 * (gradient * gradient - square)
                layer -= rate * mean / (np.sqrt(square) + 1e-6)
        if not all(np.isfinite(layer).all() for layer in layers):
            return self
        return replace(self, first=layers[0].astype(float), second=layers[1].astype(float))

    def widened(self, index: int) -> "Flow":
        """With a new, independent coordinate of unit scale at `index`. It comes last in the flow's order."""
        last = len(self.centre)
        whitening = np.insert(np.insert(self.whitening, index, 0.0, axis=0), last, 0.0, axis=1)
        whitening[index, last] = 1.0
        second = np.insert(np.insert(self.second, _HIDDEN + last, 0.0, axis=0), [last, 2 * last], 0.0, axis=1)
        return Flow(
            np.insert(self.centre, index, 0.0),
            whitening,
            self.depth,
            np.insert(self.first, last, 0.0, axis=0),
            second,
        )

    @cached_property
    def _inverse(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        ready = np.searchsorted(self.depth, np.arange(len(self.centre)), side="right")
        log_volume = float(np.linalg.slogdet(self.whitening)[1])
        return np.linalg.inv(self.whitening), np.ascontiguousarray(self.second.T), ready, log_volume

    def to_latent(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The latent values, and the flow's log density."""
        if len(points) > _BATCH:  # pieces stay in the cache
            pieces = [self.to_latent(points[first : first + _BATCH]) for first in range(0, len(points), _BATCH)]
            return np.concatenate([latent for latent, _ in pieces]), np.concatenate([logs for _, logs in pieces])
        latent, log_scales, *_ = _forward((points - self.centre) @ self.whitening, self.first, self.second)
        return latent, student.log_density(latent) - log_scales.sum(axis=1) + self._inverse[3]

    def from_latent(self, latent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points, and the flow's log density."""
        colouring, second, ready, log_volume = self._inverse
        white = np.empty_like(latent)
        log_scales = _unroll(latent, self.first, second, ready, white)
        return white @ colouring + self.centre, student.log_density(latent) - log_scales + log_volume
