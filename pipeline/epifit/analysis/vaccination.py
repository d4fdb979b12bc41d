"""What the doses saved, and what other campaigns would have."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from epifit.analysis.curves import Interval, Replay
from epifit.core.reruns import AVERTED, NO_VACCINATION, NO_VACCINATION_DIRECT
from epifit.fit.window_fit import WindowFit
from epifit.priors import Values
from epifit.settings.sections import Scenario

# As `Fit.lives_saved` takes them: the scenario, and the end of its quantities' names.
AGAINST_NO_DOSES = {"no-vaccination": (NO_VACCINATION, ""), "no-vaccination-direct": (NO_VACCINATION_DIRECT, "_direct")}


def dose_changes(
    window: WindowFit, values: Values, custom: Sequence[Scenario] = ()
) -> dict[str, dict[str, np.ndarray]]:
    """For each scenario of the doses and each outcome, the cumulative count less that as fitted, over (set, day)."""
    if not (whole := window.epidemic) or not (campaign := whole.population.campaign):
        return {}
    reruns = whole.reruns(values)
    found = {name: reruns.averted(name) for name, _ in AGAINST_NO_DOSES.values()}
    for one in (one for one in custom if one.changes_doses):
        found[one.name] = reruns.change_with(
            campaign.changed(one.shift_days, 1.0 if one.uptake is None else one.uptake)
        )
    return found


def with_dose_scenarios(
    runs: xr.Dataset, window: WindowFit, values: Values, custom: Sequence[Scenario] = ()
) -> xr.Dataset:
    """`values` are the window's, for each of the `runs`' draws. Past the data, these scenarios are NaN."""
    if not (changes := dose_changes(window, values, custom)):
        return runs
    days = (runs.indexes["date"] - window.problem.start).days.to_numpy()
    added = {}
    for kind in (str(kind) for kind in runs.data_vars if "scenario" in runs[kind].dims):
        changed = np.array(
            [one[kind][:, np.clip(days, 0, window.problem.context.days - 1)] for one in changes.values()]
        )
        changed[..., days >= window.problem.context.days] = np.nan
        added[kind] = np.concatenate([runs[kind], runs[kind][0].to_numpy() + changed])
    others = runs.drop_dims("scenario").assign_coords(scenario=[*runs.indexes["scenario"], *changes])
    return others.assign({kind: (("scenario", "draw", "date"), curves) for kind, curves in added.items()})


def averted_by_doses(window: WindowFit, kind: str, by: date | str | None, against: str) -> Interval | None:
    """None if the fit has no doses or no such outcome, or the date is past its data."""
    scenario, ending = AGAINST_NO_DOSES[against]
    if not (window.sampled and (name := f"{AVERTED[kind]}_by_vaccination{ending}") in window.posterior):
        return None
    if kind == "deaths" and window.series.has_no_deaths:
        return None
    if by is None or pd.Timestamp(by) == window.end:
        return Interval.of(window.posterior[name].to_numpy())
    replay = Replay(window)
    if pd.Timestamp(by) > window.end or not (whole := window.epidemic):
        return None
    return Interval.of(whole.reruns(replay.values).averted(scenario)[kind][:, len(replay.dates(by)) - 1])
