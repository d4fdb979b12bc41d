"""Priors: each is a normal distribution on its parameter's log or logit scale."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from epifit.errors import InputError

# Parameter name -> one value per parameter set.
Values = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Prior:
    """A prior that is normal on the log or the logit scale.

    Attributes:
        median: Its median, on the parameter's own scale.
        sd: Its standard deviation on the log or logit scale. On the log scale, 0.1 is about 10%.
        meaning: What the parameter is, for reports.
        scale: `"log"` for a positive number, or `"logit"` for a share between 0 and 1.

    Examples:
        >>> [round(end, 1) for end in epifit.Prior(2.5, 0.4).interval()]
        [1.3, 4.8]
    """

    median: float
    sd: float
    meaning: str = ""
    scale: Literal["log", "logit"] = "log"

    def __post_init__(self) -> None:
        if not (0 < self.median < (1 if self.scale == "logit" else np.inf) and 0 < self.sd < np.inf):
            raise InputError(
                f"A prior needs a median and an SD above 0 (a share's median below 1), not {self.median} and {self.sd}."
            )

    @property
    def centre(self) -> float:
        return float(self.to_scale(self.median))

    def to_scale(self, value: ArrayLike) -> np.ndarray:
        value = np.asarray(value, dtype=float)
        return np.log(value) if self.scale == "log" else np.log(value / (1.0 - value))

    def standardised(self, value: ArrayLike) -> np.ndarray:
        """In SDs from the centre."""
        return (self.to_scale(value) - self.centre) / self.sd

    def from_scale(self, scaled: np.ndarray) -> np.ndarray:
        return np.exp(scaled) if self.scale == "log" else 1.0 / (1.0 + np.exp(-scaled))

    def interval(self) -> tuple[float, float]:
        """The central 90%."""
        lower, upper = self.from_scale(self.centre + 1.6448536 * self.sd * np.array([-1.0, 1.0]))
        return float(lower), float(upper)
