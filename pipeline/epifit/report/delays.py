"""The page on a line list's delays."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epifit.analysis.curves import Interval
from epifit.analysis.outbreak.delays import FittedPair
from epifit.report.drawing.chart import COLOURS, INK, STROKES, Chart, Curve, Panel, Scale
from epifit.report.page import Page, Picture, Section, Table

_CAPTION = (
    "The pairs that were seen at each delay, and the number that each family expects, with 90% bands. Long delays are "
    "seen less often than they occur, since many are not yet over."
)


def _chart(fitted: FittedPair) -> Chart:
    seen = fitted.pair.data.delays
    days = np.arange(min(int(1.2 * np.flatnonzero(seen)[-1]) + 2, len(seen)))
    curves = [
        Curve.of_draws(family, days, fitted.expected(family)[days].T, colour, stroke)
        for family, colour, stroke in zip(fitted.families, COLOURS, STROKES, strict=False)
    ]
    curves.append(Curve("seen", days, seen[days], colour=INK, stroke="dots", exact=True))
    title = f"From {fitted.pair.first} to {fitted.pair.second}"
    return Chart(title, [Panel("pairs", curves, x=Scale(-0.5, len(days) - 0.5), x_label="days")], 240)


def delays_page(source: str, delays: Sequence[FittedPair]) -> Page:
    sections = []
    for number, one in enumerate(delays, start=1):
        rows = [
            (name, round(chance, 3), *Interval.of(own.mean), np.median(own.sd))
            for name, (chance, own) in one.families.items()
        ]
        table = pd.DataFrame(rows, columns=["family", "probability", "mean", "lower", "upper", "SD"])
        caption = "In days, with 90% intervals. The answer averages the families by their probabilities."
        chart = _chart(one)
        sections.append(
            Section(
                chart.title, [Picture(f"delay-{number}", chart, _CAPTION), Table(f"delay-{number}", table, caption)]
            )
        )
    warnings = list(dict.fromkeys(text for one in delays for text in one.warnings))
    return Page(f"Delays in {source}", "", [one.sentence for one in delays], sections, cautions=warnings)
