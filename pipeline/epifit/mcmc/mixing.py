"""How well chains mix: R-hat, effective sample sizes and autocorrelation times, for many quantities at once.

Vehtari, Gelman, Simpson, Carpenter and Bürkner, Bayesian Analysis 16:667 (2021). The tests hold these to ArviZ's, whose
imports would add a second to every run. Draws are over (quantity, chain, draw).
"""

import numpy as np
from scipy import fft
from scipy.special import ndtri

_TAILS = (0.05, 0.95)
_AT_ONCE = 256  # quantities, so that a large chain is never copied whole
_WINDOW_TIMES = 5.0  # Sokal's window ends at this many autocorrelation times, as in emcee


def ranks(draws: np.ndarray) -> np.ndarray:
    """From 1 up, within each quantity. Ties share their mean rank."""
    found = np.empty(draws.shape).reshape(len(draws), -1)
    for own, values in zip(found, draws.reshape(found.shape), strict=True):
        _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
        own[:] = (counts.cumsum() - (counts - 1) / 2)[places]
    found[np.isnan(draws).reshape(found.shape)] = np.nan
    return found.reshape(draws.shape)


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Ranks as normal quantiles, with Blom's offset of 3/8."""
    return ndtri((ranks(draws) - 3 / 8) / (draws[0].size + 1 / 4))


def _halves(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[2] // 2
    return np.concatenate([draws[:, :, :half], draws[:, :, draws.shape[2] - half :]], axis=1)


def _summed_products(deviations: np.ndarray) -> np.ndarray:
    """Over (quantity, lag): the products of deviations that lie so far apart, as a mean over the chains."""
    size = fft.next_fast_len(2 * (length := deviations.shape[2]), real=True)
    waves = (fft.rfft(chains, size) for chains in deviations)  # one quantity at a time stays in the cache
    return fft.irfft([(one.real**2 + one.imag**2).mean(axis=0) for one in waves], size)[:, :length]


def _variances(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Within a chain, and over all of them."""
    within = draws.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (1 - 1 / draws.shape[2]) + draws.mean(axis=2).var(axis=1, ddof=1)


def _rhat(halves: np.ndarray) -> np.ndarray:
    within, overall = _variances(halves)
    return np.sqrt(overall / within)


def _effective_size(halves: np.ndarray) -> np.ndarray:
    """Correlations are summed in pairs of lags, for as long as the pairs are positive, and none may exceed the last."""
    (within, overall), (count, chains, length) = _variances(halves), halves.shape
    covariances = _summed_products(halves - halves.mean(axis=2, keepdims=True)) / length
    correlations = 1.0 - (within[:, None] - covariances) / overall[:, None]
    correlations[:, 0] = 1.0
    pairs = correlations[:, : (length - 1) // 2 * 2].reshape(count, -1, 2)
    sums = pairs.sum(axis=2)
    sums[:, -1] = 0.0
    unpaired = pairs[np.arange(count), (sums <= 0).argmax(axis=1), 0]
    time = 2.0 * np.minimum.accumulate(sums, axis=1).clip(0.0).sum(axis=1) - 1.0 + np.maximum(unpaired, 0.0)
    total = chains * length
    return np.where(overall == 0, total, total / np.maximum(time, 1.0 / np.log10(total)))


def rhat_and_sizes(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rank-normalised split R-hat, and the effective sample sizes of the bulk and the tails; NaN if there is none."""
    halves, missing = _halves(draws), np.full(len(draws), np.nan)
    if halves.shape[2] < 3:
        return missing, missing, missing
    with np.errstate(all="ignore"):
        scores, middle = _normal_scores(halves), np.median(halves, axis=(1, 2), keepdims=True)
        rhat = np.maximum(_rhat(scores), _rhat(_normal_scores(np.abs(halves - middle))))
        tails = [_effective_size(1.0 * (halves <= end)) for end in np.quantile(draws, _TAILS, (1, 2), keepdims=True)]
        return rhat, _effective_size(scores), np.minimum(*tails) + 0.0 * middle.ravel()  # which lets a NaN through


def autocorrelation_times(chain: np.ndarray) -> np.ndarray:
    """Of each quantity in a (step, walker, quantity) chain, with Sokal's window.

    Deviations are from the mean of all walkers. emcee's estimate takes each walker's own mean, which
    hides a walker that stays somewhere else.
    """
    parts = np.array_split(chain, -(-chain.shape[2] // _AT_ONCE), axis=2)
    covariance = np.vstack([_summed_products(np.ascontiguousarray((one - one.mean(axis=(0, 1))).T)) for one in parts])
    times = 2.0 * np.cumsum(covariance / np.maximum(covariance[:, :1], 1e-300), axis=1) - 1.0
    settled = np.arange(len(chain)) >= _WINDOW_TIMES * times
    settled[:, -1] = True
    return np.maximum(times[np.arange(len(times)), settled.argmax(axis=1)], 1.0)
