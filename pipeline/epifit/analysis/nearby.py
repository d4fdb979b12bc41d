"""Scenarios near what happened, which can be believed where unchecked spread cannot."""

import numpy as np
import pandas as pd

from epifit.analysis.curves import SUMMARY_DRAWS, Interval, Replay
from epifit.analysis.scenarios import PROJECTION_DAYS
from epifit.fit.window_fit import WindowFit
from epifit.settings.sections import Scenario
from epifit.summary import Estimate, ScenarioEffect

EARLIER = Scenario(name="acting two weeks earlier", shift_days=-14)
LOWER_R, _LOWER_R_FACTOR = "R a fifth lower from today", 0.8
_CATCHING_UP_DAYS = 14  # from the first report, in which testing finds the cases that were waiting; our choice


def rests_on_first_reports(window: WindowFit) -> bool:
    """Whether all that shows transmission before the response is the rise of the very first reports."""
    design, leading = window.density.design, window.density.observed[0]
    return design.response_day < leading.ends[leading.reports > 0][0] + _CATCHING_UP_DAYS


def lower_from_today(window: WindowFit) -> ScenarioEffect | None:
    """Against R staying as it is on the last day, but for immunity. None if the fit has no alpha to lower."""
    replay = Replay(window, SUMMARY_DRAWS)
    if not (window.sized and (fitted := replay.fitted_schedule())):
        return None
    last = replay.context.days - 1
    today = fitted.alpha(np.array([last]))[:, 0]
    same, lower = (
        replay.outcomes(
            fitted.held_from(last, today * factor ** (1 / replay.model.alpha_power)), last + 1 + PROJECTION_DAYS
        )
        for factor in (1.0, _LOWER_R_FACTOR)
    )
    kind, by = "deaths" if "deaths" in same else "infections", window.end + pd.Timedelta(days=PROJECTION_DAYS)
    found = Estimate(*Interval.of((same[kind] - lower[kind])[:, -1]), f"{by:%Y-%m-%d}", reliable=window.unreliable)
    return ScenarioEffect(LOWER_R, kind, found, asked=False) if found.upper >= 0.5 else None
