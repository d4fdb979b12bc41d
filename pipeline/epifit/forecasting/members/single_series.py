"""The forecast of one series on its own: flexible-alpha is fitted to the last weeks, and run on."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import softmax
from threadpoolctl import threadpool_limits

from epifit.analysis.checks import window_checks
from epifit.analysis.statements.doubts import misfit, nowcasts
from epifit.fit.inference.engine import fit_window
from epifit.fit.inference.modes import Mode
from epifit.fit.inference.posterior import Posterior
from epifit.fit.seeds import region_seed
from epifit.fit.window_fit import WindowFit
from epifit.forecasting.result import Forecast
from epifit.forecasting.scoring import HORIZONS
from epifit.models.alpha.walk import RandomWalk
from epifit.models.base import COMPARING
from epifit.models.diseases.base import Disease, Forecasting
from epifit.models.schedule import Schedule
from epifit.observation.design import DRIFT_DAYS
from epifit.observation.likelihood import SignalLikelihood
from epifit.observation.readings.likelihood import ReadingLikelihood
from epifit.observation.signals import Signal
from epifit.plan.forecasts.methods import ForecastPlan
from epifit.plan.forecasts.trailing import MODEL
from epifit.priors import Values
from epifit.series import CaseSeries

_LEAST_WEIGHT = 0.05
_PATHS = 4000
# The short walk has fewer draws than a fit, so a tail this small is as far as its checks can see.
_SURPRISING = 0.002


def _future_schedule(
    posterior: Posterior, values: Values, days: int, ahead: Forecasting, rng: np.random.Generator
) -> Schedule:
    """alpha walks on as its prior says, while R is drawn back toward 1."""
    context = posterior.context
    assert isinstance(context.alpha, RandomWalk)
    times, logs = list(context.alpha.knots), list(context.alpha.log_alpha(values))
    weekly_sd = posterior.design.priors[f"alpha_step_{len(times) - 1}"].sd * np.sqrt(7 / (times[-1] - times[-2]))
    reproduction = posterior.model.course(values, context, context.schedule(values)).reproduction[:, -1]
    excess = 0.5 * np.log(np.clip(reproduction, 0.2, None))  # R goes as alpha squared
    while times[-1] < days:
        step = -ahead.weekly_return * excess + ahead.drift_ahead * weekly_sd * rng.standard_normal(len(excess))
        excess = excess + step
        times.append(times[-1] + 7.0)
        logs.append(logs[-1] + step)
    return Schedule.log_linear(np.array(times), np.array(logs))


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
    expected = expected / 7 if signal.design.reading else expected
    if len(signal.rate.names) > 1:
        ahead = np.diff(np.maximum(ends[1:] - 3.5 - signal.rate.knots[-1], 0.0), prepend=0.0)
        steps = drift_ahead * signal.rate.drift * np.sqrt(ahead / DRIFT_DAYS) * rng.standard_normal(expected.shape)
        expected *= np.exp(steps.cumsum(axis=1))
    if isinstance(signal, ReadingLikelihood):
        return signal.draw_weeks(expected, values, rng)
    return signal.noise.draw(expected + 0.07, values[signal.dispersion_name][:, None], rng)


def _paths(
    fit: WindowFit, count: int, reference: pd.Timestamp, disease: Disease, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    posterior, draws = fit.density, fit.draws()
    rows = rng.integers(len(draws["R_ref"]), size=count)
    values = {name: column[rows] for name, column in draws.items()}
    ends = posterior.design.day(reference) + 7 * np.arange(HORIZONS + 1)
    schedule = _future_schedule(posterior, values, ends[-1], disease.forecasting, rng)
    infections = np.nan_to_num(
        posterior.model.infections(values, replace(posterior.context, days=ends[-1] + 1), schedule, COMPARING)
    )
    return {
        signal.name: _future_counts(signal, values, infections, ends, disease.forecasting.drift_ahead, rng)
        for signal in posterior.observed
    }


def within_population(series: CaseSeries, signal: Signal, paths: np.ndarray) -> np.ndarray:
    """Noise and drifting rates must not report more people than are left."""
    if not signal.is_count:
        return paths
    if signal.stay:
        return np.minimum(paths, series.known_population())
    left = np.floor(series.known_population() - series.counts[signal.name].max())
    return np.diff(np.minimum(paths.cumsum(axis=1), max(left, 0.0)), axis=1, prepend=0.0)


def single_forecast(plan: ForecastPlan, full: bool, reference: pd.Timestamp | None) -> Forecast:
    series, candidates, disease = plan.series, plan.candidates, plan.premises.disease
    design = candidates[0].windows[0].design
    reference = reference or series.weeks.last_whole_week(series.counts.loc[: design.end].index)
    rng = np.random.default_rng(region_seed(plan.premises.seed, series.region))
    fits, parts = [], []
    with threadpool_limits(1):
        modes = [Mode.of(Posterior(MODEL, own.windows[0].design), rng) for own in candidates]
        weights = softmax([mode.log_evidence for mode in modes])
        for place in np.argsort(-weights, kind="stable"):
            own, mode, weight = candidates[place], modes[place], weights[place]
            if weight >= _LEAST_WEIGHT:
                fits.append(fit_window(own, own.windows[0], near=None if full else mode))
                parts.append(_paths(fits[-1], round(_PATHS * weight), reference, disease, rng))
    paths = {
        name: np.concatenate([one[name] for one in parts])
        for name in parts[0]
        if name not in series.publication.stopped
    }
    paths = {name: within_population(series, disease.signal(name), weeks) for name, weeks in paths.items()}
    problems = [problem for fit in fits if fit.diagnosis for problem in fit.diagnosis.problems]
    faults = [f"The sampler did not converge: {'; '.join(problems[:3])}. Raise sampling.max_steps."] if problems else []
    faults += [*design.faults, *misfit(window_checks(fits[0], _SURPRISING), "Look at the data-quality notes.")]
    return Forecast(
        plan,
        reference,
        paths,
        design.repairs,
        signals={name: disease.signal(name) for name in paths},
        weeks_fitted=disease.forecasting.trailing_weeks,
        converged=not problems if full else None,
        faults=tuple(faults),
        cautions=(*design.cautions, *nowcasts(fits[0])),
        fit=fits[0],
    )
