"""ECDC's European Respiratory Virus Surveillance Summary: admissions, inpatients, deaths and consultations."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from epifit.calendar import iso_week_ends
from epifit.ingest.catalogue import Catalogue, Region
from epifit.ingest.lookup import country_populations, read_lookup, read_published
from epifit.ingest.places import country_aliases, country_codes
from epifit.ingest.releases import addresses
from epifit.ingest.source import Source, dispensable

_SIGNALS = {"hospitaladmissions": "admissions", "deaths": "deaths", "hospitalinpatients": "occupancy"}
_RATES = "consultations"
# These countries' rates are of consultations for any cause, and are published per this many of them.
_PER_CONSULTATIONS = {"Cyprus": 100, "Luxembourg": 100, "Malta": 100, "Finland": 100_000}


def _region(name: str, populations: Mapping[str, float]) -> Region:
    code = next(iter(country_codes(name)), None)
    return (
        Region(name, name, populations.get(code), country_aliases(code))
        if code
        else Region(name, name, principal=False)
    )


def _severity(pathogen: str, path: Path, populations: Mapping[str, float]) -> Catalogue:
    rows = read_published(path).query("pathogen == @pathogen")
    unread, rows = tuple(sorted(set(rows["indicator"]) - _SIGNALS.keys())), rows[rows["indicator"].isin(_SIGNALS)]
    keys = ["countryname", "yearweek", "indicator"]
    # Where a pathogen's types have rows beside its own, they are its parts. So are ages, beside their total.
    for whole in (rows["pathogentype"] == pathogen, rows["age"] == "total"):
        whole = whole[rows.index]
        rows = rows[whole | ~whole.groupby([rows[key] for key in keys]).transform("any")]
    # A repeated row stays one, for the check of the release to find.
    rows = rows.assign(copy=rows.groupby([*keys, "pathogentype", "age"]).cumcount(), value=pd.to_numeric(rows["value"]))
    table = rows.groupby([*keys, "copy"])["value"].sum(min_count=1).astype(float).unstack("indicator").reset_index()
    table = table.rename(columns={"countryname": "region"} | _SIGNALS).assign(date=iso_week_ends(table["yearweek"]))
    regions = [_region(name, populations) for name in sorted(set(table["region"]))]
    return Catalogue(table.drop(columns=["yearweek", "copy"]).rename_axis(columns=None), regions, unread=unread)


def _rate_note(country: str, illness: str) -> str:
    per = _PER_CONSULTATIONS.get(country)
    note = f"Consultations are those for {illness}, per 100,000 {'consultations, not people' if per else 'people'}."
    return f"{note} ERVISS gives them per 100, and they are multiplied by 1,000." if per == 100 else note


def _rates(pathogen: str, path: Path, populations: Mapping[str, float], counts_end: pd.Timestamp) -> Catalogue:
    """Influenza makes the peaks of influenza-like illness. No rate follows the other two viruses as closely."""
    influenza = pathogen == "Influenza"
    indicator, illness = ("ILI", "influenza-like illness") if influenza else ("ARI", "acute respiratory infection")
    rows = read_published(path)
    rows = rows[(rows["indicator"] == f"{indicator}consultationrate") & (rows["age"] == "total")]
    scale = 100_000 / rows["countryname"].map(_PER_CONSULTATIONS).fillna(100_000)
    rates = (pd.to_numeric(rows["value"]) * scale).round(6)
    table = pd.DataFrame({"region": rows["countryname"], "date": iso_week_ends(rows["yearweek"]), _RATES: rates})
    regions = [
        _region(name, populations).with_repairs([_rate_note(name, illness)], principal=influenza)
        for name in sorted(set(table["region"]))
    ]
    if influenza:
        return Catalogue(table, regions)
    # A signal that is fitted only on request must not make the counts seem to have stopped.
    doubt = f"they are for any {illness}, and most of those are not {pathogen}"
    return Catalogue(table[table["date"] <= counts_end], regions, doubtful={_RATES: doubt})


def _read(pathogen: str, paths: list[Path]) -> Catalogue:
    others = {path.name: path for path in paths[1:]}
    populations = country_populations(read_lookup(others.get(addresses.JHU_LOOKUP.name)))
    found = _severity(pathogen, paths[0], populations)
    if path := others.get(addresses.ERVISS_RATES.name):
        with dispensable(_RATES, path, found):
            found.companions[_RATES] = _rates(pathogen, path, populations, found.last_date)
    return found


_ERVISS = Source(
    "erviss",
    "EU and EEA countries, weekly admissions, deaths and consultations: influenza, or --disease rsv or "
    "covid-19-omicron",
    "European Centre for Disease Prevention and Control; populations from JHU CSSE",
    "EUPL-1.2",
    (addresses.ERVISS,),
    partial(_read, "Influenza"),
    optional=(addresses.ERVISS_RATES, addresses.JHU_LOOKUP),
    live=True,
    weekly_counts=("admissions", "deaths"),
    disease="influenza",
    northern=True,
    days_to_release=5,
)
ERVISS = replace(
    _ERVISS,
    variants=(
        replace(_ERVISS, read=partial(_read, "SARS-CoV-2"), disease="covid-19-omicron", variant="covid-19"),
        replace(_ERVISS, read=partial(_read, "RSV"), disease="rsv", variant="rsv"),
    ),
)
