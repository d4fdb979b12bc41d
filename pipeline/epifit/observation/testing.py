"""The number of tests, as evidence about ascertainment."""

import numpy as np
import pandas as pd

from epifit.observation.aggregation import Spans
from epifit.observation.repairs import Repair, repaired_totals
from epifit.series import TESTS

ELASTICITY = "testing_elasticity"
# With more than this share positive, the negative results were probably not reported.
_MAX_POSITIVE = 0.6


def weekly_log_tests(tests: pd.Series, cases: Spans, notes: list[str]) -> np.ndarray:
    """The log of the tests a day in each of the cases' weeks; NaN where they are unknown or not credible."""
    repairs: list[Repair] = []
    totals, _ = repaired_totals(tests.dropna(), TESTS, repairs)
    notes += [repair.text for repair in repairs]
    if len(totals) < 2:
        return np.full(len(cases), np.nan)
    daily = totals.asfreq("D").interpolate()
    # A single day's tests have a weekly rhythm of their own, so it takes the week around it.
    margin = pd.to_timedelta(3 if np.median(cases.lengths) == 1 else 0, unit="D")
    first, last = cases.starts - margin, cases.ends + margin
    a_day = (daily.reindex(last).to_numpy() - daily.reindex(first).to_numpy()) / (last - first).days.to_numpy()
    credible = _MAX_POSITIVE * a_day * cases.lengths > np.maximum(cases.counts, 1.0)
    logs = pd.Series(np.log(a_day[credible]))
    # Negative results often come in late batches. A running median takes those out, and leaves a lasting step.
    found = np.full(len(cases), np.nan)
    found[credible] = logs.rolling(3, center=True).median().fillna(logs)
    return found
