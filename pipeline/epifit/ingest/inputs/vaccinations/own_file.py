"""Vaccinations from a user's file."""

from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from epifit.errors import InputError, suggestion
from epifit.ingest.inputs.vaccinations.coverage import BOOSTERS, DOSES, FIRST, FULL, Campaign, as_coverage, repaired
from epifit.ingest.inputs.vaccinations.table import HEADERS, NO_AGE, Doses, read_doses
from epifit.ingest.inputs.vaccinations.totals import seasons
from epifit.ingest.places import aliases_of
from epifit.series import CaseSeries
from epifit.settings.ages import ALL_AGES, Band, band_label, overlapping
from epifit.settings.data import DataOptions
from epifit.settings.sections import Coverage
from epifit.wording import day, percent

_MAX_PER_PERSON = 1.3  # an old census can put a band well past 100%, but not this far
_MIN_PER_PERSON = 0.01


@lru_cache(maxsize=2)
def _read(
    path: Path, date_order: str | None, decimal: str | None, named: tuple[tuple[str, str], ...], _edition: object
) -> Doses:
    try:
        return read_doses(path, date_order, decimal, dict(named))
    except InputError as error:
        raise InputError(f"Cannot read the vaccinations in {path}: {error}") from None


def doses_in(path: Path, options: DataOptions) -> Doses:
    """It is read once for all regions, and again if it changes."""
    edition = (path.stat().st_mtime_ns, path.stat().st_size) if path.is_file() else None
    return _read(path, options.date_order, options.decimal, tuple(options.dose_columns.items()), edition)


def _own_rows(doses: Doses, series: CaseSeries) -> pd.DataFrame:
    rows = doses.rows
    if doses.regions:
        words = {name: (name, *aliases_of(name.removesuffix(" State"))) for name in doses.regions}
        own = [name for name in words if any(map(series.is_called, words[name]))]
        if not own:
            hint = suggestion(series.name, doses.regions) or " Add its rows."
            raise InputError(f"It has no rows for {series.name}.{hint} A file for one region needs no region column.")
        rows = rows[rows["region"].isin(own)]
    rows = rows.dropna(subset=DOSES, how="all").drop_duplicates(["date", "age", *DOSES])
    if len(twice := rows[rows.duplicated(["date", "age"], keep=False)].sort_values(["date", "age"], kind="stable")):
        raise InputError(
            f"Rows {twice.index[0]} and {twice.index[1]} give different totals for {day(twice['date'].iloc[0])}. "
            "Keep one row for each date, region and age, and add up any others, such as sexes or makes of vaccine."
        )
    if not rows[[FIRST, FULL]].max(axis=None) >= 0:
        raise InputError(f"It gives no people vaccinated for {series.name}.")
    return rows.sort_values("date")


def _check(reports: pd.DataFrame, whose: str, people: str) -> None:
    """What no repair should paper over."""
    if reports[[FIRST, FULL]].count().max() < 2:
        raise InputError(f"It has one date{whose}, which does not say when the doses were given. Add a row of zeros.")
    ends = {}
    for name in (name for name in DOSES if reports[name].max() > 0):
        column = reports[name].dropna()
        parts, given = seasons(column), column[column > 0]
        falls = sum(int((part[part > 0].pct_change() < -0.02).sum()) for part in parts)
        if falls > max(1, 0.2 * len(given)):
            raise InputError(
                f"{HEADERS[name]}{whose} falls {falls} times, as new doses would. Give running totals. "
                "If each row is a whole season, add a row of zeros at the start of each."
            )
        ends[name] = given.nlargest(2).iloc[-1] if len(given) > 4 else given.max()  # one spike is repaired
        if name != BOOSTERS and ends[name] > _MAX_PER_PERSON:
            raise InputError(
                f"{HEADERS[name]}{whose} reaches {ends[name]:.0%} of {people}. Check the population, and that the "
                "column counts people and not doses."
            )
    if ends.get(FULL, 0.0) > 1.1 * ends.get(FIRST, np.inf) and reports[FIRST].count() >= reports[FULL].count() / 2:
        raise InputError(
            f"More people{whose} are fully vaccinated than are vaccinated. {HEADERS[FIRST]} must count everyone with "
            "one dose or more."
        )
    rows = reports[FIRST].dropna()
    if reports[FULL].isna().all() and len(rows) > 1 and (rows > 0).all() and rows.index.diff().min().days > 270:
        raise InputError(f"Each row{whose} seems to be a whole season. Add a row of zeros at the start of each.")


