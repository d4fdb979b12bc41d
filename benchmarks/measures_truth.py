"""Project simulated seasons from other equations under a measure of known size, and compare what it averts.

    EPIFIT_MIRROR=... python benchmarks/measures_truth.py [--worlds 30] [--first-seed 2026] [--no-past]

The simplest rival scales the admissions of the measure's own weeks by its size, with no further effect.
"""

import argparse
import logging
from functools import partial

import pandas as pd

import epifit
from epifit.analysis.seasons.outlook import outlook_of
from epifit.calendar import DAY
from epifit.execution.processes import Lost, run_all
from epifit.forecasting.ensemble import ensemble_forecasts
from epifit.ingest.inputs.pool import Pool
from epifit.plan.forecasts.methods import plan_projection
from epifit.plan.given.premises import Premises
from epifit.settings.fit import FitSettings
from simulated_seasons import LAST_YEAR, World


def measured(past: bool, seed: int) -> list[dict[str, float]]:
    logging.disable(logging.WARNING)
    world = World(seed)
    last, measure, truths = world.trial(reports := world.reports())
    known = reports[None if past else f"{LAST_YEAR}-08-01" : last].cumsum()
    regions = [
        epifit.CaseSeries(key, known[key].to_frame("admissions"), size, truth={})
        for key, size in zip(known, world.populations, strict=True)
    ]
    given = {"start": measure.start.date(), "weeks": measure.days / 7, "transmission": measure.transmission}
    premises = Premises.of(FitSettings(disease="influenza", scenario=[{"name": "the measure"} | given]))
    pool = Pool(regions).with_history(epifit.Settings(), always=True)
    made, rows = ensemble_forecasts([plan_projection(one, premises) for one in regions], pool, None, 1), []
    for key, truth in zip(known, truths, strict=True):
        projection = made[key].seasons["admissions"]
        outlook, total = outlook_of([projection], premises), reports[key][projection.whole.columns[0] :].sum()
        averted = outlook.scenarios[0].averted["admissions"]
        during = projection.whole.loc[:, measure.start + 7 * DAY : measure.start + (measure.days + 6) * DAY]
        rows.append(
            {
                "held": averted.lower <= truth <= averted.upper,
                "total held": outlook.total.lower <= total <= outlook.total.upper,
                "ratio": averted.median / truth,
                "rival's ratio": (1 - measure.transmission) * during.sum(axis=1).median() / truth,
                "width over total": (averted.upper - averted.lower) / total,
            }
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--worlds", type=int, default=30)
    parser.add_argument("--first-seed", type=int, default=2026)
    parser.add_argument("--no-past", action="store_true", help="give only the current season")
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.worlds)
    results = [found for _, found in run_all(partial(measured, not arguments.no_past), seeds, arguments.jobs)]
    if lost := [found.reason for found in results if isinstance(found, Lost)]:
        raise SystemExit(f"Projections failed: {lost}")
    table = pd.DataFrame(row for rows in results for row in rows)
    print(f"{len(table)} simulated regions' seasons", table.iloc[:, :2].mean().round(2).to_string(), sep="\n")
    print(table.iloc[:, 2:].quantile([0.1, 0.5, 0.9]).round(2))


if __name__ == "__main__":
    main()
