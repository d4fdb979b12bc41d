"""What would have happened otherwise: scenarios and lives saved."""

from collections.abc import Collection, Sequence
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from epifit.analysis.curves import LONGEST_PROJECTION_DAYS, SUMMARY_DRAWS, Interval, Replay
from epifit.analysis.seasons.measures import check_measures
from epifit.analysis.shared_uncertainty import lined_up, shared_error
from epifit.analysis.stitching import joins
from epifit.analysis.vaccination import AGAINST_NO_DOSES, averted_by_doses, with_dose_scenarios
from epifit.core.posterior import Posterior
from epifit.errors import InputError, suggestion
from epifit.fit.least_squares.objective import PaperObjective
from epifit.fit.record import FitRecord
from epifit.fit.seeds import region_seed
from epifit.models.alpha.base import Alpha
from epifit.models.schedule import Schedule
from epifit.observation.surveys import INFECTED_BEFORE
from epifit.plan.given.premises import Premises
from epifit.priors import Values
from epifit.series import CaseSeries
from epifit.settings.sections import Scenario

AS_FITTED, NO_INTERVENTION, NEVER_LIFTED = STANDARD = ("as fitted", "no intervention", "never lifted")
AGAINST = ("no-change", "early-saturation", *AGAINST_NO_DOSES)
PROJECTION_DAYS = 56


def _check_move(alpha: Alpha | None, scenario: Scenario) -> None:
    if not (changes := alpha.dated_changes().values() if alpha else ()):
        raise InputError(
            f"Scenario {scenario.name!r} moves one intervention, which needs a fit with a dated α. "
            "Give dates that lie within the data, with --interventions or [[intervention]]."
        )
    days = {(change.name, change.ends): change.day for change in changes}
    if (start := days.get((str(scenario.intervention), False))) is None:
        names = [name for name, ends in days if not ends]
        raise InputError(
            f"Scenario {scenario.name!r}: no intervention {scenario.intervention!r} starts within the fit."
            + suggestion(str(scenario.intervention), names)
        )
    if start + scenario.shift_days >= days.get((str(scenario.intervention), True), np.inf):
        raise InputError(f"Scenario {scenario.name!r} moves a start past its end. Give a smaller shift_days.")


def _check_applies(problem: Posterior | PaperObjective, scenarios: Sequence[Scenario]) -> None:
    model = problem.model
    names = [*STANDARD, *(name for name, _ in AGAINST_NO_DOSES.values()), *(scenario.name for scenario in scenarios)]
    for scenario in scenarios:
        if names.count(scenario.name) > 1:
            raise InputError(f"Two scenarios are named {scenario.name!r}. Rename one.")
        if scenario.is_measure:
            raise InputError(f"Scenario {scenario.name!r} acts on the rest of a season. Give it to `Fit.season`.")
        if scenario.changes_doses:
            continue
        if problem.context.alpha is None and (scenario.shift_days or not model.responds_to_alpha):
            raise InputError(
                f"Scenario {scenario.name!r} changes an intervention that {model.name} does not have. "
                "Use --model dynamic-alpha, or remove the scenario."
            )
        if scenario.intervention is not None:
            _check_move(problem.context.alpha, scenario)


def check_dose_scenarios(scenarios: Sequence[Scenario], has_doses: bool) -> None:
    for scenario in (one for one in scenarios if one.changes_doses and not has_doses):
        raise InputError(f"Scenario {scenario.name!r} changes the doses, and this fit has none. Give --vaccinations.")


def _lacks(problem: Posterior | PaperObjective, scenario: Scenario) -> bool:
    """Whether it moves an intervention that does not start within this fit."""
    changes = problem.context.alpha.dated_changes().values() if problem.context.alpha else ()
    moves_one = scenario.intervention is not None and not scenario.changes_doses
    return moves_one and not any(one.name == scenario.intervention and not one.ends for one in changes)


def own_scenarios(record: FitRecord) -> list[Scenario]:
    """Those of its settings, but for any that move an intervention of other regions."""
    return [one for one in record.premises.scenarios if not _lacks(record.opening.problem, one)]


