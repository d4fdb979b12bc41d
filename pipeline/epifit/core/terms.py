"""Terms of the renewal model's log density, beside its signals. Each gives its value and its derivative."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import expit

from epifit.observation.likelihood import SignalLikelihood
from epifit.observation.surveys import SurveyLikelihood
from epifit.observation.testing import ELASTICITY
from epifit.parameters import Parameters, logs_of
from epifit.solve.banded import BandedMatrix

_DEGREES = 5.0  # of the Student's t that changes in growth and in ascertainment follow: now and then one is large
_NEARLY_NORMAL = 1000.0
WALL = 0.15  # in logs: how steeply the prior falls past a bound that years of counts may press on
_CEILING = 0.04  # likewise, past any other
_NORMAL_DEPTH = 2.0  # in SDs: where a bound's penalty turns from quadratic to linear
_MAX_INFECTED = 0.9
# Only a rate's mean over this long must stay below 1. As a wave sets in among the young, cases outrun deaths for some
# weeks, and a bound on each of those would multiply the infections of the whole epidemic.
_SUSTAINED_DAYS = 180.0
# Deaths cannot yet check the last steps of ascertainment, so a surge in cases there is not put down to a jump.
_UNCHECKED_DAYS = 42.0


class Term(ABC):
    """An additive part of the log density, as a function of the parameters and of `new` infections over (day, set)."""

    @abstractmethod
    def residuals(self, new: np.ndarray, values: Parameters) -> np.ndarray:
        """Residuals over (row, set), whose squares sum to -2 log density."""

    @abstractmethod
    def pull_back(self, new: np.ndarray, values: Parameters) -> np.ndarray | None:
        """Add the log density's slopes to `values`, and return those in `new`, if it depends on them."""


