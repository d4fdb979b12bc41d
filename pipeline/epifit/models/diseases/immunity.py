"""What each preset assumes about immunity, ages and vaccines. docs/whole-epidemic.md gives the sources."""

from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

from epifit.priors import Prior


class KnownVariant(NamedTuple):
    """Its escape and severity, each a median and an SD, are relative to the variant before it."""

    name: str
    takeover: date  # in a typical country
    escape: tuple[float, float]
    severity: tuple[float, float]


UNKNOWN_VARIANT = KnownVariant("", date.min, (0.2, 1.2), (1.0, 0.5))


@dataclass(frozen=True)
class Immunity:
    priors: dict[str, Prior]
    variants: tuple[KnownVariant, ...] = ()
    least_susceptible: float = 0.03  # an epidemic cannot go on with fewer than about one in R0 susceptible
    child_uptake: float = 1.0  # how much less readily children got doses than their age alone implies
    least_yearly_infected: float = 0.0  # while it spreads, fewer are infected in a year only if it is held down

    def with_priors(self, **changes: tuple[float, float]) -> "Immunity":
        changed = {name: replace(self.priors[name], median=one[0], sd=one[1]) for name, one in changes.items()}
        return replace(self, priors=self.priors | changed)


OF_COVID_19 = Immunity(
    {
        "immunity_days": Prior(700.0, 0.6, "mean days for which an infection protects against the same variant"),
        "reinfection_severity": Prior(0.25, 0.7, "a reinfection's risk of death or admission, over a first's", "logit"),
        "elderly_exposure": Prior(0.6, 0.8, "exposure at age 75, over that under 40", "logit"),
        "death_age_slope": Prior(0.11, 0.12, "rise in the log of the fatality ratio with each year of age"),
        "admission_age_slope": Prior(0.05, 0.25, "rise in the log of the admission rate with each year of age"),
        "icu_age_slope": Prior(0.04, 0.5, "rise in the log of the risk of intensive care with each year of age"),
        "dose_priority": Prior(0.5, 1.2, "how strictly doses went to the old first", "logit"),
        "vaccine_against_infection": Prior(0.8, 0.6, "a fresh full course's protection against infection", "logit"),
        "vaccine_against_severe": Prior(0.92, 0.6, "its protection against death and admission", "logit"),
        "vaccine_waning_infection": Prior(0.4, 1.0, "share of protection against infection that wanes fast", "logit"),
        "vaccine_waning_severe": Prior(0.35, 1.0, "share of protection against death that wanes", "logit"),
        "vaccine_against_spread": Prior(0.2, 1.0, "how much less the vaccinated pass an infection on", "logit"),
    },
    variants=(
        KnownVariant("Alpha", date(2021, 3, 1), (0.03, 0.7), (1.3, 0.2)),
        KnownVariant("Delta", date(2021, 7, 1), (0.1, 0.6), (1.45, 0.2)),
        KnownVariant("Omicron", date(2021, 12, 25), (0.45, 0.5), (0.3, 0.35)),
        KnownVariant("BA.5", date(2022, 6, 20), (0.25, 0.6), (1.0, 0.2)),
        KnownVariant("BQ.1", date(2022, 11, 20), (0.25, 0.6), (1.0, 0.2)),
    ),
    least_susceptible=0.2,
    child_uptake=0.2,
    least_yearly_infected=0.1,
)
OF_OMICRON = replace(
    OF_COVID_19.with_priors(
        immunity_days=(300.0, 0.5),
        reinfection_severity=(0.7, 0.8),  # nearly everyone has been infected before the data begin
        vaccine_against_infection=(0.45, 0.5),
        vaccine_against_severe=(0.6, 0.6),
    ),
    variants=(),
    least_yearly_infected=0.0,  # its data begin long after testing and reporting were scaled back
)
OF_INFLUENZA = Immunity(
    OF_COVID_19.with_priors(
        reinfection_severity=(0.8, 0.8),
        death_age_slope=(0.075, 0.2),
        admission_age_slope=(0.035, 0.3),
        icu_age_slope=(0.03, 0.5),
        dose_priority=(0.1, 1.0),
        vaccine_against_infection=(0.45, 0.45),
        vaccine_against_severe=(0.45, 0.45),
        vaccine_waning_infection=(0.2, 1.0),
        vaccine_against_spread=(0.1, 1.0),
    ).priors,
    least_susceptible=0.35,
    child_uptake=3.0,
)
# For the other presets little is assumed: ages hardly matter, and a vaccine may be good or poor.
OF_OTHERS = Immunity(
    OF_COVID_19.with_priors(
        immunity_days=(3000.0, 1.2),
        reinfection_severity=(0.5, 1.2),
        elderly_exposure=(0.8, 1.0),
        death_age_slope=(0.01, 1.0),
        admission_age_slope=(0.01, 1.0),
        icu_age_slope=(0.01, 1.0),
        dose_priority=(0.1, 1.2),
        vaccine_against_infection=(0.75, 1.0),
        vaccine_against_severe=(0.85, 1.0),
        vaccine_waning_infection=(0.1, 1.2),
        vaccine_waning_severe=(0.1, 1.2),
    ).priors
)
