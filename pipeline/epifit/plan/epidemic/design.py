"""A whole epidemic's `Design`."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from epifit.core.design import Design
from epifit.core.model import RenewalModel
from epifit.core.population import VACCINE, Outcome, Population, Takeover
from epifit.core.reruns import AVERTED
from epifit.core.spline import Spline, coefficients_for
from epifit.errors import InputError
from epifit.models.base import Context
from epifit.models.diseases.immunity import UNKNOWN_VARIANT
from epifit.models.generation import MEAN, SD
from epifit.models.virus_pool import WholeEpidemic
from epifit.observation.design import SignalDesign
from epifit.observation.surveys import INFECTED_BEFORE
from epifit.plan.epidemic.ages import LABELS, design_ages, design_campaign, groups_of
from epifit.plan.given.premises import Premises
from epifit.plan.local_share import design_local_share
from epifit.plan.measurement_design import measurement_priors
from epifit.plan.signal_choice import SignalChoice
from epifit.plan.signal_design import design_surveys, spaced_knots
from epifit.plan.specification import (
    assembled,
    before_the_data,
    changed_priors,
    design_signals,
    held_generation_time,
    signal_priors,
)
from epifit.plan.window import Window, select_window
from epifit.priors import Prior
from epifit.series import CaseSeries, folded

MODEL = WholeEpidemic()
_FROM_ELSEWHERE = 0.01  # of infectiousness, as some really was
# The scale of a week's change in weekly growth. An outbreak's first weeks, and its first response, are far rougher.
_GROWTH_SD, _FIRST_WEEKS, _FIRST_WIDENING = 0.12, 12, 4.5
_SEVERE_KNOT_DAYS, _DELAY_UNCERTAINTY = 14, 0.25
# The days in which a variant's odds grow e-fold. The preset's dates are only typical, so its variants come in slowly.
_GIVEN_WIDTH, _TYPICAL_WIDTH = 6.0, 10.0
_FIXED_RATE_SD = 0.02
# A variant changes who feels ill and who is tested. Without room for that, the cases would be read as its severity.
# The first weeks of testing get the same room.
_NEAR_TAKEOVER, _TAKEOVER_WIDENING = 42, 2.0


def _variants(premises: Premises, window: Window) -> tuple[tuple[Takeover, ...], dict[str, Prior]]:
    """Those that came before the end of the data. One that took over before their start still sets the severity."""
    known, given = premises.disease.immunity.variants, premises.settings.variant
    by_name, takeovers, priors = {folded(one.name): one for one in known}, [], {}
    listed = [(one.takeover, one.name) for one in (known if given is None else given)]
    for number, (when, name) in enumerate(sorted(listed), start=1):
        key = folded(name) if re.fullmatch("[a-z][a-z0-9]*", folded(name)) else f"variant{number}"
        if f"{key}_escape" in priors:
            raise InputError(f"Two variants are named {name!r}. Rename one.")
        if (day := (pd.Timestamp(when) - window.start).days) < window.length + 14:
            usual = by_name.get(key, UNKNOWN_VARIANT)
            takeovers.append(Takeover(key, name, float(day), _TYPICAL_WIDTH if given is None else _GIVEN_WIDTH))
            priors[f"{key}_escape"] = Prior(*usual.escape, f"share of protection that {name} escapes", "logit")
            priors[f"{key}_severity"] = Prior(*usual.severity, f"{name}'s severity, over that of the variant before it")
    return tuple(takeovers), priors


def _over_the_whole(
    name: str, design: SignalDesign, premises: Premises, window: Window, takeovers: tuple[Takeover, ...]
) -> SignalDesign:
    """A severe signal's rate follows the immunity model. Any other drifts freely, and faster at first."""
    signal = premises.disease.signal(name)
    rate, design = replace(design.rate, long_run=True), replace(design, import_days=(), first_report=None)
    if not signal.age_slope:
        knots = spaced_knots(design.ends, premises.disease.timing.rate_knots)
        early = not window.left_truncated and signal.first_wave_drift
        drifts = [
            early if early and day < 7 * premises.disease.timing.window_weeks else signal.drift for day in knots[1:]
        ]
        if rate.fixed is not None or not signal.drift:
            knots, drifts = (0.0,), []
        drifts = list(rate.step_drifts) if design.log_tests and len(rate.knots) == len(knots) else drifts
        near = [
            (bool(early) and day < 7 * _FIRST_WEEKS)
            or any(abs(day - one.day - 2 * signal.delay.mean) <= _NEAR_TAKEOVER for one in takeovers)
            for day in knots[1:]
        ]
        drifts = (np.array(drifts) * np.where(near, _TAKEOVER_WIDENING, 1.0)).tolist()
        prior = rate.prior if rate.fixed is None else replace(rate.prior, median=rate.fixed, sd=_FIXED_RATE_SD)
        rate = replace(rate, prior=prior, fixed=None, knots=knots, drift=signal.drift or 1.0, step_drifts=tuple(drifts))
        return replace(design, rate=rate)
    learnt = name != window.leading and not premises.states_mean_delay_of(name)
    rate = replace(rate, fixed=None, knots=spaced_knots(design.ends, _SEVERE_KNOT_DAYS), step_drifts=())
    return replace(design, rate=rate, delay_name=signal.delay_name if learnt else design.delay_name)


