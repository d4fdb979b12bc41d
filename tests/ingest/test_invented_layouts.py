"""Invented tables in the layouts of real files, and the kinds of layout that they stand for."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epifit

WEEKS = pd.date_range("2024-01-06", periods=12, freq="7D")


def ingested(file, **options):
    return epifit.ingest_regions(epifit.load_settings(file=file, **options), save=False)


def last(series):
    return series.counts.ffill().iloc[-1].dropna().to_dict()


def test_a_list_of_events_counts_each_kind(case):
    assert last(epifit.load(file=case("layouts/01_event_list"), region="all")) == {
        "cases": 255,
        "deaths": 7,
        "recovered": 75,
    }


def test_a_status_that_gives_its_reason_first_is_discarded_and_an_outcome_needs_no_known_header(case):
    series = epifit.load(file=case("layouts/02_descartado"))
    assert last(series) == {"cases": 93, "deaths": 7}
    assert ("27 row(s) are discarded" in series.warnings[0], series.unread) == (True, ("Sexo", "Edad"))


def test_a_sample_that_was_analysed_twice_is_averaged(case):
    found = ingested(name := case("layouts/03_sample_analysed_twice"), column={"date": "Date_collected"})
    means = pd.read_csv(name).groupby(["Site", "Date_collected"]).mean(numeric_only=True).iloc[:, 0]
    assert found.keys() == {"Eastworks", "Westworks"}
    assert all(one.counts["wastewater"].tolist() == means[key].tolist() for key, one in found.items())


def test_wastewater_needs_no_population(case):
    column = {"wastewater": "effective_concentration_rolling_average"}
    found = ingested(case("layouts/04_population_ranges"), column=column, population=2e5)
    assert (found.keys(), found["North"].unread) == ({"North", "South"}, ("population",))
    assert "--population was not used" in found["North"].warnings[-1]


def test_wards_are_added_up(case):
    column = {"occupancy": "faelle_covid_aktuell", "new_admissions": "faelle_covid_erstaufnahmen"}
    series = epifit.load(file=case("layouts/05_icu_by_ward"), column=column)
    assert (series.region, last(series)["occupancy"]) == ("Deutschland", 798)


@pytest.mark.parametrize("renamed", [False, True])
def test_doses_under_other_headers(case, cli, renamed):
    path, flags = Path(case("layouts/06_doses_other_headers")), []
    words = "plan", "--json", "--file", case("slips/counts"), "--vaccinations", path
    if renamed:
        path.write_text(path.read_text().replace("cumul_partial", "one").replace("cumul_full", "two"))
        assert "--column people_vaccinated=HEADER" in cli(*words).err
        flags = ["--column", "people_vaccinated=one", "--column", "people_fully_vaccinated=two"]
    (plan,) = cli(*words, *flags).json
    assert {one["topic"]: one["choice"] for one in plan["plan"]}["doses"].startswith("shared out")
    assert any("'daily_partial', 'daily_full'" in text for text in plan["warnings"])


def test_weeks_as_columns_beside_their_rates(case):
    name = case("layouts/07_weeks_as_columns")
    found = {region: epifit.load(file=name, region=region) for region in ("甲県", "乙県", "総数")}
    assert [last(one)["cases"] for one in found.values()] == [4833, 4422, 9255]
    assert found["甲県"].counts.index.strftime("%G-%V").tolist() == [f"2025-0{week}" for week in range(1, 9)]


def test_weeks_as_columns_run_over_the_new_year():
    Path("a.csv").write_text("Season 2024-25,,,,,\nRegion,Week 50,Week 51,Week 52,Week 1,Week 2\nKent,5,9,7,12,3\n")
    assert epifit.load(file="a.csv", counts="new").last_date == pd.Timestamp("2025-01-12")


def test_a_constant_column_is_no_region(case):
    column = {"new_admissions": "n_hospital_main_cause"}
    assert epifit.load(file=case("layouts/08_constant_column_as_region"), column=column).region == "norge"


@pytest.mark.parametrize(
    ("header", "values"), [("lab", ["A", "B"]), ("checked", ["yes", "no"]), ("qc_flag", ["ok", "low"])]
)
def test_a_flag_or_a_laboratory_is_no_region_and_is_named(header, values):
    series = epifit.load(pd.DataFrame({"date": WEEKS, "new_cases": 5, header: values * 6}))
    assert (last(series), series.warnings) == ({"cases": 60}, (f"These columns were not read: {header}.",))


def test_bands_of_age_may_change(case):
    assert last(epifit.load(file=case("records/age-bands-change"))) == {"cases": 121024, "deaths": 2021}


def test_running_totals_of_bands_that_change_are_not_counted_twice():
    bands = [("0-64", "65+")] * 6 + [("0-39", "40+")] * 6
    rows = [(day, band, 10 * week) for week, day in enumerate(WEEKS, 1) for band in bands[week - 1]]
    assert last(epifit.load(pd.DataFrame(rows, columns=["date", "age", "cumulative_cases"]))) == {"cases": 240}


@pytest.mark.parametrize("header", ["Total new cases", "weekly_total_cases"])
def test_a_total_per_report_is_no_running_total(header):
    table = pd.DataFrame({"date": WEEKS, header: np.arange(1, 13)})
    assert last(series := epifit.load(table)) == {"cases": 78}
    assert "--counts cumulative" in series.warnings[0]
    assert last(epifit.load(table, counts="cumulative")) == {"cases": 12}


def test_the_first_refusal_gives_the_whole_command(cli):
    rows = [
        f"2024,{week},{age},{virus},{count}"
        for week in range(1, 13)
        for age, count in (("<1", 1), ("0-4", 3), ("5-14", 5), ("15+", 7 + week % 2))
        for virus in ("Influenza A", "RSV")
    ]
    Path("a b.csv").write_text("\n".join(["año,semana,grupo de edad,virus,cantidad", *rows]), "utf-8")
    refused = cli("ingest", "--csv", "--file", "a b.csv")
    assert (refused.status, refused.err.count("After that:")) == (2, 2)
    program, *words = shlex.split(refused.err.splitlines()[-1])
    assert (program, cli(*words).out.splitlines()[-1].split(",")[2]) == ("epifit", str(12 * 15 + 6))


@pytest.mark.parametrize("seed", range(20))
def test_every_column_is_read_or_named(seed):
    rng = np.random.default_rng(seed)
    extras = {
        "zeta": rng.integers(0, 99, 12), "quality": rng.choice(["good", "poor"], 12), "entered": WEEKS[0],
        "remark": [f"text {n}" for n in range(12)], "cases_per_100k": rng.random(12), "version_note": "x",
    }  # fmt: skip
    chosen = {name: extras[name] for name in rng.choice(list(extras), 3, replace=False)}
    series = epifit.load(pd.DataFrame({"date": WEEKS, "region": "Kent", "new_cases": rng.integers(9, 99, 12)} | chosen))
    assert {*series.unread} == chosen.keys()
    assert all(name in " ".join(series.notes) for name in chosen)


def test_a_region_whose_large_counts_end_early_is_not_given_zeros():
    weeks = pd.date_range("2024-01-06", periods=8, freq="7D")
    rows = [("small", week, 1 + place % 2) for place, week in enumerate(weeks) if place != 3]
    rows += [("large", week, 300 + 50 * (place % 2)) for place, week in enumerate(weeks[:5])]
    table = pd.DataFrame(rows, columns=["region", "date", "new_cases"])
    small, large = (epifit.load(table, name, population=1e6) for name in ("small", "large"))
    assert (len(small.counts), large.last_date) == (8, weeks[4])
