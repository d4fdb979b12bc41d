"""The section on a projected season, for the pages of a fit and of a forecast."""

from collections.abc import Sequence
from dataclasses import asdict

import pandas as pd
from matplotlib.figure import Figure

from epifit.analysis.seasons.measures import with_measure
from epifit.analysis.seasons.projection import Projection
from epifit.plan.given.premises import Premises
from epifit.report.figures.style import (
    BLUE,
    COLOURS,
    DASHES,
    GREY,
    INK,
    band,
    date_axis,
    legend,
    literal,
    panels,
    signal_axis,
)
from epifit.report.page import Block, Picture, Section, Table
from epifit.settings.sections import Scenario
from epifit.summary import SeasonOutlook

_MOST_EARLIER = 4


def season_figure(projection: Projection, measures: Sequence[Scenario], premises: Premises, title: str) -> Figure:
    figure, (ax,) = panels(f"{title}: {premises.preset}, {projection.season}", height=3.6)
    for (name, values), dash in zip(projection.earlier[::-1].iterrows(), DASHES[:_MOST_EARLIER], strict=False):
        ax.plot(values, dash, color=GREY, linewidth=1, label=name)
    ahead = projection.whole.loc[:, projection.last :]
    band(ax, ahead.columns, ahead.to_numpy(), BLUE, "projected")
    for number, measure in enumerate(measures):
        medians = with_measure(projection, measure, premises).loc[:, projection.last :].median()
        ax.plot(medians, "--", color=COLOURS[1 + number % (len(COLOURS) - 1)], label=literal(measure.name))
    ax.plot(projection.whole.loc[:, : projection.last].median(), "o-", color=INK, markersize=3, label="so far")
    signal = premises.disease.signal(projection.signal)
    signal_axis(ax, literal(signal.name), signal.kind, " a week")
    date_axis(ax, 13)
    legend(ax, loc="best")
    return figure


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


def season_section(projection: Projection, outlook: SeasonOutlook, premises: Premises, title: str) -> Section:
    told = {one.name for one in outlook.scenarios}
    measures = [one for one in premises.measures if one.name in told]
    weeks = projection.whole.quantile([0.5, 0.05, 0.95]).T.set_axis(["median", "lower", "upper"], axis=1)
    caption = (
        "Each week's median and central 90%, beside earlier seasons. Paths peak in different weeks, so a peak is "
        "likely to be higher than the line of medians."
    )
    blocks: list[Block] = [
        Picture("season", season_figure(projection, measures, premises, title), caption),
        "The next four weeks are the forecast's. After them the season follows a transmission model in which "
        f"susceptible people run out, which learnt from {projection.learnt_from}. It cannot foresee a new strain, or a "
        "change in reporting.",
        Table("season", weeks.rename_axis("week ending").reset_index(), shown=False),
    ]
    if outlook.scenarios:
        blocks.append(Table("measures", _measure_table(outlook), "What each measure would avert, with 90% intervals."))
    if outlook.earlier:
        blocks.append(Table("earlier-seasons", _earlier_table(outlook), "Earlier seasons, over the weeks reported."))
    return Section("The season", blocks)
