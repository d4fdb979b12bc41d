"""Fits of simulated shares, rates and concentrations, alone and beside counts."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import epifit
from epifit.plan.resolve import make_plan
from epifit.publication import Publication
from epifit.settings.fit import FitSettings
from outbreaks import gamma

LEAD = 60
SIZES = ("share_infected", "lives_saved", "infections_averted", "seed_size")


def true_r(days):
    return 1 + 0.2 * np.cos(2 * np.pi * np.asarray(days) / 110)


def simulated(*names, days=112, population=None, seed=0):
    """With the Omicron preset's delays. Wastewater is sampled on about three days a week, and a tenth is undetected."""
    rng, weights, new = np.random.default_rng(seed), gamma(3, 1.8)[1:20], [50.0] * 19
    for r in true_r(np.arange(-LEAD, days)):
        new.append(r * (new[:-20:-1] @ weights) / weights.sum())
    new, dates = np.array(new[19:]), pd.date_range("2023-01-01", periods=days)

    def later(*delays):
        found = new
        for delay in delays:
            found = np.convolve(found, gamma(*delay))[: len(new)]
        return pd.Series(found[LEAD:] / found[LEAD:].max(), dates)

    sick, flow = later((6, 3)).rolling(7).mean()[6::7], rng.lognormal(0, 0.4, days)
    water = 1e4 * later((3.5, 2), (6.73, 6.98)) / flow * rng.lognormal(0, 0.25, days)
    columns = {
        "visits": (sick * 0 + rng.binomial(20_000, 0.04 * sick + 0.0005) / 20_000).round(4),
        "consultations": sick * 0 + 2.0 * rng.poisson(200 * sick),
        "wastewater": water.mask(water < water.quantile(0.1), 0.0)[rng.random(days) < 0.43],
        "admissions": sick * 0 + rng.poisson(150 * later((8, 4)).rolling(7).mean()[6::7]).cumsum(),
        "deaths": sick * 0 + rng.poisson(15 * later((18, 8)).rolling(7).mean()[6::7]).cumsum(),
    }
    columns["wastewater_flow"] = pd.Series(flow, dates)[columns["wastewater"].index]
    table = pd.DataFrame({name: column for name, column in columns.items() if name.removesuffix("_flow") in names})
    return epifit.CaseSeries("made", table, population, truth={})


def plan_of(series, **options):
    return make_plan(series, FitSettings(**{"disease": "omicron"} | options))


def errors_in_r(fit):
    table = fit.transmission().set_index("date")["2023-01-10":"2023-04-05"]
    return table["R"] - true_r((table.index - pd.Timestamp("2023-01-01")).days)


@pytest.mark.parametrize("name", ["visits", "consultations", "wastewater"])
def test_each_alone_gives_r_whatever_its_unit_and_the_population(name):
    series = simulated(name)
    errors = errors_in_r(epifit.fit_region(series, disease="omicron", no_sample=True))
    assert errors.abs().mean() < 0.05  # R = 1 throughout is off by 0.13
    scaled = series.counts.assign(**{name: series.counts[name] * (1 if name == "visits" else 10)})
    other = epifit.fit_region(replace(series, counts=scaled, population=100), disease="omicron", no_sample=True)
    np.testing.assert_allclose(errors_in_r(other), errors, atol=0.003)


@pytest.mark.slow
def test_alone_no_number_of_infections_is_given_and_the_stored_fit_is_the_same(tmp_path):
    options = {"priors": {"fatality": {"median": 0.001}}, "disease": "omicron"}
    made = epifit.fit_region(simulated("wastewater", "visits", population=1e6), **options)
    fit = epifit.open_fit(made.save(tmp_path / "fit.nc"))
    assert fit.latest.design == made.latest.design and fit.summary() == made.summary()
    summary, page = fit.summary(), fit.report(tmp_path).read_text()
    assert summary["status"] == "ok" and summary["fits_data"] and summary["signals"] == ["visits", "wastewater"]
    assert not any(name in text for name in SIZES for text in (json.dumps(summary), page, str([*fit.draws()])))
    assert "cannot say how many were infected" in page and not summary["unused_columns"]
    assert fit.lives_saved() is None and fit.infections_averted(by="2023-03-01") is None
    for asked in (fit.scenarios, fit.dose_response):
        with pytest.raises(epifit.InputError, match="needs the number of infections"):
            asked()


@pytest.mark.slow
@pytest.mark.parametrize(("disease", "names"), [("covid-19", ["visits"]), ("omicron", ["admissions", "wastewater"])])
def test_a_forecast_is_in_the_signals_own_units(disease, names):
    whole = simulated(*names, days=126, population=5e6)
    made = epifit.forecast(whole.between(until="2023-04-08"), disease=disease, method="single")
    paths, later = made.paths[names[-1]], whole.counts[names[-1]]["2023-04-09":"2023-04-15"].mean()
    lower, upper = np.quantile(paths[:, 0], [0.025, 0.975])
    assert list(made.paths) == names and lower < later < upper < 3 * later and (paths % 1).any()


