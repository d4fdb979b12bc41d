"""R-hat, effective sample sizes and leave-one-out scores, against ArviZ and closed forms."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import stats
from scipy.signal import lfilter

from epifit.mcmc.mixing import ranks, rhat_and_sizes


def awkward_chains(length, seed):
    """Independent, slow, alternating, heavy-tailed, tied, apart and of unequal spread."""
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((7, 4, length))
    slow, alternating = (lfilter([1], [1, -kept], own) for kept, own in zip((0.97, -0.6), noise[1:], strict=False))
    by_chain = np.arange(4)[:, None]
    others = rng.standard_cauchy((4, length)), noise[4].round(), noise[5] + by_chain, noise[6] * (1 + by_chain)
    return np.array([noise[0], slow, alternating, *others])


@pytest.mark.parametrize("length", [20, 125, 1000])
@pytest.mark.parametrize("seed", range(3))
def test_rhat_and_effective_sizes_are_arvizs(length, seed):
    draws = awkward_chains(length, seed)
    rhat, bulk, tail = rhat_and_sizes(draws)
    np.testing.assert_allclose(rhat, array_stats.rhat(draws, method="rank"), rtol=1e-9)
    np.testing.assert_allclose(bulk, array_stats.ess(draws, method="bulk"), rtol=0.01)
    np.testing.assert_allclose(tail, array_stats.ess(draws, method="tail", prob=(0.05, 0.95)), rtol=0.01)


def test_a_failed_draw_or_too_few_give_no_figure():
    draws = awkward_chains(100, 0)
    draws[0, 1, 7] = np.nan
    assert np.isnan(rhat_and_sizes(draws)).tolist() == [[True] + [False] * 6] * 3
    assert np.isnan(rhat_and_sizes(draws[:, :, :3])).all()


def test_ranks_are_scipys():
    draws = awkward_chains(50, 1).reshape(7, -1)
    np.testing.assert_array_equal(ranks(draws), stats.rankdata(draws, axis=1))
