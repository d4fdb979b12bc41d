"""The stretch of a series that one fit covers: its first day, its weekly counts and its anchor."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epifit.calendar import DAY, Weeks, weekly_rhythm
from epifit.errors import InputError
from epifit.models.diseases.base import Timing
from epifit.observation.aggregation import Counted, Spans, weekly_counts, weekly_levels, with_silent_days_joined
from epifit.observation.measurements.values import as_reported, by_whole_weeks, usual_gap
from epifit.observation.repairs import Repair
from epifit.observation.signals import Signal
from epifit.observation.truncation import complete_enough, with_expected_revisions
from epifit.plan.signal_choice import SignalChoice
from epifit.plan.spans.take_off import take_off
from epifit.series import COUNTS, CaseSeries

MIN_WEEKS, MIN_DAYS = 4, 9  # two weeks of reports on working days give 9 counts
# A series began mid-outbreak if its first report, or its first week, is over this count and this share of what follows.
_MIDWAY_REPORT, _MIDWAY_REPORT_SHARE, _MIDWAY_WEEK, _MIDWAY_WEEK_SHARE = 20, 0.2, 100, 0.7


@dataclass(frozen=True)
class Window:
    start: pd.Timestamp
    end: pd.Timestamp
    leading: str  # the signal that dates the outbreak's start
    counted: dict[str, Counted]
    notes: tuple[str, ...]
    left_truncated: bool
    anchor: float | None  # the model day before which alpha may not change; None in mid-outbreak
    never_grew: bool
    import_dates: tuple[pd.Timestamp, pd.Timestamp] | None  # the first and last on which cases may be imports
    daily: bool = False  # the leading signal is fitted report by report
    sized: bool = True  # it has counts, without which the number of infections cannot be told

    @property
    def weeks(self) -> dict[str, Spans]:
        return {name: one.spans for name, one in self.counted.items()}

    @property
    def repairs(self) -> list[str]:
        return [*(repair.text for one in self.counted.values() for repair in one.repairs), *self.notes]

    @property
    def length(self) -> int:
        return int((self.end - self.start).days) + 1

    def days(self, dates: pd.DatetimeIndex) -> tuple[float, ...]:
        return tuple(map(float, (dates - self.start).days))


def _is_left_truncated(reported: pd.Series) -> bool:
    """Whether the outbreak was under way before the first reports, so that they are not its beginning."""
    begun = reported[reported > 0]
    if begun.empty:
        return False
    week, fortnight = (begun[: begun.index[0] + pd.Timedelta(days=days)].iloc[-1] for days in (6, 13))
    holds_history = reported.iloc[0] > max(_MIDWAY_REPORT, _MIDWAY_REPORT_SHARE * (fortnight - reported.iloc[0]))
    return bool(holds_history or week > max(_MIDWAY_WEEK, _MIDWAY_WEEK_SHARE * (fortnight - week)))


def _checked_totals(series: CaseSeries, choice: SignalChoice) -> pd.DataFrame:
    totals = choice.totals(series)
    if not (totals > 0).any(axis=None):
        names = " or ".join(dict.fromkeys(["cases", "deaths", *choice.signals]))
        left = "".join(f" {name} is left out: {why}." for name, why in choice.unused.items() if name not in COUNTS)
        raise InputError(f"{series.name} has no {names} above zero, so there is nothing to fit.{left}")
    counts = series.counts[[name for name in choice.signals if name not in choice.measurements]]
    if choice.has_counts(series) and (most := counts.max().max()) > series.known_population():
        raise InputError(
            f"{series.name} reports a total of {most:,.0f}, more than its population of "
            f"{series.population:,.0f}. Check --population, and whether the counts are cumulative."
        )
    return totals


def _leading(totals: pd.DataFrame, choice: SignalChoice) -> Signal:
    """The count that shows the earliest infections. Cases come first, unless they were counted only much later."""
    totals = totals.drop(columns=choice.measurements)
    begun = {name: totals.index[totals[name] > 0][0] for name in totals if (totals[name] > 0).any()}
    signals = [choice.signals[name] for name in begun]
    earliest = min(signals, key=lambda signal: begun[signal.name] - signal.delay.mean * DAY)
    in_time = begun[signals[0].name] <= begun[earliest.name] + earliest.delay.reach * DAY
    return signals[0] if signals[0].imported and in_time else earliest


def _days_covered(series: CaseSeries, signal: Signal, dates: pd.DatetimeIndex) -> int:
    """By each measurement."""
    gap = usual_gap(dates)
    if signal.kind == "concentration":
        weekly = gap == 7 and weekly_rhythm(dates) and not series.publication.single_samples
        return signal.days or (7 if weekly else 1)
    return signal.days or (1 if gap < 7 else gap if gap >= 28 else 7)


def _measurements(series: CaseSeries, signal: Signal, start: pd.Timestamp, from_outset: bool) -> Counted:
    """Those that the model's own infections account for: all after its `start`, if the outbreak began then."""
    reported = series.counts[signal.name].dropna()
    days = _days_covered(series, signal, reported.index)
    kept = reported[start + (days + (0 if from_outset else int(signal.lag.reach) - 1)) * DAY :]
    if not kept.any():
        return Counted(as_reported(kept[:0], days), [])
    spans = by_whole_weeks(kept) if days == 1 and signal.kind != "concentration" else as_reported(kept, days)
    text = f"The {signal.name} before {kept.index[0]:%Y-%m-%d} are too near the model's start, and were left out."
    return Counted(spans, [Repair(kept.index[0], 0.0, text)] if reported[: kept.index[0] - DAY].any() else [])


