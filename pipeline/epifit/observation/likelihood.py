"""The likelihood of one signal: a rate of infections, seen after a delay. Every model is observed through it."""

import math
from functools import cached_property

import numpy as np

from epifit.observation.delays import delayed, incidence, interpolation, profile, seen_between
from epifit.observation.design import DRIFT_DAYS, UNDERCOUNT, SignalDesign
from epifit.observation.noise import Noise
from epifit.observation.reporting.errors import Patterns, weekday_shares
from epifit.observation.reporting.noise import CorrelatedNoise
from epifit.observation.reporting.samples import CorrelatedSamples
from epifit.observation.signals import Delay
from epifit.observation.testing import ELASTICITY
from epifit.observation.truncation import completeness
from epifit.parameters import Parameters, logs_of
from epifit.priors import Values
from epifit.solve.banded import BandedMatrix, exponential
from epifit.solve.shifts import shifted, shifted_adjoint

# Stray imports and false positives: without them one early case would rule out a late start.
_BACKGROUND_PER_DAY = 0.01
_MIN_SEEN = 1e-3  # infections behind a report, so that it has a log
WALL = 0.03  # the prior falls off this steeply once a rate passes 100%


class SignalLikelihood:
    """Arrays end in the set axis. `new` infections are over (day, set), and are 0 on day 0."""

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
        self._delays = BandedMatrix(seen)
        self.background = _BACKGROUND_PER_DAY * (self.ends - self.starts)[:, None]
        self.import_days = np.array(design.import_days or np.zeros(len(counts)))[:, None]
        self._log_tests = np.array(design.log_tests)[:, None]

        knots = self.rate.knots
        self.rate_basis = interpolation(np.maximum((self.starts + self.ends) / 2, self.ends - 7.0), knots)
        self._by_knot = BandedMatrix(self.rate_basis)
        step_sds = np.array(self.rate.step_drifts or self.rate.drift) * np.sqrt(np.diff(knots) / DRIFT_DAYS)
        steps = np.diff(np.eye(len(knots)), axis=0) / step_sds[:, None]
        self.whitening = np.vstack([np.full(len(knots), 1.0 / (len(knots) * self.rate.prior.sd)), steps])

    @property
    def observed(self) -> bool:
        return len(self.ends) > 0

    def patterns(self, on_curve: np.ndarray) -> Patterns:
        assert self.design.reporting is not None
        return Patterns(self.design.reporting, self.starts, self.ends, on_curve, self.design.daily)

    def _profile(self, days: int) -> np.ndarray:
        design = self.design
        return profile(days, design.delay, design.stay, design.measurement.shedding if design.measurement else None)

    def _seen(self, starts: np.ndarray, ends: np.ndarray, model_days: int) -> np.ndarray:
        return seen_between(ends - 1 if self.design.stay else starts, ends, model_days, self._profile(model_days))

    def log_tests_on(self, days: np.ndarray) -> np.ndarray:
        """Over (day, 1). They stay level past the data."""
        if not self.design.log_tests:
            return np.zeros((len(days), 1))
        return self._log_tests[np.minimum(np.searchsorted(self.ends, days), len(self.ends) - 1)]

    def _tested(self, days: np.ndarray, values: Values) -> np.ndarray:
        """What the number of tests adds to the log rate, over (day, set)."""
        return self.log_tests_on(days) * (values[ELASTICITY] if self.design.log_tests else 0.0)

    def _weekday_corrections(self, values: Values) -> np.ndarray:
        logs = logs_of(values, self.design.weekday_names)
        return np.exp(logs - logs.mean(axis=0))

    def rhythm(self, values: Values) -> np.ndarray:
        """The median factor on the reports of model day 0, 1, ... 6."""
        effects = np.array(self.design.weekday_effects or np.ones(7))
        return effects * np.median(self._weekday_corrections(values), axis=1) if self.design.weekday_names else effects

    def _moved(self, new: np.ndarray, values: Values) -> np.ndarray:
        """Where the mean delay is uncertain, infections are moved in time by its difference from the usual one."""
        return shifted(new, values[self.design.delay_name] - self.design.delay[0]) if self.design.delay_name else new

    def _factors(self, values: Values) -> np.ndarray:
        """On each report, beside its rate."""
        found = np.exp(self._log_tests * values[ELASTICITY]) if self.design.log_tests else np.ones((1, 1))
        if self.design.weekday_names:
            found = found * self._weekday_corrections(values)[self.ends.astype(int) % 7]
        if self.design.revision_name:
            found = found / values[self.design.revision_name] ** self._revision_powers
        if self.design.undercount:
            found = found / np.outer(self.design.undercount, values[UNDERCOUNT])
        return found

    @cached_property
    def _revision_powers(self) -> np.ndarray:
        return np.pad(self.design.revision_powers, (len(self.ends) - len(self.design.revision_powers), 0))[:, None]

    def due(self, new: np.ndarray, values: Values) -> np.ndarray:
        """Infections that would be reported in each week at a rate of 1, given that week's tests."""
        new = self._moved(new, values)
        if self.design.first_report is not None:
            # Testing, or the outbreak, may have begun at once. The first reports then climb as if R were high.
            opens = np.fmax(self.design.first_report - values["detection_lead"], 0.0)
            early, new = min(int(self.design.first_report) + 1, len(new)), new.copy()
            new[:early] *= np.clip(np.arange(early)[:, None] - opens, 0.0, 1.0)
        return np.maximum(self._delays @ new, _MIN_SEEN) * self._factors(values)

    def log_rates_in(self, values: Values) -> np.ndarray:
        return logs_of(values, self.rate.names)

    def _rates(self, log_rates: np.ndarray) -> np.ndarray | float:
        return exponential(self._by_knot @ log_rates) if self.rate.fixed is None else self.rate.fixed

    def _with_others(self, own: np.ndarray, values: Values) -> np.ndarray:
        """From the model's `own` part of each report to the whole."""
        means = own + self.background
        return means + self.import_days * values["imported_cases"] if self.design.import_days else means

    def _pull_back_others(self, means: np.ndarray, by_means: np.ndarray, values: Parameters) -> np.ndarray:
        return by_means

    def means(self, log_rates: np.ndarray, due: np.ndarray, values: Values) -> np.ndarray:
        return self._with_others(self._rates(log_rates) * due, values)

    def expected(self, new: np.ndarray, values: Values) -> np.ndarray:
        return self.means(self.log_rates_in(values), self.due(new, values), values)

    def pull_back(self, new: np.ndarray, values: Parameters) -> np.ndarray:
        """Add the log-likelihood's slopes to `values`, and return those in `new`.

        It leaves out the allowance for an outbreak's first cases, which only the study's equations make.
        """
        design, seen = self.design, self._delays @ self._moved(new, values)
        each = self._rates(self.log_rates_in(values)) * self._factors(values)
        own = each * np.maximum(seen, _MIN_SEEN)
        means = self._with_others(own, values)
        by_means, by_dispersion = self.noise.slopes(self.reports, means, values[self.dispersion_name])
        values.add_slope(self.dispersion_name, by_dispersion)
        by_own = self._pull_back_others(means, by_means, values)
        by_logs = by_own * own
        if self.rate.names:
            values.add_log_slopes(self.rate.names, self._by_knot.T @ by_logs)
        if design.log_tests:
            values.add_slope(ELASTICITY, self._log_tests[:, 0] @ by_logs)
        if design.revision_name:
            values.add_log_slopes([design.revision_name], -self._revision_powers.T @ by_logs)
        if design.undercount:
            values.add_log_slopes([UNDERCOUNT], -by_logs.sum(axis=0))
        by_new = self._delays.T @ (by_own * each * (seen > _MIN_SEEN))
        if design.delay_name:
            by_new, by_delay = shifted_adjoint(new, values[design.delay_name] - design.delay[0], by_new)
            values.add_slope(design.delay_name, by_delay)
        return by_new

    def residuals(self, means: np.ndarray, values: Values) -> np.ndarray:
        return self.noise.residuals(self.reports, means, values[self.dispersion_name])

    def rate_on(self, days: np.ndarray, values: Values) -> np.ndarray:
        """The rate over (set, day)."""
        fixed = self.rate.fixed
        logs = math.log(fixed) if fixed else interpolation(days, self.rate.knots) @ self.log_rates_in(values)
        return np.exp(logs + self._tested(days, values)).T

    def daily(self, infections: np.ndarray, values: Values) -> np.ndarray:
        """Expected new reports, or people present, over (set, day), for cumulative infections of any length."""
        return np.maximum(self.daily_change(infections, values), 0.0)

    def daily_change(self, infections: np.ndarray, values: Values) -> np.ndarray:
        """The same for a difference between two curves of infections, which may be negative."""
        new = self._moved(incidence(infections), values)
        new[0] = 0.0
        return delayed(new, self._profile(len(new))).T * self.rate_on(np.arange(len(new)), values)

    def cumulative(self, infections: np.ndarray, values: Values) -> np.ndarray:
        """Expected reports since day 0."""
        return np.cumsum(self.daily(infections, values), axis=1)

    def prior_residuals(self, log_rates: np.ndarray, values: Values) -> np.ndarray:
        """A measurement's scale, unlike a share of infections, has no upper limit."""
        if self.rate.fixed is not None:
            return log_rates
        walk = self.whitening @ (log_rates - self.rate.prior.centre)
        wall = np.maximum(log_rates + self._tested(np.array(self.rate.knots), values), 0.0) / WALL
        return walk if self.design.measurement else np.concatenate([walk, wall])

    def draw_log_rates(self, sets: int, rng: np.random.Generator) -> np.ndarray:
        """From the prior, wall included."""
        knots = len(self.rate.names)
        kept = np.empty((knots, 0 if knots else sets))
        while kept.shape[1] < sets:
            logs = self.rate.prior.centre + np.linalg.solve(self.whitening, rng.standard_normal((knots, 4 * sets)))
            wall = np.maximum(logs / WALL, 0.0) * (not self.design.measurement)
            kept = np.hstack([kept, logs[:, rng.standard_exponential(4 * sets) > 0.5 * (wall**2).sum(axis=0)]])
        return kept[:, :sets]
