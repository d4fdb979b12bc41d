"""What would have happened otherwise: scenarios, lives saved, and totals over regions."""

from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from epifit.analysis.curves import Interval, Replay
from epifit.config import Scenario
from epifit.errors import InputError
from epifit.fit.record import FitRecord
from epifit.fit.region import region_seed
from epifit.models.schedule import Schedule

AS_FITTED, NO_INTERVENTION, NEVER_LIFTED = STANDARD = ("as fitted", "no intervention", "never lifted")
PROJECTION_DAYS = 56
_TOTAL_DRAWS = 1000


def custom_schedule(replay: Replay, scenario: Scenario) -> Schedule:
    schedule = replay.fitted_schedule()
    if not replay.model.responds_to_alpha or (schedule is None and scenario.shift_days):
        raise InputError(
            f"Scenario {scenario.name!r} changes an intervention that {replay.model.name} does not have. "
            "Use --model dynamic-alpha, or remove the scenario."
        )
    schedule = (schedule or Schedule.constant(replay.sets)).shifted(scenario.shift_days)
    if scenario.start is None or scenario.alpha is None:
        return schedule
    return schedule.held_from(replay.day(scenario.start), scenario.alpha, scenario.shedding_only)


def projection_end(record: FitRecord) -> pd.Timestamp:
    last = record.series.last_date
    return max(pd.Timestamp(record.settings.project_to or last + pd.Timedelta(days=PROJECTION_DAYS)), last)


def run_scenarios(replay: Replay, until: date | str | None = None, custom: Sequence[Scenario] = ()) -> xr.Dataset:
    """Cumulative infections and deaths over (scenario, draw, date). `projected` marks dates past the data."""
    schedules = {AS_FITTED: replay.fitted_schedule()}
    if schedules[AS_FITTED] is not None:
        schedules |= {NO_INTERVENTION: None, NEVER_LIFTED: replay.never_lifted()}
    for scenario in custom:
        if scenario.name in schedules:
            raise InputError(f"Two scenarios are named {scenario.name!r}. Rename one.")
        schedules[scenario.name] = custom_schedule(replay, scenario)
    dates = replay.dates(until)
    runs = [replay.outcomes(schedule, len(dates)) for schedule in schedules.values()]
    return xr.Dataset(
        {kind: (("scenario", "draw", "date"), np.stack([run[kind] for run in runs])) for kind in runs[0]},
        {"scenario": list(schedules), "date": dates, "projected": ("date", dates > replay.end)},
    )


def main_outcome(runs: xr.Dataset) -> str:
    return "deaths" if "deaths" in runs else "infections"


def difference(runs: xr.Dataset, more: str, fewer: str, on: pd.Timestamp | str, kind: str = "deaths") -> np.ndarray:
    """Draw by draw, `kind` in the scenario `more` less that in `fewer`."""
    totals = runs[kind].sel(date=pd.Timestamp(on))
    return (totals.sel(scenario=more) - totals.sel(scenario=fewer)).to_numpy()


def averted(record: FitRecord, kind: str = "deaths", by: date | str | None = None) -> Interval | None:
    """Lives saved (or infections averted) by the last data day or a given one; None if the fit cannot say."""
    name = {"deaths": "lives_saved", "infections": "infections_averted"}[kind]
    if record.design is not None and not record.sampled:
        return None
    if by is None and record.sampled and name in record.posterior:
        return Interval.of(record.posterior[name].to_numpy())
    runs = run_scenarios(Replay(record), by)
    if kind not in runs or NO_INTERVENTION not in runs["scenario"]:
        return None
    return Interval.of(difference(runs, NO_INTERVENTION, AS_FITTED, runs.indexes["date"][-1], kind))


def total_over_regions(records: Iterable[FitRecord], until: date | str) -> xr.Dataset:
    """The three standard scenarios summed draw by draw, regions being independent of one another."""
    total = None
    for record in records:
        runs = run_scenarios(Replay(record, _TOTAL_DRAWS), until).drop_vars("projected")
        # Shuffled, so that no region's ordering lines up with another's.
        rng = np.random.default_rng(region_seed(record.settings.seed, record.region))
        runs = runs.isel(draw=rng.permutation(np.resize(np.arange(runs.sizes["draw"]), _TOTAL_DRAWS)))
        if total is not None:
            dates = total.indexes["date"].union(runs.indexes["date"])
            runs = total.reindex(date=dates, fill_value=0.0) + runs.reindex(date=dates, fill_value=0.0)
        total = runs
    if total is None:
        raise InputError("There are no fits to add up.")
    return total
