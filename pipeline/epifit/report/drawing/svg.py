"""A chart inside a page. Places are percentages, so that it fills any width while its text keeps one size."""

import json
from collections.abc import Iterable, Iterator

import numpy as np
from markupsafe import Markup, escape

from epifit.report.drawing.axes import Axis, axes_of, left_margin, outlines, runs
from epifit.report.drawing.chart import GREY, SHADE_OPACITY, Chart, Curve, Key, Panel

_BOX = 2000  # curves are drawn in a square of this side, which is then stretched
_NEGLIGIBLE = 1e-6  # of the axis: a smaller value is read as 0
_DASHES = {"dashed": "7 4", "dash-dot": "8 3 2 3", "dotted": "2 3"}  # in pixels, drawn and left in turn


def _path(stretches: Iterable[np.ndarray], box: int) -> str:
    """Each stretch is over (point, share of the width and of the height)."""
    points = (np.rint(box * np.column_stack([one[:, 0], 1 - one[:, 1]])).astype(int) for one in stretches)
    return "".join("M" + " ".join(map(str, one.ravel().tolist())) for one in points)


def _stroke(colour: str, stroke: str, width: float) -> str:
    dashes = f' stroke-dasharray="{_DASHES[stroke]}"' if stroke in _DASHES else ""
    return f'stroke="{colour}" stroke-width="{width:g}"{dashes}'


def _stretched(panel: Panel, across: Axis, up: Axis, box: int = _BOX) -> Iterator[str]:
    for shape in panel.shapes:
        corners = np.column_stack([across.place(shape.corners[:, 0]), up.place(shape.corners[:, 1])])
        path = f'<path d="{_path([corners], box)}" fill="{shape.colour}" opacity="{shape.opacity:g}"/>'
        yield f'<a href="{escape(shape.link)}">{path}</a>' if shape.link else path
    lines = [one for one in panel.curves if one.stroke != "dots"]
    for one in (one for one in lines if one.banded):
        band = _path(outlines(across.place(one.x), up.place(one.lower), up.place(one.upper)), box)
        yield f'<path d="{band}" fill="{one.colour}" opacity="{one.opacity:g}"/>'
    for one in (one for one in lines if one.stroke != "none"):
        line = _path(runs(across.place(one.x), up.place(one.y)), box)
        yield f'<path class="line" d="{line}" {_stroke(one.colour, one.stroke, one.width)}/>'


def _line(x1: float, y1: float, x2: float, y2: float, look: str) -> str:
    return f'<line x1="{x1:.2%}" y1="{1 - y1:.2%}" x2="{x2:.2%}" y2="{1 - y2:.2%}" {look}/>'


def _dots(curve: Curve, across: Axis, up: Axis) -> Iterator[str]:
    yield f'<g fill="{curve.colour}">'
    xs, ys = across.place(curve.x), up.place(curve.y)
    for row in np.flatnonzero((abs(xs - 0.5) < 0.501) & (abs(ys - 0.5) < 0.501)):
        if curve.banded:
            lower, upper = up.place([curve.lower[row], curve.upper[row]]).clip(0, 1)
            yield _line(xs[row], lower, xs[row], upper, _stroke(curve.colour, "solid", 1.5))
        yield f'<circle cx="{xs[row]:.2%}" cy="{1 - ys[row]:.2%}" r="{curve.radius:g}"/>'
    yield "</g>"


def _ticks(across: Axis, up: Axis) -> Iterator[str]:
    for value, name in up.ticks.items():
        y = up.place(value)
        yield _line(0, y, 1, y, 'class="grid"')
        yield f'<text class="up" x="-6" y="{1 - y:.2%}" dy="4">{escape(name)}</text>'
    # A narrow screen keeps every other one, and so the last that names a year.
    kept = max((row for row, name in enumerate(across.ticks.values()) if name[-4:].isdigit()), default=0)
    for row, (value, name) in enumerate(across.ticks.items()):
        x, spare = across.place(value), " spare" * (len(across.ticks) > 5 and (row - kept) % 2)
        yield _line(x, 0, x, -0.02, f'stroke="{GREY}"')
        yield f'<text class="across{spare}" x="{x:.2%}" y="100%" dy="18">{escape(name)}</text>'
    if across.ticks:
        yield _line(0, 0, 1, 0, f'stroke="{GREY}"')


