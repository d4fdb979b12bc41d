"""A disease preset, as the user's settings change it."""

import math
import re
from dataclasses import replace
from typing import cast

from epifit.core.reruns import AVERTED
from epifit.errors import InputError
from epifit.ingest.inputs.ages import median_age
from epifit.models.diseases.base import Disease
from epifit.models.diseases.measurements import KINDS, measurement
from epifit.models.diseases.registry import preset_for
from epifit.observation.signals import Delay, Kind, Signal
from epifit.priors import Prior
from epifit.settings.fit import FitSettings
from epifit.settings.sections import SignalSettings

_INTENSIVE_CARE = re.compile("(^|_)(icu|itu)(_|$)|intensive|critical|ventilat")
_MEDIAN_AGES = 10.0, 60.0  # the range of countries' for which the presets' rule of fatality by age was made


def _new_measurement(disease: Disease, given: SignalSettings, kind: Kind) -> Signal:
    """It has the delays of the preset's own signal of that kind, unless it is given others."""
    usual = next((one for one in disease.signals if one.kind == kind), None)
    if usual:
        return measurement(given.name, kind, usual.delay, usual.shedding)
    if given.delay is None or (kind == "concentration" and given.shedding is None):
        shedding = ", to onset, and shedding = { mean = 7, sd = 7 } from onset" if kind == "concentration" else ""
        raise InputError(
            f"The preset has no {kind}, so the signal {given.name!r} needs its days from infection, as in "
            f"delay = {{ mean = 6, sd = 3 }}{shedding}."
        )
    return measurement(given.name, kind, Delay(given.delay.mean, given.delay.sd))


def _new_count(given: SignalSettings) -> Signal:
    if given.delay is None or given.rate is None or given.rate.median is None:
        raise InputError(
            f"The signal {given.name!r} is not in the preset, so it needs a delay and a rate, as in "
            "delay = { mean = 14, sd = 6 } and rate = { median = 0.005 }. If it is not a count of people, give "
            'kind = "share", "rate" or "concentration" instead.'
        )
    return Signal(
        given.name,
        given.name,
        Delay(given.delay.mean, given.delay.sd),
        f"{given.name}_rate",
        Prior(given.rate.median, 1.0, f"share of infections counted in {given.name}"),
        Prior(0.15, 0.6, f"overdispersion of {given.name}"),
    )


def _with_declared(disease: Disease, given: SignalSettings) -> Disease:
    kind = cast(Kind, given.kind_or(KINDS.get(given.name)))
    given.check_suits(kind)
    if (given.name, kind) not in ((signal.name, signal.kind) for signal in disease.signals):
        new = _new_count(given) if kind == "count" else _new_measurement(disease, given, kind)
        disease = replace(disease, signals=(*(one for one in disease.signals if one.name != given.name), new))
    known = disease.signal(given.name)
    drifts = dict.fromkeys(("drift", "first_wave_drift"), given.drift) if given.drift is not None else {}
    delays = {name: Delay(one.mean, one.sd) for name in ("delay", "stay", "shedding") if (one := getattr(given, name))}
    numbers = {
        name: one for name in ("denominator", "limit", "days") if isinstance(one := getattr(given, name), int | float)
    }
    rate = replace(known.rate, **given.rate.model_dump(exclude_none=True)) if given.rate else known.rate
    uncertainty = (
        {"delay_uncertainty": given.delay.mean_uncertainty / given.delay.mean}
        if given.delay and given.delay.mean_uncertainty
        else {}
    )
    usual = "icu_age_slope" if _INTENSIVE_CARE.search(given.name) else "admission_age_slope"
    slope = known.age_slope or usual * (given.is_severe and known.is_count)
    if given.severe is False:
        if given.name in AVERTED:
            raise InputError(f"{given.name} are always severe. Leave out severe = false.")
        slope = ""
    return disease.with_signal(given.name, rate=rate, age_slope=slope, **drifts, **delays, **numbers, **uncertainty)


def median_age_for(settings: FitSettings) -> float | None:
    """As given, or else that of the ages, within the range of countries' that the presets' rule was made for."""
    if settings.median_age is not None or not settings.age_bands:
        return settings.median_age
    return min(max(round(median_age(settings.age_bands), 1), _MEDIAN_AGES[0]), _MEDIAN_AGES[1])


def disease_for(settings: FitSettings) -> Disease:
    """The preset, with its fatality prior centred on the region's age, and the user's durations and signals."""
    disease, given = preset_for(settings), settings.delays
    if disease.fatality_by_age is not None and (age := median_age_for(settings)) is not None:
        (usual_age, slope), prior = disease.fatality_by_age, disease.signal("deaths").rate
        median = prior.median * math.exp(slope * (age - usual_age))
        disease = disease.with_priors(fatality=(median, prior.sd))
    if onset := settings.onset:
        disease = disease.with_signal("cases", delay=disease.incubation)
        if onset.death:
            disease = disease.with_signal(
                "deaths", delay=disease.incubation.followed_by((onset.death.mean, onset.death.sd))
            )
    for name, mean, sd in (("cases", given.case_mean, given.case_sd), ("deaths", given.death_mean, given.death_sd)):
        usual = disease.signal(name).delay
        disease = disease.with_signal(name, delay=Delay(mean or usual.mean, sd or usual.sd))
    if own := settings.generation_time:
        uncertainty = own.mean_uncertainty / own.mean, own.sd_uncertainty / own.sd
        disease = replace(
            disease, generation_time=Delay(own.mean, own.sd), generation_uncertainty=uncertainty, renewal=True
        )
    if settings.season and settings.season.amplitude:
        disease = disease.with_priors(
            season_amplitude=(settings.season.amplitude, disease.priors["season_amplitude"].sd)
        )
    for signal in disease.signals:
        if signal.delay_name in {*settings.priors, *settings.fixed}:
            disease = disease.with_signal(signal.name, delay_uncertainty=signal.delay_prior.sd)
    for declared in settings.signal:
        disease = _with_declared(disease, declared)
    return disease
