"""A forecast in words and as a short table."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from epifit.analysis.consistency import contradictions
from epifit.analysis.seasons.statements import state_season, state_trend, unused_measures
from epifit.analysis.statements.last_week import state_nowcast
from epifit.analysis.statements.presets import state_preset
from epifit.analysis.statements.weeks import season_curve, weekly_curve
from epifit.calendar import WEEK
from epifit.forecasting.beds.capacity import state_capacity
from epifit.forecasting.result import Forecast
from epifit.forecasting.scoring import median_and_95
from epifit.plan.forecasts.trailing import MODEL
from epifit.series import INTENSIVE_CARE, OCCUPANCY
from epifit.summary import Summary
from epifit.wording import amount, day

CENSUS_LABELS = {OCCUPANCY: "people in hospital", INTENSIVE_CARE: "people in intensive care"}


@dataclass(frozen=True)
class ForecastWeek:
    series: str
    week_ending: str
    median: float
    lower_95: float
    upper_95: float


@dataclass(frozen=True)
class MemberWeek(ForecastWeek):
    member: str
    weight: float


@dataclass(kw_only=True)
class ForecastSummary(Summary):
    reference_date: str
    weeks: list[ForecastWeek] = field(default_factory=list)
    members: list[MemberWeek] = field(default_factory=list)
    hubverse: str | None = None
    forecast_method: str
    method_reason: str


def _method(forecast: Forecast) -> str:
    if not forecast.members:
        return (
            "It is flexible-alpha, fitted to this series' last weeks by a short run of the sampler, and run on with R "
            "drawn toward 1."
        )
    if len(next(iter(forecast.members.values()))) == 1:
        return f"A transmission model of the season stands alone. It learnt from {forecast.learnt_from}."
    return (
        "It combines a transmission model of the season and boosted trees, in equal parts. "
        f"They learnt from {forecast.learnt_from}."
    )


def _rounded(values: np.ndarray, whole: bool) -> list[Any]:
    return values.round(0 if whole else 6).tolist()


def forecast_weeks(series: str, paths: np.ndarray, ends: pd.DatetimeIndex, whole: bool = True) -> list[ForecastWeek]:
    """`paths` are over (path, week)."""
    ranges = _rounded(np.quantile(paths, [0.5, 0.025, 0.975], axis=0).T, whole)
    return [ForecastWeek(series, f"{end:%Y-%m-%d}", *own) for end, own in zip(ends, ranges, strict=True)]


def _member_weeks(forecast: Forecast) -> list[MemberWeek]:
    found = []
    for name in (name for name in forecast.paths if not (forecast.members and name in forecast.beds)):
        for member in forecast.members_of(name):
            ranges = _rounded(median_and_95(member.quantiles), forecast.signals[name].is_count)
            for end, (median, lower, upper) in zip(forecast.week_ends, ranges, strict=True):
                found.append(MemberWeek(name, f"{end:%Y-%m-%d}", median, lower, upper, member.name, member.weight))
    return found


def summarise_forecast(forecast: Forecast, capacity: float | None = None) -> ForecastSummary:
    plan, population = forecast.plan, forecast.series.population
    summary = ForecastSummary(
        region=forecast.series.region,
        name=forecast.series.title,
        model="ensemble" if forecast.members else MODEL.name,
        members=_member_weeks(forecast),
        status=forecast.status,
        reference_date=f"{forecast.reference_date:%Y-%m-%d}",
        simulated=forecast.series.simulated,
        forecast_method=plan.method,
        method_reason=plan.reason,
        quality=f"The method is {plan.method}, since {plan.reason}. {_method(forecast)} A forecast cannot foresee a "
        "new variant, policy or change in reporting. The backtest command shows how it has done here.",
        faults=list(forecast.faults),
        cautions=[*forecast.cautions, *forecast.unused],
        data_cautions=list(forecast.cautions),
    )
    if forecast.fit:
        state_preset(forecast.series, forecast.fit.premises, forecast.fit.density.design, summary)
    else:
        summary.disease, summary.disease_assumed = plan.premises.preset, plan.premises.preset_assumed
        summary.disease_note = f"The preset is {summary.disease}."
    summary.notes = [*forecast.series.notes, *forecast.notes]
    summary.released = str(forecast.series.publication.released or "") or None
    for name, paths in forecast.paths.items():
        signal = forecast.signals[name]
        summary.weeks += forecast_weeks(name, paths, forecast.week_ends, signal.is_count)
        last, end = summary.weeks[-1], forecast.week_ends[-1]
        median, lower, upper = (amount(value, signal.kind) for value in (last.median, last.lower_95, last.upper_95))
        counted = CENSUS_LABELS.get(name, f"people ({name})") if signal.stay else name
        what = f"About {median} {counted}" if signal.is_count else f"{name.capitalize()} of about {median}"
        sentence = f"{what} {'on' if signal.stay else 'in the week to'} {day(end)} (95% interval: {lower} to {upper})."
        summary.answer.insert(0 if name == "deaths" else len(summary.answer), sentence)
    summary.answer += [state_nowcast(forecast.series, name, summary) for name in forecast.nowcast_signals]
    if beds := forecast.beds.get(OCCUPANCY):
        summary.length_of_stay = beds.stay
        if beds.stay and beds.stay.learnt:
            summary.answer.append(
                f"The admissions and the people in hospital imply a mean stay of {beds.stay.mean_days:g} days."
            )
        if capacity:
            summary.answer[:0] = state_capacity(beds, capacity, summary)
    # As a fit tells it: of the same signal. Scenarios are run only with beds.
    premises = plan.premises if plan.wants_beds else replace(plan.premises, measures=())
    told = replace(plan, for_fit=True).wanted(plan.signals_of(forecast.series))
    if seasons := [forecast.seasons[name] for name in told if name in forecast.seasons]:
        summary.weekly = season_curve(seasons[0], forecast.signals[seasons[0].signal], forecast.series, coverage=95)
        summary.answer += state_trend(seasons[0], summary)
        summary.answer += state_season(seasons, forecast.series, premises, summary)
        summary.cautions += unused_measures(seasons, premises)
    else:
        name = next(
            one for one in (*["admissions"] * plan.wants_beds, "deaths", *forecast.paths) if one in forecast.paths
        )
        weeks = forecast.reported(name)
        weeks = weeks.reindex(pd.date_range(end=forecast.reference_date, periods=min(len(weeks), 52), freq=WEEK))
        summary.weekly = weekly_curve(forecast.signals[name], population, weeks, forecast.paths[name], coverage=95)
    summary.faults += contradictions(summary, forecast.series, plan.premises.disease)
    return summary
