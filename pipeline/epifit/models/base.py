"""What a model must offer to be fitted to counts."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from epifit.models.alpha.base import Alpha
from epifit.models.imports import LocalShare
from epifit.models.schedule import Schedule
from epifit.priors import Prior, Values


class Accuracy(NamedTuple):
    """The solver's error per step, relative to the number infected or to `negligible` people."""

    tolerance: float
    negligible: float


# Weekly counts scatter by several percent at the least, some fifty times the error that this leaves.
SAMPLING = Accuracy(2e-3, 1e-3)
SEARCHING = Accuracy(5e-3, 1e-3)
COMPARING = Accuracy(1e-4, 1e-6)
POLISHING = Accuracy(1e-5, 1e-6)
REPORTING = Accuracy(1e-5, 1e-9)
EXACT = Accuracy(1e-7, 1e-60)

Form = TypeVar("Form", bound=Alpha, covariant=True)


@dataclass(frozen=True)
class Context(Generic[Form]):
    """Where and for how long a model runs."""

    population: float
    days: int
    reference_prevalence: float
    immune: float = 0.0  # people already removed on day 0
    left_truncated: bool = False  # the outbreak began well before day 0
    alpha: Form | None = None  # None is 1 throughout
    generation_lags: int = 0  # if above 0, the model runs as a renewal equation that looks back this many days
    season_peak: float | None = None  # a model day on which the season is highest, if there is one
    local_share: LocalShare | None = None  # if some cases are known to be imported

    @property
    def follows_waves(self) -> bool:
        return self.alpha is not None and self.alpha.follows_waves

    @property
    def alpha_is_behaviour(self) -> bool:
        return self.alpha is None or self.alpha.is_behaviour

    @property
    def has_counterfactual(self) -> bool:
        """Whether alpha = 1 means "no intervention"."""
        return self.alpha is not None and self.alpha.counterfactual_start() is not None

    def schedule(self, values: Values) -> Schedule | None:
        """The fitted alpha(t)."""
        return self.alpha.schedule(values) if self.alpha else None

    def unmitigated(self, values: Values) -> Schedule | None:
        return self.alpha.unmitigated(values) if self.alpha else None


class Course(NamedTuple):
    """An outbreak over (set, day)."""

    infections: np.ndarray  # cumulative since day 0
    infected: np.ndarray
    reproduction: np.ndarray
    pool: np.ndarray | None = None  # in people: V d / c


class Model(ABC):
    """A transmission model. Reporting, deaths and noise are added by the likelihood."""

    name: str
    description: str
    responds_to_alpha = True  # a scenario can impose an alpha on it
    has_intervention = False  # it fits an alpha(t) without being asked to, of the first of `alpha_forms`
    alpha_forms: tuple[str, ...] = ("four-phase", "flexible", "dated")
    takes_generation_time = False  # it can run as a renewal equation
    alpha_power = 1  # R goes as alpha to this power
    restarts_if_left_truncated = False  # in mid-outbreak its priors describe the window's first day, not the outbreak's

    @abstractmethod
    def priors(self, preset: Mapping[str, Prior], context: Context) -> dict[str, Prior]:
        """The model's parameters in order, given a disease preset's priors."""

    @abstractmethod
    def infections(self, values: Values, context: Context, schedule: Schedule | None, accuracy: Accuracy) -> np.ndarray:
        """Cumulative infections over (set, day); NaN where the solve failed."""

    @abstractmethod
    def course(self, values: Values, context: Context, schedule: Schedule | None) -> Course:
        """Infections and R(t), accurately."""

    def fitted_infections(self, values: Values, context: Context, accuracy: Accuracy) -> np.ndarray:
        """Under the fitted alpha."""
        return self.infections(values, context, context.schedule(values), accuracy)

    def in_context(self, context: Context) -> "Model":
        """The model that runs there: this one, or its form as a renewal equation."""
        return self

    def held_by_default(self, priors: Mapping[str, Prior], context: Context) -> dict[str, float]:
        """Parameters that stay fixed unless the user gives them a prior."""
        return {}

    def generation_time(self, values: Values) -> tuple[np.ndarray, np.ndarray] | None:
        """Its mean and SD, for a model that grows from `seed_size` at the pace that they and `R_ref` set."""
        return None

    def incidence_cap(self, values: Values, context: Context) -> np.ndarray | None:
        """The largest share of the population that can be infected in a day, whatever alpha is; None if any can."""
        return None

    def derived(self, values: Values, context: Context) -> dict[str, np.ndarray]:
        """Further quantities worth reporting."""
        return {}
