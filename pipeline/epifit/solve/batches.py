"""Compiled helpers that move a batch through `Lanes`, in either precision."""

import numpy as np

from epifit.solve.kernels import inner
from epifit.solve.lanes import Lanes, copy_in, element, load, spread


@inner
def gather(table: np.ndarray, first: int, lanes: np.ndarray) -> None:
    """Copy a (set, row) table's sets from `first` on into (row, lane). Spare lanes repeat the last set."""
    for lane in range(lanes.shape[1]):
        source = np.uint64(min(first + lane, len(table) - 1))  # unsigned, which spares a test for negatives
        for row in range(table.shape[1]):
            lanes[row, lane] = table[source, row]


@inner
def gather_columns(table: np.ndarray, first: int, lanes: np.ndarray) -> None:
    """`gather` for a C-ordered (row, set) table, which is quicker."""
    rows, sets = table.shape
    if first + lanes.shape[1] > sets:
        gather(table.T, first, lanes)
    else:
        for row in range(rows):
            copy_in(table, row * sets + first, lanes, row)


@inner
def gather_about(table: np.ndarray, centre: np.ndarray, first: int, lanes: np.ndarray) -> None:
    """`gather`, less a centre. It is taken off before the rounding to single precision, which keeps more digits."""
    for lane in range(lanes.shape[1]):
        source = np.uint64(min(first + lane, len(table) - 1))
        for row in range(table.shape[1]):
            lanes[row, lane] = table[source, row] - centre[row]


@inner
def scatter(lanes: np.ndarray, first: int, table: np.ndarray) -> None:
    """The reverse of `gather`."""
    for lane in range(min(lanes.shape[1], len(table) - first)):
        for row in range(table.shape[1]):
            table[np.uint64(first + lane), row] = lanes[row, lane]


@inner
def dot(matrix: np.ndarray, row: int, lanes: np.ndarray, start: int, stop: int) -> Lanes:
    """The sum of `matrix[row, i] * lanes[i]` for i from `start` up to `stop`. `matrix` is C-ordered."""
    offset, i = row * matrix.shape[1], start
    even = odd = spread(lanes.dtype.type(0))  # two sums, so that one addition need not wait for the last
    while i + 1 < stop:
        even += element(matrix, offset + i) * load(lanes, i)
        odd += element(matrix, offset + i + 1) * load(lanes, i + 1)
        i += 2
    if i < stop:
        even += element(matrix, offset + i) * load(lanes, i)
    return even + odd


@inner
def two_dots(matrix: np.ndarray, row: int, other: int, lanes: np.ndarray, start: int, stop: int) -> tuple[Lanes, Lanes]:
    """`dot` for two rows, which share the loads."""
    offset, other_offset, i = row * matrix.shape[1], other * matrix.shape[1], start
    even = odd = other_even = other_odd = spread(lanes.dtype.type(0))
    while i + 1 < stop:
        value, following = load(lanes, i), load(lanes, i + 1)
        even += element(matrix, offset + i) * value
        odd += element(matrix, offset + i + 1) * following
        other_even += element(matrix, other_offset + i) * value
        other_odd += element(matrix, other_offset + i + 1) * following
        i += 2
    if i < stop:
        even += element(matrix, offset + i) * load(lanes, i)
        other_even += element(matrix, other_offset + i) * load(lanes, i)
    return even + odd, other_even + other_odd
