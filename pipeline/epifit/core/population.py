"""Who can be infected: one group, or age groups with doses, variants and waning. Both run `solve/immunity.py`."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit

from epifit.core.campaign import Campaign, protection
from epifit.models.forcing import IMMUNITY
from epifit.models.generation import MEAN
from epifit.observation.surveys import INFECTED_BEFORE
from epifit.parameters import Parameters
from epifit.priors import Values
from epifit.solve import immunity

# In the order of the solver's rates.
VACCINE = (
    "dose_priority",
    "vaccine_against_infection",
    "vaccine_against_severe",
    "vaccine_waning_infection",
    "vaccine_waning_severe",
    "vaccine_against_spread",
)
_FULL_EXPOSURE_AGE, _ELDERLY_AGE = 40.0, 75.0


@dataclass(frozen=True)
class Takeover:
    """A variant's logistic rise: its share of infections on day t is expit((t - day) / width)."""

    name: str  # as in its parameters
    title: str
    day: float  # on which it caused half of infections
    width: float  # the days in which its odds grow e-fold


@dataclass(frozen=True)
class Outcome:
    """A severe outcome that doses can avert: the rate and the delay that turn relative risks into counts."""

    rate_name: str
    delay: tuple[float, float]


@dataclass(frozen=True)
class Population:
    """The people among whom the curve of infections runs. By default, one group with no doses and no variants."""

    size: float
    age_labels: tuple[str, ...] = ("all",)
    age_shares: tuple[float, ...] = (1.0,)
    ages: tuple[float, ...] = (0.0,)  # each group's mean, weighted toward those most at risk
    age_slopes: dict[str, str] = field(default_factory=dict)  # of each severe signal or outcome: `Signal.age_slope`
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    least_susceptible: float = 0.0  # below this share, the epidemic could not have gone on
    # This share of infectiousness comes from elsewhere. Otherwise a large wave in a rerun would end the epidemic.
    from_elsewhere: float = 0.0
    takeovers: tuple[Takeover, ...] = ()
    campaign: Campaign | None = None

    @property
    def by_age(self) -> bool:
        """Whether immunity is fitted too. In one group it only says how much of a fall in R it explains."""
        return len(self.ages) > 1

    @property
    def _ageing(self) -> np.ndarray:
        """Over (age, 1): the power of `elderly_exposure`."""
        return np.maximum(np.array(self.ages)[:, None] - _FULL_EXPOSURE_AGE, 0.0) / (_ELDERLY_AGE - _FULL_EXPOSURE_AGE)

    def _exposures(self, values: Values) -> np.ndarray:
        found = values.get("elderly_exposure", np.ones(len(values[MEAN]))) ** self._ageing
        return found / (self.age_shares @ found)

    def _pull_back_exposures(self, values: Parameters, by_logs: np.ndarray) -> None:
        powers = self._ageing - self.age_shares @ (self._exposures(values) * self._ageing)
        values.add_slope("elderly_exposure", (by_logs * powers).sum(axis=0) / values["elderly_exposure"])

    def risks(self, values: Values, name: str) -> np.ndarray:
        """Each age's relative risk of the severe outcome `name`, in proportion to exp(slope × age), over (age, set).

        They average to 1 over infections, before any immunity.
        """
        found = np.exp(values[self.age_slopes[name]] * np.array(self.ages)[:, None])
        return found / (self.age_shares @ (self._exposures(values) * found))

    def pull_back_risks(self, values: Parameters, name: str, by_logs: np.ndarray) -> None:
        shares = np.array(self.age_shares)[:, None] * self._exposures(values) * self.risks(values, name)
        values.add_slope(self.age_slopes[name], self.ages @ (by_logs - shares * by_logs.sum(axis=0)))
        self._pull_back_exposures(values, -shares * by_logs.sum(axis=0))

    @property
    def _of_variants(self) -> list[str]:
        return [f"{one.name}_{kind}" for kind in ("escape", "severity") for one in self.takeovers]

    def rates(self, values: Values, step_days: float) -> np.ndarray:
        """The parameters of `solve.immunity` for steps of `step_days`, over (rate, set)."""
        zeros = np.zeros(len(values[MEAN]))
        return np.vstack(
            [
                *(values.get(name, zeros) for name in VACCINE),
                np.exp(-step_days / values.get(IMMUNITY, zeros + np.inf)),
                values.get("reinfection_severity", zeros),
                values.get(INFECTED_BEFORE, zeros) * self.by_age,
                values[MEAN] / values.get("half_saturation", np.inf),
                self._exposures(values),
                *(values[name] for name in self._of_variants),
            ]
        )

    def pull_back_rates(self, values: Parameters, rates: np.ndarray, slopes: np.ndarray) -> None:
        exposures, retained = slice(immunity.RATES, immunity.RATES + len(self.ages)), rates[immunity.RETAINED]
        named = (
            *zip(VACCINE, slopes, strict=False),
            ("reinfection_severity", slopes[immunity.REINFECTION]),
            (INFECTED_BEFORE, slopes[immunity.FIRST_IMMUNE]),
            *zip(self._of_variants, slopes[exposures.stop :], strict=True),
        )
        for name, slope in named:
            values.add_slope(name, slope)
        values.add_log_slopes([IMMUNITY], -slopes[immunity.RETAINED] * retained * np.log(retained))
        self._pull_back_exposures(values, (slopes * rates)[exposures])

    def inputs(self, days: np.ndarray, campaign: Campaign | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What the solver needs that is the same for every set: the sizes, doses and variants on these days."""
        doses = protection(campaign, tuple(days.tolist())) if campaign else np.zeros((len(days), len(self.ages), 5, 2))
        shares = np.array([expit((days - one.day) / one.width) for one in self.takeovers]).reshape(-1, len(days))
        return np.array(self.age_shares), doses, shares.T.copy()

    def assumptions(self) -> list[str]:
        if not self.by_age:
            return []
        groups = (f"{label} ({share:.0%})" for label, share in zip(self.age_labels, self.age_shares, strict=True))
        return [
            f"The age groups are {', '.join(groups)}. They mix in proportion to their exposure.",
            f"In any counterfactual, {self.from_elsewhere:.0%} of infectiousness comes from elsewhere, and stays as "
            "it was.",
        ]
