"""Effective samples a second on the default posterior, against NumPyro's NUTS. Needs the `benchmarks` extra.

    python benchmarks/nuts.py [--draws 1000]

The posterior is written again in JAX, and is checked against epifit's own density before it is timed. NUTS runs one
chain of 500 warm-up steps and 1,000 draws, with a dense mass matrix for the correlated parameters, in double precision,
as one compiled call with no progress bar. It is also given epifit's coordinates and its optimum, at no cost.
epifit's time covers annealing and warm-up. Each has one core, and each is scored by the bulk ESS of its worst
parameter. Compilation is left out of both times.
"""

import argparse
import os
import time
from functools import partial

os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
from arviz_stats.base import array_stats
from numpyro.distributions import NegativeBinomial2
from numpyro.infer import MCMC, NUTS

import epifit
from epifit.execution.processes import Lost, run_all
from epifit.fit.compiling import compile_kernels
from epifit.models.alpha.flexible import Flexible
from epifit.observation.likelihood import WALL
from peers import hardware

numpyro.enable_x64()
STATES = ("NC", "NY", "FL", "TX", "VT")
WARM_UP = 500


def alpha_by_half_day(values, knots, days):
    times, knots = jnp.arange(2 * days - 1) / 2, np.array(knots)
    begins = knots[0] + values["response_delay"]
    fall = jnp.minimum(jnp.log(values["response_alpha"]), 0.0)
    response = fall * jnp.clip((times - begins) / values["response_days"], 0, 1)
    slopes = jnp.log(jnp.array([values[f"alpha_step_{i}"] for i in range(1, len(knots))])) / np.diff(knots)
    edges = jnp.maximum(knots, begins)
    return jnp.exp(response + (jnp.clip(times[:, None], edges[:-1], edges[1:]) - edges[:-1]) @ slopes)


def infections_by_day(values, context):
    """Classical Runge-Kutta steps of one day, which is what epifit takes while it samples."""
    alphas = alpha_by_half_day(values, context.alpha.knots, context.days)
    removal, half = 1 / values["infectious_days"], values["half_saturation"]
    rate = values["R_ref"] * removal * (context.reference_prevalence + half)

    def slopes(state, alpha):
        infections, infected, pool = state
        dose = alpha * pool / (half * context.population)
        flow = rate * dose / (1 + dose) * (context.population - values["seed_size"] - infections)
        return jnp.array([flow, flow - removal * infected, values["d"] * (alpha * infected - pool)])

    @partial(jax.checkpoint, prevent_cse=False)  # quicker to work a step out again than to store it
    def day(state, alpha):
        first = slopes(state, alpha[0])
        second = slopes(state + first / 2, alpha[1])
        third = slopes(state + second / 2, alpha[1])
        state = state + (first + 2 * second + 2 * third + slopes(state + third, alpha[2])) / 6
        return state, state[0]

    start = jnp.array([0.0, values["seed_size"], values["seed_size"]])
    return jnp.append(0.0, jax.lax.scan(day, start, (alphas[:-1:2], alphas[1::2], alphas[2::2]))[1])


def signal_log_density(rate, offsets, infections, values):
    signal, design, days = rate.signal, rate.signal.design, jnp.arange(len(infections))
    if design.delay_name:
        moved = jnp.maximum(days - values[design.delay_name] + design.delay[0], 0.0)
        infections = jnp.interp(moved, days, infections, right="extrapolate")
    if design.first_report is not None:
        opens = jnp.maximum(design.first_report - values["detection_lead"], 0.0)
        infections = jnp.maximum(infections, jnp.interp(opens, days, infections))
    elasticity = values.get("testing_elasticity", 0.0)
    due = jnp.maximum(signal._delays.matrix[:, 1:] @ jnp.diff(infections), 1e-3)
    due *= jnp.exp(elasticity * signal.log_tests_on(signal.ends)[:, 0])
    logs = rate._anchor[:, 0] - rate._gain @ jnp.log(due) + rate._scale @ offsets
    wall = jnp.maximum(logs + elasticity * signal.log_tests_on(np.array(design.rate.knots))[:, 0], 0.0) / WALL
    prior = -0.5 * (jnp.sum((signal.whitening @ (logs - design.rate.prior.centre)) ** 2) + jnp.sum(wall**2))
    strays = signal.background[:, 0] + signal.import_days[:, 0] * values.get("imported_cases", 0.0)
    size = 1 / (values[signal.dispersion_name] ** 2 + design.noise.least_dispersion**2)
    means, shared = jnp.exp(signal.rate_basis @ logs) * due + strays, signal.noise.shared
    counts, some = np.maximum(signal.reports[shared.reports], 1e-12), means[shared.reports]
    deviance = 2 * (counts * jnp.log(counts / some) - (size + counts) * jnp.log((size + counts) / (size + some)))
    own = jnp.sign(counts - some) * jnp.sqrt(jnp.maximum(deviance, 1e-12))
    errors = shared.terms[:, 0] / jnp.sqrt(
        shared.terms[:, 1] + shared.terms[:, 2] * values[signal.dispersion_name] ** 2
    )
    prior += 0.5 * (jnp.sum(own**2) - jnp.sum((shared.whitening @ (own + errors)) ** 2))
    return prior + NegativeBinomial2(means, size, validate_args=False).log_prob(signal.reports).sum()