def _plot(panel: Panel, across: Axis, up: Axis) -> Iterator[str]:
    for shade in panel.shades:
        first, last = across.place(shade[:2]).clip(0, 1)
        place = f'x="{first:.2%}" width="{last - first:.2%}" height="100%"'
        yield f'<rect {place} fill="{shade.colour}" opacity="{SHADE_OPACITY}"/>'
    yield from _ticks(across, up)
    if panel.level is not None:
        yield _line(0, y := up.place(panel.level), 1, y, f'stroke="{GREY}"')
    yield f'<svg viewBox="0 0 {_BOX} {_BOX}" preserveAspectRatio="none">{"".join(_stretched(panel, across, up))}</svg>'
    for mark in (mark for mark in panel.marks if across.low <= mark.x <= across.high):
        yield _line(x := across.place(mark.x), 0, x, 1, _stroke(mark.colour, "dashed" * mark.dashed, 1))
        yield f'<text class="mark" x="{x:.2%}" dx="7" y="2">{escape(mark.label)}</text>'
    for curve in (one for one in panel.curves if one.stroke == "dots"):
        yield from _dots(curve, across, up)
    for one in panel.texts:
        place = f'x="{across.place(one.x):.2%}" y="{1 - up.place(one.y):.2%}" dy="4"'
        look = f"fill:{one.colour}" + ";text-anchor:start;font-size:13px" * one.left
        yield f'<text class="within" {place} style="{look}">{escape(one.text)}</text>'


def _listed(values: np.ndarray, digits: int, least: float = 0.0) -> list[float | None]:
    values = np.where(abs(values) < least, 0.0, values)
    return [float(f"{value:.{digits}g}") if abs(value) < np.inf else None for value in values.tolist()]


def _readings(panel: Panel, across: Axis, up: Axis) -> str:
    """What the page's script shows on pointing. It has only to look these up."""
    least = 0.0 if panel.y.kind == "log" else _NEGLIGIBLE * (up.high - up.low)
    curves = [
        {"label": one.label, "colour": one.colour, "x": _listed(one.x, 6)}
        | ({"y": _listed(one.y, 9 if one.exact else 3, least * (not one.exact))} if one.stroke != "none" else {})
        | ({"lower": _listed(one.lower, 3, least), "upper": _listed(one.upper, 3, least)} if one.banded else {})
        for one in reversed(panel.curves)
        if one.label and one.pointed
    ]
    if not curves:
        return ""
    names = list((panel.x.names or {}).items())
    found = {
        "low": across.low,
        "high": across.high,
        "x": panel.x.kind,
        "y": panel.y.kind,
        "curves": curves,
        "names": names,
    }
    return f' tabindex="0" data-readings="{escape(json.dumps(found, separators=(",", ":")))}"'


def _panel(chart: Chart, panel: Panel) -> str:
    across, up = axes_of(chart, panel)
    name, below = (f'<div class="{kind}">{escape(text)}</div>' * bool(text) for kind, text in (
        ("name", panel.label), ("below", panel.x_label)
    ))  # fmt: skip
    plot = (
        f'<div class="plot{" bare" * (not across.ticks)}"{_readings(panel, across, up)}>'
        f'<svg role="img" aria-label="{escape(f"{chart.title}. {panel.label or panel.x_label}")}">'
        f"{''.join(_plot(panel, across, up))}</svg></div>"
    )
    return f"<div>{name}{plot}{below}</div>"


def _key(key: Key) -> str:
    sign = f'<rect width="22" height="12" fill="{key.colour}" opacity="{key.opacity:g}"/>'
    if key.stroke == "dots":
        sign += f'<circle cx="11" cy="6" r="3" fill="{key.colour}"/>'
    elif key.stroke != "none":
        sign += f'<path d="M0 6H22" {_stroke(key.colour, key.stroke, 2)}/>'
    return f'<span><svg width="22" height="12" aria-hidden="true">{sign}</svg> {escape(key.label)}</span>'


def as_html(chart: Chart) -> Markup:
    panels = "".join(_panel(chart, panel) if panel else "<div></div>" for panel in chart.panels)
    sizes = f"--columns:{chart.columns};--height:{chart.height}px;--left:{left_margin(chart)}px"
    keys = "".join(map(_key, chart.keys))
    return Markup(
        f'<div class="chart columns-{chart.columns}" style="{sizes}">{panels}</div><div class="keys">{keys}</div>'
    )


def as_sketch(panel: Panel) -> Markup:
    """The curves alone, with no axes and few bytes, for a list of hundreds."""
    paths = "".join(_stretched(panel, *axes_of(Chart("", [panel]), panel), 200))
    return Markup(f'<svg viewBox="0 -2 200 204" preserveAspectRatio="none" aria-hidden="true">{paths}</svg>')
