"""People by age: looked up for a country or US state, and spread from bands to single years."""

import logging
import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np
import pycountry

from epifit.errors import DownloadError
from epifit.ingest.inputs.place import Place, place_of
from epifit.ingest.lookup import read_published
from epifit.ingest.places import us_state
from epifit.ingest.registry import SOURCES
from epifit.ingest.releases import addresses
from epifit.ingest.releases.download import Patience, fetch
from epifit.series import CaseSeries
from epifit.settings.ages import age_band
from epifit.settings.data import DataOptions
from epifit.settings.sections import OLDEST, KnownAges

log = logging.getLogger(__name__)

_UN = "the UN's World Population Prospects, for 2020"
_CENSUS = "the US Census Bureau's estimates for 2020"
_BRIEF = Patience(attempts=1, timeout=(3.0, 20.0))  # a fit can do without
_MAX_APART = 0.15  # a table's population and that of the place it is named after
_YEARS = np.arange(OLDEST + 1)
# Gompertz's law: mortality doubles every seven years, and most deaths come at about 86.
_SURVIVING = np.exp(-np.exp((_YEARS + 0.5 - 86.0) / 10.0))


def _countries(path: Path) -> dict[str, KnownAges]:
    table, found = read_published(path), {}
    bands = [header for header in table if age_band(header)]
    for number, thousands in zip(table["Country code"], table[bands].to_numpy(float), strict=True):
        if country := pycountry.countries.get(numeric=f"{number:03d}"):
            people = dict(zip(bands, (1000 * thousands).round().tolist(), strict=True))
            name = getattr(country, "common_name", country.name)
            found[country.alpha_2] = KnownAges(place=name, origin=_UN, people=people)
    return found


def _states(path: Path) -> dict[str, KnownAges]:
    table, found = read_published(path, usecols=["NAME", "SEX", "AGE", "POPEST2020_CIV"]), {}
    for name, rows in table[(table["SEX"] == 0) & (table["AGE"] != 999)].sort_values("AGE").groupby("NAME"):
        if state := us_state(name):
            bands = [*map(str, rows["AGE"].iloc[:-1]), f"{rows['AGE'].iloc[-1]}+"]
            people = dict(zip(bands, rows["POPEST2020_CIV"].tolist(), strict=True))
            found[state.postal] = KnownAges(place=state.name, origin=_CENSUS, people=people)
    return found


@cache
def _table(states: bool, folder: Path, urls: tuple[tuple[str, str], ...], mirror: str | None) -> dict[str, KnownAges]:
    """Empty if it cannot be had. That is remembered too, so that only the first region waits."""
    remote, read = (addresses.STATE_AGES, _states) if states else (addresses.COUNTRY_AGES, _countries)
    kept = folder / remote.source / remote.name
    try:
        # The usual address is that of one commit, so a copy never needs refreshing.
        current = kept.exists() and not mirror and f"{remote.source}/{remote.name}" not in dict(urls)
        return read(kept if current else fetch(remote, folder, dict(urls), patience=_BRIEF)[0])
    except (DownloadError, OSError, ValueError, KeyError) as error:
        log.info("Ages are not looked up, since %s could not be read: %s", remote.name, error)
        return {}


def ages_of(place: Place, options: DataOptions) -> KnownAges | None:
    folder, urls = (options.data / "downloads").absolute(), tuple(options.urls.items())
    return _table(place.is_state, folder, urls, os.environ.get("EPIFIT_MIRROR")).get(place.code)


def is_all_of(known: KnownAges, series: CaseSeries) -> bool:
    """A table that is named after a place may count only some of its people."""
    return abs((series.population or 0.0) / sum(known.people.values()) - 1) <= _MAX_APART


def looked_up_ages(series: CaseSeries, options: DataOptions) -> KnownAges | None:
    place = place_of(series)
    known = ages_of(place, options) if place else None
    return known if known and (series.source in SOURCES or is_all_of(known, series)) else None


def people_by_year(bands: Mapping[str, float]) -> np.ndarray:
    """Shares for the ages 0 to `OLDEST`. Each band keeps its own share.

    Within a band, people are the survivors of cohorts whose size changes smoothly from one band to the next.
    """
    number = np.full(OLDEST + 1, -1)  # of each age's band
    for index, label in enumerate(bands):
        first, last = age_band(label) or (0, -1)
        number[first : last + 1] = index
    wanted = np.array([*bands.values()], float) / sum(bands.values())
    held = (number >= 0) & (wanted[number] > 0)
    ages, (used, band) = _YEARS[held], np.unique(number[held], return_inverse=True)
    people, wanted = _SURVIVING[held], wanted[used]
    for _ in range(4):
        sums = np.bincount(band, people)
        centres, change = np.bincount(band, people * ages) / sums, np.log(wanted / sums)
        order = centres.argsort()
        centres, change = centres[order], change[order]
        # Where the old are few, the oldest are fewer still.
        slope = min(np.diff(change)[-1] / np.diff(centres)[-1], 0.0) if len(used) > 1 else 0.0
        people = people * np.exp(np.interp(ages, centres, change) + slope * np.maximum(ages - centres[-1], 0.0))
    shares = np.zeros(OLDEST + 1)
    shares[held] = people * (wanted / np.bincount(band, people))[band]
    return shares


def median_age(bands: Mapping[str, float]) -> float:
    younger = np.concatenate([[0.0], people_by_year(bands).cumsum()])
    return float(np.interp(0.5, younger, np.arange(OLDEST + 2)))
