"""The page on what measures did across regions."""

import numpy as np
import pandas as pd

from epifit.analysis.effects.answer import Answer, share_text
from epifit.analysis.effects.readings import Reading, RegionComparison
from epifit.analysis.statements.tiles import Tile
from epifit.core.pooled import EFFECT_SD
from epifit.fit.pooled.search import PooledFit
from epifit.report.drawing.chart import BLUE, INK, VERMILION, Chart, Curve, Mark, Panel, Scale, Text
from epifit.report.page import Lead, Page, Picture, Section, Table
from epifit.series import CaseSeries
from epifit.summary import Estimate
from epifit.wording import day, people, span

_READINGS = (("with the shared trend", BLUE), ("with no shared trend", VERMILION))
_ALL = "all measures together"
_REGIONS_IN_A_CHART = 24


def _rows(reading: Reading) -> list[tuple[str, Estimate]]:
    placebo = Estimate(reading.placebo.median, reading.placebo.lower, reading.placebo.upper)
    each = [(one.name, one.reduction) for one in reading.measures]
    return [*each, (_ALL, reading.all_measures), ("placebo: all, with the wrong dates", placebo)]


def forest_chart(answer: Answer) -> Chart:
    """Each name stands above its row, so that a phone has room for the intervals."""
    readings = [_rows(one) for one in (answer.with_trend, answer.without_trend)]
    ends = [end for rows in readings for _, one in rows for end in (one.lower, one.upper)]
    across, count = Scale(min(*ends, 0.0) - 0.05, min(max(ends) + 0.05, 1.0), "percent"), len(readings[0])
    panel = Panel("", x=across, y=Scale(0.4 - count, 0.5, names={}), x_label="reduction in R", marks=[Mark(0.0)])
    for rows, (label, colour), below in zip(readings, _READINGS, (0.06, 0.3), strict=True):
        heights = -below - np.arange(count)
        for height, (_, one) in zip(heights, rows, strict=True):
            panel.curves.append(Curve("", [one.lower, one.upper], [height, height], colour=colour))
        medians = [one.median for _, one in rows]
        panel.curves.append(Curve(label, medians, heights, colour=colour, stroke="dots", pointed=False))
    panel.texts = [Text(across.low or 0.0, 0.24 - row, name, left=True) for row, (name, _) in enumerate(readings[0])]
    return Chart("What each measure did to R, with 90% intervals", [panel], 44 * count)


def effects_table(answer: Answer) -> pd.DataFrame:
    rows = [
        (name, label, one.median, one.lower, one.upper)
        for reading, (label, _) in zip((answer.with_trend, answer.without_trend), _READINGS, strict=True)
        for name, one in _rows(reading)
    ]
    return pd.DataFrame(rows, columns=["measure", "reading", "reduction", "lower", "upper"])


def _trend_chart(fit: PooledFit) -> Chart:
    regression, shown = fit.posterior().regression, fit.plan.informed.sum(axis=0) >= 3
    logs = np.concatenate(fit.shared)[::4, regression.trend_steps] @ regression.trend[shown].T
    dates, in_force = fit.plan.dates[shown], fit.plan.in_force[:, shown].mean(axis=0)
    measures = EFFECT_SD * np.concatenate(fit.shared)[::4, : regression.measures] @ in_force.T
    curves = [
        Curve.of_draws("the shared trend", dates, np.exp(logs - logs[:, :1]), VERMILION, "dashed"),
        Curve.of_draws("the measures, in the mean region", dates, np.exp(measures)),
    ]
    return Chart("What lowered R, and when", [Panel("factor on R", curves, level=1.0)], 240)


def _region_panel(series: CaseSeries, found: RegionComparison) -> Panel:
    every = np.arange(len(found.dates))[::-3][::-1]  # smooth enough, and a page may hold hundreds
    curves = [
        Curve("as fitted", found.dates[every], *found.fitted[:, every]),
        Curve("with no measures", found.dates[every], *found.without[:, every]),
    ]
    curves[1].colour, curves[1].stroke = VERMILION, "dashed"
    if found.kind == "deaths":
        weekly = series.counts["deaths"].dropna()[found.dates[0] : found.dates[-1]][::-14][::-1]
        curves.append(Curve("reported", weekly.index, weekly, colour=INK, stroke="dots", exact=True))
    return Panel(f"{series.title}: {found.kind}", curves)


