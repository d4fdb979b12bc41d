"""The picture and the section on a projected season, for the pages of a fit and of a forecast."""

from collections.abc import Sequence
from dataclasses import asdict

import pandas as pd

from epifit.analysis.seasons.projection import Projection
from epifit.analysis.statements.weeks import WEEKS_AHEAD
from epifit.calendar import WEEK
from epifit.plan.given.premises import Premises
from epifit.report.drawing.chart import Curve
from epifit.report.figures.seasons import season_chart
from epifit.report.page import Block, Picture, Section, Table
from epifit.summary import SeasonOutlook, Summary


def season_picture(projection: Projection, summary: Summary, premises: Premises, fit: Sequence[Curve] = ()) -> Picture:
    assert summary.weekly
    assert summary.season
    revised = summary.weekly.signal in (summary.last_week or {})
    caption = "The last weeks are shown with the revision that is expected. " * revised + (
        "Lines are medians. Paths peak in different weeks, so a peak is likely to be higher than the line. Earlier "
        "seasons are drawn at the same time of year."
    )
    return Picture(
        "season", season_chart(summary.title, summary.weekly, projection, summary.season, premises, fit), caption
    )


def _measure_table(outlook: SeasonOutlook) -> pd.DataFrame:
    rows = [
        {"scenario": one.name, "from": one.start, "averted": name}
        | {end: round(getattr(found, end), digits) for end in ("median", "lower", "upper")}
        for one in outlook.scenarios
        for name, found, digits in [
            *((name, found, None) for name, found in one.averted.items()),
            ("share of what is to come", one.share_averted, 2),
        ]
    ]
    return pd.DataFrame(rows, dtype=object)


def _earlier_table(outlook: SeasonOutlook) -> pd.DataFrame:
    rows = [asdict(one) | {"total_ratio": one.total_ratio and one.total_ratio.median} for one in outlook.earlier]
    headings = {
        "chance_higher_peak": "chance that this season peaks higher",
        "total_ratio": "this season's total over it",
    }
    table = pd.DataFrame(rows).dropna(axis=1, how="all").rename(columns=headings)
    return table.rename(columns=lambda name: name.replace("_", " "))


def _by_week(paths: pd.DataFrame, digits: int) -> pd.DataFrame:
    weeks = paths.quantile([0.5, 0.05, 0.95]).round(digits).T.set_axis(["median", "lower", "upper"], axis=1)
    return weeks.rename_axis("week ending").reset_index()


def season_section(projection: Projection, outlook: SeasonOutlook, next_weeks: bool = True) -> Section:
    blocks: list[Block] = [
        "The next four weeks are the forecast's. After them the season follows a transmission model in which "
        f"susceptible people run out, which learnt from {projection.learnt_from}. It cannot foresee a new strain, or a "
        "change in reporting.",
        Table("season", _by_week(projection.whole, 9), shown=False),
    ]
    if next_weeks:
        ahead = projection.paths.loc[:, projection.last + WEEK :].iloc[:, :WEEKS_AHEAD]
        caption = f"The forecast of {projection.signal}, with 90% intervals."
        blocks.insert(0, Table("forecast", _by_week(ahead, 0 if outlook.total else 6), caption))
    if outlook.scenarios:
        blocks.append(Table("measures", _measure_table(outlook), "What each measure would avert, with 90% intervals."))
    if outlook.earlier:
        blocks.append(Table("earlier-seasons", _earlier_table(outlook), "Earlier seasons, over the weeks reported."))
    return Section("The season", blocks)
