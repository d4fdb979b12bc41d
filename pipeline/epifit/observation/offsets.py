"""The coordinates in which a signal's rate is sampled beside the study's equations, and its log density in them."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from epifit.observation.likelihood import WALL, SignalLikelihood
from epifit.observation.negative_binomial import deviance_residual, size_for, size_terms, week_terms
from epifit.observation.noise import SharedErrors, log_factorial
from epifit.observation.testing import ELASTICITY
from epifit.priors import Values
from epifit.solve.batches import dot, gather_columns
from epifit.solve.kernels import kernel
from epifit.solve.simd import WIDTH, exp, load, log, spread, sqrt, store

_ABSENT = np.empty(0)
# A background and zeros make a measurement's regression rough, so the search must be free to go this far from it.
_ROUGHNESS = 0.2


@kernel
def _log_density(
    due: np.ndarray,
    offsets: np.ndarray,
    dispersions: np.ndarray,
    imported: np.ndarray,
    elasticities: np.ndarray,
    log_tests: np.ndarray,
    counts: np.ndarray,
    background: np.ndarray,
    import_days: np.ndarray,
    shear: np.ndarray,
    basis: np.ndarray,
    whitening: np.ndarray,
    level: float,
    centre: float,
    least_dispersion: float,
    shared: SharedErrors,
) -> np.ndarray:
    """The steps from `due` to a log density, fused.

    `shear` acts on log `due`, the offsets and a constant. `log_tests` are by knot. An empty array of values is all 0.
    """
    (weeks, sets), knots = due.shape, len(offsets)
    total, by_set = np.empty(sets + WIDTH), np.zeros((3, WIDTH))
    expected, terms = np.empty((weeks, WIDTH)), np.ones((weeks + knots + 1, WIDTH))
    logs, centred = np.empty((knots, WIDTH)), np.empty((knots, WIDTH))
    errors = np.empty((len(shared.reports), WIDTH))
    for first in range(0, sets, WIDTH):
        gather_columns(due, first, expected)
        gather_columns(offsets, first, terms[weeks:])
        for row, given in enumerate((dispersions, imported, elasticities)):
            for lane in range(WIDTH if len(given) else 0):
                by_set[row, lane] = given[min(first + lane, sets - 1)]
        dispersion, imports, elasticity = load(by_set, 0), load(by_set, 1), load(by_set, 2)
        for week in range(weeks):
            store(terms, week, log(load(expected, week)))
        squares = spread(0.0)
        for knot in range(knots):
            store(logs, knot, dot(shear, knot, terms, 0, len(terms)))
            store(centred, knot, load(logs, knot) - centre)
        for knot in range(knots):
            prior = dot(whitening, knot, centred, 0, knots)
            wall = max(load(logs, knot) + elasticity * log_tests[knot], 0.0) / WALL
            squares += prior * prior + wall * wall
        size = size_for(dispersion, least_dispersion)
        found = weeks * size_terms(size) - 0.5 * squares
        for week in range(weeks):
            rate = exp(level + dot(basis, week, logs, 0, knots))
            stray = imports * import_days[week, 0] + background[week, 0]
            store(expected, week, rate * load(expected, week) + stray)
            found += week_terms(counts[week], load(expected, week), size)
        for row, week in enumerate(shared.reports):
            own = deviance_residual(counts[week], load(expected, week), size)
            scatter = sqrt(shared.terms[row, 1] + shared.terms[row, 2] * dispersion * dispersion)
            store(errors, row, own + shared.terms[row, 0] / scatter)
            whitened = dot(shared.whitening, row, errors, 0, row + 1)
            found += 0.5 * (own * own - whitened * whitened)
        store(total, first // WIDTH, found)
    return total[:sets]


class RateOffsets:
    """Given the infections, the counts pin the rate down to a few percent, so the two lie on a narrow, bent ridge.

    The sampler therefore moves the rate's offset from its weighted least-squares estimate. That is a shear, with a
    constant Jacobian, and it leaves the posterior as it is. Arrays end in the set axis.
    """

    def __init__(self, signal: SignalLikelihood) -> None:
        self.signal, rate, design = signal, signal.rate, signal.design
        weighted, logs = signal.noise.log_regression(signal.reports, signal.rate_basis.T)
        prior_precision = signal.whitening.T @ signal.whitening
        covariance = np.linalg.inv(weighted @ signal.rate_basis + prior_precision)
        self._gain = covariance @ weighted
        self._anchor = (self._gain @ logs + covariance @ prior_precision.sum(axis=1) * rate.prior.centre)[:, None]
        self._scale = np.linalg.cholesky(covariance + _ROUGHNESS**2 * bool(design.measurement))
        self._constant = np.log(np.diag(signal.noise.shared.whitening)).sum() - log_factorial(signal.reports)

    @cached_property
    def _fused(self) -> tuple[Any, ...]:
        signal = self.signal
        shear = np.hstack([-self._gain, self._scale, self._anchor])
        return (
            signal.log_tests_on(np.array(signal.rate.knots[: len(signal.rate.names)]))[:, 0].copy(),
            signal.reports,
            signal.background,
            signal.import_days,
            *(matrix.copy() for matrix in (shear, signal.rate_basis, signal.whitening)),
            0.0 if signal.rate.fixed is None else math.log(signal.rate.fixed),
            signal.rate.prior.centre,
            float(signal.design.noise.least_dispersion),
            signal.noise.shared,
        )

    def log_rates(self, offsets: np.ndarray, due: np.ndarray) -> np.ndarray:
        if self.signal.rate.fixed is not None:
            return offsets
        return self._anchor - self._gain @ np.log(due) + self._scale @ offsets

    def offsets(self, log_rates: np.ndarray, due: np.ndarray) -> np.ndarray:
        """The reverse of `log_rates`."""
        if self.signal.rate.fixed is not None:
            return log_rates
        return np.linalg.solve(self._scale, log_rates - self._anchor + self._gain @ np.log(due))

    def log_density(self, offsets: np.ndarray, due: np.ndarray, values: Values) -> np.ndarray:
        """The log-likelihood of all weeks, plus the rate's log prior."""
        signal = self.signal
        if not signal.noise.fused:
            logs = self.log_rates(offsets, due)
            misfit = signal.residuals(signal.means(logs, due, values), values) if signal.observed else np.zeros((1, 1))
            return -0.5 * ((misfit**2).sum(axis=0) + (signal.prior_residuals(logs, values) ** 2).sum(axis=0))
        by_set = (
            values[signal.dispersion_name] if signal.observed else _ABSENT,
            values["imported_cases"] if signal.design.import_days else _ABSENT,
            values[ELASTICITY] if signal.design.log_tests else _ABSENT,
        )
        return _log_density(due, offsets, *by_set, *self._fused) + self._constant
