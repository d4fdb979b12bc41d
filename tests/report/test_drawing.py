"""A chart in each of its forms."""

import io
import xml.etree.ElementTree as ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from epifit.report.drawing.axes import axes_of
from epifit.report.drawing.chart import Chart, Curve, Mark, Panel, Scale, Shape
from epifit.report.drawing.figure import as_figure, as_png
from epifit.report.drawing.svg import as_html

DAYS = pd.date_range("2024-12-30", periods=5)


@pytest.mark.parametrize("seed", range(20))
def test_axes_hold_the_data_and_have_ticks_that_differ(seed):
    rng = np.random.default_rng(seed)
    days = pd.date_range("2020-02-17", periods=int(10 ** rng.uniform(0.5, 3.7)))
    values = 10 ** rng.uniform(-5, 9) * rng.lognormal(0, 1, len(days))
    panel = Panel("", [Curve("", days, values)], y=Scale(kind="log") if seed % 2 else Scale(0.0))
    for axis, shown in zip(axes_of(Chart("", [panel]), panel), (panel.curves[0].x, values), strict=True):
        places = axis.place(np.append(shown, list(axis.ticks)))
        assert -1e-9 <= places.min() < places.max() <= 1 + 1e-9
        assert 2 <= len(axis.ticks) <= 10
    assert len(set(axis.ticks.values())) == len(axis.ticks)


def test_a_gap_breaks_the_line_and_text_stays_text():
    curve = Curve("</svg>$x$", DAYS, [0, 10, np.nan, 5, 5])
    panel = Panel("<b>", [curve], Scale(curve.x[0], curve.x[-1], "date"), Scale(0, 10), marks=[Mark(curve.x[1], "<i>")])
    html = as_html(Chart('"', [panel]))
    tree = ElementTree.fromstring(f"<all>{html}</all>")
    assert tree.find(".//path[@class='line']").get("d") == "M0 2000 500 0M1500 1000 2000 1000"
    assert {"<b>", "<i>", "</svg>$x$"} <= {text.strip() for text in tree.itertext()}


def test_the_png_has_the_line_at_its_height():
    curves = [Curve("", DAYS, [level] * 5, colour=colour) for level, colour in ((1, "#ff0000"), (3, "#0000ff"))]
    pixels = 255 * imread(io.BytesIO(as_png(Chart("α", [Panel("", curves, y=Scale(0, 4))], 200))))
    red, blue = (np.flatnonzero(pixels[:, 450, one] - pixels[:, 450, 1] > 200).mean() for one in (0, 2))
    assert red - blue == pytest.approx(100, abs=1.5)


@pytest.mark.parametrize("values", [[0] * 5, [np.nan] * 5, [7] + [np.nan] * 4, [1, np.inf, 2, -np.inf, 3]])
def test_odd_values_are_drawn_in_every_form(values):
    curves = [Curve("a", DAYS, values, values, values, stroke=stroke) for stroke in ("dashed", "dots")]
    chart = Chart("", [Panel("", curves)])
    assert not [word for word in ("nan", "inf") if word in as_html(chart).lower()]
    assert imread(io.BytesIO(as_png(chart))).shape[1] == 900
    assert np.isfinite(as_figure(chart).axes[0].get_ylim()).all()


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_png_leaves_a_gap_empty_and_reads_no_text_as_mathematics():
    odd = r"東京 $\nothing$"
    shapes = [Shape(np.array([[0, 0], [1, 0], [1, 1], [0, 1]]), "#ff0000")]
    panel = Panel(odd, [], Scale(0, 1, names={0.5: odd}), Scale(0, 1), odd, shapes=shapes, marks=[Mark(0.1, odd)])
    pixels = imread(io.BytesIO(as_png(Chart(odd, [panel, None, panel, panel], 200, 2))))
    red = pixels[..., 0] - pixels[..., 1] > 0.9
    filled = [[part.any() for part in np.array_split(half, 2, axis=1)] for half in np.array_split(red, 2)]
    assert filled == [[True, False], [True, True]]
