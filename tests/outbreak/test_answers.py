"""Fatality, the end of an outbreak, corrections, and a user's own disease."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epifit
from epifit.analysis.outbreak.branching import Branching
from epifit.analysis.outbreak.fatality import case_fatality
from epifit.models.diseases.registry import get_disease
from epifit.models.generation import generation_weights
from epifit.observation.repairs import repaired_totals
from epifit.plan.given.premises import Premises
from epifit.plan.resolve import make_plan
from epifit.priors import Prior
from epifit.settings.fit import FitSettings

LIKATI = [0, 22, 28, 30, 34, 35, 36, 45]  # the days of its cases in 2017
DAYS = pd.date_range("2024-01-01", periods=70)


def likati(day, share=1.0, reproduction=0.95, reproduction_sd=1e-9):
    cases = np.bincount(LIKATI, minlength=day + 1).astype(float)
    priors = Prior(reproduction, reproduction_sd), Prior(0.18, 1e-9), Prior(share, 1e-9)
    process = Branching(cases, cases, np.ones(day + 1), generation_weights(15.3, 9.3, 90)[:, 0], *priors)
    return process.sample(np.random.default_rng(0))


def test_likatis_chances_are_those_of_harts_method():
    assert [likati(day).chance_over() for day in (60, 70, 80, 90)] == pytest.approx([0.72, 0.92, 0.98, 0.995], abs=0.01)


def test_the_chance_is_what_a_simulation_gives_and_what_waiting_will_give():
    ending = likati(60)
    assert (ending.further_cases(200, 20_000, np.random.default_rng(0)).sum(axis=1) == 0).mean() == pytest.approx(
        ending.chance_over(), abs=0.015
    )
    assert ending.chance_over(10) == pytest.approx(likati(70).chance_over(), abs=0.01)
    assert ending.chance_over((wait := ending.days_until_over(0.95)) - 1) < 0.95 <= ending.chance_over(wait)


def test_missed_cases_lengthen_the_wait():
    assert likati(80, share=0.5).chance_over() < likati(80).chance_over() - 0.03


@pytest.mark.slow
def test_a_page_about_an_outbreak_that_is_over_says_so_and_gives_no_chance_of_growth(cli):
    new = np.bincount(LIKATI, minlength=131)
    pd.DataFrame({"date": pd.date_range("2017-03-27", periods=len(new)), "new_cases": new}).to_csv("a.csv", index=False)
    flags = ["--file", "a.csv", "--disease", "ebola", "--population", 1e5, "--json"]
    (facts,) = cli("run", *flags).json
    assert (facts["chance_over"] > 0.95, facts["further_cases"]["upper"], "chance_growing" in facts) == (True, 0, False)
    assert {week["upper"] for week in facts["weeks_ahead"]["cases"]} == {0}
    page = Path(facts["report"]).read_text()
    assert ("The outbreak is very likely over" in page, "chance of growth" in page) == (True, False)


def test_yambukus_fatality_is_that_of_the_package_cfr_given_its_delay(mirror):
    series = epifit.load(file=mirror / "outbreaks" / "yambuku_1976.csv", until="1976-09-23")
    delays = {"case_mean": 9, "case_sd": 5, "death_mean": 17, "death_sd": 7.19}  # 8 days apart, with an SD of 5.16
    found = case_fatality(series, Premises.of(FitSettings(disease="ebola", delays=delays)))
    assert (found.crude, np.median(found.draws)) == pytest.approx((0.474, 0.942), abs=0.01)


def with_a_merged_database():
    new = np.full(len(DAYS), 70.0)
    new[40] += 290
    return pd.DataFrame({"date": DAYS, "cases": new.cumsum()}).drop([35, 45, 46])


def test_a_correction_keeps_the_later_totals_and_the_days_new_cases():
    totals = epifit.load(
        with_a_merged_database(), correction=[{"date": DAYS[40].date(), "signal": "Cases", "new": 65}]
    ).counts["cases"]
    assert (totals.diff()[DAYS[40]], totals.iloc[-1], totals.diff()[DAYS[20]]) == (65, 5190, pytest.approx(77, abs=1))


@pytest.mark.parametrize(
    ("correction", "words"),
    [
        ({"signal": "case"}, "has no case"),
        ({"new": 1e6}, "more than the total"),
        ({"date": DAYS[35].date()}, "no total"),
    ],
)
def test_a_correction_that_cannot_be_is_refused(correction, words):
    with pytest.raises(epifit.InputError, match=words):
        epifit.load(
            with_a_merged_database(), correction=[{"date": DAYS[40].date(), "signal": "cases", "new": 65} | correction]
        )


def test_an_undeclared_backlog_is_found_though_missing_days_make_other_reports_large():
    totals, _ = repaired_totals(with_a_merged_database().set_index("date")["cases"], "cases", [])
    assert totals.diff()[DAYS[40]] < 80


def test_counts_by_onset_with_no_releases_get_the_presets_delay_and_beds_are_read():
    table = pd.DataFrame({"onset_date": DAYS, "new_cases": 30 + np.arange(70) % 3, "patients_in_isolation": 200})
    series = epifit.load(table, population=1e6)
    signals = make_plan(series, FitSettings(disease="ebola")).windows[-1].design.signals
    assert (signals["cases"].reporting_delay, bool(signals["occupancy"].stay)) == ((5.5, 5.5), True)


@pytest.mark.slow
def test_the_hubs_onsets_are_nowcast_even_from_a_first_release(mirror):
    path, congo = mirror / "outbreaks" / "drc_2026_weekly_onsets.csv", {"disease": "ebola", "population": 1.1e8}
    facts = epifit.fit_region(
        epifit.load(file=path, as_of="2026-08-18", **congo), disease="ebola", alpha="adaptive"
    ).summary()
    assert facts["last_week"]["cases"]["nowcast"]["lower"] < 502 < facts["last_week"]["cases"]["nowcast"]["upper"]
    assert any("only the preset's" in text for text in facts["warnings"])


@pytest.mark.slow
def test_congos_july_backlog_is_not_fitted_as_transmission(mirror):
    series = epifit.load(file=mirror / "outbreaks" / "drc_2026_sitreps.csv", population=1.1e8, until="2026-07-26")
    facts = epifit.fit_region(series, disease="ebola", sampling={"sensitivity": False}).summary()
    assert (facts["status"], facts["R_informed"]["median"] < 1.45, len(facts["weeks_ahead"]["occupancy"])) == (
        "ok",
        True,
        4,
    )
    assert facts["deaths_fitted"] == pytest.approx(facts["deaths_observed"], rel=0.15)


@pytest.mark.slow
def test_a_disease_file_is_a_preset_and_its_fit_needs_the_file_no_more(cli, sample):
    assert cli("init", "Own", "--disease", "marburg").status == 0
    sample.between(until="2020-03-25").to_frame().to_csv("dengue-cases.csv", index=False)
    flags = ["--file", "dengue-cases.csv", "--no-sample", "--json"]
    (facts,) = cli("fit", *flags, "--config", "Own/config.toml").json
    Path("Own/disease.toml").unlink()
    own, marburg = epifit.open_fit(facts["path"]).premises.disease, get_disease("marburg")
    assert (facts["disease"], own.signals, own.priors, own.counterfactual_days) == (
        "my marburg",
        marburg.signals,
        marburg.priors,
        56,
    )
    assert any("names dengue" in text for text in cli("fit", *flags).json[0]["warnings"])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("fatality = { median = 0.4", "fatality = { median = 40"), "fatality"),
        (("incubation =", "incubaton ="), "incubation"),
        (("my ebola", "Ebola"), "name of its own"),
    ],
)
def test_a_bad_disease_file_is_refused(cli, change, words):
    epifit.init(".", "ebola")
    Path("disease.toml").write_text(Path("disease.toml").read_text().replace(*change))
    ran = cli("plan", "--source", "sample")
    assert (ran.status, words in ran.err) == (2, True), ran.err
