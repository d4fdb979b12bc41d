"""Where a chart's values and ticks fall, as shares of a panel's width and height."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np

from epifit.report.drawing.chart import Chart, Panel, Scale, day_number
from epifit.wording import number

_EPOCH = date(1970, 1, 1)


def short(value: float, _: object = None) -> str:
    for size, suffix in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:g}{suffix}"
    return number(value, 4).replace(".000e", "e")


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    log: bool
    ticks: dict[float, str]

    def place(self, values: Any) -> Any:
        """0 at `low` and 1 at `high`. What lies far outside is brought nearer, where it is still cut off."""
        if self.log:
            found = np.log(np.maximum(values, self.low / 1e3) / self.low) / math.log(self.high / self.low)
        else:
            found = (np.asarray(values, float) - self.low) / (self.high - self.low)
        return np.clip(found, -20.0, 20.0)


def _round_ticks(low: float, high: float, most: int) -> list[float]:
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(power * factor for factor in (1, 2, 2.5, 5, 10, 20) if (high - low) / (power * factor) <= most)
    return [step * count for count in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


def _log_ticks(low: float, high: float, most: int) -> list[float]:
    if high < 10 * low:
        return _round_ticks(low, high, 3)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    found = [factor * 10.0**power for power in powers for factor in ((1, 3) if high < 100 * low else (1,))]
    found = [value for value in found if low <= value <= high]
    return found[:: -(-len(found) // (most + 1))]


def _date_ticks(low: float, high: float, most: int) -> dict[float, str]:
    days = [_EPOCH + timedelta(count) for count in range(math.ceil(low), math.floor(high) + 1)]
    if len(days) < 90:
        chosen = days[:: next(step for step in (1, 2, 7, 14, 28) if len(days) <= step * most)]
        return {day_number(one): f"{one.day} {one:%b}" + f" {one.year}" * (one == chosen[0]) for one in chosen}
    firsts = [one for one in days if one.day == 1]
    step = next(step for step in (1, 2, 3, 6, 12, 24, 60, 120, 12_000) if len(firsts) <= step * most)
    chosen = [one for one in firsts if (12 * one.year + one.month - 1) % step == 0]
    if step >= 12:
        return {day_number(one): str(one.year) for one in chosen}
    return {day_number(one): f"{one:%b}" + f" {one.year}" * (one.month == 1 or one == chosen[0]) for one in chosen}


def _axis(scale: Scale, values: Sequence[np.ndarray], most: int, margin: float) -> Axis:
    log, known = scale.kind == "log", np.concatenate([np.empty(0), *values])
    known = known[np.isfinite(known) & (known > (0 if log else -np.inf))]
    least, largest = (float(known.min()), float(known.max())) if len(known) else (1.0, 1.0)
    spare = 0.0 if log else margin * (largest - (least if scale.low is None else scale.low))
    low = least - spare if scale.low is None else scale.low
    high = largest + spare if scale.high is None else scale.high
    if not high > low + 1e-9 * abs(low):
        high = low + (1.0 if scale.kind == "date" else abs(low) or 1.0)
    if scale.names is not None:
        return Axis(low, high, log, scale.names)
    if scale.kind == "date":
        return Axis(low, high, log, _date_ticks(low, high, most))
    ticks = (_log_ticks if log else _round_ticks)(low, high, most)
    return Axis(low, high, log, {one: f"{100 * one:.4g}%" if scale.kind == "percent" else short(one) for one in ticks})


def axes_of(chart: Chart, panel: Panel) -> tuple[Axis, Axis]:
    """Panels over time share their dates."""
    dated = panel.x.kind == "date"
    sharing = [one for one in chart.drawn if one.x.kind == "date"] if dated else [panel]
    across = [curve.x for one in sharing for curve in one.curves] + [one.corners[:, 0] for one in panel.shapes]
    up = [part for one in panel.curves for part in (one.y, one.lower, one.upper) if part is not None]
    up += [one.corners[:, 1] for one in panel.shapes] + [np.array([panel.level], float)]
    return (
        _axis(panel.x, across, max(9 // chart.columns, 4), 0.01 if dated else 0.0),
        _axis(panel.y, up, chart.height // 45 + 1 if chart.height > 150 else 4, 0.05),
    )


def runs(*columns: np.ndarray) -> Iterator[np.ndarray]:
    """The stretches in which no column has a gap, each over (point, column)."""
    table = np.column_stack(columns)
    edges = np.flatnonzero(np.diff(np.isfinite(table).all(axis=1), prepend=False, append=False))
    for first, stop in edges.reshape(-1, 2):
        yield table[first:stop]


def outlines(x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Iterator[np.ndarray]:
    """The corners of a band, for each of its stretches."""
    for run in runs(x, lower, upper):
        yield np.vstack([run[:, :2], run[::-1, ::2]])


def left_margin(chart: Chart) -> int:
    """In pixels, for the ticks' names."""
    named = [panel.y.names for panel in chart.drawn]
    if any(names is None for names in named):
        return 44
    return 7 * max((len(name) + 1 for names in named for name in (names or {}).values()), default=0)
