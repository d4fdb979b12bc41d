"""Regions that are sums of other regions: a nation beside its states, or a nation with and without a neighbour."""

import numpy as np
import pandas as pd

from epifit.ingest.tables.rows.strata import total_among

_MAX_TOTALS, _MAX_REGIONS, _MIN_VALUES = 3, 80, 8


def _near_the_rest(counts: np.ndarray) -> list[int]:
    """The largest few, if each is close to the sum of all the others. `counts` has a column for each, largest last."""
    for few in range(2, min(_MAX_TOTALS, counts.shape[1] - 2) + 1):
        rest = counts[:, :-few].sum(axis=1, keepdims=True)
        close = np.isclose(counts[:, -few:], rest, rtol=0.03, atol=1)[rest[:, 0] > 0]
        if len(close) >= _MIN_VALUES and (close.mean(axis=0) >= 0.9).all():
            return list(range(counts.shape[1] - few, counts.shape[1]))
    return []


def _exact_sums(counts: np.ndarray) -> list[int]:
    """Each column that equals a sum of several smaller ones."""
    # A column that is any combination of those before it has nothing on the diagonal.
    dependent, sums = abs(np.diagonal(np.linalg.qr(counts, mode="r"))) < 1e-3, []
    for column in np.flatnonzero(dependent):
        parts, own = counts[:, np.flatnonzero(~dependent[:column])], counts[:, column]
        if len(set(own)) >= _MIN_VALUES:
            chosen = np.linalg.lstsq(parts, own)[0] > 0.5
            sums += [int(column)] if chosen.sum() > 1 and np.allclose(parts[:, chosen].sum(axis=1), own) else []
    return sums


def summed_regions(table: pd.DataFrame, subject: str) -> list[str]:
    rows = table.dropna(subset=subject)
    names, regions = list(rows["region"].cat.categories), rows["region"].cat.codes.to_numpy()
    values, (days, dates) = rows[subject].to_numpy(), pd.factorize(rows["date"])
    total, sure = total_among(values, days, regions, names)
    found = [total] if total is not None and sure else []
    if len(names) * len(dates) <= 2 * len(rows):  # in a sparse table, regions have too few dates in common
        counts = np.zeros((len(dates), len(names)))
        counts[days, regions] = values
        order = np.argsort(counts.sum(axis=0), kind="stable")
        counts = counts[:, order]
        exact = _exact_sums(counts[:: 1 + len(dates) // 300]) if len(names) <= _MAX_REGIONS else []
        found += order[_near_the_rest(counts) + exact].tolist()
    return sorted({names[region] for region in found})
