"""Serosurveys: the share of people with antibodies, as evidence about how many were infected."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epifit.observation.delays import incidence, profile, seen_between
from epifit.parameters import Parameters
from epifit.priors import Values

INFECTED_BEFORE = "infected_before"
_Z_95 = 1.959964


@dataclass(frozen=True)
class SurveyDesign:
    """Blood was drawn from model day `first` to `last`. `lower` and `upper` are the ends of a 95% interval."""

    first: float
    last: float
    estimate: float
    lower: float
    upper: float
    delay: tuple[float, float]  # from infection to antibodies


def _angle(share: np.ndarray | float) -> np.ndarray:
    """On this scale a sampled share has the same variance whatever its size, 0 included."""
    return np.arcsin(np.sqrt(np.clip(share, 0.0, 1.0)))


class SurveyLikelihood:
    """Normal on the arcsine scale, with each side of the survey's interval giving that side's SD."""

    def __init__(self, surveys: Sequence[SurveyDesign], model_days: int, population: float, immune: float) -> None:
        self.converted, self._immune = np.zeros((len(surveys), model_days)), immune / population  # by day of infection
        for row, one in zip(self.converted, surveys, strict=True):
            days = np.arange(one.first, one.last + 1)
            by_age = profile(max(int(one.last), 0) + 1, one.delay)
            row[:] = seen_between(0 * days, days, model_days, by_age).mean(axis=0) / population
        ends = _angle(np.reshape([(one.estimate, one.lower, one.upper) for one in surveys], (-1, 3)))
        self._centres, lower, upper = ends.T[:, :, None]
        below, above = self._centres - lower, upper - self._centres
        self._sd_below, self._sd_above = (
            np.where(below > 0, below, above) / _Z_95,
            np.where(above > 0, above, below) / _Z_95,
        )

    def expected(self, infections: np.ndarray, values: Values) -> np.ndarray:
        """The share with antibodies over (survey, set), for cumulative first infections over (set, day)."""
        return self.with_earlier(self.converted @ incidence(infections), values)

    def with_earlier(self, converted: np.ndarray, values: Values) -> np.ndarray:
        return converted + values.get(INFECTED_BEFORE, self._immune)

    def residuals(self, expected: np.ndarray) -> np.ndarray:
        errors = _angle(expected) - self._centres
        return errors / np.where(errors < 0, self._sd_below, self._sd_above)

    def pull_back(self, expected: np.ndarray, values: Parameters) -> np.ndarray:
        """Add the log-likelihood's slope in the earlier infections to `values`, and return those in `expected`."""
        residuals, variances = self.residuals(expected), expected * (1.0 - expected)
        sds = np.where(residuals < 0, self._sd_below, self._sd_above)
        slopes = -0.5 * residuals / sds / np.sqrt(np.where(variances > 0, variances, np.inf))
        values.add_slope(INFECTED_BEFORE, slopes.sum(axis=0))
        return slopes
