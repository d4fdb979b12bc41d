"""One signal as a fit sees it: its counts, delay and rate, written out so that they can be stored."""

from dataclasses import dataclass, field
from functools import cached_property

from epifit.observation.measurements.noise import ConcentrationNoise, RateNoise, ShareNoise
from epifit.observation.noise import NegativeBinomial
from epifit.observation.reporting.errors import ReportingDesign
from epifit.observation.signals import Delay
from epifit.priors import Prior

DRIFT_DAYS = 28.0
UNDERCOUNT = "death_undercount"
# Every noise model that a stored fit may name.
NoiseModel = NegativeBinomial | ShareNoise | RateNoise | ConcentrationNoise


@dataclass(frozen=True)
class RateDesign:
    """Reports per infection. Its log, averaged over the knots, has the prior; between knots it is a random walk."""

    name: str
    prior: Prior
    knots: tuple[float, ...] = (0.0,)
    drift: float = 1.0  # SD of the log's change in DRIFT_DAYS
    fixed: float | None = None
    step_drifts: tuple[float, ...] = ()  # in place of `drift`, from each knot to the next, where tests explain a part
    long_run: bool = False  # over years: its steps have heavy tails, and only its mean over months must stay below 1
    softly_bounded: bool = False  # it has only the second of those

    @cached_property
    def names(self) -> list[str]:
        if self.fixed is not None:
            return []
        return [self.name] if len(self.knots) == 1 else [f"{self.name}_{i}" for i in range(len(self.knots))]


@dataclass(frozen=True)
class MeasurementDesign:
    """What a share, a rate or a concentration needs beyond its noise."""

    unit: float  # the infections a day at which the disease's own part of it equals its scale
    basis: str  # what its noise rests on, in words
    background_name: str | None = None  # of the parameter that is the part from other causes
    shedding: tuple[float, float] | None = None  # mean and SD, in days from onset
    dilutions: tuple[float, ...] = ()  # the usual flow over each sample's


@dataclass(frozen=True)
class SignalDesign:
    """`counts[i]` were reported after model day `starts[i]`, up to `ends[i]`; with a `stay`, were present then.

    For a `measurement`, they are its value over those days.
    """

    rate: RateDesign
    delay: tuple[float, float]  # mean and SD, in days
    dispersion_name: str
    starts: tuple[float, ...] = ()
    ends: tuple[float, ...] = ()
    counts: tuple[float, ...] = ()
    coverage: tuple[float, ...] = ()  # the share of each span's days that were reported; empty means all
    import_days: tuple[float, ...] = ()  # the days of each span on which imported cases were reported
    first_report: float | None = None  # if set, infections count only from `detection_lead` days before this day
    noise: NoiseModel = field(default_factory=NegativeBinomial)
    stay: tuple[float, float] | None = None
    weekday_effects: tuple[float, ...] = ()  # the factor on the reports of model day 0, 1, ... 6, and so on
    weekday_names: tuple[str, ...] = ()  # of parameters that multiply those; only in fits of release 0.3
    daily: bool = False
    reporting_delay: tuple[float, float] | None = None  # if set, the last days are only partly in
    reporting_delay_uncertainty: float = 0.0  # the SD of the log of its mean; it then has a `revision_name`
    provisional_from: float | None = None  # the first model day whose count is, or looks, incomplete
    # The last counts were scaled by their expected revision. The parameter of this name is what the newest is still
    # short by, and the last spans' counts are short by that to the powers given here.
    revision_name: str | None = None
    revision_powers: tuple[float, ...] = ()
    delay_name: str | None = None  # of the parameter that is its mean, if that is uncertain
    log_tests: tuple[float, ...] = ()  # in each span, less their mean
    reporting: ReportingDesign | None = None  # if set, reports may stray from the curve together
    measurement: MeasurementDesign | None = None  # None for a count
    undercount: tuple[float, ...] = ()  # if set, each span had this times the parameter UNDERCOUNT for each reported

    @property
    def is_total(self) -> bool:
        """Whether the reports of successive spans add up."""
        return not (self.stay or self.measurement)

    @property
    def period(self) -> str:
        """What one report is of."""
        if self.noise.kind == "concentration" and self.ends[0] - self.starts[0] < 7:
            return "sample"
        return "day" if self.daily else "week"

    @property
    def lag(self) -> Delay:
        """From infection, with any shedding."""
        return Delay(*self.delay).followed_by(self.measurement.shedding if self.measurement else None)
