"""What a column of shares, rates or concentrations may hide: a flag for low samples, a running sum, a new unit.

Each function takes and returns the long table of one signal, with region, date, value, suppressed and place.
"""

import re

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from epifit.ingest.tables import headers, labels
from epifit.ingest.tables.measurements.cells import NOT_DETECTED
from epifit.ingest.tables.measurements.columns import MeasurementColumn
from epifit.ingest.tables.observations import Observations
from epifit.ingest.tables.sheets.numbers import lenient_numbers
from epifit.series import WarningNote, folded

_SAYS_BELOW = re.compile("(below|under|unter)(the)?(lo[dq]|limit|detect|bg|nwg)|non?t?detect|censored|^bdl$")
_SAYS_ABOVE = re.compile("^(is|target|pcrtarget)?detect(ed)?$|above(lo[dq]|limit)")
_NEVER_FALLS = 20  # changes in a row, after which a column is suspected of being a running sum
_NEW_SEASON = 0.5  # a running sum that falls below this share of itself has begun again
# Our choices. No epidemic changes so much from one sample to the next, and stays there.
_MIN_UNIT_FACTOR, _SAMPLES_COMPARED = 30.0, 3


def _flagged(found: Observations, column: int) -> np.ndarray:
    (codes, texts), name = found.table.texts(column), folded(found.table.header[column])
    if labels.are_flags([*found.table.sample[column], "yes"]):
        below, above = bool(_SAYS_BELOW.search(name)), bool(_SAYS_ABOVE.search(name))
        return np.array([bool(text) and (below if folded(text) in labels.YES else above) for text in texts])[codes]
    return np.array([text == "<" or bool(NOT_DETECTED.fullmatch(text.lower())) for text in texts])[codes]


def below_by_flag(
    long: pd.DataFrame, measurement: MeasurementColumn, found: Observations, notes: list[str]
) -> pd.DataFrame:
    """Laboratories write the limit, or half of it, for such a sample. Twice its value is a bound in either case."""
    for column in found.spare if measurement.kind == "concentration" else ():
        if (below := _flagged(found, column)[long["place"]]).any():
            limits, basis = 2 * long["value"], "twice the value given, since the limit is not"
            if "limit" in measurement.companions:
                stated = lenient_numbers(found.table.cells[measurement.companions["limit"]])[long["place"]]
                limits, basis = limits.mask(stated > 0, stated), "their limit"
            notes.append(
                f"{below.sum()} sample(s) are flagged in {found.table.header[column]!r}, and were taken as below "
                f"{basis}."
            )
            found.table.used.add(column)
            return long.assign(
                value=long["value"].mask(below & ~long["suppressed"], limits), suppressed=long["suppressed"] | below
            )
    return long


def per_report(long: pd.DataFrame, measurement: MeasurementColumn, notes: list[str]) -> pd.DataFrame:
    """A rate that is summed over a season becomes its rises."""
    long = long.sort_values(["region", "date"])
    before = long.groupby("region", observed=True)["value"].shift()
    rises, again = long["value"] - before, long["value"] < _NEW_SEASON * before
    if headers.says_cumulative(measurement.label):
        notes.append(
            WarningNote(
                f"{measurement.label!r} is a running sum, so its rise in each report was read as the "
                f"{measurement.name}."
            )
        )
        return long.assign(value=rises.clip(lower=0).mask(again, long["value"]).round(10)).dropna(subset="value")
    if (rises > 0).sum() >= _NEVER_FALLS and not (rises < 0).any():
        notes.append(
            WarningNote(
                f"The {measurement.name} never fall. If they are a running sum, put 'cumulative' in their header."
            )
        )
    return long


def _unit_change(logs: np.ndarray) -> tuple[int, float] | None:
    """The first sample in a new unit, and the log10 of the factor. Two samples at least are on either side."""
    if len(logs) < 4:
        return None
    padded = np.pad(logs, _SAMPLES_COMPARED - 2, constant_values=np.nan)
    near = sliding_window_view(padded, 2 * _SAMPLES_COMPARED)
    before, after = near[:, :_SAMPLES_COMPARED], near[:, _SAMPLES_COMPARED:]
    apart = np.maximum(np.nanmin(after, 1) - np.nanmax(before, 1), np.nanmin(before, 1) - np.nanmax(after, 1))
    if apart[place := int(apart.argmax())] < np.log10(_MIN_UNIT_FACTOR):
        return None
    return place + 2, float(np.round(np.nanmedian(after[place]) - np.nanmedian(before[place])))


def in_one_unit(long: pd.DataFrame, measurement: MeasurementColumn, notes: list[str]) -> pd.DataFrame:
    """That of the last samples. The column `factor` has what each value was multiplied by."""
    factors = pd.Series(1.0, long.index)
    for region, own in long.groupby("region", observed=True):
        seen = own[(own["value"] > 0) & ~own["suppressed"]]
        for _ in range(len(seen)):
            if not (change := _unit_change(np.log10(seen["value"] * factors[seen.index]).to_numpy())):
                break
            day, factor = seen["date"].iloc[change[0]], 10.0 ** change[1]
            factors[own.index[own["date"] < day]] *= factor
            notes.append(
                WarningNote(
                    f"On {day:%Y-%m-%d}, the {measurement.name} of {region} step {'up' if factor > 1 else 'down'} "
                    f"about {max(factor, 1 / factor):,.0f}-fold. That was taken as a change of unit, and the earlier "
                    "values were converted. Check it."
                )
            )
    return long.assign(value=long["value"] * factors, factor=factors)
