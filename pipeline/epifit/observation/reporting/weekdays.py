"""The weekly rhythm of daily reports."""

import numpy as np

from epifit.observation.reporting.errors import weekday_shares

# An F statistic that chance exceeds about three times in a hundred.
_MIN_EVIDENCE = 2.5


def weekday_effects(ends: np.ndarray, lengths: np.ndarray, counts: np.ndarray) -> tuple[float, ...]:
    """Factors by the model day, modulo 7, that average to 1; empty if there is no sign of any.

    Log counts are regressed on the weekday and a trend that bends once a week, and the effects are shrunk toward 1.
    """
    knots, weekdays = (
        np.linspace(ends[0], ends[-1], 2 + int(ends[-1] - ends[0] - 1) // 8),
        weekday_shares(ends - lengths, ends),
    )
    trend = np.stack([np.interp(ends, knots, unit) for unit in np.eye(len(knots))], axis=1)
    nearby = (np.abs(ends[:, None] - ends) <= 3) @ counts / (np.abs(ends[:, None] - ends) <= 3).sum(axis=1)
    scale, logs = np.sqrt(nearby / (1.0 + 0.02 * nearby)), np.log((counts + 0.5) / lengths)

    def regression(columns: np.ndarray) -> tuple[np.ndarray, float, int]:
        terms, _, rank, _ = np.linalg.lstsq(columns * scale[:, None], logs * scale)
        return terms, float((((logs - columns @ terms) * scale) ** 2).sum()), int(rank)

    _, without, fewer = regression(trend)
    terms, left, more = regression(np.hstack([weekdays, trend]))
    if more == fewer or len(ends) - more < 2:
        return ()
    evidence = (without - left) / (more - fewer) / max(left / (len(ends) - more), 1e-12)
    if evidence < _MIN_EVIDENCE:
        return ()
    effects = np.exp((1.0 - 1.0 / evidence) * (terms[:7] - terms[:7].mean()))
    return tuple((effects / effects.mean()).tolist())
