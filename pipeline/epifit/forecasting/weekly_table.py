"""One signal's counts by week and region, with the repairs and warnings that a fit would give them.

A measurement, such as a share, is turned into the counts that would scatter as much, so that one method serves both.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from epifit.calendar import DAY, WEEK, Weeks
from epifit.forecasting.anomalies import last_growth, lone_reports, shared_dips
from epifit.observation.aggregation import weekly_means
from epifit.observation.signals import Signal
from epifit.plan.data_warnings import sizeable_late_repairs
from epifit.plan.signal_choice import SignalChoice
from epifit.plan.signal_design import days_covered
from epifit.plan.window import counted_weeks
from epifit.series import CaseSeries
from epifit.wording import amount

MAX_WEEKS_BEHIND = 2
_UNKNOWN_WEEK_SD = 0.6
_LIKE_COUNTS, _USUAL_LIKE_COUNT = (10.0, 5000.0), 500.0  # in a measurement's busy weeks
_MIN_DAYS_COVERED = 5  # a report of fewer days says too little of its week
_MAD_TO_SD = 1.4826


@dataclass
class WeeklyTable:
    """`counts` and `revision_sds` are over (week, region). The rest is by region."""

    counts: pd.DataFrame
    revision_sds: pd.DataFrame
    signal: Signal
    units: dict[str, float] = field(default_factory=lambda: defaultdict(lambda: 1.0))  # the signal's value for a count
    faults: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    cautions: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    repairs: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    unreported: dict[str, int] = field(default_factory=lambda: defaultdict(int))  # last weeks with no usable report


def unit_of(measurements: pd.Series) -> float:
    """The root of a Poisson count has a variance of 1/4, and so its second differences have 3/2."""
    high = measurements.quantile(0.95) or measurements.max()
    if not high > 0:
        return 1.0
    bends = np.sqrt(measurements).diff().diff()[measurements > 0.1 * high].dropna()
    variance = (_MAD_TO_SD * bends.abs().median()) ** 2
    return float(high / (np.clip(1.5 * high / variance, *_LIKE_COUNTS) if variance > 0 else _USUAL_LIKE_COUNT))


def _add_measurements(table: WeeklyTable, series: CaseSeries, name: str) -> pd.Series:
    weeks, key = table.counts.index, series.region
    weekly = weekly_means(series.counts[name], Weeks.ending(weeks[-1])).reindex(weeks)
    if (revisions := series.publication.measurement_revisions.get(name)) and weekly.count():
        newest = pd.date_range(end=weekly.last_valid_index(), periods=len(revisions.sds), freq=WEEK)[::-1]
        weekly *= pd.Series(revisions.factors, newest).reindex(weeks, fill_value=1.0)
        table.revision_sds[key] = pd.Series(revisions.sds, newest)
    table.units[key] = unit_of(weekly)
    return weekly / table.units[key]


def _add_region(table: WeeklyTable, series: CaseSeries, choice: SignalChoice, name: str) -> pd.Series:
    """The region's counts. A report that covers more than a week gives its last week the average."""
    if not table.signal.is_count:
        return _add_measurements(table, series, name)
    reference, totals = table.counts.index[-1], series.counts[name].dropna()
    counted = counted_weeks(series, choice, name, totals.index[0] - DAY, None, reference)
    spans, key = counted.spans, series.region
    if not len(spans):
        return pd.Series(dtype=float)
    table.repairs[key] += [repair.text for repair in counted.repairs]
    table.cautions[key] += sizeable_late_repairs(counted, reference)
    table.faults[key] += [counted.ending.warning(name)] if counted.ending else []
    if revisions := choice.revisions.get(name):
        weeks = pd.date_range(end=totals.index[-1], periods=len(revisions.sds), freq=WEEK)
        table.revision_sds[key] = pd.Series(revisions.sds[::-1], weeks)
    days = days_covered(series, name, spans)
    weekly = pd.Series(7 * spans.counts / np.where(days >= _MIN_DAYS_COVERED, days, np.nan), spans.ends)
    if series.publication.by_week and totals.index[0] == spans.starts[0]:
        weekly = pd.concat([totals[:1], weekly])
    return weekly.reindex(table.counts.index, method="ffill", tolerance=3 * DAY)


