"""The sections of a report on an outbreak under way."""

import pandas as pd

from epifit.analysis.outbreak.fatality import RECENT_DAYS, case_fatality
from epifit.fit.record import FitRecord
from epifit.report.drawing.chart import COLOURS, INK, VERMILION, Chart, Curve, Panel, Scale
from epifit.report.figures.curves import fit_panels
from epifit.report.page import Picture, Section, Table
from epifit.summary import Summary


def _panels(record: FitRecord, summary: Summary) -> dict[str, Panel]:
    """Each signal by the week, and its forecast."""
    panels = fit_panels(record, weekly=True)
    for name, weeks in (summary.weeks_ahead or {}).items():
        if name in panels:
            median, lower, upper, when = zip(
                *((one.median, one.lower, one.upper, one.by) for one in weeks), strict=True
            )
            panels[name].curves.append(Curve("forecast, 90%", pd.DatetimeIndex(when), median, lower, upper, VERMILION))
    if (cases := panels.get("cases")) and (week := (summary.last_week or {}).get("cases")):
        ends = ([one] for one in (week.nowcast.median, week.nowcast.lower, week.nowcast.upper))
        when = pd.DatetimeIndex([week.nowcast.by])
        cases.curves.append(Curve("nowcast, 90%", when, next(ends), next(ends), next(ends), COLOURS[2], "dots"))
    return panels


def outbreak_picture(record: FitRecord, summary: Summary) -> Picture:
    name, panel = next(iter(_panels(record, summary).items()))
    caption = "Reports by the week, the fit, and the next weeks. Bands hold 90%."
    return Picture("lead", Chart(f"{record.series.title}: {name}", [panel], 250), caption)


def next_weeks_section(record: FitRecord, summary: Summary) -> Section | None:
    if not summary.weeks_ahead:
        return None
    rows = [
        (name, one.by, *map(round, (one.median, one.lower, one.upper)))
        for name, weeks in summary.weeks_ahead.items()
        for one in weeks
    ]
    table = pd.DataFrame(rows, columns=["series", "week ending", "median", "lower", "upper"])
    caption = "Each week's count, with its 90% interval. Occupancy is the people present on the week's last day."
    chart = Chart(f"{record.series.title}: the next weeks", list(_panels(record, summary).values()), 150)
    return Section(
        "The next weeks", [Picture("next-weeks", chart, "Bands hold 90%."), Table("next-weeks", table, caption)]
    )


def fatality_section(record: FitRecord, summary: Summary) -> Section | None:
    if not (summary.case_fatality and (found := case_fatality(record.series, record.premises))) or found.by_date.empty:
        return None
    table, dates = found.by_date, found.by_date.index
    curves = [
        Curve("corrected, 90%", dates, table["corrected"], table["lower"], table["upper"]),
        Curve("deaths over cases", dates, table["crude"], colour=INK, stroke="dashed"),
        Curve(f"corrected, last {RECENT_DAYS} days", dates, table["recent"], colour=VERMILION, stroke="dots"),
    ]
    chart = Chart(
        f"{record.series.title}: case fatality",
        [Panel("share of cases who die", curves, y=Scale(0.0, kind="percent"))],
        220,
    )
    caption = (
        "The ratio as it stood each week. The correction counts only the cases that have had time to die. It is of "
        "reported cases, and so is too high if mild ones are missed, and too low if deaths are."
    )
    blocks = Picture("case-fatality", chart, caption), Table("case-fatality", table.reset_index(), shown=False)
    return Section("Case fatality", list(blocks))
