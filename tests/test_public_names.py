"""What a release offered stays. `scripts/public_names.py` made the lists in `released/`."""

import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import epifit

TESTS = Path(__file__).parent


def names_in(name):
    return set((TESTS / "released" / name).read_text().splitlines())


def has(fit, name):
    """A deprecated attribute is found only on a fit itself, and may need one with the other objective."""
    try:
        return hasattr(fit, name)
    except epifit.InputError:
        return True


@pytest.fixture(scope="module")
def fit():
    return epifit.open_fit(TESTS / "stored" / "simulated-counts-v3.nc")


@pytest.mark.filterwarnings("ignore:Fit.* is deprecated")
@pytest.mark.parametrize("listing", sorted(path.name for path in TESTS.glob("released/[0-9]*.txt")))
def test_every_released_name_is_still_there(listing, fit):
    today = runpy.run_path(str(TESTS.parent / "scripts" / "public_names.py"))["public_names"]()
    gone = names_in(listing) - set(today) - names_in("withdrawn.txt")
    assert {name for name in gone if not has(fit, name.removeprefix("epifit.Fit."))} == set()


def test_a_fit_tells_its_objective_and_what_it_answers(fit):
    paper = epifit.open_fit(TESTS / "stored" / "simulated-paper-v1.nc")
    assert (fit.by_counts, paper.by_counts) == (True, False)
    assert fit.answers(fit.series, fit.settings)
    assert not fit.answers(series=fit.series, settings=paper.settings)
    assert not fit.answers(fit.series.between(until="2020-04-01"), fit.settings)


@pytest.mark.slow
@pytest.mark.parametrize(
    "first",
    ["import epifit.forecast.scoring as s", "from epifit import forecast", "import epifit.forecasting.scoring as s"],
)
def test_forecast_is_the_function_and_still_leads_to_the_subpackage(first):
    code = f"""{first}
from epifit.forecast.result import Forecast
from epifit.forecast import scoring
import epifit.forecast.hubs.scores as old, epifit.forecasting.hubs.scores as new, epifit.api
assert old is new is epifit.forecast.hubs.scores and scoring is epifit.forecasting.scoring
assert Forecast is epifit.forecasting.result.Forecast and epifit.forecast is epifit.api.forecast
"""
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (ran.returncode, ran.stderr) == (0, "")
