"""How α wanders through a season, as the covariance that it gives to log incidence over all weeks.

Given the immunity, which the reports all but fix, log incidence is then a Gaussian process.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from epifit.forecasting.members.transmission.seasons import WEEKS, Season
from epifit.models.season import FLOOR, crowding, depletion, immune_before

_LAGS = np.abs(np.subtract.outer(*[np.arange(WEEKS)] * 2))
SUMMING = np.tri(WEEKS)  # from each week's growth to log incidence
_MOST_LASTING, _UNKNOWN_LEVEL = 0.97, 25.0
_USUAL_WEEKS = 8.0  # the weight of past seasons' restlessness, beside that of this one
_DEGREES = 6  # a whole path is now and then far more restless than usual, as in a second wave


def _growth_covariance(drift: float, persistence: float, jump: float) -> np.ndarray:
    return drift**2 * min(persistence, _MOST_LASTING) ** _LAGS + jump**2 * np.eye(WEEKS)


class Shared(NamedTuple):
    """Of all regions together. The defaults are the centres of broad priors. SDs are of a week's growth, or in logs."""

    scatter: float = 0.03  # of a week's reports, beyond chance
    holiday_scatter: float = 0.1
    jump: float = 0.05  # lasts one week
    drift: float = 0.1
    persistence: float = 0.6  # the share of the drift that lasts to the next week
    start: float = 0.08  # lasts the season: the immunity that it began with, and the strain
    waning: float = 0.03  # the share of immunity that is lost each week, mostly as one strain follows another

    def covariance(self) -> np.ndarray:
        growth = _growth_covariance(self.drift, self.persistence, self.jump) + self.start**2 * 0.98**_LAGS
        return SUMMING @ growth @ SUMMING.T + _UNKNOWN_LEVEL

    def noise(self, season: Season) -> np.ndarray:
        return self.scatter**2 + season.holidays * self.holiday_scatter**2 + season.mean_variance

    def undepleted(self, season: Season, susceptible: np.ndarray, generations: float) -> np.ndarray:
        """Log incidence with the effect of immunity taken out, over (week, each of `susceptible`)."""
        immune = immune_before(season.incidence, self.waning)[:, None]
        return np.log(season.mean + FLOOR)[:, None] - SUMMING @ depletion(immune / susceptible, generations)


def regressors(season: Season, own: bool) -> np.ndarray:
    """Of each week's growth: the forcing common to all sources, what this source adds to it, and saturation."""
    return np.column_stack([season.forcing_basis, own * season.forcing_basis, crowding(season.incidence_before)])


class Regional(NamedTuple):
    """Of a region's departure from the others, likewise."""

    scatter: float = 0.08
    jump: float = 0.08
    drift: float = 0.08
    persistence: float = 0.6
    mixing: float = 0.08  # the share of a departure that is lost each week
    reporting_drift: float = 0.3

    @property
    def kept(self) -> float:
        return 1 - min(self.mixing, 0.9)

    def summing(self) -> np.ndarray:
        return np.tril(self.kept**_LAGS)

    def covariance(self) -> np.ndarray:
        summing, growth = self.summing(), _growth_covariance(self.drift, self.persistence, self.jump)
        seeding = np.outer(summing[:, 0], summing[:, 0])
        return summing @ growth @ summing.T + seeding + self.reporting_drift**2 * _MOST_LASTING**_LAGS


class Conditioned:
    """A Gaussian process from week `last` on, given noisy values in the weeks that were `seen`."""

    def __init__(self, covariance: np.ndarray, noise: np.ndarray, seen: np.ndarray, last: int) -> None:
        self._seen, self._across = seen, covariance[last:, seen]
        self._factor = cho_factor(covariance[np.ix_(seen, seen)] + np.diag(noise[seen]))
        self.covariance = covariance[last:, last:] - self._across @ cho_solve(self._factor, self._across.T)

    def given(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each column of values: the mean from `last` on, and the log-likelihood up to a constant."""
        solved = cho_solve(self._factor, values[self._seen])
        return self._across @ solved, -0.5 * (solved * values[self._seen]).sum(axis=0)

    def errors(self, likelihoods: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """About that mean, over (week, draw), for draws with these log-likelihoods.

        As in a Student's t process, they are larger in a season that has been restless so far. They come in opposite
        pairs, which steadies the medians.
        """
        weeks, draws, pairs = len(self.covariance), len(likelihoods), (len(likelihoods) + 1) // 2
        restless = np.sqrt((_USUAL_WEEKS - 2 * likelihoods.mean()) / (_USUAL_WEEKS + self._seen.sum()))
        errors = rng.standard_normal((weeks, pairs)) * np.sqrt((_DEGREES - 1) / rng.chisquare(_DEGREES, pairs))
        paired = np.stack([errors, -errors], axis=2).reshape(weeks, -1)[:, :draws]
        return restless * np.linalg.cholesky(self.covariance + 1e-9 * np.eye(weeks)) @ paired
