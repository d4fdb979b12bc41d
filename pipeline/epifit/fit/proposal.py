"""The density that the sampler proposes from: a flow for the bulk, and a mixture for what it misses."""

from typing import NamedTuple

import numpy as np

from epifit.fit import student
from epifit.fit.flow import Flow
from epifit.fit.mixture import Mixture

_FLOW_SHARE = 0.8
_LEAST_REACH = 0.1


class Located(NamedTuple):
    points: np.ndarray
    latent: np.ndarray  # in the flow
    shares: np.ndarray  # cumulative, over the flow and then the mixture's components
    log_density: np.ndarray


class Proposal:
    def __init__(self, mixture: Mixture, flow: Flow | None) -> None:
        self.mixture, self.flow = mixture, flow
        self._flow_share = 0.0 if flow is None else _FLOW_SHARE
        self._weights = np.cumsum([self._flow_share, *((1.0 - self._flow_share) * mixture.weights)])

    def _combine(self, points: np.ndarray, latent: np.ndarray, log_flow: np.ndarray) -> Located:
        log_flow = np.where(np.isfinite(log_flow), log_flow, -np.inf)
        parts = np.column_stack([log_flow + np.log(_FLOW_SHARE / (1.0 - _FLOW_SHARE)), self.mixture.log_parts(points)])
        top = parts.max(axis=1)
        shares = np.exp(parts - top[:, None]).cumsum(axis=1)
        return Located(points, latent, shares / shares[:, -1:], top + np.log(shares[:, -1]))

    def _in_flow(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.flow.to_latent(points) if self.flow else (points.copy(), np.full(len(points), -np.inf))

    def locate(self, points: np.ndarray) -> Located:
        return self._combine(points.copy(), *self._in_flow(points))

    def offers(self, here: Located, rng: np.random.Generator, jumps: bool = True) -> Located:
        """One draw near each point, then as many independent ones if `jumps`. Both are reversible for this density.

        A nearby draw picks a part by its share of the density at the point, and steps within that part.
        """
        count, dimensions = here.points.shape
        fresh = count * jumps
        own = (here.shares[:, :-1] <= rng.random((count, 1))).sum(axis=1)
        parts = np.concatenate([own, np.searchsorted(self._weights[:-1], rng.random(fresh), side="right")])
        white, others = here.latent.copy(), own > 0
        white[others] = self.mixture.whiten(here.points[others], own[others] - 1)
        reach = _LEAST_REACH ** (rng.random(count) ** 2)
        latent = np.concatenate([student.nearby_draws(white, reach, rng), student.fresh_draws(fresh, dimensions, rng)])

        points, log_flow, others = np.empty_like(latent), np.empty(len(latent)), parts > 0
        points[others] = self.mixture.colour(latent[others], parts[others] - 1)
        latent[others], log_flow[others] = self._in_flow(points[others])
        if self.flow:
            points[~others], log_flow[~others] = self.flow.from_latent(latent[~others])
        return self._combine(points, latent, log_flow)
