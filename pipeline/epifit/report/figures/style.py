"""The look that all figures share. Nothing here touches matplotlib's global state."""

import io
from typing import Any, NamedTuple

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epifit.wording import number

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9")
BLUE, VERMILION = COLOURS[:2]
DASHES = ("-", "--", "-.", ":")
INK, GREY = "#1b1f23", "#8a939b"
WIDTH, _RIGHT_MARGIN = 8.2, 0.25
_LONGEST_TITLE = 68  # in characters, on one line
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


def short(value: float, _: object = None) -> str:
    for size, suffix in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:g}{suffix}"
    return number(value, 4).replace(".000e", "e")


class Margins(NamedTuple):
    """In inches. For figures whose labels are of a known size, since measuring them takes longer than drawing."""

    left: float = 0.95
    bottom: float = 0.5
    top: float = 0.45
    between_rows: float = 0.2


def _place(figure: Figure, axes: list[Axes], columns: int, margins: Margins) -> None:
    (width, height), rows = figure.get_size_inches(), -(-len(axes) // columns)
    across = (width - _RIGHT_MARGIN) / columns - margins.left
    down = (height - margins.top - margins.bottom - (rows - 1) * margins.between_rows) / rows
    figure.subplots_adjust(
        margins.left / width,
        margins.bottom / height,
        1 - _RIGHT_MARGIN / width,
        1 - margins.top / height,
        margins.left / across,
        margins.between_rows / down,
    )
    for ax in axes:
        ax.xaxis.set_label_coords(0.5, -0.3 / down)
        ax.yaxis.set_label_coords(-0.68 / across, 0.5)


def panels(
    title: str, count: int = 1, columns: int = 1, height: float = 2.7, margins: Margins | None = None, **shared: Any
) -> tuple[Figure, list[Axes]]:
    rows, long_title = -(-count // columns), len(title) > _LONGEST_TITLE
    margins = None if long_title else margins
    figure = Drawing(figsize=(WIDTH, 0.6 + rows * height), layout="none" if margins else "constrained")
    top = {"y": 1 - 0.08 / figure.get_figheight()} if margins else {}
    figure.suptitle(literal(title), fontweight="bold", wrap=not margins, **top)
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())
    for spare in axes[count:]:
        spare.remove()
    for ax in axes[:count]:
        ax.spines[["top", "right"]].set_visible(False)
        ax.yaxis.set_major_formatter(short)
    if margins:
        _place(figure, axes[:count], columns, margins)
    return figure, axes[:count]


def date_axis(ax: Axes, most: int = 9) -> None:
    locator = dates.AutoDateLocator(minticks=2, maxticks=most)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, None, *_DATE_FORMATS))
    ax.margins(x=0.01)


def signal_axis(ax: Axes, name: str, kind: str, per: str) -> None:
    """`per` is what a count is for, such as " a week"."""
    units = {"count": per, "share": ", share of all", "rate": " per 100,000", "concentration": ", as measured"}
    ax.set(ylabel=name + units[kind], ylim=(0, None))
    if kind == "share":
        ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.4g}%")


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
