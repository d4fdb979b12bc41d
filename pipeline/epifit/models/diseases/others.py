"""Presets that run as renewal equations. docs/diseases.md gives each value's source, or says that it is our choice."""

from dataclasses import replace

from epifit.models.diseases.base import LIMITED_COUNTERFACTUAL_DAYS, Disease, chain_priors
from epifit.models.diseases.covid_19 import COVID_19
from epifit.models.diseases.immunity import OF_INFLUENZA, OF_OMICRON, OF_OTHERS, Immunity
from epifit.models.diseases.measurements import measurements
from epifit.observation.signals import Delay

Pair = tuple[float, float]


def renewal_preset(
    generation: Pair, onset: Pair, case: Pair, admission: Pair, death: Pair, stay: Pair, **priors: Pair
) -> Disease:
    """Durations are a mean and SD in days; `priors` are a median and SD. The rest is as for COVID-19."""
    disease = (
        COVID_19.with_priors(occupancy_rate=priors["admission_rate"], **priors)
        .with_measurements()
        .with_signal("cases", delay=Delay(*case), first_wave_drift=None)
        .with_signal("deaths", delay=Delay(*death), later_rate_sd=None)
        .with_signal("admissions", delay=Delay(*admission))
        .with_signal("occupancy", delay=Delay(*admission), stay=Delay(*stay))
    )
    return replace(
        disease,
        generation_time=Delay(*generation),
        generation_uncertainty=(0.1, 0.0),
        incubation=Delay(*onset),
        renewal=True,
        forecasting=replace(disease.forecasting, weekly_return=0.2, drift_ahead=1.0),
        two_stages={},
        immunity=OF_OTHERS,
        first_wave=None,
        saturation_evidence="",
        fatality_by_age=None,
        seroconversion=Delay(case[0] + 10.0, 6.0),
    )


def _endemic(disease: Disease, knots: int, immunity: Immunity) -> Disease:
    """It returns every year, and a wave ends through immunity and the season, with no intervention."""
    return replace(
        disease,
        presumes_response=False,
        seasonal=True,
        immunity=immunity,
        # A season's rise and fall last longer than a wave that people react to; see benchmarks/chance_growing.py.
        timing=replace(disease.timing, lead=14, knots=knots, quickest_return=25.0),
        forecasting=replace(disease.forecasting, weekly_return=0.1, ensemble=True),
    )


def in_situation_reports(disease: Disease) -> Disease:
    """A response counts every day, so a lesser jump is a backlog. Its finding of deaths catches up with its cases."""
    disease = disease.with_signal("cases", backlog_ratio=2.5)
    return disease.with_signal("deaths", backlog_ratio=2.5, drift=0.35)


def sporadic(disease: Disease, dispersion: Pair | None) -> Disease:
    """Outbreaks keep to small networks or places. With a `dispersion` of offspring, it passes from person to person."""
    return replace(
        in_situation_reports(disease),
        priors=disease.priors | (chain_priors(dispersion) if dispersion else {}),
        timing=replace(disease.timing, lead=30, growth_seen=21, local_spread=35),
        reference_prevalence=1e-5,
        early_saturation=(0.0003, 1.5),
        counterfactual_days=LIMITED_COUNTERFACTUAL_DAYS,
    )


