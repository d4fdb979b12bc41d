"""Round figures for Ebola of any species: our choices, and meant to be checked."""

from dataclasses import replace

from epifit.models.diseases.base import LIMITED_COUNTERFACTUAL_DAYS, chain_priors
from epifit.models.diseases.covid_19 import COVID_19
from epifit.models.diseases.immunity import OF_OTHERS
from epifit.models.diseases.others import in_situation_reports
from epifit.observation.signals import Delay

_EBOLA = (
    COVID_19.with_priors(
        R_ref=(1.6, 0.25),
        infectious_days=(8.0, 0.25),
        d=(0.15, 0.3),  # a slow pool stands in for the week or more of incubation
        lowest_alpha=(0.7, 0.7),
        T=(120.0, 0.6),
        tightening_days=(60.0, 0.6),
        delta=(90.0, 0.9),
        response_delay=(60.0, 0.8),
        change_days=(24.0, 0.4),
        response_days=(30.0, 0.5),
        response_alpha=(0.8, 0.3),
        detection_lead=(22.0, 0.9),
        fatality=(0.4, 0.5),  # as reported: the species differ, and a missed case's death is mostly missed too
        ascertainment=(0.7, 0.3),
        case_dispersion=(0.3, 0.6),
        death_dispersion=(0.3, 0.6),
        admission_rate=(0.5, 0.4),
        occupancy_rate=(0.6, 0.5),
        admission_dispersion=(0.3, 0.6),
    )
    .with_measurements()
    .with_signal("cases", delay=Delay(15.0, 8.0))
    .with_signal("deaths", delay=Delay(19.0, 9.0), later_rate_sd=None)
    .with_signal("admissions", delay=Delay(15.0, 8.0))
    .with_signal("occupancy", delay=Delay(15.0, 8.0), stay=Delay(12.0, 9.0))  # suspected cases fill beds too
)
EBOLA = replace(
    in_situation_reports(_EBOLA),
    priors=_EBOLA.priors | chain_priors((0.4, 0.8)),
    incubation=Delay(9.5, 6.0),
    timing=replace(COVID_19.timing, lead=30),
    generation_time=Delay(14.7, 10.4),  # 8 days infectious, and a pool that lasts 6.7
    forecasting=replace(COVID_19.forecasting, weekly_return=0.2, drift_ahead=1.0),
    seroconversion=Delay(22.0, 9.0),
    reference_prevalence=1e-5,
    shared_fatality_sd=0.15,
    early_saturation=(0.0003, 1.5),
    fatality_by_age=None,
    two_stages={},
    immunity=OF_OTHERS,
    first_wave=None,
    saturation_evidence="",
    counterfactual_days=LIMITED_COUNTERFACTUAL_DAYS,
)
