"""Linear maps of curves over (day, set), whose cost grows only in proportion to the days."""

from functools import cached_property

import numpy as np

from epifit.solve.kernels import kernel
from epifit.solve.simd import WIDTH, element, exp, load, spread, store

NEGLIGIBLE = 1e-10  # a weight that is left out of a sum


def _in_whole_lanes(columns: np.ndarray) -> np.ndarray:
    """With spare sets, so that a kernel can read it in place."""
    rows, sets = columns.shape
    if not sets % WIDTH:
        return np.ascontiguousarray(columns)
    found = np.zeros((rows, sets + -sets % WIDTH))
    found[:, :sets] = columns
    return found


@kernel
def _product(weights: np.ndarray, bands: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Rows go four at a time, and share their loads. `weights` holds each four's band, column by column."""
    found, across, done = np.empty((4 * len(bands), columns.shape[1])), columns.shape[1] // WIDTH, 0
    for block in range(len(bands)):
        first, stop = bands[block, 0], bands[block, 1]
        for lanes in range(across):
            a = b = c = d = spread(0.0)
            for column in range(first, stop):
                value, at = load(columns, column * across + lanes), 4 * (done + column - first)
                a, b = a + element(weights, at) * value, b + element(weights, at + 1) * value
                c, d = c + element(weights, at + 2) * value, d + element(weights, at + 3) * value
            row = 4 * block * across + lanes
            store(found, row, a)
            store(found, row + across, b)
            store(found, row + 2 * across, c)
            store(found, row + 3 * across, d)
        done += stop - first
    return found


class BandedMatrix:
    """A matrix whose rows are 0 outside one stretch each. Its product with columns skips the rest."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.matrix = matrix
        fours = np.pad(matrix.astype(float), [(0, -len(matrix) % 4), (0, 1)]).reshape(-1, 4, matrix.shape[1] + 1)
        counted, columns = np.abs(fours).max(axis=1) > NEGLIGIBLE, np.arange(fours.shape[2])
        self._bands = np.column_stack([counted.argmax(axis=1), (counted * (columns + 1)).max(axis=1)])
        self._weights = fours.swapaxes(1, 2)[(self._bands[:, :1] <= columns) & (columns < self._bands[:, 1:])].copy()

    @cached_property
    def T(self) -> "BandedMatrix":
        return BandedMatrix(self.matrix.T)

    def __matmul__(self, columns: np.ndarray) -> np.ndarray:
        found = _product(self._weights, self._bands, _in_whole_lanes(columns))
        return np.ascontiguousarray(found[: len(self.matrix), : columns.shape[1]])


@kernel
def _exponential(logs: np.ndarray) -> np.ndarray:
    found = np.empty(logs.shape)
    for row in range(logs.size // WIDTH):
        store(found, row, exp(load(logs, row)) + 0.0 * load(logs, row))  # the product lets a NaN through
    return found


def exponential(logs: np.ndarray) -> np.ndarray:
    """Over (row, set). Without AVX-512, numpy's own takes several times as long."""
    return np.ascontiguousarray(_exponential(_in_whole_lanes(logs))[:, : logs.shape[1]])
