"""The short weekly curve that a summary keeps, so that a page over many regions needs no fit read again."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from epifit.analysis.seasons.projection import Projection
from epifit.analysis.stitching import fitted_counts
from epifit.calendar import WEEK
from epifit.fit.record import FitRecord
from epifit.observation.signals import Signal
from epifit.series import CaseSeries
from epifit.summary import Estimate, Summary, WeeklyCurve

WEEKS_AHEAD = 4
_MAX_WEEKS = 260
_NEARLY_ALL = 0.98  # a sum has a week if regions with this share of the counts have it


def _listed(values: Iterable[float]) -> list[float | None]:
    return [float(f"{value:.7g}") if np.isfinite(value) else None for value in values]


def weeks_of(curve: WeeklyCurve, count: int) -> pd.DatetimeIndex:
    """The last days of its first `count` weeks."""
    return pd.date_range(pd.Timestamp(curve.last) - (len(curve.values) - 1) * WEEK, periods=count, freq=WEEK)


def weekly_curve(
    signal: Signal, population: float | None, weeks: pd.Series, ahead: np.ndarray | None = None, coverage: int = 90
) -> WeeklyCurve:
    """`weeks` are by their last days, and `ahead` is over (draw, week)."""
    tail = (1 - coverage / 100) / 2
    quantiles = [] if ahead is None else np.quantile(ahead, [0.5, tail, 1 - tail], axis=0).T.tolist()
    return WeeklyCurve(
        signal=signal.name,
        kind=signal.kind,
        present=bool(signal.stay),
        population=population,
        last=f"{weeks.index[-1]:%Y-%m-%d}",
        values=_listed(weeks.asfreq(WEEK).iloc[-_MAX_WEEKS:]),
        ahead=[Estimate(*week) for week in quantiles],
        coverage=coverage,
    )


def season_curve(projection: Projection, signal: Signal, series: CaseSeries, coverage: int = 90) -> WeeklyCurve:
    earlier = projection.earlier[projection.earlier.gt(0).any(axis=1)].dropna(axis=1, how="all")
    weeks = pd.date_range(min(*projection.paths.columns, *earlier.columns), projection.end + WEEK, freq=WEEK)
    so_far = projection.paths.loc[:, : projection.last].median().reindex(weeks[weeks <= projection.last])
    ahead = projection.paths.loc[:, projection.last + WEEK :].to_numpy()[:, :WEEKS_AHEAD]
    seasons = {str(name): _listed(values.reindex(weeks)) for name, values in earlier.iterrows()}
    behind = (projection.last - series.counts[signal.name].dropna().index[-1]) // WEEK
    unreported = max(behind, projection.unreported)
    return replace(
        weekly_curve(signal, series.population, so_far, ahead, coverage), earlier=seasons, unreported=unreported
    )


def fitted_curve(record: FitRecord, in_lives: bool) -> WeeklyCurve:
    """Of deaths where the answer is in lives, and else of the first signal."""
    if not record.latest.problem.observed:
        name = "deaths" if in_lives and record.series.counts["deaths"].any() else "cases"
        totals = record.series.counts[name].dropna()[: record.latest.end]
        weeks = totals.asfreq("D").ffill()[::-7][::-1].diff()
        return weekly_curve(record.premises.disease.signal(name), record.series.population, weeks)
    names = [signal.name for signal in record.latest.density.observed]
    signal = record.premises.disease.signal("deaths" if in_lives and "deaths" in names else names[0])
    rows = (table := fitted_counts(record))[table["series"] == signal.name]
    last = rows["week_ending"].max()
    by_week = rows.groupby(last - (last - rows["week_ending"]) // WEEK * WEEK)
    weeks = 7 * by_week["reported"].sum() / by_week["days"].sum() if signal.is_total else by_week["reported"].mean()
    return weekly_curve(signal, record.series.population, weeks)


def with_weeks_ahead(curve: WeeklyCurve, weeks: list[Estimate]) -> WeeklyCurve:
    """Those of a forecast that end nearest to the curve's own next weeks."""
    later = [one for one in weeks if pd.Timestamp(str(one.by)) > pd.Timestamp(curve.last) + WEEK / 2]
    return replace(curve, ahead=later, coverage=90) if later else curve


def _added(curves: Sequence[WeeklyCurve], columns: Sequence[list[float | None]], weeks: pd.Index) -> list[float | None]:
    table = pd.DataFrame(
        [pd.Series(own, weeks_of(curve, len(own)), float) for curve, own in zip(curves, columns, strict=True)]
    ).reindex(columns=weeks)
    sizes = np.array([sum(filter(None, curve.values)) for curve in curves])
    return _listed(table.sum(min_count=1).where(sizes @ table.notna().to_numpy() >= _NEARLY_ALL * sizes.sum()))


def summed_curve(regions: Sequence[Summary]) -> tuple[WeeklyCurve, int] | None:
    """Of the most regions that count the same thing up to the same day, and how many they are.

    The forecasts' ends are added up, as if all regions erred together, so their range is wider than a joint one.
    """
    curves = [one.weekly for one in regions if one.weekly and one.weekly.kind == "count"]
    alike = Counter((one.signal, one.last) for one in curves).most_common(1)
    curves = [one for one in curves if (one.signal, one.last) == alike[0][0]]
    if len(curves) < 2:
        return None
    longest = max(curves, key=lambda one: len(one.values))
    earlier = {
        name: _added(curves, [one.earlier.get(name, []) for one in curves], weeks_of(longest, 54))
        for name in sorted({name for one in curves for name in one.earlier})
    }
    ahead = [
        Estimate(*np.sum([(one.median, one.lower, one.upper) for one in week], axis=0).tolist())
        for week in zip(*(one.ahead for one in curves), strict=False)
    ]
    populations = [one.population for one in curves if one.population]
    return replace(
        longest,
        population=sum(populations) if len(populations) == len(curves) else None,
        values=_added(curves, [one.values for one in curves], weeks_of(longest, len(longest.values))),
        ahead=ahead,
        coverage=None,
        unreported=min(one.unreported for one in curves),
        earlier={name: values for name, values in earlier.items() if any(values)},
    ), len(curves)
