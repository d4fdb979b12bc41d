"""The cautions that fits and forecasts share."""

import math
from collections.abc import Sequence
from itertools import combinations

import pandas as pd

from epifit.fit.window_fit import WindowFit
from epifit.models.diseases.registry import DISEASES
from epifit.plan.given.premises import Premises
from epifit.series import CaseSeries
from epifit.wording import day, listing, number, percent


def missing_ages(premises: Premises) -> list[str]:
    """A caution for an answer in lives."""
    if not premises.lacks_ages:
        return []
    return [
        "No age structure was given, so the fatality ratio is that of people as old as those of the US. Lives saved "
        "can be several times off for a younger or older population. Give [ages] or median_age in config.toml."
    ]


def waning_antibodies(windows: Sequence[WindowFit], checks: pd.DataFrame) -> str | None:
    """Sentences, if a survey is lower than an earlier one: beyond chance, or so that the fit misses a survey."""
    designs = [window.density.design for window in windows]
    surveys = sorted({design.dates((one.last,))[0]: one for design in designs for one in design.surveys}.items())
    missed = not checks["passes"][checks["series"] == "survey"].all()
    for (first_day, first), (later_day, later) in combinations(surveys, 2):
        chance = 0.0 if missed else math.hypot(first.estimate - first.lower, later.upper - later.estimate)
        if first.estimate - later.estimate > chance:
            return (
                f"The survey to {day(later_day)} found fewer people with antibodies ({percent(later.estimate)}) than "
                f"that to {day(first_day)} ({percent(first.estimate)}). The likely cause is waning antibodies "
                "(seroreversion), or else another test or sample. The model takes antibodies to last, and so finds too "
                "few infections. Leave out the later survey, or give an estimate that is corrected for waning."
            )
    return None


def nowcasts(window: WindowFit) -> list[str]:
    """A sentence for each signal whose last days were taken as incomplete."""
    found, onset = [], window.series.publication.onset
    for signal in window.density.observed:
        if delay := signal.design.reporting_delay:
            origin = "as learnt from earlier releases"
            if window.premises.states_delay_of(signal.name):
                origin = "as given"
            elif onset and onset.report:
                origin = "by the list's own dates of onset and report"
            elif signal.design.reporting_delay_uncertainty:
                origin = (
                    "which is only the preset's: they are dated by onset, and nothing shows how late they come. Give "
                    "--reporting-delay, or 0 if they are complete"
                )
            found.append(
                f"The last {signal.name} are provisional, and were nowcast with a reporting delay of "
                f"{number(delay[0], 2)} days (SD {number(delay[1], 2)}), {origin}."
            )
    if onset and onset.imputed:
        found.append(f"{onset.imputed:,} of the list's cases have no onset, and were dated from their reports.")
    return found


def other_disease(series: CaseSeries, premises: Premises) -> str | None:
    """A sentence, if the user's file names diseases and the preset is none of them."""
    named = series.publication.named_diseases
    if not named or premises.has_own_disease or any(name in premises.preset for name in named):
        return None
    fix = (
        f"Give --disease {named[0]}" if named[0] in DISEASES else "`epifit init --disease` starts a preset of your own"
    )
    return f"The file names {listing(named)}, but the preset is {premises.preset}, whose delays may not suit it. {fix}."
