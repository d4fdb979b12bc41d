"""When one wave is not enough: choosing flexible-alpha, and cutting a long series into windows."""

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

from epifit.series import CaseSeries

LONGEST_WAVE_WEEKS = 27
WINDOW_WEEKS, OVERLAP_WEEKS = 22, 4
_LONGEST_WINDOW_WEEKS = 30


def _active(series: CaseSeries) -> pd.DataFrame:
    """Cases and deaths from the first positive report on."""
    counts = series.counts[["cases", "deaths"]].dropna(how="all").dropna(axis=1, how="all")
    return counts[(counts > 0).any(axis=1).cummax()]


def why_not_one_wave(series: CaseSeries) -> str | None:
    """Why the four phases of dynamic-alpha cannot hold this series; None if they may."""
    counts = _active(series)
    if counts.empty:
        return None
    if (weeks := (counts.index[-1] - counts.index[0]).days // 7) > LONGEST_WAVE_WEEKS:
        return f"the data span {weeks} weeks"
    totals = counts.iloc[:, 0].dropna().asfreq("D").interpolate()
    weekly = np.convolve(np.diff(totals.to_numpy()[::-7][::-1], prepend=totals.iloc[0]), np.ones(3) / 3, "same")
    waves = find_peaks(np.append(0.0, weekly), prominence=max(0.4 * weekly.max(), 50.0))[0]
    return f"the data hold {len(waves)} whole waves" if len(waves) > 1 else None


def windows(series: CaseSeries) -> list[tuple[pd.Timestamp | None, pd.Timestamp | None]]:
    """First and last dates, None for the series' own. New data change only the last window."""
    counts = _active(series)
    if counts.empty:
        return [(None, None)]
    since = counts.index[0]
    spans: list[tuple[pd.Timestamp | None, pd.Timestamp | None]] = []
    while counts.index[-1] - since > pd.Timedelta(weeks=_LONGEST_WINDOW_WEEKS):
        spans.append((since if spans else None, since + pd.Timedelta(weeks=WINDOW_WEEKS)))
        since += pd.Timedelta(weeks=WINDOW_WEEKS - OVERLAP_WEEKS)
    return [*spans, (since if spans else None, None)]
