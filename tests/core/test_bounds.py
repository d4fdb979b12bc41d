"""The soft bounds lie where they are said to."""

import numpy as np
import pytest

from epifit.core.terms import AttackRateBound


def test_the_prior_halves_where_nine_tenths_are_infected():
    new = np.outer(np.full(100, 1e4), [0.5, 0.9, 1.2])  # over (day, set), among a million people
    log_density = -0.5 * AttackRateBound(1e6).residuals(new, None)[0] ** 2
    assert np.exp(log_density).tolist() == pytest.approx([1, 0.5, 0], abs=1e-3)
