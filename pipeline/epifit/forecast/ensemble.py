"""Forecasts of a seasonal disease that learn from its past seasons and from the other regions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from epifit.calendar import WEEK
from epifit.fit.seeds import region_seed
from epifit.forecast.combination import PATHS
from epifit.forecast.members.panel import illness_panel, own_panel
from epifit.forecast.members.single_series import within_population
from epifit.forecast.result import Forecast, Member
from epifit.forecast.weekly_table import MOST_WEEKS_BEHIND, WeeklyTable, weekly_table
from epifit.ingest.inputs.pool import FEWEST_WEEKS, Pool
from epifit.plan.forecasts.methods import ForecastPlan
from epifit.plan.given.premises import Premises
from epifit.plan.signal_choice import SignalChoice
from epifit.plan.spans.season import is_northern
from epifit.series import CaseSeries

_FEWEST_OWN_WEEKS = 26  # of each region
_FEWEST_BORROWING = 3
_WEEKS_SHOWN = 20


def _last_week(series: CaseSeries) -> pd.Timestamp:
    return series.weeks.last_whole_week(series.counts.index)


def _usual_last_week(regions: Sequence[CaseSeries]) -> pd.Timestamp:
    """The last that half of the regions which still report have reached."""
    ends = sorted(map(_last_week, regions))
    recent = [end for end in ends if end >= ends[-1] - 2 * MOST_WEEKS_BEHIND * WEEK]
    return recent[len(recent) // 2]


def _forecast_signal(
    name: str,
    regions: Sequence[tuple[CaseSeries, SignalChoice]],
    pool: Pool,
    reference: pd.Timestamp,
    premises: Premises,
    threads: int,
) -> tuple[WeeklyTable, Combined] | None:
    history = pool.history.until(reference)
    table = weekly_table(regions, name, reference, history.admissions if name == "admissions" else pd.DataFrame())
    illness = illness_panel(history)
    # A US hub's many regions rise and fall as ILINet's did, so that a few weeks of their own will do.
    borrows = illness is not None and regions[0][0].publication.follows_ilinet
    table.counts = table.counts.loc[:, table.counts.count() >= (_FEWEST_BORROWING if borrows else _FEWEST_OWN_WEEKS)]
    principal = table.counts.columns.isin([series.region for series in pool.principal])
    total = table.counts.loc[:, principal].sum(axis=1, min_count=1)
    if total.count() < (_FEWEST_BORROWING if borrows else FEWEST_WEEKS):
        return None
    populations = {series.region: series.known_population() for series, _ in regions}
    own = own_panel(table.counts, table.counts.columns.map(populations).to_numpy(float), principal)
    northern = is_northern(regions[0][0], total.dropna().cumsum(), premises)
    others = [illness] if northern and illness else []
    combined = forecast_panel(own, others, table.revision_sds[table.counts.columns].to_numpy(), threads)
    return combined and (table, combined)


def _assembled(
    plan: ForecastPlan, series: CaseSeries, choice: SignalChoice, found: dict[str, tuple[WeeklyTable, Combined]]
) -> Forecast | None:
    """None unless each of the region's counts has enough weeks, and recent ones."""
    key, stopped = series.region, series.publication.stopped
    signals = {name: signal for name, signal in choice.signals.items() if not (signal.stay or name in stopped)}
    tables = {name: found[name][0] for name in signals if name in found and key in found[name][0].counts}
    tables = {name: one for name, one in tables.items() if one.counts[key][-1 - MOST_WEEKS_BEHIND :].notna().any()}
    if not tables:
        return None
    rng, paths, members = np.random.default_rng(region_seed(plan.premises.seed, key)), {}, {}
    for name, table in tables.items():
        combined, place = found[name][1], table.counts.columns.get_loc(key)
        members[name] = [Member(member, weight, own[:, place]) for member, (weight, own) in combined.members.items()]
        paths[name] = within_population(series, signals[name], paths_from(combined.quantiles[:, place], rng))
    first = next(iter(tables.values())).counts
    cautions = [text for table in tables.values() for text in table.cautions[key]]
    if left := [name for name in choice.signals if name not in tables]:
        cautions.append(f"There is no forecast of {' or '.join(left)}: there are too few counts, or no recent ones.")
    for voluntary in series.publication.voluntary_between(first.index[-1].date(), first.index[-1].date()):
        cautions.append(f"Reporting was voluntary from {voluntary[0]} to {voluntary[1]}, so these counts are too low.")
    return Forecast(
        replace(plan, series=series),
        first.index[-1],
        paths,
        tuple(text for table in tables.values() for text in table.repairs[key]),
        {name: signals[name] for name in paths},
        _WEEKS_SHOWN,
        faults=tuple(text for table in tables.values() for text in table.faults[key]),
        cautions=tuple(cautions),
        members=members,
        learnt_from=(
            f"{first.notna().any(axis=1).sum()} weeks of {first.shape[1]} region{'s' * (first.shape[1] > 1)}"
            + ", and ILINet's past seasons" * found[next(iter(tables))][1].had_other_panels
        ),
    )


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
        found |= {one.series.region: "its counts run past those of most other regions" for one in ahead}
        plans = [one for one in plans if one not in ahead]
    everyone = [series for series in (*pool.principal, *pool.others) if series.population and plans]
    known = [series.between(until=reference) for series in everyone if series.counts.index[0] <= reference]
    regions = {series.region: (series, plans[0].signals_of(series)) for series in known}
    keys = {one.series.region: one for one in plans if one.series.region in regions}
    names = dict.fromkeys(name for key in keys for name, signal in regions[key][1].signals.items() if not signal.stay)
    with threadpool_limits(1, "blas"):
        attempts = {
            name: _forecast_signal(
                name,
                [one for one in regions.values() if name in one[1].signals],
                pool,
                reference,
                plans[0].premises,
                threads,
            )
            for name in names
        }
    combined = {name: attempt for name, attempt in attempts.items() if attempt}
    return found | {key: made for key, plan in keys.items() if (made := _assembled(plan, *regions[key], combined))}
