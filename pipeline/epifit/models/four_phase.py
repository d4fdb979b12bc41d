"""The four-phase alpha(t) in the terms that counts can inform."""

import numpy as np

from epifit.models.base import Values

PARAMETERS = ("lowest_alpha", "T", "tightening_days", "delta", "m")


def paper_terms(values: Values) -> dict[str, np.ndarray]:
    ramp, shape = values["tightening_days"], values["m"]
    strength = (1.0 / values["lowest_alpha"] - 1.0) * (np.e / ramp) ** shape
    return {"A": strength, "B": shape / ramp, "T": values["T"], "delta": values["delta"], "m": shape}


def held_for_ever(values: Values) -> Values:
    return dict(values) | {"delta": np.full(len(values["delta"]), 1e6)}
