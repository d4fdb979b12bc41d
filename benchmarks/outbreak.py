"""An outbreak under way: DR Congo's reports and onsets in 2026, and simulated line lists and endings.

    python benchmarks/outbreak.py reports|onsets|lists|endings [--count N] [--first-seed 2026] [--jobs N]

The first two need outbreaks/ in the folder that EPIFIT_MIRROR names. Every fit has the preset ebola, and else defaults.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import chains
import epifit
from epifit.analysis.outbreak.ending import ending_of
from epifit.execution.processes import run_all
from epifit.plan.resolve import make_plan
from epifit.settings.fit import FitSettings

CONGO = {"disease": "ebola", "population": 110e6}
_WHO_DAYS = 42


def _file(name):
    return Path(os.environ["EPIFIT_MIRROR"], "outbreaks", name)


def at_a_cut(until):
    whole, began = epifit.load(file=_file("drc_2026_sitreps.csv"), **CONGO), time.perf_counter()
    facts = epifit.fit_region(whole.between(until=until), disease="ebola").summary()
    row = {
        "until": until.date(),
        "status": facts["status"],
        "fits": facts["fits_data"],
        "seconds": time.perf_counter() - began,
    }
    row |= {"R": facts["R"]["median"], "R informed": facts["R_informed"]["median"]}
    row |= {"deaths": facts["deaths_fitted"] / facts["deaths_observed"], "fatality": facts["case_fatality"]["median"]}
    weeks = pd.DataFrame(facts["weeks_ahead"]["cases"])
    ends = pd.date_range(end=weeks["by"].iloc[-1], periods=6, freq="7D")
    last, *later = whole.counts["cases"].dropna().asfreq("D").interpolate().reindex(ends).diff()[1:]
    scored = weeks.assign(truth=later).dropna()
    row |= {"weeks": len(scored), "held": scored["truth"].between(scored["lower"], scored["upper"]).sum()}
    return row | {
        "error": (scored["median"] - scored["truth"]).abs().sum(),
        "flat": (last - scored["truth"]).abs().sum(),
    }


def reports(jobs):
    table = pd.DataFrame(
        row for _, row in run_all(at_a_cut, pd.date_range("2026-06-14", "2026-11-15", freq="14D"), jobs)
    )
    print(table.sort_values("until").round(2).to_string(index=False))
    print(
        f"Forecasts of {table['weeks'].sum()} weeks: {table['held'].sum()} inside the 90% interval, with "
        f"{table['error'].sum() / table['flat'].sum():.2f} of the error of repeating the last week."
    )


def onsets():
    """From the third of the autumn's releases on. A nowcast is judged by the last release, if that is a later one."""
    releases = pd.read_csv(path := _file("drc_2026_weekly_onsets.csv"), parse_dates=["as_of", "target_end_date"])
    final, rows = releases[releases["as_of"] == releases["as_of"].max()].set_index("target_end_date")["observation"], []
    for day in releases["as_of"].unique()[3:-1]:
        found = epifit.nowcast(epifit.load(file=path, as_of=day.date(), **CONGO), quantiles=(0.05, 0.5, 0.95))
        rows.append(found.assign(release=day, later=final[found["date"]].to_numpy()))
    table = pd.concat(rows)
    # The last release's own newest weeks are not all in, and can only be too low.
    settled = table["date"] <= final.index[-3]
    print(table.drop(columns="series").to_string(index=False))
    for name, own in (("All", table), ("Those whose later count is two weeks old or more", table[settled])):
        errors = (own[0.5] - own["later"]).abs().mean(), (own["reported"] - own["later"]).abs().mean()
        held = own["later"].between(own[0.05], own[0.95]).sum()
        print(f"{name}: {held} of {len(own)} held. Mean error {errors[0]:.0f}; as reported {errors[1]:.0f}.")


def of_a_list(seed):
    made = chains.growing_list(seed)
    with tempfile.TemporaryDirectory() as folder:
        made.rows.to_csv(path := Path(folder, "simulated.csv"), index=False)
        facts = epifit.fit_region(
            epifit.load(file=path, **CONGO), disease="ebola", sampling={"sensitivity": False}
        ).summary()
        found = {"R": facts["R_informed"], "R today": facts["R"], "fatality": facts["case_fatality"]}
        plain = {"fatality": facts["case_fatality"]["crude"]}
        for name in ("report", "death"):
            (delay,) = epifit.delays(
                epifit.Settings(file=path, out=folder), "date_of_onset", f"date_of_{name}"
            ).to_json()
            found[f"to {name}"], plain[f"to {name}"] = delay["mean"], delay["plain_mean"]
    rows = []
    for name, one in found.items():
        truth = made.truth[name.removesuffix(" today")]
        row = {"held": one["lower"] <= truth <= one["upper"], "error": abs(one["median"] / truth - 1)}
        row |= {"bias": one["median"] / truth - 1, "plain error": abs(plain.get(name, np.nan) / truth - 1)}
        rows.append(row | {"answer": name, "converged": facts["converged"], "fits": facts["fits_data"]})
    return pd.DataFrame(rows)


def of_an_ending(seed):
    made = chains.ending(seed)
    plan = make_plan(epifit.load(made.counts, **CONGO), FitSettings(disease="ebola"))
    found = ending_of(plan.series, plan.premises, plan.windows[-1].design)
    return {"chance": found.chance_over() if found else 0.0, "over": made.over, "rule": made.quiet_days >= _WHO_DAYS}


def endings(seeds, jobs):
    table = pd.DataFrame(row for _, row in run_all(of_an_ending, seeds, jobs))
    bins = pd.cut(table["chance"], [-0.1, 0.2, 0.5, 0.8, 0.95, 1.0])
    print(table.groupby(bins).agg(endings=("over", "size"), stated=("chance", "mean"), over=("over", "mean")).round(2))
    # The rule at its best: the share that were over on each side of 42 days, in these very endings.
    rivals = {
        "epifit": table["chance"],
        "the rule": 1.0 * table["rule"],
        "at its best": table.groupby("rule")["over"].transform("mean"),
    }
    print("Brier scores:", {name: round(float(((one - table["over"]) ** 2).mean()), 3) for name, one in rivals.items()})
    for name, called in (("95% or more", table["chance"] >= 0.95), ("42 days", table["rule"])):
        print(f"Called over at {name}: {called.sum()}, of which {(called & ~table['over']).sum()} were not.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("which", choices=("reports", "onsets", "lists", "endings"))
    for flag, default in (("--count", None), ("--first-seed", 2026), ("--jobs", None)):
        parser.add_argument(flag, type=int, default=default)
    given = parser.parse_args()
    chosen = range(given.first_seed, given.first_seed + (given.count or (100 if given.which == "lists" else 200)))
    if given.which == "lists":
        print(pd.concat(found for _, found in run_all(of_a_list, chosen, given.jobs)).groupby("answer").mean().round(3))
    else:
        {"reports": lambda: reports(given.jobs), "onsets": onsets, "endings": lambda: endings(chosen, given.jobs)}[
            given.which
        ]()