def _weigh_lone_reports(table: WeeklyTable, name: str) -> None:
    counts, week = table.counts, table.counts.index[-1]
    for key, taken, sd in lone_reports(counts).itertuples():
        table.faults[key] = []
        value = counts.loc[week, key] * table.units[key]
        what = f"{value:,.0f} {name}" if table.signal.is_count else f"{name} of {amount(value, table.signal.kind)}"
        table.cautions[key].append(
            f"The {what} in the week to {week:%Y-%m-%d} are far from the weeks before and "
            "from the other regions' trend. That may be an error or a real change, so the report was weighed down, "
            "and the intervals are wider. Check it."
        )
        counts.loc[week, key], table.revision_sds.loc[week, key] = taken, sd


def _lift_shared_dips(table: WeeklyTable, name: str) -> None:
    for dip in shared_dips(table.counts):
        table.counts.loc[dip.weeks] *= np.exp(dip.lift)
        found = (
            f"The regions' {name} were together {-np.expm1(-dip.depth):.0%} below their trend in the "
            f"{'week' if len(dip.weeks) == 1 else 'two weeks'} to {dip.weeks[-1]:%Y-%m-%d}"
        )
        if dip.over:
            text = f"{found}, and then recovered. That was taken as a lapse in reporting, as at a holiday."
        elif dip.lift:
            text = (
                f"{found}. No earlier turn was so sharp, so it is more likely a lapse in reporting, as at a holiday, "
                "and was weighed down. If the epidemic has turned, this forecast is too high."
            )
        else:
            text = (
                f"{found}. Epidemics do turn so, and it was taken as real. If it is a lapse in reporting, as at a "
                "holiday, this forecast is too low."
            )
        if not dip.over:
            table.revision_sds.loc[dip.weeks] = np.hypot(table.revision_sds.loc[dip.weeks], dip.lift)
        recent = dip.weeks[-1] >= table.counts.index[-1 - MAX_WEEKS_BEHIND]
        for key in table.counts:
            (table.cautions if recent else table.repairs)[key].append(text)
            if recent and dip.lift:  # a region's own anomalous ending is now explained
                table.faults[key] = []


def _fill_last_weeks(table: WeeklyTable, name: str) -> None:
    """A region that is a week or two behind is taken to have moved as the others did."""
    counts = table.counts
    behind = counts.columns[counts.iloc[-1].isna() & counts.iloc[-1 - MAX_WEEKS_BEHIND :].notna().any()]
    table.unreported |= {key: (counts.index[-1] - counts[key].last_valid_index()) // WEEK for key in behind}
    for key in (key for key in behind if not table.cautions[key]):
        table.cautions[key].append(
            f"There is no usable report of {name} after {counts[key].last_valid_index():%Y-%m-%d}."
        )
    for week in counts.index[-MAX_WEEKS_BEHIND:]:
        absent = [key for key in behind if counts[key][week:].isna().all()]
        if absent and not np.isnan(growth := last_growth(counts[:week])):
            counts.loc[week, absent] = counts.loc[week - WEEK, absent] * np.exp(growth)
            table.revision_sds.loc[week, absent] = _UNKNOWN_WEEK_SD


def weekly_table(
    regions: Sequence[tuple[CaseSeries, SignalChoice]], name: str, reference: pd.Timestamp, earlier: pd.DataFrame
) -> WeeklyTable:
    """`earlier` holds weeks from before the series began. Weeks of voluntary reporting are left blank."""
    began = min(series.counts.index[0] for series, _ in regions)
    weeks = pd.date_range(end=reference, periods=3 + (reference - min([began, *earlier.index[:1]])) // WEEK, freq=WEEK)
    table = WeeklyTable(pd.DataFrame(index=weeks), pd.DataFrame(index=weeks), regions[0][1].signals[name])
    counts = pd.DataFrame(
        {series.region: _add_region(table, series, choice, name) for series, choice in regions}, weeks
    )
    if not earlier.empty:
        counts = counts.fillna(earlier[earlier.index < began])
    for voluntary in regions[0][0].publication.voluntary_between(date.min, reference.date()):
        if reference.date() > voluntary[1] and table.signal.is_count:
            counts.loc[pd.Timestamp(voluntary[0]) : pd.Timestamp(voluntary[1])] = np.nan
    table.counts, table.revision_sds = counts, table.revision_sds.reindex_like(counts).astype(float).fillna(0.0)
    _weigh_lone_reports(table, name)
    _fill_last_weeks(table, name)
    _lift_shared_dips(table, name)
    return table
