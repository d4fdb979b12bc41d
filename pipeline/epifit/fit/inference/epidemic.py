"""The posterior of a whole epidemic, and its gradient.

Coordinates are the named parameters in prior SDs, the spline's log infections, and each signal's log rate at its knots.
The counts see only the last two, and are close to linear in them. The account of immunity enters as the prior of the
severe signals' rates: each drifts around what the ages, doses, variants and earlier infections imply. For that, the
account is kept in steps of a week or two.
"""

import numpy as np

from epifit.fit.inference.posterior import Evaluation, Posterior
from epifit.models.base import SAMPLING, Accuracy, Model
from epifit.models.epidemic.course import OF_TRANSMISSION, spline_basis
from epifit.models.epidemic.model import cumulative, epidemic_of
from epifit.models.epidemic.outcomes import AVERTED, NO_VACCINATION, NO_VACCINATION_DIRECT, Reruns
from epifit.observation.ages import AgeLikelihood
from epifit.observation.likelihood import SignalLikelihood, interpolation
from epifit.observation.testing import ELASTICITY
from epifit.plan.design import Design
from epifit.priors import Values
from epifit.solve import immunity

_GROWTH_PERSISTENCE = 0.85  # from week to week
_DEGREES = 5.0  # of the Student's t that changes in growth and in ascertainment follow: now and then one is large
_NEARLY_NORMAL, _UNSEEN_WEEKS = 1000.0, 2  # degrees of freedom; and the last weeks, whose infections hardly show
_FIRST_LOG_SD, _FIRST_GROWTH_SD = 8.0, 0.7
# What the account leaves out moves a severe rate's log by these SDs, for about this many days: slowly with treatment
# and the counting of deaths, and quickly as each wave spreads from the young to the old.
_SEVERE_DRIFTS = ((0.3, 365.0), (0.15, 28.0))
# And by this SD at the start, fading over this many days. The first deaths often go unrecognised, and a steep rise
# shows only the shortest delays. Held to the usual rate, those few deaths would set the mean delay for good.
_FIRST_SEVERE_DRIFT = (2.0, 70.0)
_WALL = 0.15  # in logs: how steeply the prior falls as a rate passes 1, or as too few are susceptible
# Only a rate's mean over this long must stay below 1. As a wave sets in among the young, cases outrun deaths for some
# weeks, and a bound on each of those would multiply the infections of the whole epidemic.
_SUSTAINED_DAYS, _UNCHECKED_DAYS = 180.0, 42.0
_MOST_STEPS, _BLOCKS, _NUDGE = 60, 20, 1e-5


def _wall(excess: np.ndarray) -> np.ndarray:
    return np.maximum(excess, 0.0) / _WALL


