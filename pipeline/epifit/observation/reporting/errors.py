"""How reports stray together from the curve of infections.

A report's expected count is the curve's times exp(u) (1 + v), where u and v are normal with a mean of 0. Counts that
are lost or added are in u. Counts that are only moved to another day are in v, which is not on the log scale so that
they add up to what they would have been. Each covariance is a sum of patterns and of single events.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

# How long an error lasts, and how long a weekly rhythm does. benchmarks/last_day.py scores these on real series.
_ERROR_PERSISTENCE_DAYS, _RHYTHM_DAYS = 5.0, 35.0
# A holiday's effect may be too gradual for the counts to show, so its SD is not learnt from them.
_HOLIDAY_SD, _YEAR_END_SD = 0.33, 0.2
_USUAL_RHYTHM_SD = 0.2  # what a first estimate of the weekday effects may be off by
AFTER_HOLIDAY, AFTER_CHRISTMAS_EVE = 5, 10  # the days for which they disturb reports
_YEAR_END_SPELLS = ((0, AFTER_CHRISTMAS_EVE), (0, 4), (7, AFTER_CHRISTMAS_EVE))  # both weeks, Christmas and New Year


@dataclass(frozen=True)
class Event:
    """The reports from number `first` up to `stop` are off by one factor.

    It is a backlog if the next `catch_up` reports make up for it, and `size` is then a part of v, not of u.
    It is a redefinition if it `lasts` for all reports before `stop`, which keeps the curve on the newest ones' scale.
    """

    first: int
    stop: int
    catch_up: int = 0
    lasts: bool = False
    sd: float = 0.4
    size: float = 0.0
    # The plan may have seen a redefinition in the tests, or in daily measurements, which also measure it.
    seen_in: str = ""
    measured: float = 0.0  # `size` is what the fit adds to this

    def pattern(self, expected: np.ndarray) -> np.ndarray:
        found, later = np.zeros(len(expected)), slice(self.stop, self.stop + self.catch_up)
        found[self.first : self.stop] = 1.0
        if self.catch_up:
            found[later] = -expected[self.first : self.stop].sum() / self.catch_up / expected[later]
        return found


@dataclass(frozen=True)
class ReportingDesign:
    """The plan gives the calendar, in model days. The fit chooses the rest, and until then reports are independent."""

    holidays: tuple[float, ...] = ()
    christmas_eves: tuple[float, ...] = ()
    events: tuple[Event, ...] = ()
    sds: dict[str, float] = field(default_factory=dict)  # by pattern
    # At the best fit: each report's count on the curve, its u, its 1 + v, and the dispersion that is left.
    on_curve: tuple[float, ...] = ()
    log_levels: tuple[float, ...] = ()
    moved: tuple[float, ...] = ()
    dispersion: float = 0.0
    sampling_days: float = 0.0  # for samples: how long an error in them lasts

    def factors(self, reports: int) -> np.ndarray:
        """On each report, as far as they are known."""
        found = np.exp(self.log_levels) * self.moved if self.moved else np.ones(reports)
        for event in self.events:
            found[event.first : event.stop] *= np.exp(event.measured)
        return found


def shapes(events: Iterable[Event], expected: np.ndarray) -> np.ndarray:
    """Over (report, event): what each does at one SD."""
    return np.array([event.sd * event.pattern(expected) for event in events]).reshape(-1, len(expected)).T


def _day_shares(starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The days that reports cover, and over (report, day) each day's share of the report."""
    days = np.arange(starts[0] + 1, ends[-1] + 1).astype(int)
    return days, ((starts[:, None] < days) & (days <= ends[:, None])) / (ends - starts)[:, None]


def weekday_shares(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Over (report, model day modulo 7)."""
    days, shares = _day_shares(starts, ends)
    return shares @ np.eye(7)[days % 7]


class Patterns:
    """Covariances over (report, report), at an SD of 1: `lost` are parts of u, and `moved` of v."""

    def __init__(
        self, design: ReportingDesign, starts: np.ndarray, ends: np.ndarray, on_curve: np.ndarray, daily: bool
    ) -> None:
        self._on_curve, (self._days, self._shares) = on_curve, _day_shares(starts, ends)
        dated = [_HOLIDAY_SD * shape for day in design.holidays for shape in self._holiday(day)]
        dated += [
            _YEAR_END_SD * self._spell(eve + a, eve + b) for eve in design.christmas_eves for a, b in _YEAR_END_SPELLS
        ]
        calendar = np.reshape(dated, (-1, len(ends)))
        self._calendar, self._usual_rhythm = calendar.T @ calendar, np.zeros((len(ends), len(ends)))
        self.lost, self.moved = dict[str, np.ndarray](), dict[str, np.ndarray]()
        if design.sampling_days:
            self.lost = {"sampling": np.exp(-np.abs(ends[:, None] - ends) / design.sampling_days)}
        elif daily:
            gaps, rhythm = np.abs(self._days[:, None] - self._days), self._rhythm(on_curve / (ends - starts))
            late = shapes((Event(one, one + 1, 1, sd=1.0) for one in range(len(ends))), on_curve)
            self._usual_rhythm = _USUAL_RHYTHM_SD**2 * self._by_report(rhythm)
            self.lost = {"lasting": self._by_report(np.exp(-gaps / _ERROR_PERSISTENCE_DAYS))}
            self.moved = {"rhythm": self._by_report(rhythm * np.exp(-gaps / _RHYTHM_DAYS)), "late": late @ late.T}

    def _by_report(self, by_day: np.ndarray) -> np.ndarray:
        return self._shares @ by_day @ self._shares.T

    def _spell(self, first: float, last: float) -> np.ndarray:
        return self._shares @ ((first <= self._days) & (self._days <= last))

    def _holiday(self, day: float) -> list[np.ndarray]:
        """What is not done on a holiday is missing from that day's report or the next two, and may come in after."""
        single = [weight * self._spell(day + later, day + later) for later, weight in enumerate((1.0, 1.0, 0.5))]
        caught_up = self._spell(day, day + 1) - self._spell(day + 2, day + AFTER_HOLIDAY) / 2
        return [*single, 0.6 * self._spell(day, day + 2), caught_up]

    def _rhythm(self, a_day: np.ndarray) -> np.ndarray:
        """Over (day, day): each weekday has an error, and together they leave a week's total as it is."""
        weekdays, logs = self._days % 7, np.log(a_day) @ (self._shares > 0)
        usual = np.exp(np.bincount(weekdays, logs - logs.mean(), 7) / np.maximum(np.bincount(weekdays, None, 7), 1))
        centred = (np.eye(7) - usual / usual.sum())[weekdays]
        return centred @ centred.T

    def covariances(self, sds: Mapping[str, float], events: tuple[Event, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Of u, and of v."""
        found = []
        for given, patterns, backlogs in ((self._calendar, self.lost, False), (self._usual_rhythm, self.moved, True)):
            own = shapes((event for event in events if bool(event.catch_up) == backlogs), self._on_curve)
            found.append(given + own @ own.T + sum(sds[name] ** 2 * one for name, one in patterns.items()))
        return found[0], found[1]
