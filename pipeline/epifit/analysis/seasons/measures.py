"""The rest of a season under a measure of a size that the user assumes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from epifit.analysis.seasons.projection import Projection
from epifit.calendar import DAY, WEEK
from epifit.errors import InputError
from epifit.models.diseases.base import Disease
from epifit.models.season import changed_by
from epifit.plan.given.premises import Premises
from epifit.priors import Prior
from epifit.settings.sections import Scenario

AS_PROJECTED = "as projected"
DAYS_TO_PROTECTION = 14
# The priors on fatality and on the admission rate share most of their uncertainty, which is the number of infections.
_DEATHS_PER_ADMISSION_SD = 0.5


def check_measures(measures: Sequence[Scenario], premises: Premises) -> None:
    names = [AS_PROJECTED, *(one.name for one in (*measures, *premises.scenarios))]
    for measure in measures:
        if premises.objective != "counts" or not premises.disease.forecasting.ensemble:
            raise InputError(
                f"Scenario {measure.name!r} acts on the rest of a season, which only a fit to counts of a disease that "
                "returns every year has. Give --disease influenza, rsv or covid-19-omicron, or use alpha and start."
            )
        if names.count(measure.name) > 1:
            raise InputError(f"Two scenarios are named {measure.name!r}. Rename one.")


def first_day(measure: Scenario, projection: Projection) -> pd.Timestamp:
    return pd.Timestamp(measure.start or projection.last + DAY)


def why_unused(measure: Scenario, projection: Projection) -> str | None:
    start = first_day(measure, projection)
    if start <= projection.last:
        return "it starts within the data, which already show its effect; give a later start, or none"
    if measure.end and pd.Timestamp(measure.end) < start:
        return "it ends within the data"
    return "it starts after the season's end" if start > projection.whole.columns[-1] else None


def _drawn(prior: Prior, scores: np.ndarray) -> np.ndarray:
    return prior.from_scale(prior.centre + prior.sd * scores)


def _by_week(daily: np.ndarray) -> np.ndarray:
    """Over (week, 1). The first week is the last reported."""
    return np.append(0.0, daily.reshape(-1, 7).mean(axis=1))[:, None]


def with_measure(projection: Projection, measure: Scenario, premises: Premises) -> pd.DataFrame:
    """As `projection.whole`, draw for draw. The seed is the same for each measure and signal, so that they compare."""
    whole, disease, rng = projection.whole, premises.disease, np.random.default_rng(premises.seed)
    ahead, start = whole.loc[:, projection.last :], first_day(measure, projection)
    generations = projection.generations * rng.lognormal(0.0, disease.generation_uncertainty[0], len(whole))
    vaccine = rng.standard_normal(len(whole))
    against_infection, against_severe = (
        measure.effectiveness or _drawn(disease.immunity.priors[name], vaccine)
        for name in ("vaccine_against_infection", "vaccine_against_severe")
    )
    # How long the measure had been in force when those who are reported each day were infected.
    signal, coverage = disease.signal(projection.signal), measure.coverage or 0.0
    days = np.arange(7 * (ahead.shape[1] - 1)) + 0.5 - (start - projection.last - DAY) / DAY - signal.lag.mean
    end = pd.Timestamp(measure.end) + DAY if measure.end else start + (measure.weeks or 53) * WEEK
    protected, infected = days - DAYS_TO_PROTECTION, 1 - coverage * against_infection
    log_reproduction = np.log(measure.transmission or 1.0) * _by_week(days.clip(0, (end - start) / DAY))
    log_reproduction = log_reproduction + np.log(infected) * _by_week(protected.clip(0))
    factors = changed_by(
        generations / 7 * np.diff(log_reproduction, axis=0, prepend=0.0),
        ahead.to_numpy().T / projection.typical_peak,
        projection.immune,
        projection.susceptible,
        generations=projection.generations,
        waning=projection.waning,
        saturation=projection.saturation,
        rng=rng,
    )
    if signal.name in ("admissions", "deaths"):
        milder = (1 - coverage * np.maximum(against_severe, against_infection)) / infected
        factors *= milder ** _by_week(protected > 0)
    return pd.concat([whole.iloc[:, : -ahead.shape[1]], ahead * factors.T], axis=1)


def under_measures(projections: Sequence[Projection], measures: Sequence[Scenario], premises: Premises) -> xr.Dataset:
    first, signals = projections[0], {}
    for measure in measures:
        if why := why_unused(measure, first) if measure.is_measure else "it has neither transmission nor coverage":
            raise InputError(f"Scenario {measure.name!r} cannot act on the season: {why}.")
    for one in projections:
        runs = [one.whole, *(with_measure(one, measure, premises) for measure in measures)]
        signals[one.signal] = xr.DataArray(np.array(runs), {"week": one.whole.columns}, ("scenario", "draw", "week"))
    found = xr.merge([signal.rename(name) for name, signal in signals.items()], join="outer")
    return found.assign_coords(
        scenario=[AS_PROJECTED, *(one.name for one in measures)], projected=("week", found.indexes["week"] > first.last)
    )


def deaths_per_admission(disease: Disease, draws: int, seed: int) -> np.ndarray:
    ratio = disease.signal("deaths").rate.median / disease.signal("admissions").rate.median
    return ratio * np.random.default_rng([seed, 1]).lognormal(0.0, _DEATHS_PER_ADMISSION_SD, draws)
