"""The forecast of one series on its own: the renewal model is fitted to the last weeks, and run on."""

from dataclasses import replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from epifit.analysis.checks import window_checks
from epifit.analysis.outbreak.branching import Ending
from epifit.analysis.outbreak.ending import ending_of
from epifit.analysis.statements.cautions import nowcasts
from epifit.analysis.statements.misfit import misfit
from epifit.calendar import WEEK
from epifit.core.renewal_posterior import RenewalPosterior
from epifit.core.walk import Walk
from epifit.errors import InputError
from epifit.fit.inference.engine import fit_window
from epifit.fit.seeds import region_seed
from epifit.fit.window_fit import WindowFit
from epifit.forecasting.part_week import at_least_reported
from epifit.forecasting.result import Forecast
from epifit.forecasting.scoring import HORIZONS
from epifit.models.diseases.base import Disease, Forecasting
from epifit.observation.delays import cumulative
from epifit.observation.design import DRIFT_DAYS
from epifit.observation.likelihood import SignalLikelihood
from epifit.observation.measurements.likelihood import MeasurementLikelihood
from epifit.observation.signals import Signal
from epifit.plan.forecasts.methods import ForecastPlan
from epifit.priors import Values
from epifit.series import CaseSeries

_PATHS, _MIN_R, _CENSUS_WEEKS_BEFORE = 4000, 0.2, 4
# The short run has fewer draws than a fit, so a tail this small is as far as its checks can see.
_SURPRISING = 0.002
_BACKGROUND = 0.07  # reports a week that are expected with no infections, so that 1 is never impossible


def _future_infections(
    posterior: RenewalPosterior, values: Values, days: int, ahead: Forecasting, rng: np.random.Generator
) -> np.ndarray:
    """Cumulative, over (set, day). Log R walks on as it has, while it is drawn back toward 0."""
    walk = posterior.curve
    assert isinstance(walk, Walk)
    fitted, last = posterior.fitted_epidemic(values), posterior.context.days - 1
    reproduction = posterior.fitted_course(values).reproduction[:, -1]
    sd = ahead.drift_ahead * walk.step_sds[-1] * np.sqrt(7 / (walk.knots[-1] - walk.knots[-2]))
    excess, logs = np.log(np.clip(reproduction, _MIN_R, None)), [np.log(fitted.contact)]
    for _ in range(last, days, 7):
        step = -ahead.weekly_return * excess + sd * rng.standard_normal(len(excess))
        excess = excess + step
        logs.append(logs[-1][-1] + np.outer(np.arange(1, 8) / 7, step))
    shares = fitted.rerun(None, np.exp(np.concatenate(logs)[:days]))[0, walk.lead :]
    return np.nan_to_num(cumulative(posterior.population.size * shares))


def _future_counts(
    signal: SignalLikelihood,
    values: Values,
    infections: np.ndarray,
    ends: np.ndarray,
    drift_ahead: float,
    rng: np.random.Generator,
) -> np.ndarray:
    daily = signal.daily(infections, values)
    expected = daily[:, ends[1:]] if signal.design.stay else np.diff(daily.cumsum(axis=1)[:, ends], axis=1)
    expected = expected / 7 if signal.design.measurement else expected
    if len(signal.rate.names) > 1:
        ahead = np.diff(np.maximum(ends[1:] - 3.5 - signal.rate.knots[-1], 0.0), prepend=0.0)
        steps = drift_ahead * signal.rate.drift * np.sqrt(ahead / DRIFT_DAYS) * rng.standard_normal(expected.shape)
        expected *= np.exp(steps.cumsum(axis=1))
    if isinstance(signal, MeasurementLikelihood):
        return signal.draw_weeks(expected, values, rng)
    return signal.noise.draw(expected + _BACKGROUND, values[signal.dispersion_name][:, None], rng)


