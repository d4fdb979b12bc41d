"""The first screen's picture, where the answer is a comparison with what would have happened."""

import pandas as pd

from epifit.analysis.curves import Replay
from epifit.analysis.scenarios import AS_FITTED, NEVER_LIFTED, shown_runs
from epifit.analysis.statements.scenarios import shown_scenarios
from epifit.analysis.vaccination import dose_changes
from epifit.core.reruns import NO_VACCINATION_DIRECT
from epifit.fit.record import FitRecord
from epifit.report.figures.curves import scenario_chart
from epifit.report.figures.epidemic import doses_chart
from epifit.report.page import Picture
from epifit.summary import Summary
from epifit.wording import day


def response_picture(record: FitRecord, summary: Summary) -> Picture:
    first, scenarios = record.opening, shown_scenarios(record, summary)
    names = {one.name for one in scenarios}
    until = max(
        [first.end, *(pd.Timestamp(str(one.averted.by)) for one in summary.scenarios or () if one.name in names)]
    )
    runs = shown_runs(record, Replay(first, 400), until, scenarios).drop_sel(scenario=NEVER_LIFTED, errors="ignore")
    reported, known = record.series.counts["deaths"].dropna(), record.premises.interventions
    chart = scenario_chart(runs, record.series.title, first.end, reported, known)
    caption = "What happened, beside what it is compared with. The gap between the lines is the answer."
    if (last := first.counterfactual_end) < until:
        caption += f" The line with no intervention stops on {day(last)}, since it is not credible for longer."
    chart.height = 250
    return Picture("comparison", chart, f"{caption} Bands hold 90%.")


def doses_picture(record: FitRecord) -> Picture:
    window, replay = record.latest, Replay(record.latest, 300)
    assert window.epidemic
    reruns = window.epidemic.reruns(replay.values)
    fitted, changes = (
        reruns.counts(reruns.fitted.outcomes)["deaths"],
        dose_changes(window, replay.values, record.premises.scenarios),
    )
    others = {name: fitted + one["deaths"] for name, one in changes.items() if name != NO_VACCINATION_DIRECT}
    chart = doses_chart(window, "deaths", {AS_FITTED: fitted} | others, replay.dates())
    chart.height = 250
    return Picture("comparison", chart, "Deaths as fitted, and with no doses. The gap is the answer. Bands hold 90%.")
