"""Turn a series and settings into a `Design`, refusing what cannot be fitted before any work."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epifit.calendar import DAY
from epifit.core.design import Design
from epifit.core.walk import FIRST_GROWTH
from epifit.errors import InputError, suggestion
from epifit.models.alpha import flexible
from epifit.models.base import Context, Model
from epifit.models.diseases.base import OFFSPRING_DISPERSION, RECENT_R, Disease
from epifit.models.forcing import AMPLITUDE, IMMUNITY
from epifit.models.generation import MEAN, SD, generation_weights, steady_growth
from epifit.models.seeding import INDEX_POPULATION, SEED
from epifit.observation.design import RateDesign, SignalDesign
from epifit.observation.surveys import INFECTED_BEFORE
from epifit.observation.testing import ELASTICITY
from epifit.plan.alpha_choice import design_adaptive, design_alpha
from epifit.plan.data_warnings import (
    anomalous_endings,
    ended_reports,
    notable_repairs,
    population_warnings,
    source_warnings,
)
from epifit.plan.given.first_wave import with_first_wave_priors
from epifit.plan.local_share import design_local_share
from epifit.plan.measurement_design import measurement_priors
from epifit.plan.signal_choice import SignalChoice
from epifit.plan.signal_design import (
    design_signal,
    design_surveys,
    with_revisions,
    with_tests,
    with_uncertain_completeness,
)
from epifit.plan.window import MIN_WEEKS, Window, select_free_window, select_window
from epifit.priors import Prior
from epifit.series import IMPORTED, TESTS, CaseSeries
from epifit.settings.fit import FitSettings
from epifit.wording import listing

# Each of these is the prior of a whole series of parameters, numbered from 1.
_SERIES_PRIORS = ("alpha_step", "alpha_change")
_STAGES = {"infectious_days", "d"}
_DAILY_DISPERSION_SD = 1.0
_SCARCE, _SCARCE_SD = 15.0, 1.5
_OBSERVATION_PRIORS = ("imported_cases", "detection_lead", ELASTICITY, INFECTED_BEFORE)


def changed_priors(priors: dict[str, Prior], settings: FitSettings, model: Model, disease: Disease) -> dict[str, Prior]:
    for section, names in (("priors", settings.priors), ("fixed", settings.fixed)):
        for name in names:
            if name not in priors:
                raise InputError(f"{section}: {model.name} has no parameter {name!r}.{suggestion(name, priors)}")
    rates = [signal.rate_name for signal in disease.signals if signal.is_count]
    for name, value in (
        {name: change.median or 0.0 for name, change in settings.priors.items()} | settings.fixed
    ).items():
        if (priors[name].scale == "logit" and value >= 1 + (name == ELASTICITY and name in settings.fixed)) or (
            name in rates and value > 1
        ):
            raise InputError(f"{name} is a share between 0 and 1, not {value:g}. Write 0.7% as 0.007.")
    return priors | {
        name: replace(priors[name], **change.model_dump(exclude_none=True)) for name, change in settings.priors.items()
    }


def before_the_data(
    series: CaseSeries, window: Window, disease: Disease, priors: dict[str, Prior], settings: FitSettings
) -> tuple[float, float] | None:
    """Rough numbers for data that begin in mid-outbreak: people infected before the model's start, and a day since."""
    found = {}
    for name, weekly in window.weeks.items():
        if weekly.starts[0] > window.start and disease.signal(name).is_count:
            signal = disease.signal(name)
            rate = settings.fixed.get(signal.rate_name, priors[signal.rate_name].median)
            first = 7 if window.daily and name == window.leading else 2
            if signal.stay:
                found[name] = 0.0, weekly.counts[:2].mean() / signal.stay.mean / rate
            else:
                earlier = series.counts[name][: weekly.starts[0]].dropna().iloc[-1]
                found[name] = earlier / rate, weekly.counts[:first].sum() / weekly.lengths[:first].sum() / rate
    if window.leading not in found:
        return None
    past, daily = found["deaths" if found.get("deaths", (0, 0))[0] else window.leading][0], found[window.leading][1]
    # The model itself generates the infections between its start and the first report.
    lead = (window.weeks[window.leading].starts[0] - window.start).days
    return float(np.clip(past - daily * lead, 0.0, 0.5 * series.known_population())), float(daily)


def _import_prior(series: CaseSeries, window: Window, prior: Prior) -> Prior:
    """Cases from before the model's start are not fitted, so their rate may centre the prior."""
    earlier = series.counts[window.leading][: window.start].dropna()
    earlier = earlier[earlier > 0]
    if earlier.empty:
        return prior
    rate = earlier.iloc[-1] / max((window.start - earlier.index[0]).days, 7)
    return replace(prior, median=max(prior.median, float(rate)))


