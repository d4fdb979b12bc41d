"""The kernels that act on curves over (day, set), against numpy."""

import numpy as np
import pytest

from epifit.solve.banded import BandedMatrix, exponential
from epifit.solve.renewal import weighted_past
from epifit.solve.shifts import shifted, shifted_adjoint


@pytest.mark.parametrize("seed", range(8))
def test_a_banded_product_is_the_matrix_product(seed):
    rng = np.random.default_rng(seed)
    rows, days, sets = rng.integers(1, 40, 3)
    first = rng.integers(days + 1, size=(rows, 1))
    matrix = rng.standard_normal((rows, days)) * (first <= np.arange(days)) * (np.arange(days) < first + 6)
    curves, slopes = rng.random((days, sets)), rng.random((rows, sets))
    np.testing.assert_allclose(BandedMatrix(matrix) @ curves, matrix @ curves, atol=1e-12)
    np.testing.assert_allclose(BandedMatrix(matrix).T @ slopes, matrix.T @ slopes, atol=1e-12)


@pytest.mark.parametrize("lags", [1, 4, 7, 30])
def test_the_renewal_sum_is_a_convolution(lags):
    rng = np.random.default_rng(lags)
    curves, weights = rng.random((20, 11)), rng.random((lags, 11))
    expected = [np.convolve(curve, [0.0, *own])[:20] for curve, own in zip(curves.T, weights.T, strict=True)]
    np.testing.assert_allclose(weighted_past(curves, weights).T, expected)


def test_the_exponential_lets_a_failure_through():
    logs = np.array([[-30.0, 0.0, 25.0, np.nan]])
    np.testing.assert_allclose(exponential(logs), np.exp(logs), rtol=1e-11)


def test_a_shift_is_numpys_interpolation_and_has_its_adjoint():
    rng, days = np.random.default_rng(0), np.arange(12.0)
    shifts = np.concatenate([rng.uniform(-20, 20, 50), [-12, -11, -1, 0, 1, 11, 12]])
    curves, slopes, other = rng.random((3, len(days), len(shifts)))
    for curve, shift, found in zip(curves.T, shifts, shifted(curves, shifts).T, strict=True):
        np.testing.assert_allclose(found, np.interp(days - shift, days, curve))
    by_curve, by_shift = shifted_adjoint(curves, shifts, slopes)
    np.testing.assert_allclose((by_curve * other).sum(axis=0), (slopes * shifted(other, shifts)).sum(axis=0))
    change = (slopes * (shifted(curves, shifts) - shifted(curves, shifts - 1e-7))).sum(axis=0)
    np.testing.assert_allclose(by_shift, change / 1e-7, atol=1e-6)
    np.testing.assert_allclose(shifted(curves[:, :2].copy(), np.array([np.nan, np.inf])), curves[:, :2])
