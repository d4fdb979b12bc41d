"""The negative binomial log-probability, compiled across SIMD lanes."""

import numpy as np
from scipy.special import gammaln

from epifit.solve.batches import gather_columns, scatter
from epifit.solve.kernels import inner, kernel
from epifit.solve.lanes import WIDTH, Lanes, load, log, spread, sqrt, store, where

_LEAST_VARIANCE = 1e-8  # of the gamma that scales the Poisson mean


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
    return 1.0 / max(dispersion * dispersion + least_dispersion * least_dispersion, _LEAST_VARIANCE)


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
def _fill(counts: np.ndarray, means: np.ndarray, sizes: np.ndarray, out: np.ndarray) -> None:
    weeks, size_lanes = np.empty((len(counts), WIDTH)), np.empty((1, WIDTH))
    for first in range(0, len(sizes), WIDTH):
        gather_columns(means, first, weeks)
        gather_columns(sizes.reshape(1, -1), first, size_lanes)
        size = load(size_lanes, 0)
        shared = size_terms(size)
        for week in range(len(counts)):
            store(weeks, week, shared + week_terms(counts[week], load(weeks, week), size))
        scatter(weeks, first, out.T)


@kernel
def _fill_residuals(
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
        scatter(rows, first, out.T)


class NegativeBinomial:
    """Fixed counts, with variance mean + (dispersion² + least_dispersion²) × mean²."""

    def __init__(self, counts: np.ndarray, least_dispersion: float = 0.0) -> None:
        self.counts, self.least_dispersion = np.array(counts, dtype=float), least_dispersion
        self._log_factorials = gammaln(self.counts + 1.0)[:, None]
        self.log_factorial = float(self._log_factorials.sum())

    def size(self, dispersion: np.ndarray) -> np.ndarray:
        return 1.0 / np.maximum(dispersion**2 + self.least_dispersion**2, _LEAST_VARIANCE)

    def log_probability(self, means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        """Over (week, set), for positive `means` of that shape and one dispersion per set."""
        out = np.empty(means.shape)
        _fill(self.counts, np.ascontiguousarray(means), self.size(dispersion), out)
        out -= self._log_factorials
        return out

    def residuals(self, means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        """Deviance residuals and one more row, so that the squares sum to -2 log-probability."""
        out = np.empty((len(means) + 1, means.shape[1]))
        _fill_residuals(self.counts, np.ascontiguousarray(means), self.size(dispersion), self.log_factorial, out)
        return out

    def draw(self, means: np.ndarray, dispersion: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        size = self.size(dispersion)
        return rng.poisson(np.minimum(rng.gamma(size, means / size), 1e15))
