"""Figures of parameters: prior against posterior, the corner plot, traces and profiles."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from epifit.analysis.checks import scales
from epifit.errors import InputError, suggestion
from epifit.fit.least_squares.search import EQUALLY_GOOD
from epifit.fit.window_fit import WindowFit
from epifit.mcmc.sampler import KEPT_PER_WALKER
from epifit.report.figures import style
from epifit.report.figures.style import BLUE, COLOURS, GREY, VERMILION, Margins, legend, literal, panels

_HEADLINE = ("R_ref", "lowest_alpha", "half_saturation", "n")
_OF_EPIDEMIC = ("fatality", "immunity_days", "vaccine_against_infection", "vaccine_against_severe")
_LONGEST_LABEL, _PANEL_LABEL = 36, 21


def headline_parameters(window: WindowFit) -> list[str]:
    names = [name for name in window.density.names if name in window.posterior]
    return sorted(names, key=lambda name: name not in (_OF_EPIDEMIC if window.epidemic else _HEADLINE))[
        : len(_HEADLINE)
    ]


def _for_plotting(window: WindowFit, name: str) -> tuple[np.ndarray, str, float | None]:
    """Draws over (chain, draw), their label and any true value; in log10 when they span decades."""
    if name not in window.posterior:
        raise InputError(f"The posterior has no {name!r}.{suggestion(name, map(str, window.posterior))}")
    draws, truth = window.posterior[name].to_numpy(), (window.series.truth or {}).get(name)
    lower, upper = np.quantile(draws, [0.02, 0.98])
    if lower > 0 and upper > 15 * lower:
        return np.log10(np.maximum(draws, lower / 100)), f"log10 {name}", truth and np.log10(truth)
    return draws, name, truth


def _in_lines(label: str) -> str:
    """One that would be wider than its panel is broken at its last underscore."""
    return "_\n".join(label.rsplit("_", 1)) if len(label) > _PANEL_LABEL else label


def corner_figure(window: WindowFit, names: Sequence[str] | None = None) -> Figure:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # corner imports ArviZ, which announces its next version
        import corner

    draws, labels, truths = zip(
        *(_for_plotting(window, name) for name in names or headline_parameters(window)), strict=True
    )
    samples, size = np.column_stack([values.ravel() for values in draws]), max(style.WIDTH, 1.5 * len(labels))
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


def trace_figure(window: WindowFit, names: Sequence[str] | None = None) -> Figure:
    names = names or [
        *headline_parameters(window),
        *(name for name in ("T", "lives_saved", "lives_saved_by_vaccination") if name in window.posterior),
    ]
    names = list(dict.fromkeys(names))
    figure, axes = panels(
        f"{window.series.title}: traces",
        len(names),
        columns=2,
        height=1.6,
        margins=Margins(0.7, 0.6, 0.7, 0.4),
        sharex=True,
    )
    steps = window.diagnosis.steps if window.diagnosis else KEPT_PER_WALKER
    for ax, name in zip(axes, names, strict=True):
        draws, label, _ = _for_plotting(window, name)
        walkers = draws.reshape(len(draws), -1, min(steps, KEPT_PER_WALKER))
        for number, ensemble in enumerate(walkers):
            x, colour = np.linspace(0, steps, ensemble.shape[1]), COLOURS[number % len(COLOURS)]
            ax.plot(x, ensemble[:3].T, color=colour, linewidth=0.6, alpha=0.7)
        ax.set_title(literal(label), fontsize=10, loc="left", y=1.0)
        ax.yaxis.set_major_locator(MaxNLocator(3))
    for ax in axes[-2:]:
        ax.set_xlabel("step, after warm-up")
    return figure


def _ridge(row: float, places: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """The corners of a density that stands on `row`."""
    return np.column_stack([places[[0, *range(len(places)), -1]], row - 0.8 * np.pad(heights / heights.max(), 1)])


def _density(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    heights, edges = np.histogram(draws, 30, range=tuple(np.quantile(draws, [0.001, 0.999])))
    heights = np.convolve(heights, [0.25, 0.5, 0.25])
    return edges[0] + (np.arange(len(heights)) - 0.5) * (edges[1] - edges[0]), heights


def prior_figure(window: WindowFit) -> Figure:
    """All parameters on one axis, in prior SDs, so that narrowing can be compared down the page."""
    by_name, draws, truth = scales(window), window.draws(), window.series.truth or {}
    labels = [name if len(name) <= _LONGEST_LABEL else f"…{name[-_LONGEST_LABEL:]}" for name in by_name]
    margins = Margins(0.3 + 0.085 * max(map(len, labels)), 0.6, 0.8)
    title = f"{window.series.title}: prior against posterior"
    figure, (ax,) = panels(title, height=0.8 + 0.25 * len(by_name), margins=margins)
    grid, priors, posteriors = np.linspace(-3.5, 3.5, 60), [], []
    for row, (name, standardise) in enumerate(by_name.items()):
        priors.append(_ridge(row, grid, np.exp(-0.5 * grid**2)))
        posteriors.append(_ridge(row, *_density(standardise(draws[name]))))
        ax.text(-0.01, row - 0.3, literal(labels[row]), transform=ax.get_yaxis_transform(), ha="right", va="center")
        if name in truth:
            ax.plot([standardise(np.array(truth[name]))] * 2, [row, row - 0.85], color=VERMILION, linewidth=2)
    for ridges, colour, opacity in ((priors, GREY, 0.35), (posteriors, BLUE, 0.75)):
        ax.add_collection(PolyCollection(ridges, facecolors=colour, alpha=opacity, linewidths=0))
    ax.autoscale_view()
    ax.set(yticks=[], ylim=(len(by_name) - 0.7, -1.2), xlabel="prior standard deviations from the prior's centre")
    keys = {"prior": GREY, "posterior": BLUE} | ({"true (simulated)": VERMILION} if truth else {})
    handles = [Line2D([], [], color=colour, linewidth=4, label=label) for label, colour in keys.items()]
    legend(ax, handles=handles, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1.0))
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


def history_figure(title: str, table: pd.DataFrame) -> Figure:
    by_quantity = list(table.groupby("quantity", sort=False))[:4]
    figure, axes = panels(f"{title}: from fit to fit", len(by_quantity), columns=2, height=1.9)
    for ax, (name, fits) in zip(axes, by_quantity, strict=True):
        places, labelled = np.arange(len(fits)), slice(None, None, -(1 + len(fits) // 4))
        errors = fits["median"] - fits["lower"], fits["upper"] - fits["median"]
        ax.errorbar(places, fits["median"], errors, fmt="o", color=BLUE, markersize=4)
        ax.set_xticks(places[labelled], fits["data until"].to_numpy()[labelled], fontsize=9)
        ax.set(xlim=(-0.5, len(fits) - 0.5), xlabel="data until")
        ax.set_title(literal(str(name)), fontsize=10, loc="left")
    return figure
