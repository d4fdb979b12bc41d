"""Long series of knots are stored as one variable."""

import numpy as np
import xarray as xr

from epifit.storage.stacking import stacked, unstacked


def test_only_long_series_are_stacked_and_all_come_back():
    rng = np.random.default_rng(0)
    names = ["R0", *(f"infections_{knot}" for knot in range(40)), *(f"alpha_{knot}" for knot in range(5))]
    draws = xr.Dataset({name: (("chain", "draw"), rng.random((2, 3))) for name in names})
    stored = stacked(draws)
    assert set(stored.data_vars) == {"R0", "infections_knots", *names[-5:]}
    np.testing.assert_array_equal(stored["infections_knots"].sel(infections_knot="infections_17"), draws.infections_17)
    xr.testing.assert_identical(unstacked(stored), draws)
