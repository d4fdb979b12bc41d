"""A fit to counts, written out in full: the data the likelihood sees, and every prior and delay.

It is stored with the fit, so that later changes to presets or cleaning rules never alter what a
stored fit means.
"""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from epifit.core.model import RenewalModel
from epifit.core.population import Population
from epifit.models.alpha.dated import Dated
from epifit.models.alpha.flexible import Flexible
from epifit.models.alpha.four_phase import FourPhase
from epifit.models.alpha.walk import RandomWalk
from epifit.models.base import Context
from epifit.observation.ages import AgeDesign
from epifit.observation.design import SignalDesign
from epifit.observation.surveys import SurveyDesign
from epifit.priors import Prior
from epifit.settings.defaults import METHOD

# Every form of alpha(t) that a stored fit may name.
AlphaForm = FourPhase | Flexible | Dated | RandomWalk | RenewalModel


@dataclass(frozen=True)
class Design:
    """The model's days, priors and fixed values, and each signal's data. With a `Model`, it defines a `Posterior`."""

    start: date  # the model's day 0
    context: Context[AlphaForm]
    priors: dict[str, Prior]
    fixed: dict[str, float]
    # "deaths" has no counts when only a fatality ratio was given, and is absent when not even that was.
    signals: dict[str, SignalDesign]
    repairs: tuple[str, ...] = ()
    never_grew: bool = False  # the counts show no take-off, and may all be imports
    later_peak: float = 0.0  # the largest share infected in a day in later windows: the model's cap must exceed it
    method: int = METHOD
    surveys: tuple[SurveyDesign, ...] = ()
    faults: tuple[str, ...] = ()  # in the data, which may make the answer wrong
    cautions: tuple[str, ...] = ()  # repairs near the end, and the like
    unused: dict[str, str] = field(default_factory=dict)  # the series' other columns, and why
    by_age: tuple[AgeDesign, ...] = ()
    # If set, the comparison with no intervention ends this many days after `response_day`, which the search settles.
    counterfactual_days: int | None = None
    response_day: int = 0

    @property
    def end(self) -> pd.Timestamp:
        return pd.Timestamp(self.start) + pd.Timedelta(days=self.context.days - 1)

    @property
    def compared_days(self) -> int | None:
        """The days from day 0 on for which the comparison with no intervention is credible; None if all are."""
        return self.counterfactual_days and self.response_day + self.counterfactual_days + 1

    @property
    def renewal(self) -> RenewalModel | None:
        """None for the study's equations."""
        return self.context.alpha if isinstance(self.context.alpha, RenewalModel) else None

    @property
    def immunity(self) -> Population | None:
        """Its population, if immunity is fitted too."""
        return self.renewal.population if self.renewal and self.renewal.population.by_age else None

    @property
    def sized(self) -> bool:
        """Whether it has counts. Without them its infections are only an index, and must never be shown."""
        return any(signal.measurement is None for signal in self.signals.values())

    @property
    def last_informed(self) -> pd.Timestamp:
        """The last day of whose infections about half have had time to show in some signal."""
        last = max(signal.ends[-1] - signal.lag.mean for signal in self.signals.values() if signal.ends)
        return pd.Timestamp(self.start) + pd.Timedelta(days=max(round(last), 0))

    def day(self, when: date | pd.Timestamp) -> int:
        return int((pd.Timestamp(when) - pd.Timestamp(self.start)).days)

    def dates(self, days: np.ndarray | tuple[float, ...]) -> pd.DatetimeIndex:
        return pd.Timestamp(self.start) + pd.to_timedelta(np.asarray(days), unit="D")
