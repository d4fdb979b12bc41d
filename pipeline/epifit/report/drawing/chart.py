"""What a picture shows, as plain data. It is drawn as SVG in its page, and by matplotlib elsewhere."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9")
BLUE, VERMILION = COLOURS[:2]
INK, GREY = "#1b1f23", "#8a939b"

Stroke = Literal["solid", "dashed", "dash-dot", "dotted", "dots", "none"]
STROKES: tuple[Stroke, ...] = ("solid", "dashed", "dash-dot", "dotted")
_UNITS = {"share": ", share of all", "rate": " per 100,000", "concentration": ", as measured"}


def numbers(values: Any) -> np.ndarray:
    """Dates become days since 1970."""
    found = np.asarray(values)
    return (found.astype("datetime64[D]") if found.dtype.kind == "M" else found).astype(float)


def day_number(when: Any) -> float:
    return float(np.datetime64(when, "D").astype(float))


def signal_label(name: str, kind: str, per: str) -> str:
    """`per` is what a count is for, such as " a week"."""
    return name + _UNITS.get(kind, per)


@dataclass
class Curve:
    """`lower` and `upper` make a band, or with dots a bar on each. Without a label it is neither listed nor read."""

    label: str
    x: Any
    y: Any
    lower: Any = None
    upper: Any = None
    colour: str = BLUE
    stroke: Stroke = "solid"
    opacity: float = 0.22  # of the band
    width: float = 2.0
    exact: bool = False  # as reported, and so read with all its digits
    pointed: bool = True  # False if it is in the legend, but its heights mean nothing

    def __post_init__(self) -> None:
        self.x, self.y = numbers(self.x), numbers(self.y)
        if self.banded:
            self.lower, self.upper = numbers(self.lower), numbers(self.upper)

    @property
    def banded(self) -> bool:
        return self.lower is not None

    @property
    def radius(self) -> float:
        return 3.0 if len(self.x) < 60 else 2.0

    @classmethod
    def of_draws(cls, label: str, x: Any, draws: np.ndarray, colour: str = BLUE, stroke: Stroke = "solid") -> "Curve":
        """The median and central 90% of `draws`, which is (draw, x)."""
        median, lower, upper = found = np.quantile(draws, [0.5, 0.05, 0.95], axis=0)
        if (partly := np.isnan(median) & ~np.isnan(draws).all(axis=0)).any():
            found[:, partly] = np.nanquantile(draws[:, partly], [0.5, 0.05, 0.95], axis=0)
        return cls(label, x, median, lower, upper, colour, stroke)


class Shape(NamedTuple):
    corners: np.ndarray  # over (corner, x and y)
    colour: str
    opacity: float = 1.0
    label: str = ""
    link: str | None = None


class Shade(NamedTuple):
    first: float
    last: float
    label: str
    colour: str = GREY


class Mark(NamedTuple):
    """An upright line."""

    x: float
    label: str = ""
    dashed: bool = False
    colour: str = GREY


class Text(NamedTuple):
    x: float
    y: float
    text: str
    colour: str = INK
    left: bool = False  # it begins at `x`, and is not centred there


@dataclass
class Scale:
    """An end that is None goes by the data. `names` are the ticks, by place; with none at all the axis is bare."""

    low: float | None = None
    high: float | None = None
    kind: Literal["number", "log", "percent", "date"] = "number"
    names: dict[float, str] | None = None


@dataclass
class Panel:
    label: str
    curves: list[Curve] = field(default_factory=list)
    x: Scale = field(default_factory=lambda: Scale(kind="date"))
    y: Scale = field(default_factory=lambda: Scale(0.0))
    x_label: str = ""
    level: float | None = None  # a line across, as at R = 1
    shapes: list[Shape] = field(default_factory=list)
    shades: list[Shade] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)


class Key(NamedTuple):
    """An entry of the legend."""

    label: str
    colour: str
    stroke: Stroke
    opacity: float  # of the patch behind it


@dataclass
class Chart:
    """Panels fill rows of `columns`, and None leaves a gap. `height` is each one's, in pixels."""

    title: str
    panels: Sequence[Panel | None]
    height: int = 190
    columns: int = 1

    @property
    def drawn(self) -> list[Panel]:
        return [panel for panel in self.panels if panel]

    @property
    def keys(self) -> list[Key]:
        found = []
        for panel in self.drawn:
            found += [
                Key(one.label, one.colour, one.stroke, one.opacity * (one.banded and one.stroke != "dots"))
                for one in reversed(panel.curves)
            ]
            found += [Key(one.label, one.colour, "none", one.opacity) for one in panel.shapes]
            found += [Key(one.label, one.colour, "none", SHADE_OPACITY) for one in panel.shades]
        return list({key.label: key for key in found if key.label}.values())


SHADE_OPACITY = 0.14
