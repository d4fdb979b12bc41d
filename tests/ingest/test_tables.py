"""Users' files: each form must give the clean file's result, or a message that names the cause."""

import bz2
import gzip
import io
import lzma
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epifit
from epifit.files import safe_name
from epifit.ingest import limits
from epifit.settings.fit import FitSettings
from epifit.storage.csv_writer import csv_text
from plans import prepare

DATES = pd.date_range("2020-03-01", periods=40)


def long_table(seed=0):
    rng = np.random.default_rng(seed)
    parts = [
        pd.DataFrame(
            {
                "date": DATES,
                "region": name,
                "cases": rng.poisson(rate, 40).cumsum(),
                "deaths": rng.poisson(4, 40).cumsum(),
            }
        )
        for name, rate in (("Skåne", 90), ("Île-de-France", 300), ("Korea, South", 40))
    ]
    return pd.concat(parts, ignore_index=True)


CLEAN = long_table()


def read(content, name="table.csv", **options):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    found = epifit.ingest_regions(epifit.load_settings(file=name, **options), save=False)
    return pd.concat([series.to_frame() for series in found.values()], ignore_index=True), next(iter(found.values()))


def assert_clean(content, name="table.csv", columns=("cases", "deaths"), expected=CLEAN, **options):
    found, keys = read(content, name, **options)[0], ["region", "date"]
    wanted = expected.sort_values(keys)[[*keys, *columns]]
    assert found.sort_values(keys)[[*keys, *columns]].to_numpy().tolist() == wanted.to_numpy().tolist()


def as_csv(table=CLEAN, **options):
    return table.to_csv(index=False, **options)


def increments(table=CLEAN):
    counts = table[["cases", "deaths"]]
    return table.assign(**counts.groupby(table["region"]).diff().fillna(counts))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
def test_encodings_and_separators(encoding, separator):
    assert_clean(as_csv(sep=separator, lineterminator="\r\n").encode(encoding))


@pytest.mark.parametrize(
    "form",
    [
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%y",
        "%Y%m%d",
        "%d-%b-%y",
        "%B %d, %Y",
        "%a %d %b %Y",
        "%Y/%m/%d",
        "%Y-%m-%dT23:30:00-05:00",
        "%y-%m-%d",
        "%Y年%m月%d日",
    ],
)
def test_date_spellings(form):
    assert_clean(as_csv(date_format=form))


def test_spreadsheet_day_numbers():
    assert_clean(as_csv(CLEAN.assign(date=(CLEAN["date"] - pd.Timestamp("1899-12-30")).dt.days)))


@pytest.mark.parametrize(
    ("group", "decimals"),
    [(",", ""), (".", ""), (" ", ""), ("\u202f", ",0"), ("'", ""), (".", ",00"), (",", ".00"), ("", ".0")],
)
def test_number_marks(group, decimals):
    assert_clean(
        as_csv(CLEAN.assign(cases=[f"{value:,}".replace(",", group) + decimals for value in CLEAN["cases"]]), sep=";")
    )


@pytest.mark.parametrize("seed", range(15))
def test_any_row_order_case_title_blank_rows_and_footer(seed):
    rng, table = np.random.default_rng(seed), long_table(seed)
    shuffled = table.sample(frac=1, random_state=seed)[rng.permutation(table.columns)]
    lines = as_csv(shuffled.rename(columns=[str.upper, str.title, " {} ".format][seed % 3])).splitlines()
    for place in rng.integers(1, len(lines), 3):
        lines.insert(place, ["", ",,,"][seed % 2])
    titles = ["Weekly report", "Source:,Ministry", "Updated,2020-05-01", ""][: seed % 5]
    assert_clean("\n".join([*titles, *lines, "", "Total,,99,9", "* provisional"]), expected=table)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed(pack):
    assert_clean(pack(as_csv().encode()))


def test_workbook_parquet_zip_and_dataframe():
    book = io.BytesIO()
    with pd.ExcelWriter(book) as writer:
        pd.DataFrame({"About": ["A cover page"]}).to_excel(writer, sheet_name="Cover")
        CLEAN.to_excel(writer, sheet_name="Data", index=False, startrow=2, startcol=1)
    assert_clean(book.getvalue(), "table.xlsx")
    assert_clean(CLEAN.to_parquet(), "table.parquet")
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("inner.csv", as_csv())
    assert_clean(packed.getvalue(), "table.zip")
    series = epifit.load(CLEAN.set_index("date"), region="skane", population=1e6)
    assert series.counts["cases"].tolist() == CLEAN["cases"][:40].tolist()


