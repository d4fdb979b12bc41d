"""What a disease preset consists of."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

from epifit.models.diseases.immunity import OF_OTHERS, Immunity
from epifit.models.generation import MEAN, SD
from epifit.observation.signals import Delay, Signal
from epifit.priors import Prior

# Our choice: long enough for a response to show in deaths, and only a few generations of unchecked growth.
LIMITED_COUNTERFACTUAL_DAYS = 56
OFFSPRING_DISPERSION, RECENT_R = "offspring_dispersion", "R_recent"


def chain_priors(dispersion: tuple[float, float]) -> dict[str, Prior]:
    """For a disease that spreads in chains of cases, which can end by chance."""
    return {
        OFFSPRING_DISPERSION: Prior(*dispersion, "k of each case's offspring: the less, the more superspreading"),
        RECENT_R: Prior(0.8, 0.5, "R among the last cases, where they are few"),
    }


@dataclass(frozen=True)
class Timing:
    """How quickly outbreaks of the disease unfold, and people respond. In days, but for the windows."""

    lead: int  # the model starts this long before the first case
    growth_seen: int  # take-off compares a week with those before it, so the growth that it shows began this early
    local_spread: int  # reports from longer than this before take-off do not date the start of local spread
    knots: int  # between the knots of alpha's random walk
    rate_knots: int  # and those of a drifting rate
    anticipation: float  # people act this long ahead of an order
    first_measures: float  # orders within this long of the first are part of the first response
    first_response: float  # a forecast's walk takes wide steps for this long after the anchor
    testing_set_up: int  # until this long after take-off, the cases set off the tests, and not the other way round
    window_weeks: int  # a long series is fitted in windows of this length,
    overlap_weeks: int  # which overlap by this much;
    longest_window_weeks: int  # the last takes the remainder, up to this
    # However much an adaptive alpha's R varies, its return to 1 takes this long. benchmarks/last_day.py scores it.
    quickest_return: float = 12.0


@dataclass(frozen=True)
class Forecasting:
    trailing_weeks: int
    weekly_return: float  # log R is expected to lose this share of itself in a week
    drift_ahead: float  # R and the rates drift on with this share of their priors' SDs
    death_delay: tuple[float, float]  # a factor on the preset's, and the SD of the log of its mean
    smoothness_factors: tuple[float, ...]  # on the SD of R's steps, among which the evidence chooses
    ensemble: bool = False  # its waves resemble earlier ones, so a forecast learns from those and from other regions


@dataclass(frozen=True)
class FirstWave:
    """Where a first response is judged, lives saved lean on these, so the fit carries more uncertainty about them."""

    stages: dict[str, Prior]  # in place of `two_stages`: the generation time before anybody is isolated
    death_delay_sd: float  # of the log of the mean delay, which is learnt from the lag behind the other signals
    half_saturation: tuple[float, float]  # a median and SD
    ascertainment: tuple[float, float]  # likewise, where deaths are fitted too


@dataclass(frozen=True)
class Disease:
    priors: dict[str, Prior]
    signals: tuple[Signal, ...]
    timing: Timing
    forecasting: Forecasting
    generation_time: Delay
    incubation: Delay  # from infection to onset
    seroconversion: Delay  # from infection to antibodies that a survey finds
    reference_prevalence: float  # the share infected at which R_ref is defined
    shared_fatality_sd: float  # the part of the fatality prior's SD that all regions have in common
    early_saturation: tuple[float, float]  # the median and SD of half_saturation under the study's assumption
    # The median age that the fatality prior is for, and the rise in its log with each further year.
    fatality_by_age: tuple[float, float] | None = None
    # infectious_days and d for a generation time in two stages of about equal length. With a fast pool it is
    # exponential, which makes R too small for a given growth, and its fall too large for a given decline.
    two_stages: dict[str, Prior] = field(default_factory=dict)
    first_wave: FirstWave | None = None
    renewal: bool = False  # the built-in models run as renewal equations with `generation_time`, not in stages
    # the SDs of the logs of its mean and SD; 0 holds one fixed
    generation_uncertainty: tuple[float, float] = (0.1, 0.0)
    presumes_response: bool = True  # people react to a first wave, so there is an intervention to judge with no dates
    # If unchecked spread through a whole population has never been seen, a comparison with no response ends this many
    # days after the response began.
    counterfactual_days: int | None = None
    saturation_evidence: str = ""  # what other places have shown of early saturation, as a sentence
    immunity: Immunity = OF_OTHERS
    seasonal: bool = False  # it returns every year, so that only its current season is fitted

    def signal(self, name: str) -> Signal:
        return next(signal for signal in self.signals if signal.name == name)

    def onset_to(self, signal: str) -> Delay:
        """What is left of a signal's delay after the incubation period. It varies as much as it is long."""
        return Delay(mean := max(self.signal(signal).delay.mean - self.incubation.mean, 1.0), mean)

    @property
    def spreads_in_chains(self) -> bool:
        return OFFSPRING_DISPERSION in self.priors

    @property
    def comes_in_outbreaks(self) -> bool:
        """Whether its reader is a response team, whose questions then come first."""
        return (self.spreads_in_chains or bool(self.counterfactual_days)) and not self.seasonal

    def with_signal(self, name: str, **changes: Any) -> Self:
        return replace(
            self, signals=tuple(replace(one, **changes) if one.name == name else one for one in self.signals)
        )

    def with_measurements(self, *measurements: Signal) -> Self:
        """These in place of its signals that are not counts."""
        return replace(self, signals=(*(one for one in self.signals if one.is_count), *measurements))

    def with_priors(self, **changes: tuple[float, float]) -> Self:
        """Each keyword gives a new median and SD to a parameter, or to a signal's rate or dispersion."""

        def changed(name: str, prior: Prior) -> Prior:
            return replace(prior, median=changes[name][0], sd=changes[name][1]) if name in changes else prior

        if unknown := changes.keys() - self.all_priors.keys():
            raise KeyError(unknown)
        signals = tuple(
            replace(one, rate=changed(one.rate_name, one.rate), dispersion=changed(one.dispersion_name, one.dispersion))
            for one in self.signals
        )
        return replace(
            self, priors={name: changed(name, prior) for name, prior in self.priors.items()}, signals=signals
        )

    @property
    def generation_lags(self) -> int:
        """The days that the renewal sum looks back: past the generation time's tail, even where it is drawn long."""
        (mean, sd), (mean_uncertainty, sd_uncertainty) = self.generation_time, self.generation_uncertainty
        return math.ceil(mean * (1 + 3 * mean_uncertainty) + 5 * sd * (1 + sd_uncertainty))

    @property
    def signal_priors(self) -> dict[str, Prior]:
        rates = {signal.rate_name: signal.rate for signal in self.signals}
        delays = {signal.delay_name: signal.delay_prior for signal in self.signals}
        backgrounds = {one.background_name: one.background_prior for one in self.signals if one.background_name}
        return rates | delays | backgrounds | {signal.dispersion_name: signal.dispersion for signal in self.signals}

    @property
    def all_priors(self) -> dict[str, Prior]:
        (mean, sd), (mean_uncertainty, sd_uncertainty) = self.generation_time, self.generation_uncertainty
        generation = {
            MEAN: Prior(mean, mean_uncertainty or 0.1, "mean days from an infection to those that it causes"),
            SD: Prior(sd, sd_uncertainty or 0.2, "the SD of that generation time"),
        }
        return self.priors | generation | self.signal_priors
