"""A sampler's state as plain arrays, for checkpoints and for the warm start that a fit carries."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, Protocol, TypeVar

import numpy as np
import xarray as xr

from epifit.mcmc.flow import Flow
from epifit.mcmc.hamiltonian import Chains
from epifit.mcmc.mixture import Mixture
from epifit.mcmc.sampler import SamplerState

_PARTS: dict[str, Any] = {"modes": Mixture, "mixture": Mixture, "flow": Flow}
_RESULTS = ("diagnosis", "quantities")  # which are no part of a state to go on from

State = TypeVar("State", SamplerState, Chains)


class Checkpoint(Protocol):
    """Where a fit leaves its progress. `phase` names the window, and the warm or cold attempt."""

    def load(self, phase: str, kind: type[State]) -> State | None: ...

    def save(self, phase: str, state: State) -> None: ...


def to_arrays(state: State) -> dict[str, np.ndarray]:
    arrays = {}
    for name in (field.name for field in fields(state) if field.name not in _RESULTS):
        value = getattr(state, name)
        if name not in _PARTS:
            arrays[name] = np.asarray(value)
        elif value is not None:
            arrays |= {f"{name}_{field.name}": getattr(value, field.name) for field in fields(value)}
    return arrays


def from_arrays(arrays: Mapping[str, np.ndarray], kind: type[State]) -> State:
    values: dict[str, Any] = {}
    for name in (field.name for field in fields(kind) if field.name not in _RESULTS):
        if name not in _PARTS:
            values[name] = arrays[name] if arrays[name].ndim else arrays[name].item()
        elif any(key.startswith(f"{name}_") for key in arrays):
            values[name] = _PARTS[name](
                **{field.name: arrays[f"{name}_{field.name}"] for field in fields(_PARTS[name])}
            )
        else:
            values[name] = None
    return kind(**values)


def to_group(state: SamplerState, names: list[str]) -> xr.Dataset:
    """The proposal, half the draws, and walkers spread along the final chains, in the coordinates called `names`."""
    ensembles, warm_up_walkers, dimensions = state.warm_up_walkers.shape
    draws = (
        state.kept[::-1, :, :-1]
        .reshape(len(state.kept), ensembles, -1, dimensions)
        .swapaxes(0, 1)
        .reshape(ensembles, -1, dimensions)
    )
    spread = draws[:, np.random.default_rng(0).choice(draws.shape[1], warm_up_walkers)]
    arrays = to_arrays(replace(state, warm_up_walkers=spread, chain=state.chain[:0]))
    del arrays["history"]
    # One variable for all the small arrays, since each would take a netCDF writer as long as this one does.
    layout = {name: (array.shape, array.dtype.str) for name, array in arrays.items()}
    variables = {
        "history": (("point", "column"), state.kept[::2].reshape(-1, dimensions + 1).astype(np.float32)),
        "packed": ("number", np.concatenate([array.ravel() for array in arrays.values()], dtype=float)),
    }
    return xr.Dataset(variables, {"coordinate": names}, {"layout": json.dumps(layout)})


def from_group(group: xr.Dataset) -> tuple[SamplerState, list[str]]:
    """Up to format 3, each array was a variable."""
    arrays, done = {str(name): array.to_numpy() for name, array in group.data_vars.items()}, 0
    for name, (shape, kind) in json.loads(group.attrs.get("layout", "{}")).items():
        arrays[name] = arrays["packed"][done : (done := done + math.prod(shape))].reshape(shape).astype(kind)
    return from_arrays(arrays, SamplerState), group["coordinate"].to_numpy().tolist()
