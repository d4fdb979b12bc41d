"""A hub's dates: the round that a week of data belongs to, its horizons, and its deadline."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from epifit.calendar import DAY, WEEK, Weeks
from epifit.forecasting.hubs.tasks import WEEK_END, HubTask, weekdays

_USUAL_OPENING = -6  # days from a round's date


@dataclass(frozen=True)
class Round:
    day: pd.Timestamp
    horizon_0: pd.Timestamp  # the end of that week
    deadline: date | None

    @property
    def name(self) -> str:
        return f"{self.day:%Y-%m-%d}"

    def horizon(self, week_end: pd.Timestamp) -> int:
        return (week_end - self.horizon_0) // WEEK


def _deadline(task: HubTask, day: pd.Timestamp) -> date | None:
    end = task.due.get("end")
    if isinstance(end, int):
        return (day + end * DAY).date() if task.due.get("relative_to") == task.round_column else None
    fixed = pd.to_datetime(end, format="ISO8601", errors="coerce")
    return None if pd.isna(fixed) else fixed.date()


def round_after(task: HubTask, last_week: pd.Timestamp) -> Round:
    """A round that is dated by a week's last day counts its horizons from that day.

    Where they include 0, as the CDC's do, that is the first week to be forecast. A round that is dated on another
    weekday, as RespiCast's are, follows the last week that ended before it opened, and counts its horizons from that.
    """
    round_days, week_ends = (weekdays(task.allowed.get(name, [])) for name in (task.round_column, WEEK_END))
    if len(round_days) == len(week_ends) == 1 and round_days != week_ends:
        start = task.due.get("start")
        opening = (start if isinstance(start, int) else _USUAL_OPENING) * DAY
        day, horizon_0 = Weeks(min(round_days)).end_of(last_week + DAY - opening), last_week
    else:
        day = horizon_0 = last_week + WEEK if 0 in task.allowed.get("horizon", [0]) else last_week
    return Round(day, horizon_0, _deadline(task, day))
