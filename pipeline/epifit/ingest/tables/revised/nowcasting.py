"""What the releases in a user's table show of its revisions, learnt as those of a source are."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from epifit.calendar import DAY, WEEK
from epifit.errors import InputError
from epifit.ingest.catalogue import Catalogue
from epifit.ingest.releases.revisions import MAX_RELEASES, WEEKS_COMPARED, learn_revisions, recent_counts
from epifit.ingest.tables import headers
from epifit.ingest.tables.observations import Observations
from epifit.ingest.tables.rows.strata import series_keys, with_strata
from epifit.ingest.tables.sheets.dates import parse_dates
from epifit.series import WarningNote

# From the rows that stood in one release to each region's counts per report: region, date, and a column a subject.
Counting = Callable[[pd.DataFrame], pd.DataFrame]


def _dated_rows(found: Observations) -> pd.DataFrame | None:
    """With the day on which each row was `released`, and that on which it was `replaced`. None if none ever was."""
    column = next((one for one in found.spare if headers.names_releases(found.table.header[one])), None)
    if column is None or found.one_row_a_case:
        return None
    codes, texts = found.table.texts(column)
    long = with_strata(found.long.dropna(subset="value"), found.table, found.spare)
    if column not in long:
        return None
    keys = [*(key for key in series_keys(long) if key != column), "date"]
    released = pd.Series(parse_dates(texts, None, [])[codes][long["place"]], long.index, "datetime64[ns]")
    long = long.assign(released=released).dropna(subset="released").sort_values("released", kind="stable")
    following = long.groupby(keys, observed=True)["released"].shift(-1)
    following = following.groupby([long[key] for key in (*keys, "released")], observed=True).transform("max")
    # Rows that repeat within a release follow each other, and are replaced together.
    replaced = following.where(following > long["released"])
    return long[[*found.long, "released"]].assign(replaced=replaced) if replaced.notna().any() else None


def _reach(rows: pd.DataFrame, period: pd.Timedelta) -> pd.Series:
    """For each release, the newest date that it could have had: one that adds no date still ages the others."""
    last = rows.groupby("released")["date"].max().cummax()
    lags = last.index.to_series() - last
    return last + ((lags - lags.quantile(0.25, "lower")) // period).clip(lower=0) * period


def _like_the_newest(reach: pd.Series) -> pd.Series:
    """Of several releases in one week, that which came about as long after its last date as the newest did."""
    lags = reach.index.to_series() - reach
    return reach[(lags - lags.iloc[-1]).abs().groupby(reach).idxmin().to_numpy()][-MAX_RELEASES:]


def with_revisions(catalogue: Catalogue, found: Observations, counting: Counting) -> Catalogue:
    """It learns from all the table's regions, whichever were asked for. Unchanged if the table has one release."""
    if (rows := _dated_rows(found)) is None:
        return catalogue
    steps = np.diff(np.unique(rows["date"])[-WEEKS_COMPARED:])
    period = pd.Timedelta(np.median(steps)) if len(steps) else pd.Timedelta(0)
    if period not in (DAY, WEEK):
        catalogue.notes.append(WarningNote("Its counts are neither daily nor weekly, so the newest were not nowcast."))
        return catalogue
    reach, tables = _reach(rows, period), []
    try:
        for day, end in _like_the_newest(reach).items():
            stood = (rows["released"] <= day) & ~(rows["replaced"] <= day)
            stood &= rows["date"] >= end - (WEEKS_COMPARED + 1) * WEEK
            tables += [(end, counting(rows[stood][list(found.long)]))] if stood.any() else []
    except InputError as error:
        catalogue.notes.append(
            WarningNote(f"The newest counts were not nowcast: an earlier release is unclear. {error}")
        )
        return catalogue
    revised = {}
    for subject in tables[-1][1].columns.drop(["region", "date"]) if tables else ():
        counts = [(end, recent_counts(table, subject)) for end, table in tables]
        reaching = [own.reindex(own.index.union([end])) for end, own in counts]
        revised[subject] = learn_revisions(reaching, subject, period.days)
    regions = [
        replace(region, revisions={name: own[region.key] for name, own in revised.items() if region.key in own})
        for region in catalogue.regions
    ]
    if any(region.revisions for region in regions):
        catalogue.notes.append(f"The newest counts are nowcast from {len(tables)} of its releases.")
    publication = replace(catalogue.publication, released=reach.index[-1].date())
    return replace(catalogue, regions=regions, publication=publication, releases=reach.to_dict())
