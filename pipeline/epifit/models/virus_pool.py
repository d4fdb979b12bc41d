"""SIRD, virus-pool, cooperative and dynamic-alpha.

Dai and Locasale, "Cooperative virus propagation in COVID-19 transmission", medRxiv 2020. Each model
has two sets of parameters: the paper's, and those that counts can inform, from which the paper's follow.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping

import numpy as np
from scipy.special import exprel

from epifit.models.alpha.four_phase import PaperPhases
from epifit.models.base import REPORTING, Accuracy, Context, Course, Model
from epifit.models.forcing import AMPLITUDE, seasonal_factor, waning_rate
from epifit.models.renewal import Renewal
from epifit.models.schedule import Schedule
from epifit.models.seeding import seed_in
from epifit.priors import Prior, Values
from epifit.solve import explicit
from epifit.solve import virus_pool as solver

WHOLE_EPIDEMIC = "whole-epidemic"
PAPER_BOUNDS = {
    "a": (1e-6, 1e2),
    "b": (1e-12, 1e-6),
    "c": (1e-8, 1e-2),
    "d": (1.0, 100.0),
    "k": (1e-8, 1e-2),
    "n": (1.1, 5.0),
    "K": (1e-3, 1e2),
    "A": (1e-4, 100.0),
    "B": (1e-4, 100.0),
    "T": (1.0, 100.0),
    "delta": (1.0, 1000.0),
    "m": (0.1, 2.0),
}
PAPER_MEANINGS = {
    "a": "removal rate, per day",
    "b": "infection rate per pair, per day",
    "c": "shedding per person, per day",
    "d": "decay of the virus pool, per day",
    "k": "infection rate from the pool, per day",
    "n": "Hill exponent: above 1 is cooperative",
    "K": "Hill constant",
    "A": "strength of the intervention",
    "B": "rate at which the intervention fades, per day",
    "T": "days from the model's start until α begins to fall",
    "delta": "days α is held at its lowest",
    "m": "shape of α: small is a sudden fall and slow lifting",
}
# c only sets the unit of the pool, so no data can tell it. A fit to counts holds it here.
CONVENTIONAL_C = 1e-4
_NEVER = 1e9


def _through_the_pool(infected: np.ndarray, decay: np.ndarray) -> np.ndarray:
    """W' = d (I - W) from W = I, over (set, day). It is exact where I is exponential between days."""
    infected = np.maximum(infected, 1e-100)
    growth, kept = np.diff(np.log(infected), axis=1), np.exp(-decay)
    shed = decay[:, None] * infected[:, 1:] * exprel(-decay[:, None] - growth)
    pool = infected.copy()
    for day in range(growth.shape[1]):
        pool[:, day + 1] = kept * pool[:, day] + shed[:, day]
    return pool


