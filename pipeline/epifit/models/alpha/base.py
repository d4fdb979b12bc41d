"""What every form of alpha(t) offers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from epifit.models.schedule import Schedule
from epifit.priors import Prior, Values

# The presets' priors are for the virus-pool models, in which R goes as alpha squared.
PRESET_POWER = 2


@dataclass(frozen=True)
class Change:
    """The start or the end of an intervention."""

    name: str
    day: float
    ends: bool = False
    tightens: bool = True  # transmission is expected to fall

    @property
    def event(self) -> str:
        return f"the {'end' if self.ends else 'start'} of “{self.name}”"


class Alpha(ABC):
    """A frozen dataclass that is stored with the fit. Days count from the model's start."""

    follows_waves = True  # it suits any length of data, in windows, with a drifting fatality ratio
    is_behaviour = True  # it stands for what people did, and is not just R over again

    @abstractmethod
    def priors(self, preset: Mapping[str, Prior], power: int) -> dict[str, Prior]:
        """Its parameters in order, for a model whose R goes as alpha to the `power`."""

    @abstractmethod
    def schedule(self, values: Values) -> Schedule:
        """alpha(t) as fitted."""

    @abstractmethod
    def never_lifted(self, values: Values) -> Schedule:
        """alpha(t) had it never risen again."""

    @abstractmethod
    def counterfactual_start(self) -> float | None:
        """The day from which "no intervention" holds alpha at 1; None if the data do not show normal behaviour."""

    def unmitigated(self, values: Values) -> Schedule | None:
        """alpha(t) with no intervention; None is 1 throughout."""
        return None

    def derived(self, values: Values) -> dict[str, np.ndarray]:
        """Further quantities worth reporting."""
        return {}

    def dated_changes(self) -> dict[str, Change]:
        """Its changes at known dates, by the parameter that is each one's size."""
        return {}

    def moved(self, name: str, days: float) -> "Alpha":
        """One of those starts `days` later (earlier when negative), with the effect that was fitted."""
        return self

    def meaning(self) -> list[str]:
        """What alpha stands for, if a report should say."""
        return [
            "α(t) is the share of normal shedding, and of normal exposure, that remains. It covers every change in "
            "behaviour, not policy alone."
        ]

    def assumptions(self) -> list[str]:
        """Sentences for a report."""
        return []


def for_power(prior: Prior, power: int) -> Prior:
    """A preset's prior for a ratio of alphas, restated so that it means the same change in R."""
    exponent = PRESET_POWER / power
    return replace(prior, median=prior.median**exponent, sd=prior.sd * exponent)
