"""The curve that the renewal model fits: log infections, as a weighted sum of fixed curves.

They are then linear in the parameters, so the posterior is close to normal however large the counts. R and alpha are
worked out afterwards, as what the renewal equation needs to give those infections.
"""

from abc import ABC, abstractmethod

import numpy as np

from epifit.core.terms import Term
from epifit.parameters import Parameters
from epifit.priors import Prior, Values


class LatentProcess(ABC):
    """A frozen dataclass that is stored with the fit. Its curves are over (day, set), from `lead` days before day 0."""

    @property
    def lead(self) -> int:
        return 0

    @abstractmethod
    def log_infections(self, values: Values) -> np.ndarray:
        """Of each day's new ones."""

    @abstractmethod
    def pull_back(self, values: Parameters, slopes: np.ndarray) -> None:
        """From `slopes` in `log_infections`, add those in the parameters to `values`."""

    @property
    @abstractmethod
    def parameters(self) -> list[str]:
        """Those in whose logs `log_infections` is linear."""

    def priors(self) -> dict[str, Prior]:
        """Of its parameters that have independent priors, which settings may change."""
        return {}

    @property
    def tied(self) -> list[str]:
        """Its other parameters. Their joint prior is in `terms`."""
        return []

    @property
    def knot_names(self) -> list[str]:
        """Those of its parameters that belong to a day, and so change their meaning when a series grows."""
        return self.tied

    def terms(self) -> list[Term]:
        return []

    def assumptions(self) -> list[str]:
        """Sentences for a report."""
        return []
