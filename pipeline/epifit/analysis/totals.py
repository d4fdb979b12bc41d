"""Scenarios summed over regions, with the uncertainty that the regions share."""

from collections.abc import Iterable
from datetime import date
from functools import reduce

import numpy as np
import xarray as xr

from epifit.analysis.curves import Replay
from epifit.analysis.scenarios import AS_FITTED, NO_INTERVENTION, continued, past_first_window, run_scenarios
from epifit.analysis.shared_uncertainty import DRAWS, SHARED_FATALITY, lined_up
from epifit.analysis.vaccination import with_dose_scenarios
from epifit.errors import InputError
from epifit.fit.record import FitRecord
from epifit.fit.seeds import region_seed
from epifit.fit.window_fit import WindowFit
from epifit.priors import Values

EARLY_SATURATION_TOTAL = "lives_saved_early_saturation"


def _ordered_runs(window: WindowFit, until: date | str, values: Values | None) -> xr.Dataset:
    replay = Replay(window, DRAWS, values)
    rng = np.random.default_rng(region_seed(window.premises.seed, window.region))
    rows = rng.permutation(np.resize(np.arange(replay.sets), DRAWS))
    rows = lined_up(window, replay.values, rows, SHARED_FATALITY, rng) if window.sampled else rows
    runs = run_scenarios(replay, until).drop_vars("projected")
    return with_dose_scenarios(runs, window, replay.values).isel(draw=rows)


def window_runs_for_total(window: WindowFit, until: date | str, values: Values | None = None) -> xr.Dataset:
    """One window's standard scenarios, and its estimate with early saturation if it has one."""
    runs = _ordered_runs(window, until, values)
    if "deaths" in runs and (early := window.early_saturation()):
        deaths = _ordered_runs(early, until, None)["deaths"]
        saved = deaths.sel(scenario=NO_INTERVENTION, drop=True) - deaths.sel(scenario=AS_FITTED, drop=True)
        runs[EARLY_SATURATION_TOTAL] = saved
    return runs


def runs_for_total(record: FitRecord, until: date | str) -> xr.Dataset:
    if past_first_window(record, until):
        first = window_runs_for_total(record.opening, record.opening.end)
        return continued(record, first, until, SHARED_FATALITY).drop_vars("projected")
    return window_runs_for_total(record.opening, until)


def added(total: xr.Dataset | None, runs: xr.Dataset) -> xr.Dataset:
    """Only the scenarios and outcomes that both have are kept."""
    if total is None:
        return runs
    dates = total.indexes["date"].union(runs.indexes["date"])
    return total.reindex(date=dates, fill_value=0.0) + runs.reindex(date=dates, fill_value=0.0)


def total_over_regions(records: Iterable[FitRecord], until: date | str) -> xr.Dataset:
    total = reduce(added, (runs_for_total(record, until) for record in records), None)
    if total is None:
        raise InputError("There are no fits to add up.")
    return total
