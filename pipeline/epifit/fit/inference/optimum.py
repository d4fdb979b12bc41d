"""The mode of the renewal model's posterior, from a guess that follows the reports or an earlier fit."""

import numpy as np

from epifit.core.design import Design
from epifit.core.renewal_posterior import RenewalPosterior
from epifit.errors import FitError
from epifit.fit.window_fit import WindowFit
from epifit.observation.likelihood import SignalLikelihood
from epifit.observation.offsets import RateOffsets
from epifit.optimize.polish import polish
from epifit.parameters import Parameters

_LIMIT = 60.0  # on any coordinate
_GUESS_SD = 0.5  # of a day's log infections, which the first curve is to follow


def _implied(signal: SignalLikelihood, values: Parameters, days: int) -> np.ndarray:
    """Log infections by day, if the signal's rate were its prior's median."""
    least = signal.reports[signal.reports > 0].min() if signal.design.measurement else 1.0
    each = signal.due(np.ones((days, 1)), values)[:, 0] * (signal.rate.fixed or signal.rate.prior.median)
    logs = np.convolve(np.pad(np.log((signal.reports + least / 2) / each), 1, "edge"), [0.25, 0.5, 0.25], "valid")
    return np.interp(np.arange(days), (signal.starts + signal.ends) / 2 - signal.design.lag.mean, logs)


def _from_reports(posterior: RenewalPosterior, values: Parameters) -> np.ndarray:
    """In the shape of the first count, and as many as any count implies, up to half of the population."""
    signals = [one for one in posterior.observed if not one.design.measurement] or posterior.observed[:1]
    implied = [_implied(one, values, posterior.context.days) for one in signals]
    total = min(np.exp(implied).sum(axis=1).max(), posterior.population.size / 2)
    return implied[0] + np.log(total / np.exp(implied[0]).sum())


def _from_earlier(posterior: RenewalPosterior, earlier: WindowFit) -> np.ndarray:
    logs = np.log(np.maximum(earlier.density.incidence(earlier.best_values)[1:, 0], 1e-9))
    return np.interp(np.arange(posterior.context.days), 1 + np.arange(len(logs)), logs)


def first_guess(posterior: RenewalPosterior, earlier: WindowFit | None = None) -> np.ndarray:
    """An `earlier` fit must have the same first day."""
    point, curve = np.zeros(len(posterior.names)), posterior.curve
    shaping = np.isin(posterior.names, curve.parameters)
    for row, (name, prior) in enumerate(posterior.priors.items()):
        if earlier and name in earlier.best and not shaping[row]:
            point[row] = prior.standardised(earlier.best[name])
    values = posterior.parameters(point[None])
    wanted = _from_earlier(posterior, earlier) if earlier else _from_reports(posterior, values)
    logs = curve.log_infections(posterior.parameters(np.vstack([point, point + np.eye(len(point))[shaping]])))
    basis = (logs[curve.lead :, 1:] - logs[curve.lead :, :1]) / _GUESS_SD
    precisions = np.where(np.flatnonzero(shaping) < len(posterior.priors), 1.0, 1e-4)
    pull = basis.T @ (wanted - logs[curve.lead :, 0]) / _GUESS_SD
    point[shaping] = np.linalg.solve(basis.T @ basis + np.diag(precisions), pull)
    new = posterior.incidence(values := posterior.parameters(point[None]))
    for signal in (one for one in posterior.signals.values() if one.rate.names):
        rates = RateOffsets(signal).log_rates(np.zeros((len(signal.rate.names), 1)), signal.due(new, values))[:, 0]
        point[np.isin(posterior.names, signal.rate.names)] = (
            rates if signal.design.measurement else np.minimum(rates, 0.0)
        )
    return point


def optimum(
    posterior: RenewalPosterior, start: np.ndarray, dispersions: tuple[float, float] = (-1.0, _LIMIT)
) -> np.ndarray:
    """`dispersions` stay in that range of prior SDs. Left free, they vanish where a curve can meet every count."""
    held = np.isin(posterior.names, [signal.dispersion_name for signal in posterior.observed])
    lower, upper = np.where(held, dispersions[0], -_LIMIT), np.where(held, dispersions[1], _LIMIT)
    with np.errstate(all="ignore"):
        start = np.clip(start, lower, upper)[None]
        points, costs = polish(posterior.residuals, start, lower, upper, iterations=25, nudge=1e-5, patience=3e-4)
    if not np.isfinite(costs[0]):
        raise FitError("The model could not be solved near the counts. Check the priors and fixed values.")
    return points[0]


def moved_to(posterior: RenewalPosterior, design: Design, point: np.ndarray) -> tuple[RenewalPosterior, np.ndarray]:
    """The posterior of another design, and its optimum near `point`."""
    posterior, points = posterior.with_design(design, posterior.parameters(point[None]))
    return posterior, optimum(posterior, points[0])
