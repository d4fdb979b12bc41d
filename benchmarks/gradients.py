"""A whole epidemic's gradient by hand-written adjoints in numba, against JAX's. Needs the `benchmarks` extra.

    python benchmarks/gradients.py [--region US]

The posterior of three years with doses is written again in JAX, without reporting anomalies and with the delays held,
and the two gradients are compared. Each has one core, and 32 parameter sets a call, as in sampling. numba compiles
once for a machine. JAX compiles again for every new length of series, and so for every region and every refit.
"""

import argparse
import os
import statistics
import tempfile
import time

os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"
os.environ["NUMBA_CACHE_DIR"] = (_CACHE := tempfile.TemporaryDirectory()).name  # so that its compiling is timed

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from threadpoolctl import threadpool_limits

import epifit
from epifit.core.population import VACCINE
from epifit.core.terms import LinearPrior, SustainedRateBound
from epifit.fit.inference.optimum import first_guess, optimum
from epifit.fit.window_fit import posterior_of
from epifit.models.registry import get_model
from epifit.plan.given.inputs import settings_for
from epifit.plan.resolve import make_plan
from peers import hardware

jax.config.update("jax_enable_x64", True)
GRADIENTS_IN_A_FIT = 1500


def wall(excess):
    square = jnp.sum(jnp.maximum(excess, 0.0) ** 2)
    return jnp.where(square < 4.0, square, 4.0 * jnp.sqrt(jnp.maximum(square, 4.0)) - 4.0)


def immunity(term, population, values, totals):
    """By step: the susceptible share, each age's severe infections, and each age's exposure."""
    sizes, doses, takeovers = term._inputs
    priority, on_infection, on_severe, fast_infection, fast_severe = (values.get(name, 0.0) for name in VACCINE[:5])
    escapes, severities = (
        jnp.array([values[f"{one.name}_{kind}"] for one in population.takeovers]) for kind in ("escape", "severity")
    )
    exposure = values["elderly_exposure"] ** population._ageing[:, 0]
    exposure /= sizes @ exposure
    covered, slow, fast, lasting, fading = jnp.moveaxis(doses[..., 0] + priority * np.diff(doses)[..., 0], 2, 0)
    each, before = 1 / jnp.maximum(covered, 1e-12), jnp.vstack([0 * covered[0], covered[:-1]])
    passing = on_infection * jnp.prod(1 - takeovers * escapes, 1)[:, None] * (slow + fast_infection * (fast - slow))
    sparing = (
        on_severe * jnp.prod(1 - 0.12 * takeovers * escapes, 1)[:, None] * (lasting + fast_severe * (fading - lasting))
    )
    kept = jnp.prod(1 - np.diff(takeovers, axis=0, prepend=takeovers[:1]) * escapes, 1)
    kept *= jnp.exp(-term._step / values["immunity_days"])

    def step(state, given):
        total, covered, moved, kept, passing, sparing = given
        shift = jnp.array([-1.0, 1.0])[:, None] * moved
        never, protected = state[0] + shift * state[0][0], kept * (state[1] + shift * state[1][0])
        unprotected, through = jnp.array([1 - covered, covered]) - protected, jnp.array([1 + 0 * passing, passing])
        susceptible = (sizes * exposure) @ (through * unprotected).sum(0)
        exposed = total / susceptible * exposure
        at_risk = never + values["reinfection_severity"] * (unprotected - never)
        state = never * (1 - exposed * through), protected + exposed * through * unprotected
        return state, (susceptible, sizes * exposed * (at_risk[0] + sparing * at_risk[1]))

    start = jnp.array([np.ones(len(sizes)), np.zeros(len(sizes))]), jnp.zeros((2, len(sizes)))
    given = totals, covered, (covered - before) / (1 - before), kept, 1 - passing * each, 1 - sparing * each
    susceptible, severe = jax.lax.scan(step, start, given)[1]
    return susceptible, severe * jnp.prod(1 + takeovers * (severities - 1), 1)[:, None], exposure


