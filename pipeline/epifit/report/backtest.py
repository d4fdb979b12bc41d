"""The page of `backtest`."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from epifit.forecasting.backtest import by_signal, member_scores
from epifit.forecasting.scoring import scores_by
from epifit.report.figures import style
from epifit.report.figures.style import BLUE, GREY, INK, VERMILION, date_axis, panels
from epifit.report.page import Block, Page, Picture, Section, Table


def _backtest_figure(scores: pd.DataFrame, subject: str, title: str) -> Figure:
    figure, (weeks, dates, horizons, coverage) = panels(f"{title}: backtest of weekly {subject}", 4, columns=2)
    totals = scores.groupby(["date", "week_ending"])[["median", "observed"]].sum()
    for number, (_, rows) in enumerate(totals.groupby("date")):
        weeks.plot(rows["median"].droplevel("date"), color=BLUE, label=None if number else "sum of medians")
    weeks.plot(totals["observed"].groupby("week_ending").max(), "o", color=INK, markersize=3, label="reported")
    weeks.set(ylabel=f"{subject} a week, all regions", ylim=(0, None))
    by_date, by_horizon = scores_by(scores, "date"), scores_by(scores, "horizon")
    for ax, table, column in ((dates, by_date, "date"), (horizons, by_horizon, "horizon")):
        ax.plot(table[column], table["relative_wis"], "o-", color=BLUE)
        ax.axhline(1.0, color=GREY, linestyle="--", label="baseline")
        ax.set(ylabel="relative WIS", ylim=(0, None))
    for level, colour, marker in ((95, BLUE, "o-"), (50, VERMILION, "s-")):
        coverage.plot(
            by_horizon["horizon"], by_horizon[f"coverage_{level}"], marker, color=colour, label=f"{level}% interval"
        )
        coverage.axhline(level / 100, color=colour, linestyle=":")
    coverage.set(ylabel="coverage", ylim=(0, 1.02))
    for ax in (horizons, coverage):
        ax.set(xlabel="weeks ahead", xticks=by_horizon["horizon"])
    for ax in (weeks, dates):
        date_axis(ax, 6)
    for ax in (weeks, dates, coverage):
        style.legend(ax)
    return figure


def backtest_page(
    scores: pd.DataFrame, title: str, answer: list[str], limits: list[str], credit: str, skipped: Sequence[str]
) -> Page:
    sections = []
    for subject, rows in by_signal(scores).items():
        blocks: list[Block] = [
            Picture(
                subject,
                _backtest_figure(rows, subject, title),
                "Forecasts against reports; then scores by forecast date and by horizon.",
            ),
            Table(f"{subject}-by-horizon", scores_by(rows, "horizon")),
            Table(
                f"{subject}-by-phase",
                scores_by(rows, "phase"),
                "By the phase of the region's season, as seen afterwards.",
            ),
            Table(
                f"{subject}-by-member",
                pd.DataFrame(member_scores(rows).items(), columns=["member", "relative_wis"]),
                "Each member on its own.",
            ),
            Table(f"{subject}-by-region", scores_by(rows, "region"), sortable=True),
        ]
        sections.append(Section(subject.capitalize(), blocks))
    sections[0].blocks.append(Table("scores", scores, shown=False))
    if skipped:
        sections.append(Section("Not forecast", [list(skipped)]))
    return Page(f"{title}: backtest", "", answer, sections, cautions=limits, credit=credit)
