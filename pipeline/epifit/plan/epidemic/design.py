"""A whole epidemic's `Design`."""

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from epifit.errors import InputError
from epifit.models.base import Context
from epifit.models.diseases.immunity import UNKNOWN_VARIANT
from epifit.models.epidemic.course import VACCINE, Epidemic, Outcome, Takeover, spline_basis
from epifit.models.epidemic.model import WholeEpidemic
from epifit.models.generation import MEAN, SD
from epifit.observation.design import SignalDesign
from epifit.observation.surveys import INFECTED_BEFORE
from epifit.observation.testing import ELASTICITY
from epifit.plan.data_warnings import ended_reports, late_repairs, odd_endings, source_warnings
from epifit.plan.design import Design
from epifit.plan.epidemic.ages import LABELS, design_ages, design_campaign, groups_of
from epifit.plan.epidemic.missed_deaths import allowing_for_missed_deaths
from epifit.plan.given.premises import Premises
from epifit.plan.signal_choice import SignalChoice
from epifit.plan.signal_design import design_surveys, spaced_knots
from epifit.plan.specification import before_the_data, changed_priors, design_signals
from epifit.plan.window import Window, select_window
from epifit.priors import Prior
from epifit.series import IMPORTED, CaseSeries, folded

MODEL = WholeEpidemic()
SEVERE = ("deaths", "admissions", "occupancy")  # the signals whose rates depend on who is infected
# The scale of a week's change in weekly growth. An outbreak's first weeks, and its first response, are far rougher.
_GROWTH_SD, _FIRST_WEEKS, _FIRST_WIDENING = 0.12, 12, 4.5
_SEVERE_KNOT_DAYS, _DELAY_DOUBT = 14, 0.25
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
    """A severe signal's rate follows the account of immunity. Any other drifts freely, and faster at first."""
    signal, settings = premises.disease.signal(name), premises.settings
    rate, design = design.rate, replace(design, import_days=(), first_report=None)
    if name not in SEVERE:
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
    stated = any(one.name == name and one.delay for one in settings.signal) or (
        name == "deaths" and settings.delays.death_mean
    )
    learnt = name != window.leading and not stated
    rate = replace(rate, fixed=None, knots=spaced_knots(design.ends, _SEVERE_KNOT_DAYS), step_drifts=())
    return replace(design, rate=rate, delay_name=signal.delay_name if learnt else design.delay_name)


def parameter_names(premises: Premises) -> set[str]:
    """All that settings may name for a whole epidemic, beyond what any fit of this preset has."""
    variants = [folded(one.name) for one in (*premises.disease.immunity.variants, *(premises.settings.variant or ()))]
    own = {f"{name}_{kind}" for name in variants for kind in ("escape", "severity")}
    return (own | premises.disease.immunity.priors.keys()) - premises.disease.priors.keys()


def _priors(
    epidemic: Epidemic, signals: dict[str, SignalDesign], of_variants: dict[str, Prior], premises: Premises
) -> dict[str, Prior]:
    """Before the user's changes."""
    disease, campaign = premises.disease, epidemic.campaign
    preset = disease.all_priors | disease.immunity.priors
    names = [
        MEAN,
        SD,
        "half_saturation",
        "immunity_days",
        "reinfection_severity",
        "elderly_exposure",
        "death_age_slope",
    ]
    names += ["admission_age_slope"] if signals.keys() & {"admissions", "occupancy"} else []
    if campaign:
        guessed = np.ptp([campaign.vaccinated, campaign.boosters], axis=1).max() > 1e-3
        names += [name for name in VACCINE if guessed or name != "dose_priority"]
    names += [disease.signal(name).rate_name for name in SEVERE if name in signals or name == "deaths"]
    priors = {name: preset[name] for name in names} | of_variants
    for name, design in signals.items():
        priors[design.dispersion_name] = preset[design.dispersion_name]
        priors |= {ELASTICITY: preset[ELASTICITY]} if design.log_tests else {}
        if design.delay_name:
            doubt = disease.signal(name).delay_doubt or _DELAY_DOUBT
            priors[design.delay_name] = replace(preset[design.delay_name], sd=doubt)
    return priors


