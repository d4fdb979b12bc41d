"""Charts over time: the fit to the data, alpha and R, and scenarios."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import pandas as pd
import xarray as xr

from epifit.analysis.curves import Replay
from epifit.analysis.scenarios import main_outcome
from epifit.analysis.statements.signals_used import fitted_signals
from epifit.analysis.stitching import fitted_counts, transmission, transmission_draws
from epifit.fit.record import FitRecord
from epifit.fit.window_fit import WindowFit
from epifit.report.drawing.chart import (
    BLUE,
    COLOURS,
    GREY,
    INK,
    STROKES,
    VERMILION,
    Chart,
    Curve,
    Mark,
    Panel,
    Scale,
    Shade,
    Stroke,
    day_number,
    signal_label,
)
from epifit.settings.sections import Intervention

_BANDS: tuple[tuple[str, str, Stroke, float], ...] = (
    ("predicted", "90% of reports", "none", 0.13),
    ("expected", "fit", "solid", 0.28),
)
_HIGHEST_DOT = 1.5
_WIDEST_LINEAR = 4  # a band that reaches further above its median would flatten it
_LABELS = {
    "alpha": "α(t)",
    "R": "R(t)",
    "growth_rate": "growth a day",
    "ascertainment": "share of infections reported",
    "fatality": "fatality ratio",
}


def _mark_dates(panels: Sequence[Panel], known: Sequence[Intervention]) -> None:
    """A line at each known date, dashed for an end or an easing. The last panel names them."""
    for one in known:
        for when, label, lifts in ((one.start, one.name, one.eases), (one.end, f"{one.name} ends", not one.eases)):
            text = label if len(label) <= 26 else f"{label[:25]}…"
            for panel in panels if when else ():
                panel.marks.append(Mark(day_number(when), text * (panel is panels[-1]), lifts))


def _past_the_data(last_data: pd.Timestamp, end: pd.Timestamp) -> list[Shade]:
    return [Shade(day_number(last_data), day_number(end), "projection, past the data")] * (end > last_data)


def provisional(window: WindowFit, name: str) -> list[Shade]:
    design = window.density.design
    if name not in design.signals or (first := design.signals[name].provisional_from) is None:
        return []
    start = day_number(design.start)
    return [Shade(start + first - 0.5, start + design.context.days - 0.5, "provisional", VERMILION)]


def signal_panel(name: str, kind: str, per: str, curves: list[Curve]) -> Panel:
    return Panel(signal_label(name, kind, per), curves, y=Scale(0.0, kind="percent" if kind == "share" else "number"))


def _report_dots(totals: pd.Series, rows: pd.DataFrame, fitted_to: pd.Series, is_total: bool) -> list[Curve]:
    """A count that was nowcast, repaired or scaled to its period is not called reported."""
    when, raw = rows["week_ending"], fitted_to
    if is_total:
        before = totals.reindex(when - pd.to_timedelta(rows["days"], "D")).to_numpy()
        raw = pd.Series(totals.reindex(when).to_numpy() - before, rows.index).fillna(rows["reported"])
    changed = ~np.isclose(raw, fitted_to)
    # A backlog would flatten the rest, and a count of another span does not compare.
    shown = ~changed | (np.isclose(fitted_to, rows["reported"]) & raw.between(0, _HIGHEST_DOT * fitted_to.max()))
    adjusted = Curve("adjusted", when[changed], fitted_to[changed], colour=GREY, stroke="dots")
    exact = (raw[shown] % 1 == 0).all()
    return [
        *[adjusted] * int(changed.any()),
        Curve("reported", when[shown], raw[shown], colour=INK, stroke="dots", exact=exact),
    ]


def fit_panels(record: FitRecord, weekly: bool = False) -> dict[str, Panel]:
    """By signal. With `weekly`, counts that were fitted by the day are added up."""
    signals, panels = fitted_signals(record.windows), {}
    for name, rows in fitted_counts(record, weekly).groupby("series", sort=False):
        signal, when = signals[name], rows["week_ending"]
        period = "day" if signal.daily and not weekly else "week"
        scale = (1.0 if period == "day" else 7.0) / rows["days"] if signal.is_total else 1.0
        reported, curves = rows["reported"] * scale, []
        for kind, label, stroke, opacity in _BANDS:
            lower, upper = (rows[end] * scale if end in rows else None for end in (f"{kind}_lower", f"{kind}_upper"))
            if lower is not None or stroke != "none":
                curves.append(Curve(label, when, rows["expected"] * scale, lower, upper, BLUE, stroke, opacity))
        curves += _report_dots(record.series.counts[name].dropna(), rows, reported, signal.is_total)
        panels[name] = signal_panel(name, signal.noise.kind, f" a {period}" * signal.is_total, curves)
        panels[name].shades = provisional(record.latest, name)
    return panels


def paper_panel(window: WindowFit, until: pd.Timestamp | None = None) -> Panel:
    """Both series of the paper objective, with the band of the accepted set."""
    objective = window.least_squares
    data, dates = objective.data, Replay(window, 1).dates(until)
    best = objective.fitted(objective.curves(window.best_values, len(dates)))
    others = objective.fitted(objective.curves(window.draws(500, "accepted"), len(dates)))
    labels, factor = ("active" if data.active else "total cases", "removed"), window.premises.underreporting
    panel = Panel(
        "people" + f" (counts × {factor:g})" * (factor != 1), shades=_past_the_data(data.dates[-1], dates[-1])
    )
    for label, colour, stroke, observed, line, spread in zip(
        labels, (BLUE, VERMILION), STROKES, (data.first, data.removed), best, others, strict=False
    ):
        lower, upper = np.nanquantile(spread, [0.05, 0.95], axis=0)
        panel.curves.append(Curve(label, dates, line[0], lower, upper, colour, stroke))
        panel.curves.append(Curve(f"{label}, reported", data.dates, observed, colour=colour, stroke="dots"))
    return panel


def fit_chart(record: FitRecord, until: pd.Timestamp | None = None) -> Chart:
    title = f"{record.series.title}: data and fit"
    if not record.latest.problem.observed:
        return Chart(title, [paper_panel(record.latest, until)], 280)
    panels = list(fit_panels(record).values())
    _mark_dates(panels, record.premises.interventions)
    return Chart(title, panels)


def signal_chart(record: FitRecord, name: str) -> Chart:
    """One panel of `fit_chart`."""
    if not record.latest.problem.observed:
        return fit_chart(record)
    _mark_dates(panels := [fit_panels(record)[name]], record.premises.interventions)
    return Chart(f"{record.series.title}: {name}", panels, 280)


def _transmission_panel(table: pd.DataFrame, name: str) -> Panel:
    median, lower, upper = (table[f"{name}{end}"] for end in ("", "_lower", "_upper"))
    scale = (
        Scale()
        if name == "growth_rate"
        else Scale(0.0, 1.05 * max(upper.max(), name in ("alpha", "R", "ascertainment")))
    )
    if name != "growth_rate" and upper.max() > _WIDEST_LINEAR * median.max() and lower.min() > 0:
        scale = Scale(kind="log")
    return Panel(
        _LABELS.get(name, name.replace("_", " ")),
        [Curve("median and 90%", table["date"], median, lower, upper)],
        y=scale,
        level={"R": 1.0, "growth_rate": 0.0}.get(name),
    )


def transmission_chart(record: FitRecord, table: pd.DataFrame | None = None) -> Chart:
    table, first_day = transmission(record) if table is None else table, 0
    # An adaptive alpha is R over again, but for an immunity that the counts cannot tell.
    hidden = "growth_rate" if record.latest.problem.context.alpha_is_behaviour else "alpha"
    if hidden == "alpha":  # before the first reports' infections, the curve is only carried backward
        first, *others = record.opening.density.observed
        showing = [first, *(one for one in others if one.design.measurement)]
        first_day = int(max(min(one.starts[0] - one.design.lag.mean for one in showing), 0))
    names = [name for name in table if f"{name}_lower" in table and name != hidden]
    panels = {name: _transmission_panel(table[first_day:], name) for name in names}
    if (design := record.latest.design) and design.last_informed < design.end:
        for panel in panels.values():
            panel.shades.append(Shade(day_number(design.last_informed), day_number(design.end), "projected"))
    if (truth := record.series.truth) and record.latest.design and record.model == "dynamic-alpha":
        true = transmission_draws(
            Replay(record.latest, values=record.latest.best_values | {k: np.array([v]) for k, v in truth.items()})
        )
        for name in panels.keys() & {"alpha", "R"}:
            curve = Curve("true (simulated)", table["date"], true[name][0], colour=VERMILION, stroke="dashed")
            panels[name].curves.append(curve)
    _mark_dates(list(panels.values()), record.premises.interventions)
    return Chart(f"{record.series.title}: transmission", list(panels.values()), 125)


def scenario_curves(dates: pd.DatetimeIndex, totals: dict[str, np.ndarray]) -> list[Curve]:
    """`totals` are over (set, day), by scenario."""
    return [
        Curve.of_draws(name, dates, draws, colour, stroke)
        for (name, draws), colour, stroke in zip(totals.items(), cycle(COLOURS), cycle(STROKES))
    ]


def scenario_chart(
    runs: xr.Dataset,
    title: str,
    last_data: pd.Timestamp,
    reported: pd.Series | None = None,
    known: Sequence[Intervention] = (),
) -> Chart:
    kind, dates = main_outcome(runs), runs.indexes["date"]
    totals = {str(name): runs[kind].sel(scenario=name).to_numpy() for name in runs["scenario"].to_numpy()}
    panel = Panel(f"cumulative {kind}", scenario_curves(dates, totals), shades=_past_the_data(last_data, dates[-1]))
    # Scenarios can differ a hundredfold, and a linear axis would then flatten the fitted one.
    top = max(np.nanmax(one.upper, initial=0.0) for one in panel.curves)
    fitted = panel.curves[0].y[min(int(dates.searchsorted(last_data)), len(dates) - 1)]
    if top > 12 * fitted > 12:
        panel.label, panel.y = f"{panel.label} (log scale)", Scale(max(fitted / 300, 0.5), 1.5 * top, "log")
    if reported is not None and kind == "deaths":
        weekly = reported[:last_data][::-7][::-1]
        panel.curves.append(Curve("reported", weekly.index, weekly, colour=INK, stroke="dots", exact=True))
    _mark_dates([panel], known)
    return Chart(f"{title}: {kind} in each scenario", [panel], 300)
