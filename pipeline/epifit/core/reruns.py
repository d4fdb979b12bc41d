"""A fitted epidemic run again with other doses, and the infections, deaths and admissions that follow."""

from collections.abc import Mapping

import numpy as np

from epifit.core.campaign import Campaign
from epifit.core.model import FittedEpidemic
from epifit.observation.delays import delayed, interpolation, profile, seen_between
from epifit.observation.likelihood import SignalLikelihood
from epifit.solve.banded import BandedMatrix, exponential

NO_VACCINATION, NO_VACCINATION_DIRECT = "no vaccination", "no vaccination, direct"
AVERTED = {"deaths": "lives_saved", "admissions": "admissions_averted", "infections": "infections_averted"}


class OutcomeReports:
    """From an outcome's relative count by day of infection to its expected reports. Arrays are over (day, set)."""

    def __init__(self, rate_name: str, delay: tuple[float, float], days: int, signal: SignalLikelihood | None) -> None:
        self._rate_name, self._signal, self.profile = rate_name, signal, profile(days, delay)
        if signal:
            knots = np.clip(np.round(signal.rate.knots), round(delay[0]), days - 1)
            self._at_knots = BandedMatrix(seen_between(knots - 1, knots, days, self.profile))
            self._by_day = BandedMatrix(interpolation(np.arange(days), signal.rate.knots))

    def rate(self, fitted: FittedEpidemic, counts: np.ndarray) -> np.ndarray:
        """By the day of the report. It keeps the signal's fitted drift, which the immunity model does not explain."""
        if not self._signal:
            return np.tile(fitted.values[self._rate_name], (len(counts), 1))
        risks = (self._at_knots @ counts) / (self._at_knots @ fitted.outcomes[0])
        return exponential(self._by_day @ (self._signal.log_rates_in(fitted.values) - np.log(risks)))


class Reruns:
    """Counterfactuals of a fitted epidemic under other doses. Results are cumulative counts by outcome, over (set,
    day).
    """

    def __init__(self, fitted: FittedEpidemic, reports: Mapping[str, OutcomeReports]) -> None:
        self.fitted, self._size = fitted, fitted.population.size
        self._reports = {
            name: (row, one.profile, one.rate(fitted, fitted.outcomes[row]))
            for row, (name, one) in enumerate(reports.items(), start=1)
        }

    def counts(self, outcomes: np.ndarray) -> dict[str, np.ndarray]:
        """Cumulative, over (set, day)."""
        daily = {name: rate * delayed(outcomes[row], by_age) for name, (row, by_age, rate) in self._reports.items()}
        return {name: self._size * one.cumsum(axis=0).T for name, one in (daily | {"infections": outcomes[0]}).items()}

    def _change(self, campaign: Campaign | None, direct: bool) -> np.ndarray:
        return (self.fitted.at_same_risk if direct else self.fitted.rerun)(campaign) - self.fitted.outcomes

    def change_with(self, campaign: Campaign | None, direct: bool = False) -> dict[str, np.ndarray]:
        """The `counts` under that campaign, less those as fitted. With `direct`, everyone's risk stays as it was."""
        return self.counts(self._change(campaign, direct))

    def averted(self, against: str) -> dict[str, np.ndarray]:
        return self.change_with(None, direct=against == NO_VACCINATION_DIRECT)

    def averted_by_the_end(self) -> dict[str, np.ndarray]:
        """The last day of each `averted`, by the name of its quantity. Each delay is applied once, and backward."""
        reported = {
            name: (row, delayed(rate[::-1], by_age)[::-1]) for name, (row, by_age, rate) in self._reports.items()
        }
        found: dict[str, np.ndarray] = {}
        for ending, direct in (("", False), ("_direct", True)):
            change = self._change(None, direct)
            totals = {name: np.einsum("ds,ds->s", change[row], share) for name, (row, share) in reported.items()}
            totals["infections"] = change[0].sum(axis=0)
            found |= {f"{AVERTED[name]}_by_vaccination{ending}": self._size * one for name, one in totals.items()}
        return found
