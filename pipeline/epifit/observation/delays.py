"""Matrices that turn cumulative infections into what is seen of them after a delay, and their quick product."""

import numpy as np
from scipy.special import gammainc

from epifit.solve.batches import four_dots, gather, scatter_columns
from epifit.solve.kernels import kernel
from epifit.solve.simd import WIDTH, element, load, store

_NEGLIGIBLE_SHARE = 1e-10  # of one day's infections


def over_by(ages: np.ndarray, mean: np.ndarray | float, sd: np.ndarray | float) -> np.ndarray:
    """The chance that a gamma delay, in whole days, is over by each age."""
    return gammainc((mean / sd) ** 2, (ages + 0.5) * mean / sd**2)


def _seen_on(days: np.ndarray, model_days: int, by_age: np.ndarray) -> np.ndarray:
    ages = np.maximum(days[:, None] - np.arange(1, model_days + 1), -1).astype(int)
    seen = np.append(by_age, 0.0)[ages]  # of the infections of days 1, 2, ...
    seen[:, -1] = 0.0  # that day lies past the model's end
    return -np.diff(seen, axis=1, prepend=0.0)


def reported_by(days: np.ndarray, model_days: int, mean: float, sd: float) -> np.ndarray:
    """Over (day, model day): infections that are reported by each of `days`."""
    return _seen_on(days, model_days, over_by(np.arange(int(days.max(initial=1))), mean, sd))


def present_on(days: np.ndarray, model_days: int, delay: tuple[float, float], stay: tuple[float, float]) -> np.ndarray:
    """Over (day, model day): infections that have arrived after `delay`, and whose `stay` is not over."""
    ages = np.arange(int(days.max(initial=1)))
    arriving = np.diff(over_by(ages, *delay), prepend=0.0)
    return _seen_on(days, model_days, np.convolve(arriving, 1.0 - over_by(ages, *stay))[: len(ages)])


@kernel
def totals_moved(infections: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Cumulative infections over (set, day), each set later by its shift. Past the last day they go on in a line."""
    moved, days = np.empty(infections.shape), infections.shape[1]
    for row in range(len(infections)):
        given, found = infections[row], moved[row]
        back = -shifts[row] if abs(shifts[row]) < 1e9 else 0.0  # a failed value shows elsewhere
        whole = int(np.floor(back))
        first, end = min(max(-whole, 0), days), min(max(days - 1 - whole, 0), days)
        found[:first] = given[0]
        for day in range(first, end):
            before = element(given, day + whole)
            found[np.uint64(day)] = before + (back - whole) * (element(given, day + whole + 1) - before)
        for day in range(end, days):
            found[day] = given[-2] + (day + back - (days - 2)) * (given[-1] - given[-2])
    return moved


@kernel
def _delayed_sums(
    infections: np.ndarray, opens: np.ndarray, shares: np.ndarray, bands: np.ndarray, least: float
) -> np.ndarray:
    sets, days = infections.shape
    seen, sums = np.empty((len(shares), sets)), np.empty((4 * len(bands), WIDTH))
    new, missed = np.empty((days, WIDTH)), np.full((1, WIDTH), -np.inf)
    for first in range(0, sets, WIDTH):
        gather(infections, first, new)
        for lane in range(WIDTH if len(opens) else 0):
            when = opens[min(first + lane, sets - 1)]
            day = min(int(when), days - 2)
            missed[0, lane] = new[day, lane] + (when - day) * (new[day + 1, lane] - new[day, lane])
        before = max(load(new, 0), load(missed, 0))
        for day in range(1, days):
            total = max(load(new, day), load(missed, 0))
            store(new, day - 1, total - before)
            before = total
        for block in range(len(bands)):
            found = four_dots(shares, 4 * block, new, bands[block, 0], bands[block, 1])
            for row in range(4):
                store(sums, 4 * block + row, max(found[row] + 0.0 * before, least))  # the product lets a NaN through
        scatter_columns(sums, first, seen)
    return seen


class Convolution:
    """One of those matrices. Each row draws on a few weeks of infections only, and the rest is skipped.

    No result is below `least`.
    """

    def __init__(self, matrix: np.ndarray, least: float) -> None:
        self.matrix, self._least = matrix, least
        self.shares = np.cumsum(matrix[:, ::-1], axis=1)[:, -2::-1].copy()  # of the new infections of days 1, 2, ...
        padded = np.pad(np.abs(self.shares), [(0, -len(matrix) % 4), (0, 0)])  # rows are summed four at a time
        counted = padded.reshape(-1, 4, padded.shape[1]).max(axis=1) > _NEGLIGIBLE_SHARE
        self._bands = np.column_stack([counted.argmax(axis=1), counted.shape[1] - counted[:, ::-1].argmax(axis=1)])

    def of(self, infections: np.ndarray, opens: np.ndarray | None = None) -> np.ndarray:
        """Over (row, set), for cumulative infections over (set, day). Those before a set's day `opens` are not seen."""
        opens = np.empty(0) if opens is None else opens
        return _delayed_sums(np.ascontiguousarray(infections), opens, self.shares, self._bands, self._least)
