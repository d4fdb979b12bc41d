"""The posterior of the study's equations, or of a user's own, in the coordinates that its sampler moves."""

import numpy as np

from epifit.core.design import Design
from epifit.core.posterior import Evaluation, Posterior
from epifit.fit.inference.midpoint import midpoint_for
from epifit.fit.inference.pivot import pivot_for
from epifit.models.base import SAMPLING, Accuracy, Model
from epifit.observation.delays import incidence
from epifit.observation.offsets import RateOffsets
from epifit.optimize.annealer import central_jacobian
from epifit.priors import Values

# The annealer searches this many prior SDs either side of the centre. The sampler has no bounds.
_SEARCH_WIDTH = 4.0
# The prior falls off this steeply once the model's cap on incidence is below a later peak.
_CAP_WALL = 0.03


class EquationPosterior(Posterior):
    """Coordinates are (set, dimension): prior SDs from the centre, then each signal's `RateOffsets`.

    Those of the response's timing are the `Midpoint`'s. Where a first wave rose for long, those of the seed and R_ref
    are the `Pivot`'s.
    """

    nudge = 0.01  # above the solver's error

    def __init__(self, model: Model, design: Design) -> None:
        super().__init__(model, design)
        self.rates = [RateOffsets(signal) for signal in self.signals.values()]
        self.lower = np.full(len(self.names), -_SEARCH_WIDTH)
        self.upper = -self.lower
        self.pivot, self.midpoint = pivot_for(self.model, design, self.observed), midpoint_for(self.priors)

    def _solved(self, rows: np.ndarray, accuracy: Accuracy) -> tuple[np.ndarray, dict[str, np.ndarray], np.ndarray]:
        """From the priors' rows of the coordinates: their SDs from the centre, their values, and the infections."""
        rows = self.midpoint.standard(rows) if self.midpoint else rows
        values = self._model_values(rows)
        schedule = self.context.schedule(values)
        if self.pivot and schedule:
            rows, own = self.pivot.sheared(rows, values, schedule)
            values |= own
        return rows, values, self.model.infections(values, self.context, schedule, accuracy)

    def _bounds_and_surveys(self, infections: np.ndarray, values: Values) -> list[np.ndarray]:
        found = [self.surveys.residuals(self.surveys.expected(infections, values))] if self.design.surveys else []
        if self.design.later_peak and (cap := self.model.incidence_cap(values, self.context)) is not None:
            found.append(np.maximum(np.log(self.design.later_peak / cap), 0.0)[None] / _CAP_WALL)
        return found

    def evaluate(self, coordinates: np.ndarray, accuracy: Accuracy = SAMPLING) -> Evaluation:
        row, columns = len(self.priors), np.ascontiguousarray(coordinates.T)
        standard, values, infections = self._solved(columns[:row], accuracy)
        residuals, means, new = [standard, *self._bounds_and_surveys(infections, values)], {}, incidence(infections)
        for rate in self.rates:
            signal, names = rate.signal, rate.signal.rate.names
            log_rates = rate.log_rates(columns[row : row + len(names)], due := signal.due(new, values))
            row += len(names)
            values.update(zip(names, np.exp(log_rates), strict=True))
            residuals.append(signal.prior_residuals(log_rates, values))
            means[signal.name] = signal.means(log_rates, due, values)
        return Evaluation(values, np.concatenate(residuals), means)

    def coordinates(self, values: Values) -> np.ndarray:
        named = self._model_values(standard := self._standard(values))
        new = self.incidence(named, SAMPLING)
        if self.pivot and (schedule := self.context.schedule(named)):
            standard = self.pivot.sheared(standard, named, schedule, back=True).rows
        offsets = [rate.offsets(rate.signal.log_rates_in(values), rate.signal.due(new, named)) for rate in self.rates]
        return np.concatenate([self.midpoint.sampled(standard) if self.midpoint else standard, *offsets]).T

    def log_density(self, coordinates: np.ndarray, accuracy: Accuracy = SAMPLING) -> np.ndarray:
        row, columns = len(self.priors), np.ascontiguousarray(coordinates.T)
        with np.errstate(all="ignore"):
            standard, values, infections = self._solved(columns[:row], accuracy)
            total, new = -0.5 * np.einsum("ij,ij->j", standard, standard), incidence(infections)
            for residuals in self._bounds_and_surveys(infections, values):
                total -= 0.5 * (residuals**2).sum(axis=0)
            for rate in self.rates:
                offsets = columns[row : row + len(rate.signal.rate.names)]
                total += rate.log_density(offsets, rate.signal.due(new, values), values)
                row += len(offsets)
        total[~np.isfinite(total)] = -np.inf
        return total

    def curvature(self, points: np.ndarray) -> np.ndarray:
        slopes = central_jacobian(self.residuals, points, self.nudge)
        return slopes @ slopes.transpose(0, 2, 1) + 0.3 * np.eye(points.shape[1])
