"""Deaths that were not reported, where excess deaths or a serosurvey show that there were some.

    reported deaths = fatality × infections, after the delay, / (death_undercount × its pattern over time)

`fatality` then keeps its meaning, so the share infected and lives saved count all deaths.
"""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from epifit.calendar import DAY
from epifit.core.design import Design
from epifit.observation.design import UNDERCOUNT
from epifit.priors import Prior
from epifit.series import CaseSeries
from epifit.settings.fit import FitSettings
from epifit.settings.sections import ExcessDeaths

# Our choices. Excess deaths include other causes, which moves the log of their total by this SD.
_OTHER_CAUSES_SD = 0.15
_SMOOTHING_DAYS = 75.0  # the SD of the kernel over which the share that is reported may change
_MIN_REPORTED = 10
_Z_90 = 1.645
_MEANING = "all deaths from the disease, over those reported"


def reported_in(series: CaseSeries, excess: ExcessDeaths) -> np.ndarray:
    """The deaths that were reported in each of its periods; NaN where the counts do not cover it."""
    totals = series.counts["deaths"].dropna()
    days, before = (totals.index - totals.index[0]).days, 0.0 if totals.iloc[0] < _MIN_REPORTED else np.nan
    first, last = (
        np.interp((pd.DatetimeIndex(dates) - shift - totals.index[0]).days, days, totals, before, np.nan)
        for dates, shift in ((excess.starts, DAY), (excess.ends, 0 * DAY))
    )
    return np.maximum(last - first, 0.0)


def _by_excess(design: Design, series: CaseSeries, excess: ExcessDeaths) -> tuple[Prior, np.ndarray] | None:
    """The prior of the undercount, and its pattern over the design's reports. None if the excess shows none."""
    reported = reported_in(series, excess) if excess.ends else np.empty(0)
    used = np.isfinite(reported) & (np.nancumsum(reported) > 0)
    reported, more, sds = reported[used], np.array(excess.excess)[used], np.array(excess.sds)[used]
    if reported.sum() < _MIN_REPORTED or (factor := more.sum() / reported.sum()) <= 1:
        return None
    middles = (
        (pd.DatetimeIndex(excess.starts) - pd.Timestamp(design.start)).days
        + (pd.DatetimeIndex(excess.ends) - pd.Timestamp(design.start)).days
    ).to_numpy()[used] / 2

    def smoothed(days: np.ndarray) -> np.ndarray:
        """Where the excess is small beside its noise, or far off in time, this falls back on the overall factor."""
        weights = np.exp(-0.5 * (np.subtract.outer(days, middles) / _SMOOTHING_DAYS) ** 2)
        noise = weights @ sds + sds.mean() + 0.02 * more.sum()
        return np.maximum((weights @ more + noise) / (weights @ reported + noise / factor), 1.0)

    deaths = design.signals["deaths"]
    scale = (factor - 1) / max(np.average(smoothed(middles), weights=reported) - 1, 1e-9)  # so that the totals agree
    factors = 1 + scale * (smoothed((np.array(deaths.starts) + deaths.ends) / 2) - 1)
    total_sd = sds.sum() if excess.total_sd is None else excess.total_sd  # a wrong baseline is wrong in every period
    sd = min(math.hypot(total_sd / more.sum(), _OTHER_CAUSES_SD), math.log(factor) / _Z_90)  # it is hardly under 1
    return Prior(factor, max(sd, 1e-3), _MEANING), factors / factor


def _by_survey(design: Design) -> Prior | None:
    """Where a survey implies fewer deaths for each infection than the prior for fatality allows.

    The prior reaches from no undercount to all of that gap, since doses and milder variants also make one.
    """
    deaths, survey = design.signals["deaths"], max(design.surveys, key=lambda one: one.estimate)
    fatality, due = (
        design.priors.get(deaths.rate.name, deaths.rate.prior),
        survey.last + deaths.delay[0] - survey.delay[0],
    )
    reported = np.interp(due, deaths.ends, np.cumsum(deaths.counts))
    factor = fatality.median * survey.estimate * design.context.population / max(reported, 1.0)
    if design.context.left_truncated or math.log(max(factor, 1.0)) < _Z_90 * fatality.sd:
        return None
    return Prior(math.sqrt(factor), math.log(factor) / 2, _MEANING)


def with_undercount(design: Design, series: CaseSeries, settings: FitSettings) -> Design:
    """Where deaths were missed, so were cases and admissions. Their priors are lowered, unless the user set them."""
    if not ((deaths := design.signals.get("deaths")) and deaths.ends):
        return design
    stated = {*settings.priors, *settings.fixed}
    stated |= {design.signals[one.name].rate.name for one in settings.signal if one.rate and one.name in design.signals}
    found = _by_excess(design, series, settings.excess) if settings.excess else None
    if not settings.excess and design.surveys and deaths.rate.name not in stated and (prior := _by_survey(design)):
        found = prior, np.ones(len(deaths.ends))
    if not found:
        return design
    (prior, pattern), priors = found, dict(design.priors)
    signals = design.signals | {"deaths": replace(deaths, undercount=tuple(pattern.tolist()))}
    for name, one in design.signals.items():
        if name != "deaths" and not one.measurement and one.rate.name not in stated:
            usual = priors.get(one.rate.name, one.rate.prior)
            lower = replace(usual, median=usual.median / prior.median, sd=math.hypot(usual.sd, prior.centre / 2))
            signals[name] = replace(one, rate=replace(one.rate, prior=lower))
            priors |= {one.rate.name: lower} if one.rate.name in priors else {}
    return replace(design, priors=priors | {UNDERCOUNT: prior}, signals=signals)
