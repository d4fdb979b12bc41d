"""Which region each row of a table belongs to."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from epifit.errors import InputError
from epifit.ingest.places import aliases_of
from epifit.ingest.tables import headers
from epifit.ingest.tables.columns.layout import Layout, holds_text
from epifit.ingest.tables.messages import flag
from epifit.ingest.tables.sheets.blanks import blanks_among
from epifit.ingest.tables.sheets.cells import Table
from epifit.series import WarningNote, folded

_MAX_SEARCHED = 5000  # distinct texts


class RowRegions(NamedTuple):
    names: pd.Series  # categorical; "" where a row has none
    aliases: dict[str, list[str]]
    columns: list[int]


def region_names(table: Table, column: int) -> pd.Series:
    """Blank where missing."""
    codes, texts = table.texts(column)
    blanks = blanks_among(texts, of_places=True)
    names = ["" if text in blanks else text for text in texts]
    merged, distinct = pd.factorize(np.array(names, dtype=object))
    return pd.Series(pd.Categorical.from_codes(merged[codes], distinct), table.cells.index)


def _joined(parts: list[pd.Series]) -> pd.Series:
    groups = pd.concat(parts, axis=1, keys=range(len(parts)))
    codes = groups.groupby(list(groups), observed=True, sort=False).ngroup().to_numpy()
    names = [", ".join(dict.fromkeys(filter(None, row))) for row in groups.drop_duplicates().itertuples(index=False)]
    merged, distinct = pd.factorize(np.array(names, dtype=object))
    return pd.Series(pd.Categorical.from_codes(merged[codes], distinct), groups.index)


def holds_all(names: list[str], wanted: list[str]) -> bool:
    words = {folded(word) for name in names if name for word in (name, *aliases_of(name))}
    return bool(wanted) and {*map(folded, wanted)} <= words


def without_unused(table: Table, columns: list[int]) -> list[int]:
    """A column with NA throughout is Namibia only if no other names a place."""
    return [one for one in columns if table.sample[one] or "ND" in table.texts(one)[1]] or columns


def could_be_places(table: Table, column: int) -> bool:
    """It holds words, and they recur or the header says so."""
    cells = table.sample[column]
    return holds_text(cells) and (
        headers.region_rank(table.header[column]) is not None or 2 * len({*cells}) <= len(cells)
    )


def namesakes(table: Table, column: int, others: list[int], wanted: list[str]) -> str | None:
    """A question, if a wanted name is a place at two levels, as a province may be named after its department."""

    def rows_of(one: int, word: str) -> np.ndarray:
        codes, texts = table.texts(one)
        return np.array([folded(text) == folded(word) for text in texts])[codes]

    others = [one for one in others if one != column and could_be_places(table, one)]
    for word in wanted:
        own = rows_of(column, word)
        for other in others if own.any() else ():
            rows = rows_of(other, word)
            nested = (rows >= own).all() or (rows <= own).all()
            if rows.any() and (rows != own).any() and (nested or headers.region_rank(table.header[other]) is not None):
                first, second = table.header[column], table.header[other]
                return (
                    f"{word!r} is both a {first!r} ({own.sum():,} rows) and a {second!r} ({rows.sum():,} rows). Choose "
                    f"with {flag('column', 'region', first)} or {flag('column', 'region', second)}."
                )
    return None


def _aliases(regions: pd.Series, codes: list[pd.Series]) -> dict[str, list[str]]:
    aliases = defaultdict(list)
    for column in codes:
        pairs = pd.DataFrame({"region": regions, "code": column}).drop_duplicates()
        for region, code in pairs[~pairs["region"].duplicated(keep=False)].itertuples(index=False):
            aliases[region].append(code.removesuffix(".0"))
    return aliases


def _one_spelling(regions: pd.Series, within: list[np.ndarray], notes: list[str]) -> pd.Series:
    """Names that differ only in accents or punctuation are one region, unless they share a date."""
    first: dict[str, str] = {}
    spelt = {name: first.setdefault(folded(name), name) for name in regions.cat.categories}
    if not (changed := [name for name in spelt if spelt[name] != name]):
        return regions
    merged = regions.map(spelt).astype("category")
    before, after = (
        pd.DataFrame(dict(enumerate([one.to_numpy(), *within]))).duplicated().sum() for one in (regions, merged)
    )
    if after > before:
        return regions
    notes.append(
        WarningNote(
            f"{changed[0]!r} was taken to be {spelt[changed[0]]!r}" + ", and others likewise" * (len(changed) > 1) + "."
        )
    )
    return merged


def row_regions(
    layout: Layout, table: Table, within: list[np.ndarray], wanted: list[str], searched: list[int], notes: list[str]
) -> RowRegions | None:
    """None if the table has no regions.

    It is the first candidate column that tells the rows apart, given `within` (their dates and kinds); failing that
    the name columns joined, as in "Alberta, Canada". If that lacks a `wanted` region, the `searched` columns are tried.
    """
    named = {column: region_names(table, column) for column in without_unused(table, layout.regions)}
    # A column with a new text in most rows names people or records, not places.
    named = {
        one: names
        for one, names in named.items()
        if layout.dates is None or len(names.cat.categories) <= max(len(table) / 2, 20)
    }
    places = tuple(column for column in named if not headers.is_code(layout.header[column]))
    options: dict[tuple[int, ...], pd.Series] = {(column,): names for column, names in named.items()}
    if len(places) > 1:
        options[places] = _joined([named[column] for column in places])
    codes = [names for column, names in named.items() if column not in places]

    def faults(columns: tuple[int, ...]) -> tuple[int, int]:
        repeats = pd.DataFrame(dict(enumerate([options[columns].cat.codes.to_numpy(), *within]))).duplicated()
        blank = (options[columns] == "").to_numpy()
        # Joining names is worth it only if it settles every row.
        return len(columns) > 1 and bool(repeats.any()), int((repeats.to_numpy() | blank).sum())

    columns = min(options, key=faults) if len(options) > 1 else next(iter(options), ())
    aliases = _aliases(options[columns], codes) if columns else {}
    known = [*(options[columns].cat.categories if columns else ()), *(code for own in aliases.values() for code in own)]
    if wanted and not holds_all(known, wanted):
        for column in searched:
            if len(table.texts(column)[1]) <= _MAX_SEARCHED and holds_all(
                list(region_names(table, column).cat.categories), wanted
            ):
                columns, options[column,] = (column,), region_names(table, column)
                aliases = _aliases(options[columns], codes)
                break
    if not columns:
        return None
    regions, blank = options[columns], options[columns] == ""
    if blank.all():
        raise InputError(
            "Its region column is empty. Fill it in, remove it, or name another with --column region=HEADER."
        )
    titles = (repr(layout.header[one]) if layout.header[one] else f"column {one + 1}" for one in columns)
    notes.append(f"Regions are in {' and '.join(titles)}.")
    # Only a warning, since in a table of counts the finer column often holds the coarser place's total.
    if wanted and len(columns) == 1 and (question := namesakes(table, columns[0], searched, wanted)):
        notes.append(WarningNote(f"{question} The first was read."))
    if blank.mean() > 0.8 and not blank.iloc[0]:  # merged cells: a name heads each block
        regions = regions.mask(blank).ffill()
        notes.append("Blank region cells were filled from the row above.")
    return RowRegions(_one_spelling(regions, within, notes), aliases, list(columns))
