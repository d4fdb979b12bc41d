"""Tables as agencies publish them: small simulated ones with known totals, and real ones with published totals."""

import logging
import shlex
from pathlib import Path

import pandas as pd
import pytest
import xlwt

import epifit
from epifit.commands.ingest import chosen_series

TABLES = Path(__file__).parents[1] / "cases" / "tables"
NORTH_AND_SOUTH = {"North": (1000, 10), "South": (2000, 20)}


def totals(path, **options):
    found = epifit.ingest_regions(epifit.load_settings(file=path, **options), save=False)
    return {key: (series.overview()["cases"], series.overview()["deaths"]) for key, series in found.items()}


def small(name):
    return next(TABLES.glob(f"simulated-{name}.*"))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("subtotal-rows", {"North": (300, None)}),
        ("sex-code-0-is-total", {"75": (None, 300)}),
        ("status-rows-regions-as-columns", {"DL": (2000, 200), "MH": (1000, 100)}),
        ("as-of-versions", {"US": (100, None)}),
        ("line-list", {"Kailahun": (100, None)}),
        ("line-list-with-ones", {"Kailahun": (100, None)}),
        ("zero-days-omitted", {"Namur": (22, None)}),
        ("unknown-headers-become-regions", {"simulated-unknown-headers-become-regions": (1000, 10)}),
        ("unknown-region-header", {"Ontario": (300, 10), "Quebec": (400, 10)}),
        ("cases-column-unnoticed", {"Utrecht": (1000, 33)}),
        ("year-and-week", {"National": (100, None)}),
        ("new-and-total-rows", {"simulated-new-and-total-rows": (100, 10)}),
        ("na-region", {"Liege": (500, None), "Namur": (300, None)}),
        ("helper-columns-as-regions", {"EC": (100, None), "GP": (200, None)}),
        ("total-nearly-the-sum", {"North": (100, None), "South": (200, None)}),
        ("suppressed", {"North": (92, None)}),
        ("suppressed-star", {"North": (92, None)}),
        ("start-and-end-dates", {"simulated-start-and-end-dates": (100, None)}),
        ("flag-column-as-deaths", {"Texas": (100, None)}),
        ("records", {"England": (100, None)}),
        ("merged-header-kind-over-region", NORTH_AND_SOUTH),
        ("merged-header-saved-as-csv", NORTH_AND_SOUTH),
        ("merged-header-region-over-kind", NORTH_AND_SOUTH),
        ("year-to-date-totals", {"Texas": (190, None)}),
        ("cp1251", {"Москва": (100, None)}),
    ],
)
@pytest.mark.parametrize("options", [{}, {"duplicates": "sum"}], ids=["bare", "sum"])
def test_small_tables_read_at_once_and_a_sum_never_doubles_them(name, expected, options):
    assert totals(small(name), **options) == expected


@pytest.mark.parametrize("name", ["kind-over-region", "saved-as-csv", "region-over-kind"])
def test_a_region_never_gets_the_numbers_of_another(name):
    assert totals(small(f"merged-header-{name}"), region="South") == {"South": (2000, 20)}
    with pytest.raises(epifit.InputError, match="no region 'East'"):
        totals(small(f"merged-header-{name}"), region="East")


def test_each_filter_that_a_message_offers_gives_its_own_total(cli):
    ran = cli("ingest", "--file", small("two-pathogens"), "--duplicates", "sum")
    assert ran.status == 2
    offered = [
        shlex.split(choice.strip(". \n")) for choice in ran.err.splitlines()[0].split("Choose with ")[1].split(" or ")
    ]
    found = {words[1]: totals(small("two-pathogens"), where=words[1]) for words in offered}
    assert [next(iter(found[f"pathogen={name}"].values()))[0] for name in ("SARS-CoV-2", "Influenza")] == [500, 100]


@pytest.mark.parametrize(
    ("name", "options", "remark"),
    [
        ("subtotal-rows", {"duplicates": "sum"}, "would add the subtotal 'total' in 'age'"),
        ("zero-days-omitted", {}, "--missing-days unknown"),
        ("cases-stop-early", {}, "--column cases=PCR+"),
        ("suppressed", {}, "were suppressed"),
        ("suppressed-star", {}, "were suppressed"),
        ("year-to-date-totals", {}, "year-to-date"),
    ],
)
def test_what_was_inferred_is_said(name, options, remark, caplog):
    with caplog.at_level(logging.INFO, "epifit"):
        totals(small(name), **options)
    assert remark in caplog.text


def test_flags_that_messages_name():
    assert totals(small("cases-stop-early"), column=["cases=PCR+"]) == {"MD": (1000, 33)}
    assert totals(small("fifty-years"), region="Singapore", since="2020-01-01") == {"Singapore": (100, None)}
    with pytest.raises(epifit.InputError, match="no region 'Namibia'"):
        totals(small("na-region"), region="Namibia")
    zeros, unknown = (epifit.load(file=small("zero-days-omitted"), missing_days=rule) for rule in ("zero", "unknown"))
    assert (len(zeros.counts), len(zeros.gaps), len(unknown.gaps)) == (12, 0, 1)


