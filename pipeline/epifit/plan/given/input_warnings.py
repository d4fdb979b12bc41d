"""The one channel for what, in the inputs, can change an answer. Fits, forecasts, plans and effects all give these."""

from epifit.ingest.registry import SOURCES
from epifit.plan.given.plausibility import implausible
from epifit.plan.given.premises import Premises
from epifit.series import CaseSeries

_FAR_DAYS = 365


def _far_dates(series: CaseSeries, premises: Premises) -> list[str]:
    first, last, found = series.counts.index[0].date(), series.last_date.date(), []
    for name, day in premises.given_dates.items():
        if (gap := max(first - day, day - last).days) > _FAR_DAYS:
            side = "before the data begin" if day < first else "after the data end"
            found.append(f"{name} is dated {day}, {gap / 365.25:.1f} years {side}. Check its year.")
    return found


def input_warnings(series: CaseSeries, premises: Premises) -> list[str]:
    own = [] if series.source in SOURCES else list(implausible(series))
    return list(dict.fromkeys([*series.warnings, *own, *premises.input_warnings, *_far_dates(series, premises)]))
