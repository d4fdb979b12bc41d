"""Draws that leave the standard multivariate Student t distribution unchanged."""

import numpy as np

# Tails heavier than a normal's keep walkers from sticking where a fitted density is too thin.
DEGREES = 15.0


def log_density(points: np.ndarray) -> np.ndarray:
    """Less a constant."""
    return -0.5 * (DEGREES + points.shape[1]) * np.log(DEGREES + np.einsum("ij,ij->i", points, points))


def fresh_draws(count: int, dimensions: int, rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal((count, dimensions)) * np.sqrt(DEGREES / rng.chisquare(DEGREES, (count, 1)))


def nearby_draws(points: np.ndarray, reach: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A Crank-Nicolson step, reversible for the t distribution; `reach` runs from 0 (stay) to 1.

    A t variable is a normal with a random scale: draw the scale given the point, then step that normal.
    """
    count, dimensions = points.shape
    scale = np.sqrt((DEGREES + np.einsum("ij,ij->i", points, points)) / rng.chisquare(DEGREES + dimensions, count))
    return np.sqrt(1.0 - reach**2)[:, None] * points + (reach * scale)[:, None] * rng.standard_normal(points.shape)
