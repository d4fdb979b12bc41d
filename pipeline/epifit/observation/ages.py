"""Counts by age, as evidence about who was exposed and protected: each band's share of a period's count."""

from dataclasses import dataclass

import numpy as np

_MODEL_ERROR = 0.25  # in the log of a share. A few age groups and one mixing pattern cannot do better.


@dataclass(frozen=True)
class AgeDesign:
    """`counts` are over (period, band). Each period is the model days between which its infections came."""

    signal: str
    periods: tuple[tuple[float, ...], ...]
    counts: tuple[tuple[float, ...], ...]
    membership: tuple[
        tuple[float, ...], ...
    ]  # over (band, age group): the part of the group's count that is the band's


class AgeLikelihood:
    def __init__(self, design: AgeDesign, steps: np.ndarray) -> None:
        """`steps` are the middle days of the model's steps."""
        self.signal, counts = design.signal, np.array(design.counts)[..., None] + 0.5
        self._periods = np.array([(first < steps) & (steps <= last) for first, last in design.periods], float)
        self._membership, self._logs = np.array(design.membership), np.log(counts / counts.sum(axis=1, keepdims=True))
        self._sds = np.sqrt(1 / counts + _MODEL_ERROR**2)

    def _expected(self, by_group: np.ndarray) -> np.ndarray:
        return np.einsum("ba,aps->pbs", self._membership, self._periods @ by_group)

    def _errors(self, expected: np.ndarray) -> np.ndarray:
        return (self._logs - np.log(expected / expected.sum(axis=1, keepdims=True))) / self._sds

    def residuals(self, by_group: np.ndarray) -> np.ndarray:
        """Over (period and band, set), for expected counts over (age group, step, set)."""
        return self._errors(self._expected(by_group)).reshape(-1, by_group.shape[2])

    def slopes(self, by_group: np.ndarray) -> np.ndarray:
        """Of the log-likelihood, in those counts."""
        expected = self._expected(by_group)
        by_logs = self._errors(expected) / self._sds
        by_band = by_logs / expected - by_logs.sum(axis=1, keepdims=True) / expected.sum(axis=1, keepdims=True)
        return self._periods.T @ np.einsum("ba,pbs->aps", self._membership, by_band)
