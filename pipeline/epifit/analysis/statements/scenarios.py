"""What each scenario would have changed: those that the user asked for, and those near what happened."""

import pandas as pd

from epifit.analysis.curves import SUMMARY_DRAWS, Interval, Replay
from epifit.analysis.nearby import EARLIER, lower_from_today, rests_on_first_reports
from epifit.analysis.scenarios import (
    AS_FITTED,
    difference,
    has_scenarios,
    main_outcome,
    own_scenarios,
    scenario_end,
    shown_runs,
)
from epifit.analysis.statements.glance import scenario_clause
from epifit.analysis.statements.tiles import capital
from epifit.analysis.vaccination import dose_changes
from epifit.fit.record import FitRecord
from epifit.fit.window_fit import WindowFit
from epifit.settings.sections import Scenario
from epifit.summary import Estimate, ScenarioEffect, Summary


def shown_scenarios(record: FitRecord, summary: Summary) -> list[Scenario]:
    """Of alpha: the user's, and an earlier response where the comparison with none is limited."""
    asked = [one for one in own_scenarios(record) if not one.changes_doses]
    near = summary.counterfactual_days and summary.effect_found and not rests_on_first_reports(record.opening)
    near = near and EARLIER.name not in {one.name for one in asked}
    return [*asked, *[EARLIER] * bool(near)]


def _effect(one: Scenario, kind: str, found: Interval, by: pd.Timestamp, window: WindowFit) -> ScenarioEffect:
    estimate = Estimate(*found, f"{by:%Y-%m-%d}", reliable=window.unreliable)
    return ScenarioEffect(one.name, kind, estimate, asked=one is not EARLIER)


def _of_alpha(record: FitRecord, summary: Summary) -> list[ScenarioEffect]:
    """One that only begins near the end of the data is judged at the end of the projection."""
    if not (has_scenarios(record) and record.opening.sized and (scenarios := shown_scenarios(record, summary))):
        return []
    first, found = record.opening, []
    runs = shown_runs(record, Replay(first), scenario_end(record), scenarios)
    for one in scenarios:
        by, kind = runs.indexes["date"][-1] if one.start else first.end, main_outcome(runs)
        found.append(_effect(one, kind, Interval.of(difference(runs, AS_FITTED, one.name, by, kind)), by, first))
    return found


def _of_doses(record: FitRecord) -> list[ScenarioEffect]:
    if not (record.has_doses and (asked := [one for one in record.premises.scenarios if one.changes_doses])):
        return []
    window, kind = record.latest, "infections" if record.series.has_no_deaths else "deaths"
    changes = dose_changes(window, Replay(window, SUMMARY_DRAWS).values, asked)
    return [_effect(one, kind, Interval.of(-changes[one.name][kind][:, -1]), window.end, window) for one in asked]


def state_scenarios(record: FitRecord, summary: Summary) -> None:
    found = _of_alpha(record, summary) + _of_doses(record)
    if record.sampled and summary.outbreak and not summary.last_case and (lower := lower_from_today(record.latest)):
        found.append(lower)
    if summary.counterfactual_days and summary.effect_found and rests_on_first_reports(record.opening):
        summary.cautions.append(
            "Transmission seems to fall within days of the first reports. Their steep rise may be only the finding of "
            "cases that were already there, and what the response saved would then be far less. Do not quote it."
        )
    summary.scenarios = found or None
    summary.answer += [f"{capital(scenario_clause(one))}." for one in found]
    summary.cautions += [
        f"The scenario {one.name!r} was skipped: {one.intervention!r} does not start within this region's fit."
        for one in record.premises.scenarios
        if one not in own_scenarios(record)
    ]
