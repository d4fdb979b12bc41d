"""How well each count is predicted when it is left out, by Pareto-smoothed importance sampling.

Vehtari, Gelman and Gabry, Statistics and Computing 27:1413 (2017). The tests hold it to ArviZ's, whose imports would
add a second to every run.
"""

import numpy as np
from scipy.special import exprel, logsumexp, softmax

_FEWEST_IN_TAIL = 5
_PRIOR_SHAPE, _PRIOR_DRAWS = 0.5, 10


def _pareto_fits(excesses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shape and scale of each row, which is in rising order. Zhang and Stephens, Technometrics 51:316 (2009)."""
    count = excesses.shape[1]
    places = np.arange(30 + int(np.sqrt(count))) + 0.5
    quartiles = excesses[:, [int(count / 4 + 0.5) - 1]]
    ratios = (np.sqrt(len(places) / places) - 1.0) / (3.0 * quartiles) - 1.0 / excesses[:, -1:]  # shape over scale
    shapes = np.log1p(ratios[:, :, None] * excesses[:, None]).mean(axis=2)
    ratio = (ratios * softmax(count * (np.log(ratios / shapes) - shapes), axis=1)).sum(axis=1)
    shape = np.log1p(ratio[:, None] * excesses).mean(axis=1)
    return (count * shape + _PRIOR_DRAWS * _PRIOR_SHAPE) / (count + _PRIOR_DRAWS), shape / ratio


def leave_one_out(log_likelihood: np.ndarray, efficiency: float) -> tuple[np.ndarray, np.ndarray]:
    """Each week's expected log predictive density when left out, and its Pareto k, from its (week, draw) likelihood.

    `efficiency` is effective draws over draws. Where no tail can be fitted, the weights stay raw and k is infinite.
    """
    falling = np.sort(log_likelihood, axis=1)[:, ::-1]
    log_weights, draws = falling[:, -1:] - falling, falling.shape[1]
    count, shapes = int(min(draws / 5, 3 * np.sqrt(draws / max(efficiency, 0.01)))), np.full(len(falling), np.inf)
    with np.errstate(all="ignore"):
        if count >= _FEWEST_IN_TAIL:
            weights = np.exp(log_weights[:, -count - 1 :])
            found, scales = _pareto_fits(weights[:, 1:] - weights[:, :1])
            depths = -np.log1p(-(np.arange(count) + 0.5) / count)
            smoothed = weights[:, :1] + scales[:, None] * depths * exprel(found[:, None] * depths)
            fitted = np.isfinite(found) & (scales > 0)
            log_weights[fitted, -count:], shapes[fitted] = np.log(np.minimum(smoothed[fitted], 1.0)), found[fitted]
        return logsumexp(log_weights + falling, axis=1) - logsumexp(log_weights, axis=1), shapes
