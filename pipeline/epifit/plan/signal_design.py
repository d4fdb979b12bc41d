"""A window's signals and surveys, written out for the likelihood."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epifit.calendar import DAY, WEEK
from epifit.models.base import Context
from epifit.models.diseases.base import Disease, Timing
from epifit.observation.aggregation import Spans
from epifit.observation.design import RateDesign, SignalDesign
from epifit.observation.reporting.weekdays import weekday_effects
from epifit.observation.signals import Delay, Signal
from epifit.observation.surveys import SurveyDesign
from epifit.observation.testing import weekly_log_tests
from epifit.observation.truncation import COMPLETE, completeness
from epifit.plan.measurement_design import as_measurement
from epifit.plan.reporting import design_reporting, without_redefined_tests
from epifit.plan.window import MIN_WEEKS, Window
from epifit.publication import Revisions
from epifit.series import TESTS, CaseSeries
from epifit.settings.fit import FitSettings

_MIN_DAILY_DISPERSION = 0.02


def spaced_knots(ends: tuple[float, ...], spacing: float) -> tuple[float, ...]:
    first = max(ends[0] - 7.0, 0.0)
    return tuple(np.linspace(first, ends[-1], 1 + max(round((ends[-1] - first) / spacing), 1)).tolist())


def _coverage(series: CaseSeries, name: str, weekly: Spans) -> np.ndarray | None:
    unknown = [day for gap in series.gaps if gap.subject == name for day in pd.date_range(gap.first, gap.last)]
    if not unknown:
        return None
    missed = pd.DatetimeIndex(unknown).searchsorted
    return 1.0 - (missed(weekly.ends, "right") - missed(weekly.starts, "right")) / weekly.lengths


def days_covered(series: CaseSeries, name: str, weekly: Spans) -> np.ndarray:
    coverage = _coverage(series, name, weekly)
    return weekly.lengths * (1.0 if coverage is None else coverage)


def _with_first_cases(cases: SignalDesign, window: Window) -> SignalDesign:
    """Allow for imports until take-off, and for reporting that opened only shortly before the first case."""
    first, last = window.days(pd.DatetimeIndex(window.import_dates))
    covered = np.maximum(np.minimum(cases.ends, last) - np.maximum(cases.starts, first - 1), 0.0)
    return replace(cases, import_days=tuple(covered.tolist()), first_report=first if first > 0 else None)


def _drift(signal: Signal, window: Window, context: Context) -> float:
    if len(window.weeks) == 1 and not (context.alpha_is_behaviour and window.sized):
        return 0.0  # with nothing to compare it with, its drift cannot be told from R's
    if not context.follows_waves and signal.steady_in_one_wave:
        return 0.0
    later = context.left_truncated and context.follows_waves
    return signal.drift if later or signal.first_wave_drift is None else signal.first_wave_drift


def _provisional_from(window: Window, name: str, delay: Delay | None) -> float | None:
    if delay:
        return window.length - float((completeness(delay, np.arange(window.length)) < COMPLETE).sum())
    ending = window.counted[name].ending
    return float((ending.first - window.start).days) if ending and ending.reported < ending.expected else None


def design_signal(
    signal: Signal,
    rate: RateDesign,
    series: CaseSeries,
    window: Window,
    context: Context,
    disease: Disease,
    delay: Delay | None,
) -> SignalDesign:
    weekly = window.weeks[signal.name]
    ends, coverage = window.days(weekly.ends), _coverage(series, signal.name, weekly)
    if drift := _drift(signal, window, context):
        rate = replace(rate, knots=spaced_knots(ends, disease.timing.rate_knots), drift=drift)
    design = SignalDesign(
        rate,
        (signal.delay.mean, signal.delay.sd),
        signal.dispersion_name,
        window.days(weekly.starts),
        ends,
        tuple(weekly.counts.tolist()),
        () if coverage is None else tuple(coverage.tolist()),
        noise=signal.noise,
        delay_name=signal.delay_name if signal.delay_uncertainty else None,
        reporting_delay=(delay.mean, delay.sd) if delay else None,
        provisional_from=_provisional_from(window, signal.name, delay),
        stay=signal.stay and (signal.stay.mean, signal.stay.sd),
        reporting=design_reporting(signal, series, window) if context.follows_waves else None,
    )
    if not signal.is_count:
        return as_measurement(replace(design, coverage=()), signal, series, window, disease)
    if window.daily and signal.name == window.leading:
        effects = weekday_effects(np.array(ends), weekly.lengths, weekly.counts)
        noise = replace(signal.noise, least_dispersion=_MIN_DAILY_DISPERSION)
        return replace(design, daily=True, weekday_effects=effects, noise=noise)
    return _with_first_cases(design, window) if window.import_dates and signal.name == window.leading else design


def with_revisions(
    design: SignalDesign, signal: Signal, series: CaseSeries, window: Window, revisions: Revisions
) -> SignalDesign:
    """Allow for the uncertainty about how much the newest weeks will still change."""
    ages = (series.counts[signal.name].last_valid_index() - window.weeks[signal.name].ends).days.to_numpy() // 7
    if not len(ages := ages[ages < len(revisions.sds)]):
        return design
    return replace(
        design,
        revision_name=signal.revision_name,
        revision_powers=tuple(revisions.sds[age] / revisions.sds[0] for age in ages),
        provisional_from=design.ends[-len(ages)] - 6.0,
    )


def with_uncertain_completeness(design: SignalDesign, signal: Signal, days: int, uncertainty: float) -> SignalDesign:
    """Where the reporting delay is uncertain, so is the share of each of the last reports that is in."""
    assert design.reporting_delay
    ages = days - 1 - (np.array(design.starts) + 1 + design.ends) / 2
    shorter, longer = (
        completeness(Delay(*design.reporting_delay), (ages + 0.5) * np.exp(by) - 0.5)
        for by in (uncertainty, -uncertainty)
    )
    sds = np.log(np.maximum(shorter, 1e-3) / np.maximum(longer, 1e-3)) / 2
    powers = tuple(sds[sds > 1e-3].tolist())
    named = signal.revision_name if powers else None
    return replace(design, reporting_delay_uncertainty=uncertainty, revision_name=named, revision_powers=powers)


def with_tests(
    design: SignalDesign, signal: Signal, series: CaseSeries, window: Window, timing: Timing, repairs: list[str]
) -> SignalDesign:
    """Let the rate follow the number of tests. Unchanged if too few weeks have a credible one."""
    weekly, notes = window.weeks[signal.name], list[str]()
    tests, reporting = series.counts[TESTS][window.start :], design.reporting
    if reporting:
        reporting, tests = without_redefined_tests(reporting, tests, weekly)
    logs = weekly_log_tests(tests, weekly, notes)
    if (coverage := _coverage(series, TESTS, weekly)) is not None:
        logs[coverage < 1] = np.nan
    if window.import_dates:
        logs[weekly.ends <= window.import_dates[1] + timing.testing_set_up * DAY] = np.nan
    ends, known = np.array(design.ends), ~np.isnan(logs)
    if weekly.lengths[known].sum() < 7 * MIN_WEEKS - 6 or design.rate.fixed is not None:
        return design
    repairs += notes
    logs, rate = np.interp(ends, ends[known], logs[known]), design.rate
    # Where tests are not known, their changes are part of the drift again.
    explained = np.diff(np.interp(rate.knots, ends, (known * weekly.lengths).cumsum())) / np.diff(rate.knots)
    least = min(signal.drift_given_tests or 0.0, rate.drift)
    drifts = np.sqrt(rate.drift**2 + np.minimum(explained, 1.0) * (least**2 - rate.drift**2))
    rate = replace(rate, step_drifts=tuple(drifts.tolist()))
    return replace(design, rate=rate, log_tests=tuple((logs - logs.mean()).tolist()), reporting=reporting)


def design_surveys(settings: FitSettings, window: Window, disease: Disease) -> tuple[SurveyDesign, ...]:
    """Those whose antibodies come from infections that the window's counts show."""
    if not window.sized:
        return ()
    first_data, found = min(weekly.starts[0] for weekly in window.weeks.values()), []
    for survey in settings.survey:
        first, last = dates = pd.DatetimeIndex([survey.start, survey.end])
        if first_data <= first + (last - first) / 2 <= window.end + WEEK:
            shares = survey.estimate, survey.lower, survey.upper
            days = window.days(dates)
            found.append(
                SurveyDesign(days[0], days[1], *shares, (disease.seroconversion.mean, disease.seroconversion.sd))
            )
    return tuple(found)
