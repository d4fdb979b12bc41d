"""The sum of several viruses' forecasts, draw by draw. A Gaussian copula joins their errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from epifit.calendar import WEEK
from epifit.fit.seeds import region_seed
from epifit.forecasting.combination import PATHS
from epifit.forecasting.result import Beds, Forecast
from epifit.forecasting.scoring import HORIZONS
from epifit.forecasting.weekly_paths import weekly_paths
from epifit.observation.signals import Signal

# Holidays, weather and reporting move all three. Before 2024-25, influenza and COVID-19 erred together about so much.
PRIOR_CORRELATION, PRIOR_WEIGHT_WEEKS, MAX_CORRELATION = 0.2, 26, 0.9
_WEEKS_COMPARED = 52


@dataclass(frozen=True)
class Total:
    signal: Signal
    reference: pd.Timestamp  # the end of the newest week of data
    paths: pd.DataFrame  # over (path, week), from the first week that all reported to the last that all foresee
    correlation: float
    beds: dict[str, Beds]  # each census that all of them have

    @property
    def ahead(self) -> pd.DataFrame:
        return self.paths.loc[:, self.reference + WEEK :].iloc[:, :HORIZONS]


def error_correlation(weeks: pd.DataFrame) -> float:
    """The mean correlation of the columns' changes in log growth, drawn toward the prior. `weeks` are in any unit."""
    recent = weeks.iloc[-_WEEKS_COMPARED:].clip(lower=0)
    surprises = np.log(recent + 0.05 * recent.mean() + 1e-12).diff().diff().dropna()
    pairs = surprises.corr(method="spearman").to_numpy()[np.triu_indices(weeks.shape[1], 1)]
    seen = len(surprises) * np.isfinite(pairs).any()
    found = np.average([np.nanmean(pairs) if seen else 0.0, PRIOR_CORRELATION], weights=[seen, PRIOR_WEIGHT_WEEKS])
    return float(np.clip(found, 0.0, MAX_CORRELATION))


def matched_rows(sizes: Sequence[np.ndarray], correlation: float, rng: np.random.Generator) -> list[np.ndarray]:
    """For each forecast, which of its paths goes into each sum. `sizes` rank its paths, and it keeps their spread."""
    shared, rows = rng.standard_normal(PATHS), []
    for own in sizes:
        scores = np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * rng.standard_normal(PATHS)
        rows.append(own.argsort(kind="stable")[((scores.argsort().argsort() + 0.5) * len(own) / PATHS).astype(int)])
    return rows


def _added(frames: Sequence[pd.DataFrame], rows: Sequence[np.ndarray]) -> pd.DataFrame:
    weeks = reduce(pd.Index.intersection, (one.columns for one in frames))
    return pd.DataFrame(sum(one[weeks].to_numpy()[own] for one, own in zip(frames, rows, strict=True)), columns=weeks)


def _added_beds(parts: Sequence[Beds], rows: Sequence[np.ndarray], reference: pd.Timestamp) -> Beds:
    # A virus that is a week behind has only a forecast of the last census.
    pasts = [one.so_far.combine_first(one.paths.loc[:, :reference].median()) for one in parts]
    names = dict.fromkeys(name for one in parts for name in one.scenarios)
    return Beds(
        pd.concat(pasts, axis=1, sort=True).sum(axis=1, min_count=len(parts)).dropna(),
        _added([one.paths for one in parts], rows),
        {name: _added([one.scenarios.get(name, one.paths) for one in parts], rows) for name in names},
        reported=all(one.reported for one in parts),
    )


def total_of(forecasts: Sequence[Forecast], name: str) -> Total:
    """Each must foresee the four weeks after the newest's reference date."""
    first, reference = forecasts[0], max(one.reference_date for one in forecasts)
    frames = [weekly_paths(one, name) for one in forecasts]
    reported = pd.concat([one.reported(name) for one in forecasts], axis=1, sort=True)
    correlation = error_correlation(reported)
    rng = np.random.default_rng(region_seed(first.plan.premises.seed, f"{first.series.region} together"))
    sizes = [one.loc[:, reference + WEEK : reference + HORIZONS * WEEK].sum(axis=1).to_numpy() for one in frames]
    rows, began = matched_rows(sizes, correlation, rng), reported.dropna().index.min()
    censuses = [census for census in first.beds if all(census in one.beds for one in forecasts)]
    return Total(
        first.signals[name],
        reference,
        _added(frames, rows).loc[:, reference if pd.isna(began) else began :],
        correlation,
        {census: _added_beds([one.beds[census] for one in forecasts], rows, reference) for census in censuses},
    )
