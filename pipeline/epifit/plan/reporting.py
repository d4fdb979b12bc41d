"""What is known of a signal's reporting before the fit: its holidays, and overnight steps in daily figures."""

import math
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from epifit.calendar import DAY, christmas
from epifit.ingest.inputs.public_holidays import public_holidays
from epifit.observation.aggregation import Spans
from epifit.observation.reporting.errors import AFTER_CHRISTMAS_EVE, AFTER_HOLIDAY, Event, ReportingDesign
from epifit.observation.reporting.overnight import overnight_steps
from epifit.observation.signals import Signal
from epifit.plan.window import Window
from epifit.series import TESTS, CaseSeries

_MEASUREMENT_SD = 0.05  # of the log of a step, as daily measurements measure it


def _redefinitions(steps: dict[pd.Timestamp, float], label: str, spans: Spans) -> Iterator[tuple[Event, float]]:
    """Those that lie between two of the `spans`, each with its step's factor."""
    for day, factor in steps.items():
        if 0 < (first := int(spans.ends.searchsorted(day))) < len(spans):
            seen = f"{day:%Y-%m-%d}: the count of {label} changed by {factor - 1:+.0%} overnight"
            yield Event(0, first, lasts=True, seen_in=seen), factor


def design_reporting(signal: Signal, series: CaseSeries, window: Window) -> ReportingDesign:
    spans = window.weeks[signal.name]
    first, last = spans.starts[0], spans.ends[-1]
    if signal.stay:  # people stay in hospital over a holiday
        found = _redefinitions(overnight_steps(series.counts[signal.name][first:]), signal.name, spans)
        steps = tuple(replace(one, sd=_MEASUREMENT_SD, measured=-math.log(factor)) for one, factor in found)
        return ReportingDesign(events=steps)
    # The turn of the year slows reports in most of the world, so it is allowed for wherever the region is.
    eves = pd.DatetimeIndex([christmas(year) - DAY for year in range(first.year - 1, last.year + 1)])
    return ReportingDesign(
        window.days(public_holidays(series, first - AFTER_HOLIDAY * DAY, last)),
        window.days(eves[(first - AFTER_CHRISTMAS_EVE * DAY <= eves) & (eves <= last)]),
    )


def without_redefined_tests(
    design: ReportingDesign, totals: pd.Series, cases: Spans
) -> tuple[ReportingDesign, pd.Series]:
    """A step in tests may be more testing or another way to count. It is taken out, and cases may step as they will."""
    totals = totals.dropna()
    new = totals.diff()
    steps = overnight_steps(new[totals.index.diff() == DAY])
    for day, factor in steps.items():
        new[: day - DAY] *= factor
    design = replace(design, events=tuple(one for one, _ in _redefinitions(steps, TESTS, cases)))
    return design, new.fillna(totals).cumsum() if steps else totals
