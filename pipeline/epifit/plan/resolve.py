"""From a series and settings to a `Plan`. What cannot be fitted is refused here, before any work."""

import math
from contextlib import suppress
from dataclasses import replace
from datetime import date

from epifit.errors import InputError
from epifit.mcmc.sampler import Budget
from epifit.models.registry import get_model
from epifit.observation.truncation import with_learnt_delays
from epifit.plan import reasons
from epifit.plan.alpha_choice import WAVE_FORMS, choose_alpha, choose_model
from epifit.plan.epidemic.choice import for_first_wave, people_of, why_whole
from epifit.plan.epidemic.design import MODEL, design_epidemic, parameter_names
from epifit.plan.epidemic.missed_deaths import allowing_for_missed_deaths
from epifit.plan.given.premises import Premises
from epifit.plan.given.unused import unused_by_fit
from epifit.plan.paper_data import paper_data
from epifit.plan.plan import Plan, Search, WindowPlan
from epifit.plan.signal_choice import SignalChoice, check_signals, choose_signals, for_fit
from epifit.plan.spans.long_series import first_wave_span, for_measurements, window_spans
from epifit.plan.spans.season import current_season
from epifit.plan.specification import design_fit
from epifit.plan.undercount import with_undercount
from epifit.priors import Prior
from epifit.series import CaseSeries
from epifit.settings.fit import FitSettings
from epifit.settings.limits import MAX_DAYS, MAX_WALKER_DAYS, USUAL_WALKERS, walkers_in
from epifit.settings.sections import Annealing
from epifit.wording import listing

_MIN_WALKERS = 8
_WEEKLY_GROWTH_CHANGE = Prior(0.024, 0.85)  # the SD of the change in the daily growth rate over a week


def search_for(settings: FitSettings) -> Search:
    sampling = settings.sampling
    if settings.objective == "counts" and (sampling.walkers or _MIN_WALKERS) < _MIN_WALKERS:
        raise InputError(
            f"sampling.walkers is {sampling.walkers}, too few to tell a stranded walker from the rest. "
            f"Use {_MIN_WALKERS} or more, or leave it unset."
        )
    return Search(
        Budget(sampling.ensembles, sampling.walkers or USUAL_WALKERS, sampling.max_steps),
        paper_schedule=settings.annealing.schedule == "paper",
        starts=settings.annealing.starts,
        sample=not settings.no_sample,
        sensitivity=sampling.sensitivity,
    )


def _undated(settings: FitSettings) -> FitSettings:
    """Without what is set for single steps and changes of the dated alpha, which the flexible one does not have."""
    numbered = ("alpha_step_", "alpha_change_")
    kept = {
        section: {name: value for name, value in getattr(settings, section).items() if not name.startswith(numbered)}
        for section in ("priors", "fixed")
    }
    return settings.model_copy(update=kept)


def _weekly_change(premises: Premises) -> Prior:
    """The SD of the change in log R over a week."""
    usual = replace(_WEEKLY_GROWTH_CHANGE, median=_WEEKLY_GROWTH_CHANGE.median * premises.disease.generation_time.mean)
    step = premises.settings.priors.get("alpha_step")
    # R goes as alpha squared, and the user's SD is for two weeks.
    return Prior(math.sqrt(2) * step.sd, 0.1) if step and step.sd else usual


def _windows(
    series: CaseSeries, name: str, form: str | None, signals: SignalChoice, premises: Premises, first_only: bool = False
) -> tuple[WindowPlan, ...]:
    """One for each window that has counts to fit. Those without are noted in the last."""
    settings, disease, found, errors = premises.settings, premises.disease, [], []
    timing = disease.timing if signals.has_counts(series) else for_measurements(disease.timing)
    spans = window_spans(signals.totals(series), timing) if form in WAVE_FORMS else [(None, None)]
    model, spans = (
        get_model(name),
        [first_wave_span(signals.totals(series), timing)] if first_only and spans[1:] else spans,
    )
    for since, until in spans:
        own = settings if since is None else settings.model_copy(update={"start": None})
        own = own if until is None else own.model_copy(update={"reporting_delay": {}})
        try:
            part = series.between(since, until)
            choice = signals if part is series else choose_signals(part, disease, own)
            for left in [one for one in choice.measurements if one in signals.unused]:
                choice = choice.without([left], signals.unused[left])
            design = design_fit(part, model, form, own, disease, choice, None if since is None else True)
        except InputError as error:
            errors.append((since or series.counts.index[0], error))
            continue
        context = design.context
        checked = context.alpha and context.alpha.dated_changes() and context.has_counterfactual
        undated = design_fit(part, model, "flexible", _undated(own), disease, choice) if checked else None
        change = _weekly_change(premises) if form == "adaptive" else None
        found.append(WindowPlan(part, name, design, undated, change))
    if not found:
        raise errors[0][1]
    skipped = tuple(f"The window from {since:%Y-%m-%d} was not fitted: {error}" for since, error in errors)
    *earlier, last = found
    return (*earlier, replace(last, design=replace(last.design, repairs=last.design.repairs + skipped)))


