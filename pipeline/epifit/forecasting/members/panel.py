"""Many regions' weekly counts on one scale, on which 1 is about a season's peak. Both members learn from it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epifit.calendar import WEEK, days_from_christmas
from epifit.forecasting.scoring import HORIZONS
from epifit.ingest.inputs.history import History

_PEAK_QUANTILE, _YEAR = 0.95, 52
_HALF_LIFE_WEEKS = 52.0  # reporting and the virus both change, so old seasons count for less
_OWN_WEIGHT = 4.0  # of the series' own newest week, against a week of ILINet
_QUIET_LEVEL = 0.03
_SHARPENING = 1.4  # illness of all causes rises and falls more gently than that of one virus, and this power undoes it


@dataclass(frozen=True)
class Panel:
    """Arrays are over (week, region), and NaN where nothing was reported."""

    weeks: pd.DatetimeIndex
    levels: np.ndarray  # each count over its region's usual peak
    rates: np.ndarray  # each count over its region's `exposures`
    exposures: np.ndarray
    populations: np.ndarray
    usual_peak: float  # the rate that a season is expected to reach, before any is seen
    weights: np.ndarray  # of the regions in their mean
    counts: np.ndarray  # what their chance scatter goes by
    shared: np.ndarray  # over (week, 1): the regions' weighted mean level
    recent_peak: np.ndarray  # over (week, 1): the peak of `shared` in the year up to each week
    sizes: np.ndarray  # each region's usual peak
    importance: np.ndarray  # of each week in training; 0 for a region that only sums others

    @property
    def population_shares(self) -> np.ndarray:
        """Each region's people, over those of the regions that have weight."""
        return np.minimum(self.populations / self.populations[self.weights > 0].sum(), 1.0)

    @property
    def weeks_from_christmas(self) -> np.ndarray:
        """Of each week and of those to be forecast, from -21 in August to 31. Holidays move contacts and reports."""
        weeks = pd.date_range(self.weeks[0], periods=len(self.weeks) + HORIZONS, freq=WEEK)
        return days_from_christmas(weeks) / 7


def _shared(levels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    present = weights * ~np.isnan(levels)
    total = present.sum(axis=1, keepdims=True)
    return np.nansum(levels * present, axis=1, keepdims=True) / np.where(total > 0, total, np.nan)


def _training_weights(levels: np.ndarray) -> np.ndarray:
    """Errors are scored in people, so busy weeks matter most."""
    return np.nan_to_num(np.sqrt(levels + _QUIET_LEVEL))


def own_panel(counts: pd.DataFrame, populations: np.ndarray, principal: np.ndarray, usual_peak: float | None) -> Panel:
    """A region's usual peak is drawn halfway toward that of the others, since it has had few seasons.

    With no `usual_peak` for each person, the regions' values are not comparable, and each goes by its own.
    """
    highs, values = np.maximum(counts.quantile(_PEAK_QUANTILE).to_numpy(), 1.0), counts.to_numpy(float)
    exposures, weights = populations if usual_peak else highs, np.sqrt(populations) * principal
    sizes = np.sqrt(highs / exposures * np.median((highs / exposures)[principal])) * exposures
    levels = values / sizes
    shared = _shared(levels, weights)
    peak = pd.DataFrame(shared).rolling(_YEAR, min_periods=_YEAR // 4).quantile(_PEAK_QUANTILE).bfill().ffill()
    peak = np.maximum(peak.fillna(1.0).to_numpy(), _QUIET_LEVEL)
    age = np.arange(len(counts))[::-1, None]
    return Panel(
        weeks=counts.index,
        levels=levels,
        rates=values / exposures,
        exposures=exposures,
        populations=populations,
        usual_peak=usual_peak or 1.0,
        weights=weights,
        counts=values,
        shared=shared,
        recent_peak=peak,
        sizes=sizes,
        importance=_OWN_WEIGHT * 0.5 ** (age / _HALF_LIFE_WEEKS) * _training_weights(levels / peak) * principal,
    )


def illness_panel(history: History) -> Panel | None:
    if history.illness.notna().any(axis=1).sum() < _YEAR:
        return None
    share = history.illness.dropna(axis=1, how="all")
    sizes, visits = share.quantile(_PEAK_QUANTILE).to_numpy(), history.illness_visits[share.columns]
    levels, weights = share.to_numpy(float) / sizes, np.sqrt(visits.mean().to_numpy())
    return Panel(
        weeks=share.index,
        levels=levels,
        rates=levels**_SHARPENING,
        exposures=np.ones(len(sizes)),
        populations=weights**2,
        usual_peak=1.0,
        weights=weights,
        counts=visits.to_numpy(float),
        shared=_shared(levels, weights),
        recent_peak=np.ones((len(levels), 1)),
        sizes=sizes,
        importance=_training_weights(levels),
    )


def training_rows(panels: list[Panel], known: list[np.ndarray], count: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each panel, about its share of `count` (week, region) pairs, drawn by importance from those `known`.

    The draw is systematic, so it needs no seed.
    """
    weights = [(panel.importance * usable).ravel() for panel, usable in zip(panels, known, strict=True)]
    ends = np.cumsum(np.concatenate(weights))
    count = min(count, int(np.count_nonzero(np.concatenate(weights))))
    drawn = np.searchsorted(ends, (np.arange(count) + 0.5) / max(count, 1) * ends[-1])
    firsts = np.cumsum([0, *map(len, weights)])
    return [
        np.divmod(drawn[(first <= drawn) & (drawn < last)] - first, panel.levels.shape[1])
        for panel, first, last in zip(panels, firsts, firsts[1:], strict=False)
    ]


def ahead(values: np.ndarray) -> np.ndarray:
    """Over (horizon, week, region): the value that many weeks later, or NaN."""
    padded = np.vstack([values, np.full((HORIZONS, values.shape[1]), np.nan)])
    return np.stack([padded[horizon : horizon + len(values)] for horizon in range(1, HORIZONS + 1)])
