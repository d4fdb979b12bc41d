"""The sections of a report on a whole epidemic."""

import numpy as np
import pandas as pd

from epifit.analysis.curves import Interval, Replay
from epifit.analysis.scenarios import AS_FITTED
from epifit.analysis.statements.all_deaths import all_deaths
from epifit.analysis.statements.epidemic import HELD_FIXED
from epifit.analysis.vaccination import AGAINST_NO_DOSES, averted_by_doses, dose_changes
from epifit.fit.record import FitRecord
from epifit.observation.design import UNDERCOUNT
from epifit.report.drawing.chart import INK, VERMILION, Chart, Curve, Panel
from epifit.report.figures.epidemic import doses_chart, immunity_chart
from epifit.report.page import Block, Picture, Section, Table
from epifit.wording import day


def immunity_section(record: FitRecord) -> Section | None:
    if not record.latest.epidemic:
        return None
    caption = (
        "Above, the median shares who are protected from infection, which falls as immunity wanes and as variants "
        "escape it. Protection from severe illness lasts longer. Below, the share ever infected."
    )
    return Section("Immunity", [Picture("immunity", immunity_chart(record.latest), caption)])


def all_deaths_section(record: FitRecord) -> Section | None:
    if UNDERCOUNT not in record.latest.density.design.priors:
        return None
    totals, excess = all_deaths(record).cumsum(), record.premises.excess
    whole = Curve.of_draws("all deaths", totals.index, totals.drop(columns="reported").to_numpy().T)
    curves = [whole, Curve("reported", totals.index, totals["reported"], colour=INK, exact=True)]
    if excess:
        curves.append(
            Curve(
                "excess deaths",
                pd.DatetimeIndex(excess.ends),
                np.cumsum(excess.excess),
                colour=VERMILION,
                stroke="dots",
            )
        )
    chart = Chart(f"{record.series.title}: all deaths", [Panel("cumulative deaths", curves)], 240)
    table = pd.DataFrame(
        {
            "date": totals.index,
            "cumulative reported": curves[1].y,
            "cumulative all": whole.y,
            "cumulative all, lower": whole.lower,
            "cumulative all, upper": whole.upper,
        }
    )
    caption = "Deaths from the disease, reported or not, with the 90% interval. " + (excess.credit if excess else "")
    return Section(
        "Deaths that were not reported",
        [Picture("all-deaths", chart, caption), Table("all-deaths", table, shown=False)],
    )


def vaccination_section(record: FitRecord) -> Section | None:
    if not (record.has_doses and (whole := record.latest.epidemic)):
        return None
    window, replay = record.latest, Replay(record.latest, 500)
    reruns, changes = whole.reruns(replay.values), dose_changes(window, replay.values, record.premises.scenarios)
    fitted, against = reruns.counts(reruns.fitted.outcomes), {name: key for key, (name, _) in AGAINST_NO_DOSES.items()}
    rows, fitted = (
        [],
        {kind: one for kind, one in fitted.items() if not (kind == "deaths" and record.series.has_no_deaths)},
    )
    for name, by_kind in changes.items():
        for kind, draws in ((kind, draws) for kind, draws in by_kind.items() if kind in fitted):
            # The headline uses every draw and this table a subset: show the same figure in both.
            headline = averted_by_doses(window, kind, None, against[name]) if name in against else None
            rows.append((name, kind, *np.round(headline or Interval.of(draws[:, -1]))))
    blocks: list[Block] = [
        [f"{name.capitalize()}: {HELD_FIXED[key].replace('That', 'this', 1)}" for name, key in against.items()]
    ]
    for kind in (kind for kind in fitted if kind != "infections"):
        totals = {AS_FITTED: fitted[kind]} | {name: fitted[kind] + one[kind] for name, one in changes.items()}
        figure = doses_chart(window, kind, totals, replay.dates())
        blocks.append(Picture(f"vaccination-{kind}", figure, f"Cumulative {kind} by scenario, with 90% intervals."))
    table = pd.DataFrame(rows, columns=["scenario", "outcome", "median", "lower", "upper"])
    caption = f"How many more there would have been than as fitted, by {day(window.end)}, with 90% intervals."
    notes = record.premises.dose_notes
    return Section("Vaccination", [*blocks, Table("vaccination", table, caption), *([notes] if notes else [])])
