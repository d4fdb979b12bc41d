"""A chart as the PNG file that lies beside its page."""

import struct
import zlib
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

from epifit.report.drawing.axes import Axis, axes_of, left_margin, outlines, runs
from epifit.report.drawing.chart import DASHES, GREY, INK, SHADE_OPACITY, Chart, Curve, Key, Panel

_WIDTH, _MARGIN, _LINE = 900, 14, 20
_FINER = 2  # curves are drawn this much larger and then shrunk, which smooths their edges
_GRID = "#e3e7ea"


@cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """matplotlib's, which has Greek letters. It is found without importing matplotlib."""
    spec = find_spec("matplotlib")
    path = Path(spec.origin if spec and spec.origin else "").parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"
    try:
        return ImageFont.truetype(path, size, layout_engine=ImageFont.Layout.BASIC)
    except OSError:  # some distributions keep it elsewhere
        return ImageFont.load_default(size)


@lru_cache(2000)
def _letter(letter: str, size: int) -> tuple[Image.Image, float]:
    """Its shape and its advance. Setting each label afresh would take longer than all the curves."""
    mask = Image.new("L", (2 * size, size + size // 3))
    ImageDraw.Draw(mask).text((1, 0), letter, 255, _font(size))
    return mask, _font(size).getlength(letter)


def _length(text: str, size: int = 12) -> float:
    return sum(_letter(letter, size)[1] for letter in text)


def _write(
    image: Image.Image, x: float, y: float, text: str, align: float = 0.0, colour: str = INK, size: int = 12
) -> None:
    """`y` is its middle, and `align` the share of it that lies left of `x`."""
    x, pen = x - align * _length(text, size), ImageDraw.Draw(image)
    for mask, advance in (_letter(letter, size) for letter in text):
        pen.bitmap((round(x) - 1, round(y - 0.6 * size)), mask, colour)
        x += advance


def _faint(colour: str, opacity: float) -> tuple[int, ...]:
    return (*ImageColor.getrgb(colour), round(255 * opacity))


def _stroke(pen: ImageDraw.ImageDraw, points: np.ndarray, colour: str, stroke: str, width: int, finer: int) -> None:
    if stroke not in DASHES:
        pen.line(points.ravel().tolist(), colour, width)
        return
    along = np.append(0.0, np.hypot(*np.diff(points, axis=0).T).cumsum())
    pattern = finer * np.array(DASHES[stroke])
    ends = np.append(0, np.tile(pattern, int(along[-1] / pattern.sum()) + 1).cumsum())[:-1]
    for dash in np.column_stack([np.interp(ends, along, column) for column in points.T]).reshape(-1, 4).tolist():
        pen.line(dash, colour, width)


def _dots(pen: ImageDraw.ImageDraw, curve: Curve, xs: np.ndarray, ys: list[np.ndarray]) -> None:
    radius = _FINER * curve.radius
    for x, y, *ends in (row for run in runs(xs, *ys) for row in run.tolist()):
        pen.ellipse((x - radius, y - radius, x + radius, y + radius), curve.colour)
        if ends:
            pen.line((x, ends[0], x, ends[1]), curve.colour, 3)


def _plot(panel: Panel, across: Axis, up: Axis, width: int, height: int) -> Image.Image:
    image = Image.new("RGB", (_FINER * width, _FINER * height), "white")
    pen, right, bottom = ImageDraw.Draw(image, "RGBA"), image.width - 1, image.height - 1

    def xs(values: Any) -> Any:
        return right * across.place(values)

    def ys(values: Any) -> Any:
        return bottom * (1 - up.place(values))

    for shade in panel.shades:
        pen.rectangle((xs(shade.first), 0, xs(shade.last), bottom), _faint(shade.colour, SHADE_OPACITY))
    for value in (*up.ticks, *([] if panel.level is None else [panel.level])):
        pen.line((0, ys(value), right, ys(value)), GREY if value == panel.level else _GRID, _FINER)
    for shape in panel.shapes:
        corners = np.column_stack([xs(shape.corners[:, 0]), ys(shape.corners[:, 1])])
        pen.polygon(corners.ravel().tolist(), _faint(shape.colour, shape.opacity))
    for one in (one for one in panel.curves if one.banded and one.stroke != "dots"):
        for corners in outlines(xs(one.x), ys(one.lower), ys(one.upper)):
            pen.polygon(corners.ravel().tolist(), _faint(one.colour, one.opacity))
    for mark in panel.marks:
        ends = np.array([[xs(mark.x), 0], [xs(mark.x), bottom]])
        _stroke(pen, ends, mark.colour, "dashed" * mark.dashed, _FINER, _FINER)
    for one in panel.curves:
        if one.stroke == "dots":
            _dots(pen, one, xs(one.x), [ys(part) for part in (one.y, one.lower, one.upper) if part is not None])
        elif one.stroke != "none":
            for run in runs(xs(one.x), ys(one.y)):
                _stroke(pen, run, one.colour, one.stroke, round(_FINER * one.width), _FINER)
    return image.reduce(_FINER)


def _draw_panel(image: Image.Image, chart: Chart, panel: Panel, left: int, top: int, width: int) -> None:
    (across, up), height = axes_of(chart, panel), chart.height
    pen, bottom = ImageDraw.Draw(image), top + height
    image.paste(_plot(panel, across, up, width, height), (left, top))
    _write(image, left - left_margin(chart), top - 14, panel.label, size=13)
    for value, name in up.ticks.items():
        _write(image, left - 6, bottom - height * up.place(value), name, 1.0)
    for value, name in across.ticks.items():
        x = left + width * across.place(value)
        pen.line((left, bottom, left + width, bottom, x, bottom, x, bottom + 4), GREY)
        _write(image, x, bottom + 14, name, 0.5)
    _write(image, left + width / 2, bottom + 14 + _LINE * bool(across.ticks), panel.x_label, 0.5)
    for one in panel.texts:
        _write(image, left + width * across.place(one.x), bottom - height * up.place(one.y), one.text, 0.5, one.colour)
    for mark in (mark for mark in panel.marks if mark.label and across.low <= mark.x <= across.high):
        label = Image.new("L", (height, 14))
        _write(label, 2, 7, mark.label, colour="white", size=11)
        pen.bitmap((round(left + width * across.place(mark.x)) + 1, top), label.rotate(-90, expand=True), INK)


def _key_places(keys: list[Key]) -> list[tuple[float, int]]:
    """Each one's left edge and line."""
    places, x, line = list[tuple[float, int]](), float(_MARGIN), 0
    for width in (44 + _length(key.label) for key in keys):
        x, line = (_MARGIN, line + 1) if places and x + width > _WIDTH else (x, line)
        places.append((x, line))
        x += width
    return places


def _encoded(image: Image.Image) -> bytes:
    """Pillow tries every filter on every row, which takes three times as long and gains nothing on flat colours."""
    rows = np.pad(np.asarray(image).reshape(image.height, -1), ((0, 0), (1, 0)))  # a leading 0 means no filter
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", *image.size, 8, 2, 0, 0, 0),
        b"IDAT" + zlib.compress(rows.data, 1),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks
    )


def as_png(chart: Chart) -> bytes:
    keys, left = chart.keys, left_margin(chart)
    places = _key_places(keys)
    top = 36 + _LINE * (places[-1][1] + 1 if places else 0)
    above, below = (_LINE * any(getattr(one, name) for one in chart.drawn) for name in ("label", "x_label"))
    cell, row = (_WIDTH - 2 * _MARGIN) // chart.columns, above + chart.height + below + 34
    image = Image.new("RGB", (_WIDTH, top + row * -(-len(chart.panels) // chart.columns)), "white")
    pen = ImageDraw.Draw(image, "RGBA")
    _write(image, _MARGIN, 18, chart.title, size=16)
    for key, (x, line) in zip(keys, places, strict=True):
        y = 44 + _LINE * line
        pen.rectangle((x, y - 6, x + 22, y + 6), _faint(key.colour, key.opacity))
        if key.stroke == "dots":
            pen.ellipse((x + 8, y - 3, x + 14, y + 3), key.colour)
        elif key.stroke != "none":
            _stroke(pen, np.array([[x, y], [x + 22, y]]), key.colour, key.stroke, 2, 1)
        _write(image, x + 27, y, key.label)
    for number, panel in enumerate(chart.panels):
        if panel:
            down, along = divmod(number, chart.columns)
            corner = _MARGIN + cell * along + left, top + row * down + above + 6
            _draw_panel(image, chart, panel, *corner, cell - left - 14)
    return _encoded(image)
