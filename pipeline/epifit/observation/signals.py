"""A signal: one way in which infections show in reported numbers."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from epifit.observation.noise import NegativeBinomial
from epifit.priors import Prior

Kind = Literal["count", "share", "rate", "concentration"]
PER = {"share": 1.0, "rate": 100_000.0}  # what each is of, in a series
# The further columns that a kind may have, each named as in `wastewater_flow`.
COMPANIONS = {"count": (), "share": ("denominator",), "rate": ("denominator",), "concentration": ("flow", "limit")}
_DELAY_SD = 0.15  # of the log of a mean delay that is fitted, where the signal gives none; our choice
_MAX_FRACTIONS = 0.3  # of head counts, a few of which an agency may have shared out


class Delay(NamedTuple):
    """A gamma distribution, in days."""

    mean: float
    sd: float

    @property
    def reach(self) -> float:
        """Nearly all of it is over by then."""
        return self.mean + 3 * self.sd

    def followed_by(self, other: tuple[float, float] | None) -> "Delay":
        return Delay(self.mean + other[0], math.hypot(self.sd, other[1])) if other else self


@dataclass(frozen=True)
class Signal:
    """A rate of infections is reported after a delay, with noise. A disease lists its signals.

    A share, a rate or a concentration is a measurement. Its column holds the value for the period that ends on each
    date, or for that day's sample, and never a running total.
    """

    name: str  # its column in a series
    noun: str  # one of them, as in "case_dispersion"
    delay: Delay  # from infection
    rate_name: str
    rate: Prior
    dispersion: Prior
    # Without the floor, very smooth counts would decide between explanations by details of the assumed delays.
    # A measurement's noise goes by its kind and its data instead.
    noise: NegativeBinomial = field(default=NegativeBinomial(least_dispersion=0.05))
    drift: float = 0.2  # the SD of the log rate's change in four weeks
    first_wave_drift: float | None = None  # where the rate changes faster at first
    later_rate_sd: float | None = None  # replaces the prior's SD in later waves
    steady_in_one_wave: bool = False  # with a four-phase alpha, or none, the rate does not drift
    drift_given_tests: float | None = None  # if set, the rate follows the number of tests, and drifts only this much
    stay: Delay | None = None  # if set, it counts people present on a day, and each stays this long
    imported: bool = False  # the first may have been infected elsewhere, or before anybody was counting
    fewest_for_take_off: float = 10.0  # fewer in a week may be one cluster
    headers: tuple[str, ...] = ()  # what else a file may call it, in lower case and without spaces
    hub_target: str = ""
    delay_uncertainty: float = 0.0  # the SD of the log of the mean delay; 0 holds it fixed
    kind: Kind = "count"  # a share is from 0 to 1, and a rate is per 100,000
    shedding: Delay | None = None  # if set, `delay` ends at onset, and what is shed is spread over the days after it
    denominator: float = 0.0  # the patients or people behind each share or rate, if no column gives them
    limit: float = 0.0  # of detection, likewise
    # If set, it counts severe illness, which doses and earlier infections prevent. The parameter of this name is the
    # rise in the log of its risk with each year of age.
    age_slope: str = ""
    backlog_ratio: float = 4.0  # a report this many times the busiest near it holds a backlog
    days: int = 0  # that each measurement covers; 0 means: tell from the dates

    @property
    def lag(self) -> Delay:
        """From infection, with any shedding."""
        return self.delay.followed_by(self.shedding)

    @property
    def companions(self) -> dict[str, str]:
        """The columns that may go with it, by what they hold."""
        return {part: f"{self.name}_{part}" for part in COMPANIONS[self.kind]}

    @property
    def background_name(self) -> str | None:
        return f"{self.name}_background" if self.kind in PER else None

    @property
    def background_prior(self) -> Prior:
        """The plan centres it on the data."""
        return Prior(1e-3, 1.2, f"{self.name} that are not of this disease")

    @property
    def is_count(self) -> bool:
        return self.kind == "count"

    @property
    def is_total(self) -> bool:
        """Whether its column is a running total."""
        return self.is_count and not self.stay

    @property
    def delay_name(self) -> str:
        return f"{self.noun}_delay"

    @property
    def delay_prior(self) -> Prior:
        return Prior(self.delay.mean, self.delay_uncertainty or _DELAY_SD, f"mean days from infection to {self.name}")

    @property
    def revision_name(self) -> str:
        return f"{self.noun}_revision"

    @property
    def dispersion_name(self) -> str:
        return f"{self.noun}_dispersion"

    @property
    def target(self) -> str:
        """Its name in a hubverse file."""
        return self.hub_target or f"wk {self.name if self.stay else f'inc {self.noun}'}"


def has_fractions(values: np.ndarray) -> bool:
    """Whether many of the numbers that are not 0 are not whole."""
    values = values[np.isfinite(values) & (values != 0)]
    return bool((~np.isclose(values, values.round(), rtol=1e-12, atol=1e-9)).sum() > _MAX_FRACTIONS * len(values))


def needs_a_kind(name: str) -> str:
    return (
        f'Only head counts may go without a kind. In the [[signal]] named {name!r}, give kind = "share", "rate" or '
        '"concentration", and leave out rate and stay. If they are averaged counts, give kind = "count".'
    )