def _preset(
    series: CaseSeries, window: Window, context: Context, disease: Disease, model: Model, settings: FitSettings
) -> dict[str, Prior]:
    """The disease's priors, as they apply to this window."""
    preset = disease.all_priors
    if window.sized:
        preset["imported_cases"] = _import_prior(series, window, preset["imported_cases"])
    # A setting for either stage was written for the preset's other one.
    own_stages = disease.two_stages.keys() & {*settings.priors, *settings.fixed}
    if context.follows_waves and disease.two_stages.keys() <= model.priors(preset, context).keys() and not own_stages:
        preset |= disease.two_stages
    for signal in disease.signals if context.follows_waves and window.anchor is None else ():
        preset[signal.rate_name] = replace(signal.rate, sd=signal.later_rate_sd or signal.rate.sd)
    if window.daily:  # days may scatter by chance alone, or by far more than weeks
        signal = disease.signal(window.leading)
        meaning = f"overdispersion of daily {signal.name}"
        preset[signal.dispersion_name] = replace(signal.dispersion, sd=_DAILY_DISPERSION_SD, meaning=meaning)
    return preset | measurement_priors(series, window, disease)


def _scarce_signals(
    window: Window, disease: Disease, preset: dict[str, Prior], settings: FitSettings
) -> tuple[dict[str, Prior], list[str]]:
    """Wide, low priors for the rates of signals that have far fewer counts than the leading one implies.

    Held to its prior, such a rate would leave the dispersion to explain the zeros, and forecast thousands.
    """
    leading, seen = disease.signal(window.leading), window.weeks[window.leading]
    priors, cautions = {}, []
    for name, spans in window.weeks.items():
        signal = disease.signal(name)
        is_set = signal.rate_name in {*settings.priors, *settings.fixed}
        if signal is leading or is_set or not (signal.is_total and leading.is_total):
            continue
        lag = round(signal.delay.mean - leading.delay.mean) * DAY
        due = (seen.starts >= spans.starts[0] - lag) & (seen.ends <= spans.ends[-1] - lag)
        usual, given = preset[signal.rate_name], settings.priors.get(leading.rate_name)
        rate = settings.fixed.get(leading.rate_name) or (given and given.median) or leading.rate.median
        expected, reported = seen.counts[due].sum() / rate * usual.median, spans.counts.sum()
        if expected > _SCARCE * (reported + 1):
            priors[signal.rate_name] = replace(usual, median=usual.median * (reported + 0.5) / expected, sd=_SCARCE_SD)
            cautions.append(
                f"The fitted weeks have {reported:,.0f} {name}, where the preset's {signal.rate_name} would give about "
                f"{expected:,.0f}, so its prior was lowered and widened. Check that {name} are reported at all, and "
                "that --disease suits these data."
            )
    return priors, cautions


def _as_first_growth(reproduction: Prior, usual: Prior, disease: Disease) -> Prior:
    """A prior for R at the start, as one for the weekly growth that it gives with the usual generation time."""
    weights = generation_weights(*disease.generation_time, disease.generation_lags)
    low, middle, high = 7 * steady_growth(
        reproduction.from_scale(reproduction.centre + reproduction.sd * np.arange(-1, 2)), weights
    )
    return replace(usual, median=float(np.exp(middle)), sd=float(high - low) / 2)


def _chosen_priors(
    model: Model, preset: dict[str, Prior], context: Context, disease: Disease, settings: FitSettings
) -> tuple[dict[str, Prior], dict[str, Prior]]:
    """The priors of the model and its alpha, and those of what is observed, with the user's changes."""
    dynamics = of_model = model.priors(preset, context)
    if not context.alpha_is_behaviour:  # the fitted curve takes the place of the model's equations
        dynamics = {name: preset[name] for name in (SEED, MEAN, SD)}
    forcing = [IMMUNITY] * (IMMUNITY in {*settings.priors, *settings.fixed}) + [AMPLITUDE] * bool(settings.season)
    dynamics |= {name: preset[name] for name in forcing if name not in dynamics}
    observing = {name: preset[name] for name in (*disease.signal_priors, *_OBSERVATION_PRIORS) if name not in dynamics}
    # Windows differ in their form of alpha, and a setting that suits one must not stop another.
    elsewhere = [*flexible.PARAMETERS, "change_days", *(name for name in _SERIES_PRIORS if name not in settings.fixed)]
    accepted = {name: preset[name] for name in elsewhere if context.follows_waves}
    accepted |= {name: preset[name] for name in (OFFSPRING_DISPERSION, RECENT_R) if name in preset}
    accepted |= (
        {}
        if context.alpha_is_behaviour
        else of_model | {name: preset[name] for name in disease.priors.keys() & _STAGES}
    )
    if context.alpha:
        series = {name: change for name, change in settings.priors.items() if name in _SERIES_PRIORS}
        given = {name: replace(preset[name], **change.model_dump(exclude_none=True)) for name, change in series.items()}
        own = context.alpha.priors(preset | given, model.alpha_power)
        _check_free(own.keys() & dynamics.keys(), model)
        dynamics |= own
    chosen = changed_priors(accepted | dynamics | observing, settings, model, disease)
    if FIRST_GROWTH in dynamics and "R_ref" in settings.priors and FIRST_GROWTH not in settings.priors:
        chosen[FIRST_GROWTH] = _as_first_growth(chosen["R_ref"], chosen[FIRST_GROWTH], disease)
    return {name: chosen[name] for name in dynamics}, {name: chosen[name] for name in observing}


