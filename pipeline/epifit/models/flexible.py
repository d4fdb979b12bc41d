"""flexible-alpha: the cooperative model with log alpha on knots, under a random-walk prior."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from epifit.models.base import Scene, Values
from epifit.models.pool import Cooperative
from epifit.models.priors import Prior
from epifit.models.schedule import Schedule
from epifit.solve import pool as solver

KNOT_DAYS = 14
# An outbreak's first response is far sharper than later changes, so its steps get a wider prior.
_RESPONSE_DAYS, _RESPONSE_WIDENING = 56, 2.0
_NEVER = 1e9


def knots(scene: Scene) -> np.ndarray:
    return np.linspace(0.0, scene.days - 1, 1 + max(round((scene.days - 1) / KNOT_DAYS), 1))


def _reference_knot(scene: Scene) -> int:
    return int(np.abs(knots(scene) - scene.take_off).argmin())


class FlexibleAlpha(Cooperative):
    name = "flexible-alpha"
    description = "the cooperative model with α free to move every two weeks, for any number of waves"
    paper_parameters = ()
    has_intervention = True
    follows_waves = True

    def priors(self, preset: Mapping[str, Prior], scene: Scene) -> dict[str, Prior]:
        priors = super().priors(preset, scene) | {"immunity_days": preset["immunity_days"]}
        if scene.midway:
            priors["R_ref"] = Prior(1.0, 0.3, "reproduction number at the window's start, earlier immunity included")
        step = preset["alpha_step"]
        for number, day in enumerate(knots(scene)[1:], start=1):
            early = not scene.midway and day <= scene.take_off + _RESPONSE_DAYS
            sd = step.sd * (_RESPONSE_WIDENING if early else 1.0)
            priors[f"alpha_step_{number}"] = replace(
                step, sd=sd, meaning=f"α on day {day:.0f}, over α at the knot before"
            )
        return priors

    def held_by_default(self, priors: Mapping[str, Prior], scene: Scene) -> dict[str, float]:
        # A free alpha can mimic any n or d. Saturation matters only to a counterfactual.
        held = {"n": 1.0, "d": priors["d"].median, "immunity_days": _NEVER}
        return held | ({"half_saturation": _NEVER} if scene.midway else {})

    def has_counterfactual(self, scene: Scene) -> bool:
        """In mid-outbreak, alpha = 1 is just the behaviour of the window's first day."""
        return not scene.midway

    def fill_rates(self, rates: np.ndarray, params: Values) -> None:
        super().fill_rates(rates, params)
        rates[solver.WANING] = params["waning"]

    def derived(self, values: Values, scene: Scene) -> dict[str, np.ndarray]:
        return super().derived(values, scene) | {"waning": 1.0 / values["immunity_days"]}

    def log_alpha(self, values: Values, scene: Scene) -> np.ndarray:
        """Over (knot, set). alpha is 1 at the knot of take-off, and may rise above it."""
        steps = np.log([values[f"alpha_step_{number}"] for number in range(1, len(knots(scene)))])
        walk = np.vstack([np.zeros(steps.shape[1]), steps.cumsum(axis=0)])
        return walk - walk[_reference_knot(scene)]

    def schedule(self, values: Values, scene: Scene) -> Schedule:
        return Schedule.log_linear(knots(scene), self.log_alpha(values, scene))

    def unchecked(self, values: Values, scene: Scene) -> Schedule:
        """As fitted until take-off. Before it, a few imported cases say nothing of normal behaviour."""
        logs = self.log_alpha(values, scene)
        logs[_reference_knot(scene) :] = 0.0
        return Schedule.log_linear(knots(scene), logs)

    def never_lifted(self, values: Values, scene: Scene) -> Schedule:
        logs, first = self.log_alpha(values, scene), _reference_knot(scene)
        logs[first:] = np.minimum.accumulate(logs[first:])
        return Schedule.log_linear(knots(scene), logs)