def _first_measurement(series: CaseSeries, choice: SignalChoice) -> pd.Timestamp:
    """The model's latest start that leaves room for every measurement."""
    starts = [pd.Timestamp.max]
    for signal in map(choice.signals.__getitem__, choice.measurements):
        if len(dates := series.counts[signal.name].dropna().index):
            starts.append(dates[0] - (max(_days_covered(series, signal, dates), 7) + int(signal.lag.reach)) * DAY)
    return min(starts)


def counted_weeks(
    series: CaseSeries,
    choice: SignalChoice,
    name: str,
    start: pd.Timestamp,
    began: pd.Timestamp | None,
    end: pd.Timestamp,
    daily: bool = False,
) -> Counted:
    """`began` is the outbreak's first local report, or None if the data do not go back that far."""
    signal, reported, delay = choice.signals[name], series.counts[name].dropna(), choice.reporting_delays.get(name)
    if not signal.is_count:
        return _measurements(series, signal, start, from_outset=began is not None)
    if delay and len(kept := complete_enough(reported, delay, end)):
        reported, end = kept, kept.index[-1]
    if name in choice.revisions and len(reported):
        reported = with_expected_revisions(reported, choice.revisions[name])
    # Weeks that end with the data each hold every weekday once, the newest included.
    weeks = Weeks.ending(end)
    if signal.stay:
        return weekly_levels(reported, name, weeks, start)
    # A column that opens long after the outbreak did may not count what came before.
    in_time = began is not None and reported.index[0] <= began + signal.delay.reach * DAY
    from_zero = in_time and not (_is_left_truncated(reported) or (reported[:start] > 0).any())
    uncertainty = choice.revisions[name].sds[0] if name in choice.revisions else 0.0
    periods = None if daily else weeks
    return weekly_counts(
        reported, name, periods, start, from_zero, choice.final_zeros, not delay, uncertainty, signal.backlog_ratio
    )


def _all_counted(
    series: CaseSeries, choice: SignalChoice, start: pd.Timestamp, began: pd.Timestamp | None, end: pd.Timestamp
) -> dict[str, Counted]:
    found = {name: counted_weeks(series, choice, name, start, began, end) for name in choice.signals}
    if any(one.partial_week for one in found.values()):
        # Then it is partial for the others too, though their counts may be too few to show it.
        earlier = series.between(until=end - DAY)
        whole = [name for name, one in found.items() if not one.partial_week and name in earlier.reported]
        whole = [name for name in whole if name not in choice.measurements]
        found |= {name: counted_weeks(earlier, choice, name, start, began, end) for name in whole}
    return {
        name: one
        for name, one in found.items()
        if len(one.spans) >= (1 if name in COUNTS or len(found) == 1 else MIN_WEEKS)
        and (name not in choice.measurements or one.spans.counts.any())
    }


