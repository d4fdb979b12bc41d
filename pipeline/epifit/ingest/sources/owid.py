"""Our World in Data: countries and aggregates, in its current layout or its older one."""

from pathlib import Path

from epifit.ingest.catalogue import Catalogue, Region
from epifit.ingest.lookup import read_columns
from epifit.ingest.places import country_aliases
from epifit.ingest.releases import addresses
from epifit.ingest.source import Source

_NAMES = {
    "country": "region",
    "location": "region",
    "code": "code",
    "iso_code": "code",
    "date": "date",
    "total_cases": "cases",
    "total_deaths": "deaths",
    "total_tests": "tests",
    "hosp_patients": "occupancy",
    "icu_patients": "icu_occupancy",
    "population": "population",
    "median_age": "median_age",
}


def _read(paths: list[Path]) -> Catalogue:
    table, unread = read_columns(paths[0], _NAMES, parse_dates=["date"])
    regions, skipped = [], {}
    places = table.groupby("region").last().reindex(columns=["code", "population", "median_age"])
    for row in places.fillna({"code": "", "population": 0, "median_age": 0}).itertuples():
        code = row.code.replace("OWID_KOS", "XKX")
        if not row.population:
            skipped[row.Index] = "it has no population"
        elif code and not code.startswith("OWID_"):
            regions.append(
                Region(
                    row.Index,
                    row.Index,
                    row.population,
                    (row.code, *country_aliases(code)),
                    median_age=row.median_age or None,
                )
            )
        else:
            note = "This is an aggregate or a part of a country, so --all leaves it out."
            regions.append(Region(row.Index, row.Index, row.population, (row.code,), (note,), principal=False))
    return Catalogue(table.drop(columns=list(places), errors="ignore"), regions, skipped, unread=unread)


OWID = Source("owid", "countries and aggregates", "Our World in Data", "CC BY 4.0", (addresses.OWID,), _read, live=True)
