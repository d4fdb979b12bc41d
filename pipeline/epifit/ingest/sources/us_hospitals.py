"""Weekly admissions and emergency visits from the CDC's three forecast hubs, and admissions from NHSN."""

import json
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

import pandas as pd

from epifit.errors import DownloadError
from epifit.ingest.catalogue import Catalogue, Region
from epifit.ingest.lookup import country_populations, read_lookup, read_published, state_populations
from epifit.ingest.places import us_state
from epifit.ingest.releases import addresses
from epifit.ingest.releases.published import read_hub_table
from epifit.ingest.source import RELEASE, Source, dispensable
from epifit.series import OCCUPANCY
from epifit.settings.sections import OLDEST

NATION, _VISITS = "US", "visits"
_CHILDREN, _OLD = "admissions of children", "admissions of the old"
_VOLUNTARY = date(2024, 5, 1), date(2024, 10, 31)
_RSV_VOLUNTARY = date(2020, 1, 1), _VOLUNTARY[1]
_INFLUENZA_VOLUNTARY = date(2020, 1, 1), date(2022, 2, 1)
_DAYS_TO_RELEASE = pd.Timedelta(days=4)  # from a week's Saturday to the Wednesday after


def _key(word: str) -> str | None:
    state = us_state(word)
    return NATION if word in (NATION, "USA") else state and state.postal


def _region(key: str, population: float | None) -> Region:
    if state := us_state(key):
        return Region(key, state.name, population, state.aliases, principal=not state.territory)
    return Region(NATION, "United States", population, ("USA", "national"), principal=False)


def _populations(path: Path) -> dict[str, float]:
    table = read_published(path, dtype={"location": str})
    return {key: size for word, size in zip(table["location"], table["population"], strict=True) if (key := _key(word))}


def _hub_table(path: Path) -> pd.DataFrame:
    table = read_hub_table(path).to_pandas(date_as_object=False, ignore_metadata=True)
    return table.rename(columns={"target_end_date": "date", "observation": "value"})


def _signal(table: pd.DataFrame, target: str, signal: str) -> pd.DataFrame:
    table = table[table["target"] == target] if "target" in table else table
    found = pd.DataFrame(
        {
            "region": table["location"].astype("category").map(_key).astype("str"),
            "date": pd.to_datetime(table["date"]),
            signal: table["value"].astype(float),
        }
    )
    if RELEASE in table and len(table):
        # Some releases are labelled with their last week's Saturday, when nobody could have had them.
        labels = pd.to_datetime(table[RELEASE])
        earliest = found["date"].groupby(labels).transform("max") + _DAYS_TO_RELEASE
        days = pd.DataFrame({"label": labels, "day": labels.clip(lower=earliest)})
        found[RELEASE] = days["day"]
        found = found[days["label"] == days.groupby("day")["label"].transform("max")]
    return found


def _visits(table: pd.DataFrame, noun: str) -> pd.DataFrame:
    found = _signal(table, f"wk inc {noun} prop ed visits", _VISITS)
    if not found[_VISITS].dropna().between(0, 1).all():
        raise ValueError("its shares are not all between 0 and 1")
    return found


def _read_hub(noun: str, paths: list[Path]) -> Catalogue:
    visits_file = next((path for path in paths if path.name == addresses.FLUSIGHT_VISITS.name), None)
    if not (tables := {path: _hub_table(path) for path in paths[1:] if path != visits_file}):
        raise DownloadError("None of the hub's files of admissions could be had.")
    regions = [_region(*item) for item in sorted(_populations(paths[0]).items())]

    def catalogue(parts: list[pd.DataFrame]) -> Catalogue:
        table = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
        return Catalogue(table[table["region"].isin([region.key for region in regions])], regions)

    found, visits = catalogue([_signal(table, f"wk inc {noun} hosp", "admissions") for table in tables.values()]), []
    for path in filter(None, [*(path for path, table in tables.items() if "target" in table), visits_file]):
        with dispensable(_VISITS, path, found):
            visits.append(_visits(tables[path] if path in tables else _hub_table(path), noun))
    if any(map(len, visits)):
        found.companions[_VISITS] = catalogue(visits)
    return found


