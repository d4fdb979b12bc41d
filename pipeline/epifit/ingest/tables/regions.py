"""Which region each row of a table belongs to."""

from collections import defaultdict

import numpy as np
import pandas as pd

from epifit.ingest.tables import headers
from epifit.ingest.tables.containers import cell_text, tidy
from epifit.ingest.tables.layout import Layout


def distinct_texts(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each row's index into the column's distinct texts, which are trimmed."""
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    texts = ("" if pd.isna(value) else cell_text(value) for value in distinct)
    return codes, [tidy(text) for text in texts]


def _names(column: pd.Series) -> pd.Series:
    """Spellings that differ only in case or spacing become the first of them."""
    codes, texts = distinct_texts(column)
    first: dict[str, str] = {}
    merged, names = pd.factorize(np.array([first.setdefault(text.casefold(), text) for text in texts], dtype=object))
    return pd.Series(pd.Categorical.from_codes(merged[codes], names), column.index)


def _joined(parts: list[pd.Series]) -> pd.Series:
    groups = pd.concat(parts, axis=1, keys=range(len(parts)))
    codes = groups.groupby(list(groups), observed=True, sort=False).ngroup().to_numpy()
    names = [", ".join(filter(None, row)) for row in groups.drop_duplicates().itertuples(index=False)]
    return _names(pd.Series(np.array(names, dtype=object)[codes], groups.index))


def row_regions(
    layout: Layout, cells: pd.DataFrame, within: list[np.ndarray], notes: list[str]
) -> tuple[pd.Series, dict[str, list[str]]]:
    """Each row's region, and each region's codes.

    It is the first candidate column that tells the rows apart, given `within` (their dates and kinds);
    failing that the name columns joined, as in "Alberta, Canada".
    """
    named = {column: _names(cells[column]) for column in layout.regions}
    choices = {repr(layout.header[column]): names for column, names in named.items()}
    places = [column for column in named if not headers.is_code(layout.header[column])]
    if len(places) > 1:
        choices[" and ".join(repr(layout.header[column]) for column in places)] = _joined(
            [named[column] for column in places]
        )

    def faults(label: str) -> int:
        repeats = pd.DataFrame(dict(enumerate([choices[label].cat.codes.to_numpy(), *within]))).duplicated()
        return int((repeats.to_numpy() | (choices[label] == "").to_numpy()).sum())

    label = min(choices, key=faults) if len(choices) > 1 else next(iter(choices))
    regions, blank = choices[label], choices[label] == ""
    notes.append(f"Regions are in {label}.")
    if blank.mean() > 0.8 and not blank.iloc[0]:  # merged cells: a name heads each block
        regions = regions.mask(blank).ffill()
        notes.append("Blank region cells were filled from the row above.")

    aliases = defaultdict(list)
    for column in set(named) - set(places):
        for region, code in (
            pd.DataFrame({"region": regions, "code": named[column]}).drop_duplicates().itertuples(index=False)
        ):
            aliases[region].append(code.removesuffix(".0"))
    return regions, aliases
