"""The coordinates in which a first wave's seed and R are sampled.

The counts pin down how many were infected late in the first rise, and how fast that grew. The seed and R_ref give those
two only together with the generation time and every earlier change in alpha, and so lie on a narrow ridge that turns
with the day of the response. The sampler therefore moves the size and the growth on one such day, the pivot. That is a
shear, with a constant Jacobian: it leaves the posterior as it is, however roughly it describes the model.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from epifit.core.design import Design
from epifit.models.alpha.ramps import Ramped
from epifit.models.base import Model
from epifit.models.schedule import Schedule
from epifit.observation.likelihood import SignalLikelihood
from epifit.priors import Prior, Values
from epifit.solve.kernels import kernel

# A prior that is tighter than this says as much as the counts do, and the shear would only bend it.
_MIN_SDS = {"seed_size": 0.7, "R_ref": 0.15}
_MIN_HALF_SATURATION = 0.1  # below this, it is saturation that slows the first rise
_MIN_STEPS_OF_ALPHA = 3  # before the pivot. With fewer the ridge hardly turns, and the shear only costs time
# The days up to the pivot are cut into equal steps. Growth is the mean over the last few, and a little beyond.
_STEPS, _STEPS_BEFORE, _STEPS_AFTER = 8, 3, 2
_LONGEST_STEP_AFTER = 4.0  # days; from the peak on, immunity and alpha can stand in for each other
_SLOWED_TO = 0.7  # at the pivot, growth falls to this share of its mean from the first count to the highest


class Sheared(NamedTuple):
    rows: np.ndarray
    values: dict[str, np.ndarray]  # of the seed and R_ref


@kernel
def _shear(
    rows: np.ndarray,
    log_alphas: np.ndarray,
    means: np.ndarray,
    sds: np.ndarray,
    seed: tuple[int, float, float],
    r_ref: tuple[int, float, float],
    pivot: tuple[float, float, float],
    power: int,
    back: bool,
) -> np.ndarray:
    """Turn `rows` into the priors' SDs from their centres, or `back`, in place. Returns the seed and R_ref.

    `seed` and `r_ref` are a row, a centre and an SD; `pivot` is a day, the growth and the log of a day's infections.
    Growth is that of a gamma generation time with nobody immune: R = (1 + growth * scale) ** shape.
    """
    (day, growth, log_incidence), found = pivot, np.empty((2, len(means)))
    for one in range(len(means)):
        shape, scale, around, grown = (means[one] / sds[one]) ** 2, sds[one] ** 2 / means[one], 0.0, 0.0
        for step in range(_STEPS - _STEPS_BEFORE, _STEPS + _STEPS_AFTER):
            around += power * log_alphas[one, step] / (_STEPS_BEFORE + _STEPS_AFTER)
        r_shift = shape * np.log(1.0 + growth * scale) - around - r_ref[1]
        log_r = r_ref[1] + r_ref[2] * rows[r_ref[0], one] + (0.0 if back else r_shift)
        for step in range(_STEPS):
            grown += np.exp((log_r + power * log_alphas[one, step]) / shape) - 1.0
        seed_shift = log_incidence + np.log(means[one]) - grown * day / (_STEPS * scale) - seed[1]
        found[0, one] = np.exp(seed[1] + seed[2] * rows[seed[0], one] + (0.0 if back else seed_shift))
        found[1, one] = np.exp(log_r)
        rows[seed[0], one] += (-seed_shift if back else seed_shift) / seed[2]
        rows[r_ref[0], one] += (-r_shift if back else r_shift) / r_ref[2]
    return found


class Pivot:
    """Both coordinates are in their prior's SDs, and are 0 where the first signal's counts would have them."""

    def __init__(self, model: Model, signal: SignalLikelihood, priors: Mapping[str, Prior]) -> None:
        days, logs = _first_rise(signal)
        growth = float((logs[-1] - logs[0]) / (days[-1] - days[0]))
        surely = logs - 2.0 / np.sqrt(signal.reports[: len(logs)] + 0.5)  # so that a handful of cases makes no knee
        knee = 1 + (surely - _SLOWED_TO * growth * days)[1:].argmax()
        self.day, self._model = max(float(days[knee]), 1.0), model
        step = self.day / _STEPS
        after = self.day + (np.arange(_STEPS_AFTER) + 0.5) * min(step, _LONGEST_STEP_AFTER)
        self._days = np.concatenate([(np.arange(_STEPS) + 0.5) * step, after])
        self._constants = (
            *((list(priors).index(name), priors[name].centre, float(priors[name].sd)) for name in _MIN_SDS),
            (self.day, growth, float(logs[knee]) - math.log(signal.rate.fixed or signal.rate.prior.median)),
            model.alpha_power,
        )

    def sheared(self, rows: np.ndarray, values: Values, schedule: Schedule, back: bool = False) -> Sheared:
        """From the priors' rows as they are sampled to their SDs from the centre, or `back`.

        `values` and `schedule` may be of either, since the seed and R_ref are not read from them.
        """
        rows, generation = rows.copy(), self._model.generation_time(values)
        assert generation is not None
        found = _shear(rows, np.log(schedule.alpha(self._days)), *generation, *self._constants, back)
        return Sheared(rows, {"seed_size": found[0], "R_ref": found[1]})


def _first_rise(signal: SignalLikelihood) -> tuple[np.ndarray, np.ndarray]:
    """The days of infection and the log counts per day, up to the highest."""
    logs = np.log((signal.reports + 0.5) / np.maximum(signal.days_covered, 1.0))
    rising = slice(logs.argmax() + 1)
    return ((signal.starts + signal.ends) / 2 - signal.design.delay[0])[rising], logs[rising]


def pivot_for(model: Model, design: Design, signals: list[SignalLikelihood]) -> Pivot | None:
    """None unless new counts show a long first rise, whose start and pace the priors leave open."""
    alpha = design.context.alpha
    if not isinstance(alpha, Ramped) or not design.context.has_counterfactual:
        return None
    priors = {name: prior for name, prior in design.priors.items() if name not in design.fixed}
    medians = {name: prior.median for name, prior in priors.items()} | design.fixed
    signal = next((one for one in signals if one.noise.fused and not one.design.stay), None)
    suits = (
        all(name in priors and priors[name].sd >= least for name, least in _MIN_SDS.items())
        and medians.get("half_saturation", np.inf) >= _MIN_HALF_SATURATION
        and model.generation_time({name: np.array([value]) for name, value in medians.items()}) is not None
    )
    if not (suits and signal and len(_first_rise(signal)[0]) > 1):
        return None
    pivot = Pivot(model, signal, priors)
    return pivot if sum(knot < pivot.day for knot in alpha.knots[1:]) >= _MIN_STEPS_OF_ALPHA else None
