"""A season's priors, learnt from past seasons by maximising their marginal likelihood (empirical Bayes)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.linalg import block_diag, solve_triangular
from scipy.optimize import minimize
from scipy.special import log_softmax, logsumexp, softmax

from epifit.forecasting.members.transmission.gaussian_process import SUMMING, Regional, Shared, regressors
from epifit.forecasting.members.transmission.seasons import FORCING_KNOTS, Season
from epifit.models.season import depletion, immune_before

# The susceptible people in typical peaks, for each generation in a week, in logs. Diseases differ little in this.
CAPACITIES = np.arange(-2.0, 5.6, 0.25)
_CAPACITY, _CAPACITY_SD = 3.0, 0.5  # with no past seasons
_FORCING_SD, _FORCING_STEP_SD, _OWN_FORCING_SD = 0.15, 0.08, 0.06  # of a week's growth
_SATURATION, _SATURATION_SD = 0.05, 0.05
_MEMORY = 0.9  # the weight of a season beside the next
_OWN_REGION_WEIGHT, _REGIONS_LEARNT, _MIN_REGIONS, _MIN_BUSY_WEEKS = 8.0, 60, 5, 10
_REGION_DEGREES = 8

Hyperparameters = TypeVar("Hyperparameters", Shared, Regional)
_FORCING_LEVEL_FREEDOM, _OWN_FORCING_PERSISTENCE = 0.9, 0.7  # a level common to all knots is barely held; knot to knot
_PEAK_FORCING_WEEK = -2  # from midwinter, with no past seasons
_MAX_LOG_CHANGE = 2.5  # of a hyperparameter from its default
_EM_STEPS = 20
_BUSY_SHARE = 0.05  # of a season's peak. Quieter weeks say little of a region's departure.
_MEAN_DEPARTURE_VARIANCE = 0.25


class Past(NamedTuple):
    season: Season
    own: bool  # of the source that is to be forecast


@dataclass(frozen=True)
class SeasonPriors:
    """What past seasons say of the next. `capacity` is the prior's centre among `CAPACITIES`, and `capacity_sd` its
    scale.
    """

    shared: Shared
    regional: Regional
    effects: np.ndarray  # of `regressors`
    effects_covariance: np.ndarray
    capacity: float
    capacity_sd: float


def student_log_density(scores: np.ndarray, degrees: int = 5) -> np.ndarray:
    """Of Student's t, up to a constant."""
    return -(degrees + 1) / 2 * np.log1p(scores**2 / degrees)


def capacity_log_prior(centre: float, sd: float) -> np.ndarray:
    """Student's t over `CAPACITIES`: now and then reporting changes manyfold."""
    return log_softmax(student_log_density((CAPACITIES - centre) / sd))


def _effects_prior() -> tuple[np.ndarray, np.ndarray]:
    """Their mean and precision. With no past seasons, transmission is taken to be highest a little before midwinter."""
    knots = len(FORCING_KNOTS)
    steps, lags = np.diff(np.eye(knots), axis=0), np.abs(np.subtract.outer(range(knots), range(knots)))
    common = (np.eye(knots) - _FORCING_LEVEL_FREEDOM / knots) / _FORCING_SD**2 + steps.T @ steps / _FORCING_STEP_SD**2
    own = np.linalg.inv(_OWN_FORCING_SD**2 * (np.eye(knots) + _OWN_FORCING_PERSISTENCE**lags) / 2)
    forcing = _FORCING_SD * (1 + np.cos(2 * np.pi * (np.array(FORCING_KNOTS) - _PEAK_FORCING_WEEK) / 52))
    return np.concatenate([forcing, np.zeros(knots), [_SATURATION]]), block_diag(common, own, _SATURATION_SD**-2)


def _likeliest(usual: Hyperparameters, deviance: Callable[[Hyperparameters], float]) -> Hyperparameters:
    """Each value has a log-normal prior about its usual one, with an SD of 1."""

    def moved(logs: np.ndarray) -> Hyperparameters:
        return type(usual)(*(np.exp(logs) * usual).tolist())

    best = minimize(
        lambda logs: deviance(moved(logs)) + logs @ logs,
        np.zeros(len(usual)),
        method="L-BFGS-B",
        bounds=[(-_MAX_LOG_CHANGE, _MAX_LOG_CHANGE)] * len(usual),
        options={"maxiter": 15, "ftol": 1e-4, "eps": 1e-3},
    )
    return moved(best.x)


