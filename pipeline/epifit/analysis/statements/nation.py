"""What a page over many regions leads with: their nation if it was fitted, and else their sum."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from epifit.analysis.statements.glance import Glance, glance_of, level_clause, level_of, subject_of
from epifit.analysis.statements.tiles import Tile, capital
from epifit.analysis.statements.weeks import summed_curve
from epifit.ingest.places import US_SOURCES, us_state
from epifit.ingest.tables.headers import is_total
from epifit.summary import Estimate, Summary, trend_of

_STATES_AND_DC = 51


class Whole(NamedTuple):
    """`summary` is the nation's own if it was `fitted`, and else holds only what can be added up."""

    title: str
    summary: Summary
    glance: Glance
    fitted: bool = False
    summed: int = 0  # the regions whose curves were added up

    @property
    def in_lives(self) -> bool:
        """Whether it adds up what interventions or doses averted."""
        one = self.summary
        return not self.fitted and bool(one.lives_saved or one.infections_averted or one.lives_saved_by_vaccination)


def _nation(source: str, regions: Sequence[Summary]) -> Summary | None:
    names = ("US",) if source.startswith(US_SOURCES) else ("Deutschland", "Germany") if source.startswith("rki") else ()
    return next((one for one in regions if one.region in names or is_total(one.region)), None)


def _trends(regions: Sequence[Summary]) -> tuple[str, list[Tile]]:
    """As a clause, and as a tile."""
    trends = [one.trend for one in regions if one.trend]
    if not trends:
        return "", []
    counts = {way: sum(trend.endswith(way) for trend in trends) for way in ("rising", "falling")}
    rest = Counter(trend for trend in trends if not trend.endswith(("rising", "falling")))
    others = " ".join(f"{capital(trend)}: {count}." for trend, count in rest.most_common())
    if (top := rest.most_common(1)) and top[0][0] != trend_of(0.5) and top[0][1] > max(counts.values()):
        (trend, count), likely = top[0], " ".join(f"{capital(way)} or likely {way}: {n}." for way, n in counts.items())
        among = f"{count} of {len(trends)} regions"
        return f"the trend is {trend} in {among}", [
            Tile(capital(trend), among, f"{likely} {others.partition('. ')[2]}".strip())
        ]
    (way, most), (other, fewer) = sorted(counts.items(), key=lambda item: -item[1])
    if not most:
        return "no region is clearly rising or falling", [Tile("Trend", "No clear trend", others)]
    among = f"{most} of {len(trends)} regions"
    detail = f"{capital(other)} or likely {other}: {fewer}. {others}".strip()
    clause = f"the trend is {way} or likely {way} in {among}, and {other} or likely {other} in {fewer or 'none'}"
    return clause, [Tile(f"{capital(way)} or likely {way}", among, detail)]


def _highest(regions: Sequence[Summary]) -> list[Tile]:
    """Concentrations, and counts with no population, do not compare between places."""
    levels = [
        (curve.level / (curve.population or 1.0 if curve.kind == "count" else 1.0), one.title, curve)
        for one in regions
        if (curve := one.weekly)
        and curve.level
        and (curve.population if curve.kind == "count" else curve.kind != "concentration")
    ]
    if len(levels) < 2 or len({curve.signal for *_, curve in levels}) > 1:
        return []
    _, title, curve = max(levels, key=lambda row: row[0])
    return [Tile("Highest level", title, f"{capital(curve.signal)} at {level_of(curve)} in its last week.")]


def _title(source: str, regions: Sequence[Summary]) -> str:
    states = [state for one in regions if (state := us_state(one.region)) and not state.territory]
    if source.startswith(US_SOURCES) and len(regions) == len(states) == _STATES_AND_DC:
        return "United States (50 states and DC together)"
    return f"{len(regions)} regions together"


def whole_of(source: str, fitted: Sequence[Summary], totals: dict[str, Estimate]) -> Whole | None:
    """`totals` are over all of `fitted`, by their names in a summary."""
    nation = _nation(source, fitted)
    regions = [one for one in fitted if one is not nation]
    clause, trends = _trends(regions)
    if nation:
        glance = glance_of(nation)
        return Whole(nation.title, nation, glance._replace(tiles=[*glance.tiles[:4], *trends]), fitted=True)
    if len(regions) < 2:
        return Whole(regions[0].title, regions[0], glance_of(regions[0]), fitted=True) if regions else None
    curve, summed = summed_curve(regions) or (None, 0)
    first, alike = regions[0], len({one.disease for one in regions}) == 1
    summary = Summary(region="", model="", status="ok", objective=first.objective, weekly=curve)
    summary.disease, summary.disease_assumed = (first.disease, first.disease_assumed) if alike else (None, None)
    summary.signals = [first.weekly.signal] if first.weekly else first.signals
    summary = replace(summary, **totals)  # type: ignore[arg-type]
    glance, part = glance_of(summary), f"{summed} of {len(regions)} regions"
    if not totals:
        level = level_clause(summary)
        level = f"over {part}, {level}" if level and summed < len(regions) else level
        lone = f"for {subject_of(summary)}, " * bool(not level and clause and subject_of(summary))
        said = lone + "; ".join(filter(None, [level, clause]))
        glance = glance._replace(sentence=capital(said) + "." * bool(said))
    tiles = glance.tiles
    if curve and summed < len(regions):
        of_curve = glance_of(Summary(region="", model="", status="ok", weekly=curve)).tiles
        tiles = [one._replace(label=f"{one.label}, {part}") if one in of_curve else one for one in tiles]
    return Whole(
        _title(source, regions),
        summary,
        glance._replace(tiles=[*tiles, *trends, *_highest(regions)][:4]),
        summed=summed,
    )
