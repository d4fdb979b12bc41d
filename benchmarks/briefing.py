"""A replay of the briefings of 2024-25 for the 50 states and DC, from the three hubs' releases.

    python benchmarks/briefing.py [--every 2] [--jobs N]

The sum of admissions is scored against the newest releases. The rival repeats the sum's last week, with the spread of
its past weekly changes.
"""

import argparse
import logging
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import epifit
from epifit.commands.brief import begun_forecasts
from epifit.commands.jobs.briefing import forecasts_and_total
from epifit.commands.jobs.viruses import HUBS
from epifit.forecasting.scoring import QUANTILES, baseline, scores, summarise_scores
from epifit.progress import silent


def scored_on(job):
    day, truth = job
    logging.disable(logging.WARNING)
    tables, rng = [], np.random.default_rng(0)
    for region, viruses in begun_forecasts(epifit.Settings(all=True, as_of=day, jobs=1), silent)[0].items():
        forecasts, total, left_out = forecasts_and_total(viruses)
        if left_out:
            continue
        observed = truth[region].reindex(total.ahead.columns).to_numpy()
        past = sum(one.reported("admissions") for one in forecasts.values()).dropna().to_numpy()
        ours = scores(np.quantile(total.ahead, QUANTILES, axis=0).T, observed)
        theirs = {f"baseline_{name}": values for name, values in scores(baseline(past, rng), observed).items()}
        tables.append(pd.DataFrame({"day": day, "observed": observed} | ours | theirs).dropna())
    return tables


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--every", type=int, default=2, help="weeks")
    parser.add_argument("--jobs", type=int, default=2)
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    newest = [epifit.ingest_regions(epifit.Settings(source=hub, all=True), save=False) for hub in HUBS.values()]
    truth = {region: sum(own[region].counts["admissions"].diff() for own in newest) for region in newest[0]}
    days = pd.date_range("2024-12-04", "2025-05-28", freq=f"{7 * given.every}D").date
    with ProcessPoolExecutor(given.jobs) as workers:
        table = pd.concat(one for tables in workers.map(scored_on, [(day, truth) for day in days]) for one in tables)
    for name, rows in (*table.groupby("day"), ("All", table)):
        found = summarise_scores(rows)
        print(
            f"{name}: {found['forecasts']} forecasts, relative WIS {found['relative_wis']:.2f}; the 50% and 95% "
            f"intervals hold {found['coverage_50']:.0%} and {found['coverage_95']:.0%}."
        )


if __name__ == "__main__":
    main()
