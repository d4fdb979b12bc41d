"""A failed check or an unconverged sampler in words: which figures it touches, and what to do."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epifit.fit.record import FitRecord
from epifit.fit.window_fit import WindowFit
from epifit.summary import Summary
from epifit.wording import amount, day

FIRST_RESPONSE = (
    "lives_saved",
    "infections_averted",
    "lives_saved_early_saturation",
    "infections_averted_early_saturation",
)
_RECENT_DAYS = 21


def _furthest_report(window: WindowFit, name: str) -> tuple[pd.Timestamp, str]:
    signal, (values, means) = window.density.signals[name], window.expected
    expected, dispersion = np.median(means[name], axis=1), np.median(values[signal.dispersion_name], keepdims=True)
    errors = np.abs(signal.reports - expected) / np.sqrt(signal.noise.variance(expected[:, None], dispersion))[:, 0]
    row, kind = int(errors.argmax()), signal.design.noise.kind
    when = window.density.design.dates((signal.ends[row],))[0]
    return when, (
        f"The report furthest from the curve is that of {name} to {day(when)}: {amount(signal.reports[row], kind)}, "
        "where "
        f"the fit has {amount(expected[row], kind)}."
    )


def _advice(window: WindowFit, failed: pd.DataFrame) -> str:
    names = [name for name in dict.fromkeys(failed["series"]) if name in window.density.signals]
    if not names:
        return "Check the survey's dates and share, or leave it out."
    when, furthest = _furthest_report(window, names[0])
    if (window.end - when).days < _RECENT_DAYS:
        fix = f"If it is wrong or incomplete, give --until {when - pd.Timedelta(days=7):%Y-%m-%d}, or --reporting-delay"
    else:
        fix = (
            "If it is wrong, mend it or declare a [[correction]]. To fit only what came later, give --since "
            f"{when:%Y-%m-%d}"
        )
    if others := [one.name for one in window.density.observed if one.name not in names]:
        fix += f". To leave out the {names[0]}, give --signals {','.join(others)}"
    if not window.density.context.follows_waves:
        fix += ". This model cannot follow several waves, and the default one can: leave out --model and --alpha"
    return f"{furthest} {fix}."


def misfit(window: WindowFit, checks: pd.DataFrame, touches: str, advice: str | None = None) -> list[str]:
    """A text, if any of this window's predictive checks failed."""
    if (failed := checks[~checks["passes"].astype(bool)]).empty:
        return []
    listed = "; ".join(failed["series"] + ": " + failed["check"])
    return [f"The model does not fit the data ({listed}). That touches {touches}. {advice or _advice(window, failed)}"]


def figures_of(record: FitRecord, window: WindowFit, summary: Summary) -> str:
    """Those that rest on this window."""
    first_response = "lives saved by the first response" if summary.lives_saved else "what the first response averted"
    if not record.is_long:
        return "all the figures here"
    if window is record.latest:
        of_whole = ["the figures for vaccination"] * record.has_doses + ["the share infected"] * bool(window.epidemic)
        return ", ".join([*of_whole, "R and the trend"]) + f", but not {first_response}" * bool(summary.lives_saved)
    if window is record.opening and (summary.lives_saved or summary.infections_averted):
        return f"only {first_response}, from the fit to {day(window.end)}"
    return f"only the curves in the weeks to {day(window.end)}"


def leads_the_answer(record: FitRecord, window: WindowFit, summary: Summary) -> bool:
    """A fault of any other window is a caution, and takes only its own figures off the first screen."""
    return window is record.latest or (window is record.opening and bool(summary.effect_found) and not record.has_doses)


def mark_unreliable(summary: Summary) -> None:
    for name in FIRST_RESPONSE:
        if found := getattr(summary, name):
            setattr(summary, name, replace(found, reliable=False))