def test_counts_per_report_by_header_shape_or_mapping():
    assert_clean(as_csv(increments().rename(columns={"cases": "New cases", "deaths": "daily_deaths"})))
    assert_clean(as_csv(increments()))
    assert_clean(
        as_csv(increments().set_axis(list("abcd"), axis=1)),
        column=["date=a", "region=B", "new_cases=c", "new_deaths=d"],
    )


def test_wide_tables():
    by_date = CLEAN.assign(date=CLEAN["date"].dt.strftime("%m/%d/%y")).pivot(
        index="region", columns="date", values="deaths"
    )
    assert_clean(by_date.to_csv(), "deaths.csv", ["deaths"])
    assert_clean(by_date.to_csv(), "t.csv", ["deaths"], values="deaths")
    assert_clean(CLEAN.pivot(index="date", columns="region", values="cases").to_csv(), columns=["cases"])
    both = CLEAN.pivot(index="date", columns="region")
    assert_clean(both.set_axis([f"{what.title()}_{where}" for what, where in both.columns], axis=1).to_csv())
    assert_clean(as_csv(CLEAN.melt(["date", "region"], var_name="type")))


@pytest.mark.parametrize(
    ("text", "message", "option", "last"),
    [
        ("date,cases\n01/03/2020,1\n02/03/2020,2\n03/03/2020,5", "--date-order dmy", {"date_order": "dmy"}, 5),
        (
            "date,cases\n2020-03-01,5\n2020-03-02,3\n2020-03-03,6",
            "--counts cumulative or --counts new",
            {"counts": "new"},
            14,
        ),
        (
            "date,cases\n2020-03-01,1\n2020-03-02,2\n2020-03-02,4",
            "rows 3, 4. Give --duplicates",
            {"duplicates": "sum"},
            6,
        ),
        ("date;cases\n2020-03-01;1.200\n2020-03-02;1.350", "--decimal", {"decimal": ","}, 1350),
        ("date,foo\n2020-03-01,1\n2020-03-02,2", "--column cases=HEADER", {"column": ["cases=foo"]}, 2),
        (
            "date,cases,positive\n2020-03-01,1,2\n2020-03-02,2,3",
            "could both be the cases",
            {"column": ["cases=positive"]},
            3,
        ),
    ],
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(text, message, option, last):
    with pytest.raises(epifit.InputError, match=message):
        read(text)
    assert read(text, **option)[0]["cases"].iloc[-1] == last


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("<!DOCTYPE html><html>", "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)) * 4, "not a text table"),
        (gzip.compress(as_csv().encode(), mtime=0)[:200], "damaged or cut short"),  # a time would enter the id
        ("2020-03-01,1\n2020-03-02,2\n2020-03-03,2", "no header row"),
        ("date,cases\n2020-03-01,999\n2020-03-02,1,200", "Row 3 has more cells"),
        ("date,cases\n1920-03-01,1\n2020-03-02,2", "limit of 50 years"),
        ("date,cases\n13/03/2020,1\n03/14/2020,2\n15/03/2020,3", "'03/14/2020' is not day/month/year"),
        (as_csv(increments().rename(columns={"cases": "total_cases"})), "given as totals"),
        ('date,region,cases\n2020-03-01,"x,1\n' + "2020-03-02,x,2\n" * 50, "quotation mark"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_broken_files_get_a_plain_message(content, message):
    with pytest.raises(epifit.InputError, match=message):
        read(content)


def test_repairs_are_listed():
    text = "date,cases\n2020-03-01,1\n2020-03-02,<5\n2020-03-03,7\n2020-03-03,7\nsometime,3\n2020-03-04,9"
    notes = " ".join(read(text)[1].notes)
    for expected in (
        "'<5' in row 3",
        "no readable date were dropped: 6",
        "identical, and one of each was kept: rows 4, 5",
    ):
        assert expected in notes


def test_limits_hold_for_packed_files_too(monkeypatch):
    with pytest.raises(epifit.InputError, match="250 times its size"):
        read(gzip.compress(b"2020-03-01,1\n" * 1_000_000) * 12)
    monkeypatch.setattr(limits, "MAX_ROWS", 100)
    for content in (as_csv(), CLEAN.to_parquet()):
        with pytest.raises(epifit.InputError, match="limit of 100 rows"):
            read(content)


def daily_fit(counts, header="new_cases"):
    rows = [
        f"{day:%Y-%m-%d},{count}"
        for day, count in zip(pd.date_range("2020-03-01", periods=len(counts)), counts, strict=True)
        if count is not None
    ]
    series = read("\n".join([f"date,{header}", *rows]), population=1e7)[1]
    fit = epifit.fit_region(series, no_sample=True)
    return fit, fit.latest.density.means(fit.latest.best_values)["cases"][:, 0] / fit.latest.density.signals[
        "cases"
    ].days_covered


def test_weekly_dumps_fit_as_their_daily_rate():
    assert daily_fit([0, 0, 0, 0, 0, 0, 700] * 12, "cases")[1][1:] == pytest.approx(100, rel=0.06)


def test_a_fall_is_fitted_and_reported():
    fit, _ = daily_fit([*range(1, 38), 37, 23, 26, *range(27, 45)], "cases")
    assert "fell from 37 to 23" in fit.latest.design.repairs[0]
    assert fit.series.counts["cases"].iloc[36:40].tolist() == [37, 37, 23, 26]


def test_a_blank_day_and_an_absent_day_agree_and_differ_from_a_zero():
    (blank, rate), (absent, _), (zero, lower) = (
        daily_fit([odd if day % 5 == 3 else 100 for day in range(70)]) for odd in ("", None, 0)
    )
    assert blank.best == absent.best != zero.best
    assert (rate.mean(), lower.mean()) == pytest.approx((100, 80), rel=0.03)
    assert epifit.open_fit(blank.save("fit.nc")).series.gaps == blank.series.gaps


def test_a_report_that_catches_up_leaves_no_gap():
    series = daily_fit([100, 100, 100, 100, None, None, 300] * 8)[0].series
    assert series.gaps == ()
    assert prepare(series, FitSettings()).design.signals["cases"].counts[-1] == 700


@pytest.mark.slow
@pytest.mark.parametrize("name", ["../x", "<script>alert(1)</script>", "=1+1", "$\\bad{$", "CON"])
def test_a_hostile_name_stays_text(cli, tmp_path, sample, name):
    table = sample.to_frame().assign(region=name)
    pd.concat([table, table.assign(region="plain")]).to_csv("in.csv", index=False)
    ran = cli("run", "--file", "in.csv", "--all", "--no-sample", "--model", "sird", "--jobs", 1, "--json")
    assert (ran.status, {facts["region"] for facts in ran.json}) == (0, {name, "plain"})
    assert all(Path(facts["path"]).parents[3] == tmp_path / "fits" for facts in ran.json)
    assert all("<script>alert" not in page.read_text() for page in tmp_path.rglob("*.html"))
    assert all("\n=1+1" not in path.read_text() for path in (tmp_path / "fits").rglob("*.csv"))


def test_file_names_are_safe_and_distinct():
    names = ["a b", "a-b", "a/b", "a_b", "..", "", "日本", "中国", "x" * 300, "x" * 301, "nul"]
    safe = [safe_name(name) for name in names]
    assert len(set(safe)) == len(names)
    assert all(name.replace("-", "").replace("_", "").isalnum() and len(name) < 80 for name in safe)
    assert csv_text(pd.DataFrame({"a": ["=1", "-3", "@x"], "b": -1})) == "a,b\n'=1,-1\n-3,-1\n'@x,-1\n"


@pytest.mark.parametrize(
    ("name", "region", "regions", "last", "cases", "deaths"),
    [
        ("dpc-covid19-ita-regioni.csv", "lombardia", 21, None, None, None),
        ("arquivo_geral.csv", "DF", 27, "2020-04-24", 989, 26),
        ("Folkhalsomyndigheten_Covid19.xlsx", "Blekinge", 21, "2020-04-03", 27, None),
        ("ebola_country_timeseries.csv", "Guinea", 8, "2015-01-05", 2776, 1786),
    ],
)
def test_agency_files(mirror, name, region, regions, last, cases, deaths):
    path = mirror / "agency-files" / name
    if last is None:
        row = pd.read_csv(path).query("denominazione_regione == 'Lombardia'").iloc[-1]
        last, cases, deaths = row["data"][:10], row["totale_casi"], row["deceduti"]
    assert len(epifit.ingest_regions(epifit.Settings(file=path), save=False)) == regions
    found = epifit.load(file=path, region=region).overview()
    assert (found["last"], found["cases"], found["deaths"]) == (last, cases, deaths)
