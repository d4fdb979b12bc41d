"""Charts of a whole epidemic: who was immune and why, and its outcomes with and without the doses."""

import numpy as np
import pandas as pd

from epifit.analysis.curves import Replay
from epifit.errors import InputError
from epifit.fit.window_fit import WindowFit
from epifit.report.drawing.chart import BLUE, COLOURS, INK, VERMILION, Chart, Curve, Mark, Panel, Scale, day_number
from epifit.report.figures.curves import scenario_curves
from epifit.solve import immunity


def immunity_chart(window: WindowFit) -> Chart:
    if not (whole := window.epidemic):
        raise InputError("Only a whole epidemic has an immunity model. Fit with --model whole-epidemic.")
    replay, shares = Replay(window, 300), Scale(0.0, 1.0, "percent")
    wanted = immunity.BY_INFECTION, immunity.BY_VACCINE, immunity.EVER_INFECTED
    curves, dates = whole.fitted_epidemic(replay.values).curves(wanted), replay.dates()
    infection, doses = np.median(curves[:2], axis=2)
    protected = Panel(
        "protected from infection", [Curve("by an infection", dates, infection, colour=VERMILION)], y=shares
    )
    if whole.population.campaign:
        protected.curves.append(Curve("by doses alone", dates, doses, colour=BLUE, stroke="dashed"))
        protected.curves.append(Curve("by either", dates, infection + doses, colour=INK))
    protected.marks = [
        Mark(day_number(dates[int(one.day)]), one.title)
        for one in whole.population.takeovers
        if 0 < one.day < len(dates)
    ]
    ever = Curve.of_draws("ever infected, 90%", dates, curves[2].T, COLOURS[2])
    return Chart(f"{window.series.title}: immunity", [protected, Panel("ever infected", [ever], y=shares)])


def doses_chart(window: WindowFit, kind: str, totals: dict[str, np.ndarray], dates: pd.DatetimeIndex) -> Chart:
    """`totals` are cumulative, over (set, day), by scenario."""
    curves = scenario_curves(dates, totals)
    for signal in (signal for signal in window.density.observed if signal.name == kind):
        every = slice(None, None, max(len(signal.ends) // 40, 1))
        reported = signal.reports.cumsum() + curves[0].y[int(signal.starts[0])] * (not signal.design.undercount)
        when = window.density.design.dates(signal.ends[every])
        curves.append(Curve("reported", when, reported[every], colour=INK, stroke="dots"))
    return Chart(
        f"{window.series.title}: {kind} with and without the doses", [Panel(f"cumulative {kind}", curves)], 300
    )
