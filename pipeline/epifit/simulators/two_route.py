"""two-route, from one of five parameter sets."""

import numpy as np
import xarray as xr

from epifit.errors import InputError
from epifit.models.two_route import DEFAULTS, DEPOSITION, TWO_ROUTE, case, feeding_matrix, growth_factor, scaled
from epifit.simulators.base import Request, as_dataset

NOTE = (
    "Compartments are shares of the population. The equations and R0 = 2.4 are the paper's. Its parameter values were "
    "not available, so all others, the saturating form and the rule for the four cases are our choices."
)
_PER_DAY = 10  # peaks are timed to a tenth of a day


def simulate(request: Request) -> xr.Dataset:
    request.refuse("runs")
    defaults = DEFAULTS | DEPOSITION[request.choice("preset", DEPOSITION)] | {"R0": 2.4}
    values = request.numbers(
        defaults, ["preset"], ["qmax_C", "qmax_H"], ["gamma_1", "gamma_2", "alpha_C", "alpha_H", "K", "D"]
    )
    if not growth_factor(values) > 0:
        raise InputError(
            "With these rates nobody is infected, so they cannot be scaled to R0. Raise a beta or a deposition rate."
        )
    rates = scaled({name: values[name] for name in DEFAULTS}, values["R0"])
    seed = (1.0 if request.infected is None else request.infected) / (request.population or 1e5)
    times = np.arange(((request.days or 2001) - 1) * _PER_DAY + 1) / _PER_DAY
    switches = [np.array([rates[name]]) for name in ("distancing_day", "reopening_day")]
    shares = TWO_ROUTE.solve(
        {"y1": np.array([seed])}, [np.array([value]) for value in rates.values()], times, 1e-9, 1e-16, switches=switches
    )
    curves = dict(zip(TWO_ROUTE.compartments, np.maximum(shares, 0.0), strict=True))

    prevalence, caught = 100 * (curves["y1"] + curves["y2"])[0], max(1 - seed - curves["x"][0, -1], 1e-300)
    reopened = np.where(times >= rates["reopening_day"], prevalence, 0.0)
    later = rates["h"] if np.isnan(rates["h_reopened"]) else rates["h_reopened"]
    outcomes = {
        "case": case(rates),
        "scale": values["R0"] / growth_factor(values),
        **{f"A{i + 1}{j + 1}": entry for i, row in enumerate(feeding_matrix(rates)) for j, entry in enumerate(row)},
        "R_C": growth_factor(rates, zones=0.0),
        "R_H": growth_factor(rates, community=0.0),
        "peak_pct": prevalence.max(),
        "peak_day": times[prevalence.argmax()],
        "final_pct": 100 * (1 - curves["x"][0, -1]),
        "severe_pct": 100 * curves["severe"][0, -1] / caught,
        "by_community_pct": 100 * curves["by_community"][0, -1] / caught,
    }
    if rates["distancing_day"] < times[-1]:
        outcomes |= {
            "r_distancing": growth_factor(rates, rates["community_factor"], rates["h"]),
            "r_reopened": growth_factor(rates, zones=later),
        }
        outcomes |= {
            "later_peak_pct": reopened.max(),
            "later_peak_day": times[reopened.argmax()] if reopened.any() else np.nan,
        }
    return as_dataset({name: curve[:, ::_PER_DAY] for name, curve in curves.items()}, outcomes, NOTE)
