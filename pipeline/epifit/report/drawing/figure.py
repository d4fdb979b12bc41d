"""A chart as a matplotlib figure, for those who want to change it in Python."""

from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from epifit.report.drawing.axes import axes_of
from epifit.report.drawing.chart import GREY, SHADE_OPACITY, Chart, Key, Panel
from epifit.report.figures import style
from epifit.report.figures.style import literal

_STYLES = {"solid": "-", "dashed": "--", "dash-dot": "-.", "dotted": ":", "dots": "o"}


def draw_marks(ax: Axes, panel: Panel) -> None:
    """All of a panel but its axes."""

    def xs(values: Any) -> Any:
        hours = np.rint(24 * np.asarray(values, float)).astype("int64").astype("datetime64[h]")[()]
        return hours if panel.x.kind == "date" else values

    for shape in panel.shapes:
        ax.fill(xs(shape.corners[:, 0]), shape.corners[:, 1], color=shape.colour, alpha=shape.opacity, linewidth=0)
    for one in panel.curves:
        if one.banded and one.stroke == "dots":
            ax.vlines(xs(one.x), one.lower, one.upper, color=one.colour)
        elif one.banded:
            ax.fill_between(xs(one.x), one.lower, one.upper, color=one.colour, alpha=one.opacity, linewidth=0)
        if one.stroke != "none":
            sizes = {"linewidth": 0.75 * one.width, "markersize": 1.3 * one.radius}
            ax.plot(xs(one.x), one.y, _STYLES[one.stroke], color=one.colour, label=literal(one.label), **sizes)
    for shade in panel.shades:
        look = {"color": shade.colour, "alpha": SHADE_OPACITY, "linewidth": 0, "label": literal(shade.label)}
        ax.axvspan(xs(shade.first), xs(shade.last), **look)
        if shade.colour != GREY:
            corner = {"xy": (xs(shade.last), 1), "xycoords": ("data", "axes fraction"), "ha": "right", "va": "top"}
            ax.annotate(literal(shade.label), **corner, fontsize=8, color=shade.colour)
    for mark in panel.marks:
        ax.axvline(xs(mark.x), color=mark.colour, linewidth=1, linestyle="--" if mark.dashed else "-")
        if mark.label:
            place = {"xy": (xs(mark.x), 1), "xycoords": ("data", "axes fraction"), "xytext": (2, 0), "va": "top"}
            ax.annotate(literal(mark.label), **place, textcoords="offset points", rotation=90, fontsize=7)
    for text in panel.texts:
        ax.text(text.x, text.y, literal(text.text), color=text.colour, ha="center", va="center", fontsize=8)
    if panel.level is not None:
        ax.axhline(panel.level, color=GREY, linewidth=1)


def _handle(key: Key) -> Line2D | Patch:
    if key.stroke == "none":
        return Patch(color=key.colour, alpha=key.opacity, linewidth=0, label=literal(key.label))
    look: dict[str, Any] = {"linestyle": _STYLES[key.stroke]}
    if key.stroke == "dots":
        look = {"linestyle": "", "marker": "o", "markersize": 4}
    return Line2D([], [], color=key.colour, label=literal(key.label), **look)


def as_figure(chart: Chart) -> Figure:
    dated = all(panel.x.kind == "date" for panel in chart.drawn)
    figure, axes = style.panels(chart.title, len(chart.drawn), chart.columns, 0.5 + chart.height / 90, sharex=dated)
    for ax, panel in zip(axes, chart.drawn, strict=True):
        draw_marks(ax, panel)
        if dated:
            style.date_axis(ax)
        across, up = axes_of(chart, panel)
        ax.set(xlim=(across.low, across.high), ylim=(up.low, up.high), xlabel=literal(panel.x_label))
        if dated:
            ax.set_ylabel(literal(fill(panel.label, chart.height // 6)))
        else:
            ax.set_title(literal(panel.label), fontsize=10, loc="left")
        for which, scale in (("x", panel.x), ("y", panel.y)):
            axis = getattr(ax, f"{which}axis")
            if scale.names is not None:
                axis.set_ticks(list(scale.names), [literal(name) for name in scale.names.values()])
            elif scale.kind == "log":
                style.log_axis(ax, which)
            elif scale.kind == "percent":
                axis.set_major_formatter(PercentFormatter(1.0))
    if keys := chart.keys:
        figure.legend(handles=list(map(_handle, keys)), loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure
