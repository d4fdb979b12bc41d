"""The settings that were given for a region, and that its plan has no use for."""

from collections.abc import Mapping, Sequence

import pandas as pd

from epifit.core.design import Design
from epifit.core.walk import FIRST_GROWTH
from epifit.ingest.registry import SOURCES
from epifit.models.diseases.base import OFFSPRING_DISPERSION, RECENT_R
from epifit.models.virus_pool import WHOLE_EPIDEMIC
from epifit.plan.given.premises import Premises
from epifit.plan.plan import Plan
from epifit.series import CaseSeries
from epifit.settings.fit import FitSettings
from epifit.settings.sections import ALL_SIGNALS, Survey
from epifit.settings.usage import READ_BY_METHOD, given
from epifit.summary import NOT_USED, Decision


def as_decisions(unused: Mapping[str, str]) -> list[Decision]:
    return [Decision(NOT_USED, name, why) for name, why in unused.items()]


def given_for(series: CaseSeries, settings: FitSettings) -> list[str]:
    """Without those that the source filled in."""
    filled = {"median_age": series.median_age, "disease": series.publication.disease}
    return [name for name in given(settings) if getattr(settings, name) != filled.get(name)]


def unused_surveys(premises: Premises, designs: Sequence[Design]) -> list[Survey]:
    seen = {tuple(design.dates((one.first, one.last))) for design in designs for one in design.surveys}
    return [one for one in premises.surveys if (pd.Timestamp(one.start), pd.Timestamp(one.end)) not in seen]


def _parameters(designs: Sequence[Design]) -> set[str]:
    """With the names that stand for a numbered series, as `alpha_step` does."""
    names = {name for design in designs for name in design.priors}
    names |= {signal.rate.name for design in designs for signal in design.signals.values()}
    return names | {name.rstrip("0123456789").removesuffix("_").replace("R_step", "alpha_step") for name in names}


def unused_by_designs(series: CaseSeries, premises: Premises, designs: Sequence[Design]) -> dict[str, str]:
    """What is set for parameters and signals that these designs do not have."""
    settings, parameters = premises.settings, _parameters(designs)
    parameters |= premises.disease.priors.keys() & {OFFSPRING_DISPERSION, RECENT_R}
    signals = {name for design in designs for name in design.signals}
    found = {
        f"{section}.{name}": "this fit has no such parameter"
        for section in ("priors", "fixed")
        for name in getattr(settings, section)
        if name not in parameters and not (FIRST_GROWTH in parameters and (section, name) == ("priors", "R_ref"))
    }
    about = {f"delays.{name}": f"{name.split('_')[0]}s" for name in settings.delays.model_dump(exclude_none=True)}
    about |= {f"reporting_delay.{name}": name for name in settings.reporting_delay if name != ALL_SIGNALS}
    about |= {f"signal {one.name}": one.name for one in settings.signal}
    found |= {key: f"no {name} are fitted" for key, name in about.items() if name not in signals}
    for one in settings.signal if series.source in SOURCES else ():
        of_tables = [key for key in ("denominator", "flow", "limit") if isinstance(getattr(one, key), str)]
        for key in [*of_tables, "per"] if one.per else of_tables:
            found[f"signal {one.name}.{key}"] = "it is for a table of your own"
    if not ("death_age_slope" in parameters or (premises.disease.fatality_by_age and "deaths" in signals)):
        of_age = [name for name in given_for(series, settings) if name in ("median_age", "ages")]
        found |= dict.fromkeys(of_age, "this fit has no fatality ratio that goes by age")
    return found


def unused_by_fit(plan: Plan, settings: FitSettings) -> list[Decision]:
    names = given_for(plan.series, settings)
    if plan.paper:
        unread = [name for name in names if name not in READ_BY_METHOD["paper"]]
        return as_decisions(dict.fromkeys(unread, "the paper objective is the study's own"))
    found = unused_by_designs(plan.series, plan.premises, [window.design for window in plan.windows])
    if not (epidemic := plan.windows[-1].design.immunity):
        why = f"only {WHOLE_EPIDEMIC} has an immunity model; leave out --model, --alpha and --period"
        found |= {name: why for name in ("vaccinations", "variant") if name in names}
    else:
        found |= (
            {"vaccinations": "no dose was given by the last day"}
            if "vaccinations" in names and not epidemic.campaign
            else {}
        )
        used = {one.title for one in epidemic.takeovers}
        found |= {
            f"variant {one.name}": "it took over after the last day"
            for one in settings.variant or ()
            if one.name not in used
        }
        only_first = [name for name in ("annealing", "season") if name in names and len(plan.windows) == 1]
        found |= dict.fromkeys(only_first, "it is for a first wave's own fit, and there is none")
    if "excess_deaths" in names and not (
        settings.excess and any("deaths" in one.design.signals for one in plan.windows)
    ):
        found["excess_deaths"] = "no deaths are fitted"
    if "annealing" in names and plan.windows[0].smoothness:
        found["annealing"] = "an adaptive α has one mode, and needs none"
    if "sampling" in names and not plan.search.sample:
        found["sampling"] = "no_sample stops at the best fit"
    return as_decisions(found)