def density_of(posterior):
    population, (*priors, term) = posterior.population, posterior.terms

    def density(point):
        def logs(names):
            return point[(first := posterior.names.index(names[0])) : first + len(names)]

        values, squares = dict(posterior.design.fixed), jnp.sum(point[: len(posterior.priors)] ** 2)
        for place, (name, prior) in enumerate(posterior.priors.items()):
            values[name] = (jnp.exp if prior.scale == "log" else jax.nn.sigmoid)(prior.centre + prior.sd * point[place])
        new = jnp.exp(posterior.curve.basis.matrix @ logs(posterior.curve.tied)).at[0].set(0.0)
        for prior in priors:
            if isinstance(prior, LinearPrior):
                changes = prior._matrix.matrix @ (logs(prior._names) - prior._centre)
                squares += jnp.sum((prior._degrees[:, 0] + 1) * jnp.log1p(changes**2 / prior._degrees[:, 0]))
            elif isinstance(prior, SustainedRateBound):
                squares += wall(prior._means.matrix @ logs(prior._names))
        totals = term._totals.matrix.astype(float) @ new / population.size
        susceptible, severe, exposure = immunity(term, population, values, totals)
        squares += wall(
            term._steepness * (1 - susceptible * jnp.exp(-totals / susceptible) / population.least_susceptible)
        )
        for rate in term._severe:
            risks = jnp.exp(values[population.age_slopes[rate.signal.name]] * np.array(population.ages))
            risks *= values[rate.signal.rate.name] / (np.array(population.age_shares) @ (exposure * risks))
            usual = rate.from_steps.matrix @ jnp.log(severe @ risks / totals)
            squares += jnp.sum((rate.whitening.matrix @ (logs(rate.signal.rate.names) - usual)) ** 2)
        for signal in posterior.observed:
            due = jnp.maximum(signal._delays.matrix @ new, 1e-3)
            mean = jnp.exp(signal.rate_basis @ logs(signal.rate.names)) * due + signal.background[:, 0]
            size, counts = 1 / (values[signal.dispersion_name] ** 2 + signal.noise.least_dispersion**2), signal.reports
            terms = gammaln(size + counts) - gammaln(size) + size * jnp.log(size) + counts * jnp.log(mean)
            squares -= 2 * jnp.sum(terms - (size + counts) * jnp.log(size + mean))
        return -0.5 * squares

    return density


def timed(gradient, points):
    """The seconds of the first call, and the median of later ones."""
    seconds = []
    for _ in range(101):
        began = time.perf_counter()
        found = np.asarray(gradient(points))
        seconds.append(time.perf_counter() - began)
    return found, seconds[0], statistics.median(seconds[1:])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--region", default="US")
    series = epifit.load("jhu", parser.parse_args().region)
    settings = epifit.Settings(vaccinations="owid", delays={"death_mean": 24})
    window = make_plan(series, settings_for(series, settings)).windows[-1]
    posterior = posterior_of(get_model(window.model), window.design)
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with threadpool_limits(1):
        began = time.perf_counter()
        posterior.gradient(first_guess(posterior)[None])
        compiling = time.perf_counter() - began
        points = optimum(posterior, first_guess(posterior))
        points = points + 0.02 * np.random.default_rng(0).standard_normal((32, len(points)))
        ours, _, each = timed(posterior.gradient, points)
        theirs, their_compiling, their_each = timed(jax.jit(jax.vmap(jax.grad(density_of(posterior)))), points)
    print(hardware())
    print(f"{points.shape[1]} parameters. They differ by {np.abs(ours - theirs).max() / np.abs(ours).max():.0e}.")
    for name, before, seconds in (("numba", compiling, each), ("JAX", their_compiling, their_each)):
        print(f"{name}: {before:.1f} s to compile, {1e3 * seconds:.2f} ms a call, and ", end="")
        print(f"{GRADIENTS_IN_A_FIT * seconds:.1f} s for the calls of a fit")


if __name__ == "__main__":
    main()
