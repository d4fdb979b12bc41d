"""How freely R may move, chosen by the counts.

Near its mode the likelihood is close to normal in the changes of log R, so the evidence for any prior on them has a
closed form. The size of the steps, their persistence and R's return to 1 are averaged over a grid by that evidence.
Some candidates let a few steps be jumps, so that R can change at once without making the whole curve rough.
The reporting errors are chosen first. The sampler takes the result as given.
"""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import softmax

from epifit.core.design import Design
from epifit.core.renewal_posterior import RenewalPosterior
from epifit.core.walk import FIRST_GROWTH, FIRST_R_SD, Walk, carried_on
from epifit.fit.inference.optimum import optimum
from epifit.fit.inference.reporting import with_reporting
from epifit.priors import Prior, Values

_ANY_DISPERSION = (-12.0, 12.0)  # in prior SDs
_TREND_DAYS = (0.0, 4.0, 9.0)  # how long a trend in R lasts
_JUMP_CHANCE, _JUMP_SD, _JUMP_DAYS = 0.02, 0.5, 3.0
_ROUNDS, _JUMP_ROUNDS = 2, 10
# These come from the last days of real series; benchmarks/last_day.py scores them. The daily growth rate is an AR(1)
# process about 0 with this SD, so a volatile R returns to 1 soon and a steady one more slowly. Few series have no such
# pull.
_GROWTH_SD, _CHANCE_OF_NO_RETURN = 0.015, 0.02
# However steady it has been, the growth rate may change with this SD in a week that no count informs.
_UNSEEN_CHANGE = 0.014
_DEFERRED = 0.5  # the part of the variance that is taken from steps barely seen and given to the last ones
_LOG_STEP_FACTORS = np.linspace(-3.0, 2.4, 12)  # the SDs of R's steps that are tried, in prior SDs


