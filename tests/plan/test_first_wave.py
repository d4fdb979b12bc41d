"""The wider priors of a first wave: which fits get them, and what they learn."""

import numpy as np
import pytest

import epifit
from epifit.plan.forecasts.trailing import trailing_plan
from epifit.plan.given.premises import Premises
from epifit.plan.resolve import make_plan
from epifit.settings.fit import FitSettings
from outbreaks import renewal_outbreak

FALL = [(0, 2.3), (45, 2.3), (55, 0.7)]
SERIES = renewal_outbreak(FALL, days=90).series


def designs(series=SERIES, **settings):
    return [window.design for window in make_plan(series, FitSettings(**settings)).windows]


def widened(design):
    """Whether the delay to death, ascertainment and the generation time have a first wave's priors."""
    return "death_delay" in design.priors, design.signals["cases"].rate.prior.sd > 1, design.fixed.get("d") == 0.3


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, (True, True, True)),
        ({"intervention": [{"name": "lockdown", "start": "2020-03-20"}]}, (True, True, True)),
        ({"delays": {"death_mean": 21}}, (False, True, True)),
        ({"signal": [{"name": "deaths", "delay": {"mean": 21, "sd": 8}}]}, (False, True, True)),
        ({"priors": {"ascertainment": {"median": 0.4}}}, (True, False, True)),
        ({"signal": [{"name": "cases", "rate": {"median": 0.4, "sd": 0.2}}]}, (True, False, True)),
        ({"fixed": {"infectious_days": 5}}, (True, True, False)),
        ({"signals": ["cases"]}, (False, False, True)),
        ({"alpha": "adaptive"}, (False, False, False)),
        ({"alpha": "four-phase"}, (False, False, False)),
        ({"disease": "sars"}, (False, False, False)),
    ],
)
def test_only_what_was_left_unset_is_widened(settings, expected):
    assert widened(designs(**settings)[0]) == expected


def test_deaths_alone_show_no_lag():
    assert "death_delay" not in designs(signals=["deaths"])[0].priors


def test_forecasts_and_later_windows_keep_the_preset():
    ahead = trailing_plan(SERIES, Premises.of(FitSettings())).windows[0].design
    first, *later = designs(renewal_outbreak([*FALL, (100, 0.7), (110, 1.1)], days=260).series, alpha="flexible")
    assert all(widened(first))
    assert {widened(design) for design in later} == {(False, False, False)}
    assert ahead.signals["cases"].rate.prior == later[0].signals["cases"].rate.prior


@pytest.mark.slow
@pytest.mark.parametrize("to_death", [13, 27])
def test_a_lag_from_cases_to_deaths_that_is_not_the_presets_is_recovered(to_death):
    made = renewal_outbreak(FALL, days=130, to_death=to_death)
    fit = epifit.fit_region(made.series, sampling={"sensitivity": False})
    lower, upper = np.quantile(fit.draws()["death_delay"], [0.01, 0.99])
    assert fit.status == "ok"
    assert lower < to_death < upper
    assert not lower < 18 < upper
    assert fit.lives_saved().lower < made.lives_saved < fit.lives_saved().upper
