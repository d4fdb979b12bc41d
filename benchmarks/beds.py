"""Forecasts of the people in hospital, one to three weeks ahead, against a simple rival.

    python benchmarks/beds.py FACTS [--set-aside] [--jobs N]

The rival grows the census at 0.8 of its last week's rate. In each set of data, every second region by name
was used in development, and --set-aside scores the others. Italy was set aside whole. FACTS is a folder with
us_hospital_admissions.csv, the US Department of Health's daily admissions and census.
"""

import argparse
import logging
import os
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import epifit
from epifit.forecasting.dispatcher import dispatch, finish
from epifit.ingest.inputs.pool import Pool
from epifit.ingest.selection import open_catalogue
from epifit.plan.forecasts.methods import plan_forecasts
from epifit.settings.fit import FitSettings

MIN_PRESENT, WEEKS = 20, np.arange(1, 4)
CENSUSES = ["occupancy", "icu_occupancy"]


def regions_of(**settings):
    catalogue = open_catalogue(epifit.Settings(**settings))
    return [catalogue.series(one) for one in sorted(catalogue.regions, key=lambda one: one.key) if one.principal]


def data_sets(facts):
    """Each has its regions, its dates and its preset."""
    states = regions_of(source="ctp")
    rows = pd.read_csv(facts / "us_hospital_admissions.csv", parse_dates=["date"], index_col=["state", "date"])
    rows = rows.assign(admissions=rows["admissions_adult"].clip(lower=0).groupby("state").cumsum())
    rows = rows.rename(columns={"inpatients_adult": "occupancy"})[["admissions", "occupancy"]]
    hospitals = [epifit.CaseSeries(one.region, rows.loc[one.region], one.population) for one in states]
    italy = regions_of(
        file=Path(os.environ["EPIFIT_MIRROR"], "agency-files", "dpc-covid19-ita-regioni.csv"),
        column={"occupancy": "totale_ospedalizzati", "icu_occupancy": "terapia_intensiva"}
        | {"cases": "totale_casi", "deaths": "deceduti"},
    )
    in_2020, every = pd.date_range("2020-06-06", "2021-02-13", freq="21D"), {"freq": "21D"}
    return {
        "US states, with cases and deaths": (states, in_2020, "covid-19"),
        "US states, census alone": (
            [replace(one, counts=one.counts[["occupancy"]]) for one in states],
            in_2020[::2],
            "covid-19",
        ),
        "US states, with admissions": (hospitals, pd.date_range("2020-10-10", "2021-06-05", **every), "covid-19"),
        "ERVISS, by the ensemble": (
            regions_of(source="erviss", disease="covid-19-omicron"),
            pd.date_range("2023-07-09", "2023-12-24", freq="14D"),
            "covid-19-omicron",
        ),
        "Italy's regions": (
            [replace(one, population=3e6) for one in italy],  # the file has none, and it hardly matters here
            pd.date_range("2020-04-04", italy[0].last_date - pd.Timedelta(weeks=3), freq="14D"),
            "covid-19",
        ),
    }


def scored(forecast, final):
    for name in (name for name in CENSUSES if name in forecast.paths):
        census = final.counts[name].reindex(forecast.reference_date + pd.to_timedelta(7 * np.arange(-1, 4), "D"))
        (before, now), later = np.log1p(census.iloc[:2]), census.to_numpy()[2:]
        if census.isna().any() or census.iloc[1] < MIN_PRESENT:
            continue
        median, lower, upper = np.quantile(forecast.paths[name][:, :3], [0.5, 0.025, 0.975], axis=0)
        yield {
            "census": name,
            "error": abs(np.log1p(median) - np.log1p(later)).mean(),
            "rival": abs(now + 0.8 * (now - before) * WEEKS - np.log1p(later)).mean(),
            "held": np.mean((lower <= later) & (later <= upper)),
        }


def on_a_day(job):
    regions, chosen, day, disease = job
    logging.disable(logging.WARNING)
    known = [one.between(until=day) for one in regions if one.counts.index[0] < day]
    own = [one for one in known if one.region in chosen]
    pool = Pool(known)
    plans, pool = plan_forecasts(
        own, FitSettings(disease=disease), "auto", lambda: pool.with_history(epifit.Settings())
    )
    rows, final = [], {one.region: one for one in regions}
    for key, item in dispatch(plans, pool, day).items():
        with suppress(epifit.EpifitError):
            rows += scored(finish(item, day), final[key])
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("facts", type=Path)
    parser.add_argument("--set-aside", action="store_true")
    parser.add_argument("--jobs", type=int, default=2)
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    for title, (regions, days, disease) in data_sets(given.facts).items():
        having = [one.region for one in regions if {*CENSUSES} & {*one.reported}]
        chosen = having * given.set_aside if "Italy" in title else having[given.set_aside :: 2]
        with ProcessPoolExecutor(given.jobs) as workers:
            jobs = [(regions, chosen, day, disease) for day in days if chosen]
            table = pd.DataFrame([row for rows in workers.map(on_a_day, jobs) for row in rows])
        for name, rows in table.groupby("census") if len(table) else ():
            print(
                f"{title}, {name}: {len(rows)} forecasts; mean log error {rows['error'].mean():.3f}, the rival's "
                f"{rows['rival'].mean():.3f}; the 95% intervals hold {rows['held'].mean():.0%}.",
                flush=True,
            )


if __name__ == "__main__":
    main()
