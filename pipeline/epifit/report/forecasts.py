"""The pages of `forecast`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epifit.analysis.statements.glance import glance_of
from epifit.analysis.statements.nation import whole_of
from epifit.forecasting.result import MEMBER_TITLES, Forecast
from epifit.forecasting.scoring import median_and_95
from epifit.forecasting.summarising import ForecastSummary, ForecastWeek
from epifit.ingest.places import US_SOURCES
from epifit.observation.truncation import final_quantiles
from epifit.report.briefing import beds_section, credit_of
from epifit.report.drawing.chart import GREY, INK, STROKES, VERMILION, Chart, Curve, Panel
from epifit.report.figures.curves import provisional, signal_panel
from epifit.report.figures.seasons import weeks_chart
from epifit.report.index import listing, state_links, trend_map, with_lead
from epifit.report.page import Block, Lead, Page, Picture, Section, Table
from epifit.report.season_section import season_picture, season_section
from epifit.summary import Summary
from epifit.wording import day, number, people


def _fan_panel(forecast: Forecast, subject: str) -> Panel:
    paths, weeks, curves = forecast.paths[subject], forecast.week_ends, []
    for level, opacity in ((95, 0.15), (80, 0.2), (50, 0.3)):
        median, lower, upper = np.percentile(paths, [50, 50 - level / 2, 50 + level / 2], axis=0)
        curves.append(Curve(f"{level}%", weeks, median, lower, upper, stroke="none", opacity=opacity))
    members = forecast.members_of(subject)
    for member, stroke in zip(members if len(members) > 1 else (), STROKES[1::2], strict=False):
        medians = median_and_95(member.quantiles)[:, 0]
        curves.append(Curve(MEMBER_TITLES[member.name], weeks, medians, colour=VERMILION, stroke=stroke))
    curves.append(Curve("median", weeks, np.median(paths, axis=0)))
    signal, reported = forecast.signals[subject], forecast.reported(subject).iloc[-forecast.weeks_fitted :]
    curves.append(Curve("", reported.index, reported, colour=INK, width=1))
    exact = subject not in forecast.beds or forecast.beds[subject].reported
    label = "reported" if exact else "implied by admissions"
    curves.append(
        Curve(
            label,
            reported.index,
            reported,
            colour=INK if exact else GREY,
            stroke="dots",
            exact=exact and signal.is_count,
        )
    )
    if subject in forecast.nowcast_signals:
        series = forecast.series
        final = final_quantiles(series.counts[subject], series.publication.revisions[subject], (0.025, 0.5, 0.975))
        curves.append(Curve("nowcast, 95%", final.index, final[0.5], final[0.025], final[0.975], stroke="dots"))
    panel = signal_panel(subject, signal.kind, " a week" * signal.is_total, curves)
    panel.shades = provisional(forecast.fit, subject) if forecast.fit else []
    return panel


def fan_chart(forecast: Forecast) -> Chart:
    return Chart(
        f"{forecast.series.title}: the next four weeks", [_fan_panel(forecast, name) for name in forecast.paths]
    )


def weeks_table(name: str, weeks: Sequence[ForecastWeek]) -> Table:
    present = " Occupancy is the people present on its last day." * any("occupancy" in one.series for one in weeks)
    return Table(name, pd.DataFrame(weeks), f"The forecast for each week, with its 95% interval.{present}")


def forecast_page(forecast: Forecast, summary: ForecastSummary) -> Page:
    series = forecast.series
    blocks: list[Block] = [
        Picture("fan", fan_chart(forecast), "The weeks as reported, and the forecast."),
        weeks_table("summary", summary.weeks),
    ]
    sections = [Section("Forecast", blocks)]
    if outlook := summary.season:
        sections.append(season_section(forecast.seasons[outlook.signal], outlook, next_weeks=False))
        picture = season_picture(forecast.seasons[outlook.signal], summary, forecast.plan.premises)
    else:
        assert summary.weekly
        picture = Picture("lead", weeks_chart(series.title, summary.weekly), "As reported, and forecast.")
    if summary.capacity:
        sections.insert(0, beds_section(forecast.beds, summary))
    if forecast.members:
        caption = (
            "Each member on its own. The mechanistic one is the transmission model, and the learned one the trees."
        )
        sections.append(Section("Members", [Table("members", pd.DataFrame(summary.members), caption)]))
    if notes := [*series.notes, *forecast.notes]:
        sections.append(Section("Data quality", [notes]))
    subtitle = f"From {series.source}, up to {day(series.last_date)}."
    return Page(
        f"{series.title}: forecast",
        subtitle,
        summary.answer,
        sections,
        summary.basis,
        summary.faults,
        summary.cautions,
        credit_of([forecast]),
        Lead(*glance_of(summary), [picture]),
    )


def _figure(value: float) -> str:
    """Only a head count is whole."""
    return number(value) if value % 1 else people(value)


def _index_row(summary: Summary) -> dict[str, object]:
    row: dict[str, object] = {"region": summary.title, "status": summary.status}
    weeks = summary.weeks if isinstance(summary, ForecastSummary) else []
    for week in (week for week in weeks if week.series == weeks[0].series):
        heading = f"{week.series}, week to {day(pd.Timestamp(week.week_ending))}"
        row[heading] = "{} ({} to {})".format(*map(_figure, (week.median, week.lower_95, week.upper_95)))
    return row


def forecast_index_page(source: str, credit: str, summaries: Sequence[Summary], links: Sequence[str | None]) -> Page:
    made = [one for one in summaries if not one.failed]
    table = Table(
        "regions", pd.DataFrame(map(_index_row, summaries)), "Medians, with 95% intervals.", links, sortable=True
    )
    sections = [
        *listing("What failed", "error", summaries, [one.error or "" for one in summaries], links),
        Section("Forecasts", [table]),
        *[
            Section("Map", maps)
            for maps in [trend_map(made, state_links(summaries, links))]
            if maps and source in US_SOURCES
        ],
        *listing(
            "Warnings", "warning", summaries, [" ".join([*one.faults, *one.cautions]) for one in summaries], links
        ),
    ]
    answer = [f"{len(made)} of {len(summaries)} regions were forecast."]
    answer += ["These data are simulated."] * any(one.simulated for one in made)
    page = Page(f"{source}: forecasts", "", answer, sections, made[0].basis, credit=credit)
    return with_lead(page, whole_of(source, made, {}), source, summaries, links)
