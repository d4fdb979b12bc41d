"""The members' quantiles are averaged with equal weights, and joined to the transmission member's paths."""

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import ndtri

from epifit.forecasting.scoring import HORIZONS, QUANTILES, median_and_95

PATHS = 2001  # so that every quantile that is reported falls on one
_REVISION_CARRIED = 0.6  # the share of an error in the newest week that passes into the forecast
_GAP_PERSISTENCE = 0.8  # the share of the forecast's gap from the transmission member that lasts each further week


def averaged(members: list[np.ndarray], revision_sds: np.ndarray) -> np.ndarray:
    """Over (horizon, region, quantile), as each member is.

    A mean of quantiles is no wider where the members disagree, so their medians' spread is added to it, on the log
    scale. So is the uncertainty about the newest week, since they learnt from weeks that were long since revised.
    """
    logs = np.log1p(np.mean(members, axis=0))
    median, scores = median_and_95(logs)[..., :1], ndtri(QUANTILES)
    medians = [np.log1p(median_and_95(one)[..., :1]) for one in members]
    disagreement = np.std(medians, axis=0, ddof=min(len(members) - 1, 1))
    added = np.hypot(disagreement, _REVISION_CARRIED * revision_sds[:, None]) * scores
    return np.maximum(np.expm1(median + np.sign(scores) * np.hypot(logs - median, added)), 0.0)


def in_order_of(values: np.ndarray, template: np.ndarray) -> np.ndarray:
    """Rearranged along the first axis, so that their ranks are the template's."""
    ranks = template.argsort(axis=0, kind="stable").argsort(axis=0)
    return np.take_along_axis(np.sort(values, axis=0), ranks, axis=0)


def joined_paths(quantiles: np.ndarray, projected: np.ndarray) -> np.ndarray:
    """Over (path, week), as `projected` is, with just these quantiles in the first weeks.

    Each path keeps its rank in those weeks (the Schaake shuffle), and then returns to its own course.
    """
    levels = np.clip(np.linspace(0.0, 1.0, PATHS), 0.5 / PATHS, 1 - 0.5 / PATHS)
    ordered = np.maximum(make_interp_spline(ndtri(QUANTILES), quantiles.T, k=1)(ndtri(levels)), 0.0)
    first = in_order_of(ordered, projected[:, :HORIZONS])
    gap = (first[:, -1:] + 1) / (projected[:, [HORIZONS - 1]] + 1)
    later = projected[:, HORIZONS:] * gap ** (_GAP_PERSISTENCE ** np.arange(1, projected.shape[1] - HORIZONS + 1))
    return np.hstack([first, later])
