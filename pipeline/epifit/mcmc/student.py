"""The standard multivariate Student t distribution, for compiled code."""

import numpy as np

from epifit.solve.kernels import inner
from epifit.solve.simd import Lanes, log

# Tails heavier than a normal's keep walkers from sticking where a fitted density is too thin.
DEGREES = 25.0


@inner
def log_density(square: float, dimensions: int) -> float:
    """At a point of this squared length, less a constant. NaN if the length is not finite."""
    return -0.5 * (DEGREES + dimensions) * np.log(DEGREES + square) + 0.0 * square


@inner
def log_densities(squares: Lanes, dimensions: int) -> Lanes:
    """The same across lanes."""
    return -0.5 * (DEGREES + dimensions) * log(DEGREES + squares) + 0.0 * squares


@inner
def step(point: np.ndarray, reach: float, normals: np.ndarray, chi_square: float) -> None:
    """A Crank-Nicolson step in place, reversible for the t distribution; `reach` runs from 0 (stay) to 1.

    A t variable is a normal with a random scale: draw the scale given the point, then step that normal.
    `chi_square` has DEGREES + dimensions degrees of freedom.
    """
    square = DEGREES
    for value in point:
        square += value * value
    kept, width = np.sqrt(1.0 - reach * reach), reach * np.sqrt(square / chi_square)
    for j in range(len(point)):
        point[j] = kept * point[j] + width * normals[j]
