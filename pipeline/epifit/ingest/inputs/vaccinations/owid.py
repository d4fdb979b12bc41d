"""Our World in Data's COVID-19 vaccinations: countries, US states, and some countries by age."""

import logging
import os
from functools import cache
from pathlib import Path

import pandas as pd

from epifit.errors import DownloadError, InputError
from epifit.ingest.inputs.ages import ages_of, is_all_of
from epifit.ingest.inputs.place import Place, place_of
from epifit.ingest.inputs.vaccinations.coverage import BOOSTERS, DOSES, FIRST, FULL, as_coverage, repaired
from epifit.ingest.lookup import read_published
from epifit.ingest.places import country_aliases, us_state
from epifit.ingest.registry import SOURCES
from epifit.ingest.releases import addresses
from epifit.ingest.releases.download import RemoteFile, fetch
from epifit.series import CaseSeries, folded
from epifit.settings.ages import Band, age_band, overlapping
from epifit.settings.data import DataOptions
from epifit.settings.sections import Coverage

log = logging.getLogger(__name__)

CREDIT = "Vaccinations from Our World in Data (Mathieu et al. 2021). Licence: CC BY 4.0."
_COLUMNS = {"people_vaccinated": FIRST, "people_fully_vaccinated": FULL, "total_boosters": BOOSTERS}
_BY_AGE = {
    "people_vaccinated_per_hundred": FIRST,
    "people_fully_vaccinated_per_hundred": FULL,
    "people_with_booster_per_hundred": BOOSTERS,
}
_EARLIEST = pd.Timestamp("2020-12-01")  # no mass campaign began before this
_US_COMPLETING = 0.9
_MAX_PER_PERSON = 1.5  # commuters and visitors take some small places past 1
_OWN_FILE = "Give its doses with --vaccinations FILE."


@cache
def _read(
    remote: RemoteFile, folder: Path, urls: tuple[tuple[str, str], ...], _mirror: str | None
) -> pd.DataFrame | DownloadError:
    """The files are frozen, so one request serves every region, and so does one failure."""
    try:
        path, _ = fetch(remote, folder, dict(urls))
    except DownloadError as error:
        return error
    names = _BY_AGE if remote == addresses.VACCINATIONS_BY_AGE else _COLUMNS
    try:
        table = read_published(path, usecols=lambda header: header in {*remote.headers, *names})
        table = table[[*dict.fromkeys([*remote.headers, *table])]].rename(columns=names)
        doses = table.reindex(columns=DOSES).astype(float)
        return table.assign(**doses, date=pd.to_datetime(table["date"], format="%Y-%m-%d")).set_index("date")
    except (ValueError, KeyError):
        return DownloadError(f"{path} is not Our World in Data's file of vaccinations. Replace or delete it.")


def _table(remote: RemoteFile, options: DataOptions) -> pd.DataFrame:
    folder, urls = (options.data / "downloads").absolute(), tuple(options.urls.items())
    if isinstance(table := _read(remote, folder, urls, os.environ.get("EPIFIT_MIRROR")), DownloadError):
        raise DownloadError(str(table).replace("with --file", "with --vaccinations FILE"))
    return table


def _rows(series: CaseSeries, place: Place | None, options: DataOptions) -> pd.DataFrame:
    if place and place.is_state:
        table = _table(addresses.STATE_VACCINATIONS, options)
        states = {name: us_state(name.removesuffix(" State")) for name in table["location"].unique()}
        return table[table["location"].isin([name for name, one in states.items() if one and one.postal == place.code])]
    table = _table(addresses.VACCINATIONS, options)
    codes = table["iso_code"].fillna("")
    if place:
        return table[codes.replace("OWID_KOS", "XKX").isin(country_aliases(place.code))]
    others = table[codes.str.startswith("OWID_")]  # such as Scotland and Europe
    return others[others["location"].map(folded) == folded(series.name.removesuffix(", United Kingdom"))]


def _bands(location: str, options: DataOptions, notes: list[str]) -> dict[Band, pd.DataFrame]:
    try:
        table = _table(addresses.VACCINATIONS_BY_AGE, options)
    except DownloadError as error:
        notes.append(f"Coverage by age is not used. {error}")
        log.warning("%s: %s", location, notes[-1])
        return {}
    groups = {age_band(str(label)): rows for label, rows in table[table["location"] == location].groupby("age_group")}
    given = {band: rows for band, rows in groups.items() if band and rows[[FIRST, FULL]].notna().any(axis=None)}
    found: dict[Band, pd.DataFrame] = {}
    for band in sorted(given, key=lambda band: band[1] - band[0]):  # of two that overlap, the narrower says more
        if band[1] - band[0] < 99 and not overlapping([*found, band]):
            found[band] = given[band][DOSES] / 100
    return found


def owid_coverage(series: CaseSeries, options: DataOptions) -> list[Coverage]:
    place, population = place_of(series), series.known_population()
    rows = _rows(series, place, options)
    if not rows[[FIRST, FULL]].notna().any(axis=None):
        unclear = place is None and series.source not in SOURCES
        naming = " Or name the region in full, after just one country or US state." if unclear else ""
        raise InputError(f"Our World in Data has no vaccinations for {series.name}. {_OWN_FILE}{naming}")
    location, reports = rows["location"].iloc[0], rows[DOSES] / population
    known = ages_of(place, options) if place and series.source not in SOURCES else None
    if (known and not is_all_of(known, series)) or reports[[FIRST, FULL]].max(axis=None) > _MAX_PER_PERSON:
        raise InputError(
            f"{series.name} has {population:,.0f} people here, which is not the population of {location}, so that "
            f"place's vaccinations do not apply. Correct the population. Otherwise: {_OWN_FILE}"
        )
    whole = repaired(reports, _EARLIEST)
    if place and (place.is_state or place.code == "US"):
        whole = whole.with_first_doses_held(_US_COMPLETING)
    given = {} if place and place.is_state else _bands(location, options, whole.notes)
    bands = {band: repaired(reports, whole.start) for band, reports in given.items()}
    return as_coverage(whole, bands, series.last_date, CREDIT)
