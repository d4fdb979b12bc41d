"""The figures of a fit that only matplotlib draws: for Python, for the paper objective and for the studies."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epifit.fit.least_squares.search import EQUALLY_GOOD
from epifit.fit.window_fit import WindowFit
from epifit.report.drawing.chart import BLUE, GREY, VERMILION
from epifit.report.drawing.figure import draw_marks
from epifit.report.figures import style
from epifit.report.figures.curves import paper_panel
from epifit.report.figures.parameters import for_plotting, headline_parameters
from epifit.report.figures.style import literal, panels

_PANEL_LABEL = 21


def draw_paper_fit(ax: Axes, window: WindowFit, until: pd.Timestamp | None = None) -> None:
    panel = paper_panel(window, until)
    for curve in panel.curves:  # a small panel's legend has room only for the lines
        curve.label = "" if curve.stroke == "dots" else curve.label
    draw_marks(ax, panel)


def draw_interventions(ax: Axes, effects: pd.DataFrame) -> None:
    for side, (colour, (acts_on, rows)) in enumerate(zip(style.COLOURS, effects.groupby("acts_on"), strict=False)):
        errors = rows["median"] - rows["lower"], rows["upper"] - rows["median"]
        places = np.arange(len(rows)) + 0.4 * side - 0.2
        ax.bar(
            places, rows["median"], 0.38, yerr=errors, color=colour, label=acts_on, hatch="//" * side, edgecolor="white"
        )
        ax.set_xticks(np.arange(len(rows)), [f"α = {alpha:g}" for alpha in rows["alpha"]])


def _in_lines(label: str) -> str:
    """One that would be wider than its panel is broken at its last underscore."""
    return "_\n".join(label.rsplit("_", 1)) if len(label) > _PANEL_LABEL else label


def corner_figure(window: WindowFit, names: Sequence[str] | None = None, given: Any = None) -> Figure:
    """On `given` axes, each has the first parameter against one of the next."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # corner imports ArviZ, which announces its next version
        import corner

    draws, labels, truths = zip(
        *(for_plotting(window, name) for name in names or headline_parameters(window)), strict=True
    )
    samples, size = np.column_stack([values.ravel() for values in draws]), max(style.WIDTH, 1.5 * len(labels))
    if given is not None:
        owner, axes = style.given_axes(given)
        for ax, label, column in zip(axes, labels[1:], samples.T[1:], strict=False):
            corner.hist2d(samples[:, 0], column, ax=ax, color=BLUE, levels=(0.5, 0.9), smooth=1.0, quiet=True)
            ax.set(xlabel=literal(labels[0]), ylabel=literal(label))
        return owner
    figure = style.Drawing(figsize=(size, size))
    corner.corner(
        samples,
        fig=figure,
        labels=[literal(_in_lines(label)) for label in labels],
        truths=truths,
        truth_color=VERMILION,
        color=BLUE,
        range=np.quantile(samples, [0.002, 0.998], axis=0).T,
        levels=(0.5, 0.9),
        smooth=1.0,
        plot_datapoints=False,
        plot_density=False,
        fill_contours=True,
        no_fill_contours=True,  # of white beneath them
        max_n_ticks=3,
        labelpad=0.08,
        quiet=True,
    )
    figure.subplots_adjust(left=1.0 / size, bottom=1.0 / size, right=0.98, top=1 - 0.5 / size)
    figure.suptitle(literal(f"{window.series.title}: joint posterior"), fontweight="bold")
    return figure


def profile_figure(window: WindowFit, profile: pd.DataFrame) -> Figure:
    names = window.least_squares.names
    figure, axes = panels(
        f"{window.series.title}: profiles", len(names), columns=min(3, len(names)), height=1.8, sharey=True
    )
    for number, (ax, name) in enumerate(zip(axes, names, strict=True)):
        own = profile[profile["parameter"] == name]
        ax.plot(own["value"], own["sse"] / window.objective_value, ".-", color=BLUE)
        ax.plot(window.best[name], 1.0, "o", color=VERMILION)
        ax.axhline(EQUALLY_GOOD, color=GREY, linestyle="--", linewidth=1)
        ax.set(xlabel=name, ylim=(0.9, 2.0), ylabel="" if number % 3 else "sse, relative to the best")
        style.log_axis(ax, "x")
    return figure
