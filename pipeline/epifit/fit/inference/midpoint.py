"""The coordinates in which the timing of the first response is sampled.

The counts pin down the day on which the response was half done, so its delay and its length lie on a bent ridge. The
sampler therefore moves the log of that day, and the log of the length over the delay. The Jacobian is constant, so the
posterior stays as it is.
"""

from collections.abc import Mapping

import numpy as np

from epifit.priors import Prior

_NAMES = ("response_delay", "response_days")
_MIN_SD = 0.25  # a tighter prior says as much as the counts do, and the change would only bend it


class Midpoint:
    """Both coordinates are 0 at the priors' centres, and in about their SDs."""

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        delay, length = (priors[name] for name in _NAMES)
        self._rows = [list(priors).index(name) for name in _NAMES]
        self._sds, self._ratio_sd = (delay.sd, length.sd), float(np.hypot(delay.sd, length.sd))
        self._length_share = length.median / (2.0 * delay.median + length.median)

    def _lead(self, log_ratio: np.ndarray) -> np.ndarray:
        """The log of the midpoint over the delay, less what it is at the centres."""
        return np.log1p(self._length_share * np.expm1(log_ratio))

    def standard(self, rows: np.ndarray) -> np.ndarray:
        """From the priors' rows as they are sampled to their SDs from the centre."""
        (delay, length), rows = self._rows, rows.copy()
        log_ratio = self._ratio_sd * rows[length]
        rows[delay] -= self._lead(log_ratio) / self._sds[0]
        rows[length] = (self._sds[0] * rows[delay] + log_ratio) / self._sds[1]
        return rows

    def sampled(self, standard: np.ndarray) -> np.ndarray:
        """The reverse."""
        (delay, length), rows = self._rows, standard.copy()
        log_ratio = self._sds[1] * rows[length] - self._sds[0] * rows[delay]
        rows[delay] += self._lead(log_ratio) / self._sds[0]
        rows[length] = log_ratio / self._ratio_sd
        return rows


def midpoint_for(priors: Mapping[str, Prior]) -> Midpoint | None:
    """None unless the priors leave both the delay and the length open."""
    both_open = all(name in priors and priors[name].scale == "log" and priors[name].sd >= _MIN_SD for name in _NAMES)
    return Midpoint(priors) if both_open else None
