"""The seasons on which forecasts are scored, each as rounds of what was known at the time. Needs EPIFIT_MIRROR."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import pandas as pd

import epifit
from epifit.calendar import DAY, WEEK
from epifit.commands.jobs.rounds import Round, rounds_on
from epifit.ingest.inputs.history import read_history
from epifit.ingest.inputs.pool import Pool
from epifit.ingest.lookup import country_populations, read_lookup, state_populations
from epifit.ingest.places import us_state
from epifit.ingest.releases.editions import open_editions
from epifit.publication import Publication

MIRROR = Path(os.environ["EPIFIT_MIRROR"])
HUBS = MIRROR.parent / "hubs"
Rounds = tuple[dict[str, epifit.CaseSeries], Iterator[Round]]  # each region's final series too


@dataclass(frozen=True)
class Season:
    read: Callable[[pd.DatetimeIndex], Rounds]
    disease: str
    first: str  # the last week of data in the first round
    last: str
    every: int = 1  # weeks
    set_aside: bool = False
    hub: str = ""  # whose baseline and truth it is scored with

    def rounds(self) -> Rounds:
        return self.read(pd.date_range(self.first, self.last, freq=self.every * WEEK))


def _source(name: str, days: pd.DatetimeIndex) -> Rounds:
    settings = epifit.Settings(source=name, all=True)
    editions = open_editions(settings)
    catalogue, history = editions.catalogue(None), read_history(settings, name)
    catalogue.publication = replace(catalogue.publication, live=False)
    final = [catalogue.series(region) for region in catalogue.regions if region.principal]
    rounds = (
        one
        for day in days
        for one in rounds_on(pd.DatetimeIndex([day]), final, catalogue, editions, history, settings, [])
    )
    return {one.region: one for one in final}, rounds


def _series(table: pd.DataFrame, signal: str, populations: dict[str, float]) -> list[epifit.CaseSeries]:
    table = table.cumsum() if signal == "admissions" else table
    return [
        epifit.CaseSeries(
            key, values.dropna().to_frame(signal), populations[key], publication=Publication(northern=True)
        )
        for key, values in table.items()
        if values.count() and key in populations
    ]


def _tables(
    known: Callable[[pd.Timestamp], pd.DataFrame], final: pd.DataFrame, signal: str, days: pd.DatetimeIndex
) -> Rounds:
    """`known` gives the table over (week, region) as it stood after a week."""
    lookup = read_lookup(MIRROR / "jhu" / "UID_ISO_FIPS_LookUp_Table.csv")
    populations = country_populations(lookup) if signal == "consultations" else state_populations(lookup)
    history = read_history(epifit.Settings(), "")

    def rounds() -> Iterator[Round]:
        for day in days:
            regions = _series(table := known(day), signal, populations)
            yield Round(day, table.index[-1], regions, None, Pool(regions, history=history.until(day)))

    return {one.region: one for one in _series(final, signal, populations)}, rounds()


def _by_state(table: pd.DataFrame) -> pd.DataFrame:
    states = {word: state.postal for word in table if (state := us_state(word)) and not state.territory}
    return table[list(states)].rename(columns=states)


def _ilinet(days: pd.DatetimeIndex) -> Rounds:
    rows = pd.read_csv(MIRROR / "history" / "ilinet_state.csv", low_memory=False, parse_dates=["week_start"])
    shares = _by_state(rows.pivot_table(index="week_start", columns="region", values="unweighted_ili")) / 100
    shares = shares.where(shares > 0).set_axis(shares.index + 6 * DAY)
    return _tables(lambda day: shares[:day], shares, "visits", days)


def _earlier_covid(days: pd.DatetimeIndex) -> Rounds:
    counts = _by_state(read_history(epifit.Settings(), "covidhub").admissions)[:"2024-04-30"]
    return _tables(lambda day: counts[:day], counts, "admissions", days)


def _respicast(days: pd.DatetimeIndex) -> Rounds:
    rows = pd.read_parquet(HUBS / "respicast" / "ili_releases.parquet").sort_values("as_of")
    rows = rows.assign(week=pd.to_datetime(rows["truth_date"]), as_of=pd.to_datetime(rows["as_of"]))

    def known(day: pd.Timestamp) -> pd.DataFrame:
        """A round closes ten days after its last week. Before the first release, there are only late values."""
        out = rows[rows["as_of"] <= max(day + 10 * DAY, rows["as_of"].min())]
        return out.pivot_table(index="week", columns="location", values="value", aggfunc="last")[:day]

    return _tables(known, known(rows["as_of"].max()), "consultations", days)


_FLUSIGHT, _GERMANY = partial(_source, "flusight"), partial(_source, "rki-influenza")
_COVID_HUB = partial(_source, "covidhub")
SEASONS = {
    "influenza 2022-23": Season(_FLUSIGHT, "influenza", "2022-10-15", "2023-05-13"),
    "influenza 2023-24": Season(_FLUSIGHT, "influenza", "2023-10-07", "2024-04-27", hub="flusight"),
    "influenza 2024-25": Season(_FLUSIGHT, "influenza", "2024-11-16", "2025-05-24", hub="flusight"),
    "COVID-19 2022-23": Season(_earlier_covid, "covid-19-omicron", "2022-10-15", "2023-04-29", 3),
    "COVID-19 2023-24": Season(_earlier_covid, "covid-19-omicron", "2023-10-14", "2024-03-30", 3, set_aside=True),
    "COVID-19 2024-25": Season(_COVID_HUB, "covid-19-omicron", "2024-11-16", "2025-05-24", hub="covidhub"),
    "RSV 2024-25": Season(partial(_source, "rsvhub"), "rsv", "2024-11-23", "2025-04-26", 2),
    "ILINet 2014-15": Season(_ilinet, "influenza", "2014-10-25", "2015-04-20", 3),
    "ILINet 2015-16": Season(_ilinet, "influenza", "2015-10-24", "2016-04-20", 3, set_aside=True),
    "ILINet 2016-17": Season(_ilinet, "influenza", "2016-10-29", "2017-04-20", 3),
    "ILINet 2017-18": Season(_ilinet, "influenza", "2017-10-28", "2018-04-20", 3, set_aside=True),
    "ILINet 2018-19": Season(_ilinet, "influenza", "2018-10-27", "2019-04-20", 3),
    "ILINet 2022-23": Season(_ilinet, "influenza", "2022-10-22", "2023-04-20", 3, set_aside=True),
    "Germany 2022-23": Season(_GERMANY, "influenza", "2022-10-16", "2023-04-30", 3),
    "Germany 2023-24": Season(_GERMANY, "influenza", "2023-10-15", "2024-04-28", 3),
    "Germany 2024-25": Season(_GERMANY, "influenza", "2024-10-13", "2025-04-27", 2, set_aside=True),
    "Germany 2025-26": Season(_GERMANY, "influenza", "2025-10-12", "2026-04-26", 2, set_aside=True),
    "RespiCast 2023-24": Season(_respicast, "influenza", "2023-10-15", "2024-04-10", 3),
    "RespiCast 2024-25": Season(_respicast, "influenza", "2024-10-13", "2025-04-06", set_aside=True, hub="respicast"),
}  # fmt: skip
