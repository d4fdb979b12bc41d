"""Rows that share a region and a date: by age, sex, pathogen or release, with or without their totals."""

import re
from itertools import combinations

import numpy as np
import pandas as pd

from epifit.errors import InputError
from epifit.ingest.tables import headers, labels
from epifit.ingest.tables.columns.dates import holds_dates
from epifit.ingest.tables.columns.layout import holds_text
from epifit.ingest.tables.filters import categories, choices
from epifit.ingest.tables.messages import flag
from epifit.ingest.tables.sheets.blanks import is_blank
from epifit.ingest.tables.sheets.cells import Table
from epifit.ingest.tables.sheets.dates import parse_dates
from epifit.series import WarningNote, folded
from epifit.settings.data import DataOptions

_MAX_CODES, _MAX_BREAKDOWNS = 120, 12


def series_keys(long: pd.DataFrame) -> list[str | int]:
    """The columns that say which series a row is of. A stratum's is named by its position in the table."""
    return [name for name in long if name in ("region", "subject", "start") or isinstance(name, int)]


def _repeats(long: pd.DataFrame) -> int:
    return int(long.duplicated([*series_keys(long), "date"]).sum())


def _is_known(header: str) -> bool:
    return (
        headers.names_parts(header)
        or headers.names_things(header)
        or headers.names_releases(header)
        or headers.region_rank(header) is not None
    )


def _could_be_stratum(table: Table, column: int, dates: int) -> bool:
    """Its values recur. Another column of numbers may tell rows apart too, but by chance."""
    texts = [text for text in table.texts(column)[1][:400] if not is_blank(text)]
    distinct = len(table.texts(column)[1])
    if distinct < 2 or (distinct > len(table) / 2 and not headers.names_releases(table.header[column])):
        return False
    if _is_known(table.header[column]) or holds_text(texts) or holds_dates(table.header[column], texts):
        return True
    worded = not all(re.fullmatch(r"[\d.,]+", text) for text in texts)
    return distinct <= _MAX_CODES and (worded or len(table) / distinct >= dates / 2)


def with_strata(long: pd.DataFrame, table: Table, spare: list[int]) -> pd.DataFrame:
    """With a column of codes for each of the fewest spare columns that tell repeated rows apart."""
    if not (left := _repeats(long)):
        return long
    dates, place = long["date"].nunique(), long["place"].to_numpy()
    codes = {one: table.texts(one)[0][place] for one in spare if _could_be_stratum(table, one, dates)}
    # The unknown come last and go first, so that a column whose meaning is known explains what it can.
    order = sorted(codes, key=lambda one: (not _is_known(table.header[one]), not holds_text(table.texts(one)[1][:50])))
    for column in order:
        trial = long.copy(deep=False)
        trial[column] = codes[column]
        if left and (fewer := _repeats(trial)) < left:
            long, left = trial, fewer
    for column in [column for column in order[::-1] if column in long]:
        long = long.drop(columns=column) if _repeats(long.drop(columns=column)) == left else long
    return long


def _strata(long: pd.DataFrame) -> list[int]:
    return [name for name in long if isinstance(name, int)]


def latest_release(long: pd.DataFrame, table: Table, column: int, notes: list[str]) -> pd.DataFrame:
    texts = table.texts(column)[1]
    days, numbers = parse_dates(texts, None, []), pd.to_numeric(pd.Series(texts).str.lstrip("vV"), errors="coerce")
    ranks = pd.Series(numbers if np.isnat(days).all() else days).rank().to_numpy()[long[column]]
    if np.isnan(ranks).any():
        raise InputError(f"Its rows are of several releases, in no clear order. Choose with {choices(table, column)}.")
    long = long.drop(columns=column)
    newest = pd.Series(ranks, long.index).groupby([long[key] for key in (*series_keys(long), "date")], observed=True)
    notes.append(f"{table.header[column]!r} names releases, and each date's latest was used. --where picks another.")
    return long[ranks == newest.transform("max")]


def _groups(long: pd.DataFrame, table: Table, column: int) -> list[str]:
    return [table.texts(column)[1][code] for code in long[column].unique()]


def _are_parts(long: pd.DataFrame, table: Table, column: int) -> bool:
    return headers.names_parts(table.header[column]) or labels.are_groups(_groups(long, table, column))


def _could_be_parts(long: pd.DataFrame, table: Table, column: int) -> bool:
    """A header as vague as "variable" may be over groups of people, if they name no subject, unit or disease."""
    tests = (labels.subject_mentioned, labels.mentions_hospital, labels.is_unit, labels.diseases_in)
    named = any(test(group) for group in _groups(long, table, column) for test in tests)
    return "variable" in folded(table.header[column]) and not named