def wall(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The residuals of a bound that is passed by `excess` SDs, over (place, set); and the log density's slopes.

    It is normal at first, and then falls no more steeply (Huber), since that would throw a Hamiltonian path far out.
    """
    excess = np.maximum(excess, 0.0)
    share = _NORMAL_DEPTH / np.maximum(np.sqrt(np.einsum("ps,ps->s", excess, excess)), _NORMAL_DEPTH)
    return excess * np.sqrt(share * (2.0 - share)), -share * excess


def degrees_of_freedom(heavy_tailed: np.ndarray) -> np.ndarray:
    return np.where(heavy_tailed, _DEGREES, _NEARLY_NORMAL)[:, None]


class LinearPrior(Term):
    """`matrix` takes the logs of `names`, less `centre`, to standard normal variables, or to Student's t."""

    def __init__(
        self, names: list[str], matrix: np.ndarray, centre: float = 0.0, degrees: np.ndarray | None = None
    ) -> None:
        self._names, self._matrix, self._centre, self._degrees = names, BandedMatrix(matrix), centre, degrees

    def _standard(self, values: Parameters) -> np.ndarray:
        return self._matrix @ (logs_of(values, self._names) - self._centre)

    def residuals(self, new: np.ndarray, values: Parameters) -> np.ndarray:
        found, degrees = self._standard(values), self._degrees
        return found if degrees is None else np.sign(found) * np.sqrt((degrees + 1) * np.log1p(found**2 / degrees))

    def pull_back(self, new: np.ndarray, values: Parameters) -> None:
        found, degrees = self._standard(values), self._degrees
        slopes = -found if degrees is None else -(degrees + 1) * found / (degrees + found**2)
        values.add_log_slopes(self._names, self._matrix.T @ slopes)


class SustainedRateBound(Term):
    """A soft bound of 1 on a drifting rate's geometric mean over each half year."""

    def __init__(self, signal: SignalLikelihood) -> None:
        near = np.abs(np.subtract.outer(signal.rate.knots, signal.rate.knots)) <= _SUSTAINED_DAYS / 2
        self._names, self._means = signal.rate.names, BandedMatrix(near / near.sum(axis=1, keepdims=True) / WALL)

    def residuals(self, new: np.ndarray, values: Parameters) -> np.ndarray:
        return wall(self._means @ logs_of(values, self._names))[0]

    def pull_back(self, new: np.ndarray, values: Parameters) -> None:
        values.add_log_slopes(self._names, self._means.T @ wall(self._means @ logs_of(values, self._names))[1])


class _Ceiling(Term):
    """A logistic fall in the prior, where the largest of some logs passes 0.

    A normal fall so steep would throw a Hamiltonian path far out. This one's slope is bounded.
    """

    @abstractmethod
    def _logs(self, new: np.ndarray, values: Parameters) -> np.ndarray: ...

    def _excess(self, logs: np.ndarray) -> np.ndarray:
        return np.logaddexp.reduce(logs / _CEILING, axis=0, keepdims=True)

    def residuals(self, new: np.ndarray, values: Parameters) -> np.ndarray:
        return np.sqrt(2.0 * np.logaddexp(0.0, self._excess(self._logs(new, values))))

    def _by_logs(self, new: np.ndarray, values: Parameters) -> np.ndarray:
        excess = self._excess(logs := self._logs(new, values))
        return -expit(excess) * np.exp(logs / _CEILING - excess) / _CEILING


class RateBound(_Ceiling):
    """A soft bound of 1 on a signal's rate at each knot, so that no more are reported than were infected."""

    def __init__(self, signal: SignalLikelihood) -> None:
        self._names, self._log_tests = signal.rate.names, signal.log_tests_on(np.array(signal.rate.knots))

    def _logs(self, new: np.ndarray, values: Parameters) -> np.ndarray:
        return logs_of(values, self._names) + self._log_tests * values.get(ELASTICITY, 0.0)

    def pull_back(self, new: np.ndarray, values: Parameters) -> None:
        values.add_log_slopes(self._names, slopes := self._by_logs(new, values))
        values.add_slope(ELASTICITY, self._log_tests[:, 0] @ slopes)


class AttackRateBound(_Ceiling):
    """A soft bound on total infections, at 90% of the population."""

    def __init__(self, population: float) -> None:
        self._most = _MAX_INFECTED * population

    def _logs(self, new: np.ndarray, values: Parameters) -> np.ndarray:
        return np.log(new.sum(axis=0, keepdims=True) / self._most)

    def pull_back(self, new: np.ndarray, values: Parameters) -> np.ndarray:
        return self._by_logs(new, values) / new.sum(axis=0)


class Surveys(Term):
    """The likelihood of serosurveys, where every infection is taken to be a person's first."""

    def __init__(self, surveys: SurveyLikelihood) -> None:
        self._surveys = surveys

    def _expected(self, new: np.ndarray, values: Parameters) -> np.ndarray:
        return self._surveys.with_earlier(self._surveys.converted @ new, values)

    def residuals(self, new: np.ndarray, values: Parameters) -> np.ndarray:
        return self._surveys.residuals(self._expected(new, values))

    def pull_back(self, new: np.ndarray, values: Parameters) -> np.ndarray:
        return self._surveys.converted.T @ self._surveys.pull_back(self._expected(new, values), values)


def rate_terms(signal: SignalLikelihood, severe: bool) -> list[Term]:
    """The prior of a signal's rate. A `severe` one drifts around what the immunity model implies instead."""
    rate, terms = signal.rate, list[Term]()
    if not rate.names:
        return terms
    if not severe:
        checked = np.array(rate.knots) <= rate.knots[-1] - _UNCHECKED_DAYS
        degrees = degrees_of_freedom(checked) if rate.long_run else None
        terms.append(LinearPrior(rate.names, signal.whitening, rate.prior.centre, degrees))
    bound = SustainedRateBound if rate.long_run or rate.softly_bounded else RateBound
    return terms if signal.design.measurement else [*terms, bound(signal)]
