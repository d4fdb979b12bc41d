"""Every built-in source against plain pandas sums of the same files."""

import numpy as np
import pandas as pd
import pytest

import epifit
from epifit.ingest.selection import open_catalogue


def catalogue(source):
    return open_catalogue(epifit.Settings(source=source))


def raw(path):
    return pd.read_csv(path, keep_default_na=False, na_values=[""], skipinitialspace=True)


def daily_sum(found, subject, keep=lambda region: True):
    """Every region is ingested, whether or not it is in the sum."""
    parts = [series.counts[subject] for region, series in zip(found.regions, found, strict=True) if keep(region)]
    return pd.concat(parts).groupby(level=0).sum()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "name", "columns", "form", "regions"),
    [
        ("study-states", "daily.csv", ("state", "date", "positive", "death"), "%Y%m%d", 51),
        ("ctp", "all-states-history.csv", ("state", "date", "positive", "death"), None, 56),
        ("nyt", "us-states.csv", ("state", "date", "cases", "deaths"), None, 55),
        ("owid", "owid-covid-data.csv", ("location", "date", "total_cases", "total_deaths"), None, 211),
    ],
)
def test_long_sources(mirror, source, name, columns, form, regions):
    found, table = catalogue(source), raw(mirror / source / name)
    assert len(found.regions) == regions == table[columns[0]].nunique() - len(found.skipped)
    table = table[~table[columns[0]].isin(found.skipped)]
    for subject, column in zip(("cases", "deaths"), columns[2:], strict=True):
        expected = table.groupby(pd.to_datetime(table[columns[1]].astype(str), format=form))[column].sum()
        np.testing.assert_array_equal(daily_sum(found, subject).reindex(expected.index, fill_value=0), expected)


@pytest.mark.slow
@pytest.mark.parametrize("edition", [".", "editions/jhu-2020-07"])
@pytest.mark.parametrize(("subject", "kind"), [("cases", "confirmed"), ("deaths", "deaths")])
def test_jhu(mirror, monkeypatch, edition, subject, kind):
    monkeypatch.setenv("EPIFIT_MIRROR", str(mirror / edition))
    found, table = catalogue("jhu"), raw(mirror / edition / "jhu" / f"time_series_covid19_{kind}_global.csv")
    mainland = table["Province/State"].isna() | table["Country/Region"].isin(["Australia", "Canada", "China"])
    expected = table[mainland & ~table["Country/Region"].isin(found.skipped)].iloc[:, 4:].sum()
    np.testing.assert_array_equal(daily_sum(found, subject, lambda region: region.principal), expected)
    assert set(table["Country/Region"]) <= {region.key for region in found.regions} | set(found.skipped)


@pytest.mark.slow
def test_jhu_traps(mirror):
    found = catalogue("jhu")

    def counts(word):
        return found.series(found.find(word)).counts

    assert [counts(word).loc["2020-06-30", "cases"] for word in ("canada", "KOR", "na")] == [104_608, 12_850, 205]
    assert counts("Canada").loc["2020-06-30", "recovered"] > 60_000
    assert counts("USA")["recovered"].last_valid_index() == pd.Timestamp("2020-12-13")
    assert counts("Italy")["recovered"].last_valid_index() == pd.Timestamp("2021-08-04")
    assert counts("Spain")["recovered"].last_valid_index() < pd.Timestamp("2020-06-01")
    assert counts("Sweden")["recovered"].isna().all()
    assert (found.find("France").population, found.find("Reunion").population) == (65_249_843, 895_308)
    with pytest.raises(epifit.InputError, match="ship"):
        found.find("Diamond Princess")
    with pytest.raises(epifit.InputError, match=r"Congo \(Brazzaville\).*Congo \(Kinshasa\)"):
        found.find("congo")


@pytest.mark.slow
def test_jhu_us(mirror):
    found, table = catalogue("jhu-us"), raw(mirror / "jhu-us" / "time_series_covid19_deaths_US.csv")
    states = table[~table["Province_State"].str.contains("Princess")]
    np.testing.assert_array_equal(
        daily_sum(found, "deaths", lambda region: not region.group), states.iloc[:, 12:].sum()
    )
    counties = table[table["Admin2"].notna() & (table["Population"] > 0)]
    assert len(found.select(["counties"], False)) == len(counties)
    assert len(found.select([], True)) == 51
    assert found.find("01001") == found.find("Autauga County, Alabama") == found.find("autauga")
    assert found.find("NY").population == 19_453_561
    with pytest.raises(epifit.InputError, match=r"'WA' \(Washington\); 'Washington, AL'"):
        found.find("Washington")


@pytest.mark.parametrize("edition", [".", "editions/who-daily"])
def test_who(mirror, monkeypatch, edition):
    monkeypatch.setenv("EPIFIT_MIRROR", str(mirror / edition))
    found, table = catalogue("who"), raw(mirror / edition / "who" / "WHO-COVID-19-global-data.csv")
    table = table[~table["Country"].isin(found.skipped)]
    latest = table.groupby("Country_code")["Cumulative_cases"].last()
    assert {series.region: series.overview()["cases"] for series in found} == latest.to_dict()
    assert found.find("Namibia").key == "NA"
    assert found.find("Turkey").key == "TR"


def test_who_reports_that_stop_are_blank(mirror):
    counts = epifit.load("who", "USA").counts
    assert counts["cases"].last_valid_index() == pd.Timestamp("2023-05-14") < counts["deaths"].last_valid_index()


def test_ecdc(mirror):
    found, table = catalogue("ecdc"), raw(mirror / "ecdc" / "COVID-19-geographic-disbtribution-worldwide.csv")
    expected = (
        table[table["geoId"].str.len() == 2]
        .groupby(table["countriesAndTerritories"].str.replace("_", " "))["deaths"]
        .sum()
    )
    assert {series.region: series.overview()["deaths"] for series in found} == expected.to_dict()
    assert [found.find(word).key for word in ("gb", "GRC", "NA")] == ["United Kingdom", "Greece", "Namibia"]


def test_the_current_owid_layout(tmp_path, monkeypatch):
    (tmp_path / "owid").mkdir()
    rows = ["Kosovo,2021-01-01,5,1,OWID_KOS,1800000", "Europe,2021-01-01,9,2,,700000000", "Olympics,2021-01-01,1,0,,"]
    (tmp_path / "owid" / "compact.csv").write_text(
        "\n".join(["country,date,total_cases,total_deaths,code,population", *rows])
    )
    monkeypatch.setenv("EPIFIT_MIRROR", str(tmp_path))
    found = catalogue("owid")
    assert found.select([], True) == [found.find("xk")]
    assert list(found.skipped) == ["Olympics"]


def test_georgia_with_no_source_lists_both(cli):
    assert "the US state Georgia (--source nyt --region GA) or the country GE" in cli("run", "--region", "georgia").err


def test_sources_and_regions_can_be_listed(cli, mirror):
    assert len(cli("sources", "--json").json) == 17
    assert "skipped: the study gives no population" in cli("regions", "--source", "study-states").out
