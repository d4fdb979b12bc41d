"""The fit that a forecast of one series starts from: an adaptive alpha on its last weeks."""

from dataclasses import replace

import pandas as pd

from epifit.calendar import WEEK
from epifit.errors import InputError
from epifit.models.diseases.base import Disease
from epifit.models.generation import MEAN
from epifit.models.virus_pool import FlexibleAlpha
from epifit.plan.given.premises import Premises
from epifit.plan.plan import Plan, WindowPlan
from epifit.plan.resolve import search_for, weekly_change
from epifit.plan.signal_choice import SignalChoice, choose_signals
from epifit.plan.specification import design_fit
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
        (factor, doubt), usual = disease.forecasting.death_delay, disease.signal("deaths").delay
        mean = factor * usual.mean
        delay = Gamma(mean=mean, sd=factor * usual.sd, mean_uncertainty=doubt * mean * (len(choice.signals) > 1))
        changes["signal"] = [*settings.signal, SignalSettings(name="deaths", delay=delay)]
    return settings.model_copy(update=changes)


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
    choice = replace(choice, signals={name: own.disease.signal(name) for name in choice.signals})
    design = design_fit(part, MODEL, "adaptive", own.settings, own.disease, choice)
    window = WindowPlan(part, MODEL.name, design, weekly_change=weekly_change(own))
    return Plan(part, own, MODEL.name, search_for(own.settings), (window,))
