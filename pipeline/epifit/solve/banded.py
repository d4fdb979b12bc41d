"""Linear maps of curves over (day, set), whose cost grows only in proportion to the days."""

from functools import cached_property

import numpy as np

from epifit.solve.batches import four_dots, gather_columns, scatter_columns
from epifit.solve.kernels import kernel
from epifit.solve.simd import WIDTH, exp, load, store

NEGLIGIBLE = 1e-10  # a weight that is left out of a sum


@kernel
def _product(matrix: np.ndarray, bands: np.ndarray, columns: np.ndarray) -> np.ndarray:
    found, sums = np.empty((len(matrix), columns.shape[1])), np.empty((4 * len(bands), WIDTH))
    own = np.empty((len(columns), WIDTH))
    for first in range(0, columns.shape[1], WIDTH):
        gather_columns(columns, first, own)
        for block in range(len(bands)):
            four = four_dots(matrix, 4 * block, own, bands[block, 0], bands[block, 1])
            for row in range(4):
                store(sums, 4 * block + row, four[row])
        scatter_columns(sums, first, found)
    return found


class BandedMatrix:
    """A matrix whose rows are 0 outside one stretch each. Its product with columns skips the rest."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.matrix = np.ascontiguousarray(matrix, dtype=float)
        nonzero = np.pad(np.abs(matrix) > NEGLIGIBLE, [(0, -len(matrix) % 4), (0, 1)])  # rows go four at a time
        counted = nonzero.reshape(-1, 4, nonzero.shape[1]).max(axis=1)
        stops = (counted.shape[1] - counted[:, ::-1].argmax(axis=1)) * counted.any(axis=1)
        self._bands = np.column_stack([counted.argmax(axis=1), stops])

    @cached_property
    def T(self) -> "BandedMatrix":
        return BandedMatrix(self.matrix.T)

    def __matmul__(self, columns: np.ndarray) -> np.ndarray:
        return _product(self.matrix, self._bands, np.ascontiguousarray(columns))


@kernel
def exponential(logs: np.ndarray) -> np.ndarray:
    """Of a C-ordered (row, set) array. Without AVX-512, numpy's own takes several times as long."""
    found, own = np.empty(logs.shape), np.empty((len(logs), WIDTH))
    for first in range(0, logs.shape[1], WIDTH):
        gather_columns(logs, first, own)
        for row in range(len(logs)):
            store(own, row, exp(load(own, row)) + 0.0 * load(own, row))  # the product lets a NaN through
        scatter_columns(own, first, found)
    return found
