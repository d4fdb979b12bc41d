"""The global search for the study's objective, and the sets of good fits that come with it."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from epifit.errors import FitError
from epifit.fit.least_squares.objective import SATISFACTORY_COST, PaperObjective
from epifit.models.base import POLISHING, Accuracy
from epifit.optimize.annealer import PAPER_COOLING, Cooling, Optima, Residuals, Stage, anneal, sum_of_squares
from epifit.optimize.polish import polish
from epifit.progress import Progress, silent

STARTS = 16
EQUALLY_GOOD = 1.1  # an sse within this factor of the best
_MAX_ROUNDS = 80
_MAX_ACCEPTED = 5000
_MAX_EQUALLY_GOOD = 500
_HOT = Accuracy(5e-3, 1e-2)
_WARM = Accuracy(1e-4, 1e-3)
_IMPROVED = 0.996  # a round must lower the best cost by this factor to count as progress
_ELITES, _DISTINCT_COST = 8, 1.02  # the optima that new starts inherit from, and how far apart their costs are


def _at(objective: PaperObjective, accuracy: Accuracy) -> Residuals:
    return partial(objective.residuals, accuracy=accuracy)


def finely_polished(objective: PaperObjective, points: np.ndarray) -> Optima:
    box = objective.lower, objective.upper
    return Optima(*polish(_at(objective, POLISHING), points, *box, iterations=50, patience=1e-5, curved=True))


def _offspring(found: Optima, fresh: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Most starts copy one of the best distinct optima, with some of its parameters drawn anew."""
    elite: list[int] = []
    for row in np.argsort(found.costs):
        if len(elite) < _ELITES and (not elite or found.costs[row] > _DISTINCT_COST * found.costs[elite[-1]]):
            elite.append(row)
    parents = found.points[np.array(elite)[(rng.random(len(fresh)) ** 2 * len(elite)).astype(int)]]
    inherits = (rng.random(fresh.shape) > 0.3) & (np.arange(len(fresh)) % 4 != 3)[:, None]
    return np.where(inherits, parents, fresh)


def rounds(
    objective: PaperObjective, rng: np.random.Generator, starts: int = STARTS, known: np.ndarray | None = None
) -> Iterator[Optima]:
    """Short annealing runs, each polished, without end. Yields all optima so far after each round."""
    box = objective.lower, objective.upper
    found = Optima(np.empty((0, len(objective.names))), np.empty(0))
    if known is not None:
        found = finely_polished(objective, known)
    while True:
        points = rng.uniform(*box, (starts, len(objective.names)))
        cooling = Cooling(3.0, 1e3, 1.6, 20, soft=1.0)
        if np.isfinite(found.costs).any():
            scale = max(found.costs.min(), 1e-9)
            points = _offspring(found, points, rng)
            cooling = Cooling(0.3 / scale, 100 / scale, 1.6, 20, soft=1.0)
        for stage in anneal(_at(objective, _HOT), points, *box, cooling, rng):
            points = stage.points[-1]
        points, costs = polish(
            _at(objective, _WARM), points, *box, iterations=35, nudge=3e-4, patience=1e-4, curved=True
        )
        leaders = np.argsort(costs)[:2]
        points[leaders] = finely_polished(objective, points[leaders]).points
        found += Optima(points, sum_of_squares(objective.residuals(points, POLISHING)))
        yield found


def search(
    objective: PaperObjective,
    rng: np.random.Generator,
    starts: int = STARTS,
    progress: Progress = silent,
    known: np.ndarray | None = None,
) -> Optima:
    """Run rounds until the best stands unbeaten for a while, which is longer with more parameters.

    `known` are optima of a closely related problem; with them the search can be short.
    """
    patience, idle, record = (3 + len(objective.names) ** 2 // 8 if known is None else 4), 0, np.inf
    for number, found in enumerate(rounds(objective, rng, starts, known), start=1):
        idle = 0 if found.costs.min() < _IMPROVED * record else idle + 1
        record = min(record, found.costs.min()) if idle == 0 else record
        progress("annealing", number / (number + patience - idle))
        if idle >= patience or number >= _MAX_ROUNDS:
            break
    if not np.isfinite(record):
        raise FitError("The model could not be solved anywhere in the bounds. Check the fixed values.")
    return found


def _visits(objective: PaperObjective, stages: Iterable[Stage], every: int) -> Optima:
    points = np.concatenate([stage.points[every - 1 :: every].reshape(-1, len(objective.names)) for stage in stages])
    return Optima(points, sum_of_squares(objective.residuals(points, POLISHING)))


def walk_among_optima(objective: PaperObjective, found: Optima, rng: np.random.Generator) -> Optima:
    """Cool again from the best fit over the study's temperatures, from where fits are barely satisfactory."""
    first_beta = 3.0 / max(SATISFACTORY_COST * objective.points, found.costs.min())
    cooling = Cooling(first_beta, PAPER_COOLING.last_beta, (PAPER_COOLING.last_beta / first_beta) ** (1 / 23), 40)
    # In a corner of the box, most chords have no length and the annealer could not leave.
    margin = 1e-3 * (objective.upper - objective.lower)
    starts = np.tile(np.clip(found.best, objective.lower + margin, objective.upper - margin), (STARTS, 1))
    return _visits(objective, anneal(_at(objective, _WARM), starts, objective.lower, objective.upper, cooling, rng), 2)


def paper_schedule(objective: PaperObjective, rng: np.random.Generator, starts: int, progress: Progress) -> Optima:
    """The study's own run: from the box's centre, 545,500 steps, no polish. Returns every tenth visit."""
    centre = np.tile((objective.lower + objective.upper) / 2, (starts, 1))
    total = len(PAPER_COOLING.betas)

    def stages() -> Iterator[Stage]:
        run = anneal(_at(objective, _WARM), centre, objective.lower, objective.upper, PAPER_COOLING, rng)
        for number, stage in enumerate(run, start=1):
            progress("annealing", number / total)
            yield stage

    return _visits(objective, stages(), 10)


def accepted_set(objective: PaperObjective, visits: Optima) -> Optima:
    return visits.below(SATISFACTORY_COST * objective.points, _MAX_ACCEPTED)


def equally_good(optima: Optima, visits: Optima) -> Optima:
    """Separate optima first, since they span most of the spread; then points around the best."""
    limit = EQUALLY_GOOD * (optima + visits).costs.min() + 1e-12
    separate = optima.below(limit, _MAX_EQUALLY_GOOD // 2)
    return separate + visits.below(limit, _MAX_EQUALLY_GOOD - len(separate.costs))