def check_breakdowns(long: pd.DataFrame, table: Table, spare: list[int]) -> None:
    """Refuse a stratum that lists the same people twice, as by sex and then by age, where a column says which."""
    unknown = [one for one in _strata(long) if headers.region_rank(table.header[one]) is None]
    for column in (one for one in spare if unknown and holds_text(table.sample[one])):
        if not 1 < len({*table.sample[column]}) <= _MAX_BREAKDOWNS or headers.names_parts(table.header[column]):
            continue
        kinds = pd.Series(table.texts(column)[0][long["place"]], long.index)
        if not any(
            kinds.nunique() < long[one].nunique() and (kinds.groupby(long[one]).nunique() == 1).mean() > 0.7
            for one in unknown
        ):
            continue
        sums = long["value"].groupby([long["region"], long["subject"], long["date"], kinds], observed=True).sum()
        ranked = np.sort(sums.unstack(fill_value=0).to_numpy(), axis=1)
        ranked = ranked[ranked[:, -1] > 0]
        # A total beside its parts is found later, and used.
        has_total = any(map(headers.is_total, table.texts(column)[1]))
        if (
            ranked.shape[1] > 1
            and len(ranked)
            and np.mean(ranked[:, -2] >= 0.9 * ranked[:, -1]) >= 0.9
            and not has_total
        ):
            raise InputError(
                f"Its rows count the same people once for each {table.header[column]!r}. Choose with "
                f"{choices(table, column)}."
            )


def one_kind_of_row(long: pd.DataFrame, table: Table, settings: DataOptions, notes: list[str]) -> pd.DataFrame:
    """Settle the strata that are no parts of a whole: releases, and different things."""
    for column in _strata(long):
        header = table.header[column]
        things = headers.names_things(header) or any(map(labels.is_all_causes, table.texts(column)[1]))
        if headers.names_releases(header):
            long = latest_release(long, table, column, notes)
        elif things and folded(header) not in map(folded, settings.where):
            if _are_parts(long, table, column) or _could_be_parts(long, table, column):
                continue
            counts = (long["value"] % 1 == 0).groupby(long[column]).mean() > 0.9
            if counts.sum() != 1:
                raise InputError(
                    f"Its rows count different things, by {header!r}. Choose with {choices(table, column)}."
                )
            notes.append(
                f"Of the values of {header!r}, only {table.texts(column)[1][counts.idxmax()]!r} holds counts, and "
                "was used."
            )
            long = long[long[column] == counts.idxmax()].drop(columns=column)
    return long


def total_among(
    values: np.ndarray, groups: np.ndarray, levels: np.ndarray, names: list[str]
) -> tuple[int | None, bool]:
    """The level that is the total of the others in its group, and whether it surely is."""
    by_group = pd.Series(values).groupby(groups)
    rest, rows, most = (
        by_group.transform("sum").to_numpy() - values,
        *(by_group.transform(how).to_numpy() for how in ("size", "max")),
    )
    ranked = pd.Series(values).groupby(levels).sum().sort_values(ascending=False, kind="stable").index
    labelled = [
        level for level in ranked if headers.is_total(names[level]) or labels.age_range(names[level]) == (0, np.inf)
    ]
    for level in labelled:
        if (own := (levels == level) & (rows > 1)).any() and np.mean(values[own] >= most[own]) >= 0.8:
            return level, True
    for level in ranked[:2]:
        # With only one other row, being equal to it says little.
        if (own := (levels == level) & (rows > 2) & (rest > 0)).sum() < 3:
            continue
        excess = values[own] - rest[own]
        if np.mean(excess == 0) >= 0.8 or (
            np.mean(excess >= -1) >= 0.95 and abs(excess.sum()) <= 0.03 * rest[own].sum()
        ):
            return level, True
        if np.mean(values[own] >= most[own]) >= 0.95 and -0.02 < excess.sum() / rest[own].sum() < 0.15:
            return level, False
    return None, False


def _total_rows(long: pd.DataFrame, groups: np.ndarray, column: int, total: int) -> pd.Series:
    """The total's rows, and any that stand in for them under another label, mistyped or renamed."""
    is_total, by_group = long[column] == total, long["value"].groupby(groups)
    beside_it = is_total.groupby(groups).transform("any")
    rest = by_group.transform("sum") - long["value"]
    stands_in = ~long[column].isin(long[column][beside_it].unique()) & (long["value"] >= 0.97 * rest)
    return is_total | (stands_in & (stands_in.groupby(groups).cumsum() == 1))


