"""A small masked autoregressive flow, which learns the posterior's bends during warm-up.

Papamakarios, Pavlakou and Murray, NeurIPS 2017, with one hidden layer. Coordinate j is a shift plus a
scale times a Student t variable, and both depend on the coordinates before j. The flow only proposes:
the Metropolis rule keeps the draws right however good or bad it is. It is worked in single precision.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from epifit.mcmc import student
from epifit.solve.batches import four_dots, gather, scatter, two_dots
from epifit.solve.kernels import inner, kernel
from epifit.solve.lanes import SINGLE_WIDTH, Lanes, exp, load, spread, sqrt, store, where

HIDDEN = 96


@inner
def _shift_and_log_scale(second: np.ndarray, j: int, features: np.ndarray, units: int) -> tuple[Lanes, Lanes]:
    other, constant = len(second) // 2 + j, len(features)
    bends, slopes = (
        two_dots(second, j, other, features, 0, units),
        two_dots(second, j, other, features, HIDDEN, HIDDEN + j),
    )
    return bends[0] + slopes[0] + second[j, constant], bends[1] + slopes[1] + second[other, constant]


@inner
def _multiply(matrix: np.ndarray, lanes: np.ndarray, out: np.ndarray) -> None:
    size = len(matrix)
    for row in range(0, size, 4):
        found = four_dots(matrix, row, lanes, 0, size)
        for within in range(min(4, size - row)):
            store(out, row + within, found[within])


@kernel
def _transform(
    points: np.ndarray,
    latent: np.ndarray,
    drawn: np.ndarray,
    centre: np.ndarray,
    whitening: np.ndarray,
    colouring: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    ready: np.ndarray,
) -> np.ndarray:
    """See `Flow.complete`. Matrices have a row per output, and `ready[j]` hidden units feed coordinate j."""
    count, dimensions = points.shape
    features = np.empty((HIDDEN + dimensions, SINGLE_WIDTH), np.float32)
    white, log_density = features[HIDDEN:], np.empty(count)
    plain, noise, sums = np.empty_like(white), np.empty_like(white), np.empty((2, SINGLE_WIDTH), np.float32)
    rows, flags = np.empty((SINGLE_WIDTH, dimensions)), drawn.astype(np.float32).reshape(-1, 1)
    for start in range(0, count, SINGLE_WIDTH):
        own = min(SINGLE_WIDTH, count - start)
        for lane in range(own):  # before the rounding to single precision, which keeps more digits
            for j in range(dimensions):
                rows[lane, j] = points[np.uint64(start + lane), j] - centre[j]
        gather(rows[:own], 0, plain)
        gather(latent, start, noise)
        gather(flags, start, sums)
        forward = load(sums, 0) > 0.5
        _multiply(whitening, plain, white)
        square = log_scales = spread(np.float32(0.0))
        done = 0
        for j in range(dimensions):
            for unit in range(done, ready[j], 4):
                found = four_dots(first, unit, white, 0, j)
                for within in range(min(4, ready[j] - unit)):
                    total = first[unit + within, dimensions] + found[within]
                    store(features, unit + within, 0.5 * (total + sqrt(total * total + 1.0)))
            done = ready[j]
            shift, log_scale = _shift_and_log_scale(second, j, features, done)
            given, scale = load(white, j), exp(log_scale)
            store(white, j, where(forward, shift + scale * load(noise, j), given))
            store(noise, j, where(forward, load(noise, j), (given - shift) / scale))
            square += load(noise, j) * load(noise, j)
            log_scales += log_scale
        store(sums, 0, square)
        store(sums, 1, log_scales)
        scatter(noise, start, latent)
        if drawn[start : start + SINGLE_WIDTH].any():
            _multiply(colouring, white, plain)
            scatter(plain, 0, rows)
        for lane in range(own):
            row = np.uint64(start + lane)
            log_density[row] = student.log_density(sums[0, lane], dimensions) - sums[1, lane]
            for j in range(dimensions if drawn[row] else 0):
                points[row, j] = centre[j] + rows[lane, j]
    return log_density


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
        depth = np.sort(1 + np.arange(HIDDEN) % max(min(leading, dimensions - 1), 1))
        first = rng.standard_normal((dimensions + 1, HIDDEN)) / np.sqrt(depth)
        first[:-1] *= np.arange(1, dimensions + 1)[:, None] <= depth
        first[-1] = 0.5 * rng.standard_normal(HIDDEN)
        return cls(points.mean(axis=0), whitening, depth, first, np.zeros((HIDDEN + dimensions + 1, 2 * dimensions)))

    def masks(self) -> tuple[np.ndarray, np.ndarray]:
        """The entries of `first` and `second` that may be other than 0: no coordinate depends on a later one."""
        order = np.arange(1, len(self.centre) + 1)
        inputs, features = np.append(order, 0), np.concatenate([self.depth, order, [0]])
        return inputs[:, None] <= self.depth, features[:, None] < np.tile(order, 2)

    def widened(self, index: int) -> "Flow":
        """With a new, independent coordinate of unit scale at `index`. It comes last in the flow's order."""
        last = len(self.centre)
        whitening = np.insert(np.insert(self.whitening, index, 0.0, axis=0), last, 0.0, axis=1)
        whitening[index, last] = 1.0
        second = np.insert(np.insert(self.second, HIDDEN + last, 0.0, axis=0), [last, 2 * last], 0.0, axis=1)
        return Flow(
            np.insert(self.centre, index, 0.0), whitening, self.depth, np.insert(self.first, last, 0.0, axis=0), second
        )

    @cached_property
    def _by_output(self) -> tuple[np.ndarray, ...]:
        matrices = self.whitening, np.linalg.inv(self.whitening), self.first, self.second
        ready = np.searchsorted(self.depth, np.arange(len(self.centre)), side="right")
        return np.array(self.centre), *(matrix.T.astype(np.float32, "C") for matrix in matrices), ready

    @cached_property
    def _log_volume(self) -> float:
        return float(np.linalg.slogdet(self.whitening)[1])

    def complete(self, points: np.ndarray, latent: np.ndarray, drawn: np.ndarray) -> np.ndarray:
        """Fill in `points` from `latent` in the rows that are `drawn`, and the reverse in the others.

        Returns the flow's log density, which is NaN where a value overflowed.
        """
        return _transform(points, latent, drawn, *self._by_output) + self._log_volume

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return self.complete(np.array(points, order="C"), np.zeros(points.shape), np.zeros(len(points), dtype=bool))
