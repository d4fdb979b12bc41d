"""Counts with any usual decimal or thousands mark."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epifit.errors import InputError

_MISSING = {
    "",
    "na",
    "n/a",
    "#n/a",
    "n.a.",
    "nan",
    "null",
    "none",
    "nd",
    "n.d.",
    "-",
    "--",
    "–",
    "—",
    ".",
    "..",
    "...",
    "?",
    ":",
}


def _cleaned(texts: pd.Series) -> pd.Series:
    texts = texts.str.normalize("NFKC") if not texts.str.fullmatch(r"[ -~]*").all() else texts
    texts = texts.str.replace("[\\s'’\"*†‡=\ufeff\u200b\u200e]", "", regex=True).str.replace(
        "^[−–]([0-9])", r"-\1", regex=True
    )
    return texts.str.replace(r"^\(([0-9.,]+)\)$", r"-\1", regex=True).str.lower()


def _pattern(decimal: str) -> str:
    group = "," if decimal == "." else "."
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{2}})*(?:[{group}][0-9]{{3}})+"  # in threes, or the Indian way
    return rf"[-+]?(?:[0-9]+|{grouped})(?:[{decimal}][0-9]+)?(?:e[-+]?[0-9]{{1,2}})?"


def _decimal_mark(texts: pd.Series, implied: str | None, notes: list[str]) -> str:
    """One mark for the whole table, from the numbers that can be read only one way."""
    fits = {mark: texts.str.fullmatch(_pattern(mark)) for mark in ".,"}
    only = {mark: texts[fits[mark] & ~fits[other]] for mark, other in (".,", ",.")}
    if len(only["."]) and len(only[","]):
        raise InputError(
            f"{only['.'].iloc[0]!r} and {only[','].iloc[0]!r} use different decimal marks. "
            "Write the numbers one way, or give --decimal."
        )
    marked = texts.str.contains("[.,]")
    either = texts[fits["."] & fits[","] & marked]
    if len(only["."]) or len(only[","]) or either.empty:
        return "," if len(only[","]) else "."
    # Only forms like 1.234 are left. Counts are whole, so beside plain small numbers the mark groups thousands.
    groups = {mark for mark in ".," if either.str.contains(mark, regex=False).any()}
    plain = texts[fits["."] & ~marked & (texts != "0")]
    if len(groups) == 2 or (plain.empty and not (groups == {","} and implied == ".")):
        raise InputError(
            f"{either.iloc[0]!r} could have a decimal mark or a thousands mark. Give --decimal . or --decimal ,"
        )
    notes.append(
        f"Numbers such as {either.iloc[0]!r} were read with a thousands mark. If it is a decimal mark, give --decimal."
    )
    return "," if groups == {"."} else "."


def parse_numbers(
    columns: Sequence[pd.Series], wanted: str | None, implied: str | None, notes: list[str]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each column its values, NaN where missing, and which cells hold text that is no number."""
    numeric = [pd.api.types.is_numeric_dtype(column) for column in columns]
    written = [column.astype("string").fillna("") for column, typed in zip(columns, numeric, strict=True) if not typed]
    codes, distinct = pd.factorize(pd.concat(written, ignore_index=True) if written else pd.Series([], dtype="string"))
    texts = _cleaned(pd.Series(distinct, dtype="string"))
    decimal = wanted or _decimal_mark(texts, implied, notes)
    readable = texts.str.fullmatch(_pattern(decimal)).to_numpy(bool)
    values = np.full(len(texts), np.nan)
    plain = (
        texts[readable].str.replace("," if decimal == "." else ".", "", regex=False).str.replace(",", ".", regex=False)
    )
    values[readable] = plain.astype(float)
    unreadable = ~readable & ~texts.isin(_MISSING).to_numpy(bool)

    parsed, first = [], 0
    for column, typed in zip(columns, numeric, strict=True):
        if typed:
            given = column.to_numpy(float, na_value=np.nan)
            parsed.append((np.where(np.isinf(given), np.nan, given), np.isinf(given)))
        else:
            own, first = codes[first : first + len(column)], first + len(column)
            parsed.append((values[own], unreadable[own]))
    return parsed