def parameter_names(premises: Premises) -> set[str]:
    """All that settings may name for a whole epidemic, beyond what any fit of this preset has."""
    variants = [folded(one.name) for one in (*premises.disease.immunity.variants, *(premises.settings.variant or ()))]
    own = {f"{name}_{kind}" for name in variants for kind in ("escape", "severity")}
    return (own | premises.disease.immunity.priors.keys()) - premises.disease.priors.keys()


def _parameters(population: Population, premises: Premises) -> list[str]:
    """Those of the population, and the levels of its severe signals."""
    names = [MEAN, SD, "half_saturation", "immunity_days", "reinfection_severity", "elderly_exposure"]
    names += population.age_slopes.values()
    if campaign := population.campaign:
        guessed = np.ptp([campaign.vaccinated, campaign.boosters], axis=1).max() > 1e-3
        names += [name for name in VACCINE if guessed or name != "dose_priority"]
    return names + [premises.disease.signal(name).rate_name for name in population.age_slopes]


def _population(
    series: CaseSeries, premises: Premises, window: Window, people: np.ndarray, takeovers: tuple[Takeover, ...]
) -> Population:
    """Deaths are an outcome even where none are counted, so that there are lives to save."""
    disease = premises.disease
    severe = [one for one in disease.signals if one.age_slope and one.name in ("deaths", *window.weeks)]
    shares, ages = groups_of(people, disease.immunity.priors["death_age_slope"].median)
    return Population(
        series.known_population(),
        LABELS,
        tuple(shares.tolist()),
        tuple(ages.tolist()),
        {one.name: one.age_slope for one in severe},
        {one.name: Outcome(one.rate_name, (one.delay.mean, one.delay.sd)) for one in severe if one.name in AVERTED},
        disease.immunity.least_susceptible,
        _FROM_ELSEWHERE,
        takeovers,
        design_campaign(premises.settings.coverage, people, disease.immunity, window.start, window.length),
    )


def _spline(window: Window) -> Spline:
    first = (np.arange(coefficients_for(window.length) - 2) < _FIRST_WEEKS) & (not window.left_truncated)
    return Spline(window.length, tuple((_GROWTH_SD * np.where(first, _FIRST_WIDENING, 1.0)).tolist()))


def design_epidemic(
    series: CaseSeries, premises: Premises, choice: SignalChoice, people: np.ndarray, elsewhere: set[str]
) -> Design:
    """`people` are shares by year of age. Settings may also name the parameters of a fit `elsewhere`."""
    settings, disease = premises.settings, premises.disease
    window = select_window(series, choice, disease.timing, settings.start and pd.Timestamp(settings.start), None)
    lags, (takeovers, of_variants) = min(disease.generation_lags, window.length - 2), _variants(premises, window)
    population = _population(series, premises, window, people, takeovers)
    context = Context(
        population.size,
        window.length,
        disease.reference_prevalence,
        left_truncated=window.left_truncated,
        alpha=RenewalModel(_spline(window), population, lags, form="whole-epidemic"),
        generation_lags=lags,
        local_share=design_local_share(series, window, choice),
    )

    known = disease.all_priors | measurement_priors(series, window, disease) | disease.immunity.priors | of_variants
    known |= {
        one.delay_name: replace(known[one.delay_name], sd=one.delay_uncertainty or _DELAY_UNCERTAINTY)
        for one in disease.signals
    }
    sections = {
        name: {key: one for key, one in getattr(settings, name).items() if key in known or key not in elsewhere}
        for name in ("priors", "fixed")
    }
    own = settings.model_copy(update=sections)
    chosen = changed_priors(known, own, MODEL, disease)
    signals, repairs = design_signals(series, window, context, choice, disease, chosen, own)
    signals = {
        name: _over_the_whole(name, one, premises, window, takeovers) for name, one in signals.items() if one.ends
    }
    names, surveys = [*_parameters(population, premises), *of_variants], design_surveys(settings, window, disease)
    mid_outbreak = window.left_truncated and not disease.seasonal
    before = before_the_data(series, window, disease, chosen, own) if mid_outbreak else None
    if before and before[0] > 1e-3 * population.size:
        usual = replace(known[INFECTED_BEFORE], median=before[0] / population.size, sd=0.7)
        chosen, names = changed_priors(known | {INFECTED_BEFORE: usual}, own, MODEL, disease), [*names, INFECTED_BEFORE]
    elif INFECTED_BEFORE in {*own.priors, *own.fixed} or (surveys and window.left_truncated):
        names.append(INFECTED_BEFORE)
    priors = {name: chosen[name] for name in names} | signal_priors(signals, chosen, choice)
    fixed = {name: one for name, one in (held_generation_time(disease, own) | own.fixed).items() if name in priors}

    risks = people * np.exp(disease.immunity.priors["death_age_slope"].median * np.arange(len(people)))
    by_age = [
        design_ages(name, totals, risks, window.start, signals[name].delay[0])
        for name, totals in series.by_age.items()
        if name in signals.keys() & population.age_slopes
    ]
    parts = {"fixed": fixed, "signals": signals, "repairs": tuple(repairs), "surveys": surveys}
    return assembled(series, window, choice, context, priors, by_age=tuple(filter(None, by_age)), **parts)
