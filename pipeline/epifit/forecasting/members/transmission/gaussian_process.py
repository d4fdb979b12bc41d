"""The Gaussian process that a season's log incidence follows, given its immunity.

Weekly growth is white noise plus an AR(1) process, and log incidence is its running sum. Matrices are over (week,
week), for all the `WEEKS` of a season. Rasmussen and Williams, Gaussian Processes for Machine Learning, chapter 2.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from epifit.forecasting.members.transmission.seasons import WEEKS, Season
from epifit.models.season import FLOOR, crowding, depletion, immune_before

_LAGS = np.abs(np.subtract.outer(*[np.arange(WEEKS)] * 2))
SUMMING = np.tri(WEEKS)  # from each week's growth to log incidence
# These are our choices.
_MAX_PERSISTENCE = 0.97  # of an AR(1) process, from week to week
_SEASON_PERSISTENCE = 0.98  # of the part of growth that a season starts with
_MAX_MIXING = 0.9
_LEVEL_VARIANCE = 25.0  # of the first log incidence, so wide that only the reports set it
_PRIOR_WEIGHT_WEEKS = 8.0  # the weight of past seasons' innovation variance, beside that of this season
_DEGREES = 6  # of Student's t: now and then a whole path varies far more than usual, as in a second wave


def _growth_covariance(drift: float, persistence: float, jump: float) -> np.ndarray:
    """Cov(g_s, g_t) = drift² persistence^|s - t| + jump² [s = t]."""
    return drift**2 * min(persistence, _MAX_PERSISTENCE) ** _LAGS + jump**2 * np.eye(WEEKS)


class Shared(NamedTuple):
    """Hyperparameters that all regions share: the SDs of weekly growth and of reports, on the log scale.

    The defaults are the medians of broad priors, from which `priors.learn_priors` starts.
    """

    overdispersion: float = 0.03  # the SD of a week's log reports, beyond Poisson noise
    holiday_overdispersion: float = 0.1
    jump: float = 0.05  # white noise in growth
    drift: float = 0.1  # the stationary SD of its AR(1) part
    persistence: float = 0.6  # that part's coefficient
    start: float = 0.08  # persists through the season: the immunity that it began with, and the strain
    waning: float = 0.03  # the share of immunity that is lost each week, mostly as one strain follows another

    def covariance(self) -> np.ndarray:
        """The prior covariance of the regions' mean log incidence."""
        growth = (
            _growth_covariance(self.drift, self.persistence, self.jump) + self.start**2 * _SEASON_PERSISTENCE**_LAGS
        )
        return SUMMING @ growth @ SUMMING.T + _LEVEL_VARIANCE

    def noise(self, season: Season) -> np.ndarray:
        """The variance of each week's log report about that incidence, over (week,)."""
        return self.overdispersion**2 + season.holidays * self.holiday_overdispersion**2 + season.mean_variance

    def undepleted(self, season: Season, susceptible: np.ndarray, generations: float) -> np.ndarray:
        """Log incidence with the effect of immunity taken out, over (week, each of `susceptible`)."""
        immune = immune_before(season.incidence, self.waning)[:, None]
        return np.log(season.mean + FLOOR)[:, None] - SUMMING @ depletion(immune / susceptible, generations)


def regressors(season: Season, own: bool) -> np.ndarray:
    """The design matrix of weekly growth, over (week, effect).

    Its columns are the seasonal forcing that all sources share, what this source adds to that, and saturation.
    """
    return np.column_stack([season.forcing_basis, own * season.forcing_basis, crowding(season.incidence_before)])


class Regional(NamedTuple):
    """Hyperparameters of a region's log departure from the mean of all: d_t = (1 - mixing) d_(t-1) + growth_t.

    The first four mean what those of `Shared` do. `reporting_drift` is the SD of a slow change in its reporting.
    """

    overdispersion: float = 0.08
    jump: float = 0.08
    drift: float = 0.08
    persistence: float = 0.6
    mixing: float = 0.08  # the share of a departure that is lost each week
    reporting_drift: float = 0.3

    @property
    def kept(self) -> float:
        return 1 - min(self.mixing, _MAX_MIXING)

    def summing(self) -> np.ndarray:
        """The matrix from each week's growth to the departure."""
        return np.tril(self.kept**_LAGS)

    def covariance(self) -> np.ndarray:
        """The prior covariance of the departure."""
        summing, growth = self.summing(), _growth_covariance(self.drift, self.persistence, self.jump)
        seeding = np.outer(summing[:, 0], summing[:, 0])
        return summing @ growth @ summing.T + seeding + self.reporting_drift**2 * _MAX_PERSISTENCE**_LAGS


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

        As in a Student's t process, they are larger in a season that has been volatile so far. They come in opposite
        pairs, which steadies the medians.
        """
        weeks, draws, pairs = len(self.covariance), len(likelihoods), (len(likelihoods) + 1) // 2
        scale = np.sqrt((_PRIOR_WEIGHT_WEEKS - 2 * likelihoods.mean()) / (_PRIOR_WEIGHT_WEEKS + self._seen.sum()))
        errors = rng.standard_normal((weeks, pairs)) * np.sqrt((_DEGREES - 1) / rng.chisquare(_DEGREES, pairs))
        paired = np.stack([errors, -errors], axis=2).reshape(weeks, -1)[:, :draws]
        return scale * np.linalg.cholesky(self.covariance + 1e-9 * np.eye(weeks)) @ paired
