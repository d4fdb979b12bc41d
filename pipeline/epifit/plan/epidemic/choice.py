"""Whether a series is fitted as one whole epidemic."""

import numpy as np

from epifit.calendar import WEEK
from epifit.ingest.inputs.ages import people_by_year
from epifit.plan.alpha_choice import names_whole_epidemic
from epifit.plan.epidemic.ages import typical_people
from epifit.plan.epidemic.design import parameter_names
from epifit.plan.given.premises import Premises
from epifit.plan.signal_choice import SignalChoice
from epifit.plan.spans.long_series import window_spans
from epifit.series import CaseSeries
from epifit.settings.fit import FitSettings

_ONE_SEASON = 65 * WEEK  # with the end of the one before it
_USUAL_MEDIAN_AGE = 38.3


def why_whole(series: CaseSeries, form: str | None, signals: SignalChoice, premises: Premises) -> str | None:
    """None if it is not. `form` is the alpha that the series would have had otherwise."""
    settings, totals = premises.settings, signals.totals(series)
    if names_whole_epidemic(settings):
        return "it was named"
    if settings.model.strip().lower() != "auto" or settings.alpha != "auto" or settings.period == "day":
        return None
    if settings.coverage or settings.vaccinations or settings.variant:
        return "doses or variants are given, and only this model has an immunity model"
    # A whole epidemic needs the number of infections, so only the counts make one long.
    spans = window_spans(totals.drop(columns=signals.measurements).dropna(how="all"), premises.disease.timing)
    if len(spans) == 1 or form not in ("flexible", "dated", "adaptive"):
        return None
    if form == "dated" and any(one.start > spans[0][1].date() for one in settings.intervention if spans[0][1]):
        return None  # the later dates are for later windows
    # With cases alone, or within one season, the question is where R stands, and the adaptive alpha answers it best.
    one_season = premises.disease.seasonal and totals.index[-1] - totals.index[0] < _ONE_SEASON
    if form == "adaptive" and (one_season or not any(one.age_slope for one in signals.signals.values())):
        return None
    return f"the series is over {premises.disease.timing.longest_window_weeks} weeks long"


def for_first_wave(premises: Premises) -> FitSettings:
    """Without what is set for parameters that only the whole epidemic has."""
    settings, own = premises.settings, parameter_names(premises)
    kept = {
        name: {key: one for key, one in getattr(settings, name).items() if key not in own}
        for name in ("priors", "fixed")
    }
    return settings.model_copy(update=kept)


def people_of(settings: FitSettings) -> np.ndarray:
    """Shares by year of age."""
    if settings.age_bands:
        return np.maximum(people_by_year(settings.age_bands), 1e-9)
    return typical_people(settings.median_age or _USUAL_MEDIAN_AGE)
