"""Whether the model fits the counts, and what the data taught beyond the priors."""

import numpy as np
import pandas as pd

from epifit.analysis.curves import Interval
from epifit.fit.record import FitRecord

_SURPRISING = 0.005  # a tail probability; several checks are made, so it is strict
_WIDE_SCATTER = 0.6
_RECENT_WEEKS = 3


def _tail(observed: np.ndarray | float, replicated: np.ndarray) -> float:
    """The share of replicates above the observed value, counting ties as half."""
    return float(np.mean(replicated > observed) + 0.5 * np.mean(replicated == observed))


def _persistence(residuals: np.ndarray) -> np.ndarray:
    return (residuals[1:] * residuals[:-1]).sum(axis=0) / np.maximum((residuals**2).sum(axis=0), 1e-12)


def predictive_checks(record: FitRecord) -> pd.DataFrame:
    """Compare the reported weeks with weeks that the fitted model generates."""
    posterior, values = record.density, record.draws(2000)
    means = posterior.means(values)
    replicates = posterior.replicates(values, means, np.random.default_rng(0))
    rows = []
    for stream in posterior.observed:
        counts, mean, replicated = stream.noise.counts, means[stream.name], replicates[stream.name]
        dispersion = values[stream.dispersion_name]
        spread = np.sqrt(mean + (dispersion * mean) ** 2)
        lower, upper = np.quantile(replicated, [0.05, 0.95], axis=1)
        covered = float(np.mean((counts >= lower) & (counts <= upper)))
        scatter = float(np.median(dispersion))
        # Past the first weeks of a wave, a wrong shape shows as residuals that keep their sign.
        runs = _persistence((counts[:, None] - mean) / spread), _persistence((replicated - mean) / spread)
        tails = {
            "total": (counts.sum(), replicated.sum(axis=0)),
            f"last {_RECENT_WEEKS} weeks": (counts[-_RECENT_WEEKS:].sum(), replicated[-_RECENT_WEEKS:].sum(axis=0)),
            "busiest week": (counts.max(), replicated.max(axis=0)),
            "runs of weeks above or below the curve": runs,
        }
        for check, (observed, others) in tails.items():
            tail = _tail(observed, others)
            surprise = tail if observed is runs[0] else min(tail, 1 - tail)
            rows.append((stream.name, check, np.median(observed), *Interval.of(others), tail, surprise >= _SURPRISING))
        blank = [np.nan] * 3
        rows.append((stream.name, "share of weeks inside the 90% band", covered, 0.9, *blank, covered >= 0.7))
        rows.append((stream.name, "scatter around the curve", scatter, np.nan, *blank, scatter <= _WIDE_SCATTER))
    return pd.DataFrame(rows, columns=["series", "check", "observed", "median", "lower", "upper", "tail", "passes"])


def death_totals(record: FitRecord) -> tuple[float, float] | None:
    """Deaths over the fitted weeks: as reported, and the median of what the model expects."""
    stream = record.density.streams.get("deaths")
    if stream is None or not stream.observed:
        return None
    return float(stream.noise.counts.sum()), float(np.median(record.density.means(record.draws(2000))["deaths"].sum(axis=0)))


def learning(record: FitRecord) -> pd.DataFrame:
    """Prior against posterior, on each parameter's own scale.

    `narrowed` is one less the ratio of their SDs, and `moved` is the shift of the centre in prior SDs.
    """
    posterior, before, after = record.density, record.draws(group="prior"), record.draws()
    priors = dict(posterior.priors)
    for stream in posterior.streams.values():
        priors |= dict.fromkeys(stream.share.names, stream.share.prior)
    rows = []
    for name, prior in priors.items():
        old, new = prior.to_scale(before[name]), prior.to_scale(after[name])
        centre, width = (prior.centre, prior.sd) if name in posterior.priors else (np.median(old), old.std())
        narrowed, moved = 1.0 - new.std() / width, (np.median(new) - centre) / width
        verdict = "informed" if narrowed > 0.5 else "partly informed" if narrowed > 0.2 or abs(moved) > 1 else "prior only"
        rows.append((name, narrowed, moved, "against the prior" if abs(moved) > 3 else verdict))
    return pd.DataFrame(rows, columns=["parameter", "narrowed", "moved", "verdict"]).set_index("parameter")
