"""Charts of the weeks so far and to come, beside earlier seasons."""

from collections.abc import Sequence

import numpy as np

from epifit.analysis.seasons.measures import with_measure
from epifit.analysis.seasons.projection import Projection
from epifit.analysis.statements.weeks import WEEKS_AHEAD, weeks_of
from epifit.plan.given.premises import Premises
from epifit.report.drawing.chart import COLOURS, GREY, INK, STROKES, VERMILION, Chart, Curve, Panel, Shade, day_number
from epifit.report.figures.curves import signal_panel
from epifit.summary import SeasonOutlook, WeeklyCurve


def weeks_panel(weekly: WeeklyCurve, sketch: bool = False) -> Panel:
    """A `sketch` is too small for dots and dashes."""
    count, curves = len(weekly.values), list[Curve]()
    for (name, values), stroke in zip(reversed(weekly.earlier.items()), STROKES, strict=False):
        look = "solid" if sketch else stroke
        curves.insert(
            0, Curve(name, weeks_of(weekly, len(values)), values, None, None, GREY, look, width=1.4 - sketch / 2)
        )
    if weekly.ahead:
        label = f"forecast, {weekly.coverage}%" if weekly.coverage else "forecasts added up"
        ends = np.array([(one.median, one.lower, one.upper) for one in weekly.ahead]).T
        when = weeks_of(weekly, count + len(weekly.ahead))[count - 1 :]
        median, lower, upper = np.column_stack([np.full(3, weekly.values[-1], float), ends])
        curves.append(Curve("", when[:2], median[:2], lower[:2], upper[:2], VERMILION, opacity=0.28))
        curves.append(Curve(label, when[1:], median[1:], lower[1:], upper[1:], VERMILION, opacity=0.28))
    curves.append(Curve("so far", weeks_of(weekly, count), weekly.values, colour=INK))
    return signal_panel(weekly.signal, weekly.kind, " a week" * (not weekly.present), curves)


def weeks_chart(title: str, weekly: WeeklyCurve) -> Chart:
    return Chart(f"{title}: {weekly.signal}", [weeks_panel(weekly)], 280)


def season_chart(
    title: str,
    weekly: WeeklyCurve,
    projection: Projection,
    outlook: SeasonOutlook,
    premises: Premises,
    fit: Sequence[Curve] = (),
) -> Chart:
    """`fit` holds the fitted curve and its reports, which then stand for the weeks so far."""
    panel = weeks_panel(weekly)
    so_far = panel.curves.pop()
    if fit:
        first = fit[0].x.min()  # a fit may begin later than its season
        so_far.label, so_far.width, so_far.y = "", 1.0, np.where(so_far.x <= first, so_far.y, np.nan)
    later = projection.whole.loc[:, projection.last :].iloc[:, WEEKS_AHEAD:]
    if later.shape[1] > 1:
        rest = Curve.of_draws("rest of the season, 90%", later.columns, later.to_numpy(), COLOURS[3], "dashed")
        panel.curves.insert(len(panel.curves) - 2, rest)
    told = {one.name for one in outlook.scenarios}
    for number, measure in enumerate(one for one in premises.measures if one.name in told):
        medians = with_measure(projection, measure, premises).loc[:, projection.last :].median()
        colour = (COLOURS[2], *COLOURS[4:])[number % 3]
        panel.curves.append(Curve(measure.name, medians.index, medians, colour=colour, stroke="dash-dot"))
    panel.curves += [so_far, *fit]
    panel.shades.append(
        Shade(day_number(outlook.peak_week.lower) - 3.5, day_number(outlook.peak_week.upper) + 3.5, "peak week, 90%")
    )
    panel.x.low = min(one.x[np.isfinite(one.y)].min(initial=day_number(projection.last)) for one in panel.curves) - 3
    return Chart(f"{title}: {premises.preset}, {projection.season}", [panel], 280)
