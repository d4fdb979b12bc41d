"""The COVID Tracking Project: US states, to March 2021."""

from pathlib import Path

from epifit.ingest import addresses
from epifit.ingest.catalogue import Catalogue
from epifit.ingest.lookup import read_lookup, read_published, state_catalogue
from epifit.ingest.source import Source

COLUMNS = {"state": "region", "date": "date", "positive": "cases", "death": "deaths", "recovered": "recovered"}


def _read(paths: list[Path]) -> Catalogue:
    table = read_published(paths[0], usecols=list(COLUMNS), parse_dates=["date"]).rename(columns=COLUMNS)
    return state_catalogue(table, read_lookup(*paths[1:]))


CTP = Source(
    "ctp",
    "US states and territories, to March 2021",
    "The COVID Tracking Project at The Atlantic; populations from JHU CSSE",
    "quoted both as CC BY 4.0 and as CC BY-NC 4.0",
    (addresses.CTP,),
    _read,
    wants_lookup=True,
)
