"""Which of a series' columns a fit uses, and why it leaves the others."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import pandas as pd

from epifit.calendar import WEEK
from epifit.errors import InputError, suggestion
from epifit.models.diseases.base import Disease
from epifit.models.diseases.registry import preset_for
from epifit.observation.aggregation import running_total
from epifit.observation.signals import Delay, Signal, has_fractions, needs_a_kind
from epifit.observation.truncation import delay_shown_by
from epifit.publication import Revisions
from epifit.series import COUNTS, IMPORTED, INTENSIVE_CARE, TESTS, CaseSeries
from epifit.settings.fit import FitSettings
from epifit.settings.sections import ALL_SIGNALS

ASSUMED_DELAY_SD = 0.4  # of the log of a preset's mean delay from onset to report; our choice
NOT_ASKED = "it is not among the signals asked for"
# benchmarks/signals.py measures this.
ON_REQUEST = "beside a source's admissions it changes R little and takes longer; --signals brings it in"


@dataclass(frozen=True)
class SignalChoice:
    signals: dict[str, Signal]
    tests: bool
    unused: dict[str, str]
    reporting_delays: dict[str, Delay]
    final_zeros: str
    revisions: dict[str, Revisions]
    imported: bool = False
    delay_uncertainties: dict[str, float] = field(default_factory=dict)  # SDs of the logs of `reporting_delays`' means

    def totals(self, series: CaseSeries) -> pd.DataFrame:
        """A running total of each signal, on the days that have any."""
        totals = {name: running_total(series.counts[name], signal) for name, signal in self.signals.items()}
        return pd.DataFrame(totals, series.counts.index).dropna(how="all")

    @property
    def measurements(self) -> list[str]:
        """The signals that are not counts."""
        return [name for name, signal in self.signals.items() if not signal.is_count]

    def has_counts(self, series: CaseSeries) -> bool:
        return any((series.counts[name] > 0).any() for name, signal in self.signals.items() if signal.is_count)

    def without(self, names: Collection[str], why: str) -> "SignalChoice":
        kept = {name: signal for name, signal in self.signals.items() if name not in names}
        return replace(self, signals=kept, unused=self.unused | dict.fromkeys(names, why))


def _out_of_range(signal: Signal, values: pd.Series) -> str | None:
    if signal.kind == "share" and values.max() > 1:
        return f"it goes up to {values.max():g}, and a share is from 0 to 1; write 4.2% as 0.042"
    return f"it goes down to {values.min():g}, and a {signal.kind} is never negative" if values.min() < 0 else None


def _reason_to_leave(name: str, series: CaseSeries, disease: Disease, settings: FitSettings) -> str | None:
    signal = next((one for one in disease.signals if one.name == name), None)
    if signal and not signal.is_count and (why := _out_of_range(signal, series.counts[name])):
        return why
    if name == INTENSIVE_CARE and not signal:
        return "it is only forecast, with the beds; [[signal]] declares it for a fit"
    if not (signal or name in (TESTS, IMPORTED)):
        return (
            "only the paper objective uses it" if name in COUNTS else "no signal has this name; [[signal]] declares one"
        )
    if settings.signals and name not in settings.signals:
        return NOT_ASKED
    if settings.signals and not (signal and not signal.is_count and series.counts[name].max() == 0):
        return None
    if name in series.doubtful and not settings.signals:
        return f"{series.doubtful[name]}; --signals brings it in"
    if name not in COUNTS and not (series.counts[name] > 0).any():
        return "it is 0 throughout, which may mean not reported"
    return None


def _check_whole(series: CaseSeries, disease: Disease, settings: FitSettings) -> None:
    """A signal of the user's own is a head count unless it has a kind, and a percentage must not pass for one."""
    usual = {one.name for one in preset_for(settings).signals if one.is_count}
    for name in (one.name for one in settings.signal if one.kind is None and one.name not in usual):
        fitted = name in series.reported and (not settings.signals or name in settings.signals)
        if fitted and disease.signal(name).is_count and has_fractions(series.counts[name].to_numpy()):
            raise InputError(f"The {name} of {series.name} are not whole numbers. {needs_a_kind(name)}")


def check_signals(series: CaseSeries, disease: Disease, settings: FitSettings) -> None:
    """Refuse signals that were asked for and cannot be had."""
    known = [*(signal.name for signal in disease.signals), TESTS, IMPORTED]
    _check_whole(series, disease, settings)
    for name in settings.reporting_delay.keys() & {one.name for one in disease.signals if not one.is_count}:
        raise InputError(f"reporting_delay: {name} is not a count, and so cannot be partly in. Leave it out.")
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
        if why := _reason_to_leave(name, series, disease, settings):
            raise InputError(f"The column {name} of {series.name} cannot be fitted: {why}.")


def for_fit(choice: SignalChoice, series: CaseSeries, settings: FitSettings) -> SignalChoice:
    """A forecast needs a hub's visits, since it forecasts them too. A fit does only if they go on for longer."""
    if settings.signals or not (series.publication.by_week and {"admissions", "visits"} <= choice.signals.keys()):
        return choice
    admissions, visits = (series.counts[name].last_valid_index() for name in ("admissions", "visits"))
    return choice if visits > admissions + 2 * WEEK else choice.without(["visits"], ON_REQUEST)


def choose_signals(series: CaseSeries, disease: Disease, settings: FitSettings) -> SignalChoice:
    companions = {column for signal in disease.signals for column in signal.companions.values()}
    columns = [name for name in series.reported if name not in companions]
    reasons = {name: _reason_to_leave(name, series, disease, settings) for name in columns}
    used = [name for name, reason in reasons.items() if reason is None]
    signals = {signal.name: signal for signal in disease.signals if signal.name in used}
    if TESTS in used and not any(signal.drift_given_tests for signal in signals.values()):
        reasons[TESTS] = "tests only help to explain cases, and no cases are fitted"
    if IMPORTED in used and "cases" not in signals:
        reasons[IMPORTED] = "they are a part of the cases, and no cases are fitted"
    delays, uncertainties, revised, onset = {}, {}, series.publication.revisions, series.publication.onset
    for name in (name for name, signal in signals.items() if signal.is_total):
        if stated := settings.reporting_delay.get(name) or settings.reporting_delay.get(ALL_SIGNALS):
            delays[name], uncertainties[name] = Delay(stated.mean, stated.sd), stated.mean_uncertainty / stated.mean
        elif name == "cases" and onset and onset.newest and (own := onset.report):
            delays[name], uncertainties[name] = Delay(own.mean, own.sd), own.uncertainty
        elif name in series.reporting_delays:
            delays[name] = Delay(*series.reporting_delays[name])
        elif name in revised and revised[name].days == 1 and (shown := delay_shown_by(revised[name])):
            delays[name] = shown
        elif name == "cases" and onset and onset.newest and name not in revised:
            mean, sd = preset_for(settings).onset_to("cases")
            delays[name], uncertainties[name] = Delay(mean + onset.ends_late_by, sd), ASSUMED_DELAY_SD
    unused = {name: why for name, why in reasons.items() if why}
    revisions = {name: own for name, own in revised.items() if own.days == 7 and name not in delays}
    tests, imported = (reasons.get(name, "") is None for name in (TESTS, IMPORTED))
    return SignalChoice(signals, tests, unused, delays, settings.final_zeros, revisions, imported, uncertainties)