class PoolModel(Model):
    """The family's shared solve. Subclasses say how infection depends on exposure."""

    paper_parameters: tuple[str, ...]
    sampled_parameters: tuple[str, ...]
    direct = False  # infection by contact, not through the pool
    alpha_power = 2  # it acts on shedding, and again on exposure
    restarts_if_left_truncated = True
    takes_generation_time = True

    def in_context(self, context: Context) -> Model:
        return Renewal(self) if context.generation_lags else self

    @abstractmethod
    def fill_rates(self, rates: np.ndarray, params: Values) -> None:
        """Write the solver's rates from the paper's parameters."""

    def paper_schedule(self, params: Values) -> Schedule | None:
        return None

    def _rates(self, params: Values) -> np.ndarray:
        rates = np.zeros((solver.RATES, len(params["a"])))
        rates[solver.REMOVAL], rates[solver.HILL] = params["a"], 1.0
        rates[solver.WANING] = params.get("waning", 0.0)
        rates[solver.SEASON], rates[solver.SEASON_PEAK] = params.get(AMPLITUDE, 0.0), params.get("season_peak", 0.0)
        self.fill_rates(rates, params)
        return rates

    def solve(
        self,
        params: Values,
        schedule: Schedule | None,
        *,
        population: float | np.ndarray,
        infected: float | np.ndarray,
        removed: float | np.ndarray,
        days: int,
        accuracy: Accuracy,
        pool: float | np.ndarray = 0.0,
        curves: int = solver.CURVES,
        integrate: Callable[..., None] = solver.integrate,
    ) -> np.ndarray:
        """Cumulative infections, I, N and the pool (in people: V d / c) over (curve, set, day)."""
        sets = len(params["a"])
        schedule = schedule or Schedule.constant(sets)
        rates = self._rates(params)
        rates[solver.FIRST_INFECTED], rates[solver.FIRST_REMOVED] = infected, removed
        rates[solver.POPULATION], rates[solver.FIRST_POOL] = population, pool
        out = np.empty((curves, sets, days))
        integrate(rates, schedule.segments, self.direct, *accuracy, out)
        return out

    def force(self, params: Values, exposure: np.ndarray) -> np.ndarray:
        """Infections a day per susceptible, for an exposure in people over (set, anything)."""
        rates = self._rates(params)[:, :, None]
        dose = np.exp(rates[solver.HILL] * (np.log(np.maximum(exposure, 1e-280)) - rates[solver.LOG_SCALE]))
        return rates[solver.RATE] * dose / (1.0 + rates[solver.SATURATION] * dose)

    def as_course(self, params: Values, schedule: Schedule | None, curves: np.ndarray, population: float) -> Course:
        """R(t) is new infections per removal."""
        infections, infected, removed, pool = curves
        shield = schedule.alpha(np.arange(infected.shape[1], dtype=float), on_exposure=True) if schedule else 1.0
        flow = self.force(params, infected if self.direct else shield * pool)
        flow *= np.maximum(population - infected - removed, 0.0)
        # Below the solver's floor the ratio is noise, and there is nobody left to infect anyone.
        alive = infected > 100 * REPORTING.negligible
        reproduction = np.where(alive, flow / (params["a"][:, None] * np.where(alive, infected, 1.0)), 0.0)
        return Course(infections, infected, reproduction, None if self.direct else pool)

    def priors(self, preset: Mapping[str, Prior], context: Context) -> dict[str, Prior]:
        priors = {name: preset[name] for name in self.sampled_parameters}
        if context.left_truncated and context.follows_waves:
            priors["R_ref"] = preset["R_later"]
        return priors

    def generation_time(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        shedding, in_pool = values["infectious_days"], 0.0 if self.direct else 1.0 / values["d"]
        return shedding + in_pool, np.hypot(shedding, in_pool)

    def _solve_sampled(
        self, values: Values, context: Context, schedule: Schedule | None, accuracy: Accuracy, curves: int
    ) -> np.ndarray:
        seed = np.minimum(seed_in(values), 0.5 * (context.population - context.immune))
        # The outbreak is already under way at the model's start, so the pool starts in balance with it.
        params = self.derived(values, context) | {"waning": waning_rate(values)}
        if context.season_peak is not None:
            params |= {AMPLITUDE: values[AMPLITUDE], "season_peak": np.full(len(seed), context.season_peak)}
        return self.solve(
            params,
            schedule,
            population=context.population,
            infected=seed,
            removed=context.immune,
            pool=seed,
            days=context.days,
            accuracy=accuracy,
            curves=curves,
            integrate=explicit.integrate,
        )

    def infections(self, values: Values, context: Context, schedule: Schedule | None, accuracy: Accuracy) -> np.ndarray:
        return self._solve_sampled(values, context, schedule, accuracy, 1)[solver.INFECTIONS]

    def course(self, values: Values, context: Context, schedule: Schedule | None) -> Course:
        curves = self._solve_sampled(values, context, schedule, REPORTING, solver.CURVES)
        params = self.derived(values, context)
        course = self.as_course(params, schedule, curves, context.population)
        season = seasonal_factor(values, context.season_peak, context.days)
        course = course._replace(reproduction=season * course.reproduction)
        if self.direct:
            return course
        # The instantaneous R: new infections over past ones weighted by the generation time, pool included.
        infectious = np.maximum(_through_the_pool(course.infected, params["d"]), 1e-280)
        return course._replace(reproduction=course.reproduction * course.infected / infectious)


class Sird(PoolModel):
    name = "sird"
    description = "infection by direct contact, with no intervention"
    paper_parameters = ("b", "a")
    sampled_parameters = ("seed_size", "R_ref", "infectious_days")
    direct = True
    responds_to_alpha = False
    alpha_power = 1

    def fill_rates(self, rates: np.ndarray, params: Values) -> None:
        rates[solver.RATE] = params["b"]

    def derived(self, values: Values, context: Context) -> dict[str, np.ndarray]:
        removal = 1.0 / values["infectious_days"]
        return {"b": values["R_ref"] * removal / context.population, "a": removal}


class VirusPool(PoolModel):
    name = "virus-pool"
    description = "infection in proportion to a shared pool of virus, with no intervention"
    paper_parameters = ("c", "d", "k", "a")
    sampled_parameters = ("seed_size", "R_ref", "infectious_days", "d")

    def fill_rates(self, rates: np.ndarray, params: Values) -> None:
        rates[solver.RATE], rates[solver.DECAY] = params["k"] * params["c"] / params["d"], params["d"]

    def derived(self, values: Values, context: Context) -> dict[str, np.ndarray]:
        removal, decay = 1.0 / values["infectious_days"], values["d"]
        rate = values["R_ref"] * removal * decay / (CONVENTIONAL_C * context.population)
        return {"c": np.full(len(rate), CONVENTIONAL_C), "d": decay, "k": rate, "a": removal}


class Cooperative(PoolModel):
    name = "cooperative"
    description = "infection as a Hill function of the virus pool, with no intervention"
    paper_parameters: tuple[str, ...] = ("c", "d", "k", "a", "n", "K")
    sampled_parameters: tuple[str, ...] = ("seed_size", "R_ref", "half_saturation", "n", "infectious_days", "d")

    def fill_rates(self, rates: np.ndarray, params: Values) -> None:
        rates[solver.RATE], rates[solver.SATURATION] = params["k"], 1.0
        rates[solver.HILL], rates[solver.DECAY] = params["n"], params["d"]
        rates[solver.LOG_SCALE] = np.log(params["d"] / params["c"]) + np.log(params["K"]) / params["n"]

    def derived(self, values: Values, context: Context) -> dict[str, np.ndarray]:
        removal, decay, hill = 1.0 / values["infectious_days"], values["d"], values["n"]
        half, reference = values["half_saturation"], context.reference_prevalence
        return {
            "c": np.full(len(hill), CONVENTIONAL_C),
            "d": decay,
            "k": values["R_ref"] * removal * reference * (1.0 + (half / reference) ** hill),
            "a": removal,
            "n": hill,
            "K": (CONVENTIONAL_C * context.population * half / decay) ** hill,
        }

    def held_by_default(self, priors: Mapping[str, Prior], context: Context) -> dict[str, float]:
        if not context.follows_waves:
            return {}
        # A free alpha can mimic any n or d. Saturation matters only to a counterfactual.
        return {"n": 1.0, "d": priors["d"].median} | ({"half_saturation": _NEVER} if context.left_truncated else {})

    def incidence_cap(self, values: Values, context: Context) -> np.ndarray:
        return self.derived(values, context)["k"]


class DynamicAlpha(Cooperative):
    name = "dynamic-alpha"
    description = "the cooperative model with one intervention that tightens, holds and lifts"
    has_intervention = True
    paper_parameters = (*Cooperative.paper_parameters, "A", "B", "T", "delta", "m")
    alpha_forms = ("four-phase",)

    def paper_schedule(self, params: Values) -> Schedule:
        return PaperPhases().schedule(params)


class FlexibleAlpha(Cooperative):
    name = "flexible-alpha"
    description = "the cooperative model with α free to change at any time, for any number of waves"
    has_intervention = True
    alpha_forms: tuple[str, ...] = ("flexible", "dated", "adaptive")
    paper_parameters = ()
    sampled_parameters = (*Cooperative.sampled_parameters, "immunity_days")

    def held_by_default(self, priors: Mapping[str, Prior], context: Context) -> dict[str, float]:
        return super().held_by_default(priors, context) | {"immunity_days": _NEVER}

    def derived(self, values: Values, context: Context) -> dict[str, np.ndarray]:
        return super().derived(values, context) | {"waning": 1.0 / values["immunity_days"]}


class WholeEpidemic(FlexibleAlpha):
    """Its α is the renewal model, among people of differing immunity."""

    name = WHOLE_EPIDEMIC
    description = "one curve of infections over the whole series, with immunity from infection and doses, by age"
    alpha_forms = (WHOLE_EPIDEMIC,)


STUDY_MODELS = tuple(model.name for model in (Sird, VirusPool, Cooperative, DynamicAlpha))
