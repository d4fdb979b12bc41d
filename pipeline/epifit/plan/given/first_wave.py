"""What a preset leaves more open where a first response is judged. Whatever the user has set stays as it is."""

import math
from dataclasses import replace

from epifit.calendar import DAY
from epifit.models.base import Context
from epifit.models.diseases.base import Disease
from epifit.plan.window import Window
from epifit.settings.defaults import RESPONSE_FORMS
from epifit.settings.fit import FitSettings


def _drift_with_room(disease: Disease, window: Window, settings: FitSettings) -> float:
    """A share cannot change by large factors near 100%, so the drift shrinks with the room left, as a logit's would.

    The full drift would reach 100% from any high level, and the wall there would then rule such levels out.
    """
    cases, deaths = disease.signal("cases"), disease.signal("deaths")
    seen, died, given = window.weeks[cases.name], window.weeks[deaths.name], settings.priors.get(deaths.rate_name)
    fatality = settings.fixed.get(deaths.rate_name) or (given and given.median) or deaths.rate.median
    lag = round(deaths.delay.mean - cases.delay.mean) * DAY
    due = (seen.starts >= died.starts[0] - lag) & (seen.ends <= died.ends[-1] - lag)
    most_deaths = (math.sqrt(died.counts.sum()) + 1) ** 2  # two SDs high, so that a few deaths settle nothing
    room = (1 - seen.counts[due].sum() * fatality / most_deaths) / (1 - cases.rate.median)
    return max(float(min(room, 1.0)) * (cases.first_wave_drift or 0.0), cases.drift)


def with_first_wave_priors(disease: Disease, window: Window, context: Context, settings: FitSettings) -> Disease:
    """`disease` itself for any other fit."""
    wider, alpha = disease.first_wave, context.alpha
    if not (wider and alpha and alpha.form in RESPONSE_FORMS and context.has_counterfactual):
        return disease
    disease, named = replace(disease, two_stages=wider.stages), {*settings.priors, *settings.fixed}
    if "half_saturation" not in named:
        disease = disease.with_priors(half_saturation=wider.half_saturation)
    # Alone, deaths show no lag. Without them, ascertainment is all that sets the outbreak's size.
    if "deaths" not in window.weeks or len(window.weeks) == 1:
        return disease
    declared = {(one.name, key) for one in settings.signal for key in one.model_dump(exclude_none=True)}
    if not (settings.delays.death_mean or "death_delay" in named or ("deaths", "delay") in declared):
        disease = disease.with_signal("deaths", delay_uncertainty=wider.death_delay_sd)
    if "cases" in window.weeks and "ascertainment" not in named and ("cases", "rate") not in declared:
        disease = disease.with_signal("cases", first_wave_drift=_drift_with_room(disease, window, settings))
        disease = disease.with_priors(ascertainment=wider.ascertainment)
    return disease