def test_a_disease_in_a_column_does_not_turn_deaths_into_cases():
    days = pd.date_range("2024-01-01", periods=12)
    rows = [
        (day, pathogen, indicator, size + day.day % 3)
        for day in days
        for pathogen in ("Influenza", "RSV")
        for indicator, size in (("deaths", 2), ("hospitaladmissions", 40), ("ICUadmissions", 7))
    ]
    table = pd.DataFrame(rows, columns=["date", "pathogen", "indicator", "value"])
    both = epifit.load(table, where="pathogen=Influenza").counts.iloc[-1]
    assert (both["deaths"], both["admissions"]) == (36, 492)
    deaths = epifit.load(table, where=["pathogen=Influenza", "indicator=deaths"]).overview()
    assert (deaths["cases"], deaths["deaths"]) == (None, 36)


def test_identical_rows_of_new_counts_are_never_merged():
    table = pd.DataFrame({"date": pd.date_range("2020-03-01", periods=6).repeat(2), "new_cases": [3, 3] * 6})
    with pytest.raises(epifit.InputError, match="repeated counts"):
        epifit.load(table)
    assert epifit.load(table, duplicates="sum").overview()["cases"] == 36


@pytest.mark.parametrize("kind", ["new_cases", "total_cases"])
@pytest.mark.parametrize("labels", [["total."] + ["total"] * 11, ["Total"] * 7 + ["Everyone"] * 5])
def test_a_total_that_changes_its_label_is_still_the_total(kind, labels):
    rows = [
        (day, age, size * (day.day if kind == "total_cases" else 1))
        for day, label in zip(pd.date_range("2020-03-01", periods=12), labels, strict=True)
        for age, size in (("0-64", 10), ("65+", 20), (label, 30))
    ]
    found = epifit.load(pd.DataFrame(rows, columns=["date", "age", kind]))
    assert found.counts["cases"].tolist() == list(range(30, 361, 30))


def test_a_number_with_an_exponent_has_no_thousands_mark():
    Path("powers.csv").write_text("date,total_cases\n2020-03-01,2\n2020-03-02,1.545E+03\n2020-03-03,1.600E+03\n")
    assert totals("powers.csv") == {"powers": (1600, None)}


def test_outcomes_in_unknown_words_are_not_taken_for_no_deaths():
    people = {
        "case_id": range(20),
        "onset": pd.date_range("2020-03-01", periods=20),
        "outcome": ["mati", "sembuh"] * 10,
    }
    found = epifit.load(pd.DataFrame(people))
    assert (found.overview()["cases"], found.overview()["deaths"]) == (20, None)


def test_an_old_excel_workbook():
    book = xlwt.Workbook()
    sheet, style = book.add_sheet("Daily"), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    sheet.write(0, 0, "date")
    sheet.write(0, 1, "total cases")
    for row, day in enumerate(pd.date_range("2020-03-01", periods=10), 1):
        sheet.write(row, 0, day.to_pydatetime(), style)
        sheet.write(row, 1, row**2)
    book.save("old.xls")
    found = epifit.load(file="old.xls").overview()
    assert (found["last"], found["cases"]) == ("2020-03-10", 100)


@pytest.mark.parametrize(
    ("names", "with_population"),
    [(["Georgia"], []), (["Punjab"], []), (["Georgia", "Texas", "Ohio"], [10, 28, 11]), (["Georgia", "Peru"], [3, 32])],
)
def test_a_population_is_never_that_of_a_namesake(mirror, names, with_population):
    days = pd.date_range("2020-03-01", periods=10)
    rows = [(day, name, 3**size * day.day**2) for size, name in enumerate(names) for day in days]
    pd.DataFrame(rows, columns=["date", "region", "total_cases"]).to_csv("places.csv", index=False)
    settings = epifit.load_settings(file="places.csv", all=True)
    found = chosen_series(settings)
    millions = [found[name].population // 1_000_000 for name in names if name in found and found[name].population]
    assert millions == with_population


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("be_sciensano_agesex.csv", {"region": "Antwerpen"}, (15_921, None)),
        ("de_rki_covid19.csv", {"region": "Bayern"}, (2_960, 19)),
        ("de_rki_todesfaelle_deutschland.csv", {}, (39_200_992, 189_711)),
        ("../rki-influenza/IfSG_Influenzafaelle.tsv", {"region": "Bayern"}, (285_843, None)),
        ("es_isciii_serie_historica.csv", {"region": "MD", "column": ["cases=PCR+"]}, (61_829, 8_222)),
        ("ch_openzh_total_v2.csv", {"region": "ZH"}, (3_433, 119)),
        ("za_provincial_cumulative_timeline_confirmed.csv", {"region": "GP"}, (1_324_948, None)),
        ("us_ILINet.csv", {}, (13_804_328, None)),
        ("us_measles_county_all_updates.csv", {"region": "Gaines, Texas", "until": "2025-07-01"}, (414, None)),
        ("us_tycho_US.430397002.csv", {"region": "Texas"}, (2_920, None)),
        (
            "opendengue_National_extract_WPRO_V1_3.zip",
            {"region": "Singapore", "since": "2020-01-05", "until": "2021-01-02"},
            (34_959, None),
        ),
    ],
)
def test_real_tables(mirror, name, options, expected):
    assert list(totals(mirror / "agency-files" / name, **options).values()) == [expected]
