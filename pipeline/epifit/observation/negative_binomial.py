"""The negative binomial log-probability, compiled across SIMD lanes."""

import numpy as np

from epifit.observation.noise import MIN_VARIANCE
from epifit.solve.batches import gather_columns, scatter_columns
from epifit.solve.kernels import inner, kernel
from epifit.solve.simd import WIDTH, Lanes, load, log, magnitude, spread, sqrt, store, where

_MIN_MEAN = 1e-12
_ON_THE_CURVE = 3e-3  # a smaller residual is lost in the deviance's rounding, and its slopes are taken at 0


@inner
def _log_gamma(x: Lanes) -> Lanes:
    """log Γ(x) less its constant log(2π)/2, by Stirling's series at x + 4; good to 1e-8."""
    z = x + 4.0
    inverse = 1.0 / z
    square = inverse * inverse
    series = inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square * (1 / 1680))))
    return (z - 0.5) * log(z) - z + series - log(x * (x + 1.0) * (x + 2.0) * (x + 3.0))


@inner
def _digamma(x: Lanes) -> Lanes:
    """The derivative of `_log_gamma`."""
    z = x + 4.0
    square = 1.0 / (z * z)
    series = square * (1 / 12 - square * (1 / 120 - square * (1 / 252 - square * (1 / 240))))
    return log(z) - 0.5 / z - series - (2.0 * x + 3.0) * (1.0 / (x * (x + 3.0)) + 1.0 / ((x + 1.0) * (x + 2.0)))


@inner
def size_for(dispersion: Lanes, least_dispersion: float) -> Lanes:
    """As `NegativeBinomial.size`."""
    return 1.0 / max(dispersion * dispersion + least_dispersion * least_dispersion, MIN_VARIANCE)


@inner
def size_terms(size: Lanes) -> Lanes:
    """The part of the log-probability that every week shares."""
    return size * log(size) - _log_gamma(size)


@inner
def week_terms(count: float, mean: Lanes, size: Lanes) -> Lanes:
    """The rest of it, but for the count's factorial."""
    through = 0.0 * mean  # `log` would swallow a NaN
    return _log_gamma(size + count) + count * log(mean) - (size + count) * log(size + mean) + through


@inner
def deviance_residual(count: float, mean: Lanes, size: Lanes) -> Lanes:
    perfect = spread(max(count, _MIN_MEAN))
    deviance = 2.0 * (count * log(perfect / mean) - (size + count) * log((size + perfect) / (size + mean)))
    root = sqrt(max(deviance + 0.0 * mean, 0.0))
    return where(mean > perfect, 0.0 - root, root)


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
            store(rows, week, deviance_residual(count, load(rows, week), size))
            saturated += week_terms(count, spread(max(count, _MIN_MEAN)), size)
        store(rows, len(counts), sqrt(max(-2.0 * saturated, 0.0)))
        scatter_columns(rows, first, out)


@kernel
def fill_slopes(
    counts: np.ndarray,
    means: np.ndarray,
    sizes: np.ndarray,
    residuals: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
) -> None:
    """As `Noise.pull_back`: a row for each mean, and the last for the size."""
    rows, size_lanes = np.empty((len(counts) + 1, WIDTH)), np.empty((1, WIDTH))
    own_residuals, own_weights = np.empty((len(counts), WIDTH)), np.empty((len(counts), WIDTH))
    for first in range(0, len(sizes), WIDTH):
        gather_columns(means, first, rows)
        gather_columns(residuals, first, own_residuals)
        gather_columns(weights, first, own_weights)
        gather_columns(sizes.reshape(1, -1), first, size_lanes)
        size = load(size_lanes, 0)
        by_size = len(counts) * (log(size) - _digamma(size))
        for week, count in enumerate(counts):
            mean, residual, weight = load(rows, week), load(own_residuals, week), load(own_weights, week)
            ratio, precision = (size + count) / (size + mean), size / (mean * (size + mean))
            near = magnitude(residual) < _ON_THE_CURVE
            each = where(near, 0.0, weight / residual)
            store(rows, week, where(near, 0.0 - weight * sqrt(precision), each * (mean - count) * precision))
            by_size += each * (ratio - 1.0 - log(ratio)) + _digamma(size + count) - log(size + count)
        store(rows, len(counts), by_size)
        scatter_columns(rows, first, out)
