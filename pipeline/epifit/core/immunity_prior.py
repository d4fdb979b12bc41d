"""The immunity model as a part of the posterior, in steps of a week or two.

The counts see only the infections and each signal's rate. A severe signal's rate drifts around what the ages, doses,
variants and earlier infections imply. Surveys and counts by age are held against the immunity model directly.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from epifit.core.population import Population
from epifit.core.terms import WALL, Term, wall
from epifit.models.base import Context
from epifit.observation.ages import AgeDesign, AgeLikelihood
from epifit.observation.delays import incidence, interpolation
from epifit.observation.likelihood import SignalLikelihood
from epifit.observation.surveys import SurveyLikelihood
from epifit.parameters import Parameters, logs_of
from epifit.solve import immunity
from epifit.solve.banded import BandedMatrix
from epifit.solve.immunity import EVER_INFECTED, INFECTIONS, SUSCEPTIBLE
from epifit.solve.immunity_adjoint import SLOPES, adjoint

# What the model leaves out moves a severe rate's log by these SDs, for about this many days: slowly with treatment
# and the counting of deaths, and quickly as each wave spreads from the young to the old.
_SEVERE_DRIFTS = ((0.3, 365.0), (0.15, 28.0))
# And by this SD at the start, fading over this many days. The first deaths often go unrecognised, and a steep rise
# shows only the shortest delays. Held to the usual rate, those few deaths would set the mean delay for good.
_FIRST_SEVERE_DRIFT = (2.0, 70.0)
_MAX_WEEKLY_STEPS = 60
_WALL_DAYS = 56  # too few susceptible for this long counts as one breach of the bound


def _drift_whitening(knots: tuple[float, ...], from_start: bool) -> np.ndarray:
    """The matrix that takes a log rate's drift at these knots to standard normals.

    The drift is a sum of Ornstein-Uhlenbeck processes, and of one part that fades after the outbreak's start.
    """
    apart, (first_sd, first_days) = np.abs(np.subtract.outer(knots, knots)), _FIRST_SEVERE_DRIFT
    covariance = sum(sd**2 * np.exp(-apart / days) for sd, days in _SEVERE_DRIFTS)
    first = first_sd * np.maximum(1.0 - np.array(knots) / first_days, 0.0) if from_start else np.zeros(len(knots))
    covariance += np.outer(first, first) * np.exp(-apart / _SEVERE_DRIFTS[1][1])
    return np.linalg.inv(np.linalg.cholesky(covariance))


class _SevereRate(NamedTuple):
    signal: SignalLikelihood
    whitening: BandedMatrix
    from_steps: BandedMatrix
    by_age: AgeLikelihood | None

    def drift(self, risks: np.ndarray, values: Parameters) -> np.ndarray:
        """In SDs. `risks` are the signal's counts for each infection, over (step, set), relative to its level."""
        usual = self.from_steps @ np.log(risks) + logs_of(values, [self.signal.rate.name])
        return self.whitening @ (self.signal.log_rates_in(values) - usual)


