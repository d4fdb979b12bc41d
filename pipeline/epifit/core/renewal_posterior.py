"""The renewal model's posterior, and its exact gradient."""

from functools import cached_property

import numpy as np

from epifit.core.design import Design
from epifit.core.immunity_prior import ImmunityPrior
from epifit.core.model import FittedEpidemic, RenewalModel
from epifit.core.posterior import Evaluation, Posterior
from epifit.core.reruns import OutcomeReports, Reruns
from epifit.core.terms import AttackRateBound, Surveys, Term, rate_terms
from epifit.models.base import COMPARING, SAMPLING, Accuracy, Course, Model
from epifit.models.schedule import Schedule
from epifit.observation.delays import cumulative
from epifit.parameters import Parameters, logs_of, set_count
from epifit.priors import Values
from epifit.solve import immunity

_SETS_AT_ONCE = 128  # whose daily curves fit in the processor's cache
_CURVATURE_STEP, _RIDGE = 1e-5, 1e-6  # of a coordinate, for differences; and what keeps the precision invertible


class RenewalPosterior(Posterior):
    """The posterior of a `RenewalModel`: standard normal priors, its `terms`, and each signal's likelihood.

    Coordinates are over (set, dimension): prior SDs from the centre, and then the logs of the curve's and the rates'
    knots.
    """

    nudge = 1e-4

    def __init__(self, model: Model, design: Design) -> None:
        super().__init__(model, design)
        assert isinstance(design.context.alpha, RenewalModel)
        self.renewal, self.curve = design.context.alpha, design.context.alpha.curve
        self.population, knots = self.renewal.population, [*self.curve.tied, *self.names[len(self.priors) :]]
        self.names, named = [*self.priors, *knots], [*design.priors, *knots]
        self._rows = {name: row for row, name in enumerate(named)}
        self._free = np.array([self._rows[name] for name in self.names])
        self._shares = {name for name, prior in design.priors.items() if prior.scale == "logit"}
        with np.errstate(divide="ignore"):  # a share may be fixed at 1
            centres = [prior.to_scale(design.fixed.get(name, prior.median)) for name, prior in design.priors.items()]
        self._origin = np.pad(centres, (0, len(knots)))[:, None]
        self._units = np.append(self._sds, np.ones(len(knots)))[:, None]

    @cached_property
    def terms(self) -> list[Term]:
        population, found = self.population, self.curve.terms()
        found += [term for name, one in self.signals.items() for term in rate_terms(one, name in population.age_slopes)]
        if population.by_age:
            return [*found, ImmunityPrior(population, self.context, self.signals, self.surveys, self.design.by_age)]
        return [*found, AttackRateBound(population.size), *([Surveys(self.surveys)] if self.design.surveys else [])]

    def parameters(self, coordinates: np.ndarray) -> Parameters:
        scaled = self._origin.repeat(len(coordinates), axis=1)
        scaled[self._free] += self._units * coordinates.T
        return Parameters(self._rows, self._shares, scaled)

    def coordinates(self, values: Values) -> np.ndarray:
        return np.concatenate([self._standard(values), logs_of(values, self.names[len(self.priors) :])]).T

    def incidence(self, values: Values, accuracy: Accuracy = COMPARING) -> np.ndarray:
        new = self.renewal.new_infections(values)[self.curve.lead :]
        new[0] = 0.0
        return new

    def evaluate(self, coordinates: np.ndarray, accuracy: Accuracy = SAMPLING) -> Evaluation:
        new = self.incidence(values := self.parameters(coordinates))
        residuals = [coordinates.T[: len(self.priors)], *(term.residuals(new, values) for term in self.terms)]
        return Evaluation(
            values, np.concatenate(residuals), {one.name: one.expected(new, values) for one in self.observed}
        )

    def log_density(self, coordinates: np.ndarray, accuracy: Accuracy = SAMPLING) -> np.ndarray:
        return np.nan_to_num(-0.5 * (self.residuals(coordinates) ** 2).sum(axis=1), nan=-np.inf, neginf=-np.inf)

    def gradient(self, coordinates: np.ndarray) -> np.ndarray:
        """The exact gradient of `log_density`, over (set, dimension).

        It is worked out in reverse mode: each part adds its slopes in the parameters and in the infections.
        """
        new = self.incidence(values := self.parameters(coordinates))
        return self.gradient_given(coordinates, values, new, np.zeros(new.shape))

    def gradient_given(
        self, coordinates: np.ndarray, values: Parameters, new: np.ndarray, outside: np.ndarray
    ) -> np.ndarray:
        """With the slopes in `new` infections of any terms `outside` this region added."""
        slopes = np.concatenate([np.zeros((self.curve.lead, len(coordinates))), outside])
        for pull_back in [*(one.pull_back for one in self.observed), *(one.pull_back for one in self.terms)]:
            if (by_new := pull_back(new, values)) is not None:
                slopes[self.curve.lead :] += by_new
        slopes[self.curve.lead :] *= new
        self.curve.pull_back(values, slopes)
        found = (self._units * values.slopes[self._free]).T
        found[:, : len(self.priors)] -= coordinates[:, : len(self.priors)]
        return found

    def curvature(self, points: np.ndarray) -> np.ndarray:
        """The Gauss-Newton precision, by finite differences. Those will do, since it only shapes the steps."""
        nudges, found = _CURVATURE_STEP * np.eye(points.shape[1] + 1, points.shape[1], -1), []
        for point in points:
            rows = self.residuals(point + nudges)
            slopes = np.nan_to_num((rows[1:] - rows[0]) / _CURVATURE_STEP, posinf=0.0, neginf=0.0)
            found.append(slopes @ slopes.T + _RIDGE * np.eye(len(point)))
        return np.array(found)

    def fitted_epidemic(self, values: Values) -> FittedEpidemic:
        return FittedEpidemic(self.renewal, values, self._local_share(values, self.context.days))

    def ever_infected(self, values: Values) -> np.ndarray:
        if not self.population.by_age:
            return super().ever_infected(values)
        ever = self.population.size * self.fitted_epidemic(values).curves([immunity.EVER_INFECTED])[0]
        return (ever - ever[0]).T

    def _rerun(self, values: Values, schedule: Schedule | None, days: int) -> np.ndarray:
        schedule, when = schedule or Schedule.constant(set_count(values)), np.arange(days, dtype=float)
        contact = (schedule.alpha(when) * schedule.alpha(when, on_exposure=True)).T
        return self.population.size * self.fitted_epidemic(values).rerun(self.population.campaign, contact)[0]

    def _infections_under(self, values: Values, schedule: Schedule | None, days: int) -> np.ndarray:
        return cumulative(self._rerun(values, schedule, days)[self.curve.lead :])

    def _course_under(self, values: Values, schedule: Schedule | None, days: int) -> Course:
        return self.renewal.course(self._rerun(values, schedule, days), values)

    def fitted_course(self, values: Values) -> Course:
        return self._of_local_spread(self.renewal.course(self.renewal.new_infections(values), values), values)

    @cached_property
    def _outcome_reports(self) -> dict[str, OutcomeReports]:
        return {
            name: OutcomeReports(one.rate_name, one.delay, self.context.days, self.signals.get(name))
            for name, one in self.population.outcomes.items()
        }

    def reruns(self, values: Values) -> Reruns:
        return Reruns(self.fitted_epidemic(values), self._outcome_reports)

    def averted(self, values: Values) -> dict[str, np.ndarray]:
        """What the doses averted up to the last data day, by name over (set,)."""
        if self.population.campaign is None:
            return {}
        values, firsts = dict(values), range(0, set_count(values), _SETS_AT_ONCE)
        parts = [
            self.reruns({name: one[first : first + _SETS_AT_ONCE] for name, one in values.items()}).averted_by_the_end()
            for first in firsts
        ]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
