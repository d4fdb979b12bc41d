"""A chart of the study's experiments, for one fit."""

import numpy as np
import pandas as pd

from epifit.report.drawing.chart import COLOURS, INK, Chart, Curve, Panel, Scale
from epifit.wording import number


def experiments_chart(title: str, effects: pd.DataFrame, response: pd.DataFrame) -> Chart:
    alphas = effects["alpha"].unique()
    # Where few are infected as fitted, a ratio can reach the hundreds, and would flatten all the others.
    top = 1.1 * np.clip(effects["upper"].max(), 1e-3, 3 * max(effects["median"].max(), 0.5))
    held = Panel(
        "infected, relative to as fitted",
        x=Scale(-0.5, len(alphas) - 0.5, names={place: f"{alpha:g}" for place, alpha in enumerate(alphas)}),
        y=Scale(0.0, top),
        x_label="α"
        + f"; ranges run off the top, to {number(effects['upper'].max(), 2)}" * bool(effects["upper"].max() > top),
    )
    for side, (acts_on, rows) in enumerate(effects.groupby("acts_on")):
        places = np.arange(len(rows)) + 0.2 * side - 0.1
        curve = Curve(str(acts_on), places, rows["median"], rows["lower"], rows["upper"], COLOURS[1 + side], "dots")
        held.curves.append(curve)
    curves = [
        Curve("in proportion", response["dose"], response["dose"], colour=INK, stroke="dotted"),
        Curve("fitted", response["dose"], response["median"], response["lower"], response["upper"]),
    ]
    risk = Panel(
        "risk, as a share of its peak", curves, Scale(kind="log"), x_label="virus pool, as a share of its peak"
    )
    return Chart(f"{title}: further interventions", [held, risk], columns=2)
