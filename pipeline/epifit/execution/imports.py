"""Quicker imports, for the processes that epifit owns: the command and its workers."""

import sys
from importlib import import_module

# Each takes a good part of a second to import. emcee wants the first for one move, and xarray the second for arrays in
# chunks. Both work without them, and epifit uses neither feature.
_OPTIONAL = ("scipy.stats", "dask")


def import_without_optional_parts() -> None:
    """Import emcee and xarray as if those were not installed. Any other code can still import them afterwards."""
    hidden = [name for name in _OPTIONAL if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        import_module("emcee")
        import_module("xarray").DataArray([0], {"first": [0]}).to_numpy()  # it looks for Dask on first use
    finally:
        for name in hidden:
            del sys.modules[name]
