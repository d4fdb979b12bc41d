"""Whole epidemics whose counts are too few for how long the virus spread."""

import numpy as np
import pandas as pd
import pytest

import epifit
from epifit.plan.resolve import make_plan
from epifit.settings.fit import FitSettings

POPULATION = 5e7
SURVEY = {"start": "2021-05-01", "end": "2021-05-20", "estimate": 0.4, "lower": 0.37, "upper": 0.43}


def simulated(years, infected, quiet_years=0.0):
    """Waves that infect that share at the preset's rates, after some years of imported cases alone."""
    days = np.arange(round(365 * years))
    shape = np.minimum(np.exp(0.15 * (days - 60 - 365 * quiet_years)), 1.0) * (1.3 + np.sin(days / 30))
    new, rng = POPULATION * infected * shape / shape.sum(), np.random.default_rng(0)
    counts = {"cases": rng.poisson(0.25 * new + 0.5), "deaths": rng.poisson(0.007 * np.pad(new, (9, 0))[:-9])}
    table = pd.DataFrame(counts, pd.date_range("2020-02-01", periods=len(days))).cumsum()
    return epifit.CaseSeries("simulated", table, POPULATION, truth={})


def outcome(series, **settings):
    """Where the warning stands, and whether the prior for fatality is wider than the preset's."""
    plan = make_plan(series, FitSettings(**{"model": "whole-epidemic"} | settings))
    design = plan.windows[-1].design
    places = [kind for kind in ("faults", "cautions") if "went unreported" in "".join(getattr(design, kind)[:1])]
    widened = design.priors["fatality"].sd > plan.premises.disease.signal("deaths").rate.sd
    assert any(one.choice == "lowered and widened" for one in plan.decisions) == widened
    return places, widened


@pytest.mark.parametrize(
    ("series", "settings", "expected"),
    [
        ((3, 0.6), {}, ([], False)),
        ((3, 0.05), {}, (["faults"], True)),
        ((1.5, 0.05), {}, (["cautions"], False)),
        ((0.8, 0.01), {}, ([], False)),
        ((3, 0.15, 2), {}, ([], False)),  # kept out for two years
        ((3, 0.05), {"disease": "ebola"}, ([], False)),
        ((3, 0.05), {"survey": [SURVEY]}, ([], False)),
        ((3, 0.05), {"priors": {"fatality": {"median": 0.0005}}}, ([], False)),
        ((3, 0.05), {"fixed": {"fatality": 0.0005}}, ([], False)),
        ((3, 0.05), {"priors": {"fatality": {"median": 0.008}}}, (["cautions"], False)),
    ],
)
def test_who_is_warned_and_whose_priors_are_widened(series, settings, expected):
    assert outcome(simulated(*series), **settings) == expected


def test_the_warning_allows_for_control_and_names_the_fix():
    design = make_plan(simulated(3, 0.05), FitSettings()).windows[-1].design
    assert all(words in design.faults[0] for words in ("held the virus down", "[[survey]]", "prior for fatality"))
    # Both explanations lie within the prior: the usual ratio, and that at which two thirds were infected.
    lower, upper = design.priors["fatality"].interval()
    assert lower < 0.007 * 0.05 / 0.67 < 0.007 < upper