def test_a_measurement_beside_daily_cases_does_not_make_a_smooth_wave_look_like_reporting_errors():
    rng, days = np.random.default_rng(0), pd.date_range("2023-02-01", periods=182)
    wave = pd.Series(np.exp(4 * np.sin(np.pi * np.arange(182) / 230) - 4), days)
    visits = (0.05 * wave.rolling(7).mean()[6::7] * rng.lognormal(0, 0.05, 26)).round(4)
    cases = pd.Series(rng.poisson(3000 * wave * rng.gamma(50, 1 / 50, 182)).cumsum(), days)
    series = epifit.CaseSeries("made", pd.DataFrame({"cases": cases, "visits": visits}), 5e7, truth={})
    design = epifit.fit_region(series, disease="omicron", no_sample=True).latest.design
    assert (
        not any(one.reporting.events for one in design.signals.values())
        and max(design.context.alpha.curve.step_sds) < 0.15
    )


def test_beside_counts_the_size_is_known_and_rests_on_the_counts():
    design = plan_of(simulated("admissions", "wastewater", population=5e6)).windows[0].design
    assert design.sized and design.context.population == 5e6 and "seed_size" in design.priors
    assert design.signals["wastewater"].rate.prior.sd >= 3


def test_a_whole_epidemic_fits_measurements_beside_counts_but_not_alone():
    series = simulated("deaths", "wastewater", days=280, population=5e6)
    plan = plan_of(series, disease="covid-19")
    assert plan.model == "whole-epidemic" and "wastewater" in plan.windows[-1].design.signals
    alone = plan_of(series, disease="covid-19", signals="wastewater")
    assert alone.model == "flexible-alpha" and len(alone.windows) == 1


def test_a_sources_visits_are_fitted_beside_its_admissions_on_request_or_if_they_go_on():
    series = replace(simulated("admissions", "visits", population=5e6), publication=Publication(by_week=True))
    ended = series.counts.assign(admissions=series.counts["admissions"][:-4])
    fitted = [
        [*plan.windows[0].design.signals]
        for plan in (
            plan_of(series),
            plan_of(series, signals="admissions,visits"),
            plan_of(replace(series, counts=ended)),
        )
    ]
    assert fitted == [["admissions"], ["admissions", "visits"], ["admissions", "visits"]]


def test_settings_give_a_denominator_a_limit_and_the_days_covered():
    own = [{"name": "visits", "denominator": 500}, {"name": "wastewater", "limit": 2000, "days": 2}]
    signals = plan_of(simulated("visits", "wastewater"), signal=own).windows[0].design.signals
    water = signals["wastewater"]
    assert set(signals["visits"].noise.patients) == {1 / 500} and set(water.noise.limits) == {2000}
    assert not any(0 < value < 2000 for value in water.counts) and max(np.subtract(water.ends, water.starts)) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "sird"}, "sird needs the number of infections"),
        ({"model": "whole-epidemic"}, "whole-epidemic needs the number of infections"),
        ({"reporting_delay": {"visits": 3}}, "visits is not a count"),
        ({"disease": "mpox", "signal": [{"name": "visits"}]}, "The preset has no share"),
        ({"signal": [{"name": "visits", "delay": {"mean": 4, "sd": 2}, "rate": {"median": 0.1}}]}, 'kind = "share"'),
    ],
)
def test_refusals(options, message):
    with pytest.raises(epifit.InputError, match=message):
        plan_of(simulated("visits", population=1e6), **options)


def test_a_percentage_or_too_few_weeks_are_refused():
    series = simulated("visits")
    with pytest.raises(epifit.InputError, match=r"a share is from 0 to 1; write 4\.2% as 0\.042"):
        plan_of(replace(series, counts=100 * series.counts))
    with pytest.raises(epifit.InputError, match=r"2 week\(s\) of wastewater"):
        plan_of(simulated("wastewater").between(until="2023-01-14"))


def test_counts_by_age_are_in_the_fingerprint_and_the_stored_fit(tmp_path):
    plain = simulated("admissions", population=5e6)
    bands = pd.DataFrame({(0, 64): plain.counts["admissions"] // 2, (65, 100): plain.counts["admissions"] // 3})
    aged, other = (replace(plain, by_age={"admissions": one}) for one in (bands, bands + 1))
    assert len({one.fingerprint() for one in (plain, aged, other)}) == 3
    fit = epifit.fit_region(aged, disease="omicron", no_sample=True)
    assert epifit.open_fit(fit.save(tmp_path / "fit.nc")).series.fingerprint() == aged.fingerprint()
