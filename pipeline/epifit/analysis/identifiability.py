"""What a least-squares fit does not determine: bounds and profile likelihoods."""

from functools import partial

import numpy as np
import pandas as pd

from epifit.fit.least_squares.search import EQUALLY_GOOD
from epifit.fit.window_fit import WindowFit
from epifit.models.base import Accuracy
from epifit.optimize.polish import polish

_NEAR = 0.002  # of the range, in log10
# Grid points either side of the best value, as shares of the way to the bound.
_OUTWARD = np.array([0.01, 0.04, 0.12, 0.3, 0.6, 1.0])


def on_bounds(window: WindowFit) -> dict[str, str]:
    """Parameters whose best value lies on the "lower" or "upper" bound."""
    objective = window.least_squares
    place = (objective.coordinates(window.best_values)[0] - objective.lower) / (objective.upper - objective.lower)
    sides = np.where(place < _NEAR, "lower", np.where(place > 1 - _NEAR, "upper", ""))
    return {name: str(side) for name, side in zip(objective.names, sides, strict=True) if side}


def profiles(window: WindowFit) -> pd.DataFrame:
    """The least `sse` with each parameter held at values across its range: parameter, value, sse.

    Each point is polished from its inner neighbour and from the nearest equally good fit. A local
    search can miss a better point, so a profile can only overstate how well a parameter is known.
    """
    objective = window.least_squares
    residuals = partial(objective.residuals, accuracy=Accuracy(1e-4, 1e-3))
    best = objective.coordinates(window.best_values)[0]
    good = objective.coordinates(window.draws(group="equally_good"))
    held = np.tile(np.arange(len(best)), 2)  # each parameter going down, then going up
    limits, rows = np.concatenate([objective.lower, objective.upper]), np.arange(len(held))
    previous = np.tile(best, (len(held), 1))
    table = [(name, 10**value, window.objective_value) for name, value in zip(objective.names, best, strict=True)]
    for share in _OUTWARD:
        values = best[held] + share * (limits - best[held])
        starts = np.stack([previous, good[np.abs(good[:, held] - values).argmin(axis=0)]])
        lower, upper = (np.broadcast_to(bound, starts.shape).copy() for bound in (objective.lower, objective.upper))
        starts[:, rows, held] = lower[:, rows, held] = upper[:, rows, held] = values
        flat = [array.reshape(-1, len(best)) for array in (starts, lower, upper)]
        points, costs = polish(residuals, *flat, iterations=30, nudge=3e-4, patience=3e-4, curved=True)
        winners = costs.reshape(2, -1).argmin(axis=0) * len(held) + rows
        previous = points[winners]
        table += zip(np.array(objective.names)[held], 10**values, costs[winners], strict=True)
    frame = pd.DataFrame(table, columns=["parameter", "value", "sse"]).drop_duplicates(["parameter", "value"])
    return frame.sort_values(["parameter", "value"], ignore_index=True)


def identifiability(window: WindowFit, profile: pd.DataFrame | None = None) -> pd.DataFrame:
    """Per parameter: the range over which the fit stays equally good, and what that means.

    A value on a bound is not identified, however narrow that range: the bound set it.
    """
    objective, pinned = window.least_squares, on_bounds(window)
    profile = profiles(window) if profile is None else profile
    good, rows = window.draws(group="equally_good"), []
    for name, width in zip(objective.names, objective.upper - objective.lower, strict=True):
        flat = profile[(profile["parameter"] == name) & (profile["sse"] <= EQUALLY_GOOD * window.objective_value)]
        values = np.concatenate([flat["value"], good[name], [window.best[name]]])
        identified = np.log10(values.max() / values.min()) < min(1.0, width / 2) and name not in pinned
        rows.append((name, window.best[name], values.min(), values.max(), pinned.get(name, ""), bool(identified)))
    columns = ["parameter", "best", "lowest", "highest", "on_bound", "identified"]
    return pd.DataFrame(rows, columns=columns).set_index("parameter")
