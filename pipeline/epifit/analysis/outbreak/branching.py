"""The last cases of an outbreak as a branching process, where chance and superspreading decide what follows.

Each case has a gamma-distributed infectiousness, so that its offspring are negative binomial with mean R and
dispersion k. Given who infected whom, a day's c cases with n offspring so far have no more with the probability

    (1 + still to come / (k + so far)) ^ -(k c + n),

where "so far" and "still to come" are one case's expected offspring (Hart et al. 2024). Who infected
whom, R, k and the share of cases that are reported are sampled by Gibbs and Metropolis steps. A reported case's
offspring here are its next reported descendants, through any number of missed cases, so missed cases lengthen the wait.
"""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln, logsumexp

from epifit.priors import Prior

_CHAINS, _SWEEPS, _STEP = 400, 20, 1.0
_MISSED_IN_A_ROW = 8  # at most
RECENT_GENERATIONS = 4  # before the last case, in which R is taken to be constant
_STRAY = 1e-4  # cases a day with no source among those reported, so that every gap is possible
_MAX_CASES = 1e6  # a day, in a simulated path


@dataclass(frozen=True, eq=False)
class Branching:
    """Daily reports up to the last day, and what is assumed. A prior's SD may be tiny."""

    cases: np.ndarray
    local: np.ndarray  # those of them that were infected here
    completeness: np.ndarray  # the share of each day's cases that are reported by now
    serial: np.ndarray  # the chance of each interval between a case and one that it infects, from 1 day
    reproduction: Prior
    dispersion: Prior
    reported_share: Prior

    @cached_property
    def generation_days(self) -> float:
        return float(self.serial @ np.arange(1, len(self.serial) + 1))

    @cached_property
    def days(self) -> np.ndarray:
        """Those whose cases may still matter."""
        days = np.flatnonzero(self.cases)
        return days[days >= self.first_explained - len(self.serial)]

    @cached_property
    def first_explained(self) -> int:
        """Cases from this day on are offspring. Earlier ones are taken as given."""
        days = np.flatnonzero(self.cases)
        return int(max(days[-1] - RECENT_GENERATIONS * self.generation_days, days[0] + 1))

    @cached_property
    def _through_missed(self) -> np.ndarray:
        """Over (missed cases in between, lag from 0): the interval to a descendant."""
        length, rows = (
            len(self.serial) + int((_MISSED_IN_A_ROW + 2) * self.generation_days),
            [np.append(0.0, self.serial)],
        )
        for _ in range(_MISSED_IN_A_ROW):
            rows.append(np.convolve(rows[-1], rows[0])[:length])
        return np.array([np.pad(row, (0, length + 1 - len(row))) for row in rows])

    def at_lags(self, lags: np.ndarray) -> np.ndarray:
        return self._through_missed[:, lags.clip(0, self._through_missed.shape[1] - 1)]

    @cached_property
    def seen(self) -> np.ndarray:
        """Over (missed in between, day with cases): the share of its descendants that should have been seen by now."""
        later = np.arange(self.first_explained, len(self.cases))
        return self.at_lags(later - self.days[:, None]) @ self.completeness[later]

    def after(self, day: int) -> np.ndarray:
        """Likewise, the share that fall after that day."""
        tails = 1.0 - self._through_missed.cumsum(axis=1) / self._through_missed.sum(axis=1, keepdims=True)
        return tails[:, (day - self.days).clip(0, tails.shape[1] - 1)].clip(0.0)

    def natural(self, standard: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From prior SDs over (3, chain): R, k and the share reported."""
        priors = self.reproduction, self.dispersion, self.reported_share
        reproduction, k, share = (one.median * np.exp(one.sd * row) for one, row in zip(priors, standard, strict=True))
        return reproduction, k, np.minimum(share, 1.0)

    @staticmethod
    def descendants(reproduction: np.ndarray, share: np.ndarray) -> np.ndarray:
        """Over (chain, missed in between): the expected number that are reported."""
        return (share * reproduction)[:, None] * ((1 - share) * reproduction)[:, None] ** np.arange(
            _MISSED_IN_A_ROW + 1
        )

    def sample(self, rng: np.random.Generator) -> "Ending":
        children = self.days[(self.days >= self.first_explained) & (self.local[self.days] > 0)]
        pairs, parents = self.at_lags(children[:, None] - self.days), self.cases[self.days]
        standard, offspring = rng.standard_normal((3, _CHAINS)), np.zeros((_CHAINS, len(parents)))

        def log_density(standard: np.ndarray, links: np.ndarray, used: tuple[np.ndarray, ...]) -> np.ndarray:
            (reproduction, k, share), (chain, child, parent) = self.natural(standard), used
            descendants, shape, k = self.descendants(reproduction, share), k[:, None] * parents, k[:, None]
            own = gammaln(shape + offspring) - gammaln(shape) + shape * np.log(k)
            own -= (shape + offspring) * np.log(k + descendants @ self.seen)
            rates = np.einsum("lm,ml->l", descendants[chain], pairs[:, child, parent])
            linked = np.bincount(chain, links[used] * np.log(rates + 1e-300), _CHAINS)
            return linked + own.sum(axis=1) - 0.5 * (standard**2).sum(axis=0)

        for sweep in range(_SWEEPS):
            reproduction, k, share = self.natural(standard)
            descendants, k = self.descendants(reproduction, share), k[:, None]
            infectiousness = (
                rng.gamma(k * parents + offspring, 1 / (k + descendants @ self.seen)) if sweep else parents[None]
            )
            weights = np.tensordot(descendants, pairs, 1) * infectiousness[:, None]
            weights = np.pad(weights, [(0, 0), (0, 0), (0, 1)], constant_values=_STRAY)
            links = rng.multinomial(self.local[children].astype(int), weights / weights.sum(axis=2, keepdims=True))[
                ..., :-1
            ]
            offspring, used = links.sum(axis=1), np.nonzero(links)
            current = log_density(standard, links, used)
            for row in range(3):
                offered = standard + _STEP * rng.standard_normal(_CHAINS) * (np.arange(3) == row)[:, None]
                moves = (found := log_density(offered, links, used)) - current > -rng.standard_exponential(_CHAINS)
                standard, current = np.where(moves, offered, standard), np.where(moves, found, current)
        return Ending(self, *self.natural(standard), offspring)


@dataclass(frozen=True, eq=False)
class Ending:
    """Posterior draws. `offspring` so far are over (draw, day with cases)."""

    process: Branching
    reproduction: np.ndarray
    dispersion: np.ndarray
    reported_share: np.ndarray
    offspring: np.ndarray

    @cached_property
    def _descendants(self) -> np.ndarray:
        return self.process.descendants(self.reproduction, self.reported_share)

    def _gamma(self) -> tuple[np.ndarray, np.ndarray]:
        """The shape and rate of each day's infectiousness."""
        k, process = self.dispersion[:, None], self.process
        return k * process.cases[process.days] + self.offspring, k + self._descendants @ process.seen

    def chance_over(self, days_on: int = 0) -> float:
        """That no further case will occur, reported or not, if none is reported in the next `days_on` days."""
        process, (shape, rate) = self.process, self._gamma()
        last = len(process.cases) - 1
        recent = np.arange(process.first_explained, last + 1)
        pending = process.at_lags(recent - process.days[:, None]) @ (1.0 - process.completeness[recent])
        after = process.after(last + days_on)
        until_then = self._descendants @ (process.after(last) - after + pending)
        # Each case that occurs is reported itself, or has reported descendants, or neither.
        later = self._descendants @ after * (self.reproduction / self._descendants.sum(axis=1))[:, None].clip(1.0)
        quiet, over = (
            -(shape * np.log1p(one / rate)).sum(axis=1) for one in (until_then * bool(days_on), until_then + later)
        )
        return float(np.exp(logsumexp(over) - logsumexp(quiet)))

    def days_until_over(self, chance: float, most: int = 365) -> int | None:
        found = bisect_left(range(most), chance, key=self.chance_over)
        return found if found < most else None

    def further_cases(self, days: int, paths: int, rng: np.random.Generator) -> np.ndarray:
        """Reported ones over (path, day), from the day after the last. Those still to be reported come on the first."""
        process, rows, (shape, rate) = self.process, rng.integers(_CHAINS, size=paths), self._gamma()
        descendants, k, last = self._descendants[rows], self.dispersion[rows], len(process.cases) - 1
        ahead, recent = np.arange(1, days + 1), np.arange(process.first_explained, last + 1)
        by_lag = process.at_lags(last + ahead - process.days[:, None])
        by_lag[..., 0] += process.at_lags(recent - process.days[:, None]) @ (1.0 - process.completeness[recent])
        due = np.einsum("pm,pd,mda->pa", descendants, rng.gamma(shape[rows], 1 / rate[rows]), by_lag, optimize=True)
        kernel, found = descendants @ process.at_lags(ahead), np.zeros((paths, days))
        for day in range(days):
            found[:, day] = rng.poisson(np.minimum(due[:, day], _MAX_CASES))
            due[:, day + 1 :] += rng.gamma(k * found[:, day], 1 / k)[:, None] * kernel[:, : days - day - 1]
        return found
