"""The age groups of a whole epidemic: their people, their doses, and any counts by age."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epifit.core.campaign import MAX_COVERAGE, Campaign, as_curves
from epifit.models.diseases.immunity import Immunity
from epifit.observation.ages import AgeDesign
from epifit.settings.sections import OLDEST, Coverage

_FIRST_AGES, _ADULT = (0, 18, 50, 65, 80), 18
LABELS = ("0-17", "18-49", "50-64", "65-79", "80+")
_YEARS = np.arange(OLDEST + 1)
_IN_GROUP = (np.searchsorted(_FIRST_AGES, _YEARS, "right") - 1 == np.arange(len(_FIRST_AGES))[:, None]).astype(float)
# With little priority for the old and with much: the rise, with each year of age, in the log of the pace of uptake.
_PRIORITIES = (0.02, 0.075)
_MAX_UPTAKE = 0.97
_PERIOD_DAYS, _MIN_IN_PERIOD = 91, 30
_OLD_AGE, _MORTALITY_SHAPE = 85, 7  # a Weibull survival curve; uptake and risk stop rising at that age too
_MIN_PERIOD_DAYS = 28


def typical_people(median_age: float) -> np.ndarray:
    """Shares by year of age, in a steadily growing or shrinking population with that median."""

    def shares(growth: float) -> np.ndarray:
        people = np.exp(-growth * _YEARS - (_YEARS / _OLD_AGE) ** _MORTALITY_SHAPE)
        return people / people.sum()

    from scipy.optimize import brentq  # slow to import, and most fits never need it

    return shares(brentq(lambda growth: np.interp(0.5, shares(growth).cumsum(), _YEARS + 1) - median_age, -0.1, 0.2))


def groups_of(people: np.ndarray, slope: float) -> tuple[np.ndarray, np.ndarray]:
    """Each group's share, and the age at which the risk of death is the group's mean."""
    shares = _IN_GROUP @ people
    return shares, np.log(_IN_GROUP @ (people * np.exp(slope * (_YEARS + 0.5))) / shares) / slope


def _by_priority(totals: np.ndarray, people: np.ndarray, pace: np.ndarray) -> np.ndarray:
    """Over (year of age, day): each age takes up doses at its own pace, until together they make the total."""
    most, effort = max(_MAX_UPTAKE, min(totals.max() + 0.005, MAX_COVERAGE)), np.geomspace(1e-9, 1e3, 600)
    reached = people @ (most * -np.expm1(-np.outer(pace, effort)))
    return most * -np.expm1(-np.outer(pace, np.interp(totals, np.append(0.0, reached), np.append(0.0, effort))))


def _with_bands(shared_out: np.ndarray, people: np.ndarray, bands: Sequence[tuple[Coverage, np.ndarray]]) -> np.ndarray:
    """Ages that no band covers get what is left of the total, up to what they had."""
    found, known = shared_out.copy(), np.zeros(len(people), bool)
    for band, shares in bands:
        found[band.first_age : band.last_age + 1], known[band.first_age : band.last_age + 1] = shares, True
    rest = people @ shared_out - people[known] @ found[known]
    found[~known] *= np.clip(rest / np.maximum(people[~known] @ found[~known], 1e-12), 0.0, 1.0)
    return np.maximum.accumulate(found, axis=1)


def design_campaign(
    coverage: Sequence[Coverage], people: np.ndarray, immunity: Immunity, start: pd.Timestamp, days: int
) -> Campaign | None:
    """None if no dose was given by the last day. The first of `coverage` is for all ages."""
    if not coverage:
        return None
    first = (pd.Timestamp(coverage[0].dates[0]) - start).days
    grid = np.arange(first - 7.0, days + 7, 7)

    def on_grid(one: Coverage, measure: str) -> np.ndarray:
        return np.interp(grid, (pd.DatetimeIndex(one.dates) - start).days, getattr(one, measure))

    if first >= days or not on_grid(coverage[0], "vaccinated").any():
        return None
    curves = []
    for priority in _PRIORITIES:
        pace = np.exp(priority * np.minimum(_YEARS, _OLD_AGE)) * np.where(_YEARS < _ADULT, immunity.child_uptake, 1.0)
        vaccinated, fully = (
            _with_bands(
                _by_priority(on_grid(coverage[0], name), people, pace),
                people,
                [(one, on_grid(one, name)) for one in coverage[1:]],
            )
            for name in ("vaccinated", "fully_vaccinated")
        )
        vaccinated = np.minimum(vaccinated, MAX_COVERAGE)
        fully, boosters = np.minimum(fully, vaccinated), np.zeros(fully.shape)
        for band in coverage[1:]:
            boosters[band.first_age : band.last_age + 1] = on_grid(band, "boosters")
        # Boosters beyond those of the bands go to the fully vaccinated, and the old again first.
        further = np.diff(
            np.maximum.accumulate(np.maximum(on_grid(coverage[0], "boosters") - people @ boosters, 0.0)), prepend=0.0
        )
        weights = pace[:, None] ** (1 / 3) * fully
        boosters += (further * weights / np.maximum(people @ weights, 1e-12)).cumsum(axis=1)
        curves.append(
            [(_IN_GROUP * people) @ one / (_IN_GROUP @ people)[:, None] for one in (vaccinated, fully, boosters)]
        )
    return Campaign(tuple(grid.tolist()), *map(as_curves, np.swapaxes(curves, 0, 1)))


def design_ages(
    signal: str, totals: pd.DataFrame, risks: np.ndarray, first_day: pd.Timestamp, delay: float
) -> AgeDesign | None:
    """From running totals by band. `risks` are the expected counts by year of age. None if there is too little."""
    ends = totals.ffill().fillna(0.0)[first_day:].resample(f"{_PERIOD_DAYS}D", label="right").last()
    ends = ends.rename(index={ends.index[-1]: totals.index[-1]}) if len(ends) else ends
    bands = np.array([(first <= _YEARS) & (last >= _YEARS) for first, last in totals.columns], float)
    # Bands within one group tell the model nothing more than their sum does.
    home = ((bands * risks) @ _IN_GROUP.T).argmax(axis=1)
    merge = (home == np.unique(home)[:, None]).astype(float)
    counts = np.maximum(np.diff(ends.to_numpy(), axis=0), 0.0) @ merge.T
    edges = (ends.index - first_day).days.to_numpy() - delay
    usable = (counts.sum(axis=1) >= _MIN_IN_PERIOD) & (edges[:-1] >= 0) & (np.diff(edges) >= _MIN_PERIOD_DAYS)
    if len(merge) < 2 or not usable.any():
        return None
    membership = (merge @ bands * risks) @ _IN_GROUP.T / (_IN_GROUP @ risks)
    periods = np.column_stack([edges[:-1], edges[1:]])[usable]
    return AgeDesign(signal, *(tuple(map(tuple, one.tolist())) for one in (periods, counts[usable], membership)))
