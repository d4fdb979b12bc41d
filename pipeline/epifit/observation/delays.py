"""Gamma delays in whole days, and what they do to curves of infections.

A profile says what is seen of one infection at each age, from age 0: a report, a person present, or virus shed.
"""

import numpy as np
from scipy.special import gammainc, gammainccinv

from epifit.solve.banded import NEGLIGIBLE
from epifit.solve.renewal import weighted_past

Gamma = tuple[float, float]  # a mean and an SD, in days


def over_by(ages: np.ndarray, mean: np.ndarray | float, sd: np.ndarray | float) -> np.ndarray:
    """The chance that a gamma delay, in whole days, is over by each age."""
    return gammainc((mean / sd) ** 2, (ages + 0.5) * mean / sd**2)


def _unfinished(delay: Gamma, most: int) -> np.ndarray:
    """The chance that it is not over by each age, for as long as that matters, and at `most` so many days."""
    mean, sd = delay
    reach = gammainccinv((mean / sd) ** 2, NEGLIGIBLE) * sd**2 / mean
    return 1.0 - over_by(np.arange(min(int(reach) + 2, most)), mean, sd)


def profile(days: int, delay: Gamma, stay: Gamma | None = None, shedding: Gamma | None = None) -> np.ndarray:
    """For ages under `days`. After the `delay` comes one report, or a `stay`, or `shedding` that adds up to 1."""
    found = -np.diff(_unfinished(delay, days), prepend=1.0)
    if stay:
        found = np.convolve(found, _unfinished(stay, days))
    return (np.convolve(found, profile(days, shedding)) if shedding else found)[:days]


def seen_between(starts: np.ndarray, ends: np.ndarray, days: int, by_age: np.ndarray) -> np.ndarray:
    """Over (span, day of infection): a profile summed over the days after each start, up to its end.

    Day 0's infections are before the model's start, and are not seen.
    """
    totals = np.append(0.0, by_age.cumsum())
    before, after = (
        totals[np.clip(edge.astype(int)[:, None] - np.arange(days) + 1, 0, len(by_age))] for edge in (starts, ends)
    )
    return (after - before) * (np.arange(days) > 0)


def delayed(new: np.ndarray, by_age: np.ndarray) -> np.ndarray:
    """A profile applied to a curve over (day, set)."""
    weights = np.repeat(by_age[1:, None], new.shape[1], axis=1)
    return by_age[0] * new + weighted_past(np.ascontiguousarray(new), weights)


def incidence(infections: np.ndarray) -> np.ndarray:
    """Each day's new infections over (day, set), from cumulative ones over (set, day). Day 0 has none."""
    totals = np.ascontiguousarray(infections.T)
    found = np.zeros(totals.shape)
    np.subtract(totals[1:], totals[:-1], out=found[1:])
    return found


def cumulative(new: np.ndarray) -> np.ndarray:
    """The reverse of `incidence`."""
    return (new.cumsum(axis=0) - new[0]).T


def interpolation(days: np.ndarray, knots: tuple[float, ...]) -> np.ndarray:
    """The (day, knot) matrix of straight lines between knots, level beyond them."""
    return np.stack([np.interp(days, knots, unit) for unit in np.eye(len(knots))], axis=1)
