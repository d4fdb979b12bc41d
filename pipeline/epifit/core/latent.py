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
    """A prior on the curve of log infections. Each kind is a frozen dataclass that is stored with the fit.

    Its curves are over (day, set), from `lead` days before day 0. A set is one draw of all the parameters.
    """

    @property
    def lead(self) -> int:
        return 0

    @abstractmethod
    def log_infections(self, values: Values) -> np.ndarray:
        """The log of each day's new infections, over (day, set)."""

    @abstractmethod
    def pull_back(self, values: Parameters, slopes: np.ndarray) -> None:
        """The adjoint of `log_infections`: given the gradient in its result, add that in the parameters to `values`."""

    @property
    @abstractmethod
    def parameters(self) -> list[str]:
        """The names of the parameters in whose logs `log_infections` is linear."""

    def priors(self) -> dict[str, Prior]:
        """The independent priors of its parameters, which settings may change."""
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