def _check_free(taken: set[str], model: Model) -> None:
    if taken:
        raise InputError(f"Model {model.name}: epifit adds {', '.join(sorted(taken))} itself. Rename yours.")


def signal_priors(signals: dict[str, SignalDesign], known: dict[str, Prior], choice: SignalChoice) -> dict[str, Prior]:
    """Of all the signals' parameters but their rates, from those that are `known`."""
    names = []
    for design in signals.values():
        applies = {
            "imported_cases": bool(design.import_days),
            "detection_lead": design.first_report is not None,
            ELASTICITY: bool(design.log_tests),
        }
        named = design.delay_name, design.measurement.background_name if design.measurement else None
        names += [*(name for name in applies if applies[name]), *filter(None, named)]
    found = {name: known[name] for name in (*names, *(one.dispersion_name for one in signals.values() if one.ends))}
    for name, design in signals.items():
        if design.revision_name and design.reporting_delay:
            found[design.revision_name] = Prior(
                1.0, 1.0, f"how much later than usual {name} are reported; its log is in SDs"
            )
        elif design.revision_name:
            meaning = f"the last week's final {name}, over what earlier revisions point to"
            found[design.revision_name] = Prior(1.0, choice.revisions[name].sds[0], meaning)
    return found


def assembled(
    series: CaseSeries, window: Window, choice: SignalChoice, context: Context, priors: dict[str, Prior], **parts: Any
) -> Design:
    """With what is to be said of its data. `parts` are the design's other fields."""
    unused = choice.unused | dict.fromkeys(choice.signals.keys() - window.weeks.keys(), "it has too few weeks")
    if choice.tests and ELASTICITY not in priors:
        unused[TESTS] = f"under {MIN_WEEKS} weeks have clearly more tests than cases, or ascertainment is fixed"
    if choice.imported and not context.local_share:
        unused[IMPORTED] = "none are among the fitted cases"
    priors = priors | (context.local_share.priors() if context.local_share else {})
    faults = *ended_reports(series, window), *anomalous_endings(series, window, choice, context.follows_waves)
    cautions = (
        *notable_repairs(series, window, choice),
        *parts.pop("cautions", ()),
        *source_warnings(series, window, choice),
    )
    return Design(window.start.date(), context, priors, faults=faults, cautions=cautions, unused=unused, **parts)


def _context(
    series: CaseSeries,
    window: Window,
    model: Model,
    form: str | None,
    disease: Disease,
    settings: FitSettings,
    choice: SignalChoice,
) -> Context:
    if settings.generation_time and not model.takes_generation_time:
        raise InputError(
            f"{model.name} has a generation time of its own, from its equations. Set its parameters, and leave out "
            "generation_time."
        )
    if not (window.sized or "adaptive" in model.alpha_forms):
        raise InputError(
            f"{model.name} needs the number of infections, which {listing(list(window.weeks))} alone cannot give. "
            "Leave out --model and --alpha, or add counts."
        )
    if settings.period == "day" and form != "adaptive":
        raise InputError("Only an adaptive α is fitted day by day. Leave out --period, or give --alpha adaptive.")
    lags = disease.generation_lags if form == "adaptive" or (disease.renewal and model.takes_generation_time) else 0
    peak = settings.season.peak_day - window.start.day_of_year if settings.season else None
    context: Context = Context(
        series.known_population() if window.sized else INDEX_POPULATION,
        window.length,
        disease.reference_prevalence,
        0.0,
        window.left_truncated,
        None,
        lags,
        peak,
        design_local_share(series, window, choice),
    )
    if form == "adaptive":
        return replace(context, alpha=design_adaptive(window, disease, context))
    return replace(context, alpha=design_alpha(form, model, window, settings, disease.timing))


