"""The operations of `lanes.py` for one parameter set at a time, in plain numba."""

import numpy as np

from epifit.solve.kernels import inner

WIDTH = SINGLE_WIDTH = 1
exp, log, sqrt, magnitude = np.exp, np.log, np.sqrt, np.abs


@inner
def spread(number: float) -> float:
    return number


@inner
def where(mask: bool, yes: float, no: float) -> float:
    return yes if mask else no


@inner
def load(array: np.ndarray, row: int) -> float:
    return array.flat[row]


@inner
def store(array: np.ndarray, row: int, value: float) -> None:
    array.flat[row] = value


@inner
def copy_run(source: np.ndarray, start: int, target: np.ndarray, place: int) -> None:
    target.flat[place] = source.flat[start]


@inner
def copy_transposed(source: np.ndarray, start: int, stride: int, target: np.ndarray, place: int, spacing: int) -> None:
    target.flat[place] = source.flat[start]


element = load
