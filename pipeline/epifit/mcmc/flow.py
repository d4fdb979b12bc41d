"""A small masked autoregressive flow, which learns the posterior's bends during warm-up.

Papamakarios, Pavlakou and Murray, NeurIPS 2017, with one hidden layer. Coordinate j is a shift plus a
scale times a Student t variable, and both depend on the leading coordinates before j. Past the leading ones they do so
in straight lines only, since more would learn the noise of a short warm-up. The flow only proposes:
the Metropolis rule keeps the draws right however good or bad it is. It is worked in single precision.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from epifit.mcmc import student
from epifit.solve.batches import four_dots, gather, scatter, two_dots
from epifit.solve.kernels import inner, kernel
from epifit.solve.simd import SINGLE_WIDTH, Lanes, exp, load, spread, sqrt, store, where

HIDDEN = 96


@inner
def _shift_and_log_scale(
    bends: np.ndarray, slopes: np.ndarray, j: int, hidden: np.ndarray, units: int, white: np.ndarray
) -> tuple[Lanes, Lanes]:
    leading = slopes.shape[1] - 1
    bent = two_dots(bends, 2 * j, hidden, units if j < leading else 0)
    straight = two_dots(slopes, 2 * j, white, min(j, leading))
    return bent[0] + straight[0] + slopes[2 * j, leading], bent[1] + straight[1] + slopes[2 * j + 1, leading]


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
    bends: np.ndarray,
    slopes: np.ndarray,
    ready: np.ndarray,
) -> np.ndarray:
    """See `Flow.complete`. Matrices have a row per output, and `ready[j]` hidden units feed coordinate j."""
    count, dimensions = points.shape
    hidden, white = np.empty((HIDDEN, SINGLE_WIDTH), np.float32), np.empty((dimensions, SINGLE_WIDTH), np.float32)
    log_density, constant = np.empty(count), first.shape[1] - 1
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
                    total = first[unit + within, constant] + found[within]
                    store(hidden, unit + within, 0.5 * (total + sqrt(total * total + 1.0)))
            done = ready[j]
            shift, log_scale = _shift_and_log_scale(bends, slopes, j, hidden, done, white)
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
    """The flow's standardisation and weights. Its points are over (point, dimension)."""

    centre: np.ndarray
    whitening: np.ndarray  # points -> uncorrelated coordinates, in the flow's order
    depth: np.ndarray  # how many leading coordinates each hidden unit sees, ascending
    first: np.ndarray  # (leading coordinates and a constant, hidden)
    bends: np.ndarray  # (hidden, a shift and a log scale for each leading coordinate)
    slopes: np.ndarray  # (leading coordinates and a constant, a shift and a log scale for each coordinate)

    @classmethod
    def untrained(cls, points: np.ndarray, axes: np.ndarray, leading: int, rng: np.random.Generator) -> Self:
        """A plain t density around `points`. `axes` orders the coordinates; bends follow the `leading` ones."""
        dimensions = points.shape[1]
        covariance = np.cov((points @ axes).T).reshape(dimensions, dimensions)
        covariance += 1e-9 * np.diag(np.diag(covariance)) + 1e-30 * np.eye(dimensions)
        whitening = axes @ np.linalg.inv(np.linalg.cholesky(covariance)).T
        leading = min(max(leading, 1), dimensions)
        depth = np.sort(1 + np.arange(HIDDEN) % max(leading - 1, 1))
        first = rng.standard_normal((leading + 1, HIDDEN)) / np.sqrt(depth)
        first[:-1] *= np.arange(1, leading + 1)[:, None] <= depth
        first[-1] = 0.5 * rng.standard_normal(HIDDEN)
        layers = first, np.zeros((HIDDEN, 2 * leading)), np.zeros((leading + 1, 2 * dimensions))
        return cls(points.mean(axis=0), whitening, depth, *layers)

    @property
    def leading(self) -> int:
        return len(self.first) - 1

    def masks(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The entries of the three layers that may be other than 0: no coordinate depends on a later one."""
        inputs = np.append(np.arange(1, self.leading + 1), 0)[:, None]
        outputs = np.arange(1, len(self.centre) + 1).repeat(2)
        return inputs <= self.depth, self.depth[:, None] < outputs[: 2 * self.leading], inputs < outputs

    def widened(self, index: int) -> "Flow":
        """With a new, independent coordinate of unit scale at `index`. It comes last in the flow's order."""
        last = len(self.centre)
        whitening = np.insert(np.insert(self.whitening, index, 0.0, axis=0), last, 0.0, axis=1)
        whitening[index, last] = 1.0
        slopes = np.pad(self.slopes, [(0, 0), (0, 2)])
        return replace(self, centre=np.insert(self.centre, index, 0.0), whitening=whitening, slopes=slopes)

    @cached_property
    def _by_output(self) -> tuple[np.ndarray, ...]:
        matrices = self.whitening, np.linalg.inv(self.whitening), self.first, self.bends, self.slopes
        ready = np.searchsorted(self.depth, np.arange(len(self.centre)).clip(max=self.leading - 1), side="right")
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
