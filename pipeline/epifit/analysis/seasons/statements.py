"""A season in words. Fits and forecasts both take their trend from here."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epifit.analysis.reported import reported_so_far
from epifit.analysis.seasons.measures import DAYS_TO_PROTECTION, why_unused
from epifit.analysis.seasons.outlook import outlook_of
from epifit.analysis.seasons.projection import Projection
from epifit.analysis.statements.tiles import capital, trend_clause
from epifit.calendar import Weeks
from epifit.plan.given.premises import Premises
from epifit.plan.given.unused import as_decisions
from epifit.series import CaseSeries
from epifit.summary import Estimate, MeasureEffect, SeasonOutlook, Summary, direction_of
from epifit.wording import amount, chance, day, listing, number, people, percent, span

_NOTICEABLE = 0.02  # in a week's growth
_NO_PROJECTION = "no season was projected with this fit, so it has nothing to act on"


def _day(text: str | None) -> str:
    return day(pd.Timestamp(text))


def _reasons(projection: Projection, rising: bool) -> list[str]:
    """Why the weeks ahead may go the other way than the region's own R."""
    sign, verb = (1, "risen") if rising else (-1, "fallen")
    found = {
        "susceptible people are being used up": not rising,
        f"transmission has usually {verb} at this time of year": sign * projection.forcing_change > _NOTICEABLE,
        f"the regions together have {verb} in the last week": sign * projection.others_growth > _NOTICEABLE,
    }
    return [text for text, holds in found.items() if holds] or ["short falls have often not lasted in past seasons"]


def state_trend(projection: Projection, summary: Summary) -> list[str]:
    rising, growing = projection.chance_rising, summary.chance_growing
    summary.chance_rising = rising
    found = [
        f"{capital(trend_clause(summary))}: the chance that {projection.signal} in the next two weeks will on average "
        "be "
        f"above the last week's is {chance(rising)}."
    ]
    if growing is not None and direction_of(growing) and direction_of(growing) != direction_of(rising):
        found.append(
            f"R says how this region's own reports have gone so far. The forecast also allows that "
            f"{listing(_reasons(projection, rising > growing))}."
        )
    return found


def peak_sentence(outlook: SeasonOutlook, kind: str) -> str:
    week, size = outlook.peak_week, outlook.peak_size
    weeks = (
        f"one of the weeks to {_day(week.lower)} through {_day(week.upper)}"
        if week.lower != week.upper
        else f"the week to {_day(week.median)}"
    )
    ends = [amount(end, kind) for end in (size.lower, size.upper)]
    sizes = f" ({ends[0]} to {ends[1]})" if ends[0] != ends[1] else ""
    return (
        f"The chance that the highest week of {outlook.season} has passed is {chance(outlook.chance_peak_passed)}. "
        f"It is expected to be {weeks}, with {outlook.signal} at {amount(size.median, kind)}{sizes}."
        + " Whichever week turns out highest tends to be above the forecast for any one week."
        * (outlook.chance_peak_passed < 0.5)
    )


def _with_interval(estimate: Estimate) -> str:
    return f"{people(estimate.median)} ({span(estimate.lower, estimate.upper)})"


def _totals(outlook: SeasonOutlook, kind: str) -> list[str]:
    found = []
    if outlook.total and outlook.total_so_far is not None:
        found.append(
            f"From the week to {_day(outlook.since)} until {_day(outlook.total.by)}, the season's {outlook.signal} are "
            f"projected to total {_with_interval(outlook.total)}, of which {people(outlook.total_so_far)} have come."
        )
    if not outlook.earlier:
        return found
    highest, count = max(outlook.earlier, key=lambda one: one.peak_size), len(outlook.earlier)
    before = f"the highest of {count} earlier seasons" if count > 1 else "the one earlier season"
    text = (
        f"The chance that it peaks above {before} ({amount(highest.peak_size, kind)} in {highest.season}) is "
        f"{chance(highest.chance_higher_peak)}."
    )
    if ratios := [one.total_ratio.median for one in outlook.earlier if one.total_ratio]:
        usual = "their median" if len(ratios) > 1 else "that one's"
        text += f" Its total is about {number(float(np.median(ratios)), 2)} times {usual}, over the same weeks."
    return [*found, text]


def _averted(effect: MeasureEffect, signal: str) -> str:
    share = effect.share_averted
    counts = listing([f"{_with_interval(own)} {name}" for name, own in effect.averted.items()])
    return (
        f'"{effect.name}" from {_day(effect.start)} would avert {counts + ", or " if counts else ""}'
        f"{percent(round(share.median, 2))} ({percent(round(share.lower, 2))} to {percent(round(share.upper, 2))}) of "
        f"the {signal} still to come by {_day(share.by)}."
    )


def _limits_of_measures(outlook: SeasonOutlook, projections: Sequence[Projection], premises: Premises) -> list[str]:
    text = (
        "The size of each measure is your assumption: nothing here says that it can be reached. What is averted is net "
        "of any rebound within the season. Those who are spared stay susceptible, and later seasons are not counted."
    )
    averted = {name for one in outlook.scenarios for name in one.averted}
    if "deaths" in averted - {one.signal for one in projections}:
        text += " No deaths were reported, so they follow from the preset's deaths for each admission."
    if any(one.coverage for one in premises.measures):
        text += (
            f" Further coverage is spread evenly over ages, protects after {DAYS_TO_PROTECTION} days, and has the "
            "preset's effectiveness unless you give one."
        )
    if any(one.share_averted.lower < 0 < one.share_averted.median for one in outlook.scenarios):
        text += " A number below 0 means that the rebound is the larger."
    return [text]


def state_season(
    projections: Sequence[Projection], series: CaseSeries, premises: Premises, summary: Summary
) -> list[str]:
    """Fill in the summary's season, and return it as sentences. Intervals are 90%."""
    kind = (signal := premises.disease.signal(projections[0].signal)).kind
    reported = reported_so_far(series, signal, Weeks.ending(projections[0].last))
    outlook = summary.season = outlook_of(projections, premises, reported)
    said = [*summary.faults, *summary.cautions]
    about_data = [text for one in projections for text in one.cautions.splitlines() if text not in said]
    summary.cautions += about_data
    summary.data_cautions += about_data
    if not outlook.earlier:
        summary.cautions.append(
            f"No earlier season of {outlook.signal} is known here, so the projection takes this for a usual season, "
            "and its size is rough."
        )
    limits = _limits_of_measures(outlook, projections, premises) if outlook.scenarios else []
    summary.cautions += limits
    summary.limits += limits
    effects = [_averted(one, outlook.signal if kind == "count" else "infections") for one in outlook.scenarios]
    return [*effects, peak_sentence(outlook, kind), *_totals(outlook, kind)]


def unused_measures(projections: Sequence[Projection], premises: Premises) -> list[str]:
    reasons = {
        f"scenario {one.name!r}": why_unused(one, projections[0]) if projections else _NO_PROJECTION
        for one in premises.measures
    }
    return [text for one in as_decisions({name: why for name, why in reasons.items() if why}) for text in one.as_unused]
