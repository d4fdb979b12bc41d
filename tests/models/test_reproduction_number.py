"""R(t), generation times, seasons and waning, against closed forms, scipy and simulated outbreaks."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import epifit
from epifit.analysis.statements.growth import growth_rate
from epifit.models.base import Context
from epifit.models.diseases.registry import DISEASES
from epifit.models.generation import generation_weights
from epifit.models.registry import get_model
from epifit.observation.reporting.weekdays import weekday_effects
from epifit.settings.fit import FitSettings
from outbreaks import START, gamma
from plans import prepare

CASES = Path(__file__).parents[1] / "cases"
SEIR = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "seir.py"))["MODEL"]
RHYTHM = np.array([1.3, 1.2, 1.1, 1.1, 1.0, 0.7, 0.6])
KNOWN = {"generation_time": {"mean": 4.0, "sd": 2.0}, "delays": {"case_mean": 3.0, "case_sd": 1.5}}


def batch(**values):
    return {name: np.array([float(value)]) for name, value in values.items()}


def daily_outbreak(true_r, seed=0):
    rng, new, weights = np.random.default_rng(seed), [300.0] * 40, gamma(4, 2)[1:30]
    for r in true_r:
        new.append(r * (np.array(new[::-1][:29]) @ weights) / weights.sum())
    expected = np.convolve(new, gamma(3, 1.5))[40 : len(new)] * np.resize(RHYTHM, len(true_r))
    counts = rng.poisson(expected * rng.gamma(200, 1 / 200, len(true_r))).cumsum()
    return epifit.CaseSeries(
        "made", pd.DataFrame({"cases": counts}, pd.date_range(START, periods=len(counts))), 5e7, truth={}
    )


@pytest.mark.parametrize(("mean", "sd"), [(2.6, 1.5), (2.6, 2.6), (8.4, 3.8), (14.9, 3.9)])
def test_the_generation_time_has_its_mean_and_its_spread(mean, sd):
    weights, lags = generation_weights(mean, sd, 120)[:, 0], np.arange(1, 121)
    assert weights @ lags == pytest.approx(mean, rel=1e-6)
    assert np.sqrt(weights @ (lags - mean) ** 2) == pytest.approx(sd, rel=0.01)


@pytest.mark.parametrize("sd", [1.0, 3.0, 6.0])
def test_growth_and_final_size_are_the_closed_forms(sd):
    context = Context(1e9, 400, 3e-4, generation_lags=60)
    values = batch(seed_size=10, R_ref=2, generation_mean=6, generation_sd=sd)
    course = get_model("sird").in_context(context).course(values, context, None)
    rate = growth_rate(course.infections)[0, 30]
    # One day plus a gamma delay has this moment generating function; 0.7968 solves z = 1 - exp(-2 z).
    assert np.exp(rate) * (1 + rate * sd**2 / 5) ** (25 / sd**2) == pytest.approx(2, rel=0.005)
    assert (course.reproduction[0, 30], course.infections[0, -1] / 1e9) == pytest.approx((2, 0.7968), rel=1e-3)


def test_the_adaptive_alpha_gives_back_its_own_curve():
    settings = FitSettings(**KNOWN, season={"peak_day": 20}, fixed={"immunity_days": 60})
    posterior = prepare(replace(daily_outbreak(np.full(50, 1.1)), population=5e5), settings)
    values = posterior.evaluate(0.3 * np.random.default_rng(0).standard_normal((5, len(posterior.names)))).values
    curve = posterior.fitted_course(values).infections
    feasible = curve[:, -1] < 4e5
    assert curve[feasible, -1].max() > 1e4
    again = posterior.outcomes(values, posterior.context.schedule(values))["infections"]
    np.testing.assert_allclose(again[feasible], curve[feasible], rtol=1e-6)


@pytest.mark.slow
def test_a_step_is_followed_within_a_week_through_a_weekly_rhythm(tmp_path):
    true = np.where(np.arange(70) < 35, 1.35, 0.75)
    fit = epifit.fit_region(daily_outbreak(true), **KNOWN)
    facts, found = fit.summary(), fit.transmission().set_index("date")[START:]
    assert (facts["status"], facts["fits_data"], facts["alpha"], facts["period"]) == ("ok", True, "adaptive", "day")
    errors = np.abs(found["R"] - true)[5:64]
    assert (errors.mean() < 0.05, errors[np.abs(np.arange(5, 64) - 35) > 3].max() < 0.15) == (True, True)
    assert facts["chance_growing"] < 0.1
    assert -found["doubling_days"].iloc[55] == pytest.approx(10.0, rel=0.2)  # Euler-Lotka, for R = 0.75
    assert fit.weekly()["reported"].sum() == fit.reports()["reported"].sum()
    opened = epifit.open_fit(fit.save("fit.nc"))
    assert opened.summary() == facts
    page = opened.report(tmp_path).read_text()
    assert page.index("only assumed") < page.index("R on the last day") < page.index("weekly rhythm")


@pytest.mark.slow
def test_two_weeks_give_an_estimate_and_uncertainty_about_the_generation_time_widens_it():
    series = daily_outbreak(np.full(34, 1.6)).between(START + pd.Timedelta(days=20))
    uncertain = {
        "generation_time": KNOWN["generation_time"] | {"mean_uncertainty": 1.0},
        "signal": [{"name": "cases", "delay": {"mean": 3, "sd": 1.5, "mean_uncertainty": 1.0}}],
    }
    fits = [epifit.fit_region(series, **settings) for settings in (KNOWN, uncertain)]
    sure, unsure = (fit.transmission()[-14:].mean() for fit in fits)
    assert [fit.status for fit in fits] == ["ok", "ok"]
    assert unsure["R_lower"] < sure["R_lower"] < 1.6 < sure["R_upper"] < unsure["R_upper"]
    assert fits[1].draws()["case_delay"].std() == pytest.approx(1.0, rel=0.3)  # one signal cannot tell its own delay
    assert epifit.fit_region(series, no_sample=True).summary()["period"] == "day"


def test_weekday_effects_are_found_and_not_invented():
    rng, days = np.random.default_rng(0), np.arange(70.0)
    trend = 400 * np.exp(np.sin(days / 15))
    effects = weekday_effects(days, np.ones(70), rng.poisson(trend * np.resize(RHYTHM, 70)))
    assert effects == pytest.approx(RHYTHM, abs=0.05)
    found = [bool(weekday_effects(days, np.ones(70), rng.poisson(trend))) for _ in range(100)]
    assert sum(found) <= 8


@pytest.mark.slow
def test_influenza_gives_its_r_names_its_preset_and_claims_no_lives(cli):
    ran = cli("fit", "--file", CASES / "simulated-influenza.csv", "--population", 3e6, "--disease", "flu", "--json")
    (facts,) = ran.json
    assert facts["R_informed"]["median"] == pytest.approx(0.75, abs=0.06)
    assert facts["R"]["lower"] < 0.75 < facts["R"]["upper"] < 1
    assert (facts["disease"], facts["disease_assumed"], "lives_saved" in facts) == ("influenza", False, False)


@pytest.mark.slow
def test_an_r_that_only_the_growth_rate_supports_is_not_called_informed():
    priors = {"infectious_days": {"median": 5.5, "sd": 1.5}, "R_ref": {"median": 2.5, "sd": 1.5}}
    fit = epifit.fit_region(
        epifit.load(file=CASES / "simulated-unidentified-r.csv", population=2e7), "sird", priors=priors
    )
    assert fit.identifiability().loc["R_ref", "verdict"] == "only together with infectious_days"
    assert any("R is not identified" in warning for warning in fit.summary()["warnings"])


@pytest.mark.slow
def test_a_generation_time_keeps_lives_saved_where_there_was_a_response(sample):
    fit = epifit.fit_region(sample, generation_time="5.75,4.1", sampling={"sensitivity": False})
    assert (fit.status, fit.summary()["alpha"], fit.latest.design.fixed["generation_sd"]) == ("ok", "flexible", 4.1)
    assert fit.lives_saved().lower > 0


@pytest.mark.parametrize("disease", DISEASES)
def test_every_preset_can_be_evaluated_and_is_in_the_manual(sample, disease):
    for alpha in ("flexible", "adaptive"):
        posterior = prepare(sample, FitSettings(disease=disease, alpha=alpha))
        assert np.isfinite(posterior.log_density(np.zeros((2, len(posterior.names))))).all()
    assert f"`{disease}`" in (Path(__file__).parents[2] / "docs" / "diseases.md").read_text()


def season(t):
    return np.exp(0.3 * (np.cos(2 * np.pi * (t - 100) / 365.25) - np.cos(2 * np.pi * 100 / 365.25)))


def test_season_and_waning_in_a_built_in_model_match_scipy():
    def slopes(t, y):
        flow = season(t) * 1.5 / 5 * y[1] * (1 - y[1] - y[2])
        return flow, flow - y[1] / 5, y[1] / 5 - y[2] / 90

    expected = solve_ivp(slopes, (0, 399), [0, 1e-4, 0], t_eval=np.arange(400), rtol=1e-9, atol=1e-13).y
    values = batch(seed_size=100, R_ref=1.5, infectious_days=5, season_amplitude=0.3, immunity_days=90)
    course = get_model("sird").course(values, Context(1e6, 400, 3e-4, season_peak=100), None)
    np.testing.assert_allclose(course.infections[0] / 1e6, expected[0], rtol=2e-3)
    np.testing.assert_allclose(
        course.reproduction[0], 1.5 * season(np.arange(400)) * (1 - expected[1] - expected[2]), rtol=2e-3
    )


def own_waning(t, y, p, alpha):
    infection = alpha * p[0] / p[2] * y[0] * y[2]
    return y[3] / 90 - infection, infection - y[1] / p[1], y[1] / p[1] - y[2] / p[2], y[2] / p[2] - y[3] / 90


@pytest.mark.slow
@pytest.mark.parametrize("written_in", [True, False])
def test_season_and_waning_in_a_users_model_match_scipy(written_in):
    def slopes(t, y):
        return season(t) * 0.4 * y[1] * y[3], *own_waning(t, y[1:], (1.6, 3, 4), season(t))

    expected = solve_ivp(slopes, (0, 399), [0, 1 - 1e-4, 5e-5, 5e-5, 0], t_eval=np.arange(400), rtol=1e-9, atol=1e-13)
    values = batch(seed_size=100, R0=1.6, latent_days=3, infectious_days=4, season_amplitude=0.3)
    model = replace(SEIR, derivatives=own_waning) if written_in else SEIR
    values |= {} if written_in else batch(immunity_days=90)
    infections = model.course(values, Context(1e6, 400, 3e-4, season_peak=100), None).infections[0] / 1e6
    assert infections[-1] > 1
    np.testing.assert_allclose(infections, expected.y[0], rtol=1e-3, atol=1e-9)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"generation_time": 5}, "give a mean and an SD"),
        ({"generation_time": {"mean": 0.5, "sd": 1}}, "greater than 1"),
        ({"generation_time": "5,2", "model": "two-strain"}, "generation time of its own"),
        ({"period": "day", "alpha": "flexible"}, "Only an adaptive"),
        ({"disease": "influensa"}, "Did you mean 'influenza'"),
    ],
)
def test_mistakes_are_named(sample, settings, message):
    with pytest.raises(epifit.InputError, match=message):
        epifit.fit_region(sample, **settings)


def test_guineas_first_r_is_its_own_r_ref(mirror):
    series = epifit.load(
        file=mirror / "agency-files" / "ebola_country_timeseries.csv", region="Guinea", population=12e6
    )
    fit = epifit.fit_region(series, "dynamic-alpha", disease="ebola", no_sample=True, fixed={"n": 1})
    assert fit.transmission()["R"][:20].to_numpy() == pytest.approx(fit.best["R_ref"], rel=0.03)
