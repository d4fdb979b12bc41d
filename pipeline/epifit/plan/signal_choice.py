"""Which of a series' columns a fit uses, and why it leaves the others."""

from dataclasses import dataclass, replace

import pandas as pd

from epifit.errors import InputError, suggestion
from epifit.models.diseases.base import Disease
from epifit.observation.aggregation import running_total
from epifit.observation.signals import Delay, Signal
from epifit.observation.truncation import delay_shown_by
from epifit.publication import Revisions
from epifit.series import COUNTS, IMPORTED, TESTS, CaseSeries
from epifit.settings.fit import FitSettings
from epifit.settings.sections import ALL_SIGNALS


@dataclass(frozen=True)
class SignalChoice:
    signals: dict[str, Signal]
    tests: bool
    unused: dict[str, str]
    reporting_delays: dict[str, Delay]
    final_zeros: str
    revisions: dict[str, Revisions]
    imported: bool = False

    def totals(self, series: CaseSeries) -> pd.DataFrame:
        """A running total of each signal, on the days that have any."""
        totals = {name: running_total(series.counts[name], signal) for name, signal in self.signals.items()}
        return pd.DataFrame(totals, series.counts.index).dropna(how="all")

    def counts_only(self, why: str) -> "SignalChoice":
        """Without the readings, which are left for this reason."""
        left = {name: why for name, signal in self.signals.items() if not signal.is_count}
        kept = {name: signal for name, signal in self.signals.items() if name not in left}
        return replace(self, signals=kept, unused=self.unused | left)


def _reason_to_leave(name: str, series: CaseSeries, known: list[str], settings: FitSettings) -> str | None:
    if name not in known:
        return (
            "only the paper objective uses it" if name in COUNTS else "no signal has this name; [[signal]] declares one"
        )
    if settings.signals:
        return None if name in settings.signals else "it is not among the signals asked for"
    if name in series.doubtful:
        return f"{series.doubtful[name]}; --signals brings it in"
    if name not in COUNTS and not (series.counts[name] > 0).any():
        return "it is 0 throughout, which may mean not reported"
    return None


def check_signals(series: CaseSeries, disease: Disease, settings: FitSettings) -> None:
    """Refuse signals that were asked for and cannot be had."""
    known = [*(signal.name for signal in disease.signals), TESTS, IMPORTED]
    for name in settings.reporting_delay.keys() - {ALL_SIGNALS, *known}:
        raise InputError(f"reporting_delay: there is no signal {name!r}.{suggestion(name, known)}")
    for name in settings.signals:
        if name not in known:
            raise InputError(f"There is no signal {name!r}.{suggestion(name, known)} [[signal]] declares one of yours.")
        if name not in series.reported:
            raise InputError(
                f"{series.name} has no {name} in these dates; it has {', '.join(series.reported)}. "
                f"Change --signals, or name the column with --column {name}=HEADER."
            )


def choose_signals(series: CaseSeries, disease: Disease, settings: FitSettings) -> SignalChoice:
    known = [*(signal.name for signal in disease.signals), TESTS, IMPORTED]
    reasons = {name: _reason_to_leave(name, series, known, settings) for name in series.reported}
    used = [name for name, reason in reasons.items() if reason is None]
    signals = {signal.name: signal for signal in disease.signals if signal.name in used}
    if TESTS in used and not any(signal.drift_given_tests for signal in signals.values()):
        reasons[TESTS] = "tests only help to explain cases, and no cases are fitted"
    if IMPORTED in used and "cases" not in signals:
        reasons[IMPORTED] = "they are a part of the cases, and no cases are fitted"
    delays, revised = {}, series.publication.revisions
    for name in (name for name, signal in signals.items() if signal.is_total):
        if stated := settings.reporting_delay.get(name) or settings.reporting_delay.get(ALL_SIGNALS):
            delays[name] = Delay(stated.mean, stated.sd)
        elif name in series.reporting_delays:
            delays[name] = Delay(*series.reporting_delays[name])
        elif name in revised and revised[name].days == 1 and (shown := delay_shown_by(revised[name])):
            delays[name] = shown
    unused = {name: why for name, why in reasons.items() if why}
    revisions = {name: own for name, own in revised.items() if own.days == 7 and name not in delays}
    tests, imported = (reasons.get(name, "") is None for name in (TESTS, IMPORTED))
    return SignalChoice(signals, tests, unused, delays, settings.final_zeros, revisions, imported)