def check_scenarios(
    problem: Posterior | PaperObjective, series: CaseSeries, premises: Premises, elsewhere: Collection[str] = ()
) -> None:
    """Refuse, before any fitting, what the report could not show. Interventions `elsewhere` may be lacking here."""
    _check_applies(
        problem, [one for one in premises.scenarios if not (one.intervention in elsewhere and _lacks(problem, one))]
    )
    check_dose_scenarios(premises.scenarios, premises.has_doses)
    check_measures(premises.measures, premises)
    if (projection_end(series, premises) - series.last_date).days > LONGEST_PROJECTION_DAYS:
        raise InputError(f"project_to {premises.project_to} is over three years past the data. Choose an earlier date.")


def custom_schedule(replay: Replay, scenario: Scenario) -> Schedule:
    _check_applies(replay.problem, [scenario])
    if scenario.intervention is not None and (alpha := replay.context.alpha):
        schedule = alpha.moved(scenario.intervention, scenario.shift_days).schedule(replay.values)
    else:
        schedule = (replay.fitted_schedule() or Schedule.constant(replay.sets)).shifted(scenario.shift_days)
    if scenario.start is None or scenario.alpha is None:
        return schedule
    return schedule.held_from(replay.day(scenario.start), scenario.alpha, scenario.shedding_only)


def projection_end(series: CaseSeries, premises: Premises) -> pd.Timestamp:
    last = series.last_date
    return max(pd.Timestamp(premises.project_to or last + pd.Timedelta(days=PROJECTION_DAYS)), last)


def scenario_end(record: FitRecord) -> pd.Timestamp:
    """A first window is never projected: the later data are there to be seen."""
    return record.opening.end if record.is_long else projection_end(record.series, record.premises)


def has_scenarios(record: FitRecord) -> bool:
    """Whether a report shows any. An alpha with no counterfactual cannot be projected."""
    context = record.opening.problem.context
    return record.has_spread and (context.alpha is None or context.has_counterfactual)


def run_scenarios(replay: Replay, until: date | str | None = None, custom: Sequence[Scenario] = ()) -> xr.Dataset:
    """Cumulative infections and deaths over (scenario, draw, date). `projected` marks dates past the data.

    That with no intervention is NaN where it is no longer credible.
    """
    schedules = {AS_FITTED: replay.fitted_schedule()}
    if replay.context.has_counterfactual and (alpha := replay.context.alpha):
        schedules |= {
            NO_INTERVENTION: alpha.unmitigated(replay.values),
            NEVER_LIFTED: alpha.never_lifted(replay.values),
        }
    _check_applies(replay.problem, custom)
    schedules |= {scenario.name: custom_schedule(replay, scenario) for scenario in custom if not scenario.changes_doses}
    dates = replay.dates(until)
    runs = [replay.outcomes(schedule, len(dates)) for schedule in schedules.values()]
    for curves in runs[1].values() if NO_INTERVENTION in schedules else ():
        curves[:, dates > replay.window.compared_until(dates[-1])] = np.nan
    return xr.Dataset(
        {kind: (("scenario", "draw", "date"), np.stack([run[kind] for run in runs])) for kind in runs[0]},
        {"scenario": list(schedules), "date": dates, "projected": ("date", dates > replay.end)},
    )


def continued(
    record: FitRecord, runs: xr.Dataset, until: date | str, shared: np.ndarray, custom: Sequence[Scenario] = ()
) -> xr.Dataset:
    """The first window's `runs`, with the later windows' fits added on. Other scenarios end with the first: NaN.

    `shared` is each draw's error in the fatality ratio that all windows and regions have in common, in SDs.
    """
    first_end, last = record.opening.end, pd.Timestamp(until)
    dates = pd.date_range(runs.indexes["date"][0], Replay(record.latest, 1).dates(max(last, record.latest.end))[-1])
    dates, sets = dates[dates <= last], runs.sizes["draw"]
    rng = np.random.default_rng(region_seed(record.premises.seed, record.region))
    rises = {str(kind): np.zeros((sets, len(dates))) for kind in runs.data_vars if "scenario" in runs[kind].dims}
    values: Values = {}
    for window, (after, up_to) in list(zip(record.windows, joins(record), strict=True))[1:]:
        replay = Replay(window)
        own = (dates > max(after, first_end, replay.start)) & (dates <= up_to)
        if own.any():
            days = (dates[own] - replay.start).days.to_numpy()
            rows = rng.permutation(np.resize(np.arange(replay.sets), sets))
            rows = lined_up(window, replay.values, rows, shared, rng)
            outcomes = replay.outcomes(replay.fitted_schedule(), days[-1] + 1) if window.sized else {}
            values = {name: draws[rows] for name, draws in replay.values.items()}
            for kind, rise in rises.items():
                rise[:, own] = np.diff(outcomes[kind][rows], axis=1)[:, days - 1] if kind in outcomes else np.nan
    whole, later = runs.drop_vars("projected", errors="ignore").reindex(date=dates), dates > first_end
    for kind, rise in rises.items():
        fitted = whole[kind].sel(scenario=AS_FITTED).to_numpy()
        fitted[:, later] = (fitted[:, ~later][:, -1:] + rise.cumsum(axis=1))[:, later]
        whole[kind].loc[{"scenario": AS_FITTED}] = fitted
    whole = with_dose_scenarios(whole, record.latest, values, custom) if values else whole
    return whole.assign_coords(projected=("date", dates > record.latest.end))


