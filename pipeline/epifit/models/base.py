"""What a model must offer to be fitted to counts."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epifit.models.priors import Prior
from epifit.models.schedule import Schedule

# Parameter name -> one value per parameter set.
Values = Mapping[str, np.ndarray]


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


@dataclass(frozen=True)
class Scene:
    """Where and for how long a model runs."""

    population: float
    days: int
    reference_prevalence: float
    immune: float = 0.0  # people already removed on day 0
    midway: bool = False  # the outbreak began well before day 0
    take_off: float = 0.0  # the day by which the outbreak was established, and not just a few imports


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
    has_intervention = False  # it fits an alpha(t) of its own
    follows_waves = False  # it suits any length of data, in windows, with a drifting fatality ratio

    @abstractmethod
    def priors(self, preset: Mapping[str, Prior], scene: Scene) -> dict[str, Prior]:
        """The model's parameters in order, given a disease preset's priors."""

    @abstractmethod
    def infections(self, values: Values, scene: Scene, schedule: Schedule | None, accuracy: Accuracy) -> np.ndarray:
        """Cumulative infections over (set, day); NaN where the solve failed."""

    @abstractmethod
    def course(self, values: Values, scene: Scene, schedule: Schedule | None) -> Course:
        """Infections and R(t), accurately."""

    def held_by_default(self, priors: Mapping[str, Prior], scene: Scene) -> dict[str, float]:
        """Parameters that stay fixed unless the user gives them a prior."""
        return {}

    def has_counterfactual(self, scene: Scene) -> bool:
        """Whether alpha = 1 means "no intervention"."""
        return self.has_intervention

    def schedule(self, values: Values, scene: Scene) -> Schedule | None:
        """The fitted alpha(t), or None when the model has no intervention."""
        return None

    def unchecked(self, values: Values, scene: Scene) -> Schedule | None:
        """alpha(t) with no intervention; None is 1 throughout."""
        return None

    def never_lifted(self, values: Values, scene: Scene) -> Schedule | None:
        """alpha(t) had it never risen again."""
        return None

    def derived(self, values: Values, scene: Scene) -> dict[str, np.ndarray]:
        """Further quantities worth reporting."""
        return {}
