"""A finished forecast."""

import logging
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from epifit.analysis.reported import reported_weeks
from epifit.analysis.seasons.projection import Projection
from epifit.calendar import WEEK, Weeks
from epifit.fit.window_fit import WindowFit
from epifit.forecasting.scoring import HORIZONS, QUANTILES
from epifit.observation.signals import Signal
from epifit.plan.forecasts.methods import ForecastPlan
from epifit.series import CaseSeries
from epifit.summary import LengthOfStay

log = logging.getLogger(__name__)

_HUBVERSE_COLUMNS = [
    "reference_date",
    "target",
    "horizon",
    "target_end_date",
    "location",
    "output_type",
    "output_type_id",
    "value",
]


# The members' names in the JSON, and in words.
MECHANISTIC, LEARNED = "mechanistic", "learned"
MEMBER_TITLES = {MECHANISTIC: "transmission model", LEARNED: "boosted trees"}


class Member(NamedTuple):
    name: str
    weight: float
    quantiles: np.ndarray  # over (horizon, quantile)


@dataclass(frozen=True)
class Beds:
    """A census. Its frames are over (path, week), for four weeks or else to the end of a projected season."""

    so_far: pd.Series  # on each week's last day
    paths: pd.DataFrame
    scenarios: dict[str, pd.DataFrame]
    stay: LengthOfStay | None = None  # if it follows from admissions
    reported: bool = True  # otherwise `so_far` follows from admissions too


@dataclass(frozen=True)
class Forecast:
    """`paths[name]` is (path, horizon): a signal in the weeks that end 1 to 4 weeks after `reference_date`.

    `notes` are repairs to the data. With `faults`, the numbers should not be used; `cautions` qualify them.
    """

    plan: ForecastPlan
    reference_date: pd.Timestamp
    paths: dict[str, np.ndarray]
    notes: tuple[str, ...] = ()
    signals: dict[str, Signal] = field(default_factory=dict)
    weeks_fitted: int = 0
    converged: bool | None = None  # None for the approximation
    faults: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    fit: WindowFit | None = None  # of the last weeks, by the candidate with the most evidence
    members: dict[str, list[Member]] = field(default_factory=dict)  # by signal; empty for one series on its own
    learnt_from: str = ""
    unused: tuple[str, ...] = ()  # a sentence for each setting that its method did not read
    # By signal, and row for row with `paths`: what the week to `reference_date` will be once it is revised.
    last_week: dict[str, np.ndarray] = field(default_factory=dict)
    seasons: dict[str, Projection] = field(default_factory=dict)  # by signal, and likewise; only the ensemble has any
    beds: dict[str, Beds] = field(default_factory=dict)  # by signal, and likewise
    # The single method's expected census, over (path, week) from four weeks back. `beds` are made from it.
    fitted_census: dict[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def series(self) -> CaseSeries:
        return self.plan.series

    @property
    def method(self) -> str:
        """`"ensemble"` or `"single"`. `plan.reason` says why."""
        return self.plan.method

    @property
    def settings(self) -> object:
        """Those that it was made with."""
        return self.plan.premises.settings

    @property
    def status(self) -> str:
        return "unconverged" if self.converged is False else "ok"

    @property
    def warnings(self) -> list[str]:
        return [*self.faults, *self.cautions, *self.unused]

    @property
    def week_ends(self) -> pd.DatetimeIndex:
        return pd.date_range(self.reference_date, periods=HORIZONS + 1, freq=WEEK)[1:]

    def reported(self, subject: str) -> pd.Series:
        """The weeks so far. Beds that are not reported are those that the admissions imply."""
        if subject in self.beds:
            return self.beds[subject].so_far
        return reported_weeks(self.series, self.signals[subject], Weeks.ending(self.reference_date))

    @property
    def nowcast_signals(self) -> list[str]:
        """Those whose newest week was taken with its expected revision."""
        revised = self.plan.signals_of(self.series).revisions
        return [name for name in self.paths if name in revised and revised[name].spreads]

    def quantiles(self, subject: str) -> np.ndarray:
        """Over (horizon, quantile)."""
        return np.quantile(self.paths[subject], QUANTILES, axis=0).T

    def members_of(self, subject: str) -> list[Member]:
        return self.members.get(subject) or [Member(MECHANISTIC, 1.0, self.quantiles(subject))]

    def to_hubverse(self, location: str | None = None) -> pd.DataFrame:
        """The weekly counts; the people present only if there is nothing else."""
        signals = [signal for signal in self.signals.values() if not signal.stay] or self.signals.values()
        rows = [
            (self.reference_date, signal.target, horizon, end, location or self.series.region, "quantile", level, value)
            for signal in signals
            for horizon, (end, values) in enumerate(zip(self.week_ends, self.quantiles(signal.name), strict=True), 1)
            for level, value in zip(QUANTILES, values.round(2 if signal.is_count else 6), strict=True)
        ]
        return pd.DataFrame(rows, columns=_HUBVERSE_COLUMNS)


def announced(forecast: Forecast) -> Forecast:
    """Log its warnings, which a caller in Python might not look for."""
    for warning in forecast.warnings:
        log.warning("%s: %s", forecast.series.title, warning)
    return forecast
