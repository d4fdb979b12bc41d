"""Signs that a user's numbers are not what their headers say. A fit could converge on any of them.

Each check yields a warning. The thresholds are our choices, set so that chance almost never meets them.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from epifit.calendar import DAY
from epifit.series import CaseSeries

_LARGEST_COUNTRY = 1.5e9
_BUSY = 20  # counts a report, from which a repeat is no chance
_COPIED_RUN = 5
_MIN_DAYS = 42
_AVERAGED_CORRELATION = -0.3  # of second differences a week apart: a 7-day mean has -0.5, and raw counts 0 or more
_LOGS = (1.5, 10.0)  # the range of log10 of a concentration in the usual units


def _of_new_counts(name: str, totals: pd.Series) -> Iterator[str]:
    new = totals.diff().iloc[1:]
    busy = new[new >= _BUSY]
    if len(busy) >= _MIN_DAYS / 2 and busy.nunique() > 2 and (busy.diff() == 0).mean() > 0.8:
        yield f"The new {name} stay the same for days on end. If each is a whole week's count, keep one row a week."
        return
    runs = pd.concat([new.shift(-step) for step in range(_COPIED_RUN)], axis=1).dropna()
    runs = runs[(runs.min(axis=1) >= _BUSY) & (runs.nunique(axis=1) == _COPIED_RUN)]
    if len(again := runs.index[runs.duplicated()]):
        yield f"From {again[0]:%Y-%m-%d}, the new {name} repeat an earlier run of reports exactly. Check for a paste."
    if len(busy) >= _MIN_DAYS and (np.diff(busy.index) == DAY).mean() > 0.9:
        bends = np.sqrt(busy).diff().diff().dropna()
        if 0 < bends.var() < 1.5 and bends.autocorr(7) < _AVERAGED_CORRELATION:  # 1.5 is a Poisson count's
            yield f"The {name} look like 7-day averages, which lag and make a fit too sure. Raw counts are better."


def implausible(series: CaseSeries) -> Iterator[str]:
    counts, dates = series.counts, series.counts.index
    if (deaths := counts["deaths"].max()) > max(cases := counts["cases"].max(), _BUSY) and cases > 0:
        yield f"There are more deaths ({deaths:,.0f}) than cases ({cases:,.0f}). Are the columns swapped?"
    if (series.population or 0) > _LARGEST_COUNTRY:
        yield f"The population of {series.population:,.0f} is more than any country's. Check its unit."
    if len(dates) > 2 and (dates.day == 1).all():
        yield "Each row is taken to end on the first of a month. If it counts that month, date it by the last day."
    for name in (name for name in ("cases", "deaths", "admissions") if name in series.reported):
        yield from _of_new_counts(name, counts[name].dropna())
    if "wastewater" in counts and (samples := counts["wastewater"].dropna()).between(*_LOGS).all() and len(samples) > 9:
        yield "The wastewater values are all between 1.5 and 10, as logarithms would be. If they are, give the values."
