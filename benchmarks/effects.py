"""`epifit effects` on simulated worlds whose measures have known effects, and on the US states' orders.

    python benchmarks/effects.py worlds [--worlds 20] [--first-seed 2026] [--jobs N]
    python benchmarks/effects.py write FOLDER [--regions 120]
    python benchmarks/effects.py states FOLDER --facts FACTS

`worlds` scores the reading with the shared trend. Its rival is a regression of each week's growth in cases on the
measures, with a level for each region and each week. The other two write the tables that the command takes. FACTS is a
folder with us_policy_cusp.csv, from the COVID-19 US State Policy Database.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import epifit
from epifit.analysis.effects.groups import inseparable_groups
from epifit.analysis.effects.readings import read
from epifit.commands.ingest import chosen_series
from epifit.execution.processes import run_all
from epifit.fit.pooled.search import fit_reading, fitted_alone
from epifit.plan.given.inputs import settings_for
from epifit.plan.pooled import plan_pooled
from ordered_regions import IDLE, simulated_world

_ORDERS = {
    "schools closed": ("schools_closed", None),
    "restaurants closed": ("restaurants_closed", "restaurants_reopen"),
    "businesses closed": ("business_closed", "business_reopen"),
    "stay at home": ("stay_home_start", "stay_home_end"),
    "masks required": ("mask_mandate", None),
}


def write(world, folder):
    folder.mkdir(parents=True, exist_ok=True)
    world.counts.to_csv(folder / "simulated-counts.csv", index=False)
    world.orders.to_csv(folder / "simulated-orders.csv", index=False)
    return epifit.Settings(
        file=folder / "simulated-counts.csv", interventions=folder / "simulated-orders.csv", all=True
    )


def rival(world):
    """Growth from one week to the next shows the R of about 9 days before the day between them."""
    rows, names = [], list(world.reductions)
    for region, own in world.counts.groupby("region"):
        weeks, orders = own.set_index("date")["cases"][::7].diff(), world.orders[world.orders["region"] == region]
        for when, before, after in zip(weeks.index[1:], weeks[1:], weeks[2:], strict=False):
            days, row = pd.date_range(end=when - pd.Timedelta(days=2), periods=7), dict.fromkeys(names, 0.0)
            for order in orders.itertuples():
                row[order.name] = ((order.start <= days) & ~(days >= order.end)).mean()
            if min(before, after) >= 20:
                rows.append(
                    row | {"region": region, "week": str(when), "R": 2 * np.log1p(np.log(after / before) * 0.4)}
                )
    table = pd.get_dummies(pd.DataFrame(rows).dropna(), dtype=float)
    found = np.linalg.lstsq(table.drop(columns="R"), table["R"], rcond=None)[0]
    return dict(zip(names, 1 - np.exp(found), strict=False))


def scored(seed):
    world = simulated_world(seed)
    with tempfile.TemporaryDirectory() as folder:
        settings = write(world, Path(folder))
        plan = plan_pooled([(one, settings_for(one, settings)) for one in chosen_series(settings).values()])
    fit = fit_reading(plan, [fitted_alone(one) for one in plan.designs], with_trend=True)
    reading, _ = read(fit, inseparable_groups(plan.in_force, np.concatenate(fit.effects)))
    plain, saved = rival(world), reading.lives_saved_by_measures

    def row(name, members, found):
        truth, others = (1 - np.prod([1 - one[name] for name in members]) for one in (world.reductions, plain))
        return name, truth, found.median, found.lower, found.upper, others

    rows = [row(one.name, one.members, one.reduction) for one in reading.measures]
    rows.append(row("all", plan.measures, reading.all_measures))
    rows.append(("lives", world.lives_saved, saved.median, saved.lower, saved.upper, np.nan))
    table = pd.DataFrame(rows, columns=["measure", "truth", "median", "lower", "upper", "rival"])
    return table.assign(seed=seed, converged=reading.converged, placebo=reading.placebo.found)


def score(seeds, jobs):
    table = pd.concat([found for _, found in run_all(scored, seeds, jobs)])
    table["held"], table["error"] = (
        table["truth"].between(table["lower"], table["upper"]),
        table["median"] - table["truth"],
    )
    each, together, lives = (
        table[rows]
        for rows in (~table["measure"].isin(["all", "lives"]), table["measure"] == "all", table["measure"] == "lives")
    )
    for label, rows in (("Each measure", each), ("All together", together)):
        errors = rows["error"].abs().mean(), rows["error"].mean(), (rows["rival"] - rows["truth"]).abs().mean()
        print(f"{label}: {rows['held'].sum()} of {len(rows)} held.", end=" ")
        print("Mean absolute error {:.1%}, mean error {:+.1%}; the rival's absolute error {:.1%}".format(*errors))
    idle, ratio = each[each["measure"] == IDLE], (lives["median"] / lives["truth"]).median()
    print(f"The idle measure was found in {(~idle['held']).sum()} of {len(idle)}")
    print(f"Lives saved: {lives['held'].sum()} held; median over the truth {ratio:.2f}")
    print(f"Converged: {lives['converged'].sum()}; placebos that found an effect: {lives['placebo'].mean():.1f} of 20")


def write_states(facts, folder):
    """Dates that the database does not have are 0 or blank there."""
    states, rows = pd.read_csv(facts / "us_policy_cusp.csv"), []
    for state in states.to_dict("records"):
        for name, columns in _ORDERS.items():
            start, end = (pd.to_datetime(state.get(one), errors="coerce") for one in columns)
            rows += [(state["state"], name, start, end if pd.notna(end) and end > start else None)] * pd.notna(start)
    folder.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(rows, columns=["region", "name", "start", "end"]).to_csv(folder / "us-orders.csv", index=False)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=("worlds", "write", "states"))
    parser.add_argument("folder", type=Path, nargs="?", default=Path())
    for flag, default in (("--worlds", 20), ("--first-seed", 2026), ("--regions", 120), ("--jobs", None)):
        parser.add_argument(flag, type=int, default=default)
    parser.add_argument("--facts", type=Path)
    given = parser.parse_args()
    if given.action == "worlds":
        score(range(given.first_seed, given.first_seed + given.worlds), given.jobs)
    elif given.action == "write":
        write(simulated_world(given.first_seed, given.regions), given.folder)
    else:
        write_states(given.facts, given.folder)
