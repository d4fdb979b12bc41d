"""PSIS-LOO, against a closed form."""

import numpy as np
import pytest
from scipy import stats

from epifit.analysis.leave_one_out import leave_one_out


def test_leave_one_out_of_a_normal_mean_is_the_closed_form():
    rng = np.random.default_rng(0)
    seen = rng.standard_normal(20)
    means = seen.mean() + rng.standard_normal(8000) / np.sqrt(20)
    exact = stats.norm.logpdf(seen, (seen.sum() - seen) / 19, np.sqrt(1 + 1 / 19))
    np.testing.assert_allclose(leave_one_out(stats.norm.logpdf(seen[:, None], means), 1.0)[0], exact, atol=0.02)


def test_a_likelihood_without_a_tail_keeps_its_value_and_is_not_vouched_for():
    scores, shapes = leave_one_out(np.full((1, 500), -2.0), 1.0)
    assert (scores[0], shapes[0]) == (pytest.approx(-2.0), np.inf)
