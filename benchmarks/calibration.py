"""Simulation-based calibration: fit outbreaks simulated from the prior, and see where the truth falls.

    python benchmarks/calibration.py [--outbreaks 150] [--figure docs/images/calibration.png]

Talts et al., arXiv:1804.06788. Each outbreak goes through `epifit.fit_region` as weekly totals, so the
cleaning rules and the annealer are tested along with the sampler. Unconverged fits stay in.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

import epifit
from epifit.config import FitSettings
from epifit.fit.posterior import Posterior
from epifit.fit.region import prepare
from epifit.report.style import BLUE, GREY, panels
from epifit.runner.pool import Lost, run_all

POPULATION = 5_000_000
START = pd.Timestamp("2020-02-10")
REPORTS = pd.date_range(START + pd.Timedelta(days=7), periods=22, freq="7D")
OPTIONS = {"model": "dynamic-alpha", "start": START.date(), "sampling": {"sensitivity": False}}
FEWEST_CASES = 100  # choosing outbreaks by their data leaves calibration intact


def as_series(weekly: dict[str, np.ndarray], name: str) -> epifit.CaseSeries:
    return epifit.CaseSeries(name, pd.DataFrame(weekly, REPORTS).cumsum(), POPULATION, truth={})


def simulated(posterior: Posterior, number: int) -> epifit.CaseSeries:
    rng = np.random.default_rng([2026, number])
    while True:
        values = posterior.draw_prior(1, rng)
        weekly = {
            name: counts[:, 0] for name, counts in posterior.replicates(values, posterior.means(values), rng).items()
        }
        series = as_series(weekly, f"outbreak {number}")
        try:
            design = prepare(series, FitSettings(**OPTIONS)).design
        except epifit.InputError:
            continue
        # An outbreak that looks joined midway gets another seed prior than the one it was drawn from.
        if weekly["cases"].sum() >= FEWEST_CASES and design.priors == posterior.design.priors:
            truth = values | {"lives_saved": posterior.averted(values)["lives_saved"]}
            return replace(series, truth={name: float(value[0]) for name, value in truth.items()})


def ranks(number: int) -> dict[str, float]:
    template = as_series(dict.fromkeys(("cases", "deaths"), np.arange(len(REPORTS))), "template")
    series = simulated(prepare(template, FitSettings(**OPTIONS)), number)
    fit = epifit.fit_region(series, **OPTIONS)
    draws = fit.draws()
    return {name: float(np.mean(draws[name] < true)) for name, true in series.truth.items()} | {
        "converged": fit.status == "ok"
    }


def histograms(table: pd.DataFrame, path: str) -> None:
    figure, axes = panels(
        f"Rank of the truth in {len(table)} simulated outbreaks",
        table.shape[1],
        columns=5,
        height=1.15,
        sharex=True,
        sharey=True,
    )
    expected = stats.binom.interval(0.99, len(table), 0.1)
    for ax, name in zip(axes, table, strict=True):
        ax.axhspan(*expected, color=GREY, alpha=0.3, linewidth=0)
        ax.hist(table[name], np.linspace(0, 1, 11), color=BLUE, alpha=0.8)
        ax.set_title(name, fontsize=9)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outbreaks", type=int, default=150)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--figure")
    arguments = parser.parse_args()
    results = dict(run_all(ranks, range(arguments.outbreaks), arguments.jobs))
    if lost := {number: result.reason for number, result in results.items() if isinstance(result, Lost)}:
        raise SystemExit(f"Fits failed: {lost}")
    table = pd.DataFrame(results.values())
    print(f"{table.pop('converged').sum()} of {len(table)} converged")
    coverage = ((table > 0.05) & (table < 0.95)).mean()
    uniform = table.apply(lambda column: stats.kstest(column, "uniform").pvalue)
    print(pd.DataFrame({"90% coverage": coverage, "uniformity p": uniform}).round(3))
    if arguments.figure:
        histograms(table, arguments.figure)
    raise SystemExit(0 if coverage.between(0.83, 0.97).all() else "Some coverage lies outside 83-97%.")


if __name__ == "__main__":
    main()
