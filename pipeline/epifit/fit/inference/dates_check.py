"""Known dates against the counts: where alpha falls when the fit is not told them."""

from dataclasses import dataclass

import numpy as np

from epifit.core.posterior import Posterior
from epifit.fit.inference.equations import EquationPosterior
from epifit.fit.inference.modes import COUNTS_COOLING, find_optima
from epifit.priors import Values

_STARTS = 12
_NO_FALL = 0.9  # an α that stays above this shows no response to date


@dataclass(frozen=True)
class DatesCheck:
    """Best fits with and without the dates. A day is None where alpha hardly falls."""

    dated_fall: float | None
    undated_fall: float | None
    log_likelihood_gain: float  # without the dates, less with them


def half_fall(posterior: Posterior, best: Values) -> float | None:
    """The day by which alpha has made half of its fall from 1."""
    schedule = posterior.context.schedule(best)
    assert schedule is not None
    alpha = schedule.alpha(np.arange(posterior.context.days, dtype=float))[0]
    return float((alpha <= (1 + alpha.min()) / 2).argmax()) if alpha.min() < _NO_FALL else None


def check_dates(dated: Posterior, best: Values, undated: EquationPosterior, rng: np.random.Generator) -> DatesCheck:
    other = undated.evaluate(find_optima(undated, _STARTS, COUNTS_COOLING, rng).best[None]).values
    gain = undated.total_log_likelihood(other) - dated.total_log_likelihood(best)
    return DatesCheck(half_fall(dated, best), half_fall(undated, other), float(gain[0]))
