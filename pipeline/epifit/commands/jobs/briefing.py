"""One region's briefing, from its viruses' forecasts. It takes values and returns values, so it can run anywhere."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

from epifit.calendar import WEEK
from epifit.errors import EpifitError
from epifit.execution.processes import Lost
from epifit.forecasting.briefing.changes import changes_since
from epifit.forecasting.briefing.summarising import BriefSummary, summarise_briefing, title_of
from epifit.forecasting.briefing.total import Total, total_of
from epifit.forecasting.dispatcher import Dispatched, finish, reference_of
from epifit.forecasting.result import Forecast
from epifit.forecasting.weekly_table import MAX_WEEKS_BEHIND
from epifit.report.briefing import briefing_page, credit_of
from epifit.report.page import render
from epifit.wording import day


@dataclass(frozen=True)
class BriefingTask:
    viruses: dict[str, Dispatched]
    capacity: float | None = None
    before: dict[str, Any] | None = None  # the last briefing's JSON object
    index: str | None = None


def _signal_to_sum(forecasts: dict[str, Forecast]) -> str:
    """Admissions if any virus has them, and else what the most have. Concentrations and censuses come last."""
    signals = [one for forecast in forecasts.values() for one in forecast.signals.values()]
    counts = Counter(one.name for one in signals)
    return max(
        signals, key=lambda one: (one.name == "admissions", not one.stay, one.kind != "concentration", counts[one.name])
    ).name


def forecasts_and_total(viruses: dict[str, Dispatched]) -> tuple[dict[str, Forecast], Total, dict[str, str]]:
    """Each virus that has a forecast; their sum; and why any is not in it."""
    dates = {name: week for name, item in viruses.items() if (week := reference_of(item))}
    forecasts, left_out, newest = {}, {}, max(dates.values(), default=None)
    for name, item in viruses.items():
        try:
            if newest and dates.get(name, newest) < newest - MAX_WEEKS_BEHIND * WEEK:
                left_out[name] = f"Its data are stale: they end on {day(dates[name])}."
            else:
                forecasts[name] = finish(item, newest)
        except EpifitError as error:
            left_out[name] = str(error)
    if not forecasts:
        reasons = [f"{title_of(name)}: {why}" for name, why in left_out.items()]
        raise EpifitError(" ".join(reasons) if len({*left_out.values()}) > 1 else next(iter(left_out.values())))
    signal, newest = _signal_to_sum(forecasts), max(one.reference_date for one in forecasts.values())
    for name, forecast in forecasts.items():
        if signal not in forecast.paths:
            left_out[name] = f"It has no recent {signal}."
        elif (newest - forecast.reference_date).days % 7:
            left_out[name] = f"Its weeks end on {forecast.reference_date:%A}, and the others' on {newest:%A}."
    if not (summed := [one for name, one in forecasts.items() if name not in left_out]):
        raise EpifitError(" ".join(left_out.values()))
    if len(summed) > 1 and summed[0].signals[signal].kind == "concentration":
        raise EpifitError("The concentrations of different viruses cannot be added up. Use `epifit forecast` for each.")
    return forecasts, total_of(summed, signal), {name: left_out[name] for name in viruses if name in left_out}


def perform_briefing(task: BriefingTask) -> tuple[BriefSummary, dict[str, bytes], str] | Lost:
    """The summary, the page's files, and the credit for its data."""
    try:
        forecasts, total, left_out = forecasts_and_total(task.viruses)
    except EpifitError as error:
        return Lost(str(error))
    summary = summarise_briefing(forecasts, total, left_out, task.capacity)
    try:
        if task.before:
            summary.previous, summary.changes = task.before["reference_date"], changes_since(task.before, summary)
    except (KeyError, TypeError, ValueError, AttributeError):
        summary.cautions.append("The last briefing's file is damaged, so this one is not compared with it.")
    page = replace(briefing_page(summary, total, forecasts), index=task.index)
    return summary, render(page), credit_of(list(forecasts.values()))
