"""Fatality, the nowcast, the next weeks and the end: as figures in a summary, and in words."""

import numpy as np
import pandas as pd

from epifit.analysis.curves import Interval, Replay
from epifit.analysis.outbreak.ending import ending_of
from epifit.analysis.outbreak.fatality import case_fatality
from epifit.analysis.outbreak.outlook import Outlook, stored_outlook
from epifit.calendar import DAY, WEEK
from epifit.fit.record import FitRecord
from epifit.fit.window_fit import WindowFit
from epifit.observation.delays import cumulative
from epifit.observation.signals import Delay
from epifit.observation.truncation import completeness
from epifit.summary import ALL_CLEAR, CaseFatality, Estimate, LastWeek, Summary
from epifit.wording import chance, day, number, people, percent, span

_FURTHER_DAYS, _PATHS = 84, 4000


def _dated(draws: np.ndarray, by: pd.Timestamp) -> Estimate:
    return Estimate(*Interval.of(draws), f"{by:%Y-%m-%d}")


def state_fatality(record: FitRecord, summary: Summary) -> list[str]:
    fitted = {signal.name for signal in record.latest.density.observed}
    if not (fitted >= {"cases", "deaths"} and (found := case_fatality(record.series, record.premises))):
        return []
    summary.case_fatality = own = CaseFatality(*Interval.of(found.draws), found.crude, found.delay)
    return [
        f"Of the reported cases, {percent(own.median)} die ({percent(own.lower)} to {percent(own.upper)}), allowing "
        f"for {number(own.delay_days, 2)} days from a case to its death. Deaths over cases are {percent(own.crude)}."
    ]


def state_late_reports(window: WindowFit, summary: Summary) -> list[str]:
    """The last week's cases once all are in, where a reporting delay was allowed for."""
    signal, totals = window.density.signals.get("cases"), window.series.counts["cases"].dropna()
    if not (signal and (delay := signal.design.reporting_delay) and totals.index[-1] - WEEK in totals.index):
        return []
    values, rng, last = Replay(window).values, np.random.default_rng(window.premises.seed), totals.index[-1]
    expected = signal.daily(cumulative(window.density.incidence(values)), values)[
        :, : window.density.design.day(last) + 1
    ]
    stretch = rng.lognormal(0.0, signal.design.reporting_delay_uncertainty, (len(expected), 1))
    missing = (expected[:, -7:] * (1.0 - completeness(Delay(*delay), np.arange(7)[::-1] / stretch))).sum(axis=1)
    reported = float(totals.iloc[-1] - totals[last - WEEK])
    final = reported + signal.design.noise.draw(missing + 1e-9, values[signal.dispersion_name], rng)
    summary.last_week = (summary.last_week or {}) | {"cases": LastWeek(reported, nowcast := _dated(final, last))}
    return [
        f"The week to {day(last)} has {reported:,.0f} cases so far, and should have {people(nowcast.median)} once the "
        f"late reports are in ({span(nowcast.lower, nowcast.upper)})."
    ]


def _state_end(record: FitRecord, outlook: Outlook | None, summary: Summary) -> list[str]:
    design = record.latest.density.design
    if not (ending := ending_of(record.series, record.premises, design)):
        if not (outlook and "cases" in outlook.paths):
            return []
        last, weeks = record.series.counts["cases"].dropna(), outlook.paths["cases"]
        # Part of the first week may be reported already.
        to_come = (weeks.sum(axis=1) - (last.iloc[-1] - last[: outlook.reference].iloc[-1])).clip(0.0)
        summary.further_cases = _dated(to_come, outlook.reference + weeks.shape[1] * WEEK)
        summary.chance_over = 0.0 if record.premises.disease.spreads_in_chains and to_come.any() else None
        return []
    totals = record.series.counts["cases"].dropna()
    last, rng = totals.index[-1], np.random.default_rng(record.premises.seed)
    summary.chance_over, wait = ending.chance_over(), ending.days_until_over(ALL_CLEAR)
    summary.over_by = None if wait is None else f"{last + wait * DAY:%Y-%m-%d}"
    summary.last_case = f"{totals.index[totals >= totals.iloc[-1]][0]:%Y-%m-%d}"
    summary.further_cases = _dated(
        ending.further_cases(_FURTHER_DAYS, _PATHS, rng).sum(axis=1), last + _FURTHER_DAYS * DAY
    )
    missed, (_, low, high) = 1 - float(np.median(ending.reported_share)), Interval.of(ending.reproduction)
    return [
        f"The chance that no further case will follow is {chance(summary.chance_over)}. That allows for "
        f"superspreading, for missing about {percent(missed)} of cases, and for an R of {number(low, 2)} to "
        f"{number(high, 2)} among the last cases. It leaves out new introductions and relapses."
    ]


def state_outbreak(record: FitRecord, summary: Summary) -> list[str]:
    """For a disease that comes in outbreaks."""
    summary.outbreak, outlook = True, stored_outlook(record)
    if outlook:
        summary.weeks_ahead = {
            name: [_dated(week, outlook.reference + ahead * WEEK) for ahead, week in enumerate(paths.T, start=1)]
            for name, paths in outlook.paths.items()
        }
    found = _state_end(record, outlook, summary)
    if more := summary.further_cases:
        found.append(
            f"About {people(more.median)} more cases are expected by {day(pd.Timestamp(str(more.by)))} "
            f"({span(more.lower, more.upper)})."
        )
    return found
