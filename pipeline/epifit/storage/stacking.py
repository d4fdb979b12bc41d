"""Long series of numbered variables as one variable each, since netCDF takes about 10 ms for every variable."""

import re
from collections import defaultdict

import numpy as np
import xarray as xr

_NUMBERED = re.compile(r"(.+)_\d+")
_FEWEST = 31  # a shorter series keeps a variable for each name, where ArviZ's functions find it
_SUFFIX = "_knots"


def stacked(dataset: xr.Dataset) -> xr.Dataset:
    """`infections_0`, `infections_1`, ... become `infections_knots`, with those names as labels."""
    series = defaultdict(list)
    for name, variable in dataset.data_vars.variables.items():
        if (found := _NUMBERED.fullmatch(str(name))) and variable.dims == ("chain", "draw"):
            series[found[1]].append(name)
    for stem, names in series.items():
        if len(names) >= _FEWEST:
            values, knot = np.stack([dataset.variables[name].values for name in names], axis=-1), f"{stem}_knot"
            dataset = dataset.drop_vars(names).assign({stem + _SUFFIX: (("chain", "draw", knot), values), knot: names})
    return dataset


def unstacked(dataset: xr.Dataset) -> xr.Dataset:
    for knot in [str(name) for name in dataset.dims if f"{name}s" in dataset and f"{name}s".endswith(_SUFFIX)]:
        columns = zip(dataset[knot].values, np.moveaxis(dataset[f"{knot}s"].values, -1, 0).copy(), strict=True)
        dataset = dataset.drop_dims(knot).assign({str(name): (("chain", "draw"), one) for name, one in columns})
    return dataset
