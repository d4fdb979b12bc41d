"""Forecast scores, and the baseline that they are measured against."""

import numpy as np
import pandas as pd

QUANTILES = np.array(
    [
        0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5,
        0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.975, 0.99,
    ]
)  # fmt: skip
HORIZONS = 4
_MEDIAN = 11
_INTERVALS = {50: (6, 16), 95: (1, 21)}


def weighted_interval_score(quantiles: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Twice the mean pinball loss; `quantiles` ends in the axis of `QUANTILES`. Bracher et al. (2021)."""
    errors = observed[..., None] - quantiles
    return 2.0 * np.maximum(QUANTILES * errors, (QUANTILES - 1.0) * errors).mean(axis=-1)


def median_and_95(quantiles: np.ndarray) -> np.ndarray:
    return quantiles[..., [_MEDIAN, *_INTERVALS[95]]]


def baseline(past_weeks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Over (horizon, quantile): the last week, plus a walk on past changes with both signs, cut at zero."""
    changes = np.diff(past_weeks) if len(past_weeks) > 1 else np.zeros(1)
    walks = rng.choice(np.concatenate([changes, -changes]), (HORIZONS, 5000)).cumsum(axis=0)
    return np.maximum(past_weeks[-1] + np.quantile(np.hstack([walks, -walks]), QUANTILES, axis=1).T, 0.0)


def scores(quantiles: np.ndarray, observed: np.ndarray) -> dict[str, np.ndarray]:
    covered = {
        f"covered_{level}": (quantiles[..., low] <= observed) & (observed <= quantiles[..., high])
        for level, (low, high) in _INTERVALS.items()
    }
    median = quantiles[..., _MEDIAN]
    return {
        "median": median,
        "wis": weighted_interval_score(quantiles, observed),
        "log_wis": weighted_interval_score(np.log1p(quantiles), np.log1p(np.maximum(observed, 0.0))),
        "error": np.abs(median - observed),
    } | covered


def summarise_scores(table: pd.DataFrame) -> dict[str, float]:
    """A relative score is our mean over the baseline's, on the same forecasts."""
    with np.errstate(all="ignore"):
        relative = {
            f"relative_{name}": float(np.divide(table[name].mean(), table[f"baseline_{name}"].mean()))
            for name in ("wis", "error", "log_wis")
        }
    coverage = {f"coverage_{level}": float(table[f"covered_{level}"].mean()) for level in _INTERVALS}
    return (
        relative
        | coverage
        | {"wis": float(table["wis"].mean()), "absolute_error": float(table["error"].mean()), "forecasts": len(table)}
    )


def scores_by(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    return pd.DataFrame(
        [dict(zip(columns, key, strict=True)) | summarise_scores(rows) for key, rows in table.groupby(list(columns))]
    )
