"""Which errors a signal's reporting has, chosen by the counts.

Near the mode, a report's relative error is normal, with a covariance in three parts: what the curve may do given all
else that is known, the reporting errors, and the counts' own scatter. The SDs of the errors' patterns are found by
Fisher scoring. Events are added one at a time, for as long as one is more likely than not.
Where R's steps are still to be chosen, a jump in R competes with them,
and wins where the change is as gradual as the delay to a report would make it.
The sampler takes the result as given.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epifit.core.design import Design
from epifit.core.posterior import Posterior
from epifit.observation.likelihood import SignalLikelihood
from epifit.observation.reporting.errors import Event, ReportingDesign, shapes
from epifit.optimize.annealer import central_jacobian
from epifit.priors import Prior

# The usual SD of each pattern in real series, and of a step in log R. A series' own may be far from it.
_USUAL_SDS = {"lasting": 0.07, "rhythm": 0.05, "late": 0.04, "sampling": 0.12, "steps": 0.07}
_SD_PRIOR_WIDTH = 0.7
# The odds that an event begins with a given report, by its number of reports and the number that catch up.
_WEEKLY_ODDS = {(1, 0): 0.02, (1, 1): 0.02, (2, 0): 0.003}
_DAILY_ODDS = {
    (days, catch_up): 0.001 if catch_up else 0.003 for days in (1, 2, 3, 4, 5, 6, 7, 8, 10) for catch_up in (0, 1, 2, 4)
} | _WEEKLY_ODDS
_REDEFINITION_ODDS = 0.004
_JUMP_ODDS, _JUMP_SD = 0.02, 0.5
_ITERATIONS, _SEARCHES, _MAX_EVENTS = 14, (1, 5, 9), 16
# An anomaly inflates the dispersion, and so can hide itself. The first search therefore favours all by this factor,
# and the later ones judge them against the dispersion that is then left. Not so while R's steps are to be chosen:
# the curve would give way to chance anomalies, and keep them.
_FIRST_FAVOUR = 8.0
_DAMPING = 0.7  # full steps swing to and fro between patterns that look alike
_MIN_LEFT = 0.05  # of a report, however much was moved from it
_HELD = 1e3  # the weight that holds a coordinate at its prior's centre


def _curve(
    posterior: Posterior, signal: SignalLikelihood, point: np.ndarray, steps: Sequence[str]
) -> tuple[np.ndarray, ...]:
    """What all but this signal's counts say of the change in its log means, were R constant: its mean and covariance.

    Also what a step of 1 in log R adds, over (report, step).
    """
    rows, reports = [posterior.names.index(name) for name in steps], len(signal.ends)
    # A measurement follows every turn of the curve. Held to a constant R, it would point to errors that are not there.
    beside = [
        one for one in posterior.observed if not (steps and (one.design.measurement or signal.design.measurement))
    ]
    beside = [one for one in beside if one is not signal]

    def logs_and_the_rest(points: np.ndarray) -> np.ndarray:
        found = posterior.evaluate(points)
        others = [one.residuals(found.means[one.name], found.values) for one in beside]
        return np.concatenate([np.log(found.means[signal.name]), found.residuals, *others]).T

    slopes, rest = np.split(central_jacobian(logs_and_the_rest, point[None], posterior.nudge)[0], [reports], axis=1)
    residuals = np.append(logs_and_the_rest(point[None])[0, reports:], _HELD * point[rows])
    rest = np.hstack([rest, _HELD * np.eye(len(point))[:, rows]])
    gain = np.linalg.solve(rest @ rest.T, slopes).T
    by_step = slopes[rows].T / [posterior.priors[name].sd for name in steps]
    return -gain @ rest @ residuals, gain @ slopes, by_step


def _candidates(reports: int, daily: bool, backlogs: bool, redefinitions: bool) -> dict[Event, float]:
    """With their odds. A redefinition near either end could not be told from a spell."""
    found = {
        Event(first, first + length, catch_up): odds
        for (length, catch_up), odds in (_DAILY_ODDS if daily else _WEEKLY_ODDS).items()
        for first in range(reports - length + 1 - bool(catch_up))
        if backlogs or not catch_up
    }
    margin = 8 if daily else 2
    stops = range(margin, reports - margin + 1) if redefinitions else ()
    return found | {Event(0, stop, lasts=True): _REDEFINITION_ODDS for stop in stops}


def _likely(columns: np.ndarray, odds: np.ndarray, covariance: np.ndarray, errors: np.ndarray) -> dict[int, float]:
    """The `columns` that are worth adding to `covariance`, each with the factor by which it must be widened."""
    weighted, found = np.linalg.solve(covariance, columns), dict[int, float]()
    precisions, pulls = (columns * weighted).sum(axis=0), errors @ weighted
    while len(found) < _MAX_EVENTS:
        scores = 0.5 * (pulls**2 / (1.0 + precisions) - np.log1p(precisions)) + np.log(odds)
        scores[list(found)] = -np.inf
        if scores[best := int(scores.argmax())] < 0:
            break
        found[best] = max(abs(pulls[best]) / (1.0 + precisions[best]), 1.0)
        overlaps, gain = weighted[:, best] @ columns, 1.0 / (found[best] ** -2 + precisions[best])
        weighted -= gain * np.outer(weighted[:, best], overlaps)
        precisions, pulls = precisions - gain * overlaps**2, pulls - gain * pulls[best] * overlaps
    return found


def _scoring_step(
    parts: np.ndarray, priors: list[Prior], sds: np.ndarray, inverse: np.ndarray, errors: np.ndarray
) -> np.ndarray:
    """Better SDs for the covariances `parts`, by the average information (Gilmour et al., Biometrics 51:1440)."""
    medians, widths = np.array([(prior.median, prior.sd) for prior in priors]).T
    slopes, weighted = 2.0 * sds[:, None, None] ** 2 * parts, inverse @ errors
    moved = slopes @ weighted
    score = 0.5 * (moved @ weighted - (slopes * inverse).sum(axis=(1, 2))) - np.log(sds / medians) / widths**2
    step = np.linalg.solve(0.5 * moved @ inverse @ moved.T + np.diag(widths**-2), score)
    return sds * np.exp(np.clip(_DAMPING * step, -0.7, 0.7))


def _chosen(
    posterior: Posterior, signal: SignalLikelihood, design: ReportingDesign, point: np.ndarray, steps: Sequence[str]
) -> ReportingDesign:
    """The plan's `design`, with the errors that the counts show. `point` is the mode with none, and `steps` are R's."""
    at, name, counts = posterior.evaluate(point[None]), signal.dispersion_name, signal.reports
    start, measured = at.means[signal.name][:, 0], design.factors(len(counts))
    centre, curve, by_step = _curve(posterior, signal, point, steps)
    patterns = signal.patterns(start / measured)
    # Lives saved are counted in deaths as reported. A fall in fatality must not pass for a change of their scale.
    redefinitions = signal.name != "deaths" or bool(steps)
    candidates = _candidates(len(counts), signal.design.daily, not signal.design.measurement, redefinitions)
    columns = np.hstack([shapes(candidates, start), _JUMP_SD * by_step])
    odds = np.array([*candidates.values()] + [_JUMP_ODDS] * len(steps))

    names = [*patterns.moved, *patterns.lost, "steps"]
    priors = [Prior(_USUAL_SDS[one], _SD_PRIOR_WIDTH) for one in names]
    priors.append(posterior.priors.get(name) or Prior(max(posterior.design.fixed[name], 1e-4), 1e-3))
    sds = np.array([*(_USUAL_SDS[one] for one in names), max(at.values[name][0], 1e-4)])
    events, jumps, walk = design.events, by_step[:, :0], by_step @ by_step.T
    logs, moved = np.zeros(len(counts)), np.ones(len(counts))  # u plus the curve's own change from `start`; and 1 + v

    for iteration in range(_ITERATIONS):
        expected, both = start * np.exp(logs), np.outer(moved, moved)
        own = signal.design.noise.relative_errors(counts, expected, sds[-1:])
        errors = own + moved * (logs - centre)
        chosen, dispersion = dict(zip(names, sds.tolist(), strict=False)), float(sds[-1])
        scatter = np.diag(signal.design.noise.variance(expected * moved, sds[-1:]) / expected**2)
        trend = curve + chosen.pop("steps") ** 2 * walk
        if iteration in _SEARCHES:
            lost, shifted = patterns.covariances(chosen, design.events)
            # Without `moved`, whose shape would favour the events that the last search found.
            favour = _FIRST_FAVOUR if iteration == _SEARCHES[0] and not steps else 1.0
            likely = _likely(columns, favour * odds, trend + lost + shifted + scatter, own + logs - centre)
            found = (replace(one, sd=one.sd * likely[row]) for row, one in enumerate(candidates) if row in likely)
            events, jumps = (*design.events, *found), columns[:, [row for row in likely if row >= len(candidates)]]
        trend, (lost, shifted) = trend + jumps @ jumps.T, patterns.covariances(chosen, events)
        inverse = np.linalg.inv(both * (trend + lost) + shifted + scatter)
        parts = [*patterns.moved.values(), *(both * one for one in (*patterns.lost.values(), walk)), np.diag(moved**2)]
        sds, pull = _scoring_step(np.array(parts), priors, sds, inverse, errors), inverse @ errors
        log_pull, moved = moved * pull, np.maximum(1.0 + shifted @ pull, _MIN_LEFT)
        logs += np.clip(centre + (trend + lost) @ log_pull - logs, -0.5, 0.5)

    if not (lost.any() or shifted.any()):
        return replace(design, dispersion=dispersion)
    sizes = [one.sd**2 * one.pattern(start) @ (pull if one.catch_up else log_pull) for one in events]
    return replace(
        design,
        events=tuple(replace(one, size=float(size)) for one, size in zip(events, sizes, strict=True)),
        sds=chosen,
        on_curve=tuple((start / measured * np.exp(logs - lost @ log_pull)).tolist()),
        log_levels=tuple((lost @ log_pull).tolist()),
        moved=tuple(moved.tolist()),
        dispersion=dispersion,
    )


def with_reporting(posterior: Posterior, point: np.ndarray, steps: Sequence[str] = ()) -> Design:
    """Its design, with each signal's anomalies. `steps` name any steps in log R whose prior is still to be chosen."""
    signals = dict(posterior.design.signals)
    for signal in posterior.observed:
        if given := signal.design.reporting:
            signals[signal.name] = replace(signal.design, reporting=_chosen(posterior, signal, given, point, steps))
    return replace(posterior.design, signals=signals)
