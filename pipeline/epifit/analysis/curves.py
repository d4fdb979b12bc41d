"""Run a fit's model again, for either objective, under any alpha(t) and to any date."""

from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from epifit.errors import InputError
from epifit.fit.window_fit import WindowFit
from epifit.models.base import Course
from epifit.models.schedule import Schedule
from epifit.priors import Values
from epifit.wording import listing

LONGEST_PROJECTION_DAYS = 1100
SUMMARY_DRAWS = 500  # enough for a 90% interval to two figures, where each draw must be run again


class Interval(NamedTuple):
    """A median with the central 90%."""

    median: float
    lower: float
    upper: float

    @classmethod
    def of(cls, draws: np.ndarray) -> "Interval":
        return cls(*map(float, np.nanquantile(draws, [0.5, 0.05, 0.95])))


def _representative(window: WindowFit, most: int | None) -> Values:
    """A subset of draws taken evenly along what was averted, so that its interval is that of all the draws."""
    group = window.problem.draw_group
    draws = window.draws(group=group)
    outcome = next(
        (draws[name] for name in ("lives_saved", "infections_averted", "lives_saved_by_vaccination") if name in draws),
        None,
    )
    if outcome is None or most is None or most >= len(outcome):
        return window.draws(most, group)
    rows = np.sort(outcome.argsort(kind="stable")[((np.arange(most) + 0.5) * len(outcome) / most).astype(int)])
    return {name: column[rows] for name, column in draws.items()}


class Replay:
    """A fit's parameter sets: posterior draws, or for the paper objective the equally good fits."""

    def __init__(self, window: WindowFit, most: int | None = 1000, values: Values | None = None) -> None:
        self.window, self.problem, self.context = window, window.problem, window.problem.context
        self.model, self.start, self.end = self.problem.model, self.problem.start, self.problem.end
        self.values = values or _representative(window, most)
        self.sets = len(next(iter(self.values.values())))

    @property
    def counterfactual_start(self) -> int:
        """The day from which alpha means an intervention, not the chance of the first few cases."""
        return int((self.context.alpha and self.context.alpha.counterfactual_start()) or 0)

    def with_best(self) -> "Replay":
        """The best fit as set 0, followed by these sets."""
        shared = self.values.keys() & self.window.best.keys()
        return Replay(
            self.window, values={name: np.append(self.window.best[name], self.values[name]) for name in shared}
        )

    def day(self, when: date | str | pd.Timestamp) -> int:
        return int((pd.Timestamp(when) - self.start).days)

    def dates(self, until: date | str | None = None) -> pd.DatetimeIndex:
        last = self.end if until is None else pd.Timestamp(until)
        if not self.start < last <= self.end + pd.Timedelta(days=LONGEST_PROJECTION_DAYS):
            raise InputError(
                f"Cannot run the fit to {last:%Y-%m-%d}. Choose a date after the model's start on "
                f"{self.start:%Y-%m-%d}, and within three years of the last data day."
            )
        return pd.date_range(self.start, last)

    def fitted_schedule(self) -> Schedule | None:
        return self.context.schedule(self.values)

    def course(self, schedule: Schedule | None, days: int) -> Course:
        """`schedule` None means no intervention."""
        return self.problem.course(self.values, schedule, days)

    def fitted_course(self) -> Course:
        return self.problem.fitted_course(self.values)

    def check_sized(self) -> None:
        if not self.window.sized:
            raise InputError(
                f"This needs the number of infections, which {listing(list(self.window.density.signals))} alone cannot "
                "give. Fit them beside counts."
            )

    def outcomes(self, schedule: Schedule | None, days: int) -> dict[str, np.ndarray]:
        """Cumulative `infections`, and `deaths` where they can be told, over (set, day)."""
        self.check_sized()
        return self.problem.outcomes(self.values, schedule, days)
