"""Infections that were caught elsewhere. They infect others, and are not themselves local spread.

A model fits all infections, so R is what it implies times the share of each day's that are local.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from epifit.priors import Prior, Values

LOCAL_SHARE_ERROR = "local_share_error"


@dataclass(frozen=True)
class LocalShare:
    """By model day, the mean and SD of its logit. One parameter moves all days, so each day's interval is right."""

    logits: tuple[float, ...]
    sds: tuple[float, ...]

    def priors(self) -> dict[str, Prior]:
        return {LOCAL_SHARE_ERROR: Prior(1.0, 1.0, "its log is the error in the local share of infections, in SDs")}

    def on(self, days: int, values: Values) -> np.ndarray:
        """Over (set, day). It stays level past the data."""
        logits, sds = (np.interp(np.arange(days), np.arange(len(one)), one) for one in (self.logits, self.sds))
        return expit(logits + sds * np.log(values[LOCAL_SHARE_ERROR])[:, None])