def held_generation_time(disease: Disease, settings: FitSettings) -> dict[str, float]:
    """What of it is certain, unless the user gives it a prior."""
    parts = zip((MEAN, SD), disease.generation_time, disease.generation_uncertainty, strict=True)
    return {name: value for name, value, uncertainty in parts if not (uncertainty or name in settings.priors)}


def design_signals(
    series: CaseSeries,
    window: Window,
    context: Context,
    choice: SignalChoice,
    disease: Disease,
    priors: dict[str, Prior],
    settings: FitSettings,
) -> tuple[dict[str, SignalDesign], list[str]]:
    signals, repairs = {}, list(window.repairs)
    for signal in disease.signals:
        rate = RateDesign(
            signal.rate_name, priors.get(signal.rate_name, signal.rate), fixed=settings.fixed.get(signal.rate_name)
        )
        if signal.name in window.weeks:
            design = design_signal(
                signal, rate, series, window, context, disease, choice.reporting_delays.get(signal.name)
            )
            if signal.name in choice.revisions and signal.is_count:
                design = with_revisions(design, signal, series, window, choice.revisions[signal.name])
            if uncertainty := choice.delay_uncertainties.get(signal.name):
                design = with_uncertain_completeness(design, signal, window.length, uncertainty)
            follows_tests = choice.tests and signal.drift_given_tests
            signals[signal.name] = (
                with_tests(design, signal, series, window, disease.timing, repairs) if follows_tests else design
            )
        elif window.sized and signal.name == "deaths" and signal.rate_name in {*settings.priors, *settings.fixed}:
            # A fatality ratio alone gives lives saved.
            signals[signal.name] = SignalDesign(rate, (signal.delay.mean, signal.delay.sd), signal.dispersion_name)
    return signals, repairs


def design_fit(
    series: CaseSeries,
    model: Model,
    form: str | None,
    settings: FitSettings,
    disease: Disease,
    choice: SignalChoice,
    left_truncated: bool | None = None,
) -> Design:
    """`form` names the form of alpha. `left_truncated` None means: tell from the counts."""
    start = settings.start and pd.Timestamp(settings.start)
    if form == "adaptive":
        window = select_free_window(series, choice, start, settings.period)
    else:
        window = select_window(series, choice, disease.timing, start, left_truncated)
    context = _context(series, window, model, form, disease, settings, choice)
    model = model.in_context(context)
    disease = with_first_wave_priors(disease, window, context, settings)
    preset = _preset(series, window, context, disease, model, settings)
    scarce, cautions = _scarce_signals(window, disease, preset, settings)
    priors, observing = _chosen_priors(model, preset | scarce, context, disease, settings)
    priors = {name: prior for name, prior in priors.items() if window.sized or name != SEED}
    held = {name: one for name, one in model.held_by_default(priors, context).items() if name not in settings.priors}
    held |= held_generation_time(disease, settings) if context.generation_lags else {}
    used = [name for signal in map(disease.signal, window.weeks) for name in (signal.rate_name, signal.dispersion_name)]
    _check_free(priors.keys() & used, model)
    before = None if window.import_dates else before_the_data(series, window, disease, observing, settings)
    if before and "seed_size" in priors:
        (immune, daily), usual = before, priors["seed_size"]
        lasts = priors[MEAN] if context.generation_lags else (disease.priors | priors)["infectious_days"]
        seed = replace(usual, median=max(daily * lasts.median, usual.median), sd=usual.sd + (form == "adaptive"))
        priors |= {} if "seed_size" in settings.priors else {"seed_size": seed}
        # A model that follows waves takes earlier immunity into its R, having no way to tell the two apart.
        context = replace(context, immune=0.0 if context.follows_waves else immune)

    signals, repairs = design_signals(series, window, context, choice, disease, observing, settings)
    surveys = design_surveys(settings, window, disease)
    added = {INFECTED_BEFORE: observing[INFECTED_BEFORE]} if surveys and window.anchor is None else {}
    added |= signal_priors(signals, observing, choice)
    _check_free(priors.keys() & added, model)
    priors |= added
    fixed = {name: value for name, value in (held | settings.fixed).items() if name in priors}
    if len(fixed) == len(priors):
        raise InputError("Every parameter is fixed, so there is nothing to fit. Free one, or use epifit.simulate.")
    return assembled(
        series,
        window,
        choice,
        context,
        priors,
        fixed=fixed,
        signals=signals,
        repairs=tuple(repairs),
        never_grew=window.never_grew,
        counterfactual_days=disease.counterfactual_days if context.has_counterfactual else None,
        surveys=surveys,
        cautions=(*cautions, *population_warnings(series, window, choice)),
    )