INFLUENZA = _endemic(
    renewal_preset(
        generation=(2.6, 1.5), onset=(1.6, 0.8), case=(4.0, 2.0), admission=(5.5, 3.0), death=(12.0, 6.0),
        stay=(5.0, 5.0),
        R_ref=(1.28, 0.2), ascertainment=(0.03, 1.5), admission_rate=(0.007, 1.0), fatality=(0.0004, 1.2),
    ),
    knots=7,
    immunity=OF_INFLUENZA,
).with_measurements(*measurements(onset=Delay(1.6, 0.8), visit=Delay(4.0, 2.0), shedding=Delay(2.5, 2.0)))  # fmt: skip
RSV = _endemic(
    renewal_preset(
        generation=(7.5, 2.5), onset=(4.5, 1.2), case=(7.0, 3.0), admission=(8.5, 3.0), death=(16.0, 8.0),
        stay=(4.0, 4.0),
        R_ref=(1.5, 0.3), ascertainment=(0.02, 1.5), admission_rate=(0.004, 1.2), fatality=(0.0002, 1.2),
    ),
    knots=14,
    immunity=OF_INFLUENZA.with_priors(vaccine_against_infection=(0.6, 0.6), vaccine_against_severe=(0.75, 0.5)),
).with_measurements(*measurements(onset=Delay(4.5, 1.2), visit=Delay(7.0, 3.0), shedding=Delay(4.0, 3.0)))  # fmt: skip
OMICRON = _endemic(
    renewal_preset(
        generation=(3.0, 1.8), onset=(3.5, 2.0), case=(6.0, 3.0), admission=(8.0, 4.0), death=(18.0, 8.0),
        stay=(6.0, 6.0),
        R_ref=(1.4, 0.35), ascertainment=(0.05, 1.5), admission_rate=(0.005, 1.0), fatality=(0.0005, 1.0),
    ),
    knots=7,
    immunity=OF_OMICRON,
).with_measurements(*measurements(onset=Delay(3.5, 2.0), visit=Delay(6.0, 3.0)))  # fmt: skip
MEASLES = sporadic(
    renewal_preset(
        generation=(11.7, 3.0), onset=(11.0, 2.2), case=(14.0, 3.0), admission=(16.0, 4.0), death=(24.0, 8.0),
        stay=(5.0, 4.0),
        R_ref=(2.5, 0.9), ascertainment=(0.5, 0.8), admission_rate=(0.1, 0.8), fatality=(0.002, 1.5),
    ),
    dispersion=(0.4, 0.8),
)  # fmt: skip
MPOX = sporadic(
    renewal_preset(
        generation=(8.7, 5.0), onset=(8.0, 4.0), case=(14.0, 6.0), admission=(16.0, 6.0), death=(30.0, 12.0),
        stay=(6.0, 5.0),
        R_ref=(1.5, 0.4), ascertainment=(0.5, 0.8), admission_rate=(0.04, 0.8), fatality=(0.002, 1.5),
    ),
    dispersion=(0.58, 0.7),
)  # fmt: skip
SARS = sporadic(
    renewal_preset(
        generation=(8.4, 3.8), onset=(4.6, 3.5), case=(9.0, 4.5), admission=(9.0, 4.5), death=(30.0, 15.0),
        stay=(24.0, 10.0),
        R_ref=(2.7, 0.35), ascertainment=(0.85, 0.2), admission_rate=(0.85, 0.2), fatality=(0.1, 0.5),
    ),
    dispersion=(0.16, 0.6),
)  # fmt: skip
MARBURG = sporadic(
    renewal_preset(
        generation=(9.0, 5.4), onset=(7.0, 3.0), case=(12.0, 5.0), admission=(11.0, 5.0), death=(16.0, 6.0),
        stay=(9.0, 7.0),
        R_ref=(1.6, 0.3), ascertainment=(0.7, 0.3), admission_rate=(0.6, 0.5), fatality=(0.4, 0.5),
    ),
    dispersion=(0.5, 0.8),
)  # fmt: skip
MERS = sporadic(
    renewal_preset(
        generation=(12.6, 2.8), onset=(6.7, 2.9), case=(12.0, 4.5), admission=(12.0, 4.5), death=(21.3, 10.8),
        stay=(15.0, 10.0),
        R_ref=(2.0, 0.7), ascertainment=(0.7, 0.4), admission_rate=(0.6, 0.4), fatality=(0.2, 0.5),
    ),
    dispersion=(0.2, 0.8),
)  # fmt: skip
# These two do not pass straight from person to person, so a wave says little of any response.
CHOLERA = replace(
    sporadic(
        renewal_preset(
            generation=(5.0, 4.0), onset=(1.8, 1.3), case=(3.0, 2.0), admission=(3.0, 2.0), death=(4.0, 2.5),
            stay=(3.0, 2.0),
            R_ref=(1.8, 0.4), ascertainment=(0.15, 1.0), admission_rate=(0.08, 1.0), fatality=(0.002, 1.2),
        ),
        dispersion=None,
    ),
    presumes_response=False,
)  # fmt: skip
DENGUE = replace(
    sporadic(
        renewal_preset(
            generation=(18.0, 6.0), onset=(6.0, 1.6), case=(10.0, 3.5), admission=(11.0, 3.5), death=(13.0, 5.0),
            stay=(4.0, 2.5),
            R_ref=(2.0, 0.5), ascertainment=(0.05, 1.2), admission_rate=(0.01, 1.2), fatality=(0.00005, 1.5),
        ),
        dispersion=None,
    ),
    presumes_response=False,
    seasonal=True,
)  # fmt: skip
