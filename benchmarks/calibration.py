"""Simulation-based calibration: fit outbreaks simulated from the prior, and see where the truth falls.

    python benchmarks/calibration.py [--outbreaks 150] [--model dynamic-alpha] [--figure docs/images/calibration.png]

Talts et al., arXiv:1804.06788. Every outbreak has the same weeks, anchor and priors as the one it was drawn from,
so this tests the annealer and the sampler; known_truth.py tests the whole path. Unconverged fits stay in.
"""

import argparse
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

import epifit
from epifit.execution.processes import Lost, run_all
from epifit.fit.inference.engine import fit_window
from epifit.fit.inference.equations import EquationPosterior
from epifit.fit.region import first_problem
from epifit.plan.resolve import make_plan
from epifit.report.figures.style import BLUE, GREY, panels
from epifit.settings.fit import FitSettings

MIN_CASES = 100  # choosing outbreaks by their data leaves calibration intact


def simulated(template: EquationPosterior, number: int) -> tuple[EquationPosterior, dict[str, np.ndarray]]:
    """The posterior given counts that were drawn from the prior, and the values that made them."""
    rng = np.random.default_rng([2026, number])
    while True:
        values = template.draw_prior(1, rng)
        weekly = template.replicates(values, template.means(values), rng)
        if weekly["cases"].sum() >= MIN_CASES:
            break
    signals = {
        name: replace(signal, counts=tuple(weekly[name][:, 0].astype(float)))
        for name, signal in template.design.signals.items()
    }
    truth = {name: values[name] for name in template.names} | {"lives_saved": template.averted(values)["lives_saved"]}
    return EquationPosterior(template.model, replace(template.design, signals=signals)), truth


def ranks(model: str, number: int) -> dict[str, float]:
    series, settings = epifit.load("sample"), FitSettings(model=model, seed=number, sampling={"sensitivity": False})
    posterior, truth = simulated(first_problem(plan := make_plan(series, settings)), number)
    with threadpool_limits(1):
        fit = fit_window(plan, replace(plan.windows[0], design=posterior.design))
    draws, rng = fit.draws(), np.random.default_rng(number)
    draws.setdefault("lives_saved", np.zeros(1))
    # Where nothing changed, lives saved are exactly 0 in many draws, and a tie takes a random rank.
    found = {
        name: float(np.mean(draws[name] < true) + rng.random() * np.mean(draws[name] == true))
        for name, true in truth.items()
    }
    return found | {"converged": fit.status == "ok"}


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
    parser.add_argument("--model", default="flexible-alpha")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--figure")
    arguments = parser.parse_args()
    results = dict(run_all(partial(ranks, arguments.model), range(arguments.outbreaks), arguments.jobs))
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