def design_epidemic(
    series: CaseSeries, premises: Premises, choice: SignalChoice, people: np.ndarray, elsewhere: set[str]
) -> Design:
    """`people` are shares by year of age. Settings may also name the parameters of a fit `elsewhere`."""
    settings, disease, population = premises.settings, premises.disease, series.known_population()
    window = select_window(series, choice, disease.timing, settings.start and pd.Timestamp(settings.start), None)
    (mean, sd), (mean_doubt, sd_doubt) = disease.generation_time, disease.generation_doubt
    lags = min(math.ceil(mean * (1 + 3 * mean_doubt) + 4 * sd * (1 + sd_doubt)), window.length - 2)
    takeovers, of_variants = _variants(premises, window)
    slope = disease.immunity.priors["death_age_slope"].median
    shares, ages = groups_of(people, slope)
    weeks = np.arange(spline_basis(window.length).shape[1] - 2)
    growth_sds = _GROWTH_SD * np.where((weeks < _FIRST_WEEKS) & (not window.left_truncated), _FIRST_WIDENING, 1.0)
    epidemic = Epidemic(
        window.length,
        population,
        lags,
        tuple(growth_sds.tolist()),
        LABELS,
        tuple(shares.tolist()),
        tuple(ages.tolist()),
        {},
        disease.immunity.least_susceptible,
        takeovers,
        design_campaign(settings.coverage, people, disease.immunity, window.start, window.length),
    )
    context = Context(
        population, window.length, disease.reference_prevalence, 0.0, window.left_truncated, epidemic, lags
    )

    known = disease.all_priors | disease.immunity.priors | of_variants
    sections = {
        name: {key: one for key, one in getattr(settings, name).items() if key in known or key not in elsewhere}
        for name in ("priors", "fixed")
    }
    own = settings.model_copy(update=sections)
    rates = changed_priors(known, own, MODEL, disease)
    signals, repairs = design_signals(series, window, context, choice, disease, rates, own)
    signals = {
        name: _over_the_whole(name, one, premises, window, takeovers) for name, one in signals.items() if one.ends
    }
    priors, surveys = _priors(epidemic, signals, of_variants, premises), design_surveys(settings, window, disease)
    before = (
        before_the_data(series, window, disease, rates, own) if window.left_truncated and not disease.seasonal else None
    )
    if before and before[0] > 1e-3 * population:
        priors[INFECTED_BEFORE] = replace(known[INFECTED_BEFORE], median=before[0] / population, sd=0.7)
    elif INFECTED_BEFORE in {*own.priors, *own.fixed} or (surveys and window.left_truncated):
        priors[INFECTED_BEFORE] = known[INFECTED_BEFORE]
    changed = changed_priors(known | priors, own, MODEL, disease)
    priors = {name: changed[name] if name in own.priors else one for name, one in priors.items()}
    for name, design in signals.items():
        if design.revision_name:
            meaning = f"the last week's final {name}, over what earlier revisions point to"
            priors[design.revision_name] = Prior(1.0, choice.revisions[name].sds[0], meaning)
    held = {
        name: priors[name].median
        for name, doubt in ((MEAN, mean_doubt), (SD, sd_doubt))
        if not (doubt or name in own.priors)
    }

    outcomes: dict[str, Outcome] = {
        name: Outcome(
            disease.signal(name).rate_name,
            signals[name].delay if name in signals else disease.signal(name).delay,
        )
        for name in ("deaths", "admissions")
        if name in signals or name == "deaths"
    }
    risks = people * np.exp(slope * np.arange(len(people)))
    by_age = [
        design_ages(name, totals, risks, window.start, signals[name].delay[0])
        for name, totals in series.by_age.items()
        if name in signals.keys() & outcomes
    ]
    unused = choice.unused | dict.fromkeys(choice.signals.keys() - signals.keys(), "it has too few weeks")
    cautions = [*late_repairs(series, window, choice), *source_warnings(series, window, choice)]
    if choice.imported:
        unused[IMPORTED] = "only an adaptive α uses them"
        cautions.append(
            "A whole epidemic takes imported cases as local ones, so R is too high while they are many of the cases. "
            "For the R of local spread, give --alpha adaptive."
        )
    whole = Design(
        window.start.date(),
        replace(context, alpha=replace(epidemic, outcomes=outcomes)),
        priors,
        {name: value for name, value in (held | own.fixed).items() if name in priors},
        signals,
        tuple(repairs),
        surveys=surveys,
        faults=(*ended_reports(series, window), *odd_endings(series, window, choice)),
        cautions=tuple(cautions),
        unused=unused,
        by_age=tuple(filter(None, by_age)),
    )
    return allowing_for_missed_deaths(whole, disease.immunity, own)