def past_first_window(record: FitRecord, when: date | str | None) -> bool:
    return record.is_long and when is not None and pd.Timestamp(when) > record.opening.end


def whole_scenarios(record: FitRecord, until: date | str, custom: Sequence[Scenario] = ()) -> xr.Dataset:
    """As `run_scenarios`, over all of a fit's windows, and with those of any doses."""
    check_dose_scenarios(custom, record.has_doses)
    if past_first_window(record, until):
        replay, rng = Replay(record.opening), np.random.default_rng(record.premises.seed)
        shared = shared_error(record.opening, replay.values, rng)
        return continued(record, run_scenarios(replay, None, custom), until, shared, custom)
    runs = run_scenarios(replay := Replay(record.opening), until, custom)
    return (
        with_dose_scenarios(runs, record.latest, Replay(record.latest, replay.sets).values, custom)
        if record.has_doses
        else runs
    )


def share_infected(record: FitRecord) -> tuple[Interval, pd.Timestamp] | None:
    """By the end of the last window that counts from the outbreak's start, or has a survey to say what came before."""
    for window in record.windows[::-1] if record.sampled else ():
        context = window.density.context
        if not context.left_truncated or window.density.design.surveys or window.epidemic:
            values = Replay(window, SUMMARY_DRAWS).values
            infections, before = window.density.ever_infected(values)[:, -1], values.get(INFECTED_BEFORE, 0.0)
            return Interval.of(np.minimum(before + infections / context.population, 1.0)), window.end
    return None


def shown_runs(record: FitRecord, replay: Replay, until: date | str, custom: Sequence[Scenario]) -> xr.Dataset:
    """As `run_scenarios`. Where no death was reported, they are told in infections."""
    return run_scenarios(replay, until, custom).drop_vars(["deaths"] * record.series.has_no_deaths, errors="ignore")


def main_outcome(runs: xr.Dataset) -> str:
    return "deaths" if "deaths" in runs else "infections"


def difference(runs: xr.Dataset, more: str, fewer: str, on: pd.Timestamp | str, kind: str = "deaths") -> np.ndarray:
    """Draw by draw, `kind` in the scenario `more` less that in `fewer`."""
    totals = runs[kind].sel(date=pd.Timestamp(on))
    return (totals.sel(scenario=more) - totals.sel(scenario=fewer)).to_numpy()


def averted(
    record: FitRecord, kind: str = "deaths", by: date | str | None = None, against: str = "no-change"
) -> Interval | None:
    """Lives saved (or infections averted) by a date, or the (first) window's last day; None if the fit cannot say."""
    name = {"deaths": "lives_saved", "infections": "infections_averted"}[kind]
    if against not in AGAINST:
        raise InputError(f"There is no answer against {against!r}. Give {' or '.join(map(repr, AGAINST))}.")
    if against in AGAINST_NO_DOSES:
        return averted_by_doses(record.latest, kind, by, against)
    if kind == "deaths" and record.series.has_no_deaths:
        return None
    chosen = record.opening if against == "no-change" else record.opening.early_saturation()
    if chosen is None or not (chosen.has_spread and chosen.sized) or past_first_window(record, by):
        return None
    if by is None and chosen.sampled and name in chosen.posterior:
        return Interval.of(chosen.posterior[name].to_numpy())
    if by is not None and chosen.compared_until(pd.Timestamp(by)) < pd.Timestamp(by):
        return None
    runs = run_scenarios(Replay(chosen), by or chosen.counterfactual_end)
    if kind not in runs or NO_INTERVENTION not in runs["scenario"]:
        return None
    return Interval.of(difference(runs, NO_INTERVENTION, AS_FITTED, runs.indexes["date"][-1], kind))
