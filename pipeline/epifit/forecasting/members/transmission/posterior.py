"""The current season's posterior, drawn directly: first for all regions together, and then for each one's departure.

It is normal but for the number of susceptible people and each region's reporting, which are summed over on grids.
The second stage takes the susceptible people at their posterior mean, and does not inform the first.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from epifit.forecasting.members.transmission.gaussian_process import SUMMING, Conditioned, regressors
from epifit.forecasting.members.transmission.priors import (
    CAPACITIES,
    SeasonPriors,
    capacity_log_prior,
    student_log_density,
)
from epifit.forecasting.members.transmission.seasons import WEEKS, Seasons
from epifit.models.season import FLOOR, SeasonDraws, depletion, immune_before

# A steady rise looks like many susceptible people, and real seasons turn sooner than it suggests. So what the
# season's own curve says of their number is given this power.
_TEMPERING = 0.4
_REPORTING_SD, _REPORTING_SCORES = 0.3, np.linspace(-2.5, 2.5, 11)
# Revisions move a region's last weeks together, and so disturb their trend by less than their own size.
_REVISION_SHARE = 0.3
_MIN_DEPARTURE = 0.2
_SHIFT_CHANCE, _SHIFT_SIZES, _SHIFT_PERSISTENCE = 0.5, (-0.5, -0.25, 0.25, 0.5), 0.93  # in a season; in a week's growth
# The share of the uncertainty in a typical peak that passes to the susceptible people; our choice.
_PEAK_UNCERTAINTY_SHARE = 0.7


@dataclass(frozen=True)
class SeasonFit:
    """Posterior draws of the current season in all regions, from which its reports are simulated."""

    seasons: Seasons
    last: int  # the place of the last reported week
    draws: SeasonDraws
    forcing: np.ndarray  # of growth, by week
    overdispersion: float

    def counts(self, rng: np.random.Generator) -> np.ndarray:
        """What may be reported, over (week from the last reported, region, draw)."""
        levels = np.maximum(np.exp(self.draws.log_levels()) - FLOOR, 0.0) * self.seasons.peaks[:, None]
        levels = np.minimum(levels * np.exp(self.overdispersion * rng.standard_normal(levels.shape)), 1e12)
        return rng.poisson(levels).astype(float)


def _systematic(log_chances: np.ndarray, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Indices of `draws` samples from a discrete distribution, by systematic resampling, in a random order."""
    ends = np.cumsum(softmax(log_chances))
    return rng.permutation(np.searchsorted(ends, (np.arange(draws) + 0.5) / draws * ends[-1]))


def _shifts() -> tuple[np.ndarray, np.ndarray]:
    """What a sudden and lasting change in transmission adds to log incidence, over (week, change); and its log prior.

    A second strain or a wave out of season is one. The first column is for none.
    """
    since = np.subtract.outer(np.arange(WEEKS), np.arange(1, WEEKS))
    shapes = SUMMING @ np.where(since >= 0, _SHIFT_PERSISTENCE ** np.abs(since), 0.0)
    shifts = np.hstack([np.zeros((WEEKS, 1)), *(size * shapes for size in _SHIFT_SIZES)])
    count = shifts.shape[1] - 1
    return shifts, np.log(np.append(1 - _SHIFT_CHANCE, np.full(count, _SHIFT_CHANCE / count)))


def fit_season(
    seasons: Seasons,
    priors: SeasonPriors,
    generations: float,
    revision_sds: np.ndarray,
    shares: np.ndarray,
    draws: int,
    rng: np.random.Generator,
) -> SeasonFit:
    """Draw the season's state in its last reported week, and the growth that drives it from there.

    `revision_sds` are over (week, region), and end with that week. `shares` are each region's part of all the people.
    One that is most of the whole can depart little from it.
    """
    season, shared, regional = seasons.current, priors.shared, priors.regional
    last, revised = len(revision_sds) - 1, np.zeros(season.levels.shape)
    revised[: last + 1] = _REVISION_SHARE * revision_sds
    susceptible, growth = generations * np.exp(CAPACITIES), regressors(season, own=True)
    forcing, design = growth[:, :-1] @ priors.effects[:-1], SUMMING @ growth[:, :-1]
    own_covariance, saturation = regional.covariance(), max(float(priors.effects[-1]), 0.0)

    # The mean of a few regions varies more than that of many.
    covariance = shared.covariance() + 0.5 * (season.weights @ season.weights) * own_covariance
    covariance += design @ priors.effects_covariance[:-1, :-1] @ design.T
    process = Conditioned(covariance, shared.noise(season) + (revised @ season.weights) ** 2, season.seen, last)
    immune = immune_before(season.incidence, shared.waning)[:, None]
    depleted = depletion(immune / susceptible, generations)
    explained = SUMMING @ (depleted + (forcing + saturation * growth[:, -1])[:, None])
    shifts, shift_priors = _shifts()
    left = np.log(season.mean + FLOOR)[:, None, None] - explained[:, :, None] - shifts[:, None]
    means, likelihoods = process.given(left.reshape(WEEKS, -1))
    likelihoods = likelihoods.reshape(left.shape[1:])
    logs = likelihoods + shift_priors
    prior = capacity_log_prior(priors.capacity, np.hypot(priors.capacity_sd, _PEAK_UNCERTAINTY_SHARE * seasons.peak_sd))
    logs += (prior - (1 - _TEMPERING) * logsumexp(logs, axis=1))[:, None]
    pairs = _systematic(logs.ravel(), draws, rng)
    chosen, shift = np.divmod(pairs, len(shift_priors))
    # A season that needs a shift to explain it counts as volatile.
    random_part = means[:, pairs] + shifts[last:, shift] + process.errors(likelihoods[chosen, 0], rng)

    typical, reporting = np.exp(np.log(susceptible[chosen]).mean()), np.exp(_REPORTING_SD * _REPORTING_SCORES)
    own_immune, summing = immune_before(season.own_incidence, shared.waning), regional.summing()
    departures = np.empty((WEEKS - last, len(shares), draws))
    lags, reported = np.empty((2, len(shares), draws))
    for place, share in enumerate(shares):
        own = depletion(own_immune[:, [place]] / (typical * reporting), generations)
        lag = summing @ (own - depletion(immune / typical, generations))
        noise = season.own_variance[:, place] + regional.overdispersion**2 + revised[:, place] ** 2
        seen, scale = ~np.isnan(season.departures[:, place]), max(1 - share, _MIN_DEPARTURE)
        process = Conditioned(scale**2 * own_covariance, noise, seen, last)
        means, likelihoods = process.given(season.departures[:, [place]] - np.log(reporting) - lag)
        levels = _systematic(likelihoods + student_log_density(_REPORTING_SCORES), draws, rng)
        departures[:, place] = means[:, levels] + process.errors(likelihoods[levels], rng)
        lags[place], reported[place] = lag[last, levels], reporting[levels]
    state = SeasonDraws(
        log_incidence=random_part[0] + explained[last, chosen],
        immune=np.full(draws, immune[last, 0]),
        susceptible=susceptible[chosen],
        driven_growth=np.diff(random_part, axis=0) + forcing[last + 1 :, None],
        departures=departures,
        reporting=reported,
        own_lag=lags,
        own_immune=np.repeat(own_immune[last][:, None], draws, axis=1),
        generations=generations,
        waning=shared.waning,
        saturation=saturation,
        mixing=1 - regional.kept,
    )
    return SeasonFit(seasons, last, state, forcing, float(np.hypot(shared.overdispersion, regional.overdispersion)))
