"""Beds from admissions, against closed forms and a simulated ward."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epifit
from epifit.forecasting.beds.capacity import state_capacity
from epifit.forecasting.beds.census import anchored, implied_census, learnt_stay
from epifit.forecasting.result import Beds
from epifit.observation.signals import Delay
from epifit.summary import Summary

WEEKS = pd.date_range("2025-01-04", periods=20, freq="7D")


def ward(admissions, mean, seed=0):
    """Each day's census, patient by patient, with exponential stays."""
    rng, census = np.random.default_rng(seed), np.zeros(len(admissions) + 400)
    for day, count in enumerate(admissions):
        stays = np.bincount(rng.exponential(mean, int(count)).round().astype(int).clip(max=399), minlength=400)
        census[day : day + 400] += count - stays.cumsum()
    return pd.Series(census[: len(admissions)], admissions.index)


@pytest.mark.parametrize("growth", [0.0, 0.03, -0.03])
def test_the_census_is_that_of_the_closed_form(growth):
    daily = 100 * np.exp(growth * np.arange(140))
    weekly = pd.DataFrame([daily.reshape(-1, 7).sum(axis=1)], columns=WEEKS)
    present = stats.gamma(4, scale=2).sf(np.arange(100) + 0.5) @ np.exp(-growth * np.arange(100))
    assert implied_census(weekly, Delay(8, 4)).iloc[0, 17] == pytest.approx(daily[125] * present, rel=0.015)


@pytest.mark.parametrize("mean", [3.0, 9.0])
def test_the_stay_is_learnt_from_a_simulated_ward(mean):
    days = pd.date_range(end=WEEKS[-1], periods=140)
    admissions = pd.Series(np.random.default_rng(1).poisson(400 * np.exp(np.sin(np.arange(140) / 25))), days)
    weekly = admissions.resample("W-SAT").sum().to_frame().T
    assert learnt_stay(weekly, ward(admissions, mean), Delay(5, 5)).mean == pytest.approx(mean, rel=0.05)


def test_an_erratic_census_gets_wider_intervals_than_a_steady_one():
    rng, days = np.random.default_rng(0), pd.date_range(end=WEEKS[15], periods=100)
    modelled = pd.DataFrame(np.full((2000, 20), 70.0), columns=WEEKS)
    steady, erratic = (pd.Series(500 * rng.lognormal(0, sd, 100), days) for sd in (0.0, 0.2))
    narrow, wide = (np.log(anchored(modelled, census, WEEKS[15], rng)) for census in (steady, erratic))
    assert np.exp(narrow.median()).tolist() == pytest.approx([500] * 4, rel=0.02)
    assert narrow.std().tolist() == pytest.approx(0.05 * np.sqrt([1, 2, 3, 4]), rel=0.06)
    assert (wide.std() > 2 * narrow.std()).all()


def test_the_chance_over_capacity_counts_any_of_four_weeks_and_dates_the_first():
    paths = pd.DataFrame([[1, 1, 1, 1, 9], [1, 9, 1, 1, 1], [1, 1, 9, 9, 1], [5, 5, 5, 5, 5]], columns=WEEKS[1:6])
    summary = Summary(region="A", model="", status="ok")
    state_capacity(Beds(pd.Series([2], WEEKS[:1]), paths, {"half": paths / 2}), 5, summary)
    risk, (halved,) = summary.capacity.forecast, summary.capacity.scenarios
    assert (summary.chance_over_capacity, risk.chance_in_season, risk.first_day) == (0.5, 0.75, "2025-01-25")
    assert list(summary.capacity.chance_by_week.values()) == [0, 0.25, 0.25, 0.25]
    assert (halved.chance_in_season, halved.first_day) == (0, None)


@pytest.fixture(scope="module")
def hospital(seasons):
    """A simulated region, whose stays last 9 days where the preset's last 5. A fifth are in intensive care."""
    series = seasons[9].between("2019-01-01")
    census = ward(series.counts["admissions"].asfreq("D").interpolate("pchip").round().diff().fillna(0), 9.0)
    return replace(series, counts=series.counts.assign(occupancy=census, icu_occupancy=census // 5))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ensemble", "single"])
def test_a_reported_census_is_forecast_from_its_own_level(hospital, method):
    made = epifit.forecast(hospital.between(until="2021-07-10"), disease="influenza", method=method)
    for name in ("occupancy", "icu_occupancy"):
        truth = hospital.counts[name][made.week_ends].to_numpy()
        lower, median, upper = np.quantile(made.paths[name], [0.025, 0.5, 0.975], axis=0)
        assert ((lower < truth) & (truth < upper)).all()
        assert median[0] == pytest.approx(truth[0], rel=0.15)
    assert made.beds["occupancy"].stay.mean_days == pytest.approx(9, rel=0.1)


@pytest.mark.slow
def test_with_no_census_beds_come_only_when_asked_for_and_by_the_presets_stay(seasons, cli):
    seasons[9].between("2019-01-01", "2021-07-10").to_frame().to_csv("a.csv", index=False)

    def made(*flags):
        return cli("forecast", "--file", "a.csv", "--disease", "influenza", "--json", *flags).json[0]

    assert {week["series"] for week in made()["weeks"]} == {"admissions"}
    facts = made("--capacity", 1)
    admissions, beds = facts["weeks"][:4], facts["weeks"][4:]
    assert (facts["chance_over_capacity"], facts["length_of_stay"]) == (1, {"mean_days": 5, "learnt": False})
    assert beds[1]["median"] == pytest.approx(5 / 7 * admissions[1]["median"], rel=0.15)
    spreads = [np.log(weeks[0]["upper_95"] / weeks[0]["lower_95"]) / 3.92 for weeks in (admissions, beds)]
    assert spreads[1] > np.hypot(0.8 * spreads[0], 0.22)  # the stay is uncertain by a quarter
    assert any("preset's mean stay" in text for text in facts["warnings"])

    Path("config.toml").write_text('[[scenario]]\nname = "masks"\ntransmission = 0.8')
    facts = made("--capacity", beds[3]["median"])
    assert facts["capacity"]["chance_by_week"][beds[3]["week_ending"]] == pytest.approx(0.5, abs=0.02)
    assert facts["capacity"]["scenarios"][0]["chance"] < facts["chance_over_capacity"] - 0.05
    assert not any("was not used" in text for text in facts["warnings"])


@pytest.mark.parametrize("beds", ["0", "-5", "many", "NC="])
def test_a_capacity_must_be_a_number_of_beds(cli, beds):
    ran = cli("forecast", "--source", "sample", f"--capacity={beds}")
    assert (ran.status, "capacity" in ran.err) == (2, True)


@pytest.mark.parametrize("header", ["icu", "ICU patients", "in_intensive_care", "current_icu"])
def test_intensive_care_is_read_as_people_present(header):
    table = pd.DataFrame({"date": WEEKS[:4], "new_admissions": [5, 9, 4, 7], header: [3, 1, 2, 2]})
    assert epifit.load(table, population=1e6).counts["icu_occupancy"].tolist() == [3, 1, 2, 2]
