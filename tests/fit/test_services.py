"""What every model gets: reporting anomalies, measurements, imported cases, checkpoints and warm refits."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import epifit
from epifit.analysis.statements.reporting import findings
from epifit.storage import checkpoint
from outbreaks import daily_cases, from_daily, gamma, renewal_outbreak

pytestmark = pytest.mark.slow

WAVES = [(0, 2.4), (35, 2.4), (50, 0.85), (110, 0.9), (140, 1.35), (200, 1.3), (230, 0.9)]
MODELS = {
    "first wave": (126, {"sampling": {"sensitivity": False}}),
    "adaptive": (126, {"alpha": "adaptive"}),
    "whole epidemic": (266, {"model": "whole-epidemic", "variant": [], "sampling": {"sensitivity": False}}),
}
ON_THE_CORE = ["adaptive", "whole epidemic"]


def outbreak(model):
    days, settings = MODELS[model]
    return renewal_outbreak(WAVES, days, population=5e7, seeds=20), settings


@pytest.mark.parametrize("model", MODELS)
def test_a_week_of_lost_cases_is_put_down_to_reporting(model):
    made, settings = outbreak(model)
    new = made.series.counts.diff().fillna(made.series.counts)
    new.loc[made.date(84) : made.date(90), "cases"] *= 0.45
    series = replace(made.series, counts=new.round().cumsum())
    plain, dipped = (epifit.fit_region(one, **settings, no_sample=True).latest for one in (made.series, series))
    assert [(one.last, "below the curve" in one.text) for one in findings(dipped)] == [(made.date(90), True)]
    assert not list(findings(plain))
    during = slice(plain.design.day(made.date(60)), plain.design.day(made.date(100)))
    expected, found = (one.density.fitted_course(one.best_values).reproduction[0, during] for one in (plain, dipped))
    np.testing.assert_allclose(found, expected, atol=0.04)


@pytest.mark.parametrize("model", MODELS)
def test_imported_cases_are_no_part_of_r(model):
    made, settings = outbreak(model)
    series = replace(made.series, counts=made.series.counts.assign(imported=made.series.counts["cases"] // 4))
    fits = (epifit.fit_region(one, **settings, no_sample=True) for one in (made.series, series))
    everyone, local = (fit.transmission().set_index("date")["R"][made.date(60) : made.date(110)] for fit in fits)
    np.testing.assert_allclose(local / everyone, 0.75, atol=0.02)


def test_wastewater_shows_a_whole_epidemic_the_wave_that_its_counts_end_before():
    made, settings = outbreak("whole epidemic")
    shed = np.convolve(np.convolve(made.infections, gamma(5.5, 2.5)), gamma(6.73, 6.98))[:266]
    water = pd.Series(shed * np.random.default_rng(0).lognormal(0, 0.15, 266), made.series.counts.index)[60::3]
    counts = made.series.counts[: made.date(215)].reindex(made.series.counts.index).assign(wastewater=water)
    fit = epifit.fit_region(replace(made.series, counts=counts), **settings)
    assert (fit.status, fit.summary()["signals"]) == ("ok", ["cases", "deaths", "wastewater"])
    true = made.infections[240] / (made.infections[239:171:-1] @ gamma(5.75, 4)[1:])
    found = fit.transmission().set_index("date").loc[made.date(240)]
    assert found["R_lower"] < true < found["R_upper"] < found["R_lower"] + 0.3


@pytest.mark.parametrize("model", ON_THE_CORE)
def test_a_killed_fit_resumes_and_a_refit_starts_warm(model, cli, monkeypatch, caplog):
    made, given = outbreak(model)
    made.series.to_frame().to_csv("cases.csv", index=False)
    week_before = made.series.last_date - pd.Timedelta(days=7)
    settings = epifit.Settings(file="cases.csv", until=week_before.date(), **given)
    monkeypatch.setattr(checkpoint, "_EVERY_SECONDS", 0.0)
    stages = []

    def interrupt(stage, done):
        stages.append(stage)
        if "finding the best fit" in stages and stage == "sampling":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        epifit.run(settings, report=False, progress=interrupt)
    with caplog.at_level("INFO", "epifit"):
        (resumed,) = epifit.run(settings, report=False).regions
    assert "Resuming" in caplog.text
    unbroken = epifit.fit_region(epifit.load(file="cases.csv", until=week_before.date()), **given)
    assert epifit.open_fit(resumed.path).posterior.equals(unbroken.posterior)

    (warm,) = epifit.refit(epifit.Settings(file="cases.csv", until=made.series.last_date.date(), **given)).regions
    cold = epifit.fit_region(epifit.load(file="cases.csv"), **given).summary()
    assert (warm.start, warm.converged, warm.divergences is not None) == ("warm", True, True)
    width = cold["R"]["upper"] - cold["R"]["lower"]
    assert warm.facts["R"] == pytest.approx(cold["R"], abs=0.1 * width)


def test_a_prior_on_r_keeps_the_adaptive_model_and_is_used():
    series = from_daily(cases=daily_cases(np.full(50, 1.2), np.random.default_rng(0))[0])
    priors = ({}, {"R_ref": {"median": 2.0, "sd": 0.02}})
    free, told = (epifit.fit_region(series, generation_time="5,2", priors=one) for one in priors)
    assert {fit.summary()["alpha"] for fit in (free, told)} == {"adaptive"}
    assert np.median(told.draws()["R_ref"]) == pytest.approx(2.0, rel=0.06)
    assert told.summary()["R_informed"]["median"] == pytest.approx(free.summary()["R_informed"]["median"], abs=0.05)
    assert not [text for text in told.summary()["warnings"] if "R_ref" in text and "not used" in text]


@pytest.mark.slow
def test_a_fall_in_fatality_is_not_taken_for_a_new_definition_of_deaths(mirror):
    # In June 2020, Oklahoma's cases rose among the young while its deaths stayed low.
    facts = epifit.fit_region(epifit.load("study-states", "OK"), sampling={"sensitivity": False}).summary()
    assert facts["deaths_fitted"] == pytest.approx(facts["deaths_observed"], rel=0.1)
