"""Curves over (day, set), each moved in time by its own number of days. Past either end a curve stays level."""

import numpy as np

from epifit.solve.kernels import inner, kernel


@inner
def _looking_back(shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The whole days and the fraction, from a moved curve's day to its source. A failed value shows elsewhere."""
    back = np.where(np.abs(shifts) < 1e9, -shifts, 0.0)
    return np.floor(back).astype(np.int64), back - np.floor(back)


@inner
def _row(day: int, days: int) -> np.uint64:
    return np.uint64(min(max(day, 0), days - 1))


@kernel
def shifted(curves: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Later by `shifts`, in straight lines between days."""
    (days, sets), found, (whole, part) = curves.shape, np.empty(curves.shape), _looking_back(shifts)
    for day in range(days):
        for one in range(sets):
            before, after = curves[_row(day + whole[one], days), one], curves[_row(day + whole[one] + 1, days), one]
            found[day, one] = before + part[one] * (after - before)
    return found


@kernel
def shifted_adjoint(curves: np.ndarray, shifts: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From `slopes` in the moved curves to slopes in `curves` and in `shifts`."""
    (days, sets), (whole, part) = curves.shape, _looking_back(shifts)
    by_curve, by_shift = np.zeros(curves.shape), np.zeros(sets)
    for day in range(days):
        for one in range(sets):
            before, after = _row(day + whole[one], days), _row(day + whole[one] + 1, days)
            by_curve[before, one] += (1.0 - part[one]) * slopes[day, one]
            by_curve[after, one] += part[one] * slopes[day, one]
            by_shift[one] -= (curves[after, one] - curves[before, one]) * slopes[day, one]
    return by_curve, by_shift
