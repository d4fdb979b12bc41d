"""The page over many regions: a sortable table, their total, and maps for US states."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from epifit.analysis.statements.overview import Overview
from epifit.ingest.places import US_SOURCES, us_state
from epifit.report.figures.curves import scenario_figure
from epifit.report.figures.style import short
from epifit.report.figures.tile_map import tile_map
from epifit.report.page import Block, Page, Picture, Section, Table
from epifit.report.shared_sections import scenario_table
from epifit.summary import Summary
from epifit.wording import people, span


def _row(summary: Summary) -> dict[str, Any]:
    saved, second = summary.lives_saved, summary.lives_saved_early_saturation
    week, season = next(iter((summary.last_week or {}).values()), None), summary.season
    return {
        "region": summary.title,
        "status": summary.status + (", stale" if summary.stale else ""),
        "fits the data": summary.fits,
        "trend": summary.trend,
        "R now": summary.R and f"{summary.R.median:.2f} ({summary.R.lower:.2f} to {summary.R.upper:.2f})",
        "chance growing": summary.chance_growing,
        "chance of a rise": summary.chance_rising,
        "chance peak passed": season and season.chance_peak_passed,
        "peak week": season and season.peak_week.median,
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


def state_maps(saved: Mapping[str, float], lowest: Mapping[str, float], basis: str = "Medians") -> list[Block]:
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
            "lives saved",
            lambda v: short(float(f"{round(v):.2g}")),
            log=True,
        )
        blocks.append(
            Picture(
                "map-lives-saved", figure, f"Lives saved by state. {basis}; the table has the ranges, which are wide."
            )
        )
    if lowest:
        figure = tile_map("α at its lowest", lowest, "α", "{:.2f}".format)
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


def _trend_map(fitted: list[Summary]) -> list[Block]:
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
    figure = tile_map(title, chances, "chance", _chance_label, diverging=True)
    return [Picture("map-growth", figure, f"The chance that {what}, by state.")]


def _chance_label(chance: float) -> str:
    return ">99%" if chance > 0.99 else "<1%" if chance < 0.01 else f"{chance:.0%}"


def index_page(source: str, credit: str, overview: Overview, links: Sequence[str | None]) -> Page:
    table = pd.DataFrame(map(_row, overview.regions)).dropna(axis=1, how="all")
    table = table.round(dict.fromkeys(("lives saved", "lower", "upper", "with early saturation", "deaths fitted"), 0))
    sections = [Section("Regions", [Table("regions", table, "Click a heading to sort.", links, sortable=True)])]
    fitted = [one for one in overview.regions if not one.failed]
    saved = {one.region: one.lives_saved.median for one in fitted if one.lives_saved}
    lowest = {one.region: one.lowest_alpha for one in fitted if one.lowest_alpha is not None}
    if source.startswith(US_SOURCES) and (maps := state_maps(saved, lowest) or _trend_map(fitted)):
        sections.insert(0, Section("Maps", maps))
    if overview.total is not None:
        figure = scenario_figure(overview.total, "All regions", overview.last_data)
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
    return Page(title, "", overview.answer, sections, presets, cautions=overview.cautions, credit=credit)