def _heavy_tailed(changes: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    return np.sign(changes) * np.sqrt((degrees + 1) * np.log1p(changes**2 / degrees))


def _heavy_tailed_slope(matrix: np.ndarray, logs: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """The gradient of the log density of those residuals, for changes = `matrix` @ `logs`."""
    changes = matrix @ logs
    return -matrix.T @ ((degrees + 1) * changes / (degrees + changes**2))


def _step_degrees(knots: tuple[float, ...]) -> np.ndarray:
    """Deaths cannot yet check the last steps of ascertainment, so a surge in cases there is not put down to a jump."""
    return np.where(np.array(knots) > knots[-1] - _UNCHECKED_DAYS, _NEARLY_NORMAL, _DEGREES)[:, None]


def _growth_degrees(sds: tuple[float, ...]) -> np.ndarray:
    """No heavy tails in the first weeks, whose scale is wide already, or in the last.

    There the counts cannot rule out one huge change, and so the curve would now and then stray far from them.
    """
    ends = (np.array(sds) > min(sds)) | (np.arange(len(sds)) >= len(sds) - _UNSEEN_WEEKS)
    return np.where(ends, _NEARLY_NORMAL, _DEGREES)[:, None]


def _running_mean(knots: tuple[float, ...]) -> np.ndarray:
    near = np.abs(np.subtract.outer(knots, knots)) <= _SUSTAINED_DAYS / 2
    return near / near.sum(axis=1, keepdims=True)


def _drift_whitening(knots: tuple[float, ...], from_start: bool) -> np.ndarray:
    """Of drifts that return toward 0 (Ornstein-Uhlenbeck), and of one that fades after the outbreak's start."""
    apart, (first_sd, first_days) = np.abs(np.subtract.outer(knots, knots)), _FIRST_SEVERE_DRIFT
    covariance = sum(sd**2 * np.exp(-apart / days) for sd, days in _SEVERE_DRIFTS)
    first = first_sd * np.maximum(1.0 - np.array(knots) / first_days, 0.0) if from_start else np.zeros(len(knots))
    return np.linalg.inv(
        np.linalg.cholesky(covariance + np.outer(first, first) * np.exp(-apart / _SEVERE_DRIFTS[1][1]))
    )


class EpidemicPosterior(Posterior):
    def __init__(self, model: Model, design: Design) -> None:
        super().__init__(model, design)
        self.epidemic = epidemic = epidemic_of(self.context)
        self.names = [*self.priors, *epidemic.names, *self.names[len(self.priors) :]]
        self.free_rates = []
        ends = np.cumsum([len(self.priors), len(epidemic.names), *(len(one.rate.names) for one in self.observed)])
        self.curve, *rows = map(slice, ends, ends[1:])
        self.rate_rows = dict(zip(self.signals, rows, strict=True))
        self._basis = spline_basis(epidemic.days)

        differences = np.diff(np.eye(len(epidemic.names)), axis=0)
        self._changes = (differences[1:] - _GROWTH_PERSISTENCE * differences[:-1]) / np.array(epidemic.growth_sds)[
            :, None
        ]
        self._growth_degrees = _growth_degrees(epidemic.growth_sds)
        self._first = np.vstack([self._basis[0] / _FIRST_LOG_SD, differences[0] / _FIRST_GROWTH_SD])

        self._step = 7 if epidemic.days <= 7 * _MOST_STEPS else 14
        self._starts = np.arange(0, epidemic.days, self._step)
        self._lengths = np.diff(self._starts, append=epidemic.days)
        middles = tuple(self._starts + (self._lengths - 1) / 2)
        self._inputs = epidemic.inputs(np.array(middles), epidemic.campaign)
        self._blocks = np.arange(len(middles)) * min(_BLOCKS, len(middles)) // len(middles)
        self._severe = {
            one.name: (
                immunity.DEATHS if one.name == "deaths" else immunity.ADMISSIONS,
                whitening := _drift_whitening(one.rate.knots, not self.context.left_truncated),
                whitening @ interpolation(np.array(one.rate.knots) - one.design.delay[0], middles),
            )
            for one in self.observed
            if one.rate.name in design.priors
        }
        self._degrees = {one.name: _step_degrees(one.rate.knots) for one in self.observed}
        self._sustained = {one.name: _running_mean(one.rate.knots) for one in self.observed}
        self._ever_by_day = interpolation(np.arange(epidemic.days), tuple(self._starts + self._lengths - 1.0))
        self._by_age = [AgeLikelihood(one, np.array(middles)) for one in design.by_age]
        self._curves = immunity.CURVES + 2 * len(epidemic.ages) if self._by_age else immunity.EVER_INFECTED + 1
        others = {name for one in self.observed for name in self._scalar_names(one)} | OF_TRANSMISSION
        self._in_account = [row for row, name in enumerate(self.priors) if name not in others]

    @staticmethod
    def _scalar_names(signal: SignalLikelihood) -> tuple[str | None, ...]:
        """The named parameters that a signal's counts see."""
        design = signal.design
        return design.dispersion_name, design.delay_name, design.revision_name, ELASTICITY if design.log_tests else None

    def _account_residuals(self, values: Values, totals: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """All that depends on the account, the severe signals' drifts first. `totals` are each step's infections."""
        out, absent = np.empty((self._curves, *totals.shape)), np.empty((0, totals.shape[1]))
        rates = self.epidemic.rates(values, self._step)
        immunity.account(rates, *self._inputs, totals, immunity.GIVEN_INFECTIONS, absent, absent, out)
        found = []
        for name, (curve, whitening, from_steps) in self._severe.items():
            usual = from_steps @ np.log(out[curve] / out[immunity.INFECTIONS] * values[self.signals[name].rate.name])
            seen = whitening @ columns[self.rate_rows[name]]
            found.append(np.tile(seen, usual.shape[1] // seen.shape[1]) - usual)
        susceptible = out[immunity.SUSCEPTIBLE]  # at the step's start; its own infections use up some more
        shortfall = np.log(self.epidemic.least_susceptible / susceptible) + totals / susceptible
        found.append(_wall(shortfall) * np.sqrt(self._step / 56))
        if self.design.surveys:
            ever = self.epidemic.population * (self._ever_by_day @ out[immunity.EVER_INFECTED])
            found.append(self.surveys.residuals((ever - ever[0]).T, values))
        for ages in self._by_age:
            deaths, admissions = np.split(out[immunity.CURVES :], 2)
            found.append(ages.residuals(deaths if ages.signal == "deaths" else admissions))
        return np.concatenate(found)

    def _prior_residuals(self, columns: np.ndarray) -> list[np.ndarray]:
        curve = columns[self.curve]
        found = [
            columns[: len(self.priors)],
            _heavy_tailed(self._changes @ curve, self._growth_degrees),
            self._first @ curve,
        ]
        for signal in self.observed:
            logs = columns[self.rate_rows[signal.name]]
            if signal.name not in self._severe:
                steps = signal.whitening @ (logs - signal.rate.prior.centre)
                found.append(_heavy_tailed(steps, self._degrees[signal.name]))
            found.append(_wall(self._sustained[signal.name] @ logs))
        return found

    def _unpacked(self, coordinates: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray], np.ndarray]:
        """The coordinates by row, the named parameters, and new infections over (day, set)."""
        columns = np.ascontiguousarray(coordinates.T)
        return columns, self._model_values(columns[: len(self.priors)]), np.exp(self._basis @ columns[self.curve])

    def _totals(self, new: np.ndarray) -> np.ndarray:
        return np.add.reduceat(new, self._starts) / self.epidemic.population

    def evaluate(self, coordinates: np.ndarray, accuracy: Accuracy = SAMPLING) -> Evaluation:
        columns, values, new = self._unpacked(coordinates)
        residuals = [*self._prior_residuals(columns), self._account_residuals(values, self._totals(new), columns)]
        infections = cumulative(new)
        means = {
            one.name: one.means(columns[self.rate_rows[one.name]], one.due(infections, values), values)
            for one in self.observed
        }
        values.update(zip(self.names[len(self.priors) :], np.exp(columns[len(self.priors) :]), strict=True))
        return Evaluation(values, np.concatenate(residuals), means)

    def log_density(self, coordinates: np.ndarray, accuracy: Accuracy = SAMPLING) -> np.ndarray:
        return np.nan_to_num(-0.5 * (self.residuals(coordinates) ** 2).sum(axis=1), nan=-np.inf, neginf=-np.inf)

    def _add_counts(self, slopes: np.ndarray, columns: np.ndarray, values: Values, new: np.ndarray) -> np.ndarray:
        """Add the counts' part of the gradient, and return its part in each day's log infections."""
        infections, by_day, rows = (
            cumulative(new),
            np.zeros(new.shape),
            {name: row for row, name in enumerate(self.priors)},
        )
        for signal in self.observed:
            logs, due = columns[self.rate_rows[signal.name]], signal.due(infections, values)
            means, (dispersion, *others) = signal.means(logs, due, values), self._scalar_names(signal)
            level = signal.log_probability(means, values)
            higher = signal.means(logs, due * (1.0 + _NUDGE), values)
            scores = (signal.log_probability(higher, values) - level) / _NUDGE  # in the log of each week's `due`
            slopes[self.rate_rows[signal.name]] += signal.rate_basis.T @ scores
            by_day += signal.by_day_of_infection(scores, new)
            for name in (name for name in (dispersion, *others) if name in rows):
                prior = self.priors[name]
                moved = dict(values) | {name: prior.from_scale(prior.to_scale(values[name]) + _NUDGE * prior.sd)}
                after = means if name == dispersion else signal.means(logs, signal.due(infections, moved), moved)
                slopes[rows[name]] += (signal.log_probability(after, moved) - level).sum(axis=0) / _NUDGE
        return by_day

    def _add_account(self, slopes: np.ndarray, columns: np.ndarray, new: np.ndarray) -> np.ndarray:
        """The same for the account, by finite differences. Infections are nudged in blocks of a few steps."""
        named, sets, blocks, totals = self._in_account, new.shape[1], self._blocks, self._totals(new)
        tries = 1 + len(named) + blocks[-1] + 1
        standard, nudged = np.tile(columns[: len(self.priors), None], (tries, 1)), np.tile(totals[:, None], (tries, 1))
        standard[named, 1 + np.arange(len(named))] += _NUDGE
        nudged[np.arange(len(blocks)), 1 + len(named) + blocks] *= 1.0 + _NUDGE
        values = self._model_values(standard.reshape(len(standard), -1))
        residuals = self._account_residuals(values, nudged.reshape(len(totals), -1), columns)
        costs = np.einsum("rs,rs->s", residuals, residuals).reshape(tries, sets)
        found, first = -0.5 * (costs[1:] - costs[0]) / _NUDGE, 0
        slopes[named] += found[: len(named)]
        for name, (_, whitening, _) in self._severe.items():
            slopes[self.rate_rows[name]] -= whitening.T @ residuals[first : first + len(whitening), :sets]
            first += len(whitening)
        block_of_day = np.repeat(blocks, self._lengths)
        in_block = np.add.reduceat(new, np.flatnonzero(np.diff(block_of_day, prepend=-1)))
        return (found[len(named) :] / in_block)[block_of_day] * new

    def gradient(self, coordinates: np.ndarray) -> np.ndarray:
        """Of `log_density`, nearly: the account's part in the infections is shared out within each block.

        The delays must have been settled.
        """
        columns, values, new = self._unpacked(coordinates)
        slopes, curve = np.zeros(columns.shape), columns[self.curve]
        slopes[: len(self.priors)] = -columns[: len(self.priors)]
        slopes[self.curve] += _heavy_tailed_slope(self._changes, curve, self._growth_degrees)
        slopes[self.curve] -= self._first.T @ (self._first @ curve)
        for signal in self.observed:
            rows, sustained = self.rate_rows[signal.name], self._sustained[signal.name]
            if signal.name not in self._severe:
                logs = columns[rows] - signal.rate.prior.centre
                slopes[rows] += _heavy_tailed_slope(signal.whitening, logs, self._degrees[signal.name])
            slopes[rows] -= sustained.T @ _wall(sustained @ columns[rows]) / _WALL
        by_day = self._add_counts(slopes, columns, values, new) + self._add_account(slopes, columns, new)
        slopes[self.curve] += self._basis.T @ by_day
        return slopes.T

    def first_guess(self) -> np.ndarray:
        """Infections in the shape of the first signal, and as many as the priors' rates imply, up to a half."""

        def per_day(signal: SignalLikelihood, days: np.ndarray) -> np.ndarray:
            lasts = signal.design.stay[0] if signal.design.stay else np.maximum(signal.days_covered, 1.0)
            logs = np.log((signal.reports + 0.5) / lasts)
            smooth = np.convolve(np.pad(logs, 1, "edge"), [0.25, 0.5, 0.25], "valid")
            return np.interp(days, (signal.starts + signal.ends) / 2 - signal.design.delay[0], smooth)

        point, weeks = np.zeros(len(self.names)), 7.0 * np.arange(-1, len(self.epidemic.names) - 1)
        shape = per_day(self.observed[0], weeks)
        totals = [np.exp(per_day(one, weeks)).sum() / one.rate.prior.median for one in self.observed]
        point[self.curve] = shape + np.log(min(max(totals), 0.5 * self.epidemic.population / 7) / np.exp(shape).sum())
        for signal in self.observed:
            days = np.array(signal.rate.knots) - signal.design.delay[0]
            rates = per_day(signal, days) - np.interp(days, weeks, point[self.curve])
            point[self.rate_rows[signal.name]] = np.minimum(rates, 0.0)
        return point

    def draw_prior(self, sets: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Of the named parameters alone."""
        return self._model_values(rng.standard_normal((len(self.priors), sets)))

    def ever_infected(self, values: Values) -> np.ndarray:
        ever = self.epidemic.population * self.epidemic.as_fitted(values, immunity.EVER_INFECTED + 1)[-1]
        return (ever - ever[0]).T

    def drifting_rates(self, values: Values, days: np.ndarray) -> dict[str, np.ndarray]:
        """One may pass 1 for some weeks. It is shown as 1, and the fit's limits say when."""
        return {name: np.minimum(rate, 1.0) for name, rate in super().drifting_rates(values, days).items()}

    def reruns(self, values: Values) -> Reruns:
        return Reruns(self.epidemic, values, self.signals)

    def averted(self, values: Values) -> dict[str, np.ndarray]:
        """By the doses, up to the last data day."""
        if self.epidemic.campaign is None:
            return {}
        parts, sets = [], len(values[self.names[-1]])
        for first in range(0, sets, 500):  # the daily curves of all draws at once would take a gigabyte
            reruns = self.reruns({name: draws[first : first + 500] for name, draws in values.items()})
            ends = {"": reruns.averted(NO_VACCINATION), "_direct": reruns.averted(NO_VACCINATION_DIRECT)}
            parts.append(
                {
                    f"{AVERTED[kind]}_by_vaccination{end}": curve[:, -1]
                    for end, own in ends.items()
                    for kind, curve in own.items()
                }
            )
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