def _paths(
    fit: WindowFit, reference: pd.Timestamp, disease: Disease, rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], dict[str, pd.DataFrame]]:
    """Each signal's reports, and the expected value of each census."""
    posterior, draws = fit.density, fit.draws()
    assert isinstance(posterior, RenewalPosterior)
    rows = rng.integers(len(draws["R_ref"]), size=_PATHS)
    values = {name: column[rows] for name, column in draws.items()}
    ends = posterior.design.day(reference) + 7 * np.arange(HORIZONS + 1)
    infections = _future_infections(posterior, values, ends[-1] + 1, disease.forecasting, rng)
    weeks = pd.date_range(end=reference + HORIZONS * WEEK, periods=HORIZONS + 1 + _CENSUS_WEEKS_BEFORE, freq=WEEK)
    days = np.maximum([posterior.design.day(end) for end in weeks], 0)
    return {
        signal.name: _future_counts(signal, values, infections, ends, disease.forecasting.drift_ahead, rng)
        for signal in posterior.observed
    }, {
        signal.name: pd.DataFrame(signal.daily(infections, values)[:, days], columns=weeks)
        for signal in posterior.observed
        if signal.design.stay
    }


def _few_cases(ending: Ending, series: CaseSeries, reference: pd.Timestamp, seed: int) -> np.ndarray:
    """By the branching process, with any days of the first week that are reported already."""
    totals = series.counts["cases"].dropna()
    past = (totals.index[-1] - reference).days
    daily = ending.further_cases(7 * HORIZONS + max(-past, 0), _PATHS, np.random.default_rng(seed))
    daily = np.pad(daily, [(0, 0), (max(past, 0), 0)])[:, max(-past, 0) :][:, : 7 * HORIZONS]
    daily[:, 0] += max(totals.iloc[-1] - totals[:reference].max(), 0.0) if totals.index[0] <= reference else 0.0
    return daily.reshape(_PATHS, HORIZONS, 7).sum(axis=2)


def within_population(series: CaseSeries, signal: Signal, paths: np.ndarray) -> np.ndarray:
    """Noise and drifting rates must not report more people than are left."""
    if not signal.is_count:
        return paths
    if signal.stay:
        return np.minimum(paths, series.known_population())
    left = np.floor(series.known_population() - series.counts[signal.name].max())
    return np.diff(np.minimum(paths.cumsum(axis=1), max(left, 0.0)), axis=1, prepend=0.0)


def single_forecast(plan: ForecastPlan, full: bool, reference: pd.Timestamp | None) -> Forecast:
    series, disease, trailing = plan.series, plan.premises.disease, plan.trailing
    design = trailing.windows[0].design
    reference = reference or series.weeks.last_whole_week(series.counts.loc[: design.end].index)
    with threadpool_limits(1):
        fit = fit_window(replace(trailing, search=replace(trailing.search, approximate=not full)), trailing.windows[0])
        paths, census = _paths(
            fit, reference, disease, np.random.default_rng(region_seed(plan.premises.seed, series.region))
        )
    if ending := ending_of(series, plan.premises, design):
        paths["cases"] = _few_cases(ending, series, reference, plan.premises.seed)
    paths = {
        name: within_population(
            series, disease.signal(name), at_least_reported(weeks, series.counts[name], disease.signal(name), reference)
        )
        for name, weeks in paths.items()
        if name not in series.publication.stopped
    }
    if not paths:
        raise InputError(f"The reports of {series.name} have stopped, so there is nothing to forecast. Give --until.")
    problems = fit.diagnosis.problems if fit.diagnosis else []
    faults = [f"The sampler did not converge: {'; '.join(problems[:3])}. Raise sampling.max_steps."] if problems else []
    faults += [*design.faults, *misfit(fit, window_checks(fit, _SURPRISING), "the whole forecast")]
    return Forecast(
        plan,
        reference,
        paths,
        design.repairs,
        signals={name: disease.signal(name) for name in paths},
        weeks_fitted=disease.forecasting.trailing_weeks,
        converged=not problems if full else None,
        faults=tuple(faults),
        cautions=(*design.cautions, *nowcasts(fit)),
        fit=fit,
        fitted_census=census,
    )
