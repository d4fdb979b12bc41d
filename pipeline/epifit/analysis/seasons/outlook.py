"""A projected season's figures: its peak and total, the seasons before it, and what measures would avert."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epifit.analysis.curves import Interval
from epifit.analysis.seasons.measures import deaths_per_admission, first_day, why_unused, with_measure
from epifit.analysis.seasons.projection import Projection
from epifit.calendar import WEEK, years_in_weeks
from epifit.plan.given.premises import Premises
from epifit.settings.sections import Scenario
from epifit.summary import DateEstimate, EarlierSeason, Estimate, MeasureEffect, SeasonOutlook


def _estimate(draws: np.ndarray | pd.Series, by: pd.Timestamp | None = None) -> Estimate:
    return Estimate(*Interval.of(np.asarray(draws)), by and f"{by:%Y-%m-%d}")


def _earlier(projection: Projection, peaks: pd.Series, counted: bool) -> list[EarlierSeason]:
    found, whole = [], projection.whole
    for name, values in projection.earlier.iterrows():
        if not (weeks := values.dropna()).any():
            continue
        both, years = weeks.index.intersection(whole.columns), int(projection.season[:4]) - int(str(name)[:4])
        ratio = whole[both].sum(axis=1) / weeks[both].sum() if counted and weeks[both].any() else None
        found.append(
            EarlierSeason(
                str(name),
                f"{weeks.idxmax() - years_in_weeks(years):%Y-%m-%d}",
                float(weeks.max()),
                float((peaks > weeks.max()).mean()),
                float(weeks.sum()) if counted else None,
                None if ratio is None else _estimate(ratio),
            )
        )
    return found


def _effect(measure: Scenario, projections: Sequence[Projection], premises: Premises) -> MeasureEffect:
    first = projections[0]
    fewer = {one.signal: (one.whole - with_measure(one, measure, premises)).sum(axis=1) for one in projections}
    to_come = first.whole.loc[:, first.last + WEEK :].sum(axis=1)
    share = (fewer[first.signal] / to_come).fillna(0.0)
    if "admissions" in fewer and "deaths" not in fewer:
        fewer["deaths"] = fewer["admissions"] * deaths_per_admission(premises.disease, len(share), premises.seed)
    averted = {name: _estimate(own, first.end) for name, own in fewer.items() if premises.disease.signal(name).is_count}
    return MeasureEffect(measure.name, f"{first_day(measure, first):%Y-%m-%d}", _estimate(share, first.end), averted)


def outlook_of(
    projections: Sequence[Projection], premises: Premises, reported: pd.Series | None = None
) -> SeasonOutlook:
    """Of the first signal. The others serve only to say what is averted. `reported` are its weeks so far."""
    first = projections[0]
    counted = premises.disease.signal(first.signal).is_count
    # A nowcast allows that a count is revised down, but a peak is never stated below what has been reported.
    whole = first.whole
    if reported is not None:
        whole = whole.clip(lower=reported.reindex(whole.columns).fillna(0.0), axis=1)
    peaks = np.quantile(whole.to_numpy().argmax(axis=1), [0.5, 0.05, 0.95], method="nearest")
    return SeasonOutlook(
        signal=first.signal,
        season=first.season,
        since=f"{whole.columns[0]:%Y-%m-%d}",
        peak_week=DateEstimate(*whole.columns[peaks].strftime("%Y-%m-%d")),
        peak_size=_estimate(whole.max(axis=1)),
        chance_peak_passed=float((whole.idxmax(axis=1) <= first.last).mean()),
        total=_estimate(first.whole.sum(axis=1), first.end) if counted else None,
        total_so_far=float(first.whole.loc[:, : first.last].sum(axis=1).median()) if counted else None,
        earlier=_earlier(first, whole.max(axis=1), counted),
        scenarios=[_effect(one, projections, premises) for one in premises.measures if not why_unused(one, first)],
    )
