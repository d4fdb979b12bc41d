"""ECDC's European Respiratory Virus Surveillance Summary: admissions, inpatients, deaths and consultations."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

import pandas as pd

from epifit.calendar import ISO, WEEK, iso_week_ends
from epifit.ingest.catalogue import Catalogue, Region
from epifit.ingest.lookup import country_populations, read_lookup, read_published
from epifit.ingest.places import country_aliases, country_codes
from epifit.ingest.releases import addresses
from epifit.ingest.releases.download import RemoteFile
from epifit.ingest.source import COUNTS, Snapshots, Source, dispensable

_SIGNALS = {
    "hospitaladmissions": "admissions",
    "deaths": "deaths",
    "hospitalinpatients": "occupancy",
    "ICUinpatients": "icu_occupancy",
}
_WEEKLY, _RATES, _INFLUENZA = ("admissions", "deaths"), "consultations", "Influenza"
_FIRST_SNAPSHOT = date(2023, 11, 24)
_SMALL = 6  # above a mean of this, a Poisson count is 0 in fewer than one week in 400
_LATE = 2 * WEEK  # the newest weeks may be missing only because they are late
_ZEROS = (
    "ERVISS has no row for most counts of 0. Unless a country writes its zeros, a missing week among counts of about "
    f"{_SMALL} or fewer is taken as 0."
)
# These countries' rates are of consultations for any cause, and are published per this many of them.
_PER_CONSULTATIONS = {"Cyprus": 100, "Luxembourg": 100, "Malta": 100, "Finland": 100_000}


def _region(name: str, populations: Mapping[str, float]) -> Region:
    code = next(iter(country_codes(name)), None)
    return (
        Region(name, name, populations.get(code), country_aliases(code))
        if code
        else Region(name, name, principal=False)
    )


def _with_zeros(counts: pd.Series, reported_until: pd.Timestamp) -> pd.Series:
    """One country's weeks of one indicator. Most countries have no row for a week with a count of 0.

    So a missing week among small counts is a 0, unless the country writes its zeros. After the last count that holds
    only while the country goes on reporting that indicator for other viruses.
    """
    if (counts == 0).any() or counts.index.has_duplicates:
        return counts
    weeks = counts.reindex(ISO.ends(counts.index.min(), max(counts.index.max(), reported_until - _LATE)))
    before = weeks.ffill()
    around = (before + weeks.bfill().fillna(before)) / 2
    return weeks.mask(weeks.isna() & (around <= _SMALL), 0.0).dropna()


def _counts(pathogen: str, rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows[rows["indicator"].isin(_SIGNALS)]
    reported_until = rows.groupby(["countryname", "indicator"])["yearweek"].max()
    rows, keys = rows[rows["pathogen"] == pathogen], ["countryname", "indicator", "yearweek"]
    # Where a pathogen's types have rows beside its own, they are its parts. So are ages, beside their total.
    for whole in (rows["pathogentype"] == pathogen, rows["age"] == "total"):
        whole = whole[rows.index]
        rows = rows[whole | ~whole.groupby([rows[key] for key in keys]).transform("any")]
    # A repeated row stays one, for the check of the release to find.
    rows = rows.assign(copy=rows.groupby([*keys, "pathogentype", "age"]).cumcount(), value=pd.to_numeric(rows["value"]))
    sums = rows.groupby([*keys, "copy"])["value"].sum(min_count=1).astype(float).reset_index()
    sums, last_weeks, parts = sums.set_index(iso_week_ends(sums["yearweek"])), iso_week_ends(reported_until), []
    for (country, indicator), own in sums.groupby(["countryname", "indicator"]):
        signal, values = _SIGNALS[indicator], own["value"]
        if signal in _WEEKLY and values.notna().all():
            values = _with_zeros(values, last_weeks[country, indicator])
        parts.append(pd.DataFrame({"region": country, "date": values.index, "signal": signal, "value": values.array}))
    if not parts:
        raise ValueError(f"it has no counts of {pathogen}")
    table = pd.concat(parts, ignore_index=True)
    table["copy"] = table.groupby(["region", "date", "signal"]).cumcount()
    table = table.pivot(index=["region", "date", "copy"], columns="signal", values="value")
    return table.reset_index().drop(columns="copy").rename_axis(columns=None)


def _severity(pathogen: str, path: Path, populations: Mapping[str, float]) -> Catalogue:
    rows = read_published(path)
    table = _counts(pathogen, rows)
    regions = [_region(name, populations).with_repairs([_ZEROS]) for name in sorted(set(table["region"]))]
    unread = set(rows["indicator"][rows["pathogen"] == pathogen]) - _SIGNALS.keys()
    return Catalogue(table, regions, unread=tuple(sorted(unread)))


def _rate_note(country: str, illness: str) -> str:
    per = _PER_CONSULTATIONS.get(country)
    note = f"Consultations are those for {illness}, per 100,000 {'consultations, not people' if per else 'people'}."
    return f"{note} ERVISS gives them per 100, and they are multiplied by 1,000." if per == 100 else note


def _rate_table(pathogen: str, path: Path) -> pd.DataFrame:
    """Influenza makes the peaks of influenza-like illness. No rate follows the other two viruses as closely."""
    rows, indicator = read_published(path), "ILI" if pathogen == _INFLUENZA else "ARI"
    rows = rows[(rows["indicator"] == f"{indicator}consultationrate") & (rows["age"] == "total")]
    scale = 100_000 / rows["countryname"].map(_PER_CONSULTATIONS).fillna(100_000)
    rates = (pd.to_numeric(rows["value"]) * scale).round(6)
    return pd.DataFrame({"region": rows["countryname"], "date": iso_week_ends(rows["yearweek"]), _RATES: rates})


def _rates(pathogen: str, path: Path, populations: Mapping[str, float], counts_end: pd.Timestamp) -> Catalogue:
    table, influenza = _rate_table(pathogen, path), pathogen == _INFLUENZA
    illness = "influenza-like illness" if influenza else "acute respiratory infection"
    regions = [
        _region(name, populations).with_repairs([_rate_note(name, illness)], principal=influenza)
        for name in sorted(set(table["region"]))
    ]
    if influenza:
        return Catalogue(table, regions)
    # A signal that is fitted only on request must not make the counts seem to have stopped.
    why_not = f"they are for any {illness}, and most of those are not {pathogen}"
    return Catalogue(table[table["date"] <= counts_end], regions, doubtful={_RATES: why_not})


def _read(pathogen: str, paths: list[Path]) -> Catalogue:
    others = {path.name: path for path in paths[1:]}
    populations = country_populations(read_lookup(others.get(addresses.JHU_LOOKUP.name)))
    found = _severity(pathogen, paths[0], populations)
    if path := others.get(addresses.ERVISS_RATES.name):
        with dispensable(_RATES, path, found):
            found.companions[_RATES] = _rates(pathogen, path, populations, found.last_date)
    return found


def _source(pathogen: str, disease: str, variant: str = "") -> Source:
    def snapshots(newest: RemoteFile, read: Callable[[Path], pd.DataFrame]) -> Snapshots:
        return Snapshots(_FIRST_SNAPSHOT, partial(addresses.erviss_snapshot, newest), read)

    return Source(
        "erviss",
        "EU and EEA countries, weekly admissions, deaths and consultations: influenza, or --disease rsv or "
        "covid-19-omicron",
        "European Centre for Disease Prevention and Control; populations from JHU CSSE",
        "EUPL-1.2",
        (addresses.ERVISS,),
        partial(_read, pathogen),
        optional=(addresses.ERVISS_RATES, addresses.JHU_LOOKUP),
        snapshots={
            COUNTS: snapshots(addresses.ERVISS, lambda path: _counts(pathogen, read_published(path))),
            _RATES: snapshots(addresses.ERVISS_RATES, partial(_rate_table, pathogen)),
        },
        live=True,
        weekly_counts=_WEEKLY,
        disease=disease,
        northern=True,
        days_to_release=5,
        variant=variant,
    )


ERVISS = replace(
    _source(_INFLUENZA, "influenza"),
    variants=(_source("SARS-CoV-2", "covid-19-omicron", "covid-19"), _source("RSV", "rsv", "rsv")),
)
