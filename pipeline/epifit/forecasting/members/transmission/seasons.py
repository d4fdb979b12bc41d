"""A panel cut into seasons, on a scale on which 1 is a typical season's peak."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from epifit.calendar import WEEK, SeasonCalendar, days_from_christmas
from epifit.forecasting.members.panel import Panel
from epifit.forecasting.scoring import HORIZONS
from epifit.models.season import FLOOR
from epifit.observation.delays import interpolation

LEAD = 6  # weeks before a season's start, so that its first weeks have a trend to go by
WEEKS = LEAD + 53 + HORIZONS
# In weeks from midwinter, which in the north is Christmas: close together around the holidays.
FORCING_KNOTS = (-28.0, -22, -15, -9, -5, -3, -2, -1, 0, 1, 2, 3, 4, 6, 9, 13, 18, 24, 31, 36)
# COVID-19's arrival and the response to it shaped these weeks, for every respiratory disease.
_PANDEMIC = pd.Timestamp("2020-03-01"), pd.Timestamp("2022-07-31")
_WINTER, _MOSTLY = slice(LEAD + 12, LEAD + 30), 0.7
_PEAK_SD, _USUAL_PEAK_SD = 0.45, 1.0  # in logs: from season to season, and about the preset's
_MAX_PEAKS = 3.0  # a season that is higher than so many typical peaks shows that the scale was wrong
_PEAK_MEMORY = 0.6  # the weight of a season beside the next, since reporting changes
_REGION_MEMORY = 0.8  # the part of a region's log rate, relative to the others', that lasts
_REGIONAL_VARIANCE = 0.01  # of a region's log report, which does not average out among few regions
_HOLIDAY_DAYS = (-1, 15)  # from Christmas to a week's last day


def _filled(values: np.ndarray) -> np.ndarray:
    """Gaps are bridged, and nothing is taken to have happened before the first report."""
    return pd.DataFrame(values).interpolate(limit_area="inside").fillna(0.0).to_numpy().reshape(values.shape)


@dataclass(frozen=True)
class Season:
    """Arrays are over (week, region), and NaN where nothing was reported."""

    year: int
    weeks: pd.DatetimeIndex
    levels: np.ndarray
    counts: np.ndarray
    weights: np.ndarray  # by region; they sum to 1
    from_midwinter: np.ndarray

    @cached_property
    def _shares(self) -> np.ndarray:
        """Each region's part in each week's mean. A week that most regions lack has none."""
        present = self.weights * ~np.isnan(self.levels)
        totals = present.sum(axis=1, keepdims=True)
        return present / np.where(totals > 0.5 * totals.max(), totals, np.nan)

    @cached_property
    def seen(self) -> np.ndarray:
        return ~np.isnan(self._shares[:, 0])

    @cached_property
    def mean(self) -> np.ndarray:
        return np.where(self.seen, np.nansum(self._shares * self.levels, axis=1), np.nan)

    @cached_property
    def incidence(self) -> np.ndarray:
        return _filled(self.mean)

    @cached_property
    def incidence_before(self) -> np.ndarray:
        before = np.append(0.0, self.incidence[:-1])
        return np.where(np.arange(WEEKS) > self.seen.argmax(), before, self.incidence[self.seen.argmax()])

    @cached_property
    def departures(self) -> np.ndarray:
        return np.log((self.levels + FLOOR) / (self.mean[:, None] + FLOOR))

    @cached_property
    def own_incidence(self) -> np.ndarray:
        guessed = self.incidence[:, None] * np.exp(_filled(self.departures))
        return np.where(np.isnan(self.levels), guessed, self.levels)

    @cached_property
    def _quiet_variance(self) -> np.ndarray:
        """Between seasons, reports are mostly imports and errors, and say little of transmission."""
        return (FLOOR / (self.mean + FLOOR)) ** 2

    @cached_property
    def mean_variance(self) -> np.ndarray:
        """Of log `mean`, by chance."""
        by_counts = np.nansum((self._shares * self.levels) ** 2 / (self.counts + 1), axis=1)
        return (
            by_counts / (self.mean + FLOOR) ** 2
            + _REGIONAL_VARIANCE * (self._shares**2).sum(axis=1)
            + self._quiet_variance
        )

    @cached_property
    def own_variance(self) -> np.ndarray:
        """Of `departures`, likewise."""
        steadied = (self.levels + 0.3 * FLOOR) / (self.levels + FLOOR)
        return steadied**2 / (self.counts + 1) + self._quiet_variance[:, None]

    @cached_property
    def holidays(self) -> np.ndarray:
        """The weeks of Christmas and the New Year, whose reports differ from year to year."""
        after = days_from_christmas(self.weeks)
        return (after >= _HOLIDAY_DAYS[0]) & (after <= _HOLIDAY_DAYS[1])

    @cached_property
    def forcing_basis(self) -> np.ndarray:
        return interpolation(self.from_midwinter, FORCING_KNOTS)


def _cut(panel: Panel, calendar: SeasonCalendar, year: int, scales: np.ndarray, learning: bool = True) -> Season:
    first = calendar.start(year) - LEAD * WEEK
    weeks = pd.date_range(first + (panel.weeks[-1] - first) % WEEK, periods=WEEKS, freq=WEEK)
    levels, counts = (pd.DataFrame(one, panel.weeks).reindex(weeks) for one in (panel.rates / scales, panel.counts))
    if learning:
        levels.loc[_PANDEMIC[0] : _PANDEMIC[1]] = np.nan
    from_midwinter = ((weeks - calendar.midwinter(year)) / WEEK).to_numpy()
    return Season(
        year, weeks, levels.to_numpy(), counts.to_numpy(), panel.weights / panel.weights.sum(), from_midwinter
    )


@dataclass(frozen=True)
class Seasons:
    past: list[Season]  # those whose winter was reported
    current: Season
    peaks: np.ndarray  # each region's typical peak, in the panel's counts
    peak_sd: float  # the uncertainty in their common log


def seasons_of(panel: Panel, calendar: SeasonCalendar, year: int) -> Seasons:
    """A typical peak is a mean of the past ones and of `panel.usual_peak`, in logs."""
    ones = np.ones(panel.levels.shape[1])
    past = [_cut(panel, calendar, one, ones) for one in range(calendar.year_of(panel.weeks[0]), year)]
    past = [one for one in past if one.seen[_WINTER].mean() > _MOSTLY and np.nanmax(one.mean) > 0]
    memory = np.array([_PEAK_MEMORY ** (year - 1 - one.year) for one in past])
    precisions = np.append(memory / _PEAK_SD**2, _USUAL_PEAK_SD**-2)
    peak = np.exp(np.average(np.log([*(np.nanmax(one.mean) for one in past), panel.usual_peak]), weights=precisions))
    so_far = _cut(panel, calendar, year, ones, learning=False).incidence.max()
    peak = max(peak, so_far / _MAX_PEAKS)
    own, everyone = 0 * ones, 0 * ones
    for weight, one in zip(memory, past, strict=True):
        both = ~np.isnan(one.departures)
        own += weight * np.where(both, one.levels, 0.0).sum(axis=0)
        everyone += weight * np.where(both, one.mean[:, None], 0.0).sum(axis=0)
    scales = peak * np.divide(own, everyone, out=ones, where=own * everyone > 0) ** _REGION_MEMORY
    return Seasons(
        [_cut(panel, calendar, one.year, scales) for one in past],
        _cut(panel, calendar, year, scales, learning=False),
        scales * panel.exposures,
        float(precisions.sum() ** -0.5),
    )
