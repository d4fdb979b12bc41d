"""The look that matplotlib's figures share. Nothing here touches its global state."""

import io
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epifit.errors import InputError
from epifit.report.drawing import chart
from epifit.report.drawing.axes import short

COLOURS, BLUE, VERMILION, INK, GREY = chart.COLOURS, chart.BLUE, chart.VERMILION, chart.INK, chart.GREY
DASHES = ("-", "--", "-.", ":")
WIDTH = 8.2
# By the ticks' step, from years to seconds: for a tick, for the axis's corner, and for the first tick of a larger unit.
_DATE_FORMATS = (["%Y", "%b", *["%d %b"] * 4], ["", *["%Y"] * 5], ["", "%Y", *["%d %b"] * 4])


class Drawing(Figure):
    """A figure that shows itself in Jupyter without pyplot."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png", dpi=90)
        return buffer.getvalue()


def literal(text: str) -> str:
    """Keep matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")


def panels(
    title: str, count: int = 1, columns: int = 1, height: float = 2.7, **shared: Any
) -> tuple[Figure, list[Axes]]:
    rows = -(-count // columns)
    figure = Drawing(figsize=(WIDTH, 0.6 + rows * height), layout="constrained")
    figure.suptitle(literal(title), fontweight="bold", wrap=True)
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())
    for spare in axes[count:]:
        spare.remove()
    for ax in axes[:count]:
        ax.spines[["top", "right"]].set_visible(False)
        ax.yaxis.set_major_formatter(short)
    return figure, axes[:count]


def given_axes(given: Any) -> tuple[Figure, list[Axes]]:
    axes = list(np.ravel(np.asarray(given, object)))
    if not axes or not all(isinstance(ax, Axes) for ax in axes):
        raise InputError("ax must be a matplotlib Axes, or several of them, as plt.subplots() gives.")
    return axes[0].figure.figure, axes  # the root of any subfigure


def date_axis(ax: Axes, most: int = 9) -> None:
    locator = dates.AutoDateLocator(minticks=2, maxticks=most)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, None, *_DATE_FORMATS))
    ax.margins(x=0.01)


def log_axis(ax: Axes, which: str = "y") -> None:
    getattr(ax, f"set_{which}scale")("log")
    axis = getattr(ax, f"{which}axis")
    low, high = axis.get_view_interval()
    if high < 10 * low:
        axis.set_major_locator(ticker.MaxNLocator(3))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1.0, 3.0) if high < 100 * low else (1.0,), numticks=5))
    axis.set_major_formatter(short)
    axis.set_minor_locator(ticker.NullLocator())


def band(ax: Axes, x: Any, draws: np.ndarray, colour: str, label: str | None = None, dash: str = "-") -> None:
    """The median and central 90% of `draws`, which is (draw, x)."""
    lower, median, upper = (np.nanquantile if np.isnan(draws).any() else np.quantile)(draws, [0.05, 0.5, 0.95], axis=0)
    ax.fill_between(x, lower, upper, color=colour, alpha=0.2, linewidth=0)
    ax.plot(x, median, color=colour, linestyle=dash, label=label and literal(label))


def mark_projection(ax: Axes, last_data: Any, end: Any) -> None:
    if end > last_data:
        ax.axvspan(last_data, end, color=GREY, alpha=0.13, linewidth=0, label="projection, past the data")


def legend(ax: Axes, **options: Any) -> None:
    ax.legend(frameon=False, fontsize=9, **options)
