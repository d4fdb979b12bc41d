"""A chart drawn by matplotlib: as a figure to change in Python, and as the PNG file that lies beside its page."""

import io
import warnings
from collections.abc import Sequence
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from epifit.report.drawing.axes import axes_of, left_margin
from epifit.report.drawing.chart import GREY, SHADE_OPACITY, Chart, Key, Panel
from epifit.report.figures import style
from epifit.report.figures.style import literal

_STYLES = {"solid": "-", "dashed": "--", "dash-dot": "-.", "dotted": ":", "dots": "o"}
# A PNG file's layout, in pixels.
_WIDTH, _MARGIN, _LINE, _LETTER, _DPI = 900, 14, 20, 7, 100


def draw_marks(ax: Axes, panel: Panel) -> None:
    """All of a panel but its axes."""

    def xs(values: Any) -> Any:
        hours = np.rint(24 * np.asarray(values, float)).astype("int64").astype("datetime64[h]")[()]
        return hours if panel.x.kind == "date" else values

    if panel.shapes:
        colours = [(shape.colour, shape.opacity) for shape in panel.shapes]
        ax.add_collection(PolyCollection([shape.corners for shape in panel.shapes], facecolors=colours, linewidths=0))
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
            place = {"xy": (xs(mark.x), 1), "xycoords": ("data", "axes fraction"), "xytext": (2, 0)}
            upright = {"rotation": 90, "va": "top", "fontsize": 7}
            ax.annotate(literal(mark.label), **place, textcoords="offset points", annotation_clip=True, **upright)
    for text in panel.texts:
        aligned: dict[str, Any] = {"ha": "left", "fontsize": 9.5} if text.left else {"ha": "center", "fontsize": 8}
        ax.text(text.x, text.y, literal(text.text), color=text.colour, va="center", **aligned)
    if panel.level is not None:
        ax.axhline(panel.level, color=GREY, linewidth=1)


def _handle(key: Key) -> Line2D | Patch:
    if key.stroke == "none":
        return Patch(color=key.colour, alpha=key.opacity, linewidth=0, label=literal(key.label))
    look: dict[str, Any] = {"linestyle": _STYLES[key.stroke]}
    if key.stroke == "dots":
        look = {"linestyle": "", "marker": "o", "markersize": 4}
    return Line2D([], [], color=key.colour, label=literal(key.label), **look)


def as_figure(chart: Chart, given: Axes | Sequence[Axes] | None = None) -> Figure:
    """On `given` axes, the first panels are drawn, one on each."""
    dated = all(panel.x.kind == "date" for panel in chart.drawn)
    if given is None:
        figure, axes = style.panels(chart.title, len(chart.drawn), chart.columns, 0.5 + chart.height / 90, sharex=dated)
    else:
        figure, axes = style.given_axes(given)
    for ax, panel in zip(axes, chart.drawn, strict=False):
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
    if given is not None and (keys := Chart("", chart.drawn[: len(axes)]).keys):
        style.legend(axes[0], handles=list(map(_handle, keys)))
    elif given is None and (keys := chart.keys):
        figure.legend(handles=list(map(_handle, keys)), loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure


def _draw_as_in_page(ax: Axes, chart: Chart, panel: Panel) -> None:
    across, up = axes_of(chart, panel)
    ax.set(xlim=(across.low, across.high), ylim=(up.low, up.high), axisbelow=True)
    ax.set_xlabel(literal(panel.x_label), fontsize=9)
    ax.tick_params(labelsize=8.5, color=GREY, left=False)
    ax.yaxis.grid(color="#e3e7ea")
    draw_marks(ax, panel)
    for which, axis, ours in (("x", ax.xaxis, across), ("y", ax.yaxis, up)):
        if ours.log:
            style.log_axis(ax, which)
        axis.set_ticks(list(ours.ticks), [literal(name) for name in ours.ticks.values()])
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set(visible=bool(across.ticks), color=GREY)


def as_png(chart: Chart) -> bytes:
    """Laid out by fixed sizes, with the page's own ticks. Constrained layout would draw each figure twice."""
    keys, left = chart.keys, left_margin(chart) + 6
    abreast = max(1, _WIDTH // (50 + _LETTER * max((len(key.label) for key in keys), default=0)))
    top = 36 + _LINE * -(-len(keys) // abreast)
    above, below = (_LINE * any(getattr(one, name) for one in chart.drawn) for name in ("label", "x_label"))
    cell, row = (_WIDTH - 2 * _MARGIN) // chart.columns, above + chart.height + below + 34
    size = np.array([_WIDTH, top + row * -(-len(chart.panels) // chart.columns)])
    figure = Figure(size / _DPI)

    def place(x: float, down: float) -> tuple[float, float]:
        return x / size[0], 1 - down / size[1]

    figure.text(*place(_MARGIN, 24), literal(chart.title), fontsize=12)
    if keys:
        corner = {"loc": "upper left", "bbox_to_anchor": place(_MARGIN, 36), "borderpad": 0, "borderaxespad": 0}
        figure.legend(handles=list(map(_handle, keys)), ncols=abreast, frameon=False, fontsize=9, **corner)
    for number, panel in enumerate(chart.panels):
        if panel:
            down, along = divmod(number, chart.columns)
            x, y, width = _MARGIN + cell * along, top + row * down + above + 6, cell - left - _MARGIN
            ax = figure.add_axes((*place(x + left, y + chart.height), *(width, chart.height) / size))
            figure.text(*place(x, y - 10), literal(panel.label), fontsize=9.5)
            _draw_as_in_page(ax, chart, panel)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script is still right in the page
        figure.savefig(buffer := io.BytesIO(), format="png", dpi=_DPI, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()
