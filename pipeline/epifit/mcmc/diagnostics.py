"""Whether chains have converged, and if not, why."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.special import ndtri


@dataclass(frozen=True)
class Standard:
    """What counts as converged."""

    rhat: float = 1.01
    ess: float = 400.0
    autocorrelation_times: float = 50.0


@dataclass(frozen=True)
class Diagnosis:
    rhat: dict[str, float]
    ess_bulk: dict[str, float]
    ess_tail: dict[str, float]
    autocorrelation_time: float  # in steps, of the slowest quantity
    steps: int
    problems: list[str]

    @property
    def converged(self) -> bool:
        return not self.problems

    @property
    def rhat_max(self) -> float:
        return max(self.rhat.values())

    @property
    def ess_min(self) -> float:
        return min(*self.ess_bulk.values(), *self.ess_tail.values())


def autocorrelation_times(chain: np.ndarray) -> np.ndarray:
    """Of each quantity in a (step, walker, quantity) chain, with Sokal's window.

    Deviations are from the mean of all walkers. emcee's estimate takes each walker's own mean, which
    hides a walker that stays somewhere else.
    """
    steps = len(chain)
    deviations = np.ascontiguousarray((chain - chain.mean(axis=(0, 1))).T)
    size = fft.next_fast_len(2 * steps, real=True)
    power = np.array([(np.abs(fft.rfft(walkers, size)) ** 2).mean(axis=0) for walkers in deviations])
    covariance = fft.irfft(power, size)[:, :steps]
    times = 2.0 * np.cumsum(covariance / np.maximum(covariance[:, :1], 1e-300), axis=1) - 1.0
    settled = np.arange(steps) >= 5.0 * times
    settled[:, -1] = True
    return np.maximum(times[np.arange(len(times)), settled.argmax(axis=1)], 1.0)


def by_ensemble(values: np.ndarray, ensembles: int) -> np.ndarray:
    """(step, walker, ...) -> (ensemble, draw, ...), one walker's history after another.

    Interleaving the walkers instead would hide their autocorrelation and inflate every ESS.
    """
    return values.swapaxes(0, 1).reshape(ensembles, -1, *values.shape[2:])


def stranded(log_densities: np.ndarray, dimensions: int) -> np.ndarray:
    """Walkers far below the others; `log_densities` is (step, walker)."""
    levels = log_densities.max(axis=0)
    return levels < np.median(levels) - 5.0 - 5.0 * np.sqrt(dimensions / 2)


def _separated(draws: np.ndarray) -> bool:
    lower, upper = np.quantile(draws, [0.05, 0.95], axis=1)
    return bool(lower.max() > upper.min())


def ranks(draws: np.ndarray) -> np.ndarray:
    """From 1 up, within each quantity along the first axis. Ties share their mean rank.

    scipy's `rankdata`, which ArviZ calls three times for each quantity, sorts stably and is five times as slow.
    """
    found = np.empty(draws.shape).reshape(len(draws), -1)
    for own, values in zip(found, draws.reshape(found.shape), strict=True):
        _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
        own[:] = (counts.cumsum() - (counts - 1) / 2)[places]
    found[np.isnan(draws).reshape(found.shape)] = np.nan
    return found.reshape(draws.shape)


def _normal_scores(ranked: np.ndarray) -> np.ndarray:
    return ndtri((ranked - 3 / 8) / (ranked[0].size + 1 / 4))


def diagnose(
    chain: np.ndarray,
    log_densities: np.ndarray,
    quantities: Mapping[str, np.ndarray],
    ensembles: int,
    standard: Standard,
) -> Diagnosis:
    """Judge a (step, walker, dimension) chain and `quantities`, evenly thinned to (kept step, walker).

    R-hat and bulk ESS are rank-normalised: Vehtari and others, Bayesian Analysis 16:667 (2021).
    """
    from arviz_stats.base import array_stats

    steps, names = len(chain), list(quantities)
    kept = np.stack([quantities[name] for name in names], axis=-1)
    draws = np.ascontiguousarray(np.moveaxis(by_ensemble(kept, ensembles), -1, 0))
    with np.errstate(all="ignore"):
        ranked, folded = ranks(draws), ranks(np.abs(draws - np.median(draws, axis=(1, 2), keepdims=True)))
        scores = _normal_scores(ranked)
        rhat = np.maximum(*(array_stats.rhat(one, method="split") for one in (scores, _normal_scores(folded))))
        rhat, bulk = np.nan_to_num(rhat, nan=np.inf), np.nan_to_num(array_stats.ess(scores, method="mean"))
        tail = np.nan_to_num(array_stats.ess(draws, method="tail", prob=(0.05, 0.95)))
    by_step = np.nan_to_num(ranked).reshape(len(names), -1, len(kept)).T
    thinned_time = (autocorrelation_times(by_step).max() - 1.0) * steps / len(kept)
    time = float(max(autocorrelation_times(chain).max(), thinned_time))

    problems = []
    if apart := [name for name, values in zip(names, draws, strict=True) if _separated(values)]:
        problems.append(f"the groups of walkers sit in separate modes (they do not overlap in {', '.join(apart[:3])})")
    frozen = (chain[steps // 2] == chain[-1]).all(axis=1)
    if lost := int((frozen | stranded(log_densities, chain.shape[2])).sum()):
        problems.append(f"{lost} of {chain.shape[1]} walkers are stranded")
    if rhat.max() > standard.rhat:
        problems.append(f"R-hat is {rhat.max():.3f} for {names[rhat.argmax()]} (at most {standard.rhat} needed)")
    if (ess := np.minimum(bulk, tail)).min() < standard.ess:
        problems.append(f"ESS is {ess.min():.0f} for {names[ess.argmin()]} (at least {standard.ess:.0f} needed)")
    if steps < standard.autocorrelation_times * time:
        problems.append(
            f"the chains are {steps / time:.0f} autocorrelation times long "
            f"(at least {standard.autocorrelation_times:.0f} needed)"
        )
    rhats, bulks, tails = (dict(zip(names, map(float, values), strict=True)) for values in (rhat, bulk, tail))
    return Diagnosis(rhats, bulks, tails, time, steps, problems)


def worst_of(diagnoses: Sequence[Diagnosis], labels: Sequence[str] = ()) -> Diagnosis:
    """One diagnosis for several windows, whose problems and earlier quantities are named by their window.

    Problems take the windows' `labels`, if they have any.
    """
    if len(diagnoses) == 1:
        return diagnoses[0]
    numbered = list(enumerate(diagnoses, start=1))
    rhat, bulk, tail = (
        {
            (f"{name} in window {number}" if number < len(diagnoses) else name): value
            for number, one in numbered
            for name, value in getattr(one, measure).items()
        }
        for measure in ("rhat", "ess_bulk", "ess_tail")
    )
    labels = labels or [f"window {number}" for number, _ in numbered]
    problems = [f"in {label}, {text}" for label, one in zip(labels, diagnoses, strict=True) for text in one.problems]
    slowest = max(diagnoses, key=lambda one: one.autocorrelation_time / one.steps)
    return Diagnosis(rhat, bulk, tail, slowest.autocorrelation_time, slowest.steps, problems)
