"""Simulated records with a known answer, and users' slips."""

import html
from pathlib import Path

import pandas as pd
import pytest

import epifit

OMICRON = "--disease", "covid-19-omicron"
AGES = '[ages]\n"0-17" = 420000\n"18-49" = 840000\n"50-64" = 400000\n"65-79" = 260000\n"80+" = 80000\n'


def holds(estimate, truth):
    return estimate["lower"] < truth < estimate["upper"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "words", "truth", "warning"),
    [
        ("records/wastewater-below-limit-flag", OMICRON, 0.873, "no counts"),
        ("records/wastewater-two-labs", OMICRON, 0.954, "change in what is counted"),
        ("records/imported-as-rows", (*OMICRON, "--population", 3e6), 0.49, "No earlier season"),
        (
            "records/cumulative-rate",
            ("--disease", "influenza", "--column", "consultations=Cumulative Rate"),
            0.869,
            "running sum",
        ),
    ],
)
def test_r_holds_the_truth(cli, case, name, words, truth, warning):
    (facts,) = cli("fit", "--json", "--jobs", 1, "--file", case(name), *words).json
    assert holds(facts["R_informed"], truth)
    assert warning in " ".join(facts["warnings"])


@pytest.mark.slow
def test_a_change_of_unit_is_not_transmission(case):
    facts = epifit.fit_region(epifit.load(file=case("slips/wastewater-unit-change")), disease=OMICRON[1]).summary()
    assert facts["R_informed"]["upper"] < 1.33
    assert "1,000-fold" in " ".join(facts["warnings"])


@pytest.mark.slow
def test_a_week_that_has_begun_above_all_others_is_the_peak_at_least(cli, case):
    words = "--json", "--jobs", 1, "--file", case("records/season-partial-week"), "--disease", "influenza"
    (facts,) = cli("fit", *words, "--population", 5e6).json
    season = facts["season"]
    assert (season["chance_peak_passed"], season["peak_week"]["lower"]) == (0, "2025-01-25")
    assert 1981 <= season["peak_size"]["lower"] < 2376


@pytest.mark.slow
def test_the_level_is_that_of_the_last_week_that_was_believed(cli, case):
    ran = cli("fit", "--jobs", 1, "--file", name := case("slips/last-week-zero"), "--disease", "influenza")
    level = pd.read_csv(name)["new_admissions"].iloc[-2] / 50
    assert (
        f"In the week to 11 Jan 2025, the level of influenza hospital admissions was about {level:.2g} per" in ran.out
    )


@pytest.mark.slow
def test_no_deaths_give_no_lives_saved_and_each_view_has_each_warning(cli, case):
    table = pd.read_csv(name := case("slips/no-deaths"))
    table.assign(zeta=range(len(table))).to_csv(name, index=False)
    pd.read_csv(doses := case("slips/doses"))[:12].to_csv(doses, index=False)
    ran = cli("run", "--jobs", 1, "--file", name, "--vaccinations", doses, "--seed", 1, "--seed", 2)
    (facts,) = cli("status", "--json").json
    assert [key for key in facts if key.startswith("lives_saved")] == []
    views = ran.out, " ".join(facts["warnings"]), html.unescape(Path(facts["report"]).read_text())
    for words in ("No death was reported", "not read: zeta", "Reports of doses end", "--seed was given more than once"):
        assert [words in view for view in views] == [True] * 3, words
    assert "contradicts" not in views[1]


@pytest.mark.parametrize(
    ("doses", "warning"),
    [
        ("control", None),
        ("full-course-stops", "Reports of full courses stop on"),
        ("end-early", "Reports of doses end on 25 Apr 2021"),
        ("include-visitors", "Coverage reaches 123%"),
    ],
)
def test_what_was_assumed_of_the_doses_is_a_warning(cli, case, doses, warning):
    Path("config.toml").write_text(AGES)
    ran = cli(
        "plan", "--json", "--file", case("records/doses-counts"), "--vaccinations", case(f"records/doses-{doses}")
    )
    said = " ".join(ran.json[0]["warnings"])
    assert (warning in said and warning in ran.err) if warning else said == ""


def test_a_row_of_the_wrong_year_is_refused_by_its_number(cli, case):
    counts = cli("plan", "--file", case("slips/row-dated-2002"))
    doses = cli("plan", "--file", case("slips/counts"), "--vaccinations", case("slips/doses-wrong-year"))
    assert (counts.status, "Row 42 is dated 2002-04-10" in counts.err) == (2, True)
    assert (doses.status, "Row 22 is dated 2020-05-21" in doses.err) == (2, True)


def test_a_first_row_of_zeros_or_a_last_total_may_stand_apart():
    dates = [pd.Timestamp("2019-01-01"), *pd.date_range("2020-03-01", periods=30), pd.Timestamp("2021-06-01")]
    first, second = epifit.load(pd.DataFrame({"date": dates, "total_cases": range(32)})).warnings
    assert ("Row 1 is dated 2019-01-01" in first, "Row 32 is dated 2021-06-01" in second) == (True, True)


def test_a_stray_date_is_named_in_a_line_list():
    dates = [*pd.date_range("2020-03-01", periods=30), pd.Timestamp("2002-03-05")]
    with pytest.raises(epifit.InputError, match="Row 31 is dated 2002-03-05"):
        epifit.load(pd.DataFrame({"case_id": range(31), "age": range(31), "date_report": dates}))


@pytest.mark.parametrize(
    "table",
    [
        '[[variant]]\nname = "Omicron"\ntakeover = 2002-01-03',
        '[[intervention]]\nname = "Masks"\nstart = 2002-01-03',
        "[[correction]]\nsignal = 'cases'\nnew = 3\ndate = 2002-01-03",
    ],
)
def test_a_setting_dated_far_from_the_data_is_named(cli, case, table):
    Path("config.toml").write_text(table)
    (plan,) = cli("plan", "--json", "--file", case("slips/counts"), "--vaccinations", case("slips/doses")).json
    assert "2002-01-03" in " ".join(plan["warnings"])


def test_a_second_source_is_not_taken_in_silence(cli):
    ran = cli("plan", "--json", "--source", "nyt", "--source", "sample")
    assert ran.json[0]["warnings"] == ["--source was given more than once, and only the last, sample, was used."]
    assert ran.err.count("more than once") == 1
