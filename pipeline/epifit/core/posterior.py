"""What the posterior of any model of counts offers: its density, what it expects to be seen, and its reruns."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from epifit.core.design import Design
from epifit.models.base import COMPARING, REPORTING, SAMPLING, Accuracy, Course, Model
from epifit.models.schedule import Schedule
from epifit.observation.delays import cumulative, incidence
from epifit.observation.measurements.likelihood import likelihood_of
from epifit.observation.surveys import SurveyLikelihood
from epifit.parameters import set_count
from epifit.priors import Values


@dataclass(frozen=True)
class Evaluation:
    """What a batch of coordinates means. Arrays end in the set axis."""

    values: Values
    residuals: np.ndarray  # of the priors and surveys
    means: dict[str, np.ndarray]


class Posterior(ABC):
    """The posterior of a model of counts: its priors times the likelihood of each signal and survey.

    Coordinates are unconstrained, over (set, dimension) in the order of `names`. Those that have `priors` come first,
    in prior SDs from the centre. `Values` hold the same parameters by name, on their own scales, over (set,).
    """

    draw_group = "posterior"
    nudge: float  # of a coordinate, for a difference quotient

    def __init__(self, model: Model, design: Design) -> None:
        self.model, self.design, self.context = model.in_context(design.context), design, design.context
        self.start, self.end = pd.Timestamp(design.start), design.end
        self.signals = {
            name: likelihood_of(name, signal, design.context.days) for name, signal in design.signals.items()
        }
        self.observed = [signal for signal in self.signals.values() if signal.observed]
        self.free_rates = [signal for signal in self.signals.values() if not signal.rate.long_run]  # with plain priors
        self.surveys = SurveyLikelihood(design.surveys, self.context.days, self.context.population, self.context.immune)
        self.priors = {name: prior for name, prior in design.priors.items() if name not in design.fixed}
        self.names = [*self.priors, *(name for signal in self.signals.values() for name in signal.rate.names)]
        self._centres = np.array([prior.centre for prior in self.priors.values()])[:, None]
        self._sds = np.array([prior.sd for prior in self.priors.values()])[:, None]
        self._held = np.array([*design.fixed.values()], dtype=float)[:, None]
        self._model_names = [*self.priors, *design.fixed]
        self._logit_rows = [row for row, prior in enumerate(self.priors.values()) if prior.scale == "logit"]

    def with_design(self, design: Design, values: Values) -> tuple[Self, np.ndarray]:
        """The posterior of another design, and the coordinates of `values` in it."""
        changed = type(self)(self.model, design)
        return changed, changed.coordinates(values)

    def _model_values(self, standard: np.ndarray) -> dict[str, np.ndarray]:
        natural = np.exp(self._centres + self._sds * standard)
        for row in self._logit_rows:
            natural[row] /= 1.0 + natural[row]
        held = self._held.repeat(standard.shape[1], axis=1)
        return dict(zip(self._model_names, (*natural, *held), strict=True))

    def _standard(self, values: Values) -> np.ndarray:
        """The reverse of `_model_values`."""
        found = [prior.standardised(values[name]) for name, prior in self.priors.items()]
        return np.reshape(found, (len(self.priors), set_count(values)))

    @abstractmethod
    def evaluate(self, coordinates: np.ndarray, accuracy: Accuracy = SAMPLING) -> Evaluation: ...

    def parameters(self, coordinates: np.ndarray) -> Values:
        return self.evaluate(coordinates).values

    @abstractmethod
    def coordinates(self, values: Values) -> np.ndarray:
        """The reverse of `parameters`."""

    @abstractmethod
    def log_density(self, coordinates: np.ndarray, accuracy: Accuracy = SAMPLING) -> np.ndarray:
        """The log posterior density up to a constant, over (set,). It is -inf where the model cannot be run."""

    @abstractmethod
    def curvature(self, points: np.ndarray) -> np.ndarray:
        """The Gauss-Newton precision JᵀJ of the residuals at each point, over (point, dimension, dimension)."""

    def residuals(self, coordinates: np.ndarray, accuracy: Accuracy = SAMPLING) -> np.ndarray:
        """Over (set, residual). Their squares sum to -2 `log_density`."""
        with np.errstate(all="ignore"):
            found = self.evaluate(coordinates, accuracy)
            parts = [signal.residuals(found.means[signal.name], found.values) for signal in self.observed]
        return np.concatenate([found.residuals, *parts]).T

    def incidence(self, values: Values, accuracy: Accuracy = COMPARING) -> np.ndarray:
        """New infections as fitted, over (day, set)."""
        return incidence(self.model.fitted_infections(values, self.context, accuracy))

    def means(self, values: Values) -> dict[str, np.ndarray]:
        """Expected counts over (week, set)."""
        new = self.incidence(values)
        return {signal.name: signal.expected(new, values) for signal in self.observed}

    def log_likelihoods(self, values: Values, means: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The pointwise log-likelihood of each report given all the others, by signal over (report, set).

        Where reports share errors, these do not add up to the total.
        """
        return {
            one.name: one.noise.pointwise(one.reports, means[one.name], values[one.dispersion_name])
            for one in self.observed
        }

    def total_log_likelihood(self, values: Values) -> np.ndarray:
        means = self.means(values)
        terms = [
            one.noise.log_probability(one.reports, means[one.name], values[one.dispersion_name])
            for one in self.observed
        ]
        if self.design.surveys:
            terms.append(-0.5 * self.surveys.residuals(self.surveys.expected(self.ever_infected(values), values)) ** 2)
        return np.concatenate(terms).sum(axis=0)

    def with_shared_errors(
        self, values: Values, means: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        """Expected counts, with a draw of any reporting errors that were integrated out."""
        return {
            signal.name: signal.noise.with_shared_errors(means[signal.name], values[signal.dispersion_name], rng)
            for signal in self.observed
        }

    def replicates(
        self, values: Values, means: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        """Counts that might have been reported, over (week, set), around `means` that hold their shared errors."""
        return {
            signal.name: signal.noise.draw(means[signal.name], values[signal.dispersion_name], rng)
            for signal in self.observed
        }

    def draw_prior(self, sets: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        values = self._model_values(rng.standard_normal((len(self.priors), sets)))
        for signal in self.free_rates:
            values.update(zip(signal.rate.names, np.exp(signal.draw_log_rates(sets, rng)), strict=True))
        return values

    def with_derived(self, values: Values) -> dict[str, np.ndarray]:
        found = dict(values) | self.model.derived(values, self.context)
        if alpha := self.context.alpha:
            # A user's model may have a parameter of its own called T or A.
            found |= {name: draws for name, draws in alpha.derived(values).items() if name not in found}
        if (deaths := self.signals.get("deaths")) in self.free_rates and deaths and len(deaths.rate.names) > 1:
            found[deaths.rate.name] = np.exp(deaths.log_rates_in(values).mean(axis=0))
        return found

    def ever_infected(self, values: Values) -> np.ndarray:
        """People infected for the first time since day 0, over (set, day)."""
        return cumulative(self.incidence(values, REPORTING))

    def drifting_rates(self, values: Values, days: np.ndarray) -> dict[str, np.ndarray]:
        """Over (set, day), for each observed signal whose rate changes.

        Over years, a count's may pass 1 for some weeks. It is then shown as 1, and the fit's limits say when.
        """
        return {
            one.rate.name: np.minimum(
                one.rate_on(days, values), 1.0 if one.rate.long_run and not one.design.measurement else np.inf
            )
            for one in self.observed
            if len(one.rate.names) > 1
        }

    def paper_parameters(self, values: Values) -> Values:
        return self.model.derived(values, self.context)

    def _local_share(self, values: Values, days: int) -> np.ndarray | None:
        return self.context.local_share.on(days, values) if self.context.local_share else None

    def _of_local_spread(self, course: Course, values: Values) -> Course:
        share = self._local_share(values, course.reproduction.shape[1])
        return course if share is None else course._replace(reproduction=course.reproduction * share)

    def _course_under(self, values: Values, schedule: Schedule | None, days: int) -> Course:
        return self.model.course(values, replace(self.context, days=days), schedule)

    def _infections_under(self, values: Values, schedule: Schedule | None, days: int) -> np.ndarray:
        return self.model.infections(values, replace(self.context, days=days), schedule, REPORTING)

    def course(self, values: Values, schedule: Schedule | None, days: int) -> Course:
        """R and the growth rate under a `schedule` of α, over (set, day). R counts only local spread."""
        return self._of_local_spread(self._course_under(values, schedule, days), values)

    def fitted_course(self, values: Values) -> Course:
        return self.course(values, self.context.schedule(values), self.context.days)

    def outcomes(self, values: Values, schedule: Schedule | None, days: int | None = None) -> dict[str, np.ndarray]:
        """Cumulative infections, and deaths where a fatality ratio is known, over (set, day)."""
        found = {"infections": self._infections_under(values, schedule, days or self.context.days)}
        if "deaths" in self.signals:
            found["deaths"] = self.signals["deaths"].cumulative(found["infections"], values)
        return found

    def averted(self, values: Values) -> dict[str, np.ndarray]:
        """`infections_averted` and `lives_saved` by the last data day, or the comparison's end if that is earlier."""
        if not self.context.has_counterfactual:
            return {}
        schedules = self.context.schedule(values), self.context.unmitigated(values)
        actual, unmitigated = (self.model.infections(values, self.context, alpha, COMPARING) for alpha in schedules)
        gap = (unmitigated - actual)[:, : self.design.compared_days]
        found = {"infections_averted": gap[:, -1]}
        if deaths := self.signals.get("deaths"):
            found["lives_saved"] = deaths.daily_change(gap, values).sum(axis=1)
        return found
