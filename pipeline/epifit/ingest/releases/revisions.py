"""How incomplete the newest counts are, as learnt from what later releases did to earlier ones.

It is the chain-ladder method. Each pair of successive releases shows how much a week's count grew at each age, and the
growth still to come is multiplied up from the oldest age. Errors are taken to have a variance in proportion to
n (n + k) for a count of n, as in a negative binomial: chance rules small counts, and a share rules large ones.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from epifit.calendar import DAY, WEEK
from epifit.publication import Revisions

MAX_RELEASES, _HALF_LIFE_WEEKS, _LONGEST_BREAK = 30, 8.0, 5 * WEEK
# Weeks are taken to be open to revision for four weeks, and for longer while they still gain this much a week.
_MIN_OPEN_WEEKS, _MAX_OPEN_WEEKS, _MIN_GAIN = 4, 12, 0.01
_SETTLED_WEEKS = 8  # a change to these, the next older, is a restatement and no late report
WEEKS_COMPARED = _MAX_OPEN_WEEKS + 1 + _SETTLED_WEEKS
_CHANCE_COUNT, _BATCH = 30.0, 5.0  # the first is k
_ONE_OFF = 0.1  # in logs: a revision counts as no further than this, and two people, from its region's usual one
_BETWEEN_REGIONS = 0.04  # the SD of their usual revisions
# What is assumed before any release is seen, and as how many full weeks it counts.
_UNKNOWN_ERROR, _UNKNOWN_WEIGHT, _POOLED_WEIGHT = 0.07, 0.5, 2.0
_BETWEEN_RELEASES, _SKEW_WEIGHT = 0.4, 10  # the scale of what is still to come, as a share; and releases with no skew
_MIN_ERROR, _MIN_SD, _MAX_SKEW = 0.003, 0.02, 0.6


class _Pairs(NamedTuple):
    """Successive releases. Counts are over (age in the older one, pair, region), and 0 unless both have them."""

    before: np.ndarray
    after: np.ndarray
    apart: np.ndarray  # in ages
    recency: np.ndarray


def recent_counts(release: pd.DataFrame, subject: str) -> pd.DataFrame:
    """The last weeks' counts over (date, region)."""
    recent = release[release["date"] > release["date"].max() - WEEKS_COMPARED * WEEK - _LONGEST_BREAK]
    return recent.astype({"date": "datetime64[ns]"}).pivot(index="date", columns="region", values=subject)


def _by_age(table: pd.DataFrame, newest: pd.Timestamp, regions: pd.Index, days: int) -> np.ndarray:
    """Over (age, region); NaN where the table has no such date or region."""
    dates = newest.to_datetime64() - np.arange(0, 7 * WEEKS_COMPARED, days) * DAY.to_timedelta64()
    padded = np.pad(table.to_numpy(float), (0, 1), constant_values=np.nan)
    return padded[np.ix_(table.index.get_indexer(dates), table.columns.get_indexer(regions))].clip(0)


