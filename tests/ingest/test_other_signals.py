"""Sources' shares, rates and concentrations, against pandas and under --as-of."""

import pandas as pd
import pytest

import epifit
from epifit.ingest.selection import open_catalogue

WEEKS = pd.date_range("2024-11-09", periods=12, freq="7D")
STATES = "37", "48"


def by_date(rows, date, value):
    return dict(zip(pd.to_datetime(rows[date]), rows[value], strict=True))


def reported(series, signal):
    return series.counts[signal].dropna().to_dict()


@pytest.mark.slow
def test_flusights_one_release_of_visits_is_cut_and_said_to_be_revised(mirror):
    rows = pd.read_csv(mirror / "flusight" / "target-ed-visits-prop.csv").query("location_name == 'Texas'")
    now, then = epifit.load("flusight", "TX"), epifit.load("flusight", "TX", as_of="2025-01-24")
    assert (reported(now, "visits"), now.publication.cautions) == (by_date(rows, "date", "value"), {})
    # The hub made no release on 22 January.
    assert reported(then, "visits") == by_date(rows.query("date <= '2025-01-11'"), "date", "value")
    assert "later revisions" in then.publication.cautions["visits"]


@pytest.mark.parametrize("hub", ["covidhub", "rsvhub"])
@pytest.mark.slow
def test_each_release_of_visits_is_as_published(mirror, hub):
    table = pd.read_parquet(mirror / hub / "time-series.parquet").astype({"as_of": str})
    table = table[table["target"].str.endswith("visits") & (table["location"] == "37")]
    for day, release in (("2025-07-01", "2025-06-25"), ("2025-07-02", "2025-07-02"), (None, "2025-07-30")):
        series = epifit.load(hub, "NC", as_of=day)
        assert reported(series, "visits") == by_date(table[table["as_of"] == release], "target_end_date", "observation")
        assert not series.publication.cautions
    assert epifit.load(hub, "NC", as_of="2025-01-08").reported == ["admissions"]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda table: None,
        lambda table: table.drop(columns="value"),
        lambda table: table.assign(value=2.5),
        lambda table: table.assign(location="37"),
        lambda table: table[:0],
    ],
)
def test_a_fault_in_the_visits_never_stops_the_admissions(tmp_path, monkeypatch, spoil):
    """Simulated."""
    (folder := tmp_path / "mirror" / "flusight").mkdir(parents=True)
    monkeypatch.setenv("EPIFIT_MIRROR", str(folder.parent))
    pd.DataFrame({"location": STATES, "population": 5e6}).to_csv(folder / "locations.csv", index=False)
    table = pd.DataFrame(
        [(week, code, 100) for code in STATES for week in WEEKS], columns=["date", "location", "value"]
    )
    table.to_csv(folder / "target-hospital-admissions.csv", index=False)
    if (visits := spoil(table.assign(value=0.02))) is not None:
        visits.to_csv(folder / "target-ed-visits-prop.csv", index=False)
    series = epifit.load("flusight", "NC")
    assert (series.reported, series.overview()["admissions"], series.publication.stale) == (["admissions"], 1200, None)
    table.assign(value=0.02).to_csv(folder / "target-ed-visits-prop.csv", index=False)
    assert reported(epifit.load("flusight", "NC"), "visits") == dict.fromkeys(WEEKS, 0.02)


def test_ervisss_rates_are_on_respicasts_scale(mirror, hubs):
    theirs = pd.read_parquet(hubs / "respicast" / "ili_releases.parquet").query("as_of == '2025-07-25'")
    catalogue = open_catalogue(epifit.Settings(source="erviss"))
    for code in ("BE", "FI", "LU", "MT", "IE"):
        series = catalogue.series(catalogue.find(code))
        ratio = series.counts["consultations"] / pd.Series(
            by_date(theirs.query("location == @code"), "truth_date", "value")
        )
        assert ratio.median() == pytest.approx(1, abs=0.02)
        assert any("not people" in note for note in series.notes) == (code in ("FI", "LU", "MT"))
    assert catalogue.series(catalogue.find("BE")).reported == ["consultations"]
    assert catalogue.find("BE").principal


def test_ervisss_rates_for_other_viruses_are_fitted_only_on_request(mirror):
    rows = pd.read_csv(mirror / "erviss" / "ILIARIRates.csv").set_index(["countryname", "yearweek", "indicator", "age"])
    series = epifit.load("erviss", "Slovakia", disease="rsv")
    expected = rows.loc[("Slovakia", "2023-W50", "ARIconsultationrate", "total"), "value"]
    assert series.counts.loc["2023-12-17", "consultations"] == expected
    assert "not RSV" in series.doubtful["consultations"]
    assert not series.publication.stopped.keys() & {"admissions"}


@pytest.mark.parametrize(
    ("disease", "virus"), [(None, "SARS-CoV-2"), ("influenza", "Influenza A+B"), ("rsv", "RSV A+B")]
)
def test_amelag_is_as_measured(mirror, disease, virus):
    rows = pd.read_csv(mirror / "amelag" / "amelag_aggregierte_kurve.tsv", sep="\t")
    series = epifit.load("amelag", **({"disease": disease} if disease else {}))
    assert reported(series, "wastewater") == by_date(rows[rows["typ"] == virus], "datum", "viruslast")
    assert (series.population, series.weeks.last_day) == (pytest.approx(83e6, rel=0.02), 2)
