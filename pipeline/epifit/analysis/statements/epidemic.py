"""A whole epidemic in words: what the doses saved, and what its answers rest on."""

import numpy as np
import pandas as pd

from epifit.analysis.curves import Interval
from epifit.analysis.vaccination import AGAINST_NO_DOSES, averted_by_doses
from epifit.core.reruns import AVERTED
from epifit.fit.record import FitRecord
from epifit.fit.window_fit import WindowFit
from epifit.summary import Estimate, Summary
from epifit.wording import day, listing, people, span

_NOUNS = {"deaths": "saved about {} lives", "admissions": "averted about {} admissions"}
HELD_FIXED = {
    "no-vaccination": "That runs the epidemic again with no doses, and with behaviour and the variants as they were.",
    "no-vaccination-direct": "That keeps everyone's risk of exposure as it was, and takes away only the doses.",
}
_OPENINGS = {
    "no-vaccination": "counting the infections that it stopped",
    "no-vaccination-direct": "by direct protection alone",
}


def dose_sentences(found: dict[str, Interval], against: str, by: str) -> list[str]:
    """`found` is by outcome."""
    effects = [
        f"{_NOUNS[kind].format(people(one.median))} (90% interval: {span(one.lower, one.upper)})"
        for kind, one in found.items()
    ]
    return [f"By {by}, {_OPENINGS[against]}, vaccination {listing(effects)}. {HELD_FIXED[against]}"] if found else []


def state_doses(record: FitRecord, summary: Summary) -> list[str]:
    """Fill in the summary's figures, and return them as sentences."""
    sentences, end = [], record.latest.end
    for against, (_, ending) in AGAINST_NO_DOSES.items():
        found = {kind: one for kind in _NOUNS if (one := averted_by_doses(record.latest, kind, None, against))}
        for kind, one in found.items():
            estimate = Estimate(*one, f"{end:%Y-%m-%d}", reliable=record.latest.unreliable)
            setattr(summary, f"{AVERTED[kind]}_by_vaccination{ending}", estimate)
        sentences += dose_sentences(found, against, day(end))
    return sentences


def _more_cases_than_infections(window: WindowFit) -> list[str]:
    if not (cases := window.density.signals.get("cases")):
        return []
    days = cases.ends[cases.reports >= 0.05 * cases.reports.max()]  # a handful of cases says nothing
    shares = np.median(cases.rate_on(days, window.draws(200)), axis=0)
    if shares.max() < 1.1:
        return []
    when = window.density.start + pd.Timedelta(days=int(days[shares.argmax()]))
    return [
        f"Around {day(when)}, there were {shares.max():.1f} reported cases for each infection in the fit, since fewer "
        "died for each case than it can explain. So its infections in those weeks are too low."
    ]


def standing_limits(record: FitRecord) -> list[str]:
    """Those of `epidemic_limits` that go with the method, whatever the data were."""
    if not record.latest.epidemic:
        return []
    limits = []
    if record.is_long:
        limits.append(
            f"Lives saved by interventions come from a fit of the first wave alone, to {day(record.opening.end)}. "
            "Later, a world with no intervention would have had other immunity, variants and vaccines."
        )
    if record.has_doses:
        limits.append(
            "The vaccine's effectiveness comes from studies, and the counts hardly change it. Without doses, people "
            "and governments would probably have been more careful, which the answer with transmission leaves out."
        )
    return limits


def epidemic_limits(record: FitRecord) -> list[str]:
    if not (whole := record.latest.epidemic):
        return []
    limits = [*_more_cases_than_infections(record.latest), *standing_limits(record)]
    if whole.population.takeovers and not (record.has_doses or record.premises.has_doses):
        limits.append(
            "No doses were given to the fit, so any fall in severity that they caused is read as fewer infections. "
            "If people were vaccinated in these dates, give --vaccinations."
        )
    if record.has_doses and "deaths" not in whole.signals:
        limits.append("There are no death counts, so lives saved rest on the prior for fatality alone.")
    elif "deaths" in whole.signals and not (whole.design.surveys or record.premises.excess):
        limits.append(
            "Infections and lives saved go by the deaths that were reported. Where many were missed, the share "
            "infected is far too low, and lives saved are unreliable. Give --excess-deaths or a serosurvey."
        )
    if whole.context.left_truncated and "infected_before" not in whole.design.priors:
        limits.append(f"The share infected counts only infections since {day(whole.start)}.")
    elif whole.context.left_truncated and record.has_doses:
        limits.append(f"The data begin in mid-outbreak, so lives saved count only from {day(whole.start)}.")
    return limits
