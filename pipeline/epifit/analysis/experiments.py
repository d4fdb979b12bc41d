"""The study's experiments, for any fit: interventions, dose response, under-reporting, cooperativity."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from epifit.analysis.curves import Interval, Replay
from epifit.analysis.scenarios import custom_schedule
from epifit.errors import InputError
from epifit.fit.least_squares.objective import SATISFACTORY_COST, PaperObjective
from epifit.fit.least_squares.search import EQUALLY_GOOD, search
from epifit.fit.seeds import region_seed
from epifit.fit.window_fit import WindowFit
from epifit.models.virus_pool import PoolModel
from epifit.plan.paper_data import paper_data
from epifit.settings.sections import Scenario, validated

STUDY_ALPHAS = (0.5, 0.2, 0.1)
STUDY_FOLLOW_UP_DAYS = 52  # from day 48 to day 100
# With n at or under 1, k and K must be free to go far below the study's bounds.
_WIDER_BOUNDS = {"k": (1e-12, 1e-2), "K": (1e-9, 1e2), "n": (0.3, 5.0)}


def intervention_effects(
    replay: Replay,
    alphas: Sequence[float] = STUDY_ALPHAS,
    start: date | str | None = None,
    on: date | str | None = None,
) -> pd.DataFrame:
    """People infected `on` a date with alpha held from `start`, over those infected as fitted.

    By default it starts on the last data day and is judged 52 days later, as in the study.
    """
    replay = replay.with_best()
    begins = replay.end if start is None else pd.Timestamp(start)
    judged = begins + pd.Timedelta(days=STUDY_FOLLOW_UP_DAYS) if on is None else pd.Timestamp(on)
    if judged <= begins:
        raise InputError("An intervention must be judged after it starts. Give a later date.")
    days, rows = len(replay.dates(judged)), []
    without = replay.course(replay.fitted_schedule(), days).infected[:, -1]
    for shedding_only in (True, False):
        for alpha in alphas:
            given = {"name": f"α = {alpha}", "alpha": alpha, "start": begins.date(), "shedding_only": shedding_only}
            infected = replay.course(custom_schedule(replay, validated(Scenario, given)), days).infected[:, -1]
            ratio = infected / np.maximum(without, 1e-9)
            rows.append(
                (
                    "shedding only" if shedding_only else "shedding and exposure",
                    alpha,
                    ratio[0],
                    *Interval.of(ratio[1:]),
                )
            )
    return pd.DataFrame(rows, columns=["acts_on", "alpha", "best", "median", "lower", "upper"])


def dose_response(replay: Replay, doses: Sequence[float] | None = None) -> pd.DataFrame:
    """The risk of infection at a share `dose` of the largest virus pool so far, over the risk at that pool."""
    replay.check_sized()
    replay = replay.with_best()
    pool = replay.fitted_course().pool
    if pool is None or not isinstance(replay.model, PoolModel):
        raise InputError(f"{replay.model.name} has no virus pool, and so no dose response. Use --model cooperative.")
    shares = np.logspace(-3, 0, 61) if doses is None else np.asarray(doses, dtype=float)
    risk = replay.model.force(
        replay.problem.paper_parameters(replay.values), pool.max(axis=1)[:, None] * np.append(shares, 1.0)
    )
    rows = [
        (share, column[0], *Interval.of(column[1:]))
        for share, column in zip(shares, (risk / risk[:, -1:]).T, strict=False)
    ]
    return pd.DataFrame(rows, columns=["dose", "best", "median", "lower", "upper"])


def _best_fit(window: WindowFit, objective: PaperObjective) -> tuple[float, dict[str, float]]:
    """Search anew, with this fit's own optimum among the starts."""
    rng = np.random.default_rng(region_seed(window.premises.seed, window.region))
    near = np.clip(objective.coordinates(window.draws(8, "equally_good")), objective.lower, objective.upper)
    found = search(objective, rng, known=near)
    best = {name: float(value[0]) for name, value in objective.parameters(found.best[None]).items()}
    return float(found.costs.min()), best


def under_reporting(window: WindowFit, factors: Sequence[float] = (1, 2, 5)) -> pd.DataFrame:
    """The fit again with the counts multiplied by each factor."""
    own, rows = window.least_squares, []
    for factor in factors:
        sse, best = window.objective_value, window.best
        if factor != window.premises.underreporting:
            sse, best = _best_fit(window, PaperObjective(own.model, paper_data(window.series, factor), own.fixed))
        cost = sse / own.points
        rows.append({"factor": factor, "sse": sse, "cost": cost, "satisfactory": cost < SATISFACTORY_COST} | best)
    return pd.DataFrame(rows)


@dataclass(frozen=True)
class Cooperativity:
    """The best `sse` with n = 1, and with n free to go below 1 as well as above."""

    sse_at_one: float
    sse_free: float
    n: float

    @property
    def supported(self) -> bool:
        return self.n > 1 and self.sse_at_one > EQUALLY_GOOD * self.sse_free


def cooperativity(window: WindowFit) -> Cooperativity:
    own = window.least_squares
    if "n" not in own.names:
        raise InputError("The test needs a fit in which n is free. Use --model cooperative, and do not fix n.")
    at_one, _ = _best_fit(window, PaperObjective(own.model, own.data, own.fixed | {"n": 1.0}, _WIDER_BOUNDS))
    free, best = _best_fit(window, PaperObjective(own.model, own.data, own.fixed, _WIDER_BOUNDS))
    return Cooperativity(at_one, free, best["n"]) if free < at_one else Cooperativity(at_one, at_one, 1.0)
