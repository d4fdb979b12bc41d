"""The posterior of a model given weekly counts, as a function of a batch of coordinates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epifit.fit.inference.midpoint import midpoint_for
from epifit.fit.inference.pivot import pivot_for
from epifit.models.base import COMPARING, REPORTING, SAMPLING, Accuracy, Course, Model
from epifit.models.schedule import Schedule
from epifit.observation.readings.likelihood import likelihood_of
from epifit.observation.surveys import SurveyLikelihood
from epifit.plan.design import Design
from epifit.priors import Values

# The annealer searches this many prior SDs either side of the centre. The sampler has no bounds.
_SEARCH_WIDTH = 4.0
# The prior falls off this steeply once the model's cap on incidence is below a later peak.
_CAP_WALL = 0.03


@dataclass(frozen=True)
class Evaluation:
    """What a batch of coordinates means. Arrays end in the set axis."""

    values: dict[str, np.ndarray]
    residuals: np.ndarray  # of the priors and surveys
    means: dict[str, np.ndarray]


class Posterior:
    """Coordinates are (set, dimension): prior SDs from the centre, then each signal's offsets.

    Those of the response's timing are the `Midpoint`'s. Where a first wave rose for long, those of the seed and R_ref
    are the `Pivot`'s.
    """

    draw_group = "posterior"

    def __init__(self, model: Model, design: Design) -> None:
        self.model, self.design, self.context = model.in_context(design.context), design, design.context
        self.start, self.end = pd.Timestamp(design.start), design.end
        self.signals = {
            name: likelihood_of(name, signal, design.context.days) for name, signal in design.signals.items()
        }
        self.observed = [signal for signal in self.signals.values() if signal.observed]
        self.free_rates = list(self.signals.values())  # those whose rates have priors of their own
        self.surveys = SurveyLikelihood(design.surveys, self.context.days, self.context.population, self.context.immune)
        self.priors = {name: prior for name, prior in design.priors.items() if name not in design.fixed}
        self.names = [*self.priors, *(name for signal in self.signals.values() for name in signal.rate.names)]
        self._centres = np.array([prior.centre for prior in self.priors.values()])[:, None]
        self._sds = np.array([prior.sd for prior in self.priors.values()])[:, None]
        self._held = np.array([*design.fixed.values()], dtype=float)[:, None]
        self._model_names = [*self.priors, *design.fixed]
        self._logit_rows = [row for row, prior in enumerate(self.priors.values()) if prior.scale == "logit"]
        self.lower = np.full(len(self.names), -_SEARCH_WIDTH)
        self.upper = -self.lower
        self.pivot, self.midpoint = pivot_for(self.model, design, self.observed), midpoint_for(self.priors)

    def _model_values(self, standard: np.ndarray) -> dict[str, np.ndarray]:
        natural = np.exp(self._centres + self._sds * standard)
        for row in self._logit_rows:
            natural[row] /= 1.0 + natural[row]
        held = self._held.repeat(standard.shape[1], axis=1)
        return dict(zip(self._model_names, (*natural, *held), strict=True))

    def _infections(self, values: Values, accuracy: Accuracy) -> np.ndarray:
        return self.model.fitted_infections(values, self.context, accuracy)

    def _solved(self, rows: np.ndarray, accuracy: Accuracy) -> tuple[np.ndarray, dict[str, np.ndarray], np.ndarray]:
        """From the priors' rows of the coordinates: their SDs from the centre, their values, and the infections."""
        rows = self.midpoint.standard(rows) if self.midpoint else rows
        values = self._model_values(rows)
        if self.pivot is None or (schedule := self.context.schedule(values)) is None:
            return rows, values, self._infections(values, accuracy)
        standard, own = self.pivot.sheared(rows, values, schedule)
        values |= own
        return standard, values, self.model.infections(values, self.context, schedule, accuracy)

    def _cap_residuals(self, infections: np.ndarray, values: Values) -> list[np.ndarray]:
        excess = self.model.excess(infections, self.context)
        if self.design.later_peak and (cap := self.model.incidence_cap(values, self.context)) is not None:
            excess = np.log(self.design.later_peak / cap)
        return [] if excess is None else [np.maximum(excess, 0.0)[None] / _CAP_WALL]

    def _survey_residuals(self, infections: np.ndarray, values: Values) -> list[np.ndarray]:
        return [self.surveys.residuals(infections, values)] if self.design.surveys else []

    def evaluate(self, coordinates: np.ndarray, accuracy: Accuracy = SAMPLING) -> Evaluation:
        row = len(self.priors)
        columns = np.ascontiguousarray(coordinates.T)
        standard, values, infections = self._solved(columns[:row], accuracy)
        residuals, means = (
            [standard, *self._cap_residuals(infections, values), *self._survey_residuals(infections, values)],
            {},
        )
        for signal in self.signals.values():
            names, due = signal.rate.names, signal.due(infections, values)
            log_rates = signal.log_rates(columns[row : row + len(names)], due)
            row += len(names)
            values.update(zip(names, np.exp(log_rates), strict=True))
            residuals.append(signal.prior_residuals(log_rates, values))
            means[signal.name] = signal.means(log_rates, due, values)
        return Evaluation(values, np.concatenate(residuals), means)

    def coordinates(self, values: Values) -> np.ndarray:
        """The reverse of `evaluate`."""
        scaled = np.array([prior.to_scale(values[name]) for name, prior in self.priors.items()])
        standard = (scaled.reshape(len(self.priors), -1) - self._centres) / self._sds
        named = self._model_values(standard)
        infections = self._infections(named, SAMPLING)
        if self.pivot and (schedule := self.context.schedule(named)):
            standard = self.pivot.sheared(standard, named, schedule, back=True).rows
        offsets = [
            signal.offsets(signal.log_rates_in(values), signal.due(infections, values))
            for signal in self.signals.values()
        ]
        return np.concatenate([self.midpoint.sampled(standard) if self.midpoint else standard, *offsets]).T

    def means(self, values: Values) -> dict[str, np.ndarray]:
        """Expected counts over (week, set)."""
        infections = self._infections(values, COMPARING)
        return {
            signal.name: signal.means(signal.log_rates_in(values), signal.due(infections, values), values)
            for signal in self.observed
        }

    def log_likelihoods(self, values: Values, means: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {signal.name: signal.log_probability(means[signal.name], values) for signal in self.observed}

    def total_log_likelihood(self, values: Values) -> np.ndarray:
        terms = list(self.log_likelihoods(values, self.means(values)).values())
        if self.design.surveys:
            terms.append(-0.5 * self.surveys.residuals(self.ever_infected(values), values) ** 2)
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

    def log_density(self, coordinates: np.ndarray, accuracy: Accuracy = SAMPLING) -> np.ndarray:
        """Up to a constant; -inf where the solve fails."""
        row, columns = len(self.priors), np.ascontiguousarray(coordinates.T)
        with np.errstate(all="ignore"):
            standard, values, infections = self._solved(columns[:row], accuracy)
            total = -0.5 * np.einsum("ij,ij->j", standard, standard)
            for residuals in (*self._cap_residuals(infections, values), *self._survey_residuals(infections, values)):
                total -= 0.5 * (residuals**2).sum(axis=0)
            for signal in self.signals.values():
                offsets = columns[row : row + len(signal.rate.names)]
                total += signal.log_density(offsets, signal.due(infections, values), values)
                row += len(offsets)
        total[~np.isfinite(total)] = -np.inf
        return total

    def residuals(self, coordinates: np.ndarray, accuracy: Accuracy = SAMPLING) -> np.ndarray:
        """Over (set, residual). Their squares sum to -2 `log_density`."""
        with np.errstate(all="ignore"):
            found = self.evaluate(coordinates, accuracy)
            parts = [signal.residuals(found.means[signal.name], found.values) for signal in self.observed]
        return np.concatenate([found.residuals, *parts]).T

    def draw_prior(self, sets: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        values = self._model_values(rng.standard_normal((len(self.priors), sets)))
        for signal in self.signals.values():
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
        return self._infections(values, REPORTING)

    def drifting_rates(self, values: Values, days: np.ndarray) -> dict[str, np.ndarray]:
        """Over (set, day), for each observed signal whose rate changes."""
        return {one.rate.name: one.rate_on(days, values) for one in self.observed if len(one.rate.names) > 1}

    def paper_parameters(self, values: Values) -> Values:
        return self.model.derived(values, self.context)

    def course(self, values: Values, schedule: Schedule | None, days: int) -> Course:
        return self.model.course(values, replace(self.context, days=days), schedule)

    def outcomes(self, values: Values, schedule: Schedule | None, days: int | None = None) -> dict[str, np.ndarray]:
        """Cumulative infections, and deaths where a fatality ratio is known, over (set, day)."""
        context = replace(self.context, days=days or self.context.days)
        found = {"infections": self.model.infections(values, context, schedule, REPORTING)}
        if "deaths" in self.signals:
            found["deaths"] = self.signals["deaths"].cumulative(found["infections"], values)
        return found

    def averted(self, values: Values) -> dict[str, np.ndarray]:
        """`infections_averted` and `lives_saved` by the last data day, where the model and data allow."""
        if not self.context.has_counterfactual:
            return {}
        schedules = self.context.schedule(values), self.context.unmitigated(values)
        actual, unmitigated = (self.model.infections(values, self.context, alpha, COMPARING) for alpha in schedules)
        found = {"infections_averted": unmitigated[:, -1] - actual[:, -1]}
        if deaths := self.signals.get("deaths"):
            found["lives_saved"] = deaths.daily_change(unmitigated - actual, values).sum(axis=1)
        return found