def _given_hyperparameters(
    shared: Shared, past: Sequence[Past], weights: np.ndarray, generations: float
) -> tuple[float, SeasonPriors, np.ndarray]:
    """The deviance, the other priors, and each season's log capacity. Those are found by expectation-maximisation."""
    (usual, precision), covariance = _effects_prior(), shared.covariance()
    count, deviance, products = len(usual), 0.0, np.empty((len(past), *[len(usual) + len(CAPACITIES)] * 2))
    for place, (season, own) in enumerate(past):
        seen, design = season.seen, SUMMING @ regressors(season, own)
        factor = np.linalg.cholesky(covariance[np.ix_(seen, seen)] + np.diag(shared.noise(season)[seen]))
        left = shared.undepleted(season, generations * np.exp(CAPACITIES), generations) - (design @ usual)[:, None]
        whitened = solve_triangular(factor, np.hstack([design, left])[seen], lower=True, check_finite=False)
        products[place] = whitened.T @ whitened
        deviance += 2 * weights[place] * np.log(np.diag(factor)).sum()
    of_design, across = products[:, :count, :count], products[:, :count, count:]
    squares = np.einsum("sii->si", products[:, count:, count:])
    spread = np.linalg.inv(precision + np.tensordot(weights, of_design, 1))
    change, centre, sd = np.zeros(count), _CAPACITY, _CAPACITY_SD
    for _ in range(_EM_STEPS):
        logs = (
            change @ across - 0.5 * (squares + (of_design @ change @ change)[:, None]) + capacity_log_prior(centre, sd)
        )
        chances = softmax(logs, axis=1)
        change = spread @ np.einsum("s,sij,sj->i", weights, across, chances)
        # The defaults count as a quarter of a season for the centre, and as two seasons for the SD.
        centre = (weights @ chances @ CAPACITIES + _CAPACITY / 4) / (weights.sum() + 1 / 4)
        sd = np.sqrt((weights @ chances @ (CAPACITIES - centre) ** 2 + 2 * _CAPACITY_SD**2) / (weights.sum() + 2))
    deviance += change @ precision @ change - 2 * weights @ logsumexp(logs, axis=1) - np.linalg.slogdet(spread)[1]
    return deviance, SeasonPriors(shared, Regional(), usual + change, spread, centre, sd), chances @ CAPACITIES


def _region_rows(season: Season, susceptible: float, waning: float, generations: float) -> np.ndarray:
    """Over (region, week, 3): its departure in the busy weeks, the growth that its own immunity adds, and noise."""
    levels, mean = season.own_incidence, season.incidence[:, None]
    reporting = (levels.sum(axis=0) + 1e-3) / (mean.sum() + 1e-3)
    growth = depletion(immune_before(levels, waning) / (susceptible * reporting), generations)
    growth = growth - depletion(immune_before(mean, waning) / susceptible, generations)
    departures = np.where(mean > _BUSY_SHARE * mean.max(), season.departures - np.log(reporting), np.nan)
    usable = (np.isfinite(departures).sum(axis=0) >= _MIN_BUSY_WEEKS) & (season.weights > 0) & (season.weights < 1)
    return np.stack([departures, growth, season.own_variance], axis=2).swapaxes(0, 1)[usable]


def _regional(rows: list[np.ndarray], weights: np.ndarray) -> Regional:
    """From a systematic sample of regions' seasons, each with a scale of its own (a multivariate t)."""
    ends = np.cumsum(np.repeat(weights, [len(own) for own in rows]))
    if len(ends) < _MIN_REGIONS:
        return Regional()
    count = min(_REGIONS_LEARNT, len(ends))
    drawn = np.concatenate(rows)[np.searchsorted(ends, (np.arange(count) + 0.5) / count * ends[-1])]

    def deviance(regional: Regional) -> float:
        # Each departure had its mean taken off, which is uncertain.
        covariance, summing, total = regional.covariance() + _MEAN_DEPARTURE_VARIANCE, regional.summing(), 0.0
        for departures, growth, noise in drawn.swapaxes(1, 2):
            seen = ~np.isnan(departures)
            factor = np.linalg.cholesky(covariance[seen][:, seen] + np.diag(noise[seen] + regional.overdispersion**2))
            errors = solve_triangular(factor, (departures - summing @ growth)[seen], lower=True, check_finite=False)
            total += 2 * np.log(np.diag(factor)).sum()
            total += (len(errors) + _REGION_DEGREES) * np.log1p(errors @ errors / _REGION_DEGREES)
        return total

    return _likeliest(Regional(), deviance)


def learn_priors(past: Sequence[Past], generations: float) -> SeasonPriors:
    """Fit the shared hyperparameters, and then the regional ones. `generations` are those in a week."""
    if not past:
        usual, precision = _effects_prior()
        return SeasonPriors(Shared(), Regional(), usual, np.linalg.inv(precision), _CAPACITY, _CAPACITY_SD)
    years = np.array([one.season.year for one in past])
    weights = _MEMORY ** (years.max() - years)
    shared = _likeliest(Shared(), lambda tried: _given_hyperparameters(tried, past, weights, generations)[0])
    _, priors, capacities = _given_hyperparameters(shared, past, weights, generations)
    rows = [
        _region_rows(one.season, generations * np.exp(capacity), shared.waning, generations)
        for one, capacity in zip(past, capacities, strict=True)
    ]
    regional = _regional(rows, weights * [_OWN_REGION_WEIGHT if one.own else 1.0 for one in past])
    return SeasonPriors(
        shared, regional, priors.effects, priors.effects_covariance, priors.capacity, priors.capacity_sd
    )
