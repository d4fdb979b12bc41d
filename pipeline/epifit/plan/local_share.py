"""The share of each day's infections that were local, from the cases that are known to be imported.

Its logit is a random walk, seen through binomial counts with overdispersion. The size of its steps is chosen by the
evidence. The split of cases says nothing of their total, so this needs no part of the fit.
"""

import numpy as np
from scipy.special import expit

from epifit.errors import InputError
from epifit.models.imports import LocalShare
from epifit.plan.signal_choice import SignalChoice
from epifit.plan.window import Window
from epifit.series import IMPORTED, CaseSeries

_WEEKLY_STEPS = (0.05, 0.1, 0.2, 0.4, 0.8)  # SDs of the logit's change
_FIRST_SD, _ITERATIONS = 3.0, 8
_MAX_ABOVE_CASES = 0.05  # of all imported cases; repairs and late labels explain that many


def _walk(days: np.ndarray, others: np.ndarray, step: float) -> np.ndarray:
    return _FIRST_SD**2 + step**2 / 7 * np.maximum(np.minimum.outer(days, others), 0.0)


def _smoothed(
    days: np.ndarray, local: np.ndarray, cases: np.ndarray, step: float, wanted: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The log evidence, and the logit's mean and SD on the `wanted` days, by Laplace's approximation."""
    prior, logits, scatter = _walk(days, days, step), np.zeros(len(days)), 1.0
    for _ in range(_ITERATIONS):
        shares = expit(logits)
        weights = cases * shares * (1 - shares) / scatter
        inverse = np.linalg.inv(prior + np.diag(1 / weights))
        pull = inverse @ (logits + (local - cases * shares) / (weights * scatter))
        logits = prior @ pull
        expected = cases * expit(logits)
        pearson = (local - expected) ** 2 / (expected * expit(-logits) + 0.5)
        scatter = max(pearson.sum() / max(len(days) - np.trace(prior @ inverse), 1.0), 1.0)
    fit = (local * logits - cases * np.logaddexp(0.0, logits)).sum()
    best = np.nan_to_num(local * np.log(local / cases + 1e-300) + (cases - local) * np.log(1 - local / cases + 1e-300))
    evidence = (fit - best.sum()) / scatter - 0.5 * (len(days) * np.log(scatter) + pull @ logits)
    evidence += 0.5 * (np.linalg.slogdet(inverse)[1] - np.log(weights).sum())
    across = _walk(wanted, days, step)
    variances = _FIRST_SD**2 + step**2 / 7 * wanted - ((across @ inverse) * across).sum(axis=1)
    return float(evidence), across @ pull, np.sqrt(np.maximum(variances, 0.0))


def design_local_share(series: CaseSeries, window: Window, choice: SignalChoice) -> LocalShare | None:
    """None if no fitted case is known to be imported."""
    if not (choice.imported and "cases" in window.weeks):
        return None
    spans, totals = window.weeks["cases"], series.counts[IMPORTED].dropna()
    starts, ends = np.array([window.days(spans.starts), window.days(spans.ends)])
    before, after = (np.interp(days, window.days(totals.index), totals, np.nan, np.nan) for days in (starts, ends))
    known = ~np.isnan(after - before) & (spans.counts > 0)
    imported, cases = np.maximum(after - before, 0.0)[known], spans.counts[known]
    if not imported.any():
        return None
    if np.maximum(imported - cases, 0.0).sum() > _MAX_ABOVE_CASES * imported.sum() + 2:
        raise InputError(
            f"{series.name} has more imported cases than cases on some days, but cases must include them. "
            "Add them to the cases, or head the column of local ones local_cases."
        )
    middles, reported = (starts + ends + 1)[known] / 2, np.arange(window.length) + choice.signals["cases"].delay.mean
    found = (_smoothed(middles, np.maximum(cases - imported, 0.0), cases, step, reported) for step in _WEEKLY_STEPS)
    _, logits, sds = max(found, key=lambda one: one[0])
    return LocalShare(tuple(logits.tolist()), tuple(sds.tolist()))
