"""Differential simulated annealing, with many starts advancing as one batch.

Dai and Lai, Molecular BioSystems 10:1385 (2014). It minimises f = Σ r² inside a box:

1. At each temperature, take the eigenvectors and eigenvalues of 2 JᵀJ, J being the Jacobian of r.
2. A Metropolis step moves along one eigenvector, picked at random. Along a soft one it draws from
   the box's whole chord; along a stiff one, from within that direction's step size.
3. After the stage, each step size is tuned toward an acceptance rate of 40-60%.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from epifit.solve.kernels import kernel

# Points over (set, dimension) -> residuals over (set, residual), NaN where the solve failed.
Residuals = Callable[[np.ndarray], np.ndarray]

_JACOBIAN_STEP = 0.01
_FIRST_STEP_SIZE = 0.05
_SOFT = 1000.0  # a direction is soft when its eigenvalue is below this over beta
_STEP_GAIN, _ACCEPTANCE = 7.5, (0.4, 0.6)  # steps are resized to keep the rate in this band, after Corana et al. (1987)


@dataclass(frozen=True)
class Cooling:
    first_beta: float
    last_beta: float
    factor: float
    steps: int
    soft: float = _SOFT

    @property
    def betas(self) -> np.ndarray:
        stages = int(np.log(self.last_beta / self.first_beta) / np.log(self.factor) + 1e-9) + 1
        return self.first_beta * self.factor ** np.arange(stages)


PAPER_COOLING = Cooling(1e-6, 1e8, 1.03, 500)


@dataclass(frozen=True)
class Stage:
    """Where every start stood after each step of one temperature."""

    points: np.ndarray  # (step, start, dimension)
    costs: np.ndarray  # (step, start)


@dataclass(frozen=True)
class Optima:
    """Points and their sums of squares."""

    points: np.ndarray
    costs: np.ndarray

    @property
    def best(self) -> np.ndarray:
        return self.points[self.costs.argmin()]

    def __add__(self, other: "Optima") -> "Optima":
        return Optima(np.concatenate([self.points, other.points]), np.concatenate([self.costs, other.costs]))

    def below(self, limit: float, most: int) -> "Optima":
        rows = np.flatnonzero(self.costs < limit)
        rows = rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int)]
        return Optima(self.points[rows], self.costs[rows])


def sum_of_squares(residuals: np.ndarray) -> np.ndarray:
    total = np.einsum("ij,ij->i", residuals, residuals)
    total[np.isnan(total)] = np.inf
    return total


def central_jacobian(residuals: Residuals, points: np.ndarray, step: float) -> np.ndarray:
    """Over (start, dimension, residual); zero along a direction in which a solve fails."""
    starts, dimensions = points.shape
    nudges = step * np.stack([np.eye(dimensions), -np.eye(dimensions)])
    found = residuals((points[None, :, None, :] + nudges[:, None]).reshape(-1, dimensions))
    above, below = found.reshape(2, starts, dimensions, -1)
    slopes = (above - below) / (2 * step)
    slopes[~(np.abs(slopes) < 1e100)] = 0.0
    return slopes


@kernel
def _propose(
    points: np.ndarray,
    axes: np.ndarray,
    reach: np.ndarray,
    picks: np.ndarray,
    uniform: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    moved: np.ndarray,
) -> None:
    for start in range(len(points)):
        pick = picks[start]
        back, forth = -reach[start, pick], reach[start, pick]
        for i in range(len(lower)):
            slope = axes[start, i, pick]
            if abs(slope) > 1e-12:
                to_lower = (lower[i] - points[start, i]) / slope
                to_upper = (upper[i] - points[start, i]) / slope
                back, forth = max(back, min(to_lower, to_upper)), min(forth, max(to_lower, to_upper))
        distance = back + uniform[start] * (forth - back)
        for i in range(len(lower)):
            moved[start, i] = min(max(points[start, i] + distance * axes[start, i, pick], lower[i]), upper[i])


def anneal(
    residuals: Residuals,
    starts: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    cooling: Cooling,
    rng: np.random.Generator,
    cost: Callable[[np.ndarray], np.ndarray] | None = None,
) -> Iterator[Stage]:
    """Yield each stage in turn, so that the caller decides what to keep and when to stop.

    `cost` is a quicker way to the sum of squares, if there is one.
    """
    cost = cost or (lambda points: sum_of_squares(residuals(points)))
    points = np.array(starts, dtype=float, order="C")
    count, dimensions = points.shape
    costs = cost(points)
    step_sizes = np.full((count, dimensions), _FIRST_STEP_SIZE)
    moved, every = np.empty_like(points), np.arange(count)
    for beta in cooling.betas:
        slopes = central_jacobian(residuals, points, _JACOBIAN_STEP)
        stiffness, axes = np.linalg.eigh(2.0 * slopes @ slopes.transpose(0, 2, 1))
        axes, local = np.ascontiguousarray(axes), stiffness >= cooling.soft / beta
        reach = np.where(local, step_sizes, np.inf)
        picks = rng.integers(dimensions, size=(cooling.steps, count))
        uniforms = rng.random((cooling.steps, count))
        allowances = rng.standard_exponential((cooling.steps, count)) / beta
        stage = Stage(np.empty((cooling.steps, count, dimensions)), np.empty((cooling.steps, count)))
        accepted = np.empty((cooling.steps, count), dtype=bool)
        for step in range(cooling.steps):
            _propose(points, axes, reach, picks[step], uniforms[step], lower, upper, moved)
            new_costs = cost(moved)
            accepted[step] = take = new_costs < costs + allowances[step]
            points[take], costs[take] = moved[take], new_costs[take]
            stage.points[step], stage.costs[step] = points, costs

        tries, successes = np.zeros((2, count, dimensions))
        np.add.at(tries, (every, picks), 1.0)
        np.add.at(successes, (every, picks), accepted)
        rate = np.where(local & (tries > 0), successes / np.maximum(tries, 1.0), 0.5)
        step_sizes *= (1.0 + _STEP_GAIN * np.maximum(rate - _ACCEPTANCE[1], 0.0)) / (
            1.0 + _STEP_GAIN * np.maximum(_ACCEPTANCE[0] - rate, 0.0)
        )
        np.minimum(step_sizes, np.linalg.norm(upper - lower), out=step_sizes)
        yield stage
