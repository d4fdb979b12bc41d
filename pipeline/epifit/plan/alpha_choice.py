"""Which model and form of alpha(t) a fit gets, and where its knots and anchor lie."""

import numpy as np
import pandas as pd

from epifit.calendar import DAY, WEEK
from epifit.core.design import AlphaForm
from epifit.core.model import RenewalModel
from epifit.core.population import Population
from epifit.core.walk import Walk
from epifit.errors import InputError
from epifit.models.alpha import flexible, four_phase
from epifit.models.alpha.base import Change
from epifit.models.alpha.dated import Dated
from epifit.models.alpha.flexible import Flexible
from epifit.models.alpha.four_phase import FourPhase
from epifit.models.alpha.walk import RandomWalk, even_knots, knots_from
from epifit.models.base import Context, Model
from epifit.models.diseases.base import Disease, Timing
from epifit.models.virus_pool import WHOLE_EPIDEMIC
from epifit.observation.truncation import completeness
from epifit.plan.given.premises import Premises
from epifit.plan.paper_data import paper_data
from epifit.plan.signal_choice import SignalChoice
from epifit.plan.window import MIN_WEEKS, Window, select_window
from epifit.series import CaseSeries
from epifit.settings.fit import FitSettings
from epifit.wording import listing

# Settings that name one of these were written for a first wave and its response.
_OF_A_RESPONSE = {*flexible.PARAMETERS, "half_saturation", "n", "infectious_days", "d"}
_DAILY_KNOT_DAYS, _MAX_STEPS, _LOOSE_STEP = (3.0, 5.0), 42, 0.12
WAVE_FORMS = ("flexible", "dated", "adaptive")


def names_whole_epidemic(settings: FitSettings) -> bool:
    named = settings.model.strip().lower().replace("_", "-") == WHOLE_EPIDEMIC
    if named and (settings.objective, settings.alpha, settings.period == "day") != ("counts", "auto", False):
        raise InputError(
            f"{WHOLE_EPIDEMIC} fits weekly counts with an α of its own. Leave out --objective, --alpha and --period."
        )
    return named


def choose_model(series: CaseSeries, settings: FitSettings) -> tuple[str, str]:
    """Its name, and why. For a whole epidemic, it is that of the first wave's own fit."""
    if settings.model.strip().lower() != "auto" and not names_whole_epidemic(settings):
        return settings.model, "it was named"
    if settings.objective == "paper" and paper_data(series, 1.0).active:
        return "cooperative", "the study fits it to countries, which report active cases"
    if settings.objective == "paper":
        return "dynamic-alpha", "the study fits it to states, which report total cases"
    if settings.alpha == "four-phase":
        return "dynamic-alpha", "it is the model with a four-phase α"
    if settings.alpha == "auto" and (named := {*settings.priors, *settings.fixed} & set(four_phase.PARAMETERS)):
        return "dynamic-alpha", f"a prior or fixed value names its own {listing(sorted(named))}"
    return "flexible-alpha", "it is the default"


def _check_asked(model: Model, settings: FitSettings) -> None:
    if settings.alpha == "adaptive" and settings.alpha not in model.alpha_forms:
        raise InputError(f"{model.name} cannot take an adaptive α. Leave out --model, or use --alpha flexible.")
    if settings.alpha not in model.alpha_forms:
        raise InputError(
            f"{model.name} has an α of its own, and cannot take a {settings.alpha} one. "
            f"Leave out --model, or use --model cooperative --alpha {settings.alpha}."
        )
    if settings.alpha == "dated" and not settings.intervention:
        raise InputError(
            "A dated α needs dates for this region. Give --interventions oxcgrt, --interventions FILE, "
            "or [[intervention]] in config.toml."
        )


def _why_adaptive(series: CaseSeries, signals: SignalChoice, premises: Premises) -> str | None:
    """There is no intervention to judge, or too few weeks to judge one. None if there is one."""
    settings, disease, totals = premises.settings, premises.disease, signals.totals(series)
    begun = totals.index[(totals > 0).any(axis=1)]
    if begun.empty:
        return None
    if not (signals.has_counts(series) or settings.intervention):
        return "with no counts and no dates, the question is where R stands"
    if settings.period == "day":
        return "only this form is fitted day by day"
    if begun[-1] - begun[0] < (MIN_WEEKS - 1) * WEEK + DAY:
        return f"under {MIN_WEEKS} weeks of counts are too few to judge a response"
    has_deaths = ("deaths" in totals and totals["deaths"].max() > 0) or "fatality" in {
        *settings.priors,
        *settings.fixed,
    }
    if signals.imported and not (settings.intervention or has_deaths):
        return "with imported cases, no deaths and no dates, the question is where R stands"
    if settings.intervention or not disease.renewal:
        return None
    if not disease.presumes_response:
        return "the preset presumes no response, and no dates are given"
    if not has_deaths:
        return "with no deaths and no dates, the question is where R stands"
    if select_window(series, signals, disease.timing, None, None).left_truncated:
        return "the data begin in mid-outbreak, so there is no first response to judge"
    return None