def _whole_epidemic(plan: Plan, form: str | None, signals: SignalChoice) -> Plan:
    """The first wave keeps a fit of its own, if it has a response to judge."""
    series, premises = plan.series, plan.premises
    if signals.measurements and not signals.has_counts(series):
        raise InputError(
            f"{MODEL.name} needs the number of infections, which {listing(signals.measurements)} alone cannot give. "
            "Leave out --model, --vaccinations and [[variant]], or add counts."
        )
    first: tuple[WindowPlan, ...] = ()
    if form != "adaptive":
        with suppress(InputError):  # too few counts in its weeks; any other fault is the whole's too
            first = _windows(series, plan.model, form, signals, Premises.of(for_first_wave(premises)), first_only=True)
    first = tuple(window for window in first if window.design.context.has_counterfactual)
    elsewhere = {name for window in first for name in window.design.priors} | parameter_names(premises)
    design = design_epidemic(series, premises, signals, people_of(premises.settings), elsewhere)
    return replace(plan, model=MODEL.name, windows=(*first, WindowPlan(series, MODEL.name, design)))


def _counting_all_deaths(window: WindowPlan, series: CaseSeries, premises: Premises) -> WindowPlan:
    design = with_undercount(window.design, series, premises.settings)
    if design.immunity:
        design = allowing_for_missed_deaths(design, premises.disease.immunity, premises.settings)
    return replace(
        window, design=design, undated=window.undated and with_undercount(window.undated, series, premises.settings)
    )


def _check_length(series: CaseSeries, settings: FitSettings) -> None:
    first = min(series.counts.index[0].date(), settings.start or date.max)
    if (days := (series.last_date.date() - first).days + 1) > MAX_DAYS:
        raise InputError(
            f"From {first} to {series.last_date:%Y-%m-%d} is {days:,} days, and the limit for one fit is "
            f"{MAX_DAYS:,}. "
            f"{'Correct start' if first == settings.start else 'Keep fewer with --since DATE'}."
        )
    if walkers_in(settings) * days > MAX_WALKER_DAYS:
        raise InputError(
            f"For {days:,} days, the limit is {MAX_WALKER_DAYS // days} walkers in all, and there are "
            f"{walkers_in(settings)}. Lower sampling.walkers, or keep fewer days with --since DATE."
        )


def make_plan(series: CaseSeries, given: FitSettings) -> Plan:
    premises = Premises.of(settings := given.for_region(series))
    (series, span), (name, why_model) = current_season(series, premises), choose_model(series, settings)
    _check_length(series, settings)
    plan, model = Plan(series, premises, name, search_for(settings)), get_model(name)
    if settings.objective == "paper":
        plan = replace(plan, paper=paper_data(series, settings.underreporting))
        particular = reasons.for_paper(plan)
    else:
        check_signals(series, premises.disease, settings)
        signals = for_fit(choose_signals(series, premises.disease, settings), series, settings)
        form, why_alpha = choose_alpha(series, model, signals, premises)
        if why := why_whole(series, form, signals, premises):
            plan, model, why_model = _whole_epidemic(plan, form, signals), MODEL, why
        else:
            plan = replace(plan, windows=_windows(series, name, form, signals, premises))
        plan = replace(plan, windows=tuple(_counting_all_deaths(one, series, premises) for one in plan.windows))
        particular = reasons.for_counts(plan, form, why_alpha)
    general = reasons.for_any(series, span, model, why_model)
    return replace(plan, decisions=(*general, *particular, *unused_by_fit(plan, given)))


def following(plan: Plan, earlier: CaseSeries) -> Plan:
    """With any reporting delays that an `earlier` release of its series shows."""
    signals = plan.premises.disease.signals if plan.windows else ()
    names = [one.name for one in signals if one.is_total and one.name not in plan.series.publication.revisions]
    series = with_learnt_delays(plan.series, earlier, names) if names else plan.series
    if series.reporting_delays == plan.series.reporting_delays:
        return plan
    again = make_plan(series, plan.premises.settings)
    return replace(again, decisions=(plan.decisions[0], *again.decisions[1:]))  # its span was chosen before


def with_model(series: CaseSeries, premises: Premises, model: str) -> Plan:
    """For a rival to a finished fit: nothing is fixed, and the search is the usual one."""
    return make_plan(
        series, premises.settings.model_copy(update={"model": model, "fixed": {}, "annealing": Annealing()})
    )
