"""Forecasts of a seasonal disease that learn from its past seasons and from the other regions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from epifit.analysis.reported import reported_weeks
from epifit.calendar import WEEK, SeasonCalendar, Weeks
from epifit.forecasting.combination import PATHS, in_order_of, joined_paths
from epifit.forecasting.members.panel import Panel, illness_panel, own_panel
from epifit.forecasting.members.single_series import within_population
from epifit.forecasting.nowcast import last_week_draws
from epifit.forecasting.part_week import given_part_week
from epifit.forecasting.pooled import Pooled, forecast_pooled
from epifit.forecasting.region_season import projection_of
from epifit.forecasting.result import Forecast, Member
from epifit.forecasting.scoring import HORIZONS
from epifit.forecasting.weekly_table import MAX_WEEKS_BEHIND, WeeklyTable, weekly_table
from epifit.ingest.inputs.pool import Pool
from epifit.observation.signals import Signal
from epifit.plan.forecasts.methods import ForecastPlan
from epifit.plan.given.premises import Premises
from epifit.plan.signal_choice import SignalChoice
from epifit.plan.spans.season import is_northern
from epifit.series import CaseSeries

# With no past season to go by, a season's peak week is taken to see this share of people infected.
_USUAL_PEAK = 0.011
_WEEKS_SHOWN = 20


def _last_week(series: CaseSeries) -> pd.Timestamp:
    return series.weeks.last_whole_week(series.counts.index)


def _usual_last_week(regions: Sequence[CaseSeries]) -> pd.Timestamp:
    """The last that half of the regions which still report have reached."""
    ends = sorted(map(_last_week, regions))
    recent = [end for end in ends if end >= ends[-1] - 2 * MAX_WEEKS_BEHIND * WEEK]
    return recent[len(recent) // 2]


def _table_and_panel(
    name: str,
    regions: Sequence[tuple[CaseSeries, SignalChoice]],
    pool: Pool,
    reference: pd.Timestamp,
    plan: ForecastPlan,
) -> tuple[WeeklyTable, Panel] | None:
    """None if too few weeks are known, or none of the last."""
    earlier = pool.history.until(reference).admissions if name == "admissions" else pd.DataFrame()
    table, (of_each, of_all) = weekly_table(regions, name, reference, earlier), plan.fewest_weeks(pool)
    table.counts = table.counts.loc[:, table.counts.count() >= of_each]
    principal = table.counts.columns.isin([series.region for series in pool.principal])
    total = table.counts.loc[:, principal].sum(axis=1, min_count=1)
    if total.count() < of_all or total[-1 - MAX_WEEKS_BEHIND :].isna().all():
        return None
    # A share or a rate needs no population. Without one, a region weighs as much as a typical other.
    populations = pd.Series({series.region: series.population for series, _ in regions}, dtype=float)
    populations = populations.fillna(populations.median()).fillna(1.0)[table.counts.columns]
    usual_peak = _USUAL_PEAK * table.signal.rate.median if table.signal.is_count else None
    return table, own_panel(table.counts, populations.to_numpy(float), principal, usual_peak)


def _pooled(
    tables: dict[str, tuple[WeeklyTable, Panel]],
    names: Sequence[str],
    first: CaseSeries,
    pool: Pool,
    premises: Premises,
    threads: int,
) -> dict[str, Pooled]:
    found = {}
    for name in names:
        table, own = tables[name]
        calendar = SeasonCalendar(is_northern(first, table.counts.sum(axis=1, min_count=1).dropna().cumsum(), premises))
        found[name] = forecast_pooled(
            table,
            own,
            [panel for other, (_, panel) in tables.items() if other != name],
            illness_panel(pool.history.until(own.weeks[-1])) if calendar.northern else None,
            calendar=calendar,
            generations=7 / premises.disease.generation_time.mean,
            threads=threads,
        )
    return found


def _region_paths(series: CaseSeries, signal: Signal, pooled: Pooled) -> np.ndarray:
    """Over (path, week), from the last reported week on."""
    place, unit = pooled.table.counts.columns.get_loc(series.region), pooled.table.units[series.region]
    projected = pooled.projected[:, place].T
    paths = np.hstack([projected[:, :1], joined_paths(pooled.quantiles[:, place], projected[:, 1:])])
    if signal.is_count:
        return np.hstack([paths[:, :1], within_population(series, signal, paths[:, 1:].round())])
    return np.minimum(paths * unit, 1.0 if signal.kind == "share" else np.inf)


def _members(pooled: Pooled, key: str) -> list[Member]:
    place, unit = pooled.table.counts.columns.get_loc(key), pooled.table.units[key]
    return [Member(name, 1 / len(pooled.members), own[:, place] * unit) for name, own in pooled.members.items()]


def _with_seasons(
    forecast: Forecast, found: dict[str, Pooled], paths: dict[str, np.ndarray], order: np.ndarray
) -> Forecast:
    """The last week is its nowcast, in the order of the paths, so that a high one goes with high weeks after it."""
    last_week, seasons, weeks = {}, {}, Weeks.ending(forecast.reference_date)
    for name, own in paths.items():
        believed = not found[name].table.unreported[forecast.series.region]
        settled = last_week_draws(forecast, name) if believed else None
        last_week[name] = own[:, 0] if settled is None else in_order_of(settled, own[:, 0])
        reported = reported_weeks(forecast.series, forecast.signals[name], weeks)
        ahead = np.column_stack([last_week[name], own[:, 1:]])
        seasons[name] = projection_of(found[name], forecast.series.region, reported, ahead, order)
    return replace(forecast, last_week=last_week, seasons=seasons)


def _assembled(
    plan: ForecastPlan, series: CaseSeries, choice: SignalChoice, found: dict[str, Pooled]
) -> Forecast | None:
    """None unless some signal of the region has enough weeks, and recent ones."""
    key, stopped, wanted = series.region, series.publication.stopped, plan.wanted(choice)
    tables = {name: found[name].table for name in wanted if name in found and name not in stopped}
    tables = {name: one for name, one in tables.items() if key in one.counts}
    tables = {name: one for name, one in tables.items() if one.counts[key][-1 - MAX_WEEKS_BEHIND :].notna().any()}
    if not tables:
        return None
    first, signals = found[next(iter(tables))], {name: choice.signals[name] for name in tables}
    reference = first.table.counts.index[-1]
    order = np.random.default_rng(plan.premises.seed).permutation(PATHS)  # the same in each region
    paths = {name: _region_paths(series, signal, found[name])[order] for name, signal in signals.items()}
    for name, signal in signals.items():
        incomplete = name in {*choice.reporting_delays, *series.publication.revisions}
        paths[name][:, 1:] = given_part_week(
            paths[name][:, 1:], plan.series.counts[name], signal, reference, incomplete
        )
    cautions = [*first.cautions, *(text for table in tables.values() for text in table.cautions[key])]
    if left := [name for name, signal in choice.signals.items() if name not in tables and not signal.stay]:
        cautions.append(f"There is no forecast of {' or '.join(left)}: there are too few reports, or no recent ones.")
    for voluntary in series.publication.voluntary_between(reference.date(), reference.date()):
        cautions.append(f"Reporting was voluntary from {voluntary[0]} to {voluntary[1]}, so these counts are too low.")
    forecast = Forecast(
        replace(plan, series=series),
        reference,
        {name: own[:, 1 : HORIZONS + 1] for name, own in paths.items()},
        tuple(text for table in tables.values() for text in table.repairs[key]),
        signals,
        _WEEKS_SHOWN,
        faults=tuple(text for table in tables.values() for text in table.faults[key]),
        cautions=tuple(cautions),
        members={name: _members(found[name], key) for name in tables},
        learnt_from=first.learnt_from,
    )
    return _with_seasons(forecast, found, paths, order)


def ensemble_forecasts(
    plans: Sequence[ForecastPlan], pool: Pool, reference: pd.Timestamp | None, threads: int
) -> dict[str, Forecast | str]:
    """Each region's forecast, or why it can have none."""
    found: dict[str, Forecast | str] = {
        one.series.region: "it has too few weeks of counts, or no recent ones" for one in plans
    }
    if reference is None:
        reference = _usual_last_week(pool.principal)
        ahead = [one for one in plans if _last_week(one.series) > reference]
        # A region that has reported before the others is forecast from its own last week, with theirs as they stand.
        for week in {_last_week(one.series) for one in ahead}:
            found |= ensemble_forecasts([one for one in ahead if _last_week(one.series) == week], pool, week, threads)
        plans = [one for one in plans if one not in ahead]
    everyone = [*pool.principal, *pool.others] if plans else []
    known = [series.between(until=reference) for series in everyone if series.counts.index[0] <= reference]
    regions = {series.region: (series, plans[0].signals_of(series)) for series in known}
    keys = {one.series.region: one for one in plans if one.series.region in regions}
    if not keys:
        return found
    having: dict[str, list[tuple[CaseSeries, SignalChoice]]] = {}
    for series, choice in regions.values():
        for name in (name for name, signal in choice.signals.items() if not signal.stay):
            if choice.signals[name].is_count and not series.population:
                continue
            having.setdefault(name, []).append((series, choice))
    tables = {
        name: both for name, own in having.items() if (both := _table_and_panel(name, own, pool, reference, plans[0]))
    }
    wanted = {name for key, plan in keys.items() for name in plan.wanted(regions[key][1])}
    with threadpool_limits(1, "blas"):
        pooled = _pooled(
            tables, [name for name in tables if name in wanted], known[0], pool, plans[0].premises, threads
        )
    return found | {key: made for key, plan in keys.items() if (made := _assembled(plan, *regions[key], pooled))}
