"""The distribution of a delay between two dated events, allowing for censoring and truncation.

Each event is known only to the day, so a delay of d whole days has the chance P(d) - P(d - 1), where P(d) is the mean
of the distribution function from d to d + 1. A delay is seen only if it ended by the last day. While cases grow, most
are recent, and the plain mean is far too short (Charniga et al., PLoS Comput Biol 20:e1012520).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit, gamma, gammainc, logsumexp, ndtr

from epifit.priors import Prior

MIN_PAIRS = 5
LONGEST_DAYS = 365
USUAL_MEAN, _USUAL_CV = Prior(7.0, 1.2), Prior(0.7, 0.6)  # weak, and our choice
_PROPOSAL_DEGREES, _PROPOSAL_WIDENING = 4.0, 1.2

# Days, the mean and the SD over the mean -> the distribution function there, and the mean's part from below there.
Family = Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


def _gamma(days: np.ndarray, mean: np.ndarray, cv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    shape, scaled = cv**-2, days / (mean * cv**2)
    return gammainc(shape, scaled), mean * gammainc(shape + 1, scaled)


def _log_normal(days: np.ndarray, mean: np.ndarray, cv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sd = np.sqrt(np.log1p(cv**2))
    scores = np.log(np.maximum(days, 1e-12) / mean) / sd
    return ndtr(scores + sd / 2), mean * ndtr(scores - sd / 2)


def _weibull(days: np.ndarray, mean: np.ndarray, cv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    inverses = np.geomspace(0.01, 6.0, 2000)  # of the shape, which has no closed form
    inverse = np.interp(cv, np.sqrt(gamma(1 + 2 * inverses) / gamma(1 + inverses) ** 2 - 1), inverses)
    scaled = (days * gamma(1 + inverse) / mean) ** (1 / inverse)
    return -np.expm1(-scaled), mean * gammainc(1 + inverse, scaled)


FAMILIES: dict[str, Family] = {"gamma": _gamma, "log-normal": _log_normal, "weibull": _weibull}


def ended_by(family: str, days: int, mean: np.ndarray, cv: np.ndarray) -> np.ndarray:
    """P(0) to P(days - 1), over (day, set)."""
    edges = np.arange(days + 1.0)[:, None]
    with np.errstate(all="ignore"):
        shares, partial_means = FAMILIES[family](edges, mean, cv)
    return np.diff(edges * shares - partial_means, axis=0).clip(0.0, 1.0)


class DelayData(NamedTuple):
    """Numbers of people by whole days, all of one length. The last place stands for all longer times too."""

    delays: np.ndarray
    # If people are listed only once the second event has come, `followed` counts them by the days since their first.
    # Otherwise `waiting` counts those who have had no second event, and may never; `undated` had it on an unknown day.
    followed: np.ndarray
    waiting: np.ndarray
    undated: np.ndarray

    @classmethod
    def of(cls, delays: np.ndarray, followed: np.ndarray, happened: np.ndarray | None = None) -> "DelayData":
        """By person. `delays` are NaN where there is no second date. Give `happened` if all are listed anyway."""
        seen, size = ~np.isnan(delays), int(min(followed.max(initial=0), LONGEST_DAYS)) + 1

        def counted(days: np.ndarray) -> np.ndarray:
            return np.bincount(np.minimum(days, size - 1).astype(int), minlength=size)

        if happened is None:
            return cls(counted(delays[seen]), counted(followed[seen]), *np.zeros((2, size)))
        others = counted(followed[~seen & ~happened]), counted(followed[~seen & happened])
        return cls(counted(delays[seen]), np.zeros(size), *others)

    def log_likelihood(self, ended: np.ndarray, share: np.ndarray) -> np.ndarray:
        """`share` is of those who will ever have the second event."""
        found = self.delays @ np.log(np.maximum(np.diff(ended, axis=0, prepend=0.0), tiny := 1e-12))
        # Far above that floor. Were they alike, a delay too long for any to have ended would fit perfectly.
        ended = np.maximum(ended, 1e-6)
        if self.followed.any():
            return found - self.followed @ np.log(ended)
        found += self.undated @ np.log(ended) + (self.delays.sum() + self.undated.sum()) * np.log(share)
        return found + self.waiting @ np.log(np.maximum(1.0 - share * ended, tiny))


class DelayFit(NamedTuple):
    """Posterior draws under one family."""

    family: str
    mean: np.ndarray
    sd: np.ndarray
    share: np.ndarray
    log_evidence: float


def fit_delay(
    data: DelayData, family: str, draws: int, rng: np.random.Generator, usual_mean: Prior = USUAL_MEAN
) -> DelayFit:
    """By importance sampling from a Student's t, which is fitted to the mode and then to its own weighted draws."""
    from scipy.optimize import minimize  # slow to import

    def natural(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        mean, cv, share = points.clip(-8, 8).T
        return (
            usual_mean.median * np.exp(usual_mean.sd * mean),
            _USUAL_CV.median * np.exp(_USUAL_CV.sd * cv),
            expit(2 * share),
        )

    def log_density(points: np.ndarray) -> np.ndarray:
        mean, cv, share = natural(points)
        prior = (
            -0.5 * (points[:, :2] ** 2).sum(axis=1)
            - np.logaddexp(0, 2 * points[:, 2])
            - np.logaddexp(0, -2 * points[:, 2])
        )
        return np.nan_to_num(
            prior + data.log_likelihood(ended_by(family, len(data.delays), mean, cv), share), nan=-np.inf
        )

    def slopes(point: np.ndarray) -> np.ndarray:
        return np.subtract(*(log_density(point + sign * 1e-4 * np.eye(3)) for sign in (-1, 1))) / 2e-4

    plain = (data.delays @ np.arange(len(data.delays))) / data.delays.sum() + 0.3
    start = np.array([float(usual_mean.standardised(plain)), 0.0, 0.0])
    centre = minimize(
        lambda point: -log_density(point[None])[0], start, jac=slopes, method="L-BFGS-B", bounds=[(-6, 6)] * 3
    ).x
    curvature = np.array([slopes(centre + step) - slopes(centre - step) for step in 2e-3 * np.eye(3)]) / 4e-3
    sizes, axes = np.linalg.eigh((curvature + curvature.T) / 2)
    factor = axes / np.sqrt(np.maximum(sizes, 0.5))
    for count in (draws // 2, draws):
        standard = rng.standard_normal((count, 3)) / np.sqrt(
            rng.chisquare(_PROPOSAL_DEGREES, (count, 1)) / _PROPOSAL_DEGREES
        )
        points = centre + _PROPOSAL_WIDENING * standard @ factor.T
        proposal = -(_PROPOSAL_DEGREES + 3) / 2 * np.log1p((standard**2).sum(axis=1) / _PROPOSAL_DEGREES)
        logs = log_density(points) - proposal + np.linalg.slogdet(factor)[1]
        weights = np.exp(logs - logsumexp(logs))
        centre = weights @ points
        factor = np.linalg.cholesky(0.8 * np.cov(points.T, aweights=weights, ddof=0) + 0.2 * factor @ factor.T)
    mean, cv, share = natural(points[rng.choice(draws, draws, p=weights)])
    return DelayFit(family, mean, mean * cv, share, float(logsumexp(logs) - np.log(draws)))


def fit_families(
    data: DelayData, draws: int, rng: np.random.Generator, usual_mean: Prior = USUAL_MEAN
) -> tuple[DelayFit, dict[str, tuple[float, DelayFit]]]:
    """Draws from all families by their evidence, under the name of the likeliest; and each with its probability."""
    fits = [fit_delay(data, family, draws, rng, usual_mean) for family in FAMILIES]
    evidences = np.array([one.log_evidence for one in fits])
    chances = np.exp(evidences - logsumexp(evidences))
    rows = rng.choice(len(fits), draws, p=chances), np.arange(draws)
    mean, sd, share = (np.array([getattr(one, name) for one in fits])[rows] for name in ("mean", "sd", "share"))
    mixed = DelayFit(fits[int(chances.argmax())].family, mean, sd, share, float(logsumexp(evidences)))
    return mixed, {one.family: (float(chance), one) for chance, one in zip(chances, fits, strict=True)}
