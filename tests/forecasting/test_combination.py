"""The members' mean, against the closed form for log-normal forecasts."""

import numpy as np
import pytest
from scipy import stats

from epifit.forecasting.combination import averaged
from epifit.forecasting.scoring import QUANTILES


def test_uncertainty_about_the_newest_week_widens_the_forecast():
    member = np.expm1(stats.norm(6, 0.2).ppf(QUANTILES)) * np.ones((4, 2, 1))
    found = np.log1p(averaged([member], np.array([0.0, 0.25])))[0]
    assert found[0] == pytest.approx(stats.norm(6, 0.2).ppf(QUANTILES))
    assert found[1] == pytest.approx(stats.norm(6, 0.25).ppf(QUANTILES))  # √(0.2² + (0.6 × 0.25)²)
