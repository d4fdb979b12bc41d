"""AMELAG: virus in German wastewater, as a weekly mean over the treatment plants."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from epifit.ingest.catalogue import Catalogue, Region
from epifit.ingest.lookup import country_populations, read_lookup, read_published
from epifit.ingest.places import country_aliases
from epifit.ingest.releases import addresses
from epifit.ingest.source import Source

_NATION, _CODE = "Germany", "DE"


def _read(virus: str, paths: list[Path]) -> Catalogue:
    """`viruslast` is as measured. The smoothed `vorhersage` would pass its own trend off as data."""
    rows = read_published(paths[0], sep="\t").query("typ == @virus")
    measured = pd.to_numeric(rows["viruslast"].replace("NA", None))
    table = pd.DataFrame({"region": _NATION, "date": pd.to_datetime(rows["datum"]), "wastewater": measured})
    population = country_populations(read_lookup(*paths[1:])).get(_CODE)
    note = (
        f"Wastewater is {virus} in gene copies a litre, as a mean over plants that change from week to week. "
        "AMELAG counts a sample below its limit of quantification as half of that limit."
    )
    region = Region(_NATION, _NATION, population, (*country_aliases(_CODE), "Deutschland"))
    return Catalogue(table.dropna(), [region], notes=[note])


_AMELAG = Source(
    "amelag",
    "Germany, weekly virus in wastewater: COVID-19, or --disease influenza or rsv",
    "Robert Koch Institute and the German Environment Agency; population from JHU CSSE",
    "CC BY 4.0",
    (addresses.AMELAG,),
    partial(_read, "SARS-CoV-2"),
    optional=(addresses.JHU_LOOKUP,),
    live=True,
    disease="covid-19-omicron",
    northern=True,
)
AMELAG = replace(
    _AMELAG,
    variants=(
        replace(_AMELAG, read=partial(_read, "Influenza A+B"), disease="influenza", variant="influenza"),
        # The sum of two assays. "RSV A/B" is one assay at other plants, and began later.
        replace(_AMELAG, read=partial(_read, "RSV A+B"), disease="rsv", variant="rsv"),
    ),
)
