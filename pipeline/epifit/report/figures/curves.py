"""Figures over time: the fit to the data, alpha and R, and scenarios."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import date2num
from matplotlib.figure import Figure

from epifit.analysis.curves import Replay
from epifit.analysis.scenarios import main_outcome
from epifit.analysis.statements.signals_used import fitted_signals
from epifit.analysis.stitching import fitted_counts, transmission, transmission_draws
from epifit.fit.record import FitRecord
from epifit.fit.window_fit import WindowFit
from epifit.report.figures import style
from epifit.report.figures.style import BLUE, INK, VERMILION, Margins, band, date_axis, legend, panels
from epifit.settings.sections import Intervention


def _mark_dates(axes: Sequence[Axes], known: Sequence[Intervention]) -> None:
    """A line at each known date that the axes show, dashed for an end or an easing. The last panel names them."""
    first, last = axes[0].get_xlim()
    for one in known:
        for when, label, lifts in ((one.start, one.name, one.eases), (one.end, f"{one.name} ends", not one.eases)):
            if when is None or not first <= date2num(when) <= last:
                continue
            for ax in axes:
                ax.axvline(when, color=style.GREY, linewidth=1, linestyle="--" if lifts else "-", zorder=0)
            text = style.literal(label if len(label) <= 26 else f"{label[:25]}…")
            place = {"xy": (when, 1), "xycoords": ("data", "axes fraction"), "xytext": (2, 0)}
            axes[-1].annotate(text, **place, textcoords="offset points", rotation=90, ha="left", va="top", fontsize=7)


def mark_provisional(ax: Axes, window: WindowFit, name: str) -> None:
    design = window.density.design
    if name in design.signals and (first := design.signals[name].provisional_from) is not None:
        ax.axvspan(*design.dates((first - 0.5, design.context.days - 0.5)), color=VERMILION, alpha=0.12, linewidth=0)
        place = {"xy": (design.end, 1), "xycoords": ("data", "axes fraction"), "ha": "right", "va": "top"}
        ax.annotate("provisional", **place, fontsize=8, color=VERMILION)


def _counts_fit(record: FitRecord) -> Figure:
    by_series = dict(list(fitted_counts(record).groupby("series", sort=False)))
    signals = fitted_signals(record.windows)
    figure, axes = panels(f"{record.series.title}: data and fit", len(by_series), margins=Margins(), sharex=True)
    for ax, (name, weeks) in zip(axes, by_series.items(), strict=True):
        when, per_week = (
            weeks["week_ending"],
            (1.0 if signals[name].daily else 7.0) / weeks["days"] if signals[name].is_total else 1.0,
        )
        for kind, label, opacity in (
            ("predicted", "90% of reports", 0.15),
            ("expected", "90% for the curve", 0.3),
        ):
            if f"{kind}_lower" in weeks:
                edges = weeks[f"{kind}_lower"] * per_week, weeks[f"{kind}_upper"] * per_week
                ax.fill_between(when, *edges, color=BLUE, alpha=opacity, linewidth=0, label=label)
        ax.plot(when, weeks["expected"] * per_week, color=BLUE, label="fit")
        ax.plot(
            when,
            weeks["reported"] * per_week,
            "o",
            color=INK,
            markersize=4 if len(weeks) < 60 else 2.5,
            label="reported",
        )
        per = f" a {signals[name].period}" if signals[name].is_total else ""
        style.signal_axis(ax, name, signals[name].noise.kind, per)
        mark_provisional(ax, record.latest, name)
        date_axis(ax)
    _mark_dates(axes, record.premises.interventions)
    legend(axes[0])
    return figure


def draw_paper_fit(ax: Axes, window: WindowFit, until: pd.Timestamp | None = None, group: str = "accepted") -> None:
    """Both series of the paper objective, with the band of a set of good fits."""
    objective = window.least_squares
    data, dates = objective.data, Replay(window, 1).dates(until)
    best = objective.fitted(objective.curves(window.best_values, len(dates)))
    others = objective.fitted(objective.curves(window.draws(500, group), len(dates)))
    labels = ("active" if data.active else "total cases", "removed")
    for label, colour, dash, observed, line, spread in zip(
        labels, (BLUE, VERMILION), style.DASHES, (data.first, data.removed), best, others, strict=False
    ):
        ax.fill_between(dates, *np.nanquantile(spread, [0.05, 0.95], axis=0), color=colour, alpha=0.2, linewidth=0)
        ax.plot(data.dates, observed, "o", color=colour, markersize=2.5, alpha=0.6, markeredgewidth=0)
        ax.plot(dates, line[0], color=colour, linestyle=dash, label=label)
    style.mark_projection(ax, data.dates[-1], dates[-1])


def fit_figure(record: FitRecord, until: pd.Timestamp | None = None) -> Figure:
    if record.latest.problem.observed:
        return _counts_fit(record)
    figure, (ax,) = panels(f"{record.series.title}: data (dots) and fit", height=3.6)
    draw_paper_fit(ax, record.latest, until)
    factor = record.premises.underreporting
    ax.set(ylabel="people" + (f" (counts × {factor:g})" if factor != 1 else ""), ylim=(0, None))
    date_axis(ax)
    legend(ax)
    return figure


def transmission_figure(record: FitRecord, table: pd.DataFrame | None = None) -> Figure:
    table = transmission(record) if table is None else table
    labels = {
        "alpha": "α(t)",
        "R": "R(t)",
        "growth_rate": "growth a day",
        "ascertainment": "share of infections\nreported",
        "fatality": "fatality ratio",
    }
    # An adaptive alpha is R over again, but for an immunity that the counts cannot tell.
    hidden = "growth_rate" if record.latest.problem.context.alpha_is_behaviour else "alpha"
    names = [name for name in table if f"{name}_lower" in table and name != hidden]
    if hidden == "alpha":  # before the first reports' infections, the curve is only carried backward
        first, *others = record.opening.density.observed
        showing = [first, *(one for one in others if one.design.reading)]
        table = table[int(max(min(one.starts[0] - one.design.lag.mean for one in showing), 0)) :]
    figure, axes = panels(
        f"{record.series.title}: transmission", len(names), height=1.9, margins=Margins(1.12), sharex=True
    )
    for ax, name in zip(axes, names, strict=True):
        ax.fill_between(
            table["date"], table[f"{name}_lower"], table[f"{name}_upper"], color=BLUE, alpha=0.2, linewidth=0
        )
        ax.plot(table["date"], table[name], color=BLUE, label="median and 90%")
        top = min(ax.get_ylim()[1], 1.5 * table[name].max() + table[f"{name}_upper"].median())
        ax.locator_params("y", nbins=4)
        ax.set(ylabel=labels.get(name, name.replace("_", " ")))
        if name != "growth_rate":
            ax.set_ylim(0, max(top, 1.05) if name in ("alpha", "R", "ascertainment") else top)
        date_axis(ax)
        if name in ("R", "growth_rate"):
            ax.axhline(float(name == "R"), color=style.GREY, linewidth=1)
    if (design := record.latest.design) and design.last_informed < design.end:
        for ax in axes:
            ax.axvspan(design.last_informed, design.end, color=style.GREY, alpha=0.15, linewidth=0, label="projected")
    if (truth := record.series.truth) and record.latest.design and record.model == "dynamic-alpha":
        true = transmission_draws(
            Replay(record.latest, values=record.latest.best_values | {k: np.array([v]) for k, v in truth.items()})
        )
        for ax, name in zip(axes, ("alpha", "R"), strict=False):
            ax.plot(table["date"], true[name][0], "--", color=VERMILION, label="true (simulated)")
    _mark_dates(axes, record.premises.interventions)
    legend(axes[0], loc="lower left")
    return figure


def scenario_figure(
    runs: xr.Dataset,
    title: str,
    last_data: pd.Timestamp,
    reported: pd.Series | None = None,
    known: Sequence[Intervention] = (),
) -> Figure:
    kind, dates = main_outcome(runs), runs.indexes["date"]
    figure, (ax,) = panels(f"{title}: {kind} in each scenario", height=4.0, margins=Margins())
    for name, colour, dash in zip(runs["scenario"].to_numpy(), cycle(style.COLOURS), cycle(style.DASHES)):
        band(ax, dates, runs[kind].sel(scenario=name).to_numpy(), colour, str(name), dash)
    if reported is not None and kind == "deaths":
        reported = reported[:last_data]
        ax.plot(reported.index[::-7], reported.to_numpy()[::-7], "o", color=INK, markersize=3, label="reported")
    style.mark_projection(ax, last_data, dates[-1])
    # Scenarios can differ a hundredfold, and a linear axis would then flatten the fitted one.
    top, fitted = ax.get_ylim()[1], float(runs[kind][0, :, -1].median())
    if top > 12 * fitted > 12:
        ax.set_ylim(max(fitted / 300, 0.5), 1.5 * top)
        style.log_axis(ax)
    else:
        ax.set_ylim(0, None)
    ax.set_ylabel(f"cumulative {kind}" + (" (log scale)" if ax.get_yscale() == "log" else ""))
    date_axis(ax)
    _mark_dates([ax], known)
    legend(ax, loc="lower right" if ax.get_yscale() == "log" else "upper left")
    return figure
