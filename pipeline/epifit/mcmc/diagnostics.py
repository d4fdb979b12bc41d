"""Whether chains have converged, and if not, why."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epifit.mcmc.mixing import autocorrelation_times, ranks, rhat_and_sizes

_STRANDED_SDS = 5.0  # the log density of a normal in d dimensions has an SD of √(d / 2); 1 is added to that


@dataclass(frozen=True)
class Standard:
    """What counts as converged."""

    rhat: float = 1.01
    ess: float = 400.0
    autocorrelation_times: float = 50.0
    divergent_share: float = 0.01  # of the Hamiltonian move's paths


@dataclass(frozen=True)
class Diagnosis:
    """R-hat, effective sample sizes and any divergences of a run, with a sentence for each shortfall."""

    rhat: dict[str, float]
    ess_bulk: dict[str, float]
    ess_tail: dict[str, float]
    autocorrelation_time: float  # in steps, of the slowest quantity
    steps: int
    problems: list[str]
    divergences: int | None = None  # None unless the move was Hamiltonian

    @property
    def converged(self) -> bool:
        return not self.problems

    @property
    def rhat_max(self) -> float:
        return max(self.rhat.values())

    @property
    def ess_min(self) -> float:
        return min(*self.ess_bulk.values(), *self.ess_tail.values())


def by_ensemble(values: np.ndarray, ensembles: int) -> np.ndarray:
    """(step, walker, ...) -> (ensemble, draw, ...), one walker's history after another.

    Interleaving the walkers instead would hide their autocorrelation and inflate every ESS.
    """
    return values.swapaxes(0, 1).reshape(ensembles, -1, *values.shape[2:])


def stranded(log_densities: np.ndarray, dimensions: int) -> np.ndarray:
    """Walkers far below the others; `log_densities` is (step, walker)."""
    levels = log_densities.max(axis=0)
    return levels < np.median(levels) - _STRANDED_SDS - _STRANDED_SDS * np.sqrt(dimensions / 2)


def _separated(draws: np.ndarray) -> bool:
    lower, upper = np.quantile(draws, [0.05, 0.95], axis=1)
    return bool(lower.max() > upper.min())


def diagnose(
    chain: np.ndarray,
    log_densities: np.ndarray,
    quantities: Mapping[str, np.ndarray],
    ensembles: int,
    standard: Standard,
    divergences: int | None = None,
) -> Diagnosis:
    """Hold a (step, walker, dimension) chain and the named quantities to the standard. Each ensemble counts as one
    chain.
    """
    steps, names = len(chain), list(quantities)
    kept = np.stack([quantities[name] for name in names], axis=-1)
    draws = np.ascontiguousarray(np.moveaxis(by_ensemble(kept, ensembles), -1, 0))
    rhat, bulk, tail = rhat_and_sizes(draws)
    rhat, bulk, tail = np.nan_to_num(rhat, nan=np.inf), np.nan_to_num(bulk), np.nan_to_num(tail)
    by_step = np.nan_to_num(ranks(draws)).reshape(len(names), -1, len(kept)).T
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
    if divergences and divergences > standard.divergent_share * (paths := steps * chain.shape[1]):
        problems.append(f"{divergences:,} of {paths:,} paths diverged (at most {standard.divergent_share:.0%} may)")
    rhats, bulks, tails = (dict(zip(names, map(float, values), strict=True)) for values in (rhat, bulk, tail))
    return Diagnosis(rhats, bulks, tails, time, steps, problems, divergences)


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
    counted = [one.divergences for one in diagnoses if one.divergences is not None]
    divergences = sum(counted) if counted else None
    return Diagnosis(rhat, bulk, tail, slowest.autocorrelation_time, slowest.steps, problems, divergences)