def _share(band: Band, ages: np.ndarray | None) -> float:
    if band in (ALL_AGES, NO_AGE):
        return 1.0
    if ages is None:
        raise InputError(
            "It goes by age, and the region's people by age are not known. Give them as [ages] in config.toml."
        )
    if not (share := float(ages[band[0] : band[1] + 1].sum())):
        raise InputError(f"It has doses for the ages {band_label(band)}, where [ages] has nobody. Correct one of them.")
    return share


def _summed(parts: dict[Band, Campaign], ages: np.ndarray | None) -> Campaign:
    spans = [one.daily.index for one in parts.values()]
    dates = pd.date_range(min(span[0] for span in spans), max(span[-1] for span in spans))
    daily = sum(one.on(dates) * _share(band, ages) for band, one in parts.items())
    ends = {name: max(found) for name in DOSES if (found := [c.ends[name] for c in parts.values() if name in c.ends])}
    notes = ["No rows are for all ages, so the bands were added up."]
    if (left := 1 - sum(_share(band, ages) for band in parts if band != NO_AGE)) > 0.005:
        notes.append(f"The {percent(left)} of people who are in no band are taken to be unvaccinated.")
    return Campaign(daily, ends, notes)


def _campaigns(doses: Doses, series: CaseSeries, ages: np.ndarray | None) -> tuple[Campaign, dict[Band, Campaign]]:
    rows, population = _own_rows(doses, series), series.known_population()
    groups = {band: own.set_index("date")[DOSES] for band, own in rows.groupby("age")}
    groups = {band: own for band, own in groups.items() if own[[FIRST, FULL]].notna().any(axis=None)}
    if both := overlapping(groups.keys() - {ALL_AGES, NO_AGE}):
        raise InputError(f"The ages {band_label(both[0])} and {band_label(both[1])} overlap. Keep bands that do not.")
    if not doses.are_shares and 0 < (most := rows[DOSES].max(axis=None)) <= 130 and most < 0.05 * population:
        raise InputError(
            f"Its largest number is {most:g}, which could be people or a percentage. Give numbers of people, or "
            f"head the columns as in {HEADERS[FIRST]}_per_hundred."
        )
    if doses.are_shares or ALL_AGES in groups:
        groups.pop(NO_AGE, None)
    if not groups:
        raise InputError("No row has a known age. Leave out the age column.")
    found: dict[Band, Campaign] = {}
    for band in sorted(groups, key=lambda band: band != ALL_AGES):
        people = population if doses.are_shares else population * _share(band, ages)
        reports = groups[band] if doses.are_shares else groups[band] / people
        whose = "" if band in (ALL_AGES, NO_AGE) else f" for the ages {band_label(band)}"
        if band != NO_AGE:
            _check(reports, whose, "people" if doses.are_shares else f"{people:,.0f} people")
        found[band] = repaired(reports, found[ALL_AGES].start if ALL_AGES in found else None)
    whole = found.pop(ALL_AGES, None) or _summed(found, ages)
    if ages is not None and found and whole.daily[FIRST].iloc[-1] < 0.8 * _summed(found, ages).daily[FIRST].iloc[-1]:
        raise InputError(
            "Its rows for all ages, or with a blank age, hold fewer people than the bands do. If they are people of "
            "unknown age, write their age as unknown."
        )
    whole.notes[:0] = doses.notes
    if 0 < (reached := whole.daily[FIRST].iloc[-1]) < _MIN_PER_PERSON:
        whole.notes.append(f"Only {percent(reached)} of people are ever vaccinated. Check the file's units.")
    return whole, {band: one for band, one in found.items() if band != NO_AGE}


def file_coverage(path: Path, series: CaseSeries, ages: np.ndarray | None, options: DataOptions) -> list[Coverage]:
    """`ages` are the shares of people by year of age, if those are known."""
    doses = doses_in(path, options)
    try:
        whole, bands = _campaigns(doses, series, ages)
    except InputError as error:
        raise InputError(f"Cannot use the vaccinations in {path}: {error}") from None
    return as_coverage(whole, bands, series.last_date, f"Vaccinations from {path.name}.")