def _pairs(tables: Sequence[pd.DataFrame], days: int) -> _Pairs | None:
    by_last_date = {table.index[-1]: table for table in tables if len(table)}
    ends = [(old, new) for old, new in pairwise(sorted(by_last_date)) if days * DAY <= new - old <= _LONGEST_BREAK]
    if not ends:
        return None
    counts = np.array(
        [[_by_age(by_last_date[end], pair[0], tables[-1].columns, days) for end in pair] for pair in ends]
    )
    before, after = np.where(np.isnan(counts).any(axis=1, keepdims=True), 0.0, counts).transpose(1, 2, 0, 3)
    weeks_ago = np.array([[(ends[-1][1] - new) / WEEK] for _, new in ends])
    apart = np.array([(new - old).days // days for old, new in ends])
    return _Pairs(before, after, apart, 0.5 ** (weeks_ago / _HALF_LIFE_WEEKS))


def _open_weeks(pairs: _Pairs) -> int:
    before, after = (one.reshape(WEEKS_COMPARED, -1, *one.shape[1:]).sum(axis=(1, 3)) for one in pairs[:2])
    weeks_apart = pairs.apart * WEEKS_COMPARED / len(pairs.before)
    for week in range(_MIN_OPEN_WEEKS, _MAX_OPEN_WEEKS):
        gains = (np.log((after[week] + 1) / (before[week] + 1)) / weeks_apart)[before[week] > 0]
        if not len(gains) or np.quantile(gains, 0.5, method="lower") < _MIN_GAIN:
            return week
    return _MAX_OPEN_WEEKS


def _usual_growth(growth: np.ndarray, weights: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Each region's robust mean over pairs. The more its record scatters, the more it is drawn toward that of all."""
    # A vote for no growth outweighs any one release, which may have been a one-off.
    votes = np.vstack([growth, np.zeros_like(growth[0])]), np.vstack([weights, 1.01 * weights.max(axis=0) + 1e-9])
    median = np.quantile(votes[0], 0.5, axis=0, weights=votes[1], method="inverted_cdf")
    departures, totals = growth - median, weights.sum(axis=0)
    sums = (weights * (median + departures.clip(-reach, reach))).sum(axis=0)
    scatter = ((weights * np.abs(departures).clip(max=3 * _ONE_OFF)).sum(axis=0) + _ONE_OFF) / (totals + 1)
    pooled, pull = sums.sum() / (totals.sum() + _UNKNOWN_WEIGHT**2), (scatter / _BETWEEN_REGIONS) ** 2
    return (sums + pull * pooled) / (totals + pull)


def _usual_error(errors: np.ndarray, weights: np.ndarray, unknown: float) -> np.ndarray:
    """Each region's mean over pairs, drawn toward that of all."""
    sums, totals = (weights * errors).sum(axis=0), weights.sum(axis=0)
    pooled = (sums.sum() + _UNKNOWN_WEIGHT * unknown) / (totals.sum() + _UNKNOWN_WEIGHT)
    return (sums + _POOLED_WEIGHT * pooled) / (totals + _POOLED_WEIGHT)


def _size(count: np.ndarray, count_before: np.ndarray) -> np.ndarray:
    """n. A report that is far below the one before it may be short, and even a report of 0 may gain a batch."""
    return np.maximum(count, count_before) + _BATCH


def _ladder(pairs: _Pairs, per_week: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Over (age, region), the factor still to come and its error as a share of a large count; and the errors' skew."""
    ages = _open_weeks(pairs) * per_week
    settled = slice(ages + per_week, ages + (1 + _SETTLED_WEEKS) * per_week)
    changes = np.ma.masked_where(pairs.before[settled] == 0, pairs.after[settled]) / pairs.before[settled]
    restated = np.ma.median(changes, axis=0).filled(1.0).clip(0.1)
    factors, variances = np.ones((ages + 1, pairs.before.shape[2])), np.zeros((ages + 1, pairs.before.shape[2]))
    net, gross = 0.0, _UNKNOWN_ERROR
    for age in reversed(range(ages)):
        later, first = np.minimum(age + pairs.apart, ages), pairs.before[age]
        final = pairs.after[age] / restated * factors[later]
        larger = np.maximum(first, final)
        growth = np.log((final + 0.5) / (first * factors[age + 1] + 0.5))
        weights = pairs.recency * larger / (larger + _CHANCE_COUNT)
        reach = _ONE_OFF + 2 / (np.maximum(first, pairs.before[age + 1]) + 1)
        factors[age] = factors[age + 1] * np.exp(_usual_growth(growth, weights, reach))
        size = _size(first * factors[age], pairs.before[age + 1] * factors[age + 1])
        errors = (final - first * factors[age]) / np.sqrt(size * (size + _CHANCE_COUNT))
        weights = pairs.recency * np.sqrt(size / (size + _CHANCE_COUNT)) * (size + final > _BATCH)
        usual = _usual_error(np.abs(errors), weights, _UNKNOWN_ERROR / (age + 1))
        variances[age] = usual**2 + variances[int(np.median(later))]
        net, gross = net + (weights * errors).sum(), gross + (weights * np.abs(errors)).sum()
    return factors, np.sqrt(variances), float(np.clip(net / gross, -_MAX_SKEW, _MAX_SKEW))


def _largest_change(old: pd.Series, new: pd.Series, subject: str, days: int) -> str:
    change = (new - old).abs().dropna()
    if not change.any():
        return ""
    day = change[::-1].idxmax()
    when = "on" if days == 1 else "in the week to"
    return f"{subject} {when} {day:%Y-%m-%d}, from {old[day]:,.0f} to {new[day]:,.0f}"


def learn_revisions(tables: Sequence[pd.DataFrame], subject: str, days: int = 7) -> dict[str, Revisions]:
    """By region, from each release's `recent_counts`, oldest first. Each count covers `days`, which is 1 or 7.

    Empty if no count has yet had a later release.
    """
    if (pairs := _pairs(tables, days)) is None:
        return {}
    newest, (factors, errors, skew) = tables[-1], _ladder(pairs, 7 // days)
    expected = np.nan_to_num(_by_age(newest, newest.index[-1], newest.columns, days)[: len(factors)]) * factors
    factors, errors, size = factors[:-1], errors[:-1], _size(expected[:-1], expected[1:])
    # However steady the record, late reports vary as a Poisson count does, and one or two can never be ruled out.
    chance = size * np.abs(factors - 1) / Revisions.ERROR_VARIANCE + 1 / np.arange(1, len(factors) + 1)[:, None] ** 2
    # A few releases say little of how much the next will add, or of which way it will err.
    seen = max(int(pairs.before.any(axis=0).sum()), 1)
    errors = errors + (_BETWEEN_RELEASES * (1 - 1 / factors) - errors).clip(0) * _POOLED_WEIGHT / (
        seen + _POOLED_WEIGHT
    )
    skew *= seen / (seen + _SKEW_WEIGHT)
    spreads = np.sqrt(np.maximum((errors**2 + _MIN_ERROR**2) * size * (size + _CHANCE_COUNT), chance))
    sds = np.sqrt(Revisions.ERROR_VARIANCE * (spreads / size) ** 2 + _MIN_SD**2)
    found = {}
    for place, region in enumerate(newest.columns):
        reported = newest[region].dropna()
        # A region that lags has no count for the newest weeks, and its own last ones are older.
        age = round((newest.index[-1] - reported.index[-1]).days / days) if len(reported) else len(factors)
        if age < len(factors):
            own = [tuple(values[age:, place].round(3).tolist()) for values in (factors, sds, spreads)]
            change = _largest_change(tables[-2][region], reported, subject, days) if region in tables[-2] else ""
            found[region] = Revisions(own[0], own[1], change, spreads=own[2], skew=round(skew, 3), days=days)
    return found
