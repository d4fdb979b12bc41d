"""What a column counts is known, or asked. Invented numbers, in the layouts of real agencies."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pycountry
import pytest

import epifit

TABLES = Path(__file__).parents[1] / "cases" / "tables"
NEW = [12, 30, 21, 45, 38, 60, 41, 52, 25, 18]  # 342 in all


def case(name):
    return TABLES / f"simulated-{name}.csv"


def table(header, *lines, rows=10, name="table.csv"):
    """Each line is written once for each of `rows`, with its fields filled in."""
    text = [header]
    for row in range(rows):
        place, new = row % 10, NEW[row % 10]
        fields = {"n": new, "total": sum(NEW[: place + 1]), "all": 1000 + NEW[-place], "rate": f"{new / 7:.2f}"}
        fields |= {"row": row + 1, "week": place + 1, "late": place + 20, "age": 37 * row % 90, "size": row * row % 7}
        fields |= {
            "day": f"2024-03-{place + 1:02d}",
            "sunday": (pd.Timestamp("2024-01-07") + pd.Timedelta(weeks=place)).date(),
        }
        text += [line.format(**fields) for line in lines]
    Path(name).write_text("\n".join(text), encoding="utf-8")
    return name


def read(path, **options):
    found = epifit.ingest_regions(epifit.load_settings(file=path, **options), save=False)
    return {key: series.overview() for key, series in found.items()}


def totals(path, **options):
    (found,) = read(path, **options).values()
    return {name: found[name] for name in ("cases", "deaths", "admissions", "tests") if found.get(name) is not None}


@pytest.mark.parametrize(
    ("name", "options", "region", "last", "expected"),
    [
        ("north-dakota", {"region": "ND"}, "ND", "2024-03-10", {"cases": 342}),
        ("north-dakota", {"where": "state=ND"}, "ND", "2024-03-10", {"cases": 342}),
        ("all-cause-deaths", {"column": ["new_deaths=COVID-19 Deaths"]}, "Alabama", "2024-03-09", {"deaths": 342}),
        ("percent", {"where": "Metric=Influenza cases"}, "simulated-percent", "2024-03-09", {"cases": 342}),
        ("percent", {}, "simulated-percent", "2024-03-09", {"cases": 342}),
        ("discarded", {}, "Spain", "2024-03-15", {"cases": 20}),
        ("discarded", {"where": "Status=discarded"}, "Spain", "2024-03-14", {"cases": 10}),
        ("list-of-deaths", {}, "North", "2024-03-15", {"deaths": 30}),
        ("list-of-deaths", {"column": ["date=date_of_death"]}, "North", "2024-03-15", {"deaths": 30}),
        (
            "same-name-two-levels",
            {"region": "Lima", "column": ["region=department"]},
            "Lima",
            "2024-03-15",
            {"cases": 30},
        ),
        ("current-mmwr-year", {}, "Texas", "2024-03-09", {"cases": 342}),
        ("current-mmwr-year", {"column": ["date=MMWR WEEK"]}, "Texas", "2024-03-09", {"cases": 342}),
        ("taiwan", {"column": ["new_cases=就診人次"]}, "台北市", "2024-03-10", {"cases": 342}),
        ("sort-key-as-date", {"region": "Area AA"}, "Area AA", "2021-03-13", {"cases": 342}),
        (
            "variable-sum",
            {"column": ["new_admissions=Hospitalisations"], "where": "Variable Label=Sex", "duplicates": "sum"},
            "simulated-variable-sum",
            "2024-03-09",
            {"admissions": 342},
        ),
        ("week-start-epiweek", {}, "London", "2024-03-10", {"cases": 342}),
        ("total-tests-daily", {}, "Alameda", "2024-03-10", {"cases": 342, "tests": 3420}),
        (
            "sparse-onset",
            {"region": "Spain", "column": ["date=Date_confirmation"]},
            "Spain",
            "2024-03-19",
            {"cases": 20},
        ),
    ],
)
def test_tables_that_are_read(name, options, region, last, expected):
    ((key, found),) = read(case(name), **options).items()
    assert (key, found["last"], totals(case(name), **options)) == (region, last, expected)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("all-cause-deaths", {"counts": "new"}, "could both be the deaths. Choose with --column 'new_deaths=COVID"),
        ("ukhsa-rate", {}, "rates or percentages, by 'COVID-19_cases_rateRollingMean'"),
        ("ukhsa-rate", {"values": "new_cases"}, "rates or percentages"),
        ("percent", {"where": "Metric=Influenza hospitalizations"}, "'Percent'.*--where 'Metric=Influenza cases'"),
        ("same-name-two-levels", {"region": "Lima"}, r"'province' \(20 rows\) and a 'department' \(30 rows\)"),
        ("sort-key-as-date", {"column": ["date=Reporting Area Sort"]}, "--column 'week=MMWR Week'"),
        ("variable-sum", {"column": ["new_admissions=Hospitalisations"], "duplicates": "sum"}, "once for each"),
    ],
)
def test_tables_that_draw_a_question(name, options, message):
    with pytest.raises(epifit.InputError, match=message):
        read(case(name), **options)


@pytest.mark.parametrize(
    ("name", "remarks"),
    [
        ("discarded", ["Spain: 10 row(s) are discarded"]),
        ("warning-without-region", ["East: New cases are missing", "West: New cases are missing"]),
        ("sparse-onset", ["27 row(s) have no onset, and were dated by 'Date_confirmation'"]),
    ],
)
def test_a_remark_names_its_region(name, remarks, caplog):
    with caplog.at_level(logging.INFO, "epifit"):
        read(case(name))
    assert [remark for remark in remarks if remark not in caplog.text] == []


def test_sums_of_regions_are_left_out():
    assert list(read(case("two-totals"), all=True)) == ["BE", "FL", "GE", "ZH"]
    parts = pd.DataFrame(np.random.default_rng(0).poisson(30, (20, 5)), columns=list("ABCDE"))
    wide = parts.assign(
        North=parts["A"] + parts["B"], Twice=2 * parts["C"], date=pd.date_range("2024-03-01", periods=20)
    )
    wide.melt("date", var_name="region", value_name="new_cases").to_csv("levels.csv", index=False)
    assert list(read("levels.csv", all=True)) == [*"ABCDE", "Twice"]


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["geography,metric,date,metric_value", "England,COVID-19_deaths_ONSByDay,{day},{n}.0"], {"deaths": 342}),
        (["geography,metric,date,metric_value", "England,COVID-19_cases_countRollingMean,{day},{rate}"], {"cases": 49}),
        (["date,country,measure,value", "{day},United Arab Emirates,moderate cases per day,{n}"], {"cases": 342}),
        (["date,county,cases,rate,rate_unit", "{day},Kent,{n},{rate},per 100k"], {"cases": 342}),
        (["date,typ,value", "{day},Anzahl,{n}", "{day},Inzidenz,{rate}"], {"cases": 342}),
        (
            [
                "Population,Unit,Time,RegionName,NumValue",
                "All,N,{day},Austria,{n}",
                "All,N/100000,{day},Austria,{rate}",
            ],
            {"cases": 342},
        ),
        (["date,total_cases,new_covid_cases", "{day},{total},{n}"], {"cases": 342}),
        (["date,cases,total_cases,cases_per_100k", "{day},{n},{total},{rate}"], {"cases": 342}),
        (["Año,Semana epidemiológica,Total de casos,Tasa", "2024,{week},{total},{rate}"], {"cases": 342}),
        (["mwaka,juma,mkoa,cases", "2023,{late},Mara,{n}"], {"cases": 342}),
        (["연도,주차,지역,cases", "2023년,{week}주,서울,{n}"], {"cases": 342}),
        (["Data As Of,Year,Week,COVID-19 Deaths", "09/27/2024,2024,{week},{n}"], {"deaths": 342}),
        (["date,number", "{day},{n}"], {"cases": 342}),
        (["date,age_group,weekly_cases", "{sunday},0-17,{n}", "{sunday},18+,{n}"], {"cases": 684}),
        (["id,onset_date,age_group,cases", "{row},{day},0-17,{n}"], {"cases": 342}),
        (["onset_date,age,sex,household_size,crp", "{day},{age},F,{size},{rate}"], {"cases": 10}),
        (["FECHA_CORTE,FECHA_FALLECIMIENTO,EDAD,UBIGEO", "2024-06-01,{day},{age},150103"], {"deaths": 10}),
        (["id,onset,date_of_death", "{row},2024-02-20,{day}"], {"deaths": 10}),
        (["enfermedad,ano,semana,edad,sexo", "DENGUE,2023,{week},{age},F"], {"cases": 10}),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_ordinary_layouts_are_read_with_no_flag_and_no_warning(lines, expected, caplog):
    caplog.set_level(logging.WARNING, "epifit")
    assert (totals(table(*lines)), caplog.text) == (expected, "")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["date,Deaths,Deaths involving COVID-19", "{day},{all},{n}"], "could both be the deaths"),
        (["fecha,defunciones_totales,defunciones_covid", "{day},{all},{n}"], "could both be the deaths"),
        (["date,Total Deaths,COVID-19", "{day},{all},{n}"], "could both be the deaths"),
        (["date,indicator,value", "{day},Total deaths,{all}", "{day},COVID-19 deaths,{n}"], "could both be the deaths"),
        (["date,state,cause,deaths", "{day},Ohio,All,{all}", "{day},Ohio,COVID-19,{n}"], "--where cause=COVID-19"),
        (["date,All Cause Deaths,Pneumonia and Influenza Deaths", "{day},{all},{n}"], "new_deaths=Pneumonia"),
        (["date,area,unit,value", "{day},Kent,per 100 000,{n}"], "rates or percentages"),
        (["date,area,value", "{day},Kent,{rate}"], "have fractions"),
        (["date,case_incidence", "{day},{rate}"], "have fractions"),
        (["date,cases", "{day},{n}%"], "rates or percentages"),
        (["date,metric,value", "{day},Influenza hospitalizations,{n}"], "--values new_admissions"),
        (["mwaka,juma,cases", "2023,{week},{n}"], "--column year=mwaka --column week=juma"),
        (["id,year,month,cases", "{row},2023,{week},{n}"], "No rows with dates"),
        (["onset_date,age_group,sex,Freq", "{day},0-17,F,{n}", "{day},0-17,M,{n}"], "--column new_cases=Freq"),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_layouts_that_could_mislead_are_refused(lines, message):
    with pytest.raises(epifit.InputError, match=message):
        read(table(*lines))


@pytest.mark.parametrize(
    ("lines", "options", "warning"),
    [
        (["date,deaths,all_cause_deaths", "{day},{n},{all}"], {}, "not from 'all_cause_deaths'"),
        (["年,週,縣市,人次", "2024,{week},台北市,{n}"], {"counts": "rows"}, "new_cases=人次"),
        (["date,new_cases", "{day},{rate}"], {}, "Check that they are not rates"),
        (["date,rate", "{day},{n}"], {"column": ["new_cases=rate"]}, "They are whole"),
        (["date,metric,x", "{day},deaths by day,{n}"], {"column": ["new_cases=x"]}, "--column new_deaths=x"),
        (["id,specimen_date,result", "{row}1,{day},Positive", "{row}2,{day},Negative"], {}, "--where result=Positive"),
        (
            ["date,county,state,cases", "{day},Texas,Missouri,{row}", "{day},Harris,Texas,{total}"],
            {"region": "Texas"},
            "is both a",
        ),
    ],
)
def test_what_may_be_wrong_draws_a_warning(lines, options, warning, caplog):
    caplog.set_level(logging.WARNING, "epifit")
    read(table(*lines), **options)
    assert warning in caplog.text


def test_counts_new_leaves_true_totals_alone():
    path = table("date,cumulative_cases,total_deaths", "{day},{total},{n}")
    assert totals(path, counts="new") == {"cases": 342, "deaths": 342}


def test_a_list_that_is_named_for_deaths():
    path = table("id,date,age", "{row},{day},{age}", name="deaths.csv")
    assert (totals(path), totals(path, values="cases")) == ({"deaths": 10}, {"cases": 10})


@pytest.mark.parametrize(("first_week", "last"), [(1, "2024-03-10"), (2, "2024-03-16")])
def test_a_week_number_says_whether_a_sunday_ends_or_starts_its_week(first_week, last):
    sundays = pd.date_range("2024-01-07", periods=10, freq="7D")
    frame = pd.DataFrame({"date": sundays, "juma": range(first_week, first_week + 10), "new_cases": NEW})
    assert epifit.load(frame).overview()["last"] == last


@pytest.mark.parametrize(
    ("name", "idle", "confirming"),
    [
        ("north-dakota", {"values": "deaths"}, {"values": "new_cases"}),
        ("north-dakota", {"counts": "cumulative"}, {"counts": "new"}),
        ("north-dakota", {"date_order": "dmy"}, {"date_order": "ymd"}),
        ("current-mmwr-year", {"week_date": "first"}, {"week_date": "last"}),
        ("total-tests-daily", {"missing_days": "zero"}, {"missing_days": "unknown"}),
        ("discarded", {"duplicates": "last"}, {"duplicates": "sum"}),
        ("discarded", {"counts": "rows", "column": ["deaths=ID"]}, {"counts": "rows"}),
        ("new-and-total-rows", {"column": ["cases=Fecha"]}, {"values": "cases"}),
    ],
)
def test_a_flag_with_no_effect_is_an_error_unless_it_confirms(name, idle, confirming):
    with pytest.raises(epifit.InputError, match="has no effect"):
        read(case(name), **idle)
    plain, confirmed = (
        [one | {"notes": None} for one in read(case(name), **given).values()] for given in ({}, confirming)
    )
    assert plain == confirmed


@pytest.mark.parametrize("key", ["interventions", "vaccinations"])
def test_a_date_order_may_be_meant_for_another_file(key):
    assert totals(case("week-start-epiweek"), date_order="dmy", **{key: "other.csv"}) == {"cases": 342}


def test_an_encoding_is_for_text():
    with pytest.raises(epifit.InputError, match="--encoding has no effect"):
        epifit.load(pd.read_csv(case("week-start-epiweek")), encoding="cp1251")


CODES = {
    "postal": [place.code[3:] for place in pycountry.subdivisions.get(country_code="US")],
    "alpha-2": [country.alpha_2 for country in pycountry.countries],
    "alpha-3": [country.alpha_3 for country in pycountry.countries],
}


@pytest.mark.slow
@pytest.mark.parametrize("codes", CODES)
@pytest.mark.parametrize("shape", ["long", "dates as columns", "regions as columns", "Cases_XX", "line list"])
def test_every_code_survives_as_a_region(codes, shape):
    codes = sorted(CODES[codes])
    days = pd.date_range("2024-03-01", periods=6).strftime("%Y-%m-%d").rename("date")
    wide = pd.DataFrame(np.random.default_rng(1).integers(1, 5, (6, len(codes))), days, pd.Index(codes, name="place"))
    long = wide.stack().rename("new_cases").reset_index()
    shapes = {
        "long": wide.stack().rename("new_cases"),
        "dates as columns": wide.T,
        "regions as columns": wide,
        "Cases_XX": wide.add_prefix("Cases_"),
        "line list": long.loc[long.index.repeat(long.pop("new_cases"))].reset_index(drop=True).rename_axis("id"),
    }
    shapes[shape].to_csv("codes.csv")
    found = read("codes.csv", **({} if shape == "line list" else {"counts": "new"}))
    assert {key: one["cases"] for key, one in found.items()} == wide.sum().to_dict()


@pytest.mark.parametrize(
    ("names", "regions"),
    [
        (["ND"], ["ND"]),
        (["NA"], ["NA"]),
        (["NA", "ZA"], ["NA", "ZA"]),
        (["nd", "sd"], ["nd", "sd"]),
        (["NA", "MI", "TO", "RM"], ["MI", "NA", "RM", "TO"]),
        (["Nan", "Phrae"], ["Nan", "Phrae"]),
        (["NA", "TX", "NY"], ["NY", "TX"]),
        (["NA", "FRA", "ITA"], ["FRA", "ITA"]),
        (["ND", "Loreto", "Piura"], ["Loreto", "Piura"]),
    ],
)
def test_what_is_blank_depends_on_the_column(names, regions):
    assert list(read(table("date,region,new_cases", *(f"{{day}},{name},{{n}}" for name in names)))) == regions
