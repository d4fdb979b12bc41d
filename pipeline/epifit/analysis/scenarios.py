"""What would have happened otherwise: scenarios, lives saved, and totals over regions."""

from collections.abc import Iterable, Sequence
from datetime import date
from functools import reduce

import numpy as np
import pandas as pd
import xarray as xr

from epifit.analysis.curves import LONGEST_PROJECTION_DAYS, Interval, Replay
from epifit.config import FitSettings, Scenario
from epifit.errors import InputError
from epifit.fit.record import FitRecord
from epifit.fit.seeds import region_seed
from epifit.models.base import Model, Values
from epifit.models.schedule import Schedule
from epifit.series import CaseSeries

AS_FITTED, NO_INTERVENTION, NEVER_LIFTED = STANDARD = ("as fitted", "no intervention", "never lifted")
PROJECTION_DAYS = 56
_TOTAL_DRAWS = 1000


def _check_applies(model: Model, scenarios: Sequence[Scenario]) -> None:
    names = [*STANDARD, *(scenario.name for scenario in scenarios)]
    for scenario in scenarios:
        if names.count(scenario.name) > 1:
            raise InputError(f"Two scenarios are named {scenario.name!r}. Rename one.")
        if not model.responds_to_alpha or (scenario.shift_days and not model.has_intervention):
            raise InputError(
                f"Scenario {scenario.name!r} changes an intervention that {model.name} does not have. "
                "Use --model dynamic-alpha, or remove the scenario."
            )


def check_scenarios(model: Model, series: CaseSeries, settings: FitSettings) -> None:
    """Refuse, before any fitting, what the report could not show."""
    _check_applies(model, settings.scenario)
    if (projection_end(series, settings) - series.last_date).days > LONGEST_PROJECTION_DAYS:
        raise InputError(f"project_to {settings.project_to} is over three years past the data. Choose an earlier date.")


def custom_schedule(replay: Replay, scenario: Scenario) -> Schedule:
    _check_applies(replay.model, [scenario])
    schedule = replay.fitted_schedule()
    schedule = (schedule or Schedule.constant(replay.sets)).shifted(scenario.shift_days)
    if scenario.start is None or scenario.alpha is None:
        return schedule
    return schedule.held_from(replay.day(scenario.start), scenario.alpha, scenario.shedding_only)


def projection_end(series: CaseSeries, settings: FitSettings) -> pd.Timestamp:
    last = series.last_date
    return max(pd.Timestamp(settings.project_to or last + pd.Timedelta(days=PROJECTION_DAYS)), last)


def scenario_end(record: FitRecord) -> pd.Timestamp:
    """A first window is never projected: the later data are there to be seen."""
    return record.opening.series.last_date if record.windows else projection_end(record.series, record.settings)


def run_scenarios(replay: Replay, until: date | str | None = None, custom: Sequence[Scenario] = ()) -> xr.Dataset:
    """Cumulative infections and deaths over (scenario, draw, date). `projected` marks dates past the data."""
    schedules = {AS_FITTED: replay.fitted_schedule()}
    if replay.has_counterfactual:
        schedules |= {NO_INTERVENTION: replay.unchecked(), NEVER_LIFTED: replay.never_lifted()}
    _check_applies(replay.model, custom)
    schedules |= {scenario.name: custom_schedule(replay, scenario) for scenario in custom}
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
    """Lives saved (or infections averted) by a date, or the (first) window's last day; None if the fit cannot say."""
    name = {"deaths": "lives_saved", "infections": "infections_averted"}[kind]
    if not record.has_spread:
        return None
    record = record.opening
    if by is None and record.sampled and name in record.posterior:
        return Interval.of(record.posterior[name].to_numpy())
    runs = run_scenarios(Replay(record), by)
    if kind not in runs or NO_INTERVENTION not in runs["scenario"]:
        return None
    return Interval.of(difference(runs, NO_INTERVENTION, AS_FITTED, runs.indexes["date"][-1], kind))


def addend(record: FitRecord, until: date | str, values: Values | None = None) -> xr.Dataset:
    """The standard scenarios, with draws in an order that lines up with no other region's."""
    runs = run_scenarios(Replay(record, _TOTAL_DRAWS, values), until).drop_vars("projected")
    rng = np.random.default_rng(region_seed(record.settings.seed, record.region))
    return runs.isel(draw=rng.permutation(np.resize(np.arange(runs.sizes["draw"]), _TOTAL_DRAWS)))


def added(total: xr.Dataset | None, runs: xr.Dataset) -> xr.Dataset:
    """Only the scenarios and outcomes that both have are kept."""
    if total is None:
        return runs
    dates = total.indexes["date"].union(runs.indexes["date"])
    return total.reindex(date=dates, fill_value=0.0) + runs.reindex(date=dates, fill_value=0.0)


def total_over_regions(records: Iterable[FitRecord], until: date | str) -> xr.Dataset:
    """Scenarios summed draw by draw, regions being independent."""
    total = reduce(added, (addend(record, until) for record in records), None)
    if total is None:
        raise InputError("There are no fits to add up.")
    return total
