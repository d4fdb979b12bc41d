"""The fit that a forecast of one series starts from: the renewal model, on its last weeks."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epifit.calendar import WEEK
from epifit.core.design import Design
from epifit.core.walk import FIRST_GROWTH, Walk
from epifit.errors import InputError
from epifit.models.alpha.base import PRESET_POWER
from epifit.models.alpha.walk import walk_priors
from epifit.models.diseases.base import Disease
from epifit.models.generation import MEAN
from epifit.models.virus_pool import FlexibleAlpha
from epifit.plan.given.premises import Premises
from epifit.plan.plan import Plan, WindowPlan
from epifit.plan.resolve import search_for
from epifit.plan.signal_choice import SignalChoice, choose_signals
from epifit.plan.specification import design_fit
from epifit.plan.window import Window, select_window
from epifit.series import CaseSeries
from epifit.settings.fit import FitSettings
from epifit.settings.sections import Gamma, SignalSettings

MODEL = FlexibleAlpha()


def _for_forecast(settings: FitSettings, disease: Disease, choice: SignalChoice) -> FitSettings:
    # The generation time changes R's scale, and not the forecast.
    held = {} if MEAN in settings.priors else {MEAN: disease.generation_time.mean}
    changes: dict[str, object] = {"fixed": held | settings.fixed, "start": None, "no_sample": False, "period": "week"}
    stated = settings.delays.death_mean or any(one.name == "deaths" and one.delay for one in settings.signal)
    if "deaths" in choice.signals and not stated:
        (factor, uncertainty), usual = disease.forecasting.death_delay, disease.signal("deaths").delay
        mean = factor * usual.mean
        delay = Gamma(mean=mean, sd=factor * usual.sd, mean_uncertainty=uncertainty * mean * (len(choice.signals) > 1))
        changes["signal"] = [*settings.signal, SignalSettings(name="deaths", delay=delay)]
    return settings.model_copy(update=changes)


def _with_plain_walk(design: Design, window: Window, premises: Premises) -> Design:
    """R takes a few steps of alpha's usual size, with no trend and no return to 1. That forecasts best."""
    assert design.renewal and isinstance(design.renewal.curve, Walk)
    adaptive = design.renewal.curve
    timing, given = premises.disease.timing, premises.settings.priors.get("alpha_step")
    step = replace(premises.disease.priors["alpha_step"], **(given.model_dump(exclude_none=True) if given else {}))
    first, last = adaptive.knots[0], adaptive.knots[-1]
    knots = tuple(np.linspace(first, last, 1 + max(round((last - first) / timing.knots), 2)).tolist())
    wide_until = (
        0.0 if window.left_truncated else design.day(window.start) + (window.anchor or 0) + timing.first_response
    )
    sds = tuple(PRESET_POWER * one.sd for one in walk_priors(knots, step, wide_until).values())
    walk = replace(adaptive, knots=knots, step_sds=sds, unseen=())
    priors = {name: one for name, one in design.priors.items() if name not in adaptive.priors()} | walk.priors()
    context = replace(design.context, alpha=replace(design.renewal, curve=walk))
    return replace(design, context=context, priors=priors | {FIRST_GROWTH: design.priors[FIRST_GROWTH]})


def trailing_plan(series: CaseSeries, premises: Premises) -> Plan:
    """Raises `InputError` at once if the last weeks cannot be fitted."""
    # The level of the fatality ratio hardly bears on a forecast, so it goes without ages.
    settings = premises.settings.model_copy(update={"ages": {}, "known_ages": None}).for_region(series)
    disease = premises.disease
    totals = choose_signals(series, disease, settings).totals(series)
    if len(totals.columns) and {*totals} <= series.publication.stopped.keys():
        raise InputError(
            f"Reports of {' and '.join(totals)} for {series.name} stop on {totals.index[-1]:%Y-%m-%d}, so there is "
            f"nothing to forecast from. To forecast from then, give --until {totals.index[-1]:%Y-%m-%d}; if the "
            "outbreak is over, --final-zeros data."
        )
    since = (totals.index[-1] if len(totals) else series.last_date) - disease.forecasting.trailing_weeks * WEEK
    # A younger outbreak is fitted from its start.
    older = (totals.loc[: since - pd.Timedelta(days=2 * disease.timing.lead)] > 0).any(axis=None)
    part = series.between(since) if older else series
    own = Premises.of(_for_forecast(settings, disease, choice := choose_signals(part, disease, settings)))
    window, disease = select_window(part, choice, disease.timing, None, bool(older) or None), own.disease
    for signal in (one for one in disease.signals if one.first_wave_drift and not window.left_truncated):
        disease = disease.with_signal(signal.name, drift=signal.first_wave_drift)
    choice = replace(choice, signals={name: disease.signal(name) for name in choice.signals})
    design = _with_plain_walk(design_fit(part, MODEL, "adaptive", own.settings, disease, choice), window, own)
    scales = (1.0,) if "alpha_step" in settings.priors else disease.forecasting.smoothness_factors
    return Plan(part, own, MODEL.name, search_for(own.settings), (WindowPlan(part, MODEL.name, design, None, scales),))
