"""A disease that returns every year is fitted in its current season, unless the user chose a first date."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from epifit.calendar import DAY, WEEK, SeasonCalendar
from epifit.plan.given.premises import Premises
from epifit.plan.signal_choice import choose_signals
from epifit.series import CaseSeries

_SEVERAL_SEASONS = 450 * DAY
_SHORTEST = 12 * WEEK  # until then, the new season is fitted as the end of the last one
_SHORTEST_MANDATORY = 6 * WEEK
_ADVICE = "--since chooses another start."
_MIDWINTER_DAY = 15  # of the year, in the north
_SOUTHERN_LEAN = 0.1  # counts must lean this far toward July to be taken as southern, since most data are northern


def is_northern(series: CaseSeries, totals: pd.Series, premises: Premises) -> bool:
    """Unless the season is known or seen to peak in the southern winter."""
    if series.publication.northern:
        return True
    if season := premises.settings.season:
        return bool(np.cos(2 * np.pi * (season.peak_day - _MIDWINTER_DAY) / 365.25) >= 0)
    # The last whole years, so that no month counts more often than another.
    years = max((totals.index[-1] - totals.index[0]) // (365 * DAY), 1)
    new = totals.diff().clip(lower=0)[totals.index[-1] - years * 365 * DAY :].dropna()
    return bool(
        new @ np.cos(2 * np.pi * (new.index.day_of_year.to_numpy() - _MIDWINTER_DAY) / 365.25)
        >= -_SOUTHERN_LEAN * new.sum()
    )


def was_cut_to_season(series: CaseSeries) -> bool:
    return any(note.endswith(_ADVICE) for note in series.notes)


def current_season(series: CaseSeries, premises: Premises) -> tuple[CaseSeries, str]:
    """The span to fit, and why."""
    if series.start_chosen or premises.settings.start:
        return series, "its first date was given"
    whole = series, "these are all the data"
    if premises.objective == "paper" or not premises.disease.seasonal:
        return whole
    totals = choose_signals(series, premises.disease, premises.settings).totals(series)
    if totals.empty or totals.index[-1] - totals.index[0] < _SEVERAL_SEASONS:
        return whole
    northern = is_northern(series, totals[totals.count().idxmax()].dropna(), premises)
    last, calendar = totals.index[-1], SeasonCalendar(northern)
    start, why = calendar.start(calendar.year_of(last - _SHORTEST)), "the current season"
    for voluntary in series.publication.voluntary_between(date.min, last.date()):
        mandatory = min(pd.Timestamp(voluntary[1]) - WEEK, last - _SHORTEST_MANDATORY - WEEK)
        if start < mandatory and last > pd.Timestamp(voluntary[1]):
            start, why = mandatory, "the current season, since reporting became mandatory,"
    season = series.between(start)
    note = f"Only {why} is fitted, from {season.counts.index[0]:%Y-%m-%d}. {_ADVICE}"
    return replace(season, notes=(*season.notes, note)), f"the disease returns every year, so only {why} is fitted"
