"""Levenberg-Marquardt inside a box, for many starts as one batch.

scipy's `least_squares` takes one start and one point at a time, which would leave the SIMD solver idle.
"""

import numpy as np

from epifit.optimize.annealer import Residuals, sum_of_squares

# Every iteration tries these multiples of the damping at once, and keeps the best.
_DAMPINGS = np.array([0.02, 0.2, 2.0, 30.0])


def _steps(
    curvature: np.ndarray, gradient: np.ndarray, damping: np.ndarray, room_below: np.ndarray, room_above: np.ndarray
) -> np.ndarray:
    """Damped Newton steps over (start, try, dimension) that slide along any wall they meet."""
    identity = np.eye(gradient.shape[2])
    system = curvature[:, None] + damping[:, :, None, None] * identity
    pinned = ((room_below >= 0) & (gradient > 0)) | ((room_above <= 0) & (gradient < 0))
    pinned = np.broadcast_to(pinned, system.shape[:-1])
    steps = np.zeros(system.shape[:-1])
    for _ in range(2):
        equations = np.where(pinned[..., None], identity, system)
        free = np.linalg.solve(equations, np.where(pinned, steps, -gradient)[..., None])[..., 0]
        steps = np.clip(free, room_below, room_above)
        if (steps == free).all():
            break
        pinned = pinned | (steps != free)
    return steps


def _trials(
    residuals: Residuals,
    here: np.ndarray,
    current: np.ndarray,
    slopes: np.ndarray,
    damping: np.ndarray,
    box: tuple[np.ndarray, np.ndarray],
    curved: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """A point for each start and damping, one after another, and the residuals there."""
    by_residual = slopes.transpose(0, 2, 1)
    curvature, here, low, high = slopes @ by_residual, here[:, None], box[0][:, None], box[1][:, None]

    def tried(gradient: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        steps = _steps(curvature, gradient, damping, low - here, high - here)
        points = np.clip(here + steps, low, high).reshape(damping.size, -1)
        return steps, points, residuals(points)

    steps, points, found = tried(np.einsum("sdr,sr->sd", slopes, current)[:, None])
    if not curved:
        return points, found
    # The same equations again, with the residuals shifted by what their linear model missed over the step.
    shifted = found.reshape(*damping.shape, -1) @ by_residual - steps @ curvature
    _, corrected, found_there = tried(np.where(np.isfinite(shifted), shifted, 0.0))
    gains = (sum_of_squares(found_there) < sum_of_squares(found))[:, None]
    return np.where(gains, corrected, points), np.where(gains, found_there, found)


def polish(
    residuals: Residuals,
    starts: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    *,
    iterations: int,
    nudge: float = 1e-4,
    patience: float = 1e-6,
    curved: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """The improved points and their sums of squares. Bounds may differ from start to start.

    A start stops after three iterations in a row that each gain less than the share `patience`.
    `curved` is for narrow, bent valleys: each step is also tried with a correction for the residuals' second
    derivative along it (geodesic acceleration).
    """
    points = np.array(starts, dtype=float)
    dimensions = points.shape[1]
    lower, upper = np.broadcast_to(lower, points.shape), np.broadcast_to(upper, points.shape)
    current = np.array(residuals(points))
    costs = sum_of_squares(current)
    damping, idle = 0.1 * np.minimum(costs, 100.0) + 1e-12, np.where(np.isfinite(costs), 0, 3)
    for _ in range(iterations):
        active = np.flatnonzero(idle < 3)
        if not len(active):
            break
        here, low, high = points[active], lower[active], upper[active]
        nudged = residuals((here[:, None] + nudge * np.eye(dimensions)).reshape(-1, dimensions))
        slopes = (nudged.reshape(len(active), dimensions, -1) - current[active, None]) / nudge
        slopes[~(np.abs(slopes) < 1e100)] = 0.0
        floor = 1e-13 * np.einsum("sdr,sdr->s", slopes, slopes) + 1e-30  # keeps the system solvable
        tried = np.maximum(damping[active], floor)[:, None] * _DAMPINGS
        trials, found = _trials(residuals, here, current[active], slopes, tried, (low, high), curved)
        found_costs = sum_of_squares(found)
        best = np.arange(len(active)) * len(_DAMPINGS) + found_costs.reshape(tried.shape).argmin(axis=1)
        better = found_costs[best] < costs[active]
        idle[active] = np.where(found_costs[best] < costs[active] * (1.0 - patience), 0, idle[active] + 1)
        damping[active] = np.where(better, tried.ravel()[best], 10.0 * tried[:, -1])
        moved, best = active[better], best[better]
        points[moved], current[moved], costs[moved] = trials[best], found[best], found_costs[best]
    return points, costs
