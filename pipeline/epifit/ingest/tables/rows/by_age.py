"""Severe counts by age, such as deaths and admissions, kept beside the totals that they were added into."""

import pandas as pd

from epifit.errors import InputError
from epifit.ingest.tables import headers
from epifit.ingest.tables.rows import strata
from epifit.ingest.tables.sheets.cells import Table
from epifit.models.diseases.registry import DISEASES
from epifit.settings.ages import ALL_AGES, Band, age_band
from epifit.settings.data import DataOptions
from epifit.settings.sections import OLDEST

_MIN_YEARS = 40  # fewer plain numbers are codes for groups, and not years of age
# Of the total. Some are of unknown age, but bands that are far from it count something else.
_LEAST, _MOST = 0.5, 1.05


def _tiling(bands: set[Band]) -> tuple[Band, ...]:
    """Those that cover most ages with no overlap, and of such choices the finest."""
    choices: list[tuple[Band, ...]] = [()]

    def merit(choice: tuple[Band, ...]) -> tuple[int, int]:
        return sum(last - first + 1 for first, last in choice), len(choice)

    for band in sorted(bands, key=lambda band: band[1]):
        choices.append((*max((one for one in choices if not one or one[-1][1] < band[0]), key=merit), band))
    return max(choices, key=merit)


def _bands(long: pd.DataFrame, table: Table, column: int) -> dict[int, Band]:
    """By the code of each label. It is empty unless the column holds ages."""
    labels = {code: table.texts(column)[1][code] for code in long[column].unique()}
    bands = {code: band for code, label in labels.items() if (band := age_band(label)) and band != ALL_AGES}
    named, plain = headers.names_ages(table.header[column]), all(labels[code].isdecimal() for code in bands)
    # Under another header, only bands that run from birth to an open end are plainly ages.
    lifelong = any(first == 0 for first, _ in bands.values()) and any(last == OLDEST for _, last in bands.values())
    if not (named and len(bands) >= _MIN_YEARS if plain else named or lifelong):
        return {}
    kept = _tiling({*bands.values()})
    return {code: band for code, band in bands.items() if band in kept} if len(kept) > 1 else {}


def _severe_totals(settings: DataOptions) -> set[str]:
    usual = {one.name for disease in DISEASES.values() for one in disease.signals if one.age_slope and one.is_total}
    return usual | {
        one.name for one in settings.signal if one.is_severe and one.kind_or(None) == "count" and not one.stay
    } - {"occupancy"}


def age_rows(
    long: pd.DataFrame, table: Table, subjects: list[str], running: list[int], settings: DataOptions
) -> pd.DataFrame:
    """One value for each region, subject, date and `band`, with the other strata settled as they are for the totals."""
    severe = _severe_totals(settings)
    long = long[long["subject"].isin([place for place, subject in enumerate(subjects) if subject in severe])]
    for column in (name for name in long if isinstance(name, int) and "start" not in long):
        if bands := _bands(long, table, column):
            try:
                rows = strata.collapsed(long[long[column].isin(bands)], table, running, settings, [], keep=column)
            except InputError:  # the totals can still be read
                continue
            return rows.assign(
                band=rows[column].map(bands),
                running=rows["subject"].isin(running),
                subject=rows["subject"].map(subjects.__getitem__),
            )
    return pd.DataFrame()


def totals_by_age(
    rows: pd.DataFrame, totals: pd.DataFrame, notes: dict[str, list[str]]
) -> dict[str, dict[str, pd.DataFrame]]:
    """Region -> subject -> running totals, on those dates of `totals` that the `age_rows` span."""
    found: dict[str, dict[str, pd.DataFrame]] = {}
    if rows.empty:
        return found
    by_region = totals.set_index("date").groupby("region", observed=True)
    for (region, subject), own in rows.groupby(["region", "subject"], observed=True):
        whole = by_region.get_group(region)[subject].dropna().loc[own["date"].min() : own["date"].max()]
        wide = own.groupby(["date", "band"])["value"].sum().unstack()
        wide = wide if own["running"].iloc[0] else wide.fillna(0.0).cumsum()
        wide = wide.ffill().fillna(0.0).reindex(whole.index, method="ffill")
        if len(whole) and _LEAST * whole.iloc[-1] <= wide.iloc[-1].sum() <= _MOST * whole.iloc[-1]:
            bands = pd.Index(wide.columns.tolist(), tupleize_cols=False)
            found.setdefault(region, {})[subject] = wide.set_axis(bands, axis=1).set_axis(whole.index.as_unit("ns"))
        else:
            notes.setdefault(region, []).append(f"The {subject} by age are far from their total, so only it is used.")
    return found