def potential_of(posterior):
    assert isinstance(posterior.context.alpha, Flexible)

    def potential(point):
        values, row = dict(posterior.design.fixed), len(posterior.priors)
        for place, (name, prior) in enumerate(posterior.priors.items()):
            values[name] = (jnp.exp if prior.scale == "log" else jax.nn.sigmoid)(prior.centre + prior.sd * point[place])
        infections, total = infections_by_day(values, posterior.context), -0.5 * jnp.sum(point[:row] ** 2)
        for rate in posterior.rates:
            total += signal_log_density(rate, point[row : row + len(rate.signal.rate.names)], infections, values)
            row += len(rate.signal.rate.names)
        return -total

    return potential


def least_ess(chains):
    """Of draws over (chain, draw, parameter)."""
    return array_stats.ess(np.moveaxis(np.asarray(chains), -1, 0), method="bulk").min()


def measure(job):
    region, draws = job
    series = epifit.load("study-states", region)
    compile_kernels()
    began = time.process_time()
    fit = epifit.fit_region(series, sampling={"sensitivity": False})
    ours = time.process_time() - began
    fit.latest.density.midpoint = fit.latest.density.pivot = None  # NUTS moves the priors' own coordinates
    points = fit.latest.density.coordinates(fit.draws())
    potential = potential_of(fit.latest.density)
    gaps = jax.vmap(potential)(points[::20]) + fit.latest.density.log_density(points[::20])
    assert gaps.std() < 0.02, f"The two densities differ, by an SD of {gaps.std():.3f}."

    def chain(key, start):
        sampler = MCMC(
            NUTS(potential_fn=potential, dense_mass=True), num_warmup=WARM_UP, num_samples=draws, progress_bar=False
        )
        sampler.run(key, init_params=start, extra_fields=("diverging",))
        return sampler.get_samples(), sampler.get_extra_fields()["diverging"].sum()

    key, start = jax.random.PRNGKey(1), fit.latest.density.coordinates(fit.latest.best_values)[0]
    began = time.process_time()
    compiled = jax.jit(chain).lower(key, start).compile()
    ready = time.process_time()
    other, divergences = jax.block_until_ready(compiled(key, start))
    theirs = time.process_time() - ready
    our_ess = least_ess(points.reshape(fit.posterior.sizes["chain"], -1, points.shape[1]))
    their_ess = least_ess(other[None])
    return {
        "region": region,
        "epifit s": ours,
        "epifit ESS": our_ess,
        "NUTS compile s": ready - began,
        "NUTS s": theirs,
        "NUTS ESS": their_ess,
        "divergences": int(divergences),
        "largest gap of medians, in SDs": (np.abs(np.median(other, 0) - np.median(points, 0)) / points.std(0)).max(),
        "ratio": our_ess / ours / (their_ess / theirs),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--regions", nargs="+", default=STATES)
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    rows = {}
    for index, row in run_all(measure, [(region, given.draws) for region in given.regions], given.jobs):
        rows[index] = row
        print(row, flush=True)
    if lost := [row.reason for row in rows.values() if isinstance(row, Lost)]:
        raise SystemExit(f"Runs failed: {lost}")
    table = pd.DataFrame([rows[index] for index in sorted(rows)]).set_index("region")
    print(hardware())
    print(table.to_string(float_format="{:.4g}".format))
    print(f"Geometric mean of the ratios: {np.exp(np.log(table['ratio']).mean()):.1f}")


if __name__ == "__main__":
    main()
