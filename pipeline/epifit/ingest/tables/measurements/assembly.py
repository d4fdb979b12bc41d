"""From a table's columns of measurements to one value for each region and date, in a series' own units."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from epifit.errors import InputError, UnknownRegionError
from epifit.ingest.catalogue import Catalogue, Region
from epifit.ingest.tables import headers
from epifit.ingest.tables.assembly import wanted_rows
from epifit.ingest.tables.columns.dates import holds_dates
from epifit.ingest.tables.columns.unread import unread_names
from epifit.ingest.tables.filters import choices
from epifit.ingest.tables.measurements.cells import parse_measurements
from epifit.ingest.tables.measurements.columns import MeasurementColumn, words
from epifit.ingest.tables.measurements.repairs import below_by_flag, in_one_unit, per_report
from epifit.ingest.tables.messages import listed, no_effect
from epifit.ingest.tables.observations import Observations, observations
from epifit.ingest.tables.roles import Roles
from epifit.ingest.tables.rows import strata
from epifit.ingest.tables.sheets.cells import Table
from epifit.ingest.tables.sheets.containers import Sheet
from epifit.observation.measurements.values import usual_gap
from epifit.observation.signals import PER
from epifit.publication import Publication
from epifit.series import WarningNote
from epifit.settings.data import DataOptions

_KEYS = ["region", "date"]
_PER_WORDS = {"hundred": 100.0, "thousand": 1e3, "million": 1e6}


def _one_of_each_stratum(
    long: pd.DataFrame, measurement: MeasurementColumn, found: Observations, notes: list[str]
) -> pd.DataFrame:
    """The latest release, and the rows labelled as the total. Shares or rates of parts cannot be added up."""
    table = found.table
    long = strata.with_strata(long, table, found.spare)
    for column in [name for name in long if isinstance(name, int)]:
        header, names = table.header[column], table.texts(column)[1]
        totals = [code for code in long[column].unique() if headers.is_total(names[code])]
        table.used.add(column)
        if headers.names_releases(header):
            long = strata.latest_release(long, table, column, notes)
        elif measurement.kind == "concentration" and (headers.names_assays(header) or holds_dates(header, names)):
            notes.append(f"Rows that share a date differ in {header!r}, and were taken as the same sample.")
            long = long.drop(columns=column)
        elif len(totals) == 1:
            notes.append(f"Only the rows with {names[totals[0]]!r} in {header!r} were used.")
            long = long[long[column] == totals[0]].drop(columns=column)
        else:
            raise InputError(
                f"Rows that share a date differ in {header!r}, and only counts can be added up. Choose with "
                f"{choices(table, column)}. If they are places, give --column region=HEADER."
            )
    return long


def _one_a_day(
    long: pd.DataFrame, measurement: MeasurementColumn, table: Table, rule: str | None, notes: list[str]
) -> pd.DataFrame:
    if not (repeated := long.duplicated(_KEYS, keep=False)).any():
        return long
    if rule == "sum":
        raise InputError(f"A {measurement.kind} cannot be added up. Give --duplicates first or last, or leave it out.")
    days, rows = [long[key] for key in _KEYS], listed(table.cells.index[long["place"][repeated]])
    if rule or (long["value"].groupby(days, observed=True).nunique() == 1).all():
        notes.append(f"Of the {measurement.name} that repeat a date, the {rule or 'first'} was kept: rows {rows}.")
        return long.sort_values("place").drop_duplicates(_KEYS, keep=rule or "first")
    if measurement.kind != "concentration":
        raise InputError(
            f"Rows {rows} give different {measurement.name} for the same dates. Give --duplicates first or last if one "
            "replaces the other. If the rows are different places, name their column with --column region=HEADER."
        )
    notes.append(f"Samples of one day were averaged: rows {rows}.")
    all_below = long["suppressed"].groupby(days, observed=True).transform("all")
    values = long["value"].mask(long["suppressed"] & ~all_below, long["value"] / 2)
    means = values.groupby(days, observed=True).transform("mean")
    return long.assign(value=means, suppressed=all_below).drop_duplicates(_KEYS)


def _stated_per(label: str) -> float | None:
    said = words(re.sub(r"/ ?(?=10)", " per ", label))
    if number := re.search(r"\b(?:per|pro|pour|por|je) ?(10*(?: ?000)*) ?(k)?\b", said):
        return float(number[1].replace(" ", "")) * (1000 if number[2] else 1)
    if re.search(r"\b(percent\w*|pct|perc|prozent|wili|(un)?weighted)\b", said):
        return 100.0
    return next((size for word, size in _PER_WORDS.items() if f"per {word}" in said), None)


def _per(measurement: MeasurementColumn, values: pd.Series, table: Table, settings: DataOptions) -> tuple[float, str]:
    """What the table's share or rate is of, and how that is known."""
    if given := next((one.per for one in settings.signal if one.name == measurement.name), None):
        return given, "as given"
    signs = measurement.column is not None and any("%" in cell for cell in table.sample[measurement.column])
    if stated := 100.0 if signs else _stated_per(measurement.label):
        return stated, "as it is labelled"
    if measurement.kind == "share" and values.max() > 1:
        return 100.0, "since some are above 1"
    return PER[measurement.kind], "since nothing says otherwise; per in [[signal]] overrides it"


