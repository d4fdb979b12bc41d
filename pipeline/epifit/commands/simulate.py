"""`simulate`: one run or a sweep, written as CSV and plots."""

from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from epifit.errors import InputError
from epifit.files import write_files
from epifit.progress import Progress, silent
from epifit.report.page import render
from epifit.report.simulation import set_label, simulation_page
from epifit.settings.job import Settings
from epifit.settings.usage import tell_unused
from epifit.simulators.base import outcome_table
from epifit.simulators.registry import simulate_model
from epifit.storage.paths import model_label

_MAX_SETS = 2000


@dataclass(frozen=True)
class Sweep:
    outcomes: pd.DataFrame  # the swept parameters, then outcome, mean, sd, error and runs
    curves: pd.DataFrame  # the swept parameters, then day and each curve's mean over runs
    note: str
    page: Path


def _outcomes(runs: xr.Dataset) -> pd.DataFrame:
    table = outcome_table(runs)
    for name in (name for name in runs.attrs if name.startswith("odds_ratio")):
        table.loc[name] = runs.attrs[name], np.nan, np.nan, runs.sizes["draw"]
    return table.astype({"runs": int}).reset_index()


def run_simulation(model: str, settings: Settings, progress: Progress = silent) -> Sweep:
    """Run a model at every combination of some parameters' values, and write a page of the results.

    Args:
        model: The name of a model.
        settings: Its `simulate` section holds the values to `set` and to `sweep`.
        progress: A function that is called with the name of each stage and the share of it that is done.

    Returns:
        A `Sweep`, with tables of `outcomes` and `curves`, and the path of its `page`.

    Examples:
        >>> settings = epifit.Settings(simulate={"sweep": {"T_E": [0, 50]}})
        >>> epifit.run_simulation("two-strain", settings).page.exists()
        True
    """
    tell_unused(settings, "simulate")
    plan = settings.simulate
    if prod(map(len, plan.sweep.values())) > _MAX_SETS:
        raise InputError(
            f"The sweep has more than {_MAX_SETS:,} parameter sets. Use fewer values, or epifit.simulate in Python."
        )
    grid = [dict(zip(plan.sweep, values, strict=True)) for values in product(*plan.sweep.values())]
    runs, outcomes, curves = {}, [], []
    for done, point in enumerate(grid):
        progress("simulating", done / len(grid))
        one = simulate_model(
            model, plan.set | point, settings.population, plan.infected, 0.0, plan.days, plan.runs, settings.seed
        )
        runs[set_label(point)] = one
        outcomes.append(pd.DataFrame(point, [0]).merge(_outcomes(one), how="cross"))
        daily = one[[name for name in one if "day" in one[name].dims]]
        curves.append(
            pd.DataFrame(point, [0]).merge(daily.mean("draw").to_dataframe().reset_index(), how="cross")
            if len(daily)
            else pd.DataFrame()
        )
    tables = pd.concat(outcomes, ignore_index=True), pd.concat(curves, ignore_index=True)
    given = ", ".join(f"{name} = {value}" for name, value in (plan.set | {"seed": settings.seed}).items())
    page = simulation_page(model, runs, *tables, list(plan.sweep), given)
    return Sweep(
        *tables, one.attrs["note"], write_files(settings.out / "simulate" / model_label(model), render(page)).absolute()
    )
