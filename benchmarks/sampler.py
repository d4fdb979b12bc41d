"""Effective samples a second of the worst parameter, against stock emcee on the same posterior.

    python benchmarks/sampler.py [--seconds 40]

epifit's time covers annealing and warm-up. Stock emcee (StretchMove, 64 walkers, vectorised, in our
coordinates) starts at our optimum for free and drops its first fifth. Both are measured by walkers × steps
over the autocorrelation time, which flatters a run as short as stock emcee's. Over odeint it is too slow
to measure that time, so it is the same chain's figure, scaled by the measured steps a second.
"""

import argparse
import time

import emcee
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import epifit
from epifit.execution.processes import run_all
from epifit.fit.inference.equations import EquationPosterior
from epifit.mcmc.mixing import autocorrelation_times
from epifit.mcmc.moves import walk
from epifit.mcmc.sampler import Budget
from epifit.models.virus_pool import DynamicAlpha
from epifit.settings.fit import FitSettings
from peers import hardware, odeint_curves

STATES = ("NC", "NY", "FL", "TX", "VT")
WALKERS, THIN = 64, 10


class OverOdeint(DynamicAlpha):
    def infections(self, values, context, schedule, accuracy):
        params, found = self.derived(values, context), []
        for row, seed in enumerate(values["seed_size"]):
            one = {name: column[row] for name, column in params.items()}
            curves = odeint_curves(
                one, context.population, seed, 0.0, context.days, 1e-4, pool=seed * one["c"] / one["d"]
            )
            found.append(curves[0] + curves[1] - seed)
        return np.array(found)


def stock(posterior, walkers, seconds):
    """The thinned chain, and steps a second."""
    began, chain = time.perf_counter(), []
    for step, (points, _) in enumerate(
        walk(posterior.log_density, walkers, emcee.moves.StretchMove(), 10**9, np.random.default_rng(1)), 1
    ):
        if step % THIN == 0:
            chain.append(points)
        if (elapsed := time.perf_counter() - began) > seconds:
            break
    return np.array(chain), step / elapsed


def measure(job):
    region, seconds = job
    series = epifit.load("study-states", region)
    epifit.fit_region(series, "sird", sampling={"max_steps": 200})  # loads the compiled code
    began = time.perf_counter()
    fit = epifit.fit_region(series, "dynamic-alpha", sampling={"sensitivity": False})
    walkers = FitSettings().sampling.ensembles * Budget.walkers
    ours = walkers * fit.diagnosis.steps / fit.diagnosis.autocorrelation_time / (time.perf_counter() - began)

    with threadpool_limits(1):
        best = fit.latest.density.coordinates(fit.latest.best_values)
        ball = best + 1e-2 * np.random.default_rng(0).standard_normal((WALKERS, best.shape[1]))
        chain, rate = stock(fit.latest.density, ball, seconds)
        kept = chain[len(chain) // 5 :]
        own_solver = WALKERS * len(kept) / autocorrelation_times(kept).max() / seconds
        slow_rate = stock(EquationPosterior(OverOdeint(), fit.latest.design), chain[-1], seconds / 10)[1]
    return {
        "region": region,
        "epifit": ours,
        "stock, our solver": own_solver,
        "stock, odeint": own_solver * slow_rate / rate,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=40.0)
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    rows = dict(run_all(measure, [(region, given.seconds) for region in STATES], given.jobs))
    table = pd.DataFrame([rows[index] for index in sorted(rows)]).set_index("region")
    for name in ("stock, our solver", "stock, odeint"):
        table[f"over {name}"] = table["epifit"] / table[name]
    table.loc["geometric mean"] = np.exp(np.log(table).mean())
    print(hardware())
    print(table.to_string(float_format="{:.4g}".format))


if __name__ == "__main__":
    main()
