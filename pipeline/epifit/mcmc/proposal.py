"""The density that the sampler proposes from: a flow for the bulk, and a mixture for what it misses."""

from typing import NamedTuple

import numpy as np

from epifit.mcmc import student
from epifit.mcmc.flow import Flow
from epifit.mcmc.mixture import Mixture
from epifit.mcmc.student import DEGREES
from epifit.solve.batches import gather, scatter
from epifit.solve.kernels import kernel
from epifit.solve.simd import WIDTH, exp, load, log, spread, store, where

_FLOW_SHARE = 0.8
_SHORTEST_REACH, _LONGEST_REACH = 0.22, 0.75  # of a nearby step, where 1 is an independent draw


class Located(NamedTuple):
    points: np.ndarray
    latent: np.ndarray  # in the flow
    shares: np.ndarray  # cumulative, over the flow and then the mixture's components
    log_density: np.ndarray


@kernel
def _draw(
    points: np.ndarray,
    latent: np.ndarray,
    shares: np.ndarray,
    normals: np.ndarray,
    chi_squares: np.ndarray,
    uniforms: np.ndarray,
    weights: np.ndarray,
    centres: np.ndarray,
    factors: np.ndarray,
    inverses: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """An offer per row of `normals`: the mixture's as points, the flow's as latent values, and which are the flow's."""
    count, dimensions = normals.shape
    offered, whites, in_flow = np.zeros((count, dimensions)), np.zeros((count, dimensions)), np.empty(count, np.bool_)
    for row in range(count):
        nearby, white, part = row < len(points), whites[row], 0
        while part < len(centres) and (shares[row, part] if nearby else weights[part]) <= uniforms[0, row]:
            part += 1
        in_flow[row], k = part == 0, part - 1
        for i in range(dimensions):
            if not nearby:
                white[i] = normals[row, i] * np.sqrt(DEGREES / chi_squares[row])
            elif in_flow[row]:
                white[i] = latent[row, i]
            else:
                for j in range(i + 1):
                    white[i] += inverses[k, i, j] * (points[row, j] - centres[k, j])
        if nearby:
            reach = _LONGEST_REACH * (_SHORTEST_REACH / _LONGEST_REACH) ** uniforms[1, row]
            student.step(white, reach, normals[row], chi_squares[row])
        if not in_flow[row]:
            for i in range(dimensions):
                offered[row, i] = centres[k, i]
                for j in range(i + 1):
                    offered[row, i] += factors[k, i, j] * white[j]
    return offered, whites, in_flow


@kernel
def _weigh(
    log_flow: np.ndarray, distances: np.ndarray, levels: np.ndarray, dimensions: int
) -> tuple[np.ndarray, np.ndarray]:
    """`Located`'s shares and log density, from the flow's weighted log density and the mixture's distances."""
    count, components = distances.shape
    parts, shares = np.empty((components + 1, WIDTH)), np.empty((count, components + 1))
    log_density = np.empty(count + WIDTH)
    for first in range(0, count, WIDTH):
        gather(log_flow.reshape(-1, 1), first, parts)
        gather(distances, first, parts[1:])
        top = where(load(parts, 0) < np.inf, load(parts, 0), -np.inf)
        store(parts, 0, top)
        for k in range(components):
            store(parts, k + 1, levels[k] + student.log_densities(load(parts, k + 1), dimensions))
            top = max(load(parts, k + 1), top)
        total = spread(0.0)
        for k in range(components + 1):
            total += where(load(parts, k) > -np.inf, exp(load(parts, k) - top), 0.0)
            store(parts, k, total)
        for k in range(components + 1):
            store(parts, k, load(parts, k) / total)
        scatter(parts, first, shares)
        store(log_density, first // WIDTH, top + log(total))
    return shares, log_density[:count]


def standard_normals(rows: int, columns: int, rng: np.random.Generator) -> np.ndarray:
    """By Box and Muller's method in single precision, which takes a third of the time of numpy's own."""
    pairs = -(-rows * columns // 2)
    found = rng.bit_generator.random_raw(pairs).view(np.uint32).astype(np.float32).reshape(2, pairs)
    radii, angles = np.sqrt(-2.0 * np.log((found[0] + 0.5) * 2.0**-32)), found[1] * (2.0**-31 * np.pi)
    np.multiply(radii, np.cos(angles), out=found[0])
    np.multiply(radii, np.sin(angles), out=found[1])
    return found.ravel()[: rows * columns].reshape(rows, columns)


class Proposal:
    """The weighted sum of a `Flow` and a `Mixture`, or the mixture alone until there is a flow."""

    def __init__(self, mixture: Mixture, flow: Flow | None) -> None:
        self.mixture, self.flow = mixture, flow
        flow_share = 0.0 if flow is None else _FLOW_SHARE
        weights = np.cumsum([flow_share, *((1.0 - flow_share) * mixture.weights)])
        self._parts = weights, mixture.centres.copy(), mixture.factors.copy(), mixture.inverses
        self._levels = mixture.levels + np.log((1.0 - _FLOW_SHARE) / _FLOW_SHARE)

    def _completed(self, points: np.ndarray, latent: np.ndarray, in_flow: np.ndarray) -> Located:
        log_flow = self.flow.complete(points, latent, in_flow) if self.flow else np.full(len(points), -np.inf)
        return Located(points, latent, *_weigh(log_flow, self.mixture.distances(points), self._levels, points.shape[1]))

    def locate(self, points: np.ndarray) -> Located:
        return self._completed(points.copy(), np.zeros(points.shape), np.zeros(len(points), dtype=bool))

    def offers(self, here: Located, rng: np.random.Generator, jumps: int) -> Located:
        """One draw near each point, then `jumps` independent ones for each. Both are reversible for this density.

        A nearby draw picks a part by its share of the density at the point, and steps within that part.
        """
        count, dimensions = here.points.shape
        chi_squares = np.concatenate(
            [rng.chisquare(DEGREES + dimensions, count), rng.chisquare(DEGREES, jumps * count)]
        )
        normals, uniforms = standard_normals(len(chi_squares), dimensions, rng), rng.random((2, len(chi_squares)))
        return self._completed(*_draw(*here[:3], normals, chi_squares, uniforms, *self._parts))
