"""Adds the people in hospital, and in intensive care, to a forecast of either method."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epifit.analysis.reported import reported_weeks
from epifit.analysis.seasons.measures import why_unused, with_measure
from epifit.calendar import WEEK, Weeks
from epifit.fit.seeds import region_seed
from epifit.forecasting.beds.census import (
    MAX_STAY_RATIO,
    PRESET_STAY_SD,
    anchored,
    implied_census,
    learnt_stay,
)
from epifit.forecasting.result import Beds, Forecast
from epifit.forecasting.scoring import HORIZONS
from epifit.forecasting.weekly_paths import WEEKS_BEFORE, overlaid, weekly_paths
from epifit.forecasting.weekly_table import MAX_WEEKS_BEHIND
from epifit.observation.signals import Signal
from epifit.series import INTENSIVE_CARE, OCCUPANCY
from epifit.summary import LengthOfStay

_SUDDEN_ZERO = 20  # a census that falls to 0 from more than this has stopped being reported


def _census_signals(forecast: Forecast) -> dict[str, Signal]:
    disease, series = forecast.plan.premises.disease, forecast.series
    found = {name: one for name, one in forecast.plan.signals_of(series).signals.items() if one.stay}
    if forecast.plan.wants_beds or (OCCUPANCY in series.doubtful and OCCUPANCY in series.reported):
        found = {OCCUPANCY: disease.signal(OCCUPANCY)} | found
    if INTENSIVE_CARE in series.reported and INTENSIVE_CARE not in {one.name for one in disease.signals}:
        found[INTENSIVE_CARE] = replace(disease.signal(OCCUPANCY), name=INTENSIVE_CARE)
    return found


def _recent_census(forecast: Forecast, name: str) -> pd.Series | None:
    """None if it is not reported, or no longer."""
    if name not in forecast.series.reported or name in forecast.series.publication.stopped:
        return None
    census = forecast.series.counts[name].dropna()
    census = census[(census > 0) | ((census == 0) & ~(census.where(census > 0).ffill() > _SUDDEN_ZERO))]
    recent = census.any() and census.index[-1] >= forecast.reference_date - MAX_WEEKS_BEHIND * WEEK
    return census if recent else None


def _beds(forecast: Forecast, signal: Signal, rng: np.random.Generator) -> Beds | None:
    """None if nothing says how many are present."""
    assert signal.stay
    premises, reference, census = forecast.plan.premises, forecast.reference_date, _recent_census(forecast, signal.name)
    totals = [name for name in forecast.paths if forecast.signals[name].is_total]
    inflow = "admissions" if "admissions" in totals else next(iter(totals), None)
    of_admissions = inflow == "admissions" and signal.name == OCCUPANCY
    fitted = forecast.fitted_census.get(signal.name, forecast.fitted_census.get(OCCUPANCY))
    if not of_admissions and (census is None or (inflow is None and fitted is None)):
        return None
    stay, scenarios = signal.stay, dict[str, pd.DataFrame]()
    arrivals = weekly_paths(forecast, inflow) if inflow else pd.DataFrame()
    if census is not None and of_admissions:
        stay = learnt_stay(arrivals, census, stay)
    modelled = implied_census(arrivals, stay) if inflow == "admissions" or fitted is None else fitted
    if census is None:
        expected = modelled.loc[:, reference + WEEK :].mul(rng.lognormal(0.0, PRESET_STAY_SD, len(modelled)), axis=0)
        so_far = modelled.loc[:, :reference].median().iloc[-WEEKS_BEFORE // 2 :]
    else:
        expected = anchored(modelled, census, reference, rng)
        so_far = reported_weeks(forecast.series, signal, Weeks.ending(reference))
    most = forecast.series.population or np.inf
    paths = pd.DataFrame(rng.poisson(expected.clip(upper=most)), columns=expected.columns, dtype=float).clip(upper=most)
    if forecast.plan.wants_beds and (season := forecast.seasons.get(inflow or "")):
        for measure in (one for one in premises.measures if not why_unused(one, season)):
            changed = implied_census(overlaid(arrivals, with_measure(season, measure, premises)), stay)
            scenarios[measure.name] = paths * (changed / modelled)[paths.columns].fillna(1.0)
    length = LengthOfStay(round(stay.mean, 1), learnt=census is not None) if of_admissions else None
    return Beds(so_far, paths, scenarios, length, reported=census is not None)


def _cautions(forecast: Forecast, signal: Signal, beds: Beds | None) -> list[str]:
    assert signal.stay
    if beds is None and signal.name not in forecast.series.reported:
        return ["There is no forecast of beds: that needs admissions, or a count of the people in hospital."]
    if beds is None:
        return [f"There is no forecast of {signal.name}: it has no recent reports."]
    if not beds.reported:
        return [
            "No recent count of people in hospital is given, so beds follow from admissions and the preset's mean "
            "stay. If stays here are a quarter longer, so are the beds."
        ]
    ratio = beds.stay.mean_days / signal.stay.mean if beds.stay else 1.0
    return [
        f"The admissions and the people in hospital imply a mean stay {'over' if ratio > 1 else 'under'} "
        f"{ratio * signal.stay.mean:g} days, so they may not count the same patients. Beds go by their own level."
    ] * (max(ratio, 1 / ratio) > 0.98 * MAX_STAY_RATIO)


def with_beds(forecast: Forecast) -> Forecast:
    """Each census that is reported is forecast. So is occupancy where it is not, if the plan wants beds."""
    paths, signals, cautions, found = dict(forecast.paths), dict(forecast.signals), list(forecast.cautions), {}
    for name, signal in _census_signals(forecast).items():
        stream = f"{forecast.series.region} {forecast.plan.premises.preset} {name}"
        beds = _beds(forecast, signal, np.random.default_rng(region_seed(forecast.plan.premises.seed, stream)))
        if beds:
            found[name], paths[name], signals[name] = beds, beds.paths.to_numpy()[:, :HORIZONS], signal
        if beds or (name not in paths and (name != INTENSIVE_CARE or forecast.plan.wants_beds)):
            cautions += _cautions(forecast, signal, beds)
    return replace(forecast, paths=paths, signals=signals, cautions=tuple(cautions), beds=found, fitted_census={})
