"""Rank models that were fitted to the same data."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from epifit.analysis.leave_one_out import leave_one_out
from epifit.analysis.stitching import joins
from epifit.errors import InputError
from epifit.fit.least_squares.objective import SATISFACTORY_COST
from epifit.fit.record import FitRecord
from epifit.fit.window_fit import WindowFit

DECISIVE = 4.0  # a smaller difference in log-likelihood decides nothing
_UNRELIABLE_K = 0.7
_LOW_EFFICIENCY = 0.2  # effective draws over draws, as in a short run


def stored_scores(window: WindowFit) -> tuple[np.ndarray, np.ndarray]:
    draws = window.posterior.sizes["chain"] * window.posterior.sizes["draw"]
    signals = window.groups["log_likelihood"].data_vars.values()
    log_likelihood = np.hstack([weeks.to_numpy().reshape(draws, -1) for weeks in signals]).T.astype(float)
    return leave_one_out(log_likelihood, min(window.diagnosis.ess_min / draws, 1.0) if window.diagnosis else 1.0)


def is_decisive(differences: np.ndarray) -> bool:
    """Whether the weeks' differences in score add up to more than chance, and to enough to matter."""
    return len(differences) > 1 and abs(differences.sum()) >= max(
        2 * np.sqrt(len(differences)) * differences.std(ddof=1), DECISIVE
    )


def predicts_better(one: WindowFit, other: WindowFit) -> int:
    """1 if the first predicts weeks that are left out clearly better, -1 if the other does, and else 0.

    The verdict must hold both with and without the weeks whose scores are unreliable.
    """
    (first, first_k), (second, second_k) = (
        leave_one_out(np.vstack(list(fit.density.log_likelihoods(*fit.expected).values())), _LOW_EFFICIENCY)
        for fit in (one, other)
    )
    every = first - second
    reliable = every[np.maximum(first_k, second_k) <= _UNRELIABLE_K]
    agree = is_decisive(every) and is_decisive(reliable) and every.sum() * reliable.sum() > 0
    return int(np.sign(every.sum())) if agree else 0


def _over_all_windows(record: FitRecord) -> tuple[np.ndarray, np.ndarray]:
    """Each week is scored by one window."""
    scores = []
    for window, (after, until) in zip(record.windows, joins(record), strict=True):
        ends = window.density.design.dates(np.concatenate([signal.ends for signal in window.density.observed]))
        scores.append(np.array(stored_scores(window))[:, (ends > after) & (ends <= until)])
    weeks, shapes = np.hstack(scores)
    return weeks, shapes


def _by_prediction(records: Sequence[FitRecord]) -> pd.DataFrame:
    if not all(record.sampled for record in records):
        raise InputError("PSIS-LOO needs posteriors. Drop --no-sample, or use --objective paper.")
    data = [[window.groups["observed_data"] for window in record.windows] for record in records]
    if not all(len(own) == len(data[0]) and all(map(xr.Dataset.equals, own, data[0])) for own in data):
        raise InputError("These fits cover different weeks, so they cannot be ranked. Fit them to the same window.")
    scores = [_over_all_windows(record) for record in records]
    best = max((weeks for weeks, _ in scores), key=np.sum)
    rows = []
    for record, (weeks, shapes) in zip(records, scores, strict=True):
        doubtful, notes = int((~(shapes <= _UNRELIABLE_K)).sum()), []
        if doubtful:
            notes.append(
                f"{doubtful} of {len(weeks)} counts have Pareto k over {_UNRELIABLE_K}, so the score may be too high"
            )
        if record.status != "ok":
            notes.append("the sampler did not converge")
        errors = np.sqrt(len(weeks)) * np.std([weeks, weeks - best], axis=1, ddof=1)
        row = (weeks.sum(), errors[0], weeks.sum() - best.sum(), errors[1], float(np.max(shapes)), "; ".join(notes))
        rows.append((record.model, *row))
    columns = ["model", "elpd_loo", "se", "difference", "difference_se", "pareto_k_max", "warning"]
    return pd.DataFrame(rows, columns=columns).sort_values("elpd_loo", ascending=False)


def _by_least_squares(records: Sequence[FitRecord]) -> pd.DataFrame:
    rows = [
        (fit.model, fit.objective_value, fit.objective_value / fit.least_squares.points, len(fit.least_squares.names))
        for fit in (record.latest for record in records)
    ]
    table = pd.DataFrame(rows, columns=["model", "sse", "cost", "parameters"]).sort_values("sse")
    return table.assign(satisfactory=table["cost"] < SATISFACTORY_COST)


def rank_models(records: Sequence[FitRecord]) -> pd.DataFrame:
    """Best first: by PSIS-LOO for fits to counts, by `sse` for the paper objective."""
    kinds = {
        (record.series.fingerprint(), record.premises.objective, record.premises.underreporting) for record in records
    }
    if len(kinds) != 1:
        raise InputError("Models can be ranked only on the same data and objective. Fit them with the same settings.")
    table = {"counts": _by_prediction, "paper": _by_least_squares}[records[0].premises.objective](records)
    table.insert(0, "rank", np.arange(1, len(table) + 1))
    return table.reset_index(drop=True)


def ranking_verdict(table: pd.DataFrame) -> str:
    first = table.iloc[0]
    if "elpd_loo" not in table:
        return f"{first['model']} fits best. More parameters never raise sse, so this alone does not favour it."
    close = table[1:][-table["difference"][1:] < np.maximum(2 * table["difference_se"][1:], DECISIVE)]["model"].tolist()
    verdict = f"{first['model']} predicts best" + (
        f", but the data cannot tell it from {', '.join(close)}." if close else "."
    )
    return verdict + (" Some scores are unreliable: see the warnings." if table["warning"].any() else "")
