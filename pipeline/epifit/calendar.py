"""What a day and a week are. Fits, windows, forecasts and scores all take their weeks from here."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

DAY, WEEK = pd.Timedelta(days=1), pd.Timedelta(days=7)
# A series' rhythm is judged on this many of its last reports, since agencies change it.
_RECENT_REPORTS = 8


@dataclass(frozen=True)
class Weeks:
    """Weeks that end on `last_day`, which counts from Monday as 0. A week is named by its last day."""

    last_day: int

    @classmethod
    def ending(cls, day: pd.Timestamp) -> "Weeks":
        return cls(day.weekday())

    def end_of(self, day: pd.Timestamp) -> pd.Timestamp:
        """The last day of the week that holds `day`."""
        return day + (self.last_day - day.weekday()) % 7 * DAY

    def last_end(self, day: pd.Timestamp) -> pd.Timestamp:
        """The last day of the last week that is over by `day`."""
        return day - (day.weekday() - self.last_day) % 7 * DAY

    def ends(self, first: pd.Timestamp, last: pd.Timestamp) -> pd.DatetimeIndex:
        return pd.date_range(self.end_of(first), last, freq=WEEK)

    def last_whole_week(self, reports: pd.DatetimeIndex) -> pd.Timestamp:
        """The end of the last week with all its reports in. Where nothing is reported at weekends, Friday ends one."""
        last = reports[-1]
        usual = set(reports[reports > last - 4 * WEEK].day_of_week)
        awaited = set(pd.date_range(last + DAY, self.end_of(last)).day_of_week) & usual
        return self.last_end(last) if awaited or len(usual) < 4 else self.end_of(last)

    def numbered(self, year: int, number: int) -> date | None:
        """The last day of a numbered week; None if the year has no such week. Week 1 holds 4 January."""
        first, next_first = (self.end_of(pd.Timestamp(one, 1, 4)) for one in (year, year + 1))
        end = first + (number - 1) * WEEK
        return end.date() if first <= end < next_first else None

    def last_in_each(self, reported: pd.Series) -> pd.Series:
        """Each week's last report, under its own date."""
        days = reported.index
        return reported[
            ~(days + pd.to_timedelta((self.last_day - days.day_of_week) % 7, unit="D")).duplicated(keep="last")
        ]

    def at_ends(self, reported: pd.Series, until: pd.Timestamp) -> pd.Series:
        """Each week's last report, under the week's last day. NaN for a week that has none."""
        reported = reported.dropna()
        if reported.empty:
            return reported
        return reported.reindex(self.ends(reported.index[0], until), method="ffill", tolerance=WEEK - DAY)


ISO, MMWR = Weeks(6), Weeks(5)
WEEK_SYSTEMS = {"iso": ISO, "mmwr": MMWR}


@dataclass(frozen=True)
class SeasonCalendar:
    """Seasons run from one summer to the next. Each is known by the year in which it begins."""

    northern: bool

    def start(self, year: int) -> pd.Timestamp:
        return pd.Timestamp(year, 8 if self.northern else 2, 1)

    def midwinter(self, year: int) -> pd.Timestamp:
        return pd.Timestamp(year, 12 if self.northern else 6, 25)

    def year_of(self, day: pd.Timestamp) -> int:
        return day.year - (day < self.start(day.year))

    def name(self, year: int) -> str:
        return f"{year}-{(year + 1) % 100:02}" if self.northern else str(year)


def christmas(year: int) -> pd.Timestamp:
    return pd.Timestamp(year, 12, 25)


def days_from_christmas(days: pd.DatetimeIndex) -> np.ndarray:
    """From that of each day's northern season: negative from August, and positive up to July."""
    return np.array([(day - christmas(SeasonCalendar(northern=True).year_of(day))).days for day in days])


def years_in_weeks(years: int) -> pd.Timedelta:
    """The nearest whole number of weeks, so that a week keeps its weekday and its time of year."""
    return round(years * 365.25 / 7) * WEEK


def iso_week_ends(weeks: pd.Series) -> pd.Series:
    """The Sundays of weeks written as 2020-W53."""
    return pd.to_datetime(weeks + "-7", format="%G-W%V-%u")


def last_day_of_week(first_days: np.ndarray) -> np.ndarray:
    return first_days + np.timedelta64(6, "D")


def weekly_rhythm(days: pd.DatetimeIndex) -> Weeks | None:
    """The weeks that end on a series' reporting day, if it has been reporting once a week. Holidays may shift one."""
    weekdays = np.bincount(days[-_RECENT_REPORTS:].day_of_week, minlength=7)
    return Weeks(int(weekdays.argmax())) if weekdays.max() >= max(0.75 * weekdays.sum(), 2) else None


def reporting_weeks(reported: pd.Series) -> Weeks | None:
    """As `weekly_rhythm`, also for a daily file whose totals move only once a week."""
    reported = reported.dropna()
    moves = reported.index[reported.diff().fillna(0) != 0]
    return weekly_rhythm(reported.index) or (weekly_rhythm(moves) if len(moves) >= _RECENT_REPORTS // 2 else None)
