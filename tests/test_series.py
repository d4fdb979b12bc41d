"""A refit goes by a series' fingerprint, so whatever changes the fit must change that."""

from dataclasses import replace
from datetime import date

import pytest

from epifit.publication import Publication, Revisions
from epifit.series import Gap


@pytest.mark.parametrize(
    "changes",
    [
        {"population": 12345.0},
        {"gaps": (Gap("cases", "2020-04-01", "2020-04-02"),)},
        {"publication": Publication(stopped={"deaths": date(2020, 5, 1)})},
        {"publication": Publication(revisions={"cases": Revisions((1.1,), (0.1,))})},
    ],
)
def test_the_fingerprint_changes_with(sample, changes):
    assert replace(sample, **changes).fingerprint() != sample.fingerprint() == replace(sample, credit="x").fingerprint()