def _weeks_in(spans: Spans, since: pd.Timestamp) -> int:
    """Several samples in one week count once."""
    ends = spans.ends[spans.ends >= since]
    if len(ends) and (spans.lengths == 1).all():
        return ((ends[-1] - ends).days // 7).nunique()
    return len(ends)


def _measurements_window(series: CaseSeries, choice: SignalChoice, start: pd.Timestamp | None) -> Window:
    """With no counts. It never shows an outbreak's beginning, since nothing says how few were infected then."""
    choice = choice.without([name for name in choice.signals if name not in choice.measurements], "")
    start, end = start or _first_measurement(series, choice), choice.totals(series).index[-1]
    counted = _all_counted(series, choice, start, None, end)
    weeks = {name: _weeks_in(one.spans, start) for name, one in counted.items()}
    if (most := max(weeks.values(), default=0)) < MIN_WEEKS:
        raise InputError(
            f"{series.name} has {most} week(s) of {' or '.join(choice.measurements)}, and a fit needs {MIN_WEEKS}. "
            "Widen --since or --until, or wait for more data."
        )
    leading = max(weeks, key=weeks.__getitem__)
    return Window(start, end, leading, counted, (), True, None, False, None, sized=False)


def _check_enough(name: str, counted: dict[str, Counted], first_seen: pd.Timestamp) -> None:
    weeks = {signal: one.spans for signal, one in counted.items()}
    informative = max((_weeks_in(weekly, first_seen) for weekly in weeks.values()), default=0)
    if informative < MIN_WEEKS:
        raise InputError(
            f"{name} has {informative} week(s) of counts since its first case, and a fit needs "
            f"{MIN_WEEKS}; with the default model, two weeks of daily counts will do. "
            "Widen --since or --until, or wait for more data."
        )
    if not any(weekly.counts.any() for weekly in weeks.values()):
        raise InputError(f"{name} has no new {' or '.join(weeks)} in these dates. Widen --since or --until.")


def select_window(
    series: CaseSeries, choice: SignalChoice, timing: Timing, start: pd.Timestamp | None, left_truncated: bool | None
) -> Window:
    """`start` None means: choose it. `left_truncated` None means: tell from the counts."""
    totals, given = _checked_totals(series, choice), start
    if not choice.has_counts(series):
        return _measurements_window(series, choice, start)
    first_seen, end = totals.index[(totals.drop(columns=choice.measurements) > 0).any(axis=1)][0], totals.index[-1]
    signal = _leading(totals, choice)
    leading = totals[signal.name].dropna()
    left_truncated = _is_left_truncated(leading) if left_truncated is None else left_truncated
    took_off = None if left_truncated else take_off(leading, signal.fewest_for_take_off)
    never_grew = not left_truncated and took_off is None
    anchor_date = None if left_truncated else first_seen
    if took_off:
        anchor_date = took_off - (timing.growth_seen + round(signal.delay.mean)) * DAY
    # Counts that never grew say nothing of how the outbreak began, and the silence before them is not growth.
    left_truncated = left_truncated or never_grew

    import_dates = (first_seen, took_off) if took_off and signal.imported and start is None else None
    first_local = max(first_seen, took_off - timing.local_spread * DAY) if took_off else first_seen
    if start is None:
        # In mid-outbreak the first reports come from infections further back than the usual lead.
        counts = [one for one in choice.signals.values() if one.is_count]
        reach = max(one.delay.reach + (one.stay.mean if one.stay else 0.0) for one in counts)
        start = first_local - (round(reach) if left_truncated else timing.lead) * DAY
        start = min(start, _first_measurement(series, choice)) if left_truncated else start
    weeks, repairs = _all_counted(series, choice, start, None if left_truncated else first_local, end), []
    if weeks and weeks.keys() <= {*choice.measurements}:
        return _measurements_window(series, choice, given)
    _check_enough(series.name, weeks, first_seen)
    if import_dates and (earlier := leading[:start].max()) > 0:
        repairs.append(
            f"The outbreak took off in the week to {took_off:%Y-%m-%d}. Cases up to {start:%Y-%m-%d}, "
            f"{earlier:,.0f} in all, were taken as imports and left out."
        )
    anchor = None if anchor_date is None else float(min(max((anchor_date - start).days, 0), (end - start).days - 1))
    name = signal.name if signal.name in weeks else next(iter(weeks))
    return Window(start, end, name, weeks, tuple(repairs), left_truncated, anchor, never_grew, import_dates)


def select_free_window(series: CaseSeries, choice: SignalChoice, start: pd.Timestamp | None, period: str) -> Window:
    """For an adaptive alpha, which needs no anchor. Zeros before the first report above zero are left out."""
    totals, given = _checked_totals(series, choice), start
    if not choice.has_counts(series):
        if period == "day":
            raise InputError("Only counts are fitted day by day. Leave out --period.")
        return _measurements_window(series, choice, start)
    signal, end = _leading(totals, choice), totals.index[-1]
    first_seen = totals.index[(totals > 0).any(axis=1)][0]
    series = series.between(totals.index[max(totals.index.get_loc(first_seen) - 1, 0)])
    counts = [one for one in choice.signals.values() if one.is_count]
    reach = max(one.delay.reach + (one.stay.mean + 7 if one.stay else 0.0) for one in counts)
    start = start or min(series.counts.index[0] - (round(reach) + 2) * DAY, _first_measurement(series, choice))
    weeks = _all_counted(series, choice, start, None, end)
    by_day = counted_weeks(series, choice, signal.name, start, None, end, daily=True)
    days = by_day.spans
    daily = period != "week" and not signal.stay and len(days) >= MIN_DAYS and np.median(days.lengths) == 1
    if period == "day" and not daily:
        raise InputError(f"{series.name} has under {MIN_DAYS} daily counts of {signal.name}. Leave out --period.")
    if daily and days.counts.any():
        weeks[signal.name] = by_day._replace(spans=with_silent_days_joined(days, choice.final_zeros == "data"))
    elif weeks and weeks.keys() <= {*choice.measurements}:
        return _measurements_window(series, choice, given)
    else:
        _check_enough(series.name, weeks, first_seen)
    name = signal.name if signal.name in weeks else next(iter(weeks))
    return Window(start, end, name, weeks, (), True, None, False, None, bool(daily))
