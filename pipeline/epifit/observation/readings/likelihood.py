"""The likelihood of a share, a rate or a concentration."""

import numpy as np

from epifit.observation.delays import reported_by
from epifit.observation.design import SignalDesign
from epifit.observation.likelihood import SignalLikelihood
from epifit.observation.signals import Delay
from epifit.observation.truncation import completeness
from epifit.priors import Values

# A background and zeros make the regression for the scale rough, so the search must be free to go this far from it.
_ROUGHNESS = 0.2


class ReadingLikelihood(SignalLikelihood):
    """Its `due` are infections a day, in the design's unit, and its rate is the scale from those to a reading.

    A rate or a concentration is scale × due + background. For a share that is the odds, since the disease's own
    patients add to the denominator.
    """

    def __init__(self, name: str, design: SignalDesign, model_days: int) -> None:
        assert design.reading is not None
        self.reading = design.reading
        super().__init__(name, design, model_days)
        covariance = self._offset_scale @ self._offset_scale.T
        self._offset_scale = np.linalg.cholesky(covariance + _ROUGHNESS**2).astype(float)
        self._factors = design.reporting.factors(len(self.ends))[:, None] if design.reporting else 1.0
        self._per_infection = np.array(self.reading.dilutions or 1.0)[..., None] / self.reading.unit

    def _seen(self, starts: np.ndarray, ends: np.ndarray, model_days: int) -> np.ndarray:
        if not self.reading.shedding:
            return super()._seen(starts, ends, model_days) / (ends - starts)[:, None]
        days = np.arange(model_days)
        onsets = np.diff(reported_by(days, model_days, *self.design.delay), axis=0, prepend=0.0)
        shedding = Delay(*self.reading.shedding)
        before, by_end = (completeness(shedding, np.maximum(edge[:, None] - days, -0.5)) for edge in (starts, ends))
        return (by_end - before) @ onsets / (ends - starts)[:, None]

    def due(self, infections: np.ndarray, values: Values) -> np.ndarray:
        return super().due(infections, values) * self._per_infection

    def _with_background(self, own: np.ndarray, background: np.ndarray | float) -> np.ndarray:
        if self.design.noise.kind != "share":
            return own + background
        background = np.minimum(background, 0.99)
        return (odds := own + background / (1.0 - background)) / (1.0 + odds)

    def _background_in(self, values: Values) -> np.ndarray:
        return values[name] if (name := self.reading.background_name) else np.zeros(1)

    def means(self, log_rates: np.ndarray, due: np.ndarray, values: Values) -> np.ndarray:
        rate = np.exp(self.rate_basis @ log_rates) if self.rate.fixed is None else self.rate.fixed
        return self._with_background(rate * due, self._factors * self._background_in(values))

    def daily_change(self, infections: np.ndarray, values: Values) -> np.ndarray:
        """The disease's own part of the reading, at the usual flow."""
        return super().daily_change(infections, values) / self.reading.unit

    def draw_weeks(self, own: np.ndarray, values: Values, rng: np.random.Generator) -> np.ndarray:
        """Weeks still to come, over (set, week), from the disease's `own` part. Each is the mean of its readings."""
        means = self._with_background(own, self._background_in(values)[:, None])
        recent = self.ends[self.ends > self.ends[-1] - 28]
        a_week = max(round(7 * (len(recent) - 1) / max(np.ptp(recent), 7)), 1)
        means = means * rng.choice(self.reading.dilutions or (1.0,), (a_week, *means.shape))
        return self.design.noise.ahead().draw(means, values[self.dispersion_name][:, None], rng).mean(axis=0)

    def prior_residuals(self, log_rates: np.ndarray, values: Values) -> np.ndarray:
        """A scale, unlike a share of infections, has no upper limit."""
        return log_rates if self.rate.fixed is not None else self.whitening @ (log_rates - self.rate.prior.centre)

    def draw_log_rates(self, sets: int, rng: np.random.Generator) -> np.ndarray:
        if self.rate.fixed is not None:
            return np.empty((0, sets))
        standard = rng.standard_normal((len(self.rate.names), sets))
        return self.rate.prior.centre + np.linalg.solve(self.whitening, standard)


def likelihood_of(name: str, design: SignalDesign, model_days: int) -> SignalLikelihood:
    return (ReadingLikelihood if design.reading else SignalLikelihood)(name, design, model_days)