def _read_nhsn(virus: str, paths: list[Path]) -> Catalogue:
    """Socrata writes numbers as text, and leaves out the keys of blanks."""
    rows = pd.DataFrame(json.loads(paths[0].read_bytes()))
    fields = [field.format(virus) for field in (*addresses.NHSN_ADMISSIONS, *addresses.NHSN_CENSUSES)]
    numbers = rows[fields[:1]].join(rows.reindex(columns=fields[1:])).apply(pd.to_numeric).astype(float)
    admissions, children, old, oldest, *censuses = (numbers[field] for field in fields)
    further = {_CHILDREN: children, _OLD: old + oldest} | dict(
        zip(addresses.NHSN_CENSUSES.values(), censuses, strict=True)
    )
    table = pd.DataFrame(
        {
            "region": rows["jurisdiction"].map(_key),
            "date": pd.to_datetime(rows["weekendingdate"].str[:10]),
            "admissions": admissions,
        }
        | {name: values for name, values in further.items() if values.notna().any()}
    )
    others = {path.name: path for path in paths[1:]}
    lookup = read_lookup(others.get(addresses.JHU_LOOKUP.name))
    populations = state_populations(lookup) | {NATION: country_populations(lookup).get(NATION)}
    populations |= _populations(others["locations.csv"]) if "locations.csv" in others else {}
    skipped = dict.fromkeys(rows["jurisdiction"][table["region"].isna()], "it is a group of states")
    table = table.dropna(subset="region")
    regions = [_region(key, populations.get(key)) for key in sorted(set(table["region"]))]
    return Catalogue(table, regions, skipped, doubtful={OCCUPANCY: "it is used to forecast beds"})


def _hub(name: str, title: str, noun: str, disease: str, licence: str) -> Source:
    """FluSight has its newest release in a file of its own, and either of its files will do."""
    locations, flusight = addresses.HUB_LOCATIONS[name], name == "flusight"
    return Source(
        name,
        f"US states, weekly {title} admissions and share of emergency visits, with earlier releases",
        f"CDC's National Healthcare Safety Network and National Syndromic Surveillance Program, through its {title} "
        "forecast hub",
        licence,
        (locations,) if flusight else (locations, addresses.HUB_RELEASES[name]),
        partial(_read_hub, noun),
        optional=(addresses.FLUSIGHT_NEWEST, addresses.FLUSIGHT_VISITS) if flusight else (),
        published=addresses.FLUSIGHT_RELEASES if flusight else (),
        live=True,
        weekly_counts=("admissions",),
        disease=disease,
        northern=True,
        follows_ilinet=True,
        voluntary=_RSV_VOLUNTARY if disease == "rsv" else _VOLUNTARY,
    )


FLUSIGHT = _hub("flusight", "influenza", "flu", "influenza", "MIT; CDC's data are public domain")
COVID_HUB = _hub("covidhub", "COVID-19", "covid", "covid-19-omicron", "Apache-2.0")
RSV_HUB = _hub("rsvhub", "RSV", "rsv", "rsv", "Apache-2.0")

_NHSN = Source(
    "nhsn",
    "US states, weekly admissions, all year: influenza, or --disease rsv or covid-19-omicron",
    "CDC's National Healthcare Safety Network",
    "public domain",
    (addresses.NHSN,),
    partial(_read_nhsn, "flu"),
    optional=(addresses.HUB_LOCATIONS["flusight"], addresses.JHU_LOOKUP),
    live=True,
    weekly_counts=("admissions",),
    age_columns={_CHILDREN: (0, 17), _OLD: (65, OLDEST)},
    disease="influenza",
    northern=True,
    follows_ilinet=True,
    voluntary=_VOLUNTARY,
)
NHSN = replace(
    _NHSN,
    voluntary_before=_INFLUENZA_VOLUNTARY,
    variants=(
        replace(_NHSN, read=partial(_read_nhsn, "c19"), disease="covid-19-omicron", variant="covid-19"),
        replace(
            _NHSN,
            read=partial(_read_nhsn, "rsv"),
            disease="rsv",
            variant="rsv",
            voluntary=_RSV_VOLUNTARY,
        ),
    ),
)
