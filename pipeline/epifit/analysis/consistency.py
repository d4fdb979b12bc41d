"""Rules that every answer must obey, given its data. A breach is a fault, whatever caused it.

Each rule takes a finished summary, and yields a clause for each figure that breaks it.
"""

import math
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

import pandas as pd

from epifit.analysis.reported import reported_so_far
from epifit.calendar import WEEK, Weeks
from epifit.models.diseases.base import Disease
from epifit.series import CaseSeries
from epifit.summary import Estimate, Summary
from epifit.wording import amount, day

LIVES_SAVED = (
    "lives_saved",
    "lives_saved_early_saturation",
    "lives_saved_by_vaccination",
    "lives_saved_by_vaccination_direct",
)
_ROUNDING = 1 + 1e-5  # paths are stored in single precision
_CHANCE_ZERO = 30  # a count that fell to 0 from more than this did not do so by chance


def _estimates(value: Any, name: str) -> Iterator[tuple[str, Estimate]]:
    if isinstance(value, Estimate):
        yield name, value
    elif is_dataclass(value):
        for one in fields(value):
            yield from _estimates(getattr(value, one.name), f"{name}.{one.name}".lstrip("."))
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _estimates(item, name)


def _intervals(summary: Summary) -> Iterator[str]:
    for name, one in _estimates(summary, ""):
        if not (one.lower <= one.median <= one.upper and math.isfinite(one.lower + one.upper)):
            yield f"{name} is no number, or lies outside its own interval"


def _peak(summary: Summary, reported: pd.Series, kind: str) -> Iterator[str]:
    if not (season := summary.season) or not (weeks := reported[pd.Timestamp(season.since) :].dropna()).any():
        return
    if season.peak_size.lower * _ROUNDING < weeks.max():
        yield f"the peak is below the {amount(weeks.max(), kind)} reported in the week to {day(weeks.idxmax())}"


def _level(summary: Summary, reported: pd.Series) -> Iterator[str]:
    curve = summary.weekly
    if curve and curve.kind == "count" and curve.level == 0 and (summary.chance_growing or 0.0) > 0.5:
        before = pd.Timestamp(curve.last) - (1 + curve.unreported) * WEEK
        if reported.get(before, 0.0) > _CHANCE_ZERO:
            yield "the level is 0, which the fit does not believe"


def _forecast(summary: Summary, reported: pd.Series) -> Iterator[str]:
    if (curve := summary.weekly) and curve.ahead:
        ends = pd.Timestamp(curve.ahead[0].by or pd.Timestamp(curve.last) + WEEK)
        if curve.kind == "count" and not curve.present and curve.ahead[0].lower * _ROUNDING < reported.get(ends, 0.0):
            yield f"the forecast for the week to {day(ends)} is below what has been reported of it"
        if any(one.lower < 0 or (curve.kind == "share" and one.upper > 1) for one in curve.ahead):
            yield f"the forecast of {curve.signal} is outside its possible range"


def _people(summary: Summary, series: CaseSeries) -> Iterator[str]:
    population = series.population or math.inf
    for name in LIVES_SAVED:
        if (saved := getattr(summary, name)) and series.has_no_deaths:
            yield f"{name} is given, though no death was reported"
        elif saved and saved.median > population:
            yield f"{name} is more than the population"
    if (total := summary.deaths_total) and total.upper < (summary.deaths_observed or 0.0):
        yield "all deaths are fewer than those reported"
    if share := summary.share_infected:
        died = series.counts["deaths"][: pd.Timestamp(share.by)].dropna()
        if len(died) and (share.upper * population < died.iloc[-1] - died.iloc[0] or share.upper > 1):
            yield "the share infected is fewer people than have died, or more than everyone"


def contradictions(summary: Summary, series: CaseSeries, disease: Disease) -> list[str]:
    """A fault for each breach."""
    found = [*_intervals(summary), *_people(summary, series)]
    if (curve := summary.weekly) and curve.signal in series.reported:
        reported = reported_so_far(series, disease.signal(curve.signal), Weeks.ending(pd.Timestamp(curve.last)))
        found += [*_peak(summary, reported, curve.kind), *_level(summary, reported), *_forecast(summary, reported)]
    return [
        f"This answer contradicts its data or itself: {clause}. Do not quote that figure. Check the last reports, and "
        "if they are right, report this as a fault in epifit."
        for clause in dict.fromkeys(found)
    ]
