"""Cells of measurements: fractions, per cent signs, and values that are only known to be below a limit."""

import re

import numpy as np
import pandas as pd

from epifit.ingest.tables.sheets.numbers import Numbers, parse_numbers

_BELOW = r"^(?:<=?|≤|below|under|less than)\s*"
NOT_DETECTED = re.compile(
    rf"(?:{_BELOW})?(?:l?lo[dq]|m?dl|limit(?: of \w+)?|detection(?: limit)?|bg|nwg)"
    r"|n\.?d\.?|b[dq]l|bl[dq]|blo[dq]|no[nt][ -]?detect\w*|undetect\w*|neg(?:ative)?"
)


def _parsed(texts: pd.Series, kind: str, wanted: str | None, implied: str | None, notes: list[str]) -> Numbers:
    below = texts.str.contains(_BELOW).to_numpy(bool)
    undetected = texts.str.fullmatch(NOT_DETECTED.pattern).to_numpy(bool) & (kind == "concentration")
    bare = texts.mask(undetected, "0").str.replace(rf"{_BELOW}|\s*%$", "", regex=True)
    bare = bare.str.replace(r"^([.,]\d)", r"0\1", regex=True)
    if kind == "share" and not wanted:  # it has no thousands
        wanted = "," if bare.str.contains(r"\d,\d").any() else "."
    found = parse_numbers([bare], wanted, implied, notes)[0]
    # A mark that hides a small count says nothing of a measurement.
    values = np.where(found.suppressed, np.nan, found.values)
    return Numbers(values, found.unreadable | found.suppressed, (below | undetected) & ~np.isnan(values))


def parse_measurements(
    cells: pd.Series, kind: str, wanted: str | None, implied: str | None, notes: list[str]
) -> Numbers:
    """Those below a limit are `suppressed`, and their value is that limit, or 0 if the cell does not give it."""
    if pd.api.types.is_numeric_dtype(cells):
        return parse_numbers([cells], wanted, implied, notes)[0]
    return _parsed(cells.astype("string").fillna("").str.strip().str.lower(), kind, wanted, implied, notes)