def _summed(long: pd.DataFrame, column: int, running: list[int]) -> pd.DataFrame:
    """A part with no row on a day adds nothing to new counts, and keeps its last running total."""
    long = long.sort_values("date", kind="stable")
    keys, totals = [key for key in series_keys(long) if key != column], long["subject"].isin(running)
    rises = long["value"] - long.groupby(series_keys(long), observed=True)["value"].shift(fill_value=0.0).where(
        totals, 0.0
    )
    found = (
        long.assign(value=rises)
        .groupby([*keys, "date"], observed=True)
        .agg(value=("value", "sum"), place=("place", "first"))
        .reset_index()
    )
    return found.assign(
        value=found["value"].mask(found["subject"].isin(running), found.groupby(keys, observed=True)["value"].cumsum())
    )


def _overlapping_ages(long: pd.DataFrame, table: Table, column: int) -> list[tuple[int, int]]:
    """Pairs of codes. Bands such as 0-5 and 5-10 only touch, but <1 lies within 0-4."""
    names, codes = table.texts(column)[1], long[column].unique() if _are_parts(long, table, column) else ()
    ranges = {code: found for code in codes if (found := labels.age_range(names[code]))}
    return [
        (one, other)
        for (one, (a, b)), (other, (c, d)) in combinations(ranges.items(), 2)
        if (a < d and c < b) or a == c
    ]


def _check_adds_up(long: pd.DataFrame, table: Table, column: int, settings: DataOptions) -> None:
    header, parts = table.header[column], _are_parts(long, table, column)
    dates, names = long.groupby(column)["date"].unique(), table.texts(column)[1]
    pairs = _overlapping_ages(long, table, column)
    if together := [pair for pair in pairs if np.isin(dates[pair[0]], dates[pair[1]]).any()]:
        sums, left = long.groupby(column)["value"].sum(), set[int]()
        for pair in together:  # the narrower band gives way
            left |= set() if left & {*pair} else {sums[list(pair)].idxmin()}
        kept = " ".join(flag("where", header, names[code]) for code in dates.index if code not in left)
        raise InputError(
            f"The groups {names[together[0][0]]!r} and {names[together[0][1]]!r} in {header!r} overlap, so they cannot "
            f"be added up. Keep groups that do not, as with {kept}."
        )
    if not (parts or headers.region_rank(header) is not None or settings.duplicates == "sum"):
        places = f" If they are places, give {flag('column', 'region', header)}." * bool(categories(table, column))
        raise InputError(
            f"Rows that share a date differ in {header!r}. If they are different things, choose with "
            f"{choices(table, column)}. If they are parts of one whole, give --duplicates sum.{places}"
        )


def collapsed(
    long: pd.DataFrame, table: Table, running: list[int], settings: DataOptions, notes: list[str], keep: int = -1
) -> pd.DataFrame:
    """Each stratum but `keep` becomes its total, or else its sum; never both. `running` subjects are totals."""
    for column in sorted((one for one in _strata(long) if one != keep), key=lambda one: len(table.texts(one)[1])):
        header, names = table.header[column], table.texts(column)[1]
        keys = [key for key in series_keys(long) if key != column]
        groups = long.groupby([*keys, "date"], observed=True).ngroup().to_numpy()
        total, sure = total_among(long["value"].to_numpy(), groups, long[column].to_numpy(), names)
        if total is not None and sure:
            is_total = _total_rows(long, groups, column, total)
            long = long.copy(deep=False)
            long[column] = long[column].mask(is_total, total)
            in_group = is_total.groupby(groups).transform("any")
            in_series = is_total.groupby([long[key] for key in keys], observed=True).transform("any")
            long = long[is_total | ~in_group.where(~long["subject"].isin(running), in_series)]
            notes.append(
                f"The rows with {names[total]!r} in {header!r} are the total of the others, and were used in "
                "their place."
            )
            if settings.duplicates == "sum":
                subtotal = f"the subtotal {names[total]!r} in {header!r}"
                notes.append(
                    WarningNote(f"--duplicates sum would add {subtotal} to its parts, so it was not applied there.")
                )
        elif settings.duplicates in ("first", "last") and not _is_known(header):
            notes.append(f"Rows that share a date differ in {header!r}.")
            long = long.drop(columns=column)
            continue
        else:
            _check_adds_up(long, table, column, settings)
            notes.append(f"The rows were added up over {header!r}.")
            if total is not None:
                text = f"{names[total]!r} in {header!r} is close to the sum of the others, and was added to them."
                notes.append(
                    WarningNote(f"{text} If it is their subtotal, give {flag('where', header, names[total])}.")
                )
        # A band that others replace must not keep its last total beside theirs.
        replaced = not (total is not None and sure) and _overlapping_ages(long, table, column)
        long = _summed(long, column, [] if replaced else running)
    return long
