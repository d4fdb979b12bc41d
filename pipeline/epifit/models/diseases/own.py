"""A user's own disease, and the file that describes one."""

from dataclasses import replace

from epifit.models.diseases.base import OFFSPRING_DISPERSION, Disease
from epifit.models.diseases.others import renewal_preset, sporadic
from epifit.observation.signals import Delay
from epifit.priors import Prior
from epifit.settings.own_disease import OwnDisease


def from_file(own: OwnDisease) -> Disease:
    durations = own.incubation, own.case_delay, own.admission_delay, own.death_delay, own.stay
    onset, case, admission, death, stay = ((one.mean, one.sd) for one in durations)
    generation, k = own.generation_time, own.offspring_dispersion
    rates = {name: getattr(own, name) for name in ("ascertainment", "admission_rate", "fatality")}
    priors = {name: (one.median, one.sd) for name, one in (rates | {"R_ref": own.reproduction_number}).items()}
    disease = renewal_preset((generation.mean, generation.sd), onset, case, admission, death, stay, **priors)
    for name, delay in (("cases", own.case_delay), ("admissions", own.admission_delay), ("deaths", own.death_delay)):
        disease = disease.with_signal(name, delay_uncertainty=delay.mean_uncertainty / delay.mean)
    disease = sporadic(disease, (k.median, k.sd) if k else None)
    return replace(
        disease,
        generation_uncertainty=(
            generation.mean_uncertainty / generation.mean,
            generation.sd_uncertainty / generation.sd,
        ),
        counterfactual_days=None if own.unchecked_spread_seen else disease.counterfactual_days,
    )


def as_file(name: str, disease: Disease) -> str:
    """TOML that `from_file` takes, with that preset's values."""

    def days(delay: Delay, more: str = "") -> str:
        return f"{{ mean = {delay.mean:g}, sd = {delay.sd:g}{more} }}"

    def prior(one: Prior) -> str:
        return f"{{ median = {one.median:g}, sd = {one.sd:g} }}"

    cases, admissions, deaths, beds = map(disease.signal, ("cases", "admissions", "deaths", "occupancy"))
    uncertainty, k = (
        disease.generation_uncertainty[0] * disease.generation_time.mean,
        disease.priors.get(OFFSPRING_DISPERSION),
    )
    return f"""# A disease of your own. These are the values of the preset {name}: change those that differ.
name = "my {name}"

## Durations in days. The delays count from infection.
generation_time = {days(disease.generation_time, f", mean_uncertainty = {uncertainty:.2g}")}
incubation = {days(disease.incubation)}
case_delay = {days(cases.delay)}
admission_delay = {days(admissions.delay)}
death_delay = {days(deaths.delay)}
stay = {days(beds.stay or admissions.delay)}  # in hospital or isolation

## Priors. Each has a median, and the SD of its log: 0.3 is about 30%.
reproduction_number = {prior(disease.priors["R_ref"])}  # with no response
ascertainment = {prior(cases.rate)}  # the share of infections that are reported as cases
admission_rate = {prior(admissions.rate)}
fatality = {prior(deaths.rate)}  # reported deaths for each infection

## For a disease that passes from person to person: k, where less means more superspreading.
## Without it, there is no chance that the outbreak is over.
{"# " * (k is None)}offspring_dispersion = {prior(k or Prior(0.5, 0.8))}

## Unless it has been seen to run through a whole population, lives saved are counted for eight weeks only.
unchecked_spread_seen = {str(disease.counterfactual_days is None).lower()}
"""
