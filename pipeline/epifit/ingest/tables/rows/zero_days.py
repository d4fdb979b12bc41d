"""Tables that list only the days on which there were cases."""

import numpy as np
import pandas as pd

from epifit.ingest import limits

# Zeros are to be expected where this share of the counts is as small as this.
_SMALL, _SHARE_SMALL = 2, 0.05
_LARGE = 20  # counts do not fall from above this to 0 and stay there


def omits_zeros(long: pd.DataFrame) -> bool:
    """No row is all zeros, though many come close."""
    rows = long.groupby(["region", "date", "place"], observed=True)["value"].sum()
    return bool((rows != 0).all() and np.mean(rows <= _SMALL) >= _SHARE_SMALL)


def with_zero_days(
    table: pd.DataFrame, subjects: list[str], dates: pd.Series, blank: pd.DataFrame, sure: bool
) -> pd.DataFrame:
    """From each region's first row to the last of all the `dates`, by the day or by the week as they run.

    Unless it is `sure` that absent rows are zeros, a region whose last counts are large has only stopped reporting.
    """
    days = np.unique(dates)
    steps = np.diff(days) // np.timedelta64(1, "D")
    if not len(steps) or (steps.min() > 3 and (steps % 7).any()):
        return table
    step = np.timedelta64(1 if (steps % 7).any() else 7, "D")
    first = table.groupby("region", observed=True)["date"].min()
    last = table.sort_values("date").groupby("region", observed=True).tail(3)
    last = (
        last.assign(size=last[subjects].max(axis=1))
        .groupby("region", observed=True)
        .agg({"date": "max", "size": "min"})
    )
    ends = last["date"].where((last["size"] > _LARGE) & (not sure), days[-1])
    counts = (ends.to_numpy() - first.to_numpy()) // step + 1
    limits.check_rows(int(counts.sum()))
    ahead = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    grid = pd.DataFrame({"region": first.index.repeat(counts), "date": first.to_numpy().repeat(counts) + ahead * step})
    # A row that is there with a blank is unknown, not zero.
    present = pd.concat([table[["region", "date"]], blank[["region", "date"]]]).drop_duplicates()
    absent = grid.merge(present, how="left", indicator=True).query("_merge == 'left_only'").drop(columns="_merge")
    reported = table.groupby("region", observed=True)[subjects].count() > 0
    zeros = absent.join(reported.astype(float).where(reported) * 0.0, on="region")
    return pd.concat([table, zeros]).sort_values(["region", "date"], ignore_index=True)
