"""Compiled helpers that move a batch through `Lanes`, in either precision. All arrays are C-ordered."""

import numpy as np

from epifit.solve.kernels import inner
from epifit.solve.simd import WIDTH, Lanes, copy_run, copy_transposed, element, load, spread


@inner
def gather(table: np.ndarray, first: int, lanes: np.ndarray) -> None:
    """Copy a (set, row) table's sets from `first` on into (row, lane). Spare lanes repeat the last set."""
    (sets, rows), width = table.shape, lanes.shape[1]
    for lane in range(0, width, WIDTH):
        if rows >= WIDTH and first + lane + WIDTH <= sets:
            for wanted in range(0, rows, WIDTH):
                row = min(wanted, rows - WIDTH)
                copy_transposed(table, (first + lane) * rows + row, rows, lanes, row * width + lane, width)
        else:
            for one in range(lane, lane + WIDTH):
                for row in range(rows):
                    lanes[row, np.uint64(one)] = element(table, min(first + one, sets - 1) * rows + row)


@inner
def scatter(lanes: np.ndarray, first: int, table: np.ndarray) -> None:
    """The reverse of `gather`."""
    (sets, rows), width = table.shape, lanes.shape[1]
    for lane in range(0, width, WIDTH):
        if rows >= WIDTH and first + lane + WIDTH <= sets:
            for wanted in range(0, rows, WIDTH):
                row = min(wanted, rows - WIDTH)
                copy_transposed(lanes, row * width + lane, width, table, (first + lane) * rows + row, rows)
        else:
            for one in range(lane, min(lane + WIDTH, sets - first)):
                for row in range(rows):
                    table[np.uint64(first + one), row] = element(lanes, row * width + one)


@inner
def gather_columns(table: np.ndarray, first: int, lanes: np.ndarray) -> None:
    """`gather` for a (row, set) table."""
    (rows, sets), width = table.shape, lanes.shape[1]
    for lane in range(0, width, WIDTH):
        if first + lane + WIDTH <= sets:
            for row in range(rows):
                copy_run(table, row * sets + first + lane, lanes, row * width + lane)
        else:
            for one in range(lane, lane + WIDTH):
                for row in range(rows):
                    lanes[row, np.uint64(one)] = element(table, row * sets + min(first + one, sets - 1))


@inner
def scatter_columns(lanes: np.ndarray, first: int, table: np.ndarray) -> None:
    """The reverse of `gather_columns`."""
    (rows, sets), width = table.shape, lanes.shape[1]
    for lane in range(0, width, WIDTH):
        if first + lane + WIDTH <= sets:
            for row in range(rows):
                copy_run(lanes, row * width + lane, table, row * sets + first + lane)
        else:
            for one in range(lane, min(lane + WIDTH, sets - first)):
                for row in range(rows):
                    table[row, np.uint64(first + one)] = element(lanes, row * width + one)


@inner
def dot(matrix: np.ndarray, row: int, lanes: np.ndarray, start: int, stop: int) -> Lanes:
    """The sum of `matrix[row, i] * lanes[i]` for i from `start` up to `stop`."""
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
def four_dots(
    matrix: np.ndarray, row: int, lanes: np.ndarray, start: int, stop: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """`dot` for the four rows from `row` on, which share the loads. Past the last row, that one is repeated."""
    last, columns = len(matrix) - 1, matrix.shape[1]
    at = row * columns, min(row + 1, last) * columns, min(row + 2, last) * columns, min(row + 3, last) * columns
    a = b = c = d = spread(lanes.dtype.type(0))
    for i in range(start, stop):
        value = load(lanes, i)
        a, b = a + element(matrix, at[0] + i) * value, b + element(matrix, at[1] + i) * value
        c, d = c + element(matrix, at[2] + i) * value, d + element(matrix, at[3] + i) * value
    return a, b, c, d


@inner
def two_dots(matrix: np.ndarray, row: int, lanes: np.ndarray, stop: int) -> tuple[Lanes, Lanes]:
    """`dot` from the first column on, for this row and the next."""
    offset, other_offset, i = row * matrix.shape[1], (row + 1) * matrix.shape[1], 0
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
