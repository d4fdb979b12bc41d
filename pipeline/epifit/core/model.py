"""The renewal model: a curve of infections in a population, as a form of alpha(t).

The population says who was susceptible on each day, and alpha is what the renewal equation needs to give the curve's
infections among them. It holds every change in transmission but immunity's and a given season's. It has no
counterfactual, since nothing in it says which of its changes were a response.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from epifit.core.campaign import Campaign
from epifit.core.population import Population
from epifit.core.spline import Spline
from epifit.core.walk import Walk
from epifit.models.alpha.base import Alpha
from epifit.models.base import Course
from epifit.models.forcing import seasonal_factor
from epifit.models.generation import MEAN, weights_in
from epifit.models.renewal import course_of
from epifit.models.schedule import Schedule
from epifit.priors import Prior, Values
from epifit.solve import immunity
from epifit.solve.banded import exponential
from epifit.solve.renewal import weighted_past


@dataclass(frozen=True)
class RenewalModel(Alpha):
    """The renewal equation I_t = R_t Σ_s w_s I_(t-s), solved for R_t given a fitted curve of infections I.

    w is the generation time's distribution over `lags` days (Fraser, PLoS ONE 2:e758, 2007). Curves are over (day,
    set), and begin `curve.lead` days before day 0. Their first `lags` days have no whole past.
    """

    curve: Walk | Spline
    population: Population
    lags: int
    season_peak: float | None = None
    form: Literal["adaptive", "whole-epidemic"] = "adaptive"

    @property
    def is_behaviour(self) -> bool:  # type: ignore[override]
        """Where immunity is not fitted, alpha is just R over again."""
        return self.population.by_age

    def priors(self, preset: Mapping[str, Prior], power: int) -> dict[str, Prior]:
        return self.curve.priors()

    def new_infections(self, values: Values) -> np.ndarray:
        return exponential(self.curve.log_infections(values))

    def course(self, new: np.ndarray, values: Values) -> Course:
        """R and the growth rate that these `new` infections imply."""
        return course_of(new, values, self.lags, self.curve.lead)

    def derived(self, values: Values) -> dict[str, np.ndarray]:
        """R on the first day that has a whole past, which is where alpha is 1."""
        new = np.exp(self.curve.log_infections(values)[: self.lags + 1])
        return {"R_ref": new[-1] / (weights_in(values, self.lags) * new[-2::-1]).sum(axis=0)}

    def schedule(self, values: Values) -> Schedule:
        """α on each day, as the root of the fitted contact."""
        logs = 0.5 * np.log(FittedEpidemic(self, values).contact)
        return Schedule.log_linear(np.arange(len(logs), dtype=float), logs)

    def never_lifted(self, values: Values) -> Schedule:
        return self.schedule(values)

    def counterfactual_start(self) -> None:
        return None

    def meaning(self) -> list[str]:
        return [
            "α(t) holds every change in transmission but immunity's: behaviour, the season, and variants that spread "
            "more easily. Transmission goes as its square."
        ] * self.is_behaviour

    def assumptions(self) -> list[str]:
        return self.curve.assumptions() + self.population.assumptions()


class FittedEpidemic:
    """The fitted infections among the population, from which it can be run again. Amounts are shares of it.

    `local_share` is over (set, day). The other infections were caught elsewhere, and stay as they were in a rerun.
    """

    def __init__(self, model: RenewalModel, values: Values, local_share: np.ndarray | None = None) -> None:
        self.model, self.population, self.values, self._local_share = model, model.population, values, local_share
        self._given = model.new_infections(values) / self.population.size

    def _run(
        self, given: np.ndarray, mode: int, campaign: Campaign | None, curves: Sequence[int], *renewal: np.ndarray
    ) -> np.ndarray:
        population, absent, days = self.population, np.empty((0, given.shape[1])), np.arange(len(given), dtype=float)
        risks = np.concatenate([absent, *(population.risks(self.values, name) for name in population.outcomes)])
        wanted = np.array([*curves, *range(immunity.OUTCOMES, immunity.OUTCOMES + len(population.outcomes))])
        inputs = population.rates(self.values, 1.0), *population.inputs(days, campaign), risks
        driven = np.ascontiguousarray(given), mode, self.model.curve.lead
        return immunity.run(*inputs, *driven, *(renewal or (absent,) * 3), wanted, False)[0]

    def curves(self, wanted: Sequence[int]) -> np.ndarray:
        """Those of the immunity model, and then each of the population's outcomes, over (curve, day, set)."""
        return self._run(self._given, immunity.GIVEN_INFECTIONS, self.population.campaign, wanted)

    @cached_property
    def _fitted(self) -> np.ndarray:
        return self.curves([immunity.RISK, immunity.INFECTIOUS, immunity.INFECTIONS])

    @property
    def outcomes(self) -> np.ndarray:
        """Infections, and then the population's outcomes by the day of infection, over (curve, day, set)."""
        return self._fitted[2:]

    @cached_property
    def _weights(self) -> np.ndarray:
        return weights_in(self.values, self.model.lags)

    @cached_property
    def _past(self) -> np.ndarray:
        """Past infectiousness, Σ_s w_s I_(t-s), over (day, set)."""
        found = np.maximum(weighted_past(self._fitted[1], self._weights), 1e-300)
        found[: self.model.lags] = found[self.model.lags]
        return found

    @cached_property
    def _transmission(self) -> np.ndarray:
        """The force of infection for each unit of past infectiousness."""
        saturation = self.values[MEAN] / self.values.get("half_saturation", np.inf)
        found = -np.log1p(-self._fitted[0]) * (1.0 / self._past + saturation)
        found[: self.model.lags] = found[self.model.lags]
        return found

    def _season(self, days: int) -> np.ndarray:
        return seasonal_factor(self.values, self.model.season_peak, days).T

    @property
    def contact(self) -> np.ndarray:
        """α², which is transmission relative to day 0 with the season taken out, over (day, set) from day 0."""
        found = self._transmission[self.model.curve.lead :]
        return found / found[0] / self._season(len(found))

    def rerun(self, campaign: Campaign | None, contact: np.ndarray | None = None) -> np.ndarray:
        """The `outcomes` under this campaign, and under this `contact` for as long as it runs, if not as fitted."""
        given, lead = self._transmission.copy(), self.model.curve.lead
        if contact is not None:
            given = np.pad(given[0] * contact * self._season(len(contact)), [(lead, 0), (0, 0)])
        start, rows = min(self.model.lags, len(given)), np.minimum(np.arange(len(given)), len(self._given) - 1)
        given[:start], local = self._given[:start], np.full(given.shape, 1.0 - self.population.from_elsewhere)
        if self._local_share is not None:
            local = np.minimum(local, self._local_share.T[np.maximum(rows - lead, 0)], order="C")
        renewal = self._weights, local, (1.0 - local) * self._past[rows]
        return self._run(given, immunity.GIVEN_TRANSMISSION, campaign, [immunity.INFECTIONS], *renewal)

    def at_same_risk(self, campaign: Campaign | None) -> np.ndarray:
        """The `outcomes` under this campaign, if everyone's risk of exposure stays as it was."""
        return self._run(self._fitted[0], immunity.GIVEN_RISK, campaign, [immunity.INFECTIONS])
