"""Both members' forecasts of one signal, in all regions at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epifit.calendar import SeasonCalendar
from epifit.forecasting.combination import PATHS, averaged
from epifit.forecasting.members.panel import Panel
from epifit.forecasting.members.transmission.posterior import SeasonFit, fit_season
from epifit.forecasting.members.transmission.priors import Past, learn_priors
from epifit.forecasting.members.transmission.seasons import seasons_of
from epifit.forecasting.members.trees import Trees
from epifit.forecasting.result import LEARNED, MECHANISTIC
from epifit.forecasting.scoring import HORIZONS, QUANTILES
from epifit.forecasting.weekly_table import WeeklyTable
from epifit.wording import listing


@dataclass(frozen=True)
class Pooled:
    """Quantiles are over (horizon, region, quantile), and all is in the table's counts."""

    table: WeeklyTable
    calendar: SeasonCalendar
    fit: SeasonFit
    projected: np.ndarray  # by the transmission member, over (week from the last reported, region, path)
    members: dict[str, np.ndarray]
    quantiles: np.ndarray
    learnt_from: str
    cautions: list[str]


def _plural(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def _learnt_from(table: WeeklyTable, related_seasons: int, ilinet: bool) -> str:
    weeks, regions = table.counts.notna().any(axis=1).sum(), table.counts.shape[1]
    sources = [f"{_plural(weeks, 'week')} of {_plural(regions, 'region')}"]
    if related_seasons:
        sources.append(f"{_plural(related_seasons, 'past season')} of other signals")
    if ilinet:
        sources.append("ILINet's past seasons")
    return listing(sources)


def forecast_pooled(
    table: WeeklyTable,
    own: Panel,
    related: Sequence[Panel],
    illness: Panel | None,
    *,
    calendar: SeasonCalendar,
    generations: float,
    threads: int,
) -> Pooled:
    """`related` are the source's other signals, whose past seasons stand in where this one has none."""
    year = calendar.year_of(own.weeks[-1])
    seasons = seasons_of(own, calendar, year)
    past = {one.year: one for panel in related for one in seasons_of(panel, calendar, year).past}
    past |= {one.year: one for one in seasons.past}
    borrowed = seasons_of(illness, calendar, year).past if illness else []
    priors = learn_priors(
        [*(Past(one, True) for one in past.values()), *(Past(one, False) for one in borrowed)], generations
    )
    weeks = seasons.current.weeks[seasons.current.weeks <= own.weeks[-1]]
    revision_sds = table.revision_sds.reindex(weeks, columns=table.counts.columns).fillna(0.0).to_numpy()
    # The draws serve only to integrate, so that no seed moves the quantiles.
    rng = np.random.default_rng(0)
    fit = fit_season(seasons, priors, generations, revision_sds, own.population_shares, PATHS, rng)
    projected = fit.counts(rng)
    members = {MECHANISTIC: np.moveaxis(np.quantile(projected[1 : HORIZONS + 1], QUANTILES, axis=2), 0, -1)}
    cautions = []
    try:
        if trees := Trees.learn([own, *filter(None, [illness])], threads):
            grown = trees.quantiles(own)
            members[LEARNED] = np.where(np.isnan(grown), members[MECHANISTIC], grown)
    except (ImportError, OSError):
        cautions.append(
            "The boosted trees are left out, since LightGBM cannot be loaded. It needs the system's OpenMP library: "
            "install libomp on a Mac, or libgomp1 on Debian or Ubuntu."
        )
    quantiles = averaged(list(members.values()), revision_sds[-1])
    return Pooled(
        table,
        calendar,
        fit,
        projected,
        members,
        quantiles,
        _learnt_from(table, len(past) - len(seasons.past), bool(illness)),
        cautions,
    )
