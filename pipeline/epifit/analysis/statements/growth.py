"""Where the outbreak stands: R, the growth rate, the doubling or halving time, and the chance that it is growing."""

import math

import numpy as np

from epifit.analysis.curves import Interval, Replay
from epifit.fit.window_fit import WindowFit
from epifit.models.imports import LOCAL_SHARE_ERROR
from epifit.series import IMPORTED
from epifit.summary import Estimate, Summary
from epifit.wording import chance, day, number

_LONGEST_DOUBLING_DAYS = 365


def growth_rate(infections: np.ndarray) -> np.ndarray:
    """The daily change in the log of new infections, over (set, day), from cumulative ones."""
    rates = np.gradient(np.log(np.maximum(np.diff(infections, axis=1), 1e-9)), axis=1)
    return np.hstack([rates[:, :1], rates])


def _pace(rate: float) -> str:
    days, verb = math.log(2) / max(abs(rate), 1e-12), "doubling" if rate > 0 else "halving"
    return "level" if days > _LONGEST_DOUBLING_DAYS else f"{verb} every {number(days, 2)} days"


def _with_interval(estimate: Interval) -> str:
    return f"{estimate.median:.2f} ({estimate.lower:.2f} to {estimate.upper:.2f})"


def state_growth(window: WindowFit, summary: Summary) -> list[str]:
    """Fill in the summary's figures for the last day and the last informed one, and return them as sentences."""
    course, design, last = Replay(window).fitted_course(), window.density.design, f"{window.end:%Y-%m-%d}"
    reproduction, growth = Interval.of(course.reproduction[:, -1]), Interval.of(growth_rate(course.infections)[:, -1])
    summary.R, summary.growth_rate = Estimate(*reproduction, last, reliable=window.unreliable), Estimate(*growth, last)
    informed = Interval.of(course.reproduction[:, design.day(design.last_informed)])
    summary.R_informed = Estimate(*informed, f"{design.last_informed:%Y-%m-%d}")
    summary.chance_growing = float(np.mean(course.reproduction[:, -1] > 1))
    if growth.median:
        days = math.log(2) / abs(growth.median)
        summary.doubling_days, summary.halving_days = (days, None) if growth.median > 0 else (None, days)

    imports = LOCAL_SHARE_ERROR in design.priors
    growing = "local spread alone would grow" if imports else "the outbreak is growing"
    found = [
        f"The model's R on the last day is {_with_interval(reproduction)}, and the chance that {growing} is "
        f"{chance(summary.chance_growing)}."
    ]
    if design.last_informed < window.end:
        data = "counts" if design.sized else "data"
        found.append(
            f"That is a projection, since most infections after {day(design.last_informed)} are not yet reported. "
            f"On that day, the last that the {data} inform, R was {_with_interval(informed)}."
        )
    if imports and design.context.has_counterfactual:
        summary.cautions.append("R leaves out imported cases, but α and the scenarios take them as local spread.")
    if IMPORTED in design.unused and "cases" in design.signals and window.series.counts[IMPORTED].nunique() > 1:
        summary.cautions.append("Imported cases were fitted as local spread, so R is too high if they are many.")
    return [
        *found,
        f"Infections{', imported ones included,' if imports else ''} are {_pace(growth.median)} "
        f"({growth.median:+.1%} a day; the 90% interval runs from {_pace(growth.lower)} to {_pace(growth.upper)}).",
    ]
