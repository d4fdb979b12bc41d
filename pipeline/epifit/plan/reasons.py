"""A plan's choices in words."""

from epifit.core.population import Population
from epifit.models.base import Model
from epifit.models.imports import LOCAL_SHARE_ERROR
from epifit.observation.design import UNDERCOUNT, SignalDesign
from epifit.plan.given.premises import Premises
from epifit.plan.given.preset import median_age_for
from epifit.plan.plan import Plan
from epifit.plan.spans.long_series import for_measurements
from epifit.series import IMPORTED, TESTS, CaseSeries
from epifit.summary import Decision
from epifit.wording import listing

_UNSIZED = Decision("infections", "their number is not estimated", "that needs counts, so nobody is taken as immune")


def for_any(series: CaseSeries, span: str, model: Model, why_model: str) -> list[Decision]:
    dates = f"{series.counts.index[0]:%Y-%m-%d} to {series.last_date:%Y-%m-%d}"
    return [Decision("span", dates, span), Decision("model", model.name, why_model)]


def for_paper(plan: Plan) -> list[Decision]:
    curve = "active cases" if plan.paper and plan.paper.active else "total cases"
    return [
        Decision("objective", "paper", "it was asked for"),
        Decision("signals", f"{curve} and removed", "the study fits these two cumulative curves"),
        Decision("method", "simulated annealing", "least squares has no posterior to sample"),
    ]


def for_preset(series: CaseSeries, premises: Premises) -> Decision:
    why = "the source counts this disease" if series.publication.disease == premises.preset else "it was named"
    return Decision("preset", premises.preset, "none was named, so it is assumed" if premises.preset_assumed else why)


def for_ages(series: CaseSeries, premises: Premises) -> Decision:
    settings, age = premises.settings, median_age_for(premises.settings)
    if settings.ages:
        return Decision("ages", f"{len(settings.ages)} bands, with a median of {age:g} years", "they were given")
    origin = "the source's" if settings.median_age == series.median_age else "given"
    if known := settings.known_ages:
        why = f"they are from {known.origin}" + (f", and the median is {origin}" if settings.median_age else "")
        return Decision("ages", f"those of {known.place}, with a median of {age:g} years", why)
    if age:
        return Decision("ages", f"a median of {age:g} years", f"it is {origin}")
    return Decision("ages", "not known", "none were given as [ages], and none could be looked up for this region")


def _of_measurement(signal: SignalDesign) -> tuple[str, str]:
    assert signal.measurement is not None
    return (
        f"a {signal.noise.kind}, with {signal.measurement.basis}",
        "it shows how infections change, not how many there are",
    )


def _signals(plan: Plan) -> list[Decision]:
    designs = [window.design for window in plan.windows]
    signals = {name: signal for design in designs for name, signal in design.signals.items() if signal.ends}
    used = [f"{name} by the {signal.period}" for name, signal in signals.items()]
    tested = any(signal.log_tests for design in designs for signal in design.signals.values())
    why = "they were asked for" if plan.premises.settings.signals else "the preset has a delay and a rate for each"
    left = {name: why for design in designs for name, why in design.unused.items() if name not in signals}
    return [
        Decision("signals", listing([*used, TESTS] if tested else used), why),
        *(Decision(name, *_of_measurement(signal)) for name, signal in signals.items() if signal.measurement),
        *([] if all(design.sized for design in designs) else [_UNSIZED]),
        *(Decision("left out", name, why) for name, why in left.items() if not (name == TESTS and tested)),
    ]


def _reporting(plan: Plan) -> list[Decision]:
    design = plan.windows[-1].design
    known = [signal.reporting for signal in design.signals.values() if signal.reporting]
    if not known:
        return []
    why = "the counts choose among spells, backlogs, a changing weekly rhythm and redefinitions"
    why = why if design.sized else "the data choose among spells and redefinitions"
    found = [Decision("reporting errors", "they may last for days", why)]
    if (
        holidays := design.dates(tuple(sorted({day for one in known for day in one.holidays})))
        .strftime("%Y-%m-%d")
        .tolist()
    ):
        found.append(Decision("holidays", listing(holidays), f"they are public holidays in {plan.series.name}"))
    if LOCAL_SHARE_ERROR in design.priors:
        found.append(Decision(IMPORTED, "a part of the cases", "they infect others, and are not local spread"))
    return found


