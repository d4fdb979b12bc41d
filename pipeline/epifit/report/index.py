"""The page over many regions: their whole, a small curve for each, a sortable table, and maps for US states."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from epifit.analysis.statements.glance import level_of, peak_weeks
from epifit.analysis.statements.nation import Whole
from epifit.analysis.statements.overview import Overview
from epifit.analysis.statements.tiles import capital
from epifit.ingest.places import US_SOURCES, us_state
from epifit.report.drawing.axes import short
from epifit.report.drawing.chart import day_number
from epifit.report.figures.curves import scenario_chart
from epifit.report.figures.seasons import weeks_chart, weeks_panel
from epifit.report.figures.tile_map import tile_map
from epifit.report.page import Block, Card, Cards, Lead, Page, Picture, Section, Table
from epifit.report.shared_sections import scenario_table
from epifit.summary import TRENDS, Summary
from epifit.wording import people, span

_MAX_NAMED = 4
SORTING = "Click a heading to sort."
Links = Mapping[str, str | None] | None  # to reports, by postal code


def _row(summary: Summary) -> dict[str, Any]:
    saved, second = summary.lives_saved, summary.lives_saved_early_saturation
    week, season = next(iter((summary.last_week or {}).values()), None), summary.season
    return {
        "region": summary.title,
        "status": summary.status + (", stale" if summary.stale else ""),
        "fits the data": summary.fits,
        "trend": "over" if summary.over else summary.trend,
        "chance over": summary.chance_over or None,
        "case fatality": summary.outbreak and summary.case_fatality and summary.case_fatality.median,
        "more cases": summary.further_cases and round(summary.further_cases.median),
        "R now": summary.R and f"{summary.R.median:.2f} ({summary.R.lower:.2f} to {summary.R.upper:.2f})",
        "chance that R is above 1": summary.chance_growing,
        "chance of a rise in two weeks": summary.chance_rising,
        "chance peak passed": season and season.chance_peak_passed,
        "peak weeks (90%)": season and peak_weeks(season),
        "season's total": season and season.total and season.total.median,
        "last week": week and round(week.reported),
        "nowcast": week and f"{people(week.nowcast.median)} ({span(week.nowcast.lower, week.nowcast.upper)})",
        "lives saved": saved and saved.median,
        "lower": saved and saved.lower,
        "upper": saved and saved.upper,
        "with early saturation": second and second.median,
        "lowest α": summary.lowest_alpha,
        "deaths reported": summary.deaths_observed and round(summary.deaths_observed),
        "deaths fitted": summary.deaths_fitted,
        "R-hat": summary.rhat_max and f"{summary.rhat_max:.3f}",
        "cost": summary.cost,
    }


def trend_order(regions: Sequence[Summary | None]) -> list[float | None]:
    return [TRENDS.index(one.trend) if one and one.trend else None for one in regions]


def state_maps(
    saved: Mapping[str, float], lowest: Mapping[str, float], basis: str = "Medians", links: Links = None
) -> list[Block]:
    """Of lives saved and the lowest alpha, by region. What is no state is left out."""
    saved, lowest = (
        {state.postal: value for region, value in values.items() if (state := us_state(region))}
        for values in (saved, lowest)
    )
    blocks: list[Block] = []
    if saved:
        figure = tile_map(
            "Lives saved by the last data day",
            saved,
            lambda v: short(float(f"{round(v):.2g}")),
            links or {},
            log=True,
        )
        blocks.append(
            Picture(
                "map-lives-saved", figure, f"Lives saved by state. {basis}; the table has the ranges, which are wide."
            )
        )
    if lowest:
        figure = tile_map("α at its lowest", lowest, "{:.2f}".format, links or {})
        blocks.append(
            Picture(
                "map-alpha", figure, f"The lowest α within the data, by state. {basis}; lower is a stronger response."
            )
        )
    return blocks


def listing(
    title: str, column: str, regions: Sequence[Summary], texts: list[str], links: Sequence[str | None]
) -> list[Section]:
    """A section with a row for each region that has a text."""
    rows = [row for row in zip(regions, texts, links, strict=True) if row[1]]
    table = pd.DataFrame([{"region": one.title, column: text} for one, text, _ in rows])
    return [Section(title, [Table(column, table, "", [link for *_, link in rows])])] if rows else []


def state_links(regions: Sequence[Summary], links: Sequence[str | None]) -> dict[str, str | None]:
    return {state.postal: link for one, link in zip(regions, links, strict=True) if (state := us_state(one.region))}


def trend_map(fitted: Sequence[Summary], links: Links) -> list[Block]:
    chances = {
        state.postal: one.trend_chance
        for one in fitted
        if one.trend_chance is not None and (state := us_state(one.region))
    }
    if not chances:
        return []
    title, what = "Chance that infections are growing", "R is above 1 on the last data day"
    if any(one.chance_rising is not None for one in fitted):
        title, what = "Chance of a rise", "the next two weeks are on average above the last"
    figure = tile_map(title, chances, _chance_label, links or {}, diverging=True)
    return [Picture("map-growth", figure, f"The chance that {what}, by state.")]


def _chance_label(chance: float) -> str:
    return ">99%" if chance > 0.99 else "<1%" if chance < 0.01 else f"{chance:.0%}"


def _card(summary: Summary, link: str | None, shared: Sequence[str]) -> Card:
    weekly, lines = summary.weekly, []
    if summary.failed:
        lines.append("Failed; this is its last good fit" if summary.stale else "Failed")
    elif summary.faults:
        lines.append("Do not rely on this")
    if saved := summary.lives_saved_by_vaccination or summary.lives_saved:
        by = " by vaccination" * bool(summary.lives_saved_by_vaccination)
        lines.append(f"Lives saved{by}: {span(saved.lower, saved.upper)}")
    elif weekly:
        lines.append(level_of(weekly))
    lines += [capital(summary.trend or ""), "Check its data" * bool({*summary.data_cautions} - {*shared})]
    curve = weeks_panel(weekly, sketch=True) if weekly else None
    return Card(summary.title, link, curve, list(filter(None, lines)), summary.failed or bool(summary.faults))


def _alert(regions: Sequence[Summary], summed: bool) -> str:
    groups = {
        "Failed" + ", and left out here" * summed: [one.title for one in regions if one.failed],
        "Not converged" + ", and left out of any lives saved" * summed: [
            one.title for one in regions if one.converged is False
        ],
        "Not to be relied on" + ", but counted here" * summed: [
            one.title for one in regions if one.faults and not one.failed and one.converged is not False
        ],
    }
    return " ".join(
        f"{what}: {'; '.join(names) if len(names) <= _MAX_NAMED else f'{len(names)} of {len(regions)} regions'}."
        for what, names in groups.items()
        if names
    )


def with_lead(
    page: Page, whole: Whole | None, source: str, regions: Sequence[Summary], links: Sequence[str | None]
) -> Page:
    """The page with its first screen, which is of the whole, and under it a card for each region."""
    if whole is None:
        return page
    blocks: list[Block] = []
    if weekly := whole.summary.weekly:
        caption = f"{whole.title}, week by week."
        if not whole.fitted:
            caption = f"The sum of {whole.summed} of the {len(regions)} regions, in the weeks that nearly all reported."
        if weekly.ahead and not weekly.coverage:
            caption += " The band adds up their intervals, as if all erred together, so it is wider than a joint one."
        blocks.append(Picture("weeks", weeks_chart(whole.title, weekly), caption))
    first, *others = [one.data_cautions for one in regions if not one.failed]
    shared = [text for text in first if others and not whole.fitted and all(text in own for own in others)]
    cards = [_card(*pair, shared) for pair in zip(regions, links, strict=True)]
    note = "Each small curve has a scale of its own, and leads to its region's page."
    note += " Ranges hold 90%." * whole.in_lives
    subject, sentence, tiles = whole.glance
    subject = ", ".join(filter(None, [subject, f"from {source}"])) + ", simulated" * any(
        one.simulated for one in regions
    )
    lead = Lead(
        capital(subject),
        sentence or page.answer[0],
        tiles,
        [*blocks, Cards(cards), note],
        _alert(regions, not whole.fitted),
    )
    own = [f"{whole.title}: {text}" for text in whole.summary.cautions] + [f"All regions: {text}" for text in shared]
    if not whole.fitted and (
        odd := [one.title for one in regions if {*one.data_cautions} - {*shared} and not one.failed]
    ):
        own.append(f"The data of {len(odd)} of the regions need checking. See Warnings, below.")
    return replace(page, title=whole.title, lead=lead, faults=whole.summary.faults, cautions=[*own, *page.cautions])


def index_page(source: str, credit: str, overview: Overview, links: Sequence[str | None]) -> Page:
    table = pd.DataFrame(map(_row, overview.regions)).dropna(axis=1, how="all")
    table = table.round(dict.fromkeys(("lives saved", "lower", "upper", "with early saturation", "deaths fitted"), 0))
    keys: dict[str, list[float | None]] = {
        "trend": trend_order(overview.regions),
        "peak weeks (90%)": [
            day_number(one.season.peak_week.median) if one.season else None for one in overview.regions
        ],
    }
    sections = [Section("Regions", [Table("regions", table, SORTING, links, sortable=True, sort_keys=keys)])]
    fitted = [one for one in overview.regions if not one.failed]
    saved = {one.region: one.lives_saved.median for one in fitted if one.lives_saved}
    lowest = {one.region: one.lowest_alpha for one in fitted if one.lowest_alpha is not None}
    by_state = state_links(overview.regions, links)
    if source.startswith(US_SOURCES) and (
        maps := state_maps(saved, lowest, links=by_state) or trend_map(fitted, by_state)
    ):
        sections.insert(0, Section("Maps", maps))
    if overview.total is not None:
        figure = scenario_chart(overview.total, "All regions", overview.last_data)
        blocks: list[Block] = [
            Picture("total", figure, "The scenarios summed over regions, draw by draw, with the central 90%."),
            Table("total", scenario_table(overview.total, overview.last_data)),
        ]
        sections.insert(0, Section("Total", blocks))
    regions = overview.regions
    sections[:0] = listing("What failed", "error", regions, [one.error or "" for one in regions], links)
    warnings = [" ".join([*one.faults, *one.data_cautions]) for one in regions]
    sections += listing("Warnings", "warning", regions, warnings, links)
    sections += listing(
        "What was revised", "revised", regions, ["; ".join(one.revised or ()) for one in regions], links
    )
    presets = " ".join(dict.fromkeys(one.disease_note for one in fitted if one.disease_note))
    title = f"{source}: {len(overview.regions)} regions"
    page = Page(title, "", overview.answer, sections, presets, cautions=overview.cautions, credit=credit)
    return with_lead(page, overview.whole, source, regions, links)
