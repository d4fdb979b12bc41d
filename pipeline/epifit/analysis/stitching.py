"""A fit's curves over its whole length, joined from its windows so that each day counts once."""

from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from epifit.analysis.curves import Replay
from epifit.analysis.statements.growth import growth_rate
from epifit.fit.record import FitRecord
from epifit.fit.window_fit import WindowFit
from epifit.observation.likelihood import SignalLikelihood

_ABOUT = ["series", "week_ending", "days", "after"]
# The summary and the page both ask.
_COUNTED: WeakKeyDictionary[FitRecord, dict[bool, pd.DataFrame]] = WeakKeyDictionary()


def joins(record: FitRecord) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    """Each window speaks for the days after the first date, up to the second: in an overlap, for the nearer half."""
    if record.is_nested:
        return list(pairwise([*(pd.Timestamp.min for _ in record.windows), pd.Timestamp.max]))
    middles = []
    for before, after in pairwise(record.windows):
        first = after.density.design.dates((min(signal.starts[0] for signal in after.density.observed),))[0]
        middles.append((first + (before.end - first) / 2).floor("D"))
    return list(pairwise([pd.Timestamp.min, *middles, pd.Timestamp.max]))


def speaking(record: FitRecord) -> list[tuple[WindowFit, pd.Timestamp, pd.Timestamp]]:
    """The windows that speak for any day, with their dates."""
    return [
        (window, *dates) for window, dates in zip(record.windows, joins(record), strict=True) if dates[0] < dates[1]
    ]


def _week_starts(signal: SignalLikelihood) -> np.ndarray:
    """The first row of each week, counting back from the last day."""
    weeks = (signal.ends[-1] - signal.ends) // 7 if signal.design.daily else signal.ends
    return np.flatnonzero(np.diff(weeks, prepend=np.inf))


def by_week(signal: SignalLikelihood, counts: np.ndarray) -> np.ndarray:
    """`counts` has a row for each of the signal's reports."""
    return np.add.reduceat(counts, _week_starts(signal))


def _rows(window: WindowFit, weekly: bool) -> dict[str, pd.DataFrame]:
    posterior, (values, means) = window.density, window.expected
    rng = np.random.default_rng(0)
    replicates = posterior.replicates(values, posterior.with_shared_errors(values, means, rng), rng)
    tables = {}
    for signal in posterior.observed:
        first = _week_starts(signal) if weekly else np.arange(len(signal.ends))
        days, reported, expected, predicted = (
            np.add.reduceat(rows, first)
            for rows in (signal.days_covered, signal.reports, means[signal.name], replicates[signal.name])
        )
        columns = {
            "series": signal.name,
            "after": posterior.design.dates(signal.starts[first]),
            "week_ending": posterior.design.dates(np.maximum.reduceat(signal.ends, first)),
            "days": days.round().astype(int),
            "reported": reported,
            "expected": np.median(expected, axis=1),
        }
        for kind, draws in (("expected", expected), ("predicted", predicted)) if window.sampled else ():
            columns[f"{kind}_lower"], columns[f"{kind}_upper"] = np.quantile(draws, [0.05, 0.95], axis=1)
        tables[signal.name] = pd.DataFrame(columns)
    return tables


def _total_at_end(weeks: pd.DataFrame, totals: pd.Series) -> float:
    """Repairs keep a window's last total."""
    return float(totals[: weeks["week_ending"].iloc[-1]].iloc[-1])


def _joined(earlier: pd.DataFrame, later: pd.DataFrame, join: pd.Timestamp, totals: pd.Series) -> pd.DataFrame:
    """The windows' weeks may end on different weekdays. The odd days then go to the earlier window's last week."""
    baseline = _total_at_end(earlier, totals) - earlier["reported"].sum()
    kept, amounts = earlier[earlier["week_ending"] <= join].copy(), earlier.columns.difference(_ABOUT)
    if kept.empty:
        return later
    last, edge = kept.index[-1], kept["week_ending"].iloc[-1]
    rest = later[later["after"] >= edge]
    for _, week in later[(later["after"] < edge) & (later["week_ending"] > edge)].iterrows():
        part = (week["week_ending"] - edge) / (week["week_ending"] - week["after"])
        added = part * week[amounts].astype(float)
        added["reported"] = np.clip(totals.asof(week["week_ending"]) - totals.asof(edge), 0.0, week["reported"])
        kept.loc[last, amounts] += added
        kept.loc[last, "days"] += round(part * week["days"])
        kept.loc[last, "week_ending"] = edge = week["week_ending"]
    if (rest.empty or rest["after"].iloc[0] == edge) and (so_far := baseline + kept["reported"].sum()) > 0:
        # A revision that the later window spread over earlier days also applies to the windows before it.
        kept[amounts] *= (_total_at_end(later, totals) - rest["reported"].sum()) / so_far
        kept["reported"] = np.diff(kept["reported"].cumsum().round(), prepend=0.0)
    return pd.concat([kept, rest], ignore_index=True)


def weekly_fit(record: FitRecord) -> pd.DataFrame:
    return fitted_counts(record, weekly=True)


def fitted_counts(record: FitRecord, weekly: bool = False) -> pd.DataFrame:
    """Each count as it was fitted, or each week's: the count, the expected count, and the 90% predictive band."""
    weekly = weekly and any(signal.design.daily for window in record.windows for signal in window.density.observed)
    if weekly not in (known := _COUNTED.setdefault(record, {})):
        known[weekly] = _fitted_counts(record, weekly)
    return known[weekly].copy()


def _fitted_counts(record: FitRecord, weekly: bool) -> pd.DataFrame:
    tables: dict[str, pd.DataFrame] = {}
    for window, join, _ in speaking(record):
        for name, weeks in _rows(window, weekly).items():
            if (earlier := tables.get(name)) is None:
                tables[name] = weeks
            elif not window.density.signals[name].design.is_total:
                tables[name] = pd.concat([earlier[earlier["week_ending"] <= join], weeks[weeks["week_ending"] > join]])
            else:
                tables[name] = _joined(earlier, weeks, join, record.series.counts[name].dropna())
    return pd.concat(tables.values(), ignore_index=True).drop(columns="after")


def transmission_draws(replay: Replay) -> dict[str, np.ndarray]:
    """alpha, R, the growth rate and the drifting rates, over (set, day), where the fit has them."""
    schedule, days = replay.fitted_schedule(), np.arange(len(replay.dates()), dtype=float)
    curves = {} if schedule is None else {"alpha": schedule.alpha(days)}
    course = replay.fitted_course()
    curves |= {"R": course.reproduction, "growth_rate": growth_rate(course.infections)}
    return curves | replay.problem.drifting_rates(replay.values, days)


def transmission(record: FitRecord) -> pd.DataFrame:
    """By date, the median of each curve, with `_lower` and `_upper` for its central 90%."""
    tables = []
    spans = speaking(record)
    for window, after, until in spans:
        replay = Replay(window)
        table = pd.DataFrame({"date": replay.dates()})
        curves = transmission_draws(replay)
        for name, draws in curves.items():
            if name != "alpha" or len(spans) == 1:  # each window has an alpha = 1 of its own
                table[[name, f"{name}_lower", f"{name}_upper"]] = np.quantile(draws, [0.5, 0.05, 0.95], axis=0).T
        table["doubling_days"] = np.log(2) / table["growth_rate"].replace(0.0, np.nan)
        if window.sampled:
            table["chance_growing"] = np.mean(curves["R"] > 1, axis=0)
        tables.append(table[(table["date"] > after) & (table["date"] <= until)])
    return pd.concat(tables, ignore_index=True)
