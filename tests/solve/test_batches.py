"""Moving batches through lanes, for sizes on either side of a whole block."""

from itertools import product

import numpy as np
import pytest
from numba import njit

from epifit.solve.batches import gather, gather_columns, scatter, scatter_columns
from epifit.solve.simd import SINGLE_WIDTH, WIDTH


@njit
def through_lanes(table, lanes, columns, back):
    """From (set, row) to (row, set) and back. Returns the last lanes of the way out."""
    for first in range(0, len(table), lanes.shape[1]):
        gather(table, first, lanes)
        scatter_columns(lanes, first, columns)
    last = lanes.copy()
    for first in range(0, len(table), lanes.shape[1]):
        gather_columns(columns, first, lanes)
        scatter(lanes, first, back)
    return last


@pytest.mark.slow
@pytest.mark.parametrize(("precision", "width"), [(np.float64, WIDTH), (np.float32, SINGLE_WIDTH)])
def test_every_number_lands_in_its_place_and_nowhere_else(precision, width):
    for sets, rows in product((1, 7, 8, 9, 16, 23, 24, 33), (1, 7, 8, 9, 16, 41)):
        table = np.arange(sets * rows, dtype=float).reshape(sets, rows)
        columns, back = np.full((rows + 1, sets), -1.0), np.full((sets + 1, rows), -1.0)
        last = through_lanes(table, np.empty((rows, width), precision), columns[:-1], back[:-1])
        np.testing.assert_array_equal(columns, np.vstack([table.T, np.full(sets, -1.0)]))
        np.testing.assert_array_equal(back, np.vstack([table, np.full(rows, -1.0)]))
        np.testing.assert_array_equal(last[:, -1], table[-1])