def _alpha(plan: Plan, form: str | None, why: str) -> Decision:
    design = plan.windows[0].design
    used = design.context.alpha.form if design.context.alpha else None
    if used == plan.model:
        why = "it follows from the fitted infections, and from who was immune"
    elif used == "walk" and not design.sized:
        why = "with no counts, there is no first response to fit"
    elif used == "walk":
        why = "the counts never grew" if design.never_grew else "the data begin in mid-outbreak"
        why += ", so there is no first response to fit"
    elif used != form:
        why = "none of the known dates lies within the data"
    return Decision("α", used or "none", why)


def _of_epidemic(plan: Plan, epidemic: Population) -> list[Decision]:
    settings, design = plan.premises.settings, plan.windows[-1].design
    found = [
        Decision("first wave", f"a fit of its own, to {window.design.end:%Y-%m-%d}", "only it shows normal behaviour")
        for window in plan.windows[:-1]
    ]
    if epidemic.campaign is None:
        found.append(Decision("doses", "none", "none were given within these dates"))
    elif len(settings.coverage) > 1:
        found.append(Decision("doses", "by age", "coverage by age is given"))
    else:
        found.append(Decision("doses", "shared out, mostly to the old first", "only their totals are given"))
    variants = [f"{one.title} ({design.dates((one.day,))[0]:%Y-%m-%d})" for one in epidemic.takeovers]
    why = (
        "they were given" if settings.variant is not None else "the preset has these by the last day, on typical dates"
    )
    found.append(Decision("variants", listing(variants) or "none", why))
    deaths = design.signals.get("deaths")
    if (
        deaths
        and deaths.rate.name not in settings.priors
        and deaths.rate.prior != plan.premises.disease.signal("deaths").rate
    ):
        found.append(Decision("priors of rates", "lowered and widened", "the counts are too few for so long a spread"))
    return found + [Decision("counts by age", one.signal, "the table has them") for one in design.by_age]


def for_counts(plan: Plan, form: str | None, why_alpha: str) -> list[Decision]:
    settings, search, population = plan.premises.settings, plan.search, plan.windows[-1].design.immunity
    found = [for_preset(plan.series, plan.premises), *_signals(plan), _alpha(plan, form, why_alpha), *_reporting(plan)]
    if UNDERCOUNT in plan.windows[-1].design.priors:
        evidence = "the excess deaths are more" if settings.excess else "the survey implies more"
        found.append(Decision("deaths", "some went unreported", f"{evidence} than were reported"))
    if population or (plan.premises.disease.fatality_by_age and "deaths" in plan.windows[0].design.signals):
        found.append(for_ages(plan.series, plan.premises))
    if population:
        found += _of_epidemic(plan, population)
    elif len(plan.windows) > 1:
        timing, sized = plan.premises.disease.timing, any(window.design.sized for window in plan.windows)
        longest = (timing if sized else for_measurements(timing)).longest_window_weeks
        found.append(Decision("windows", str(len(plan.windows)), f"the series is over {longest} weeks long"))
    if plan.windows[-1].design.context.generation_lags:
        time, origin = plan.premises.disease.generation_time, "given" if settings.generation_time else "the preset's"
        found.append(Decision("generation time", f"{time.mean:g} days, SD {time.sd:g}", f"it is {origin}"))
    changed = [*settings.priors, *(f"{name} (fixed)" for name in settings.fixed)]
    priors = f"the preset's, but for {listing(changed)}" if changed else "the preset's"
    found.append(Decision("priors", priors, "those were set" if changed else "none was set"))
    smooth = plan.windows[-1].design.renewal
    start = "polished optima" if smooth else "simulated annealing"
    if not search.sample:
        return [*found, Decision("method", start, "no_sample stops at the best fit")]
    sampler = f"{start}, then emcee with {search.budget.ensembles} groups of {search.budget.walkers} walkers"
    sampler += " and a Hamiltonian move" if smooth else ""
    return [*found, Decision("method", sampler, "the counts objective gives a posterior")]