def _information(posterior: RenewalPosterior, walk: Walk, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The likelihood of the first log R and its changes as exp(pull·x - x·precision·x / 2), all else integrated out."""
    names = [FIRST_GROWTH, *walk.knot_names]
    free = [name for name in names if name in posterior.priors]
    rows = [posterior.names.index(name) for name in free]
    centres, sds = np.array([(posterior.priors[name].centre, posterior.priors[name].sd) for name in free]).T
    marginal = np.linalg.inv(np.linalg.inv(posterior.curvature(point[None])[0])[np.ix_(rows, rows)])
    precision = marginal - np.eye(len(rows))
    to_standard = np.linalg.inv(walk.to_changes)[[names.index(name) for name in free]] / sds[:, None]
    return to_standard.T @ precision @ to_standard, to_standard.T @ (
        marginal @ point[rows] + precision @ (centres / sds)
    )


def _steps_given(variances: np.ndarray, precisions: np.ndarray, pulls: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each candidate: its steps' posterior means and variances, and the log evidence."""
    covariances = np.linalg.inv(precisions + np.eye(pulls.shape[1]) / variances[:, None])
    means = (covariances @ pulls[..., None])[..., 0]
    evidence = (means * pulls - np.log(variances)).sum(axis=1) + np.linalg.slogdet(covariances)[1]
    return means, np.einsum("cii->ci", covariances), 0.5 * evidence


def _with_jumps(
    usual: np.ndarray, precisions: np.ndarray, pulls: np.ndarray, seen: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each candidate's variances, and the log evidence, if any step may be a jump instead.

    As in expectation propagation, each step is judged by what the counts say of it given the others' present priors.
    """
    choices = np.stack([usual, usual + _JUMP_SD**2 * seen])
    chances = np.log([1 - _JUMP_CHANCE, _JUMP_CHANCE])[:, None, None]
    variances = (np.exp(chances) * choices).sum(axis=0)
    for _ in range(_JUMP_ROUNDS):
        means, spreads, evidence = _steps_given(variances, precisions, pulls)
        own_precision, own_pull = np.maximum(1 / spreads - 1 / variances, 0.0), means / spreads
        tried = np.concatenate([choices, variances[None]])
        fits = 0.5 * (own_pull**2 * tried / (1 + own_precision * tried) - np.log1p(own_precision * tried))
        evidence += (np.logaddexp(*(chances + fits[:2])) - fits[2]).sum(axis=1)
        variances = np.sqrt(variances * (softmax(chances + fits[:2], axis=0) * choices).sum(axis=0))
    return variances, evidence


def _for_the_last_days(usual: float, unseen: np.ndarray, spacing: float, generation: float) -> np.ndarray:
    """What is added to each step's `usual` variance.

    In real series, a turn that only the last few reports show seldom lasts. So the steps that they barely see are held
    back, and today's R gets its uncertainty from steps that no report sees. Jumps are left as free as they were.
    """
    held_back, latest = usual * np.sqrt(unseen), unseen**6
    uncertainty = _DEFERRED * held_back.sum() + (_UNSEEN_CHANGE * generation) ** 2 * unseen.sum() * spacing / 7
    return uncertainty * latest / max(latest.sum(), 1e-300) - held_back


def _chosen(walk: Walk, precision: np.ndarray, pull: np.ndarray, weekly_change: Prior) -> Walk:
    spacing, generation, unseen = walk.knots[1] - walk.knots[0], walk.generation[0], np.array(walk.unseen)
    grid = np.array(list(product(_LOG_STEP_FACTORS, _TREND_DAYS, (True, False))))
    deviations, trends, returns = grid.T
    changes = weekly_change.median * np.exp(deviations * weekly_change.sd)
    persistences = np.exp(-spacing / np.maximum(trends, 1e-3))
    return_days = np.maximum(14.0 * (_GROWTH_SD * generation / changes) ** 2, walk.quickest_return)
    reversions = -np.expm1(-spacing / return_days) * returns
    beliefs = np.log(np.where(returns, 1 - _CHANCE_OF_NO_RETURN, _CHANCE_OF_NO_RETURN)) - 0.5 * deviations**2

    carried = carried_on(persistences, reversions, unseen)
    precisions, pulls = carried.transpose(0, 2, 1) @ precision @ carried, pull @ carried
    usual = np.outer(changes**2 * spacing / 7 * (1 - persistences**2), np.ones(len(pull)))
    usual[:, 0] = FIRST_R_SD**2
    # Jumps are the costly part. They explain most where the curve is otherwise calm.
    jumpy = np.flatnonzero((trends < max(_TREND_DAYS)) & (deviations < 1.5))
    variances, evidence = _with_jumps(usual[jumpy], precisions[jumpy], pulls[jumpy], np.append(0.0, 1 - unseen))
    which = np.append(np.arange(len(grid)), jumpy)
    weights = softmax(np.append(_steps_given(usual, precisions, pulls)[2], evidence) + beliefs[which])

    # The counts date a jump only to within a few days, so its neighbours share its freedom.
    nearness = softmax(-0.5 * (np.subtract.outer(walk.knots[1:], walk.knots[1:]) / _JUMP_DAYS) ** 2, axis=1)
    averaged = nearness @ (weights @ np.vstack([usual, variances]))[1:]
    averaged += _for_the_last_days(float(weights @ usual[which, -1]), unseen, spacing, generation)
    persistence, reversion = float(weights @ persistences[which]), float(weights @ reversions[which])
    return replace(walk, step_sds=tuple(np.sqrt(averaged).tolist()), persistence=persistence, reversion=reversion)


def _scaled(walk: Walk, precision: np.ndarray, pull: np.ndarray, factors: tuple[float, ...]) -> Walk:
    """For a walk with no trend and no return."""
    variances = np.square([[FIRST_R_SD, *(factor * sd for sd in walk.step_sds)] for factor in factors])
    weights = softmax(_steps_given(variances, precision, np.tile(pull, (len(factors), 1)))[2])
    return replace(walk, step_sds=tuple(np.sqrt(weights @ variances)[1:].tolist()))


def _walk(posterior: RenewalPosterior) -> Walk:
    assert isinstance(posterior.curve, Walk)
    return posterior.curve


def _moved(posterior: RenewalPosterior, design: Design, values: Values) -> tuple[RenewalPosterior, np.ndarray]:
    posterior, points = posterior.with_design(design, values)
    return posterior, optimum(posterior, points[0], dispersions=_ANY_DISPERSION)


def _with_steps(
    posterior: RenewalPosterior, point: np.ndarray, smoothness: Prior | tuple[float, ...]
) -> tuple[RenewalPosterior, np.ndarray]:
    walk, design, values = _walk(posterior), posterior.design, posterior.parameters(point[None])
    seen = _information(posterior, walk, point)
    chosen = _chosen(walk, *seen, smoothness) if isinstance(smoothness, Prior) else _scaled(walk, *seen, smoothness)
    same_curve = np.linalg.solve(chosen.to_changes, walk.to_changes @ walk.logs(values))
    steps = {name: prior for name, prior in chosen.priors().items() if name in chosen.knot_names}
    context = replace(design.context, alpha=replace(posterior.renewal, curve=chosen))
    changed = dict(values) | dict(zip(chosen.knot_names, np.exp(same_curve[1:]), strict=True))
    return _moved(posterior, replace(design, context=context, priors=design.priors | steps), changed)


def choose_smoothness(
    posterior: RenewalPosterior, point: np.ndarray, smoothness: Prior | tuple[float, ...]
) -> tuple[RenewalPosterior, np.ndarray]:
    """The posterior with its reporting anomalies and its steps' priors chosen, and its optimum."""
    steps = [name for name in _walk(posterior).knot_names if name in posterior.priors]
    design = with_reporting(posterior, point, steps)
    chosen = {one.dispersion_name: one.reporting.dispersion for one in design.signals.values() if one.reporting}
    # At the mode, a free curve takes up much of a measurement's scatter, and would then seem to need its freedom.
    held = {one.dispersion_name: chosen[one.dispersion_name] for one in design.signals.values() if one.measurement}
    values = dict(posterior.parameters(point[None])) | {name: np.array([one]) for name, one in chosen.items()}
    posterior, point = _moved(posterior, replace(design, fixed=held | design.fixed), values)
    for _ in range(_ROUNDS if isinstance(smoothness, Prior) else 1):
        posterior, point = _with_steps(posterior, point, smoothness)
    if not held:
        return posterior, point
    return _moved(posterior, replace(posterior.design, fixed=design.fixed), posterior.parameters(point[None]))
