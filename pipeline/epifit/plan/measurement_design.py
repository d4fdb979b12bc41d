"""A window's shares, rates and concentrations, written out for the likelihood."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epifit.models.diseases.base import Disease
from epifit.models.seeding import INDEX_SEED
from epifit.observation.aggregation import Spans
from epifit.observation.design import MeasurementDesign, NoiseModel, SignalDesign
from epifit.observation.measurements.noise import ConcentrationNoise, RateNoise, ShareNoise
from epifit.observation.measurements.values import lowest_level, one_patient, rounding_step, within
from epifit.observation.reporting.errors import ReportingDesign
from epifit.observation.signals import PER, Signal
from epifit.plan.window import Window
from epifit.priors import Prior
from epifit.series import CaseSeries

_REFERENCE_INCIDENCE = 1e-5
_BACKGROUND_OF_LOWEST = 0.3
# A flow further than this factor from the median is taken for an error, or an overflow that no sample shows.
_WIDEST_FLOW = 10.0
_SAMPLING_DAYS = 14.0  # weather, the sewer and the laboratory put samples off together for about this long


def _unit(series: CaseSeries, window: Window, disease: Disease) -> float:
    """The infections a day at which a measurement's own part equals its scale."""
    if window.sized:
        return _REFERENCE_INCIDENCE * series.known_population()
    return INDEX_SEED / disease.generation_time.mean


def _usual_infections(window: Window, disease: Disease, spans: Spans) -> float:
    """A day, by the leading count under its prior, and where it can in the days of `spans`."""
    signal, counts = disease.signal(window.leading), window.weeks[window.leading]
    shared = (counts.ends >= spans.ends[0]) & (counts.starts <= spans.ends[-1])
    shared = shared if shared.any() else ~shared
    days = signal.stay.mean * shared.sum() if signal.stay else counts.lengths[shared].sum()
    return float((counts.counts[shared].sum() + 0.5) / days / signal.rate.median)


def measurement_priors(series: CaseSeries, window: Window, disease: Disease) -> dict[str, Prior]:
    """Wide priors for scales and backgrounds, centred on the data, whose unit no preset can know."""
    priors = {}
    for name, spans in window.weeks.items():
        if (signal := disease.signal(name)).is_count:
            continue
        lowest = lowest_level(spans.counts)
        if window.sized:
            usual = spans.counts.mean() * _unit(series, window, disease) / _usual_infections(window, disease, spans)
            priors[signal.rate_name] = replace(signal.rate, median=float(usual))
        else:
            first = max(float(spans.counts[:3].mean()), lowest)
            meaning = f"the {name} that the first day's infections would give"
            priors[signal.rate_name] = replace(signal.rate, median=first, meaning=meaning)
        if signal.background_name:
            priors[signal.background_name] = replace(signal.background_prior, median=_BACKGROUND_OF_LOWEST * lowest)
    return priors


def _companion(series: CaseSeries, signal: Signal, part: str, spans: Spans, how: str) -> np.ndarray:
    column = series.counts.get(signal.companions[part], pd.Series(index=series.counts.index, dtype=float))
    return within(spans, column, how)


def _filled(values: np.ndarray) -> np.ndarray:
    """Any that are missing, from those on either side."""
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known])


def _among_patients(series: CaseSeries, signal: Signal, spans: Spans) -> tuple[NoiseModel, str]:
    denominators, step = _companion(series, signal, "denominator", spans, "sum"), rounding_step(spans.counts)
    if signal.denominator:
        denominators = signal.denominator * within(spans, series.counts[signal.name] * 0.0 + 1.0, "sum")
    if known := not np.isnan(denominators).all():
        patients = PER[signal.kind] / _filled(denominators)
    else:
        patients = np.full(len(spans), one_patient(spans.counts, step))
    usual = PER[signal.kind] / np.median(patients)
    basis = f"a denominator of about {float(f'{usual:.2g}'):,.0f}, {'as given' if known else 'judged from its scatter'}"
    noise = (ShareNoise if signal.kind == "share" else RateNoise)(tuple(patients.tolist()), step)
    return noise, basis + (f", and rounding to {step:g}" if step else "")


def _limits(series: CaseSeries, signal: Signal, spans: Spans) -> tuple[np.ndarray, str]:
    """A sample's own, or else that which was set. A 0 with neither was below the lowest that was ever found."""
    limits = np.nan_to_num(_companion(series, signal, "limit", spans, "mean"), nan=signal.limit)
    unknown = (spans.counts == 0) & (limits == 0)
    guess = np.median(limits[limits > 0]) if limits.any() else spans.counts[spans.counts > 0].min()
    if unknown.any():
        limits = np.where(unknown | ((limits == 0) & (spans.counts >= guess)), guess, limits)
    if not (below := (spans.counts < limits).sum()):
        return limits, "no sample below a limit of detection"
    return limits, f"{below} sample(s) below a limit of detection" + (
        f", taken as {guess:g} where none is given" if unknown.any() else ""
    )


def _dilutions(series: CaseSeries, signal: Signal, spans: Spans) -> tuple[float, ...]:
    """The same load gives a concentration that is lower in proportion to the flow."""
    if np.isnan(flows := _companion(series, signal, "flow", spans, "mean")).all():
        return ()
    dilutions = np.nanmedian(flows) / flows
    return tuple(np.where(np.abs(np.log(dilutions)) <= np.log(_WIDEST_FLOW), dilutions, 1.0).tolist())


def as_measurement(
    design: SignalDesign, signal: Signal, series: CaseSeries, window: Window, disease: Disease
) -> SignalDesign:
    spans, unit = window.weeks[signal.name], _unit(series, window, disease)
    if signal.kind != "concentration":
        noise, basis = _among_patients(series, signal, spans)
        return replace(design, noise=noise, measurement=MeasurementDesign(unit, basis, signal.background_name))
    (limits, basis), dilutions = _limits(series, signal, spans), _dilutions(series, signal, spans)
    basis += ", and each sample's flow" if dilutions else ", and no flow"
    shedding = signal.shedding and (signal.shedding.mean, signal.shedding.sd)
    return replace(
        design,
        counts=tuple(np.where(spans.counts < limits, 0.0, spans.counts).tolist()),
        noise=ConcentrationNoise(tuple(limits.tolist())),
        measurement=MeasurementDesign(unit, basis, shedding=shedding, dilutions=dilutions),
        reporting=design.reporting and ReportingDesign(sampling_days=_SAMPLING_DAYS),  # it has no holidays
    )