def choose_alpha(series: CaseSeries, model: Model, signals: SignalChoice, premises: Premises) -> tuple[str | None, str]:
    """Its form, or None if there is no alpha; and why."""
    settings = premises.settings
    if settings.alpha != "auto":
        _check_asked(model, settings)
        return settings.alpha, "it was asked for"
    if not model.has_intervention:
        return None, "the model has no intervention"
    named = sorted({*settings.priors, *settings.fixed} & _OF_A_RESPONSE | settings.fixed.keys() & {"R_ref"})
    if "adaptive" in model.alpha_forms and not named and (why := _why_adaptive(series, signals, premises)):
        return "adaptive", why
    if settings.intervention and "dated" in model.alpha_forms:
        return "dated", "the dates of interventions are known"
    if len(model.alpha_forms) == 1 or model.alpha_forms[0] != "flexible":
        return model.alpha_forms[0], "it is the model's own"
    if named:
        return "flexible", f"a prior or fixed value names {listing(named)}, which the adaptive form does not have"
    return "flexible", "there is a first response to judge, and its dates are not known"


def design_adaptive(window: Window, disease: Disease, context: Context) -> RenewalModel:
    """With loose steps, for `choose_smoothness` to tighten. Knots begin with the first infections that are seen."""
    signal, last = disease.signal(window.leading), window.length - 1.0
    # Measurements may begin before the leading count does, and go on after it.
    showing = [one for one in map(disease.signal, window.weeks) if one is signal or not one.is_count]
    first = max(min(window.days(window.weeks[one.name].starts)[0] - one.lag.mean - one.lag.sd for one in showing), 0.0)
    spacing = np.clip((last - first) / _MAX_STEPS, *_DAILY_KNOT_DAYS) if window.daily else 7.0
    knots = tuple(np.linspace(first, last, 1 + max(round((last - first) / spacing), 2)).tolist())
    moves_with = (signal.delay_name, signal.delay.mean) if signal.delay_uncertainty else None
    generation = disease.generation_time.mean, disease.generation_time.sd
    steps = (_LOOSE_STEP,) * (len(knots) - 1)
    days = np.linspace(knots[:-1], knots[1:], 7)
    seen = [
        completeness(one.lag, np.maximum(window.days(window.weeks[one.name].ends)[-1] - days, -0.5)).mean(axis=0)
        for one in showing
    ]
    unseen = tuple((1.0 - np.max(seen, axis=0)).tolist())
    lags, returning = context.generation_lags, disease.timing.quickest_return
    walk = Walk(knots, steps, 0.0, generation, lags, moves_with, quickest_return=returning, unseen=unseen)
    return RenewalModel(walk, Population(context.population), lags, context.season_peak)


def _changes(settings: FitSettings, start: pd.Timestamp) -> list[Change]:
    found = [
        Change(known.name, float((pd.Timestamp(when) - start).days), ends, tightens=ends == known.eases)
        for known in settings.intervention
        for when, ends in ((known.start, False), (known.end, True))
        if when
    ]
    return sorted(found, key=lambda change: change.day)


def _dated(window: Window, settings: FitSettings, timing: Timing, free_start: bool) -> Dated | None:
    """None when no date lies within the window."""
    changes = _changes(settings, window.start)
    inside = tuple(change for change in changes if timing.anticipation <= change.day < window.length)
    if not inside:
        return None
    first = inside[0].day - timing.anticipation
    if window.anchor is None:
        first = 0.0
    elif changes[0].day < timing.anticipation:  # something was already in force, so behaviour may be changing
        first = min(first, window.anchor)
    return Dated(
        knots_from(first, window.length, timing.knots),
        inside,
        window.anchor is None,
        free_start,
        timing.anticipation,
        timing.first_measures,
    )


def design_alpha(
    form: str | None, model: Model, window: Window, settings: FitSettings, timing: Timing
) -> AlphaForm | None:
    if form not in WAVE_FORMS:
        return None if form is None else FourPhase()
    free_start = window.left_truncated and not model.restarts_if_left_truncated
    if form == "dated" and (dated := _dated(window, settings, timing, free_start)):
        return dated
    if window.anchor is None:
        return RandomWalk(even_knots(window.length, timing.knots), free_start=free_start)
    if not window.never_grew:
        return Flexible(knots_from(window.anchor, window.length, timing.knots))
    knots = knots_from(0.0, window.length, timing.knots)
    return RandomWalk(knots, next((day for day in knots if day >= window.anchor), knots[-1]), free_start=free_start)
