"""The COVID Tracking Project: US states, to March 2021."""

from dataclasses import replace
from pathlib import Path

from epifit.ingest.catalogue import Catalogue
from epifit.ingest.lookup import read_columns, read_lookup, state_catalogue
from epifit.ingest.releases import addresses
from epifit.ingest.source import Source

COLUMNS = {
    "state": "region",
    "date": "date",
    "positive": "cases",
    "death": "deaths",
    "recovered": "recovered",
    "hospitalizedCumulative": "admissions",
    "totalTestResults": "tests",
    "hospitalizedCurrently": "occupancy",
    "inIcuCurrently": "icu_occupancy",
}
DOUBTFUL = {
    "admissions": "many states took it from case interviews, so it comes late, in batches and ever less complete"
}


def _read(paths: list[Path]) -> Catalogue:
    table, unread = read_columns(paths[0], COLUMNS, parse_dates=["date"])
    return replace(state_catalogue(table, read_lookup(*paths[1:])), unread=unread, doubtful=DOUBTFUL)


CTP = Source(
    "ctp",
    "US states and territories, to March 2021",
    "The COVID Tracking Project at The Atlantic; populations from JHU CSSE",
    "quoted both as CC BY 4.0 and as CC BY-NC 4.0",
    (addresses.CTP,),
    _read,
    optional=(addresses.JHU_LOOKUP,),
)
