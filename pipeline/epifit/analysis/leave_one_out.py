"""How well each count is predicted when it is left out, by ArviZ's Pareto-smoothed importance sampling (PSIS-LOO)."""

import warnings
from contextlib import suppress

import numpy as np
from arviz_stats.base import array_stats
from scipy.special import logsumexp


def leave_one_out(log_likelihood: np.ndarray, efficiency: float) -> tuple[np.ndarray, np.ndarray]:
    """Each week's expected log predictive density when left out, and its Pareto k, from its (week, draw) likelihood.

    `efficiency` is effective draws over draws. Where no tail can be fitted, the weights stay raw and k is infinite.
    """
    log_weights, shapes = -log_likelihood, np.full(len(log_likelihood), np.inf)
    with warnings.catch_warnings(action="ignore"):  # a high k is reported by the caller
        for week, draws in enumerate(log_likelihood):
            with suppress(ValueError):
                log_weights[week], shapes[week] = array_stats.psislw(draws, r_eff=max(efficiency, 0.01))
    scores = logsumexp(log_weights + log_likelihood, axis=1) - logsumexp(log_weights, axis=1)
    return scores, np.nan_to_num(shapes, nan=np.inf, posinf=np.inf)
