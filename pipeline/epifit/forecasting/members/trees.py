"""The learned member: boosted quantile trees, trained on all regions and past seasons together.

The approach is that of Flusion (Ray et al., arXiv 2407.19054): the trees foretell the change in the fourth root of a
scaled count, from recent changes in the region and in all regions, and from the time of year.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline
from scipy.special import ndtri

from epifit.forecasting.members.panel import Panel, ahead, training_rows
from epifit.forecasting.scoring import HORIZONS, QUANTILES

_LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)  # the other quantiles lie on straight lines through these, in normal scores
_FLOOR = 0.01
_TRAINING_ROWS, _MIN_TRAINING_ROWS, _TREES = 10_000, 2_000, 120
# Regions move together, so even ten seasons hold little to learn from: the trees are small.
_OPTIONS = {"objective": "quantile", "learning_rate": 0.08, "num_leaves": 10, "min_data_in_leaf": 100, "max_bin": 63}
_OPTIONS |= {"feature_fraction": 0.6, "num_threads": 1, "deterministic": True, "force_col_wise": True, "verbose": -1}
_AHEAD = np.arange(1, HORIZONS + 1)
_GROWING = _AHEAD[:, None] ** 0.7  # about how changes grow with the horizon


def _rooted(panel: Panel, levels: np.ndarray) -> np.ndarray:
    return 4 * (levels / panel.recent_peak + _FLOOR) ** 0.25


def _recent_shape(curves: pd.DataFrame) -> list[pd.DataFrame]:
    change = curves.diff()
    return [
        curves,
        *(change.shift(lag) for lag in range(3)),
        *(curves.diff(span) / span for span in (2, 4)),
        change - curves.shift().diff(2) / 2,
        curves - curves.rolling(16, min_periods=1).max(),
        curves - curves.rolling(3).mean(),
    ]


def features(panel: Panel) -> np.ndarray:
    """Over (week, region, feature). Each uses only that week and earlier ones."""
    own, shared = (pd.DataFrame(_rooted(panel, levels)) for levels in (panel.levels, panel.shared))
    gap, rising = own - shared.to_numpy(), (own.diff() > 0).sum(axis=1) / own.diff().count(axis=1)
    columns = [*_recent_shape(own), *_recent_shape(shared), gap, gap.diff(), rising.to_frame()]
    calendar = panel.weeks_from_christmas[: len(own), None]
    return np.stack(np.broadcast_arrays(*map(np.asarray, columns), calendar, np.log1p(panel.counts)), axis=-1)


def _by_horizon(rows: np.ndarray) -> np.ndarray:
    return np.column_stack([np.tile(rows, (HORIZONS, 1)), np.repeat(_AHEAD, len(rows))])


@dataclass(frozen=True)
class Trees:
    boosters: list[Any]

    @classmethod
    def learn(cls, panels: list[Panel], threads: int) -> "Trees | None":
        """None if there is too little to learn from. Raises `ImportError` or `OSError` if LightGBM cannot be loaded."""
        rooted = [_rooted(panel, panel.levels) for panel in panels]
        changes = [ahead(own) - own for own in rooted]
        rows = training_rows(panels, [~np.isnan(change.sum(axis=0)) for change in changes], _TRAINING_ROWS)
        if sum(len(weeks) for weeks, _ in rows) < _MIN_TRAINING_ROWS:
            return None
        import lightgbm

        inputs = _by_horizon(np.vstack([features(panel)[own] for panel, own in zip(panels, rows, strict=True)]))
        outputs = np.hstack([change[:, *own] for change, own in zip(changes, rows, strict=True)]) / _GROWING

        def trained(level: float) -> Any:
            data = lightgbm.Dataset(inputs, outputs.ravel(), params=_OPTIONS)
            return lightgbm.train(_OPTIONS | {"alpha": level}, data, _TREES)

        with ThreadPoolExecutor(threads) as pool:
            return cls(list(pool.map(trained, _LEVELS)))

    def quantiles(self, panel: Panel) -> np.ndarray:
        """Counts over (horizon, region, quantile), from the last week; NaN for a region that has no count in it."""
        rows = _by_horizon(features(panel)[-1])
        fitted = np.sort([booster.predict(rows, num_threads=1) for booster in self.boosters], axis=0)
        changes = make_interp_spline(ndtri(_LEVELS), fitted, k=1)(ndtri(QUANTILES)).T
        changes = changes.reshape(HORIZONS, len(panel.sizes), -1) * _GROWING[..., None]
        levels = (np.maximum(_rooted(panel, panel.levels)[-1, :, None] + changes, 0.0) / 4) ** 4 - _FLOOR
        return np.maximum(levels, 0.0) * (panel.sizes * panel.recent_peak[-1])[:, None]
