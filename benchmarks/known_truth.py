"""Fit simulated outbreaks from other equations, with default settings, and compare lives saved with the truth.

    python benchmarks/known_truth.py [--outbreaks 100] [--seed 2026] [--saturating] [--jobs N]

With --saturating, people grow cautious as infections rise, and the estimate with early saturation is judged too.
"""

import argparse
from functools import partial

import pandas as pd

import epifit
from epifit.execution.processes import Lost, run_all
from outbreaks import outbreak


def measured(saturating: bool, seed: int, alpha: str | None, number: int) -> dict:
    made = outbreak(number, "saturating" if saturating else None, seed)
    series = epifit.CaseSeries(f"outbreak {number}", made.counts, made.population, truth={})
    fit = epifit.fit_region(series, alpha=alpha, sampling={"sensitivity": saturating})
    found = {"headline": fit.lives_saved()}
    if saturating:
        found["early saturation"] = fit.lives_saved(against="early-saturation")
    about = {"number": number, "generator": made.generator, "intervened": made.intervened, "truth": made.lives_saved}
    return {name: about | {"converged": fit.status == "ok"} | answer._asdict() for name, answer in found.items()}


def print_scores(table: pd.DataFrame) -> None:
    table = table.assign(covered=table["truth"].between(table["lower"], table["upper"]))
    table["ratio"] = table["median"] / table["truth"].where(table["intervened"])
    groups = table["generator"].where(table["intervened"], "no intervention")
    columns = {"outbreaks": ("covered", "size"), "converged": ("converged", "sum"), "covered": ("covered", "sum")}
    both = pd.concat([table.assign(group=groups), table.assign(group="all")])
    print(both.groupby("group").agg(**columns, median_over_truth=("ratio", "median")).round(2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outbreaks", type=int, default=100)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--saturating", action="store_true")
    parser.add_argument("--alpha")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--table")
    arguments = parser.parse_args()
    work = partial(measured, arguments.saturating, arguments.seed, arguments.alpha)
    results = dict(run_all(work, range(arguments.outbreaks), arguments.jobs))
    if lost := {number: result.reason for number, result in results.items() if isinstance(result, Lost)}:
        raise SystemExit(f"Fits failed: {lost}")
    tables = {name: pd.DataFrame(result[name] for result in results.values()) for name in results[0]}
    for name, table in tables.items():
        print(name)
        print_scores(table)
    if arguments.table:
        pd.concat(tables).to_csv(arguments.table)


if __name__ == "__main__":
    main()
