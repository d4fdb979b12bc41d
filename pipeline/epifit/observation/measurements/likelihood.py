"""The likelihood of a share, a rate or a concentration."""

import numpy as np

from epifit.observation.design import SignalDesign
from epifit.observation.likelihood import SignalLikelihood
from epifit.parameters import Parameters
from epifit.priors import Values

_MAX_BACKGROUND = 0.99  # of a share


class MeasurementLikelihood(SignalLikelihood):
    """Its `due` are infections a day, in the design's unit, and its rate is the scale from those to a measurement.

    A rate or a concentration is scale × due + background. For a share that is the odds, since the disease's own
    patients add to the denominator.
    """

    def __init__(self, name: str, design: SignalDesign, model_days: int) -> None:
        assert design.measurement is not None
        self.measurement = design.measurement
        super().__init__(name, design, model_days)
        self._errors = design.reporting.factors(len(self.ends))[:, None] if design.reporting else 1.0
        self._per_infection = np.array(self.measurement.dilutions or 1.0)[..., None] / self.measurement.unit

    def _seen(self, starts: np.ndarray, ends: np.ndarray, model_days: int) -> np.ndarray:
        return super()._seen(starts, ends, model_days) / (ends - starts)[:, None]

    def _factors(self, values: Values) -> np.ndarray:
        return super()._factors(values) * self._per_infection

    def _with_background(self, own: np.ndarray, background: np.ndarray | float) -> np.ndarray:
        if self.design.noise.kind != "share":
            return own + background
        background = np.minimum(background, _MAX_BACKGROUND)
        return (odds := own + background / (1.0 - background)) / (1.0 + odds)

    def _background_in(self, values: Values) -> np.ndarray:
        return values[name] if (name := self.measurement.background_name) else np.zeros(1)

    def _with_others(self, own: np.ndarray, values: Values) -> np.ndarray:
        return self._with_background(own, self._errors * self._background_in(values))

    def _pull_back_others(self, means: np.ndarray, by_means: np.ndarray, values: Parameters) -> np.ndarray:
        by_own = by_background = by_means
        if self.design.noise.kind == "share":
            by_own, background = by_means * (1.0 - means) ** 2, self._errors * self._background_in(values)
            by_background = by_own * (background < _MAX_BACKGROUND) / (1.0 - background) ** 2
        if self.measurement.background_name:
            values.add_slope(self.measurement.background_name, (self._errors * by_background).sum(axis=0))
        return by_own

    def daily_change(self, infections: np.ndarray, values: Values) -> np.ndarray:
        """The disease's own part of the measurement, at the usual flow."""
        return super().daily_change(infections, values) / self.measurement.unit

    def draw_weeks(self, own: np.ndarray, values: Values, rng: np.random.Generator) -> np.ndarray:
        """Weeks still to come, over (set, week), from the disease's `own` part. Each is the mean of its samples."""
        means = self._with_background(own, self._background_in(values)[:, None])
        recent = self.ends[self.ends > self.ends[-1] - 28]
        a_week = max(round(7 * (len(recent) - 1) / max(np.ptp(recent), 7)), 1)
        means = means * rng.choice(self.measurement.dilutions or (1.0,), (a_week, *means.shape))
        return self.design.noise.ahead().draw(means, values[self.dispersion_name][:, None], rng).mean(axis=0)


def likelihood_of(name: str, design: SignalDesign, model_days: int) -> SignalLikelihood:
    return (MeasurementLikelihood if design.measurement else SignalLikelihood)(name, design, model_days)
