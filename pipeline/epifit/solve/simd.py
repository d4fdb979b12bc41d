"""The operations that kernels are written in: those of `lanes.py` where they compile, and else of `scalars.py`."""

import logging
import os
from importlib import import_module
from types import ModuleType
from typing import Any

from epifit.solve import kernels

Lanes = Any  # a float for each parameter set; it exists only inside compiled code


def _operations() -> ModuleType:
    if not os.environ.get("EPIFIT_PLAIN_KERNELS"):
        try:
            lanes = import_module("epifit.solve.lanes")
            lanes.check()
            return lanes
        except Exception as error:  # it leans on numba's code generator, which may fail in any way
            logging.getLogger(__name__).warning(
                "The vector kernels do not compile with this numba (%s), so plain ones are used. The answers are as "
                "good, but take longer. Upgrade epifit, or install an older numba.",
                type(error).__name__,
            )
        os.environ["EPIFIT_PLAIN_KERNELS"] = "1"  # so that workers neither try nor warn again
    kernels.CACHE_TAGS.append("plain")
    return import_module("epifit.solve.scalars")


_chosen = _operations()
WIDTH, SINGLE_WIDTH = _chosen.WIDTH, _chosen.SINGLE_WIDTH
spread, where, load, store, element = _chosen.spread, _chosen.where, _chosen.load, _chosen.store, _chosen.element
copy_run, copy_transposed = _chosen.copy_run, _chosen.copy_transposed
exp, log, sqrt, magnitude = _chosen.exp, _chosen.log, _chosen.sqrt, _chosen.magnitude
