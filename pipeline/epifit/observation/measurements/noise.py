"""How shares, rates and concentrations scatter. A measurement of 0 says only that the value was below some limit."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from scipy.special import log_ndtr

from epifit.observation.noise import MIN_VARIANCE, Noise, Slopes

_LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)
# On the root scale, these shares of one patient bring a small count close to normal, as in Anscombe's transform.
_ADDED_TO_COUNT, _ADDED_TO_MEAN = 3 / 8, 1 / 8
_DEGREES = 4.0  # `_log_t_below` is the closed form for this number
_RECENT = 8
_TINY = 1e-150


def _by_report(values: tuple[float, ...] | np.ndarray, like: np.ndarray) -> np.ndarray:
    return np.reshape(values, (-1,) + (1,) * (like.ndim - 1))


def _with_rest(rows: np.ndarray, log_scales: np.ndarray) -> np.ndarray:
    """`log_scales` are over those that a measurement could have at the least, so that their sum is never negative."""
    return np.vstack([rows, np.sqrt(2.0 * log_scales + 1.0)])


@dataclass(frozen=True)
class _AmongPatients(Noise):
    """Some of the patients had the illness. Chance, overdispersion and rounding add up on a root scale.

    There a value is normal, with the variance (patient + (dispersion² + least_dispersion²) × relative) / 4 + step's.
    """

    patients: tuple[float, ...]  # what one patient adds to each measurement: 1 / n for a share of n
    step: float = 0.0  # to which measurements are rounded
    least_dispersion: float = 0.05

    @abstractmethod
    def _root(self, values: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _from_root(self, roots: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _by_chance(self, values: np.ndarray) -> np.ndarray:
        """The variance that chance gives, over one patient."""

    def _slope_of_chance(self, values: np.ndarray) -> np.ndarray | float:
        return 1.0

    def _of_measurement(self, values: np.ndarray, patients: np.ndarray) -> np.ndarray:
        return self._root(self._padded(values, patients, _ADDED_TO_COUNT))

    def _padded(self, values: np.ndarray, patients: np.ndarray, added: float) -> np.ndarray:
        return values + added * patients

    def _centre_and_variance(self, means: np.ndarray, dispersion: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        patients, relative = _by_report(self.patients, means), dispersion**2 + self.least_dispersion**2
        centre = self._root(self._padded(means, patients, _ADDED_TO_MEAN))
        return centre, (patients + relative * self._by_chance(means)) / 4

    def _standardised(
        self, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each measurement in SDs, or for a 0 the most that it could have been; that SD; and the root scale's slope."""
        patients, reports = _by_report(self.patients, means), reports[:, None]
        values = np.where(reports > 0, reports, np.maximum(self.step, patients) / 2)
        slopes = self._slope(values, patients)
        centre, variance = self._centre_and_variance(means, dispersion)
        sds = np.sqrt(variance + (reports > 0) * (self.step * slopes) ** 2 / 12)
        return (self._of_measurement(values, patients) - centre) / sds, sds, slopes

    def _slope(self, values: np.ndarray, patients: np.ndarray) -> np.ndarray:
        return 0.5 / np.sqrt(self._by_chance(self._padded(values, patients, _ADDED_TO_COUNT)))

    def log_probability(self, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        """A density, but for a measurement of 0."""
        errors, sds, slopes = self._standardised(reports, means, dispersion)
        found = np.log(slopes / sds) - 0.5 * errors**2 - _LOG_ROOT_2PI
        found[reports == 0] = log_ndtr(errors[reports == 0])
        return found

    def residuals(self, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        errors, sds, _ = self._standardised(reports, means, dispersion)
        errors[reports == 0] = -np.sqrt(-2.0 * log_ndtr(errors[reports == 0]))
        least = np.sqrt(_by_report(self.patients, means)) / 2
        return _with_rest(errors, (reports > 0) @ np.log(sds / least))

    def pull_back(
        self, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray, rows: np.ndarray, weights: np.ndarray
    ) -> Slopes:
        (errors, sds, _), seen = self._standardised(reports, means, dispersion), (reports > 0)[:, None]
        hazards = np.exp(-0.5 * errors**2 - _LOG_ROOT_2PI + 0.5 * rows**2 * ~seen)
        by_errors = weights * np.where(seen, 1.0, hazards / np.maximum(np.abs(rows), _TINY))
        by_variance = -(by_errors * errors + seen) / (2.0 * sds**2)
        patients, chance = _by_report(self.patients, means), self._by_chance(means)
        none, whole = (self._padded(np.array(value), patients, _ADDED_TO_MEAN) for value in (0.0, 1.0))
        of_centre = 0.5 * (whole - none) / np.sqrt(self._by_chance(self._padded(means, patients, _ADDED_TO_MEAN)))
        of_variance = (dispersion**2 + self.least_dispersion**2) * self._slope_of_chance(means) / 4
        by_means = by_variance * of_variance - by_errors * of_centre / sds
        return by_means, (by_variance * chance).sum(axis=0) * dispersion / 2

    def variance(self, means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        patients = _by_report(self.patients, means)
        roots = self._centre_and_variance(means, dispersion)[1]
        return roots / self._slope(means, patients) ** 2 + self.step**2 / 12

    def draw(self, means: np.ndarray, dispersion: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        patients, (centre, variance) = _by_report(self.patients, means), self._centre_and_variance(means, dispersion)
        padded = self._from_root(np.maximum(rng.normal(centre, np.sqrt(variance)), 0.0))
        none, whole = (self._padded(np.array(value), patients, _ADDED_TO_COUNT) for value in (0.0, 1.0))
        values = (padded - none) / (whole - none)
        values = np.where(values < np.maximum(self.step, patients) / 2, 0.0, values)
        return (np.round(values / self.step) * self.step).round(12) if self.step else values

    def log_regression(self, reports: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        precisions = reports**2 / self.variance(reports, np.array(0.1))
        return columns * precisions, np.log(np.maximum(reports, min(self.patients)))

    def ahead(self) -> Self:
        return replace(self, patients=(float(np.median(self.patients[-_RECENT:])),))


@dataclass(frozen=True)
class ShareNoise(_AmongPatients):
    """A share of n patients, on the arcsine scale. It is near a beta-binomial whose odds scatter by `dispersion`."""

    kind: Literal["share"] = "share"

    def _root(self, values: np.ndarray) -> np.ndarray:
        return np.arcsin(np.sqrt(values))

    def _from_root(self, roots: np.ndarray) -> np.ndarray:
        return np.sin(np.minimum(roots, np.pi / 2)) ** 2

    def _by_chance(self, values: np.ndarray) -> np.ndarray:
        return values * (1.0 - values)

    def _slope_of_chance(self, values: np.ndarray) -> np.ndarray:
        return 1.0 - 2.0 * values

    def _padded(self, values: np.ndarray, patients: np.ndarray, added: float) -> np.ndarray:
        # A reporting factor may take an expected share past 1.
        return (np.minimum(values, 1.0) + added * patients) / (1.0 + 2.0 * added * patients)

    def draw(self, means: np.ndarray, dispersion: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.minimum(super().draw(means, dispersion, rng), 1.0)


@dataclass(frozen=True)
class RateNoise(_AmongPatients):
    """Patients per 100,000, on the square-root scale. It is close to a negative binomial count over those covered."""

    kind: Literal["rate"] = "rate"

    def _root(self, values: np.ndarray) -> np.ndarray:
        return np.sqrt(values)

    def _from_root(self, roots: np.ndarray) -> np.ndarray:
        return roots**2

    def _by_chance(self, values: np.ndarray) -> np.ndarray:
        return values


def _log_t_below(errors: np.ndarray) -> np.ndarray:
    """The log of Student's distribution function, written so that neither tail is lost to rounding."""
    length = np.sqrt(_DEGREES + errors**2)
    near = _DEGREES / (length * (length + np.abs(errors)))
    tail = near**2 * (3.0 - near) / 4
    return np.where(errors < 0, np.log(tail), np.log1p(-tail))


@dataclass(frozen=True)
class ConcentrationNoise(Noise):
    """The log of a sample follows Student's t about the log of its expected value, since a few samples are far off.

    The scale is √(dispersion² + least_dispersion²), with four degrees of freedom. So the expected value is a median.
    """

    limits: tuple[float, ...]  # of detection, for each sample; 0 if there is none
    least_dispersion: float = 0.05
    kind: Literal["concentration"] = "concentration"

    def _scale(self, dispersion: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(dispersion**2 + self.least_dispersion**2, MIN_VARIANCE))

    def _errors(self, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        logs = np.log(np.where(reports > 0, reports, self.limits))
        return (logs[:, None] - np.log(means)) / self._scale(dispersion)

    def log_probability(self, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        """A density, but for a sample below its limit."""
        errors, seen = self._errors(reports, means, dispersion), reports > 0
        found = np.log(3 / 8 / self._scale(dispersion)) - (_DEGREES + 1) / 2 * np.log1p(errors**2 / _DEGREES)
        found[seen] -= np.log(reports[seen, None])
        found[~seen] = _log_t_below(errors[~seen])
        return found

    def residuals(self, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        errors, seen = self._errors(reports, means, dispersion), reports > 0
        rows = np.sign(errors) * np.sqrt((_DEGREES + 1) * np.log1p(errors**2 / _DEGREES))
        rows[~seen] = -np.sqrt(-2.0 * _log_t_below(errors[~seen]))
        return _with_rest(rows, seen.sum() * np.log(self._scale(dispersion) / self._scale(np.array(0.0))))

    def pull_back(
        self, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray, rows: np.ndarray, weights: np.ndarray
    ) -> Slopes:
        errors, seen, scale = self._errors(reports, means, dispersion), reports > 0, self._scale(dispersion)
        slopes = (_DEGREES + 1) * np.maximum(np.abs(errors), _TINY) / (_DEGREES + errors**2)  # of half a row's square
        slopes[~seen] = 3 / 8 * (1 + errors[~seen] ** 2 / _DEGREES) ** (-(_DEGREES + 1) / 2)
        slopes[~seen] *= np.exp(0.5 * rows[~seen] ** 2)
        by_errors = weights * slopes / np.maximum(np.abs(rows), _TINY * np.sqrt((_DEGREES + 1) / _DEGREES))
        return -by_errors / (scale * means), -((by_errors * errors).sum(axis=0) + seen.sum()) * dispersion / scale**2

    def variance(self, means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        """That of a normal error in the log which says as much, carried over to the sample's own scale."""
        return (means * self._scale(dispersion)) ** 2 * (_DEGREES + 3) / (_DEGREES + 1)

    def relative_errors(self, reports: np.ndarray, means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        return self.residuals(reports, means[:, None], dispersion)[:-1, 0] * self._scale(dispersion)

    def draw(self, means: np.ndarray, dispersion: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        values = means * np.exp(np.minimum(self._scale(dispersion) * rng.standard_t(_DEGREES, means.shape), 10.0))
        return np.where(values < _by_report(self.limits, means), 0.0, values)

    def log_regression(self, reports: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return columns * (reports > 0) / 0.3**2, np.log(np.where(reports > 0, reports, self.limits))

    def ahead(self) -> Self:
        return replace(self, limits=(float(np.median(self.limits[-_RECENT:])),))
