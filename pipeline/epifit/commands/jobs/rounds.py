"""What was known on each date of a backtest."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import pandas as pd

from epifit.calendar import DAY, WEEK
from epifit.errors import InputError
from epifit.forecasting.backtest import last_week_over
from epifit.ingest.catalogue import Catalogue
from epifit.ingest.inputs.history import History
from epifit.ingest.inputs.pool import Origin, Pool, pool_of
from epifit.ingest.releases.editions import Editions
from epifit.ingest.selection import series_for
from epifit.ingest.source import RELEASE
from epifit.series import CaseSeries
from epifit.settings.job import Settings

_DEADLINE = 5 * DAY  # from a week's Saturday to the end of the Wednesday on which hubs close
_LONGEST_WAIT = 5 * WEEK


@dataclass(frozen=True)
class Round:
    day: pd.Timestamp
    reference: pd.Timestamp  # the end of the last week that is known
    known: Sequence[CaseSeries]
    release: date | None  # None means that today's data were cut at `reference`
    pool: Pool | None


def release_for(editions: Editions | None, newest: Catalogue, reference: pd.Timestamp) -> date | None:
    """Of the releases that end with that week, the last by the deadline or else the first. None if none is known."""
    if editions and (releases := editions.releases_on((reference + WEEK).date())):
        good = releases.good
        ends = {one.time: one.table()["date"].max() for one in good if reference < one.time < reference + _LONGEST_WAIT}
        # Our own archive may have missed a release, but the publisher's list is complete.
        complete = RELEASE in editions.as_read.table and good[0].time < reference
    else:
        ends, complete = newest.releases, any(time < reference for time in newest.releases)
    # Daily data that run past the week would have to be cut, and would then lose their nowcast.
    end = min((end for end in ends.values() if reference <= end < reference + WEEK), default=None)
    if times := [time for time in ends if ends[time] == end]:
        return max((time for time in times if time < reference + _DEADLINE), default=times[0]).date()
    if complete:
        raise InputError(f"No release ends with the week to {reference:%Y-%m-%d}.")
    return None


def rounds_on(
    days: pd.DatetimeIndex,
    regions: Sequence[CaseSeries],
    newest: Catalogue,
    editions: Editions | None,
    history: History | None,
    settings: Settings,
    skipped: list[str],
) -> list[Round]:
    """What cannot be forecast is added to `skipped`."""
    groups = defaultdict(list)
    for day in days:
        for series in regions:
            try:
                groups[day, last_week_over(series, day)].append(series)
            except InputError as error:
                skipped.append(f"{series.region}, {day:%Y-%m-%d}: {error}")
    rounds = []
    for (day, reference), members in groups.items():
        try:
            catalogue = newest
            if release := release_for(editions, newest, reference):
                catalogue = editions.catalogue(release) if editions else Origin(settings).as_of(release)
        except InputError as error:
            skipped.append(f"{day:%Y-%m-%d}: {error}")
            continue
        cut, known = settings.model_copy(update={"until": reference.date()}), []
        for series in members:
            try:
                known.append(series_for(catalogue, catalogue.find(series.region), cut, series.population))
            except InputError as error:
                skipped.append(f"{series.region}, {day:%Y-%m-%d}: {error}")
        pool = replace(pool_of(catalogue, known, cut), history=history.until(reference)) if history and known else None
        rounds.append(Round(day, reference, known, release, pool))
    return rounds