def _in_own_units(
    long: pd.DataFrame, measurement: MeasurementColumn, table: Table, settings: DataOptions, notes: list[str]
) -> pd.Series:
    values, name = long["value"], measurement.name

    def refuse(wrong: pd.Series, why: str) -> None:
        if wrong.any():
            row = table.cells.index[long["place"][wrong].iloc[0]]
            raise InputError(f"Row {row} has {long['value'][wrong].iloc[0]:g} for {name}, {why}")

    if re.search(r"\b(log ?\d*|ln)\b", words(measurement.label)):
        raise InputError(f"By {measurement.label!r}, the {name} are logarithms. Give the values themselves.")
    refuse(values < 0, f"and a {measurement.kind} is never negative. Correct it, or leave the cell blank.")
    if measurement.kind == "concentration":
        if below := (long["suppressed"] | (values == 0)).sum():
            notes.append(f"{below} sample(s) of {name} are 0, not detected or below a limit.")
        return values.mask(long["suppressed"], 0.0)
    if hidden := long["suppressed"].sum():
        notes.append(
            WarningNote(f"{hidden} of the {name} are given only as below some value, and were taken as half of it.")
        )
    per, why = _per(measurement, values, table, settings)
    unit = {1.0: "a share from 0 to 1", 100.0: "a percentage"}.get(per, f"a rate per {per:,.0f}")
    fix = 'Correct it. If they are no share, give their kind in [[signal]], as in kind = "rate" or kind = "count".'
    refuse((values > per) & (measurement.kind == "share"), f"which is too high for {unit}. {fix}")
    notes.append(f"The {name} were read as {unit} ({why}).")
    return (values.mask(long["suppressed"], values / 2) * PER[measurement.kind] / per).round(12)


def _with_companions(
    long: pd.DataFrame,
    measurement: MeasurementColumn,
    table: Table,
    sheet: Sheet,
    settings: DataOptions,
    notes: list[str],
) -> pd.DataFrame:
    found = long[_KEYS].assign(**{measurement.name: _in_own_units(long, measurement, table, settings, notes)})
    for part, column in measurement.companions.items():
        values = parse_measurements(table.cells[column], part, settings.decimal, sheet.decimal, notes).values
        found[f"{measurement.name}_{part}"] = values[long["place"]]
        found[f"{measurement.name}_{part}"] *= long.get("factor", 1.0) if part == "limit" else 1.0
        notes.append(f"The column {table.header[column]!r} gives its {part}.")
    if measurement.kind == "concentration" and (stated := long["suppressed"] & (long["value"] > 0)).any():
        limit = f"{measurement.name}_limit"
        found[limit] = long["value"].where(stated, found.get(limit, np.nan))
    return found


def read_measurements(
    measurements: list[MeasurementColumn],
    table: Table,
    sheet: Sheet,
    settings: DataOptions,
    roles: Roles,
    source: str,
    notes: list[str],
) -> Catalogue:
    found, rows, regions = None, pd.DataFrame(), dict[str, Region]()
    companions = {column for one in measurements for column in (one.column, *one.companions.values())}
    for measurement in measurements:
        header = None if measurement.column is None else table.header[measurement.column]
        own = settings if header is None else settings.model_copy(update={"values": None})
        found = observations(table, sheet, own, roles.for_measurement(measurement.name, header), notes)
        found.spare = [column for column in found.spare if column not in companions]
        try:
            long = wanted_rows(found, settings, notes).dropna(subset="value").drop(columns="start", errors="ignore")
        except UnknownRegionError:  # whoever asks for that region is told
            return Catalogue(found.long[:0], list(found.regions.values()), found.skipped, source)
        long = _one_of_each_stratum(below_by_flag(long, measurement, found, notes), measurement, found, notes)
        long = _one_a_day(long, measurement, found.table, settings.duplicates, notes)
        long = in_one_unit(per_report(long, measurement, notes), measurement, notes)
        wide = _with_companions(long, measurement, found.table, sheet, settings, notes).astype({"region": "str"})
        rows, regions = rows.merge(wide, "outer", _KEYS) if len(rows) else wide, found.regions | regions
    assert found is not None
    by_week = any(map(headers.names_weeks, table.header)) or settings.week_date or settings.weeks
    if not by_week and usual_gap(pd.DatetimeIndex(rows["date"].unique()).sort_values()) == 7:
        notes += [
            f"Each value of {one.name} is taken as that day's sample. For a week's mean, give days = 7 in [[signal]]."
            for one in measurements
            if one.kind == "concentration" and not any(own.days for own in settings.signal if own.name == one.name)
        ]
    return Catalogue(
        rows.sort_values(_KEYS, ignore_index=True),
        [replace(region, principal=not headers.is_total(key)) for key, region in sorted(regions.items())],
        found.skipped,
        source,
        notes=notes,
        unread=unread_names(table, found.spare),
        small_areas=found.small_areas,
        publication=Publication(single_samples=not by_week),
    )


def check_flags(settings: DataOptions) -> None:
    """For a table that has no counts."""
    for given in filter(None, [settings.counts and "--counts", settings.missing_days and "--missing-days"]):
        raise no_effect(given, "the table has no counts, and other numbers are never added up")


def beside_counts(counts: Catalogue, found: Catalogue, measurements: list[MeasurementColumn]) -> Catalogue:
    if counts.table.empty or found.table.empty:
        return found if counts.table.empty else counts
    kinds = {"region": "str", "date": "datetime64[ns]"}
    regions = {region.key: region for region in (*found.regions, *counts.regions)}
    # Fitted together, the same patients would count twice.
    why_not = "it may be of the same patients as the cases"
    doubtful = {
        one.name: why_not for one in measurements if one.kind in PER and not one.asked_for and "cases" in counts.table
    }
    return replace(
        counts,
        table=counts.table.astype(kinds).merge(found.table.astype(kinds), "outer", _KEYS),
        regions=[regions[key] for key in sorted(regions)],
        doubtful=doubtful,
        publication=replace(counts.publication, single_samples=found.publication.single_samples),
    )
