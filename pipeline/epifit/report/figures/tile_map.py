"""US states as equal tiles, roughly where they lie."""

from collections.abc import Callable, Mapping

import numpy as np

from epifit.report.drawing.chart import INK, Chart, Panel, Scale, Shape, Text

_RISING = ((255, 247, 214), (240, 190, 90), (20, 60, 120))  # red, green and blue, from the lowest value to the highest
_DIVERGING = ((20, 90, 160), (247, 247, 247), (170, 40, 30))
_TILE = 0.94 * np.array([[0, 0], [1, 0], [1, -1], [0, -1]])
_ROWS = (
    "AK .. .. .. .. .. .. .. .. .. ME",
    ".. .. .. .. .. WI .. .. .. VT NH",
    "WA ID MT ND MN IL MI .. NY MA ..",
    "OR NV WY SD IA IN OH PA NJ CT RI",
    "CA UT CO NE MO KY WV VA MD DE ..",
    ".. AZ NM KS AR TN NC SC DC .. ..",
    ".. .. .. OK LA MS AL GA .. .. ..",
    "HI .. .. TX .. .. .. .. FL .. ..",
)
TILES = {code: (x, y) for y, row in enumerate(_ROWS) for x, code in enumerate(row.split()) if code != ".."}


def tile_map(
    title: str,
    values: Mapping[str, float],
    text: Callable[[float], str],
    links: Mapping[str, str | None],
    log: bool = False,
    diverging: bool = False,
) -> Chart:
    """`values` and `links` are by postal code. A state without one is blank. With `diverging`, they are chances."""
    top, palette = 1.0 if diverging else max(*values.values(), 1e-9), np.array(_DIVERGING if diverging else _RISING)
    panel = Panel(title, x=Scale(0, 11, names={}), y=Scale(-len(_ROWS), 0, names={}))
    for code, (x, y) in TILES.items():
        colour = [238, 238, 238]
        if code in values:
            share = 1 + np.log10(max(values[code] / top, 1e-3)) / 3 if log else values[code] / top
            colour = [round(np.interp(share, [0, 0.5, 1], column)) for column in palette.T]
        ink = "#ffffff" if np.dot(colour, [0.3, 0.59, 0.11]) < 135 else INK
        panel.shapes.append(
            Shape(_TILE + np.array([x, -y]), "#{:02x}{:02x}{:02x}".format(*colour), link=links.get(code))
        )
        panel.texts.append(Text(x + 0.47, -y - 0.3, code, ink))
        panel.texts += [Text(x + 0.47, -y - 0.66, text(values[code]), ink)] if code in values else []
    return Chart("By state", [panel], 370)
