"""The renewal equation in steps of a day. Arrays are C-ordered, and end in the set axis."""

import numpy as np

from epifit.solve.batches import gather_columns, scatter_columns
from epifit.solve.kernels import inner, kernel
from epifit.solve.simd import WIDTH, Lanes, exp, load, log, spread, store, where

_TINY = 1e-280


@inner
def renewal_sum(weights: np.ndarray, curve: np.ndarray, row: int, lags: int) -> Lanes:
    """The sum over lags s, from 1 up to `lags`, of weights(s) × curve(row - s)."""
    even = odd = spread(0.0)  # two sums, so that one addition need not wait for the last
    for lag in range(0, lags - 1, 2):
        even += load(weights, lag) * load(curve, row - 1 - lag)
        odd += load(weights, lag + 1) * load(curve, row - 2 - lag)
    if lags % 2:
        even += load(weights, lags - 1) * load(curve, row - lags)
    return even + odd


@inner
def risk_from(force: Lanes) -> Lanes:
    """1 - exp(-force), which would lose its digits where few are infected."""
    return where(force < 1e-4, force - 0.5 * force * force, 1.0 - exp(0.0 - force))


@kernel
def weighted_past(curve: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The renewal sum for every row of `curve`, before whose first there is nothing."""
    found, sums = np.empty(curve.shape), np.empty((len(curve), WIDTH))
    own, own_weights = np.empty((len(curve), WIDTH)), np.empty((len(weights), WIDTH))
    for first in range(0, curve.shape[1], WIDTH):
        gather_columns(curve, first, own)
        gather_columns(weights, first, own_weights)
        for row in range(len(curve)):
            store(sums, row, renewal_sum(own_weights, own, row, min(row, len(weights))))
        scatter_columns(sums, first, found)
    return found


@kernel
def renew(
    new: np.ndarray,
    weights: np.ndarray,
    contact: np.ndarray,
    rate: np.ndarray,
    by_set: np.ndarray,
    population: float,
    first_immune: float,
) -> None:
    """Fill `new` from day 1 on. It begins with one row for each lag, the last of which is day 0.

        new(t) = S (1 - exp(-rate(t) h / (1 + h))),   h = (contact(t) × the renewal sum / half)^hill

    S is the population less the immune. The rows of `by_set` are half, hill and the rate at which immunity wanes.
    """
    lags, days = len(weights), len(contact)
    own, own_weights, numbers = np.empty((len(new), WIDTH)), np.empty((lags, WIDTH)), np.empty((3, WIDTH))
    contacts, rates, linear = np.empty((days, WIDTH)), np.empty((days, WIDTH)), (by_set[1] == 1.0).all()
    for first in range(0, new.shape[1], WIDTH):
        for table, lanes in ((new, own), (weights, own_weights), (contact, contacts), (rate, rates), (by_set, numbers)):
            gather_columns(table, first, lanes)
        per_half, hill, kept = 1.0 / load(numbers, 0), load(numbers, 1), max(1.0 - load(numbers, 2), 0.0)
        immune = spread(float(first_immune))
        for day in range(1, days):
            dose = load(contacts, day) * renewal_sum(own_weights, own, lags - 1 + day, lags) * per_half
            if not linear:
                dose = exp(hill * log(max(dose, _TINY))) + 0.0 * dose
            infected = (population - immune) * risk_from(load(rates, day) * dose / (1.0 + dose))
            store(own, lags - 1 + day, infected)
            immune = kept * immune + infected
        scatter_columns(own, first, new)
