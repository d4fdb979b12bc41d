"""The likelihood of one signal: a rate of infections, seen after a delay."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from epifit.observation.delays import Convolution, present_on, reported_by, totals_moved
from epifit.observation.design import DRIFT_DAYS, SignalDesign
from epifit.observation.negative_binomial import size_for, size_terms, week_terms
from epifit.observation.noise import Noise, log_factorial
from epifit.observation.reporting.errors import Patterns, weekday_shares
from epifit.observation.reporting.noise import CorrelatedNoise
from epifit.observation.reporting.samples import CorrelatedSamples
from epifit.observation.signals import Delay
from epifit.observation.testing import ELASTICITY
from epifit.observation.truncation import completeness
from epifit.priors import Values
from epifit.solve.batches import dot, gather_columns
from epifit.solve.kernels import kernel
from epifit.solve.simd import WIDTH, exp, load, log, spread, store

# Stray imports and false positives: without them one early case would rule out a late start.
_BACKGROUND_PER_DAY = 0.01
# The prior falls off this steeply once a rate passes 100%.
_WALL = 0.03
_ABSENT = np.empty(0)


def interpolation(days: np.ndarray, knots: tuple[float, ...]) -> np.ndarray:
    """The (day, knot) matrix of straight lines between knots, level beyond them."""
    return np.stack([np.interp(days, knots, unit) for unit in np.eye(len(knots))], axis=1)


@kernel
def _log_density(
    due: np.ndarray,
    offsets: np.ndarray,
    dispersions: np.ndarray,
    imported: np.ndarray,
    elasticities: np.ndarray,
    log_tests: np.ndarray,
    counts: np.ndarray,
    background: np.ndarray,
    import_days: np.ndarray,
    shear: np.ndarray,
    basis: np.ndarray,
    whitening: np.ndarray,
    level: float,
    centre: float,
    least_dispersion: float,
) -> np.ndarray:
    """The steps from `due` to a log density, fused.

    `shear` acts on log `due`, the offsets and a constant. `log_tests` are by knot. An empty array of values is all 0.
    """
    (weeks, sets), knots = due.shape, len(offsets)
    total, by_set = np.empty(sets + WIDTH), np.zeros((3, WIDTH))
    expected, terms = np.empty((weeks, WIDTH)), np.ones((weeks + knots + 1, WIDTH))
    logs, centred = np.empty((knots, WIDTH)), np.empty((knots, WIDTH))
    for first in range(0, sets, WIDTH):
        gather_columns(due, first, expected)
        gather_columns(offsets, first, terms[weeks:])
        for row, given in enumerate((dispersions, imported, elasticities)):
            for lane in range(WIDTH if len(given) else 0):
                by_set[row, lane] = given[min(first + lane, sets - 1)]
        dispersion, imports, elasticity = load(by_set, 0), load(by_set, 1), load(by_set, 2)
        for week in range(weeks):
            store(terms, week, log(load(expected, week)))
        squares = spread(0.0)
        for knot in range(knots):
            store(logs, knot, dot(shear, knot, terms, 0, len(terms)))
            store(centred, knot, load(logs, knot) - centre)
        for knot in range(knots):
            prior = dot(whitening, knot, centred, 0, knots)
            wall = max(load(logs, knot) + elasticity * log_tests[knot], 0.0) / _WALL
            squares += prior * prior + wall * wall
        size = size_for(dispersion, least_dispersion)
        found = weeks * size_terms(size) - 0.5 * squares
        for week in range(weeks):
            rate = exp(level + dot(basis, week, logs, 0, knots))
            stray = imports * import_days[week, 0] + background[week, 0]
            found += week_terms(counts[week], rate * load(expected, week) + stray, size)
        store(total, first // WIDTH, found)
    return total[:sets]


class SignalLikelihood:
    """The likelihood of one series, and the coordinates in which its rate is sampled.

    Given the infections, the counts pin the rate down to a few percent, so the two lie on a narrow,
    bent ridge. The sampler therefore moves the rate's offset from its weighted least-squares
    estimate. That is a shear, with a constant Jacobian, and it leaves the posterior as it is.
    Arrays end in the set axis.
    """

    def __init__(self, name: str, design: SignalDesign, model_days: int) -> None:
        self.name, self.design, self.rate = name, design, design.rate
        self.dispersion_name = design.dispersion_name
        self.starts, self.ends, counts = np.array([design.starts, design.ends, design.counts], dtype=float)
        self.reports = counts
        self.noise: Noise = design.noise
        seen = self._seen(self.starts, self.ends, model_days)
        self.completeness = np.ones(len(counts))
        if design.reporting_delay:
            days = np.arange(model_days)
            missing = 1.0 - completeness(Delay(*design.reporting_delay), days[::-1])
            missing = missing * ((self.starts[:, None] < days) & (days <= self.ends[:, None]))
            seen -= missing @ self._seen(days - 1, days, model_days)
            self.completeness -= missing.sum(axis=1) / (self.ends - self.starts)
        self.days_covered = (self.ends - self.starts) * np.array(design.coverage or 1.0)
        seen *= np.array(design.coverage or 1.0)[..., None]
        if design.weekday_effects:  # release 0.3 gave a report of several days the effect of its last
            weekdays = weekday_shares(self.starts if design.reporting else self.ends - 1, self.ends)
            seen *= (weekdays @ design.weekday_effects)[:, None]
        if chosen := design.reporting:
            seen *= chosen.factors(len(counts))[:, None]
            if chosen.on_curve:
                correlated = CorrelatedSamples if chosen.sampling_days else CorrelatedNoise
                self.noise = correlated(design.noise, counts, chosen, self.patterns(np.array(chosen.on_curve)))
        self._convolution = Convolution(seen, least=1e-3)
        self._background = _BACKGROUND_PER_DAY * (self.ends - self.starts)[:, None]
        self._import_days = np.array(design.import_days or np.zeros(len(counts)))[:, None]
        self._log_tests = np.array(design.log_tests)[:, None]

        knots = self.rate.knots
        self.rate_basis = interpolation(np.maximum((self.starts + self.ends) / 2, self.ends - 7.0), knots)
        step_sds = np.array(self.rate.step_drifts or self.rate.drift) * np.sqrt(np.diff(knots) / DRIFT_DAYS)
        steps = np.diff(np.eye(len(knots)), axis=0) / step_sds[:, None]
        self.whitening = np.vstack([np.full(len(knots), 1.0 / (len(knots) * self.rate.prior.sd)), steps])
        weighted, logs = self.noise.log_regression(counts, self.rate_basis.T)
        prior_precision = self.whitening.T @ self.whitening
        covariance = np.linalg.inv(weighted @ self.rate_basis + prior_precision)
        self._gain = covariance @ weighted
        pull = covariance @ prior_precision.sum(axis=1) * self.rate.prior.centre
        self._anchor = (self._gain @ logs + pull)[:, None]
        self._offset_scale = np.linalg.cholesky(covariance)

    @property
    def observed(self) -> bool:
        return len(self.ends) > 0

    def patterns(self, on_curve: np.ndarray) -> Patterns:
        assert self.design.reporting is not None
        return Patterns(self.design.reporting, self.starts, self.ends, on_curve, self.design.daily)

    def _seen(self, starts: np.ndarray, ends: np.ndarray, model_days: int) -> np.ndarray:
        if self.design.stay:
            return present_on(ends, model_days, self.design.delay, self.design.stay)
        return reported_by(ends, model_days, *self.design.delay) - reported_by(starts, model_days, *self.design.delay)

    def _tested(self, days: np.ndarray, values: Values) -> np.ndarray:
        """What the number of tests adds to the log rate, over (day, set). It stays level past the data."""
        if not self.design.log_tests:
            return np.zeros((len(days), len(next(iter(values.values())))))
        weeks = np.minimum(np.searchsorted(self.ends, days), len(self.ends) - 1)
        return self._log_tests[weeks] * values[ELASTICITY]

    def _tested_at_knots(self, values: Values) -> np.ndarray:
        return self._tested(np.array(self.rate.knots[: len(self.rate.names)]), values)

    def _weekday_corrections(self, values: Values) -> np.ndarray:
        logs = np.log([values[name] for name in self.design.weekday_names])
        return np.exp(logs - logs.mean(axis=0))

    def rhythm(self, values: Values) -> np.ndarray:
        """The median factor on the reports of model day 0, 1, ... 6."""
        effects = np.array(self.design.weekday_effects or np.ones(7))
        return effects * np.median(self._weekday_corrections(values), axis=1) if self.design.weekday_names else effects

    def _delayed(self, infections: np.ndarray, values: Values) -> np.ndarray:
        """Where the mean delay is uncertain, infections are moved in time by its difference from the usual one."""
        if self.design.delay_name is None:
            return infections
        shifts = values[self.design.delay_name] - self.design.delay[0]
        return totals_moved(np.ascontiguousarray(infections), shifts)

    def due(self, infections: np.ndarray, values: Values) -> np.ndarray:
        """Infections that would be reported in each week at a rate of 1, given that week's tests."""
        opens = None
        if self.design.first_report is not None:
            # Testing, or the outbreak, may have begun at once. The first reports then climb as if R were high.
            opens = np.fmax(self.design.first_report - values["detection_lead"], 0.0)
        due = self._convolution.of(self._delayed(infections, values), opens)
        if self.design.weekday_names:
            due *= self._weekday_corrections(values)[self.ends.astype(int) % 7]
        if self.design.revision_name:
            powers = np.array(self.design.revision_powers)[:, None]
            due[-len(powers) :] /= values[self.design.revision_name] ** powers
        if self.design.log_tests:
            due *= np.exp(self._log_tests * values[ELASTICITY])
        return due

    def by_day_of_infection(self, slopes: np.ndarray, new: np.ndarray) -> np.ndarray:
        """From slopes in the log of each week's `due` to slopes in the log of `new` infections, over (day, set)."""
        shares = self._convolution.shares
        return new * np.pad(shares.T @ (slopes / np.maximum(shares @ new[1:], 1e-3)), [(1, 0), (0, 0)])

    def log_rates(self, offsets: np.ndarray, due: np.ndarray) -> np.ndarray:
        if self.rate.fixed is not None:
            return offsets
        return self._anchor - self._gain @ np.log(due) + self._offset_scale @ offsets

    def offsets(self, log_rates: np.ndarray, due: np.ndarray) -> np.ndarray:
        """The reverse of `log_rates`."""
        if self.rate.fixed is not None:
            return log_rates
        return np.linalg.solve(self._offset_scale, log_rates - self._anchor + self._gain @ np.log(due))

    def log_rates_in(self, values: Values) -> np.ndarray:
        sets = len(next(iter(values.values())))
        return np.log([values[name] for name in self.rate.names]).reshape(-1, sets)

    def means(self, log_rates: np.ndarray, due: np.ndarray, values: Values) -> np.ndarray:
        rate = np.exp(self.rate_basis @ log_rates) if self.rate.fixed is None else self.rate.fixed
        means = rate * due + self._background
        return means + self._import_days * values["imported_cases"] if self.design.import_days else means

    @cached_property
    def _log_factorial(self) -> float:
        return log_factorial(self.reports)

    @cached_property
    def _fused(self) -> tuple[Any, ...]:
        shear = np.hstack([-self._gain, self._offset_scale, self._anchor])
        level = 0.0 if self.rate.fixed is None else math.log(self.rate.fixed)
        matrices = (matrix.copy() for matrix in (shear, self.rate_basis, self.whitening))
        log_tests = self._tested_at_knots({ELASTICITY: np.ones(1)})[:, 0].copy()
        numbers = level, self.rate.prior.centre, float(self.design.noise.least_dispersion)
        return log_tests, self.reports, self._background, self._import_days, *matrices, *numbers

    def log_density(self, offsets: np.ndarray, due: np.ndarray, values: Values) -> np.ndarray:
        """The log-likelihood of all weeks, plus the rate's log prior."""
        if not self.noise.fused:
            log_rates = self.log_rates(offsets, due)
            misfit = self.residuals(self.means(log_rates, due, values), values) if self.observed else np.zeros((1, 1))
            return -0.5 * ((misfit**2).sum(axis=0) + (self.prior_residuals(log_rates, values) ** 2).sum(axis=0))
        by_set = (
            values[self.dispersion_name] if self.observed else _ABSENT,
            values["imported_cases"] if self.design.import_days else _ABSENT,
            values[ELASTICITY] if self.design.log_tests else _ABSENT,
        )
        return _log_density(due, offsets, *by_set, *self._fused) - self._log_factorial

    def log_probability(self, means: np.ndarray, values: Values) -> np.ndarray:
        return self.noise.log_probability(self.reports, means, values[self.dispersion_name])

    def residuals(self, means: np.ndarray, values: Values) -> np.ndarray:
        return self.noise.residuals(self.reports, means, values[self.dispersion_name])

    def rate_on(self, days: np.ndarray, values: Values) -> np.ndarray:
        """The rate over (set, day)."""
        fixed = self.rate.fixed
        logs = math.log(fixed) if fixed else self.log_rates_in(values).T @ interpolation(days, self.rate.knots).T
        return np.exp(logs + self._tested(days, values).T if fixed or self.design.log_tests else logs)

    def daily(self, infections: np.ndarray, values: Values) -> np.ndarray:
        """Expected new reports, or people present, over (set, day), for cumulative infections of any length."""
        return np.maximum(self.daily_change(infections, values), 0.0)

    def daily_change(self, infections: np.ndarray, values: Values) -> np.ndarray:
        """The same for a difference between two curves of infections, which may be negative."""
        days, infections = np.arange(infections.shape[1]), self._delayed(infections, values)
        return (infections @ self._seen(days - 1, days, len(days)).T) * self.rate_on(days, values)

    def cumulative(self, infections: np.ndarray, values: Values) -> np.ndarray:
        """Expected reports since day 0."""
        return np.cumsum(self.daily(infections, values), axis=1)

    def prior_residuals(self, log_rates: np.ndarray, values: Values) -> np.ndarray:
        if self.rate.fixed is not None:
            return log_rates
        wall = np.maximum(log_rates + self._tested_at_knots(values), 0.0) / _WALL
        return np.concatenate([self.whitening @ (log_rates - self.rate.prior.centre), wall])

    def draw_log_rates(self, sets: int, rng: np.random.Generator) -> np.ndarray:
        """From the prior, wall included."""
        knots = len(self.rate.names)
        kept = np.empty((knots, 0 if knots else sets))
        while kept.shape[1] < sets:
            logs = self.rate.prior.centre + np.linalg.solve(self.whitening, rng.standard_normal((knots, 4 * sets)))
            passes = rng.standard_exponential(4 * sets) > 0.5 * (np.maximum(logs / _WALL, 0.0) ** 2).sum(axis=0)
            kept = np.hstack([kept, logs[:, passes]])
        return kept[:, :sets]
