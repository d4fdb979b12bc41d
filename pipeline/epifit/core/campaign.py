"""A vaccination campaign by age, and how much of its protection is left on each day."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

PROTECTION_LAG = 14.0  # days from a dose to its effect
_FIRST_DOSE = 0.65  # of a full course's protection
# The mean days that protection lasts if it wanes slowly, and if fast: against infection, then against severe illness.
# A fit mixes each pair, with a weight that is uncertain.
_LIFETIMES = np.array([900.0, 120.0, 1e9, 500.0])
MAX_COVERAGE = 0.99

Curves = tuple[tuple[tuple[float, ...], ...], ...]  # over (order of priority, age, day)


def as_curves(array: np.ndarray) -> Curves:
    return tuple(tuple(map(tuple, by_age)) for by_age in array.round(6).tolist())


def _held(totals: np.ndarray, holders: np.ndarray, left: np.ndarray) -> np.ndarray:
    """Over (day, ..., lifetime): the protection of `holders` who have the newest of the `totals` doses."""
    older = (totals - holders)[..., :, None]
    current = np.clip(totals[..., None, :] - older, 0.0, np.diff(totals, prepend=0.0)[..., None, :])
    return np.einsum("...tj,tjl->t...l", current, left)


@dataclass(frozen=True)
class Campaign:
    """Running totals for each person of an age group, on evenly spaced model `days`.

    Where only the totals are known, there are two ways in which they may have been shared out: with little priority
    for the old, and with much. A fit mixes the two.
    """

    days: tuple[float, ...]
    vaccinated: Curves
    fully_vaccinated: Curves
    boosters: Curves

    def changed(self, shift_days: float = 0.0, uptake: float = 1.0) -> "Campaign":
        """Every dose comes `shift_days` later, and `uptake` times as many people take them."""
        first = np.array(self.vaccinated)
        factor = np.minimum(uptake, MAX_COVERAGE / np.maximum(first[..., -1:], 1e-9))
        curves = (as_curves(factor * np.array(one)) for one in (first, self.fully_vaccinated, self.boosters))
        return Campaign(tuple(day + shift_days for day in self.days), *curves)


@lru_cache(maxsize=8)
def protection(campaign: Campaign, days: tuple[float, ...]) -> np.ndarray:
    """The `doses` of `solve.immunity.run`, on these days. Each dose goes to whoever has waited longest."""
    known = np.array(campaign.days) + PROTECTION_LAG
    grid = np.append(known, np.arange(known[-1] + 7, max(days) + 8, 7.0))
    first, full, boosters = (
        np.pad(one, [(0, 0), (0, 0), (0, len(grid) - len(known))], "edge")
        for one in map(np.array, (campaign.vaccinated, campaign.fully_vaccinated, campaign.boosters))
    )
    ages = np.subtract.outer(grid, grid)[..., None]
    left = np.exp(-np.abs(ages) / _LIFETIMES) * (ages >= 0)
    held = _FIRST_DOSE * _held(first, first - full, left) + _held(full + boosters, full, left)
    table = np.concatenate([np.moveaxis(first, -1, 0)[..., None], held], axis=-1)
    place = np.interp(days, grid, np.arange(len(grid)))
    before = np.minimum(place.astype(int), len(grid) - 2)
    mixed = table[before] + (place - before)[:, None, None, None] * (table[before + 1] - table[before])
    return np.ascontiguousarray(np.moveaxis(mixed, 1, -1))
