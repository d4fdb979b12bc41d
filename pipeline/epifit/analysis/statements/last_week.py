"""The newest week of a series that gets revised: as reported, and as it should end up."""

import numpy as np

from epifit.analysis.curves import Interval
from epifit.fit.window_fit import WindowFit
from epifit.observation.truncation import final_quantiles
from epifit.series import CaseSeries
from epifit.summary import Estimate, LastWeek, Summary
from epifit.wording import day, people, span


def _stated(series: CaseSeries, name: str, final: Interval, summary: Summary) -> str:
    totals = series.counts[name].dropna()
    reported, nowcast = totals.iloc[-1] - totals.iloc[-2], Estimate(*final, f"{totals.index[-1]:%Y-%m-%d}")
    week = LastWeek(float(reported), nowcast, series.publication.revisions[name].latest or None)
    summary.last_week = (summary.last_week or {}) | {name: week}
    return (
        f"The week to {day(totals.index[-1])} has {reported:,.0f} {name} so far. Earlier revisions point to "
        f"{people(nowcast.median)} in the end ({span(nowcast.lower, nowcast.upper)})."
    )


def state_nowcast(series: CaseSeries, name: str, summary: Summary) -> str:
    """Add one signal to the summary's `last_week`, and return it as a sentence."""
    weeks = final_quantiles(series.counts[name], series.publication.revisions[name], (0.5, 0.05, 0.95))
    return _stated(series, name, Interval(*weeks.iloc[-1, 1:].tolist()), summary)


def state_last_week(window: WindowFit, summary: Summary) -> list[str]:
    """For each signal whose newest week was fitted with its expected revision."""
    series, sentences = window.series, []
    for signal in window.density.observed:
        totals, design = series.counts[signal.name].dropna(), signal.design
        if (
            design.reporting_delay
            or not design.revision_name
            or window.density.design.dates(design.ends)[-1] != totals.index[-1]
        ):
            continue
        if (revisions := series.publication.revisions[signal.name]).spreads:
            sentences.append(state_nowcast(series, signal.name, summary))
        else:  # a fit in format 2 has its nowcast only in its draws
            draws = totals.diff().iloc[-1] * revisions.factors[0] * window.draws()[design.revision_name]
            sentences.append(_stated(series, signal.name, Interval.of(np.round(draws)), summary))
    return sentences
