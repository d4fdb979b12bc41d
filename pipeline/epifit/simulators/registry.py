"""Run any model by name."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from epifit.errors import InputError, suggestion
from epifit.models.alpha.base import Alpha
from epifit.models.alpha.four_phase import FourPhase
from epifit.models.alpha.walk import RandomWalk, even_knots
from epifit.models.base import EXACT, Context, Model
from epifit.models.diseases.registry import get_disease
from epifit.models.ode import OdeModel
from epifit.models.registry import MODELS, get_model, is_known
from epifit.models.virus_pool import STUDY_MODELS, WHOLE_EPIDEMIC, PoolModel
from epifit.simulators import household, two_route, two_strain, zones
from epifit.simulators.base import Request, as_dataset
from epifit.simulators.virus_pool import simulate_pool

SIMULATORS: dict[str, Callable[[Request], xr.Dataset]] = {
    "two-strain": two_strain.simulate,
    "two-route": two_route.simulate,
    "hot-zones": zones.static,
    "dynamic-zones": zones.dynamic,
    "household": household.simulate,
}
_MAX_DAYS, _MAX_RUNS, _MAX_VALUES = 100_000, 10_000_000, 300_000_000
_DEFAULT_POPULATION, _DEFAULT_DAYS = 1e6, 365


def _from_priors(model: Model, request: Request) -> xr.Dataset:
    """For a model that is defined by what it fits: each parameter is at its prior's median unless given."""
    request.refuse("runs")
    disease = get_disease("covid-19")
    days, alpha = request.days or _DEFAULT_DAYS, FourPhase() if model.has_intervention else None
    own: Alpha | None = alpha if "four-phase" in model.alpha_forms else RandomWalk(even_knots(max(days, 2)))
    context = Context(request.population or _DEFAULT_POPULATION, days, disease.reference_prevalence, alpha=own)
    priors = model.priors(disease.priors, context) | (own.priors(disease.priors, model.alpha_power) if own else {})
    defaults = {name: prior.median for name, prior in priors.items()} | model.held_by_default(priors, context)
    defaults |= {} if request.infected is None else {"seed_size": request.infected}
    values = {name: np.array([value]) for name, value in request.numbers(defaults, shares=["lowest_alpha"]).items()}
    schedule = context.schedule(values)
    if isinstance(model, OdeModel):
        curves = dict(
            zip(model.compartments, context.population * model.run(values, context, schedule, EXACT), strict=True)
        )
    else:
        course = model.course(values, context, schedule)
        curves = {"infections": course.infections, "I": course.infected, "R": course.reproduction}
    return as_dataset(curves, {}, "Parameters that were not given are at the medians of their priors.")


def _parameter_sets(params: Mapping[str, Any]) -> list[dict[str, Any]]:
    try:
        columns = np.broadcast_arrays(*(np.asarray(values, dtype=object).ravel() for values in params.values()))
    except ValueError:
        raise InputError("Each parameter must be one value, or an array of the same length as the others.") from None
    return [dict(zip(params, row, strict=True)) for row in zip(*columns, strict=True)] or [{}]


def simulate_model(
    model: str,
    params: Mapping[str, Any],
    population: float | None = None,
    infected: float | None = None,
    removed: float = 0.0,
    days: int | None = None,
    runs: int | None = None,
    seed: int = 1,
) -> xr.Dataset:
    """The draws of several parameter sets follow one another, and the coordinate `set` says whose each is."""
    for name, value, most in (("days", days, _MAX_DAYS), ("runs", runs, _MAX_RUNS)):
        if value is not None and (value != int(value) or not 1 <= value <= most):
            raise InputError(f"{name} must be a whole number from 1 to {most:,}, not {value}.")
    if (population is not None and not 0 < population < np.inf) or (
        infected is not None and not 0 <= infected <= (population or np.inf)
    ):
        raise InputError("The population must be above zero, and the infected no more than the population.")
    days, runs, key = days and int(days), runs and int(runs), model.strip().lower().replace("_", "-")
    if key not in SIMULATORS and not is_known(model):
        raise InputError(f"There is no model {model!r}.{suggestion(key, {**MODELS, **SIMULATORS})}")
    if key in STUDY_MODELS and isinstance(chosen := get_model(key), PoolModel):
        first = 1.0 if infected is None else infected
        return simulate_pool(chosen, params, population or _DEFAULT_POPULATION, first, removed, days or _DEFAULT_DAYS)
    if key == WHOLE_EPIDEMIC:
        raise InputError(f"{key} follows counts, and cannot be run from parameters alone. Simulate flexible-alpha.")
    if removed:
        raise InputError(f"{model} always starts with nobody removed. Leave that option out.")
    sets, simulator = _parameter_sets(params), SIMULATORS.get(key) or partial(_from_priors, get_model(model))
    if key != "household" and 3 * len(sets) * (runs or 100) * (days or 1000) > _MAX_VALUES:
        raise InputError("That many runs and days would not fit in memory. Ask for fewer at a time.")
    found = [
        simulator(Request(one, population, infected, days, runs, np.random.default_rng([seed, number])))
        for number, one in enumerate(sets)
    ]
    parts = [one.assign_coords(set=("draw", np.full(one.sizes["draw"], number))) for number, one in enumerate(found)]
    joined = xr.concat(parts, "draw", data_vars="all", join="outer", combine_attrs="drop_conflicts")
    return joined.assign_coords(draw=np.arange(joined.sizes["draw"])).assign_attrs(model=model, simulated="yes")