def _regions_section(answer: Answer) -> Section:
    pairs = list(zip(answer.fits[0].plan.series, answer.regions, strict=True))
    panels = [_region_panel(*pair) for pair in pairs]
    caption = (
        "Running totals as fitted, and with no measures but the same trend. Bands hold 90%, and may run off the top."
    )
    pictures = [
        Picture(
            f"regions-{number}",
            Chart("With and without the measures", panels[first:][:_REGIONS_IN_A_CHART], 130, 3),
            caption,
        )
        for number, first in enumerate(range(0, len(panels), _REGIONS_IN_A_CHART), start=1)
    ]
    rows = [
        (series.title, one.kind, one.dates[-1], *np.round([one.fitted[0, -1], *one.averted])) for series, one in pairs
    ]
    table = pd.DataFrame(rows, columns=["region", "outcome", "by", "as fitted", "averted", "lower", "upper"])
    return Section("Each region", [*pictures, Table("regions", table, "Medians, with 90% intervals.", sortable=True)])


def _method(fit: PooledFit) -> list[str]:
    (walk, _, between), disease = fit.regional_sds, fit.plan.premises.disease
    return [
        "An effect is what a measure added in the regions that had it, while it was in force. An order that also "
        "moved people in other regions gets no credit for that.",
        "With no measures, people are taken to be no more careful than they were. A larger outbreak would probably "
        "have frightened them, so lives saved lean high.",
        "Effects multiply. Where one measure includes another, its effect is what it added to that one.",
        "Regions did not choose their dates at random. What changed in a region just as it acted is counted as the "
        "measure's effect, and a measure that was taken as things got worse there seems to do less than it did.",
        f"Each region's log R also follows a random walk, with an SD of {walk:.2f} a week. A measure's effect on log R "
        f"differs between regions by an SD of {between:.2f}. The counts chose both.",
        f"The generation time has a mean of {disease.generation_time.mean:g} days. The intervals allow for an SD of "
        f"{disease.generation_uncertainty[0]:.0%} in that.",
        "Infection gives lasting immunity. Vaccines and variants are not modelled, and so are part of the trend and "
        "the walks.",
    ]


def _tiles(answer: Answer) -> list[Tile]:
    own, plain, found = answer.with_trend, answer.without_trend, []
    if own.converged:
        found.append(Tile("All measures lowered R by", share_text(own.all_measures), "Beyond the shared trend."))
    if own.converged and (saved := own.lives_saved_by_measures):
        detail = f"90% interval: {span(saved.lower, saved.upper)}, by {day(pd.Timestamp(str(saved.by)))}."
        found.append(
            Tile("Lives saved by the measures", people(saved.median) if saved.lower > 0 else "No effect found", detail)
        )
    if plain.converged:
        found.append(
            Tile("With no shared trend", share_text(plain.all_measures), "This also credits the news and fear.")
        )
    detail = f"Shuffles of the dates that found an effect. With no trend: {plain.placebo.found}."
    return [*found, Tile("Placebo", f"{own.placebo.found} of {own.placebo.shuffles}", detail)]


def effects_page(answer: Answer) -> Page:
    fit, own = answer.fits[0], answer.with_trend
    plan, first = fit.plan, fit.plan.series[0]
    forest = Picture("forest", forest_chart(answer), "The reduction in R, with 90% intervals. Below 0 is a rise.")
    caption = "The trend is all that changed everywhere at once, relative to its first day here. Bands hold 90%."
    sections = [
        Section("Effects", [Table("effects", effects_table(answer), "Shares of R, with 90% intervals.")]),
        Section("The shared trend", [Picture("trend", _trend_chart(fit), caption)]),
        _regions_section(answer),
        Section("What this assumes", [_method(fit)]),
    ]
    quality = (
        f"The sampler {'converged' if own.converged else 'did not converge'} (R-hat at most {own.rhat_max:.3f}, at "
        f"least {people(own.ess_min)} effective draws)."
    )
    subject = f"{len(plan.series)} regions, to {day(plan.dates[-1])}" + " (simulated data)" * first.simulated
    lead = Lead(subject, answer.sentences[0], _tiles(answer), [forest])
    subtitle = f"Fitted to {first.source} with the preset {plan.premises.preset} and seed {plan.premises.seed}."
    said = quality, answer.faults, answer.cautions, first.credit, lead
    return Page("What the measures did", subtitle, answer.sentences[1:], sections, *said)