class ImmunityPrior(Term):
    """The terms that tie the curve to the immunity model: severe rates, enough susceptible people, surveys and ages."""

    def __init__(
        self,
        population: Population,
        context: Context,
        signals: Mapping[str, SignalLikelihood],
        surveys: SurveyLikelihood,
        by_age: Sequence[AgeDesign],
    ) -> None:
        self._population, self._surveys, days = population, surveys, np.arange(context.days)
        self._step = 7 if context.days <= 7 * _MAX_WEEKLY_STEPS else 14
        firsts, lasts = days[:: self._step], np.append(days[self._step :: self._step] - 1, days[-1])
        middles = (firsts + lasts) / 2
        self._totals = BandedMatrix((firsts[:, None] <= days) & (days <= lasts[:, None]))
        self._inputs = population.inputs(middles, population.campaign)
        self._steepness = np.sqrt(self._step / _WALL_DAYS) / WALL
        self._converted = population.size * surveys.converted @ incidence(interpolation(days, tuple(lasts)).T)
        ages = {one.signal: AgeLikelihood(one, middles) for one in by_age}
        self._severe = [
            _SevereRate(
                one,
                BandedMatrix(_drift_whitening(one.rate.knots, not context.left_truncated)),
                BandedMatrix(interpolation(np.array(one.rate.knots) - one.design.delay[0], tuple(middles))),
                ages.get(name),
            )
            for name, one in signals.items()
            if name in population.age_slopes
        ]

    def _run(self, totals: np.ndarray, rates: np.ndarray, recorded: bool) -> tuple[np.ndarray, np.ndarray]:
        """The curves are `SLOPES`, and then each age's severe infections."""
        ages, absent = len(self._population.ages), np.empty((0, totals.shape[1]))
        each_age = np.eye(ages).reshape(-1, 1).repeat(totals.shape[1], axis=1)
        wanted = np.array([*SLOPES, *range(immunity.OUTCOMES, immunity.OUTCOMES + ages)])
        given = each_age, totals, immunity.GIVEN_INFECTIONS, 0
        return immunity.run(rates, *self._inputs, *given, absent, absent, absent, wanted, recorded)

    def _shortfall(self, totals: np.ndarray, susceptible: np.ndarray) -> np.ndarray:
        """As a share of the fewest. Those are susceptible at the step's start, and its infections use up some more."""
        return 1.0 - susceptible * np.exp(-totals / susceptible) / self._population.least_susceptible

    def _with_antibodies(self, curves: np.ndarray, values: Parameters) -> np.ndarray:
        return self._surveys.with_earlier(self._converted @ curves[EVER_INFECTED], values)

    def residuals(self, new: np.ndarray, values: Parameters) -> np.ndarray:
        totals = self._totals @ new / self._population.size
        curves, _ = self._run(totals, self._population.rates(values, self._step), recorded=False)
        found = [wall(self._steepness * self._shortfall(totals, curves[SUSCEPTIBLE]))[0]]
        found.append(self._surveys.residuals(self._with_antibodies(curves, values)))
        for rate in self._severe:
            by_group = curves[len(SLOPES) :] * self._population.risks(values, rate.signal.name)[:, None]
            found.append(rate.drift(by_group.sum(axis=0) / curves[INFECTIONS], values))
            found += [rate.by_age.residuals(by_group)] if rate.by_age else []
        return np.concatenate(found)

    def pull_back(self, new: np.ndarray, values: Parameters) -> np.ndarray:
        population = self._population
        totals, rates = self._totals @ new / population.size, population.rates(values, self._step)
        curves, records = self._run(totals, rates, recorded=True)
        slopes, susceptible = np.zeros(curves.shape), curves[SUSCEPTIBLE]
        shortfall = self._shortfall(totals, susceptible)
        by_totals = self._steepness * wall(self._steepness * shortfall)[1] * (1.0 - shortfall) / susceptible
        slopes[SUSCEPTIBLE] = -by_totals * (1.0 + totals / susceptible)
        if len(self._converted):
            by_share = self._surveys.pull_back(self._with_antibodies(curves, values), values)
            slopes[EVER_INFECTED] = self._converted.T @ by_share
        for rate in self._severe:
            name, risks = rate.signal.name, population.risks(values, rate.signal.name)[:, None]
            counts = (by_group := curves[len(SLOPES) :] * risks).sum(axis=0)
            by_usual = rate.whitening.T @ rate.drift(counts / curves[INFECTIONS], values)
            values.add_log_slopes(rate.signal.rate.names, -by_usual)
            values.add_log_slopes([rate.signal.rate.name], by_usual.sum(axis=0))
            by_logs = rate.from_steps.T @ by_usual
            slopes[INFECTIONS] -= by_logs / curves[INFECTIONS]
            by_counts = by_logs / counts + (rate.by_age.slopes(by_group) if rate.by_age else 0.0)
            slopes[len(SLOPES) :] += by_counts * risks
            population.pull_back_risks(values, name, (by_counts * by_group).sum(axis=1))
        by_rates, by_given = adjoint(rates, *self._inputs, records, curves, slopes)
        population.pull_back_rates(values, rates, by_rates)
        return self._totals.T @ ((by_totals + by_given) / population.size)
