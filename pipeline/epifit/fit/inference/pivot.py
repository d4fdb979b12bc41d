"""The coordinates in which a first wave's seed and R are sampled.

The counts pin down how many were infected late in the first rise, and how fast that grew. The seed and R_ref give those
two only together with the generation time and every earlier change in alpha, and so lie on a narrow ridge that turns
with the day of the response. The sampler therefore moves the size and the growth on one such day, the pivot. That is a
shear, with a constant Jacobian: it leaves the posterior as it is, however roughly it describes the model.
"""

import math
from collections.abc import Mapping

import numpy as np

from epifit.models.base import Model
from epifit.models.schedule import Schedule
from epifit.observation.likelihood import SignalLikelihood
from epifit.plan.design import Design
from epifit.priors import Prior, Values
from epifit.solve.kernels import kernel

# A prior that is tighter than this says as much as the counts do, and the shear would only bend it.
_LEAST_SDS = {"seed_size": 0.7, "R_ref": 0.15}
_LEAST_HALF_SATURATION = 0.1  # below this, it is saturation that slows the first rise
# The days up to the pivot are cut into equal steps. Growth is the mean over the last few, and a little beyond.
_STEPS, _STEPS_BEFORE, _STEPS_AFTER = 8, 3, 2


@kernel
def _shifts(
    log_alphas: np.ndarray,
    log_r: np.ndarray,
    means: np.ndarray,
    sds: np.ndarray,
    growth: float,
    day: float,
    plain: bool,
) -> np.ndarray:
    """What takes the coordinates to the logs of the seed and R_ref, over (2, set). `log_r` has its own if `plain`.

    Growth is that of a gamma generation time with nobody immune: R = (1 + growth * scale) ** shape.
    """
    found = np.empty((2, len(log_r)))
    for one in range(len(log_r)):
        shape, scale = (means[one] / sds[one]) ** 2, sds[one] ** 2 / means[one]
        found[1, one] = shape * np.log1p(growth * scale) - log_alphas[one, _STEPS - _STEPS_BEFORE :].mean()
        level, total = log_r[one] + (0.0 if plain else found[1, one]), 0.0
        for step in range(_STEPS):
            total += np.exp((level + log_alphas[one, step]) / shape) - 1.0
        found[0, one] = np.log(means[one]) - total * day / (_STEPS * scale)
    return found


class Pivot:
    """Both coordinates are in their prior's SDs, and are 0 where the first signal's counts would have them.

    The pivot is the knee of the log counts, where they stand furthest above the line from their start to their peak.
    """

    def __init__(self, model: Model, signal: SignalLikelihood, priors: Mapping[str, Prior]) -> None:
        self._model, self.rows = model, [list(priors).index(name) for name in _LEAST_SDS]
        self._centres = np.array([[priors[name].centre] for name in _LEAST_SDS])
        self._sds = np.array([[priors[name].sd] for name in _LEAST_SDS])
        days, logs = _first_rise(signal)
        self._growth = float((logs[-1] - logs[0]) / (days[-1] - days[0]))
        knee = 1 + (logs - self._growth * days)[1:].argmax()
        self.day = max(float(days[knee]), 1.0)
        self._days = (np.arange(_STEPS + _STEPS_AFTER) + 0.5) * self.day / _STEPS
        self._anchors = np.array([[logs[knee] - math.log(signal.rate.fixed or signal.rate.prior.median)], [0.0]])

    def _shifts(self, log_r: np.ndarray, values: Values, schedule: Schedule, plain: bool) -> np.ndarray:
        generation = self._model.generation_time(values)
        assert generation is not None
        log_alphas = self._model.alpha_power * np.log(schedule.alpha(self._days))
        return self._anchors + _shifts(log_alphas, log_r, *generation, self._growth, self.day, plain)

    def to_priors(self, rows: np.ndarray, values: dict[str, np.ndarray], schedule: Schedule) -> np.ndarray:
        """From all the priors' rows as sampled to their SDs from the centre. The seed and R_ref go into `values`."""
        logs, standard = self._sds * rows[self.rows], rows.copy()
        logs += self._shifts(logs[1], values, schedule, plain=False)
        values.update(zip(_LEAST_SDS, np.exp(logs), strict=True))
        standard[self.rows] = (logs - self._centres) / self._sds
        return standard

    def from_priors(self, standard: np.ndarray, values: Values, schedule: Schedule) -> np.ndarray:
        """The reverse of `to_priors`."""
        logs, rows = self._centres + self._sds * standard[self.rows], standard.copy()
        rows[self.rows] = (logs - self._shifts(logs[1], values, schedule, plain=True)) / self._sds
        return rows


def _first_rise(signal: SignalLikelihood) -> tuple[np.ndarray, np.ndarray]:
    """The days of infection and the log counts per day, up to the highest."""
    logs = np.log((signal.reports + 0.5) / np.maximum(signal.days_covered, 1.0))
    rising = slice(logs.argmax() + 1)
    return ((signal.starts + signal.ends) / 2 - signal.design.delay[0])[rising], logs[rising]


def pivot_for(model: Model, design: Design, signals: list[SignalLikelihood]) -> Pivot | None:
    """None unless new counts show a first rise, whose start and pace the priors leave open."""
    priors = {name: prior for name, prior in design.priors.items() if name not in design.fixed}
    medians = {name: prior.median for name, prior in priors.items()} | design.fixed
    signal = next((one for one in signals if one.noise.fused and not one.design.stay), None)
    suits = (
        design.context.follows_waves
        and design.context.has_counterfactual
        and not design.never_grew
        and all(name in priors and priors[name].sd >= least for name, least in _LEAST_SDS.items())
        and medians.get("half_saturation", np.inf) >= _LEAST_HALF_SATURATION
        and model.generation_time({name: np.array([value]) for name, value in medians.items()}) is not None
    )
    return Pivot(model, signal, priors) if suits and signal and len(_first_rise(signal)[0]) > 1 else None
