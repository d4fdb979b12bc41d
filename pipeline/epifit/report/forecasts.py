"""The pages of `forecast`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epifit.forecast.result import MEMBER_TITLES, Forecast
from epifit.forecast.scoring import median_and_95
from epifit.forecast.summarising import ForecastSummary
from epifit.ingest.inputs import history
from epifit.observation.truncation import final_quantiles
from epifit.report.figures.curves import mark_provisional
from epifit.report.figures.style import BLUE, INK, VERMILION, date_axis, legend, panels, signal_axis
from epifit.report.index import listing
from epifit.report.page import Block, Page, Picture, Section, Table
from epifit.report.season_section import season_section
from epifit.summary import Summary
from epifit.wording import day, number, people


def fan_chart(forecast: Forecast) -> Figure:
    figure, axes = panels(f"{forecast.series.title}: the next four weeks", len(forecast.paths), sharex=True)
    for ax, (subject, paths) in zip(axes, forecast.paths.items(), strict=True):
        for level, opacity in ((95, 0.15), (80, 0.2), (50, 0.3)):
            edges = np.percentile(paths, [50 - level / 2, 50 + level / 2], axis=0)
            ax.fill_between(forecast.week_ends, *edges, color=BLUE, alpha=opacity, linewidth=0, label=f"{level}%")
        ax.plot(forecast.week_ends, np.median(paths, axis=0), ".-", color=BLUE, label="median")
        members = forecast.members_of(subject)
        for member, dashes in zip(members if len(members) > 1 else (), ("--", ":"), strict=False):
            ax.plot(
                forecast.week_ends,
                median_and_95(member.quantiles)[:, 0],
                dashes,
                color=VERMILION,
                label=MEMBER_TITLES[member.name],
            )
        ax.plot(
            forecast.reported(subject).iloc[-forecast.weeks_fitted :],
            "o-",
            color=INK,
            markersize=4,
            label="reported",
        )
        if subject in forecast.nowcast_signals:
            series = forecast.series
            final = final_quantiles(series.counts[subject], series.publication.revisions[subject], (0.025, 0.5, 0.975))
            ax.vlines(final.index, final[0.025], final[0.975], color=BLUE)
            ax.plot(final[0.5], "D", color=BLUE, markersize=4, label="nowcast, 95%")
        signal = forecast.signals[subject]
        signal_axis(ax, subject, signal.kind, " a week" if signal.is_total else "")
        if forecast.fit:
            mark_provisional(ax, forecast.fit, subject)
        date_axis(ax)
    legend(axes[0], loc="best", ncols=2)
    return figure


def forecast_page(forecast: Forecast, summary: ForecastSummary) -> Page:
    series = forecast.series
    blocks: list[Block] = [
        Picture("fan", fan_chart(forecast), "The weeks as reported, and the forecast."),
        Table("summary", pd.DataFrame(summary.weeks)),
    ]
    sections = [Section("Forecast", blocks)]
    if outlook := summary.season:
        sections.append(season_section(forecast.seasons[outlook.signal], outlook, forecast.plan.premises, series.title))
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
        f"{series.credit} {history.CREDIT}" if "ILINet" in forecast.learnt_from else series.credit,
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
        *listing(
            "Warnings", "warning", summaries, [" ".join([*one.faults, *one.cautions]) for one in summaries], links
        ),
    ]
    answer = [f"{len(made)} of {len(summaries)} regions were forecast."]
    answer += ["These data are simulated."] * any(one.simulated for one in made)
    return Page(f"{source}: forecasts", "", answer, sections, made[0].basis, credit=credit)
