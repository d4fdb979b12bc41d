"""Counts that are too few for how long a virus has spread: it was held down, or most deaths went unreported.

The counts cannot say which. But the longer it spread, the less likely it is to have been held down throughout.
"""

import math
from dataclasses import replace

import numpy as np

from epifit.core.design import Design
from epifit.models.diseases.immunity import Immunity
from epifit.observation.design import UNDERCOUNT
from epifit.priors import Prior
from epifit.settings.fit import FitSettings
from epifit.wording import number, percent

_COUNTS = ("cases", "deaths", "admissions")
_SPREADING = 50.0  # infections a week: more than imports alone
# Years of spread. Many countries held the virus down for longer than the first, and hardly any for the second.
_SUSPECT, _IMPLAUSIBLE = 1.0, 2.25
_UNCHECKED = 0.8  # about the share infected where nothing holds it down for years


def _rate_prior(design: Design, name: str) -> Prior:
    rate = design.signals[name].rate
    prior = design.priors.get(rate.name, rate.prior)
    return replace(prior, median=design.fixed.get(rate.name, prior.median))


def _implied(design: Design) -> tuple[float, float]:
    """At the priors' rates, by whichever signal gives most: the share infected, and the years of spread."""
    infections, days = 0.0, 0.0
    for name in design.signals.keys() & _COUNTS:
        signal = design.signals[name]
        new, lengths = (
            np.array(signal.counts) / _rate_prior(design, name).median,
            np.subtract(signal.ends, signal.starts),
        )
        new = (
            new * np.array(signal.undercount or 1.0) * (design.priors[UNDERCOUNT].median if signal.undercount else 1.0)
        )
        infections, days = max(infections, new.sum()), max(days, lengths[7 * new >= _SPREADING * lengths].sum())
    return infections / design.context.population, days / 365.25


def _lowered(design: Design, factor: float) -> Design:
    """Each rate's prior, so that together they reach from what was usual to `factor` times less."""
    names, priors, signals = design.signals.keys() & _COUNTS, dict(design.priors), dict(design.signals)
    for name in names:
        usual, rate = _rate_prior(design, name), signals[name].rate
        # Each prior says something of the outbreak's size, so each must be wider than the uncertainty about that.
        sd = math.hypot(usual.sd, math.sqrt(len(names)) * math.log(factor) / (2 * 1.645))
        prior = replace(usual, median=usual.median / math.sqrt(factor), sd=sd)
        signals[name] = replace(signals[name], rate=replace(rate, prior=prior))
        priors |= {rate.name: prior} if rate.name in priors else {}
    return replace(design, priors=priors, signals=signals)


def allowing_for_missed_deaths(design: Design, immunity: Immunity, settings: FitSettings) -> Design:
    """With a warning and wider priors, where the counts call for them. A rate that the user has set stays as it is."""
    if "deaths" not in design.signals or design.surveys:  # a survey settles it
        return design
    share, years = _implied(design)
    if years < _SUSPECT or share >= min(immunity.least_yearly_infected * years, _UNCHECKED):
        return design
    named = {*settings.priors, *settings.fixed} & {design.signals[name].rate.name for name in design.signals}
    stated = named or any(one.rate and one.name in _COUNTS for one in settings.signal)
    finding = (
        f"The counts imply only about {percent(share)} infected in {number(years, 2)} years of spread. That can be "
        "right where measures held the virus down all that time. If they did not, most deaths went unreported: the "
        "share infected is then far too low, and lives saved are unreliable"
    )
    advice = "Give a serosurvey as [[survey]]" + (
        ": the excess deaths do not close the gap, and the prior for fatality may be too high here."
        if settings.excess
        else " or --excess-deaths, or set the prior for fatality to the reported deaths per infection."
    )
    if stated or settings.excess or years < _IMPLAUSIBLE:
        return replace(design, cautions=(f"{finding}. {advice}", *design.cautions))
    fault = (
        f"{finding}. Hardly anywhere held it down for so long, so the priors for reported deaths and cases per "
        f"infection were lowered and widened. Go by the intervals, and not the medians. {advice}"
    )
    return replace(_lowered(design, _UNCHECKED / share), faults=(fault, *design.faults))
