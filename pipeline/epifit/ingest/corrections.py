"""Breaks that the reports themselves declare, such as a merged database."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from epifit.errors import InputError, suggestion
from epifit.series import CaseSeries
from epifit.settings.sections import Correction


def corrected(series: CaseSeries, corrections: Sequence[Correction]) -> CaseSeries:
    """What was not new on each day is spread over the earlier days in proportion. Later totals stay as reported."""
    counts, notes, warnings = series.counts.copy(), [], [*series.warnings]
    for one in sorted(corrections, key=lambda one: one.date):
        when, named = pd.Timestamp(one.date), f"The correction of {one.date}"
        if one.region and not series.is_called(one.region):
            continue
        if not counts.index[0] < when <= series.last_date:
            warnings.append(f"{named} was not used: it lies outside the data.")
            continue
        if one.signal not in series.reported:
            raise InputError(f"{named}: {series.name} has no {one.signal}.{suggestion(one.signal, series.reported)}")
        totals = counts[one.signal].dropna()
        earlier = totals[totals.index < when]
        if when not in totals.index or not earlier.any():
            raise InputError(
                f"{named}: {series.name} has no total of {one.signal} on that day, or none before it. Check the date."
            )
        if one.new > totals[when]:
            raise InputError(
                f"{named} has {one.new:,.0f} new {one.signal}, more than the total of {totals[when]:,.0f}."
            )
        counts.loc[earlier.index, one.signal] = (earlier * (totals[when] - one.new) / earlier.iloc[-1]).round()
        notes.append(
            f"{one.date}: total {one.signal} changed by {totals[when] - earlier.iloc[-1]:+,.0f}, of which "
            f"{one.new:,.0f} were new, as given. The rest was spread over earlier days in proportion."
        )
    return replace(series, counts=counts, notes=(*series.notes, *notes), warnings=tuple(warnings))
