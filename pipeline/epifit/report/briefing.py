"""The pages of `brief`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from epifit.analysis.statements.glance import level_of, peak_weeks
from epifit.analysis.statements.nation import whole_of
from epifit.analysis.statements.tiles import capital, iso_day, ranged, short_day
from epifit.forecasting.briefing.summarising import VIRUSES, BriefSummary, briefing_glance, title_of, week_range
from epifit.forecasting.briefing.total import Total
from epifit.forecasting.result import Beds, Forecast
from epifit.forecasting.scoring import HORIZONS
from epifit.forecasting.summarising import CENSUS_LABELS
from epifit.ingest.inputs import history
from epifit.ingest.places import US_SOURCES
from epifit.report.drawing.chart import BLUE, COLOURS, GREY, INK, STROKES, VERMILION, Chart, Curve, Panel
from epifit.report.figures.seasons import weeks_panel
from epifit.report.index import SORTING, listing, state_links, trend_map, trend_order, with_lead
from epifit.report.page import Block, Lead, Page, Picture, Section, Table
from epifit.series import OCCUPANCY
from epifit.summary import Summary
from epifit.wording import amount, chance, percent

_VIRUS_COLOURS = dict(zip(VIRUSES, (BLUE, COLOURS[2], COLOURS[4]), strict=True))


def _lead_picture(summary: BriefSummary) -> Picture:
    assert summary.weekly
    panel = weeks_panel(summary.weekly)
    panel.curves[-1].label, first = "together", panel.curves[-1].x[0]
    for name, stroke in zip(summary.summed if summary.summed[1:] else (), STROKES[1:], strict=False):
        if (own := summary.diseases[name].weekly) and own.signal == summary.weekly.signal:
            *_, ahead, so_far = weeks_panel(own).curves
            shown = so_far.x >= first
            days, values = [*so_far.x[shown], *ahead.x], [*so_far.y[shown], *ahead.y]
            panel.curves.append(Curve(title_of(name), days, values, colour=_VIRUS_COLOURS[name], stroke=stroke))
    caption = "The last weeks are shown with the revision that is expected. Each virus's line goes on as its median."
    return Picture("together", Chart(f"{summary.title}: {summary.disease}", [panel], 250), caption)


def _viruses_section(summary: BriefSummary) -> Section:
    rows, panels = [], []
    for name, own in summary.diseases.items():
        assert own.weekly
        season, stay = own.season, own.length_of_stay
        rows.append(
            {
                "virus": capital(title_of(name)),
                "week to": short_day(own.reference_date),
                "level": level_of(own.weekly),
                "trend": own.trend,
                "chance of a rise in two weeks": chance(own.chance_rising or 0.0),
                "peak weeks (90%)": peak_weeks(season) if season else "not projected",
                "peak size (90%)": season and ranged(season.peak_size, partial(amount, kind=own.weekly.kind)),
                "mean stay, days": stay and f"{stay.mean_days:g}, {'learnt' if stay.learnt else 'assumed'}",
            }
        )
        panel = weeks_panel(replace(own.weekly, earlier=dict(list(own.weekly.earlier.items())[-2:])))
        panels.append(replace(panel, label=f"{capital(title_of(name))}: {panel.label}"))
    picture = Picture("viruses", Chart(f"{summary.title}: each virus", panels, 150), "Each has a scale of its own.")
    return Section("Each virus", [Table("viruses", pd.DataFrame(rows).dropna(axis=1, how="all")), picture])


def _beds_panel(name: str, beds: Beds, capacity: float | None) -> Panel:
    ahead, later, so_far = beds.paths.iloc[:, :HORIZONS], beds.paths.iloc[:, HORIZONS - 1 :], beds.so_far.iloc[-16:]
    curves = [Curve.of_draws("rest of the season, 90%", later.columns, later.to_numpy(), COLOURS[3], "dashed")] * (
        later.shape[1] > 1
    )
    median, lower, upper = ahead.quantile([0.5, 0.025, 0.975]).to_numpy()
    curves.append(Curve("forecast, 95%", ahead.columns, median, lower, upper, VERMILION, opacity=0.28))
    for number, (scenario, paths) in enumerate(beds.scenarios.items()):
        colour = (COLOURS[2], *COLOURS[4:])[number % 3]
        curves.append(Curve(scenario, paths.columns, paths.median(), colour=colour, stroke="dash-dot"))
    label, colour = ("reported", INK) if beds.reported else ("implied by admissions", GREY)
    curves.append(Curve(label, so_far.index, so_far, colour=colour, stroke="dots", exact=beds.reported))
    if capacity and name == OCCUPANCY:
        days = so_far.index.append(beds.paths.columns)
        curves.append(Curve("capacity", days, [capacity] * len(days), colour=INK, stroke="dotted", exact=True))
    return Panel(CENSUS_LABELS.get(name, name), curves)


def beds_section(beds: Mapping[str, Beds], summary: Summary) -> Section:
    outlook = summary.capacity
    panels = [_beds_panel(name, one, outlook.beds if outlook else None) for name, one in beds.items()]
    blocks: list[Block] = [Picture("beds", Chart(f"{summary.title}: beds", panels, 220), "On each week's last day.")]
    if outlook:
        rows = [
            {
                "scenario": one.name or "as forecast",
                "chance in four weeks": chance(one.chance),
                "chance this season": None if one.chance_in_season is None else chance(one.chance_in_season),
                "if so, first by": one.first_day and iso_day(one.first_day),
                "most in use (90%)": ranged(one.most_beds),
            }
            for one in (outlook.forecast, *outlook.scenarios)
        ]
        caption = f"Of needing more than {outlook.beds:,.0f} beds. Only the first four weeks have been scored."
        blocks.append(Table("capacity", pd.DataFrame(rows).dropna(axis=1, how="all"), caption))
    return Section("Beds", blocks)


def _weeks_section(summary: BriefSummary) -> Section:
    assert summary.weekly
    signal, kind = summary.weekly.signal, summary.weekly.kind
    parts = {capital(title_of(name)): summary.diseases[name].weeks for name in summary.summed} | {
        "Together": summary.weeks
    }
    weeks = [(name, one) for name, own in parts.items() for one in own]
    cells: dict[str, dict[str, str]] = {}
    for name, one in weeks:
        if one.series == signal or name == "Together":
            label = name if one.series == signal else capital(CENSUS_LABELS.get(one.series, one.series))
            cells.setdefault(label, {})[one.week_ending] = week_range(one, kind if one.series == signal else "count")
    ends = [one.week_ending for one in summary.weeks_of(signal)]
    table = pd.DataFrame.from_dict(cells, orient="index").reindex(columns=ends).rename(columns=short_day)
    caption = f"{capital(signal)} in the week to each day, and the people present on it. Medians, with 95% intervals."
    numbers = pd.DataFrame([{"virus": name} | vars(one) for name, one in weeks])
    return Section(
        "The next four weeks",
        [
            Table("next-weeks", table.rename_axis("what").reset_index(), caption),
            Table("forecast", numbers, shown=False),
        ],
    )


def _ages_section(summary: BriefSummary) -> Section:
    rows = [
        {
            "virus": capital(title_of(one.disease)),
            "ages": one.ages,
            "last week": round(one.last_week),
            "share": percent(one.share),
        }
        | {short_day(week.week_ending): week_range(week) for week in one.weeks}
        for one in summary.ages
    ]
    caption = "Each group is taken to keep about its share of the last two weeks. Medians, with 95% intervals."
    return Section("Children and the old", [Table("ages", pd.DataFrame(rows), caption)])


def credit_of(forecasts: Sequence[Forecast]) -> str:
    learnt = [history.CREDIT for one in forecasts if "ILINet" in one.learnt_from]
    return " ".join(dict.fromkeys([*(one.series.credit for one in forecasts), *learnt])).strip()


def briefing_page(summary: BriefSummary, total: Total, forecasts: Mapping[str, Forecast]) -> Page:
    sections = [Section("Since the last briefing", [summary.changes or "No briefing from an earlier week is stored."])]
    sections += [_weeks_section(summary), _viruses_section(summary)]
    sections += [beds_section(total.beds, summary)] if total.beds else []
    sections += [_ages_section(summary)] if summary.ages else []
    notes = [
        f"{capital(title_of(name))}: {text}"
        for name, one in summary.diseases.items()
        for text in (one.quality, *(one.notes or ()))
    ]
    sections.append(Section("Methods and data", [notes], folded=True))
    sources = ", ".join(dict.fromkeys(one.series.source for one in forecasts.values()))
    absent = [capital(title_of(name)) for name in summary.left_out]
    alert = f"Not in the sum: {', '.join(absent)}. So it and the beds are too low for all three." * bool(absent)
    return Page(
        f"{summary.title}: briefing",
        f"From {sources}, up to {iso_day(summary.reference_date)}.",
        summary.answer,
        sections,
        summary.quality,
        summary.faults,
        summary.cautions,
        credit_of(list(forecasts.values())),
        Lead(*briefing_glance(summary), [_lead_picture(summary)], alert),
    )


def briefing_row(summary: Summary) -> dict[str, object]:
    row: dict[str, object] = {"region": summary.title}
    if not isinstance(summary, BriefSummary) or not summary.weekly:
        return row | {"level": "failed"}
    beds = summary.weeks_of(OCCUPANCY)
    row |= {
        "level": f"{level_of(summary.weekly)}, {summary.weekly.signal}".removesuffix(", admissions"),
        "trend": summary.trend,
    }
    row |= {title_of(name): summary.diseases[name].trend if name in summary.summed else "left out" for name in VIRUSES}
    row |= {"in hospital in four weeks (95%)": week_range(beds[-1])} if beds else {}
    return row | ({"chance over capacity": chance(summary.capacity.forecast.chance)} if summary.capacity else {})


def briefing_index_page(source: str, credit: str, regions: Sequence[Summary], links: Sequence[str | None]) -> Page:
    made = [one for one in regions if isinstance(one, BriefSummary)]
    keys = {"trend": trend_order(regions)}
    for name in VIRUSES:
        keys[title_of(name)] = trend_order(
            [one.diseases.get(name) if isinstance(one, BriefSummary) else None for one in regions]
        )
    maps = trend_map(made, state_links(regions, links)) if source.startswith(US_SOURCES) else []
    sections = [
        *listing("What failed", "error", regions, [one.error or "" for one in regions], links),
        *[Section("Map", maps)] * bool(maps),
        Section(
            "Regions",
            [Table("regions", pd.DataFrame(map(briefing_row, regions)), SORTING, links, sortable=True, sort_keys=keys)],
        ),
        *(
            replace(one, folded=True)
            for one in listing(
                "Warnings", "warning", regions, [" ".join([*one.faults, *one.data_cautions]) for one in regions], links
            )
        ),
    ]
    answer = [
        f"{len(made)} of {len(regions)} regions were briefed, with data up to "
        f"{iso_day(max(one.reference_date for one in made))}."
    ]
    partial = [one.title for one in made if one.left_out]
    cautions = [f"The sum lacks a virus in {len(partial)} of the regions. The table says which."] * bool(partial)
    return with_lead(
        Page(f"{source}: briefings", "", answer, sections, cautions=cautions, credit=credit),
        whole_of(source, made, {}),
        source,
        regions,
        links,
    )
