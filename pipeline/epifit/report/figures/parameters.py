"""Charts of parameters: prior against posterior, the corner plot, traces, and estimates from fit to fit."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from contourpy import contour_generator
from scipy.ndimage import gaussian_filter

from epifit.analysis.checks import scales
from epifit.errors import InputError, suggestion
from epifit.fit.window_fit import WindowFit
from epifit.mcmc.sampler import KEPT_PER_WALKER
from epifit.report.drawing.chart import BLUE, COLOURS, GREY, VERMILION, Chart, Curve, Mark, Panel, Scale, Shape

KNOT = r"_\d+$"  # ends the names of knots and steps, as in fatality_2 and alpha_step_3
_HEADLINE = ("R_ref", "lowest_alpha", "half_saturation", "n")
_OF_EPIDEMIC = ("fatality", "immunity_days", "vaccine_against_infection", "vaccine_against_severe")
_LONGEST_LABEL, _BINS, _TRUE = 26, 20, "true (simulated)"


def headline_parameters(window: WindowFit) -> list[str]:
    names = [name for name in window.density.names if name in window.posterior]
    first = _OF_EPIDEMIC if window.epidemic else _HEADLINE
    return sorted(names, key=lambda name: (name not in first, bool(re.search(KNOT, name))))[: len(first)]


def for_plotting(window: WindowFit, name: str) -> tuple[np.ndarray, str, float | None]:
    """Draws over (chain, draw), their label and any true value; in log10 when they span decades."""
    if name not in window.posterior:
        raise InputError(f"The posterior has no {name!r}.{suggestion(name, map(str, window.posterior))}")
    draws, truth = window.posterior[name].to_numpy(), (window.series.truth or {}).get(name)
    lower, upper = np.quantile(draws, [0.02, 0.98])
    if lower > 0 and upper > 15 * lower:
        return np.log10(np.maximum(draws, lower / 100)), f"log10 {name}", truth and np.log10(truth)
    return draws, name, truth


def _ridge(row: float, places: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """The corners of a density that stands on `row`."""
    return np.column_stack([places[[0, *range(len(places)), -1]], row + 0.8 * np.pad(heights / heights.max(), 1)])


def _density(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    heights, edges = np.histogram(draws, 30, range=tuple(np.quantile(draws, [0.001, 0.999])))
    heights = np.convolve(heights, [0.25, 0.5, 0.25])
    return edges[0] + (np.arange(len(heights)) - 0.5) * (edges[1] - edges[0]), heights


def _contours(across: np.ndarray, up: np.ndarray, spans: Sequence[tuple[float, float]]) -> list[Shape]:
    """Around the densest 90% and 50% of the draws."""
    counts, *edges = np.histogram2d(across, up, _BINS, spans)
    heights = np.pad(gaussian_filter(counts, 0.8), 1)  # with a rim of zeros, so that every contour closes
    places = [one[0] + (np.arange(_BINS + 2) - 0.5) * (one[1] - one[0]) for one in edges]
    ordered, lines = np.sort(heights.ravel())[::-1], contour_generator(places[0], places[1], heights.T)
    levels = ordered[np.searchsorted(ordered.cumsum(), np.array([0.9, 0.5]) * ordered.sum())]
    return [Shape(np.asarray(line), BLUE, 0.4) for level in levels for line in lines.lines(level)]


def corner_chart(window: WindowFit) -> Chart:
    columns = [for_plotting(window, name) for name in headline_parameters(window)]
    spans = [(low, high if high > low else low + 1.0) for low, high in (
        np.quantile(draws, [0.002, 0.998]).tolist() for draws, *_ in columns
    )]  # fmt: skip
    panels: list[Panel | None] = []
    for row, (up, name, true_up) in enumerate(columns):
        for column, (across, below, true) in enumerate(columns[: row + 1]):
            panel = Panel(name * (row == column), x=Scale(*spans[column]), x_label=below * (row == len(columns) - 1))
            panel.marks = [] if true is None else [Mark(true, colour=VERMILION)]
            if row == column:
                panel.shapes, panel.y = [Shape(_ridge(0, *_density(up)), BLUE, 0.6)], Scale(0.0, names={})
            else:
                panel.shapes = _contours(across.ravel(), up.ravel(), (spans[column], spans[row]))
                panel.y = Scale(*spans[row], names={} if column else None)
                if true_up is not None:
                    panel.curves = [Curve("", spans[column], [true_up] * 2, colour=VERMILION, width=1)]
            panels.append(panel)
        panels += [None] * (len(columns) - row - 1)
    return Chart(f"{window.series.title}: joint posterior", panels, 120, len(columns))


def trace_chart(window: WindowFit, names: Sequence[str] | None = None) -> Chart:
    names = names or [
        *headline_parameters(window),
        *(name for name in ("T", "lives_saved", "lives_saved_by_vaccination") if name in window.posterior),
    ]
    steps, panels = window.diagnosis.steps if window.diagnosis else KEPT_PER_WALKER, []
    for name in dict.fromkeys(names):
        draws, label, _ = for_plotting(window, name)
        walkers = draws.reshape(len(draws), -1, min(steps, KEPT_PER_WALKER))
        curves = [
            Curve("", np.linspace(0, steps, len(walker)), walker, colour=COLOURS[number % len(COLOURS)], width=0.7)
            for number, ensemble in enumerate(walkers)
            for walker in ensemble[:3]
        ]
        panels.append(Panel(label, curves, Scale(), Scale()))
    for panel in panels[-2:]:
        panel.x_label = "step, after warm-up"
    return Chart(f"{window.series.title}: traces", panels, 90, 2)


def prior_chart(window: WindowFit) -> Chart:
    """All parameters on one axis, in prior SDs, so that narrowing can be compared down the page."""
    by_name, draws, truth = scales(window), window.draws(), window.series.truth or {}
    names = {
        0.3 - row: name if len(name) <= _LONGEST_LABEL else f"…{name[1 - _LONGEST_LABEL :]}"
        for row, name in enumerate(by_name)
    }
    panel = Panel("", x=Scale(), y=Scale(0.7 - len(names), 1.0, names=names), x_label="prior SDs from its centre")
    grid = np.linspace(-3.5, 3.5, 29)
    for row, (name, standardise) in enumerate(by_name.items()):
        panel.shapes.append(Shape(_ridge(-row, grid, np.exp(-0.5 * grid**2)), GREY, 0.35, "prior"))
        panel.shapes.append(Shape(_ridge(-row, *_density(standardise(draws[name]))), BLUE, 0.75, "posterior"))
        if name in truth:
            corners = np.array([[-0.03, 0], [0.03, 0], [0.03, 0.85], [-0.03, 0.85]])
            place = np.array([standardise(np.array(truth[name])), -row])
            panel.shapes.append(Shape(corners + place, VERMILION, 1.0, _TRUE))
    return Chart(f"{window.series.title}: prior against posterior", [panel], 20 + 17 * len(names))


def history_chart(title: str, table: pd.DataFrame) -> Chart:
    panels = []
    for name, fits in list(table.groupby("quantity", sort=False))[:4]:
        curve = Curve("estimate", np.arange(len(fits)), fits["median"], fits["lower"], fits["upper"], stroke="dots")
        names = dict[float, str](list(enumerate(fits["data until"]))[:: -(1 + len(fits) // 4)])
        panels.append(Panel(str(name), [curve], Scale(-0.5, len(fits) - 0.5, names=names), Scale(), "data until"))
    return Chart(f"{title}: from fit to fit", panels, 120, 2)
