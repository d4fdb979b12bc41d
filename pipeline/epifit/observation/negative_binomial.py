"""The negative binomial log-probability, compiled across SIMD lanes."""

import numpy as np

from epifit.observation.noise import LEAST_VARIANCE
from epifit.solve.batches import gather_columns, scatter_columns
from epifit.solve.kernels import inner, kernel
from epifit.solve.simd import WIDTH, Lanes, load, log, spread, sqrt, store, where


@inner
def _log_gamma(x: Lanes) -> Lanes:
    """log Γ(x) less its constant log(2π)/2, by Stirling's series at x + 4; good to 1e-8."""
    z = x + 4.0
    inverse = 1.0 / z
    square = inverse * inverse
    series = inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square * (1 / 1680))))
    return (z - 0.5) * log(z) - z + series - log(x * (x + 1.0) * (x + 2.0) * (x + 3.0))


@inner
def size_for(dispersion: Lanes, least_dispersion: float) -> Lanes:
    """As `NegativeBinomial.size`."""
    return 1.0 / max(dispersion * dispersion + least_dispersion * least_dispersion, LEAST_VARIANCE)


@inner
def size_terms(size: Lanes) -> Lanes:
    """The part of the log-probability that every week shares."""
    return size * log(size) - _log_gamma(size)


@inner
def week_terms(count: float, mean: Lanes, size: Lanes) -> Lanes:
    """The rest of it, but for the count's factorial."""
    through = 0.0 * mean  # `log` would swallow a NaN
    return _log_gamma(size + count) + count * log(mean) - (size + count) * log(size + mean) + through


@kernel
def fill_log_probability(counts: np.ndarray, means: np.ndarray, sizes: np.ndarray, out: np.ndarray) -> None:
    weeks, size_lanes = np.empty((len(counts), WIDTH)), np.empty((1, WIDTH))
    for first in range(0, len(sizes), WIDTH):
        gather_columns(means, first, weeks)
        gather_columns(sizes.reshape(1, -1), first, size_lanes)
        size = load(size_lanes, 0)
        shared = size_terms(size)
        for week in range(len(counts)):
            store(weeks, week, shared + week_terms(counts[week], load(weeks, week), size))
        scatter_columns(weeks, first, out)


@kernel
def fill_residuals(
    counts: np.ndarray, means: np.ndarray, sizes: np.ndarray, log_factorial: float, out: np.ndarray
) -> None:
    rows, size_lanes = np.empty((len(counts) + 1, WIDTH)), np.empty((1, WIDTH))
    for first in range(0, len(sizes), WIDTH):
        gather_columns(means, first, rows)
        gather_columns(sizes.reshape(1, -1), first, size_lanes)
        size = load(size_lanes, 0)
        saturated = len(counts) * size_terms(size) - log_factorial
        for week, count in enumerate(counts):
            mean, perfect = load(rows, week), spread(max(count, 1e-12))
            deviance = 2.0 * (count * log(perfect / mean) - (size + count) * log((size + perfect) / (size + mean)))
            root = sqrt(max(deviance + 0.0 * mean, 0.0))
            store(rows, week, where(mean > perfect, 0.0 - root, root))
            saturated += week_terms(count, perfect, size)
        store(rows, len(counts), sqrt(max(-2.0 * saturated, 0.0)))
        scatter_columns(rows, first, out)
