"""two-strain, from the paper's set-up."""

import numpy as np
import xarray as xr

from epifit.errors import InputError
from epifit.models.two_strain import STRAIN, TWO_STRAIN, basic_reproduction
from epifit.simulators.base import Request, as_dataset

NOTE = (
    "One exposed case per strain follows the authors' script. The population of 10,000 follows the paper, where the "
    "script has 5,000. R0_published is the paper's formula, which leaves out critical cases who die."
)
_BETAS = ("beta_I", "beta_C", "beta_A")


def simulate(request: Request) -> xr.Dataset:
    """Parameters end in the strain's number, as in P_A2; beta_1 and beta_2 set all three of a strain's betas."""
    request.refuse("runs")
    defaults = {
        f"{name}{strain}": np.nan if name in _BETAS else value for strain in (1, 2) for name, value in STRAIN.items()
    }
    defaults |= {
        "beta_1": STRAIN["beta_I"],
        "beta_2": STRAIN["beta_I"],
        "T_E": 0.0,
        "second_seed": 1.0,
        "dormant_is_extra": 0.0,
    }
    rates = [name for name in defaults if name.startswith("gamma")]
    values = request.numbers(defaults, shares=[name for name in defaults if name.startswith("P_")], positive=rates)
    strains = [
        {name: values[f"beta_{strain}"] if np.isnan(own := values[f"{name}{strain}"]) else own for name in STRAIN}
        for strain in (1, 2)
    ]
    population = request.population or 10_000.0
    seeds = (1.0 if request.infected is None else request.infected, values["second_seed"])
    if sum(seeds) > population:
        raise InputError("More people are infected than there are. Raise the population.")
    first = {f"E{strain}": np.array([seed / population]) for strain, seed in enumerate(seeds, start=1)}
    if values["dormant_is_extra"] and values["T_E"] > 0:  # the authors' script, whose total is then N + 1
        first["S"] = 1.0 - first["E1"]
    arguments = [np.array([value]) for value in (*strains[0].values(), *strains[1].values(), values["T_E"])]
    shares = TWO_STRAIN.solve(first, arguments, np.arange(request.days or 2001), 1e-10, 1e-12, switches=arguments[-1:])
    curves = dict(zip(TWO_STRAIN.compartments, population * np.maximum(shares, 0.0), strict=True))
    outcomes: dict[str, float] = {}
    for number, strain in enumerate(strains, start=1):
        recovered, dead = (100 * curves[f"{name}{number}"][0, -1] / population for name in "RD")
        outcomes |= {f"infected_{number}_pct": recovered + dead, f"mortality_{number}_pct": dead}
        outcomes |= {
            f"R0_{number}": basic_reproduction(strain),
            f"R0_published_{number}": basic_reproduction(strain, as_published=True),
        }
    outcomes |= {
        f"{kind}_total_pct": outcomes[f"{kind}_1_pct"] + outcomes[f"{kind}_2_pct"] for kind in ("infected", "mortality")
    }
    return as_dataset(curves, outcomes, NOTE)
