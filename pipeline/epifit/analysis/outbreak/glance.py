"""An outbreak's first screen, from a summary alone."""

from collections.abc import Iterator

from epifit.analysis.statements.tiles import Tile, growth_tile, iso_day, quotable, ranged, short_day, unit_of
from epifit.summary import Summary
from epifit.wording import chance, people, percent, span

_END_IN_SIGHT = 0.1  # a chance that it is over from which that is the first question


def ends_first(summary: Summary) -> bool:
    return (summary.chance_over or 0.0) > _END_IN_SIGHT


def _all_clear(summary: Summary) -> str:
    later = summary.over_by and summary.over_by > str(summary.data_until)
    return f" With no new case, it passes 95% on {iso_day(summary.over_by)}." if later else ""


def end_sentence(summary: Summary) -> str:
    verdict = "The outbreak is very likely over" if summary.over else "It is too soon to call the outbreak over"
    likelihood = chance(summary.chance_over or 0.0)
    after = f"the chance that no case will follow that of {iso_day(summary.last_case)} is {likelihood}"
    return f"{verdict}: {after}.{_all_clear(summary)}"


def outbreak_tiles(summary: Summary) -> Iterator[Tile]:
    """In the order in which a response team asks."""
    curve, ahead = summary.weekly, {} if summary.over else summary.weeks_ahead or {}
    if (found := quotable(summary.R)) and summary.trend:
        yield growth_tile(summary, found, not ends_first(summary))
    if curve and (week := (summary.last_week or {}).get(curve.signal)):
        detail = f"90% interval: {span(week.nowcast.lower, week.nowcast.upper)}. Reported so far: {week.reported:,.0f}."
        yield Tile(
            f"Nowcast, week to {short_day(week.nowcast.by)}", people(week.nowcast.median) + unit_of(curve), detail
        )
    elif curve and curve.level is not None and not summary.over:
        yield Tile(f"Week to {short_day(curve.last)}", people(curve.level) + unit_of(curve), "As reported.")
    if fatal := summary.case_fatality:
        detail = f"90% interval: {percent(fatal.lower)} to {percent(fatal.upper)}."
        detail += f" Deaths over cases: {percent(fatal.crude)}."
        yield Tile("Case fatality", percent(fatal.median), detail)
    if more := summary.further_cases:
        yield Tile(
            f"More cases by {short_day(more.by)}",
            people(more.median),
            f"90% interval: {span(more.lower, more.upper)}.",
        )
    if beds := ahead.get("occupancy"):
        detail = f"90% interval: {span(beds[1].lower, beds[1].upper)}. On {short_day(beds[-1].by)}: {ranged(beds[-1])}."
        yield Tile(f"Beds in use on {short_day(beds[1].by)}", people(beds[1].median), detail)
    if summary.last_case:
        detail = f"Last case: {iso_day(summary.last_case)}.{_all_clear(summary)}"
        yield Tile("Chance that it is over", chance(summary.chance_over or 0.0), detail, ends_first(summary))
