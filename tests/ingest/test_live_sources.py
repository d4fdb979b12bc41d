"""Sources that are still published: their totals against pandas, and their releases."""

import json
import shutil
from datetime import date
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pandas as pd
import pytest

import epifit
from epifit.ingest.releases.archive import Archive
from epifit.ingest.releases.editions import open_editions
from epifit.ingest.releases.revisions import learn_revisions
from epifit.ingest.selection import open_catalogue
from epifit.plan.resolve import make_plan
from epifit.settings.fit import FitSettings

WEEKS = pd.date_range("2024-11-09", periods=30, freq="7D")
STATES = {"NC": "37", "TX": "48", "VT": "50"}


def totals(subject, **options):
    found = open_catalogue(epifit.Settings(**options))
    return {series.region: series.counts[subject].dropna().iloc[-1] for series in found if subject in series.reported}


def hub_table(mirror, hub):
    if hub == "flusight":
        table = pd.read_csv(mirror / hub / "time-series.csv", dtype={"location": str})
    else:
        table = pd.read_parquet(mirror / hub / "time-series.parquet")
    codes = pd.read_csv(mirror / hub / "locations.csv", dtype=str).set_index("location")["abbreviation"]
    table = table[table["target"].str.endswith("hosp")].astype({"as_of": str})
    return table.assign(region=table["location"].map(codes), date=pd.to_datetime(table["target_end_date"]))


@pytest.mark.slow
@pytest.mark.parametrize("hub", ["flusight", "covidhub", "rsvhub"])
def test_every_release_of_a_hub_is_rebuilt_exactly(mirror, hub):
    table, editions = hub_table(mirror, hub), open_editions(epifit.Settings(source=hub))
    for day, rows in table.dropna(subset="observation").groupby("as_of"):
        expected = (
            rows.astype({"date": "datetime64[ns]"})
            .sort_values("date")
            .set_index(["region", "date"])["observation"]
            .groupby("region")
            .cumsum()
        )
        found = editions.catalogue(date.fromisoformat(day)).table.astype({"date": "datetime64[ns]"})
        found = found.set_index(["region", "date"])["admissions"].dropna()
        assert found.sort_index().astype(float).equals(expected.sort_index().astype(float)), day
    assert totals("admissions", source=hub) == rows.groupby("region")["observation"].sum().to_dict()
    with pytest.raises(epifit.InputError, match="first known release"):
        epifit.load(hub, "NC", as_of="2023-01-01")


@pytest.mark.parametrize(("disease", "pathogen"), [(None, "Influenza"), ("rsv", "RSV"), ("covid-19", "SARS-CoV-2")])
@pytest.mark.slow
def test_erviss(mirror, disease, pathogen):
    table = pd.read_csv(mirror / "erviss" / "nonSentinelSeverity.csv").query("pathogen == @pathogen and age == 'total'")
    for subject, indicator in (("admissions", "hospitaladmissions"), ("deaths", "deaths")):
        expected = table[table["indicator"] == indicator].groupby("countryname")["value"].sum().to_dict()
        assert totals(subject, source="erviss", **({"disease": disease} if disease else {})) == expected


def test_rki(mirror):
    table = pd.read_csv(mirror / "rki-influenza" / "IfSG_Influenzafaelle.tsv", sep="\t").query("Altersgruppe == '00+'")
    assert totals("cases", source="rki-influenza") == table.groupby("Region")["Fallzahl"].sum().to_dict()
    bavaria = epifit.load("rki-influenza", "Bayern")
    assert (bavaria.population, bavaria.gaps) == (pytest.approx(13.25e6, rel=0.02), ())
    assert set(bavaria.counts.index.day_name()) == {"Sunday"}


def test_nhsn_is_read_page_by_page(server, monkeypatch):
    """Simulated rows, from a server that gives 1,000 at most and shuffles them unless they are ordered."""
    weeks = pd.date_range("2020-08-08", periods=260, freq="7D")
    rows = [
        {"weekendingdate": f"{week:%Y-%m-%d}T00:00:00.000", "jurisdiction": place, "totalconfflunewadm": f"{size}.0"}
        | ({"totalconfrsvnewadm": "2.0", "totalconfrsvhosppats": "3.0"} if week.year > 2023 else {})
        for size, place in enumerate(["NC", "TX", "VT", "PR", "GU", "USA", "Region 4", "OH", "AK"], start=1)
        for week in weeks
    ]

    def page(path):
        query = {name: values[0] for name, values in parse_qs(urlsplit(path).query).items()}
        if not path.startswith("/nhsn/"):
            return 404, {}, b""
        ordered = rows if query.get("$order") == ":id" else np.random.default_rng(len(path)).permutation(rows).tolist()
        body = json.dumps(ordered[int(query.get("$offset", 0)) :][: min(int(query.get("$limit", 1000)), 1000)]).encode()
        return 200, {"Content-Length": len(body)}, body

    server.replies = [page]
    monkeypatch.setenv("EPIFIT_MIRROR", server.url)
    sizes = {"NC": 1, "TX": 2, "VT": 3, "PR": 4, "GU": 5, "US": 6, "OH": 8, "AK": 9}
    assert totals("admissions", source="nhsn") == {key: 260 * size for key, size in sizes.items()}
    rsv = epifit.load("nhsn", "NC", disease="rsv")
    assert (rsv.overview()["admissions"], rsv.publication.disease) == (2 * sum(weeks.year > 2023), "rsv")
    assert (rsv.counts["occupancy"].iloc[-1], "totalconfrsvhosppats" in server.asked[0][0]) == (3, True)
    with pytest.raises(epifit.InputError, match="no counts of measles"):
        epifit.load("nhsn", "NC", disease="measles")


@pytest.fixture
def publish(tmp_path, monkeypatch):
    """Put a simulated release in a mirror of FluSight that has only its newest file."""
    (folder := tmp_path / "mirror" / "flusight").mkdir(parents=True)
    pd.DataFrame({"location": STATES.values(), "population": 5e6}).to_csv(folder / "locations.csv", index=False)
    monkeypatch.setenv("EPIFIT_MIRROR", str(folder.parent))
    return lambda table: table.to_csv(folder / "target-hospital-admissions.csv", index=False)


def release(weeks):
    """Every week has 100 admissions, of which 80 are in its first report."""
    rows = [(week, code, 80 if week == WEEKS[weeks - 1] else 100) for code in STATES.values() for week in WEEKS[:weeks]]
    return pd.DataFrame(rows, columns=["date", "location", "value"])


@pytest.mark.slow
def test_downloaded_releases_are_kept_compactly_and_teach_the_nowcast(publish):
    for weeks in (*range(10, 20), 19):
        publish(release(weeks))
        series = epifit.load("flusight", "NC")
    archive = Archive(Path("data/releases/flusight"))
    assert [archive.table(time)["admissions"].sum() for time in archive.times] == [300 * n - 60 for n in range(10, 20)]
    assert [len(pd.read_parquet(path)) for path in sorted(archive.folder.iterdir())] == [30] + [6] * 9
    revisions = series.publication.revisions["admissions"]
    assert revisions.factors == pytest.approx((1.25, 1.0, 1.0, 1.0), abs=0.05)
    assert revisions.latest == "admissions in the week to 2025-03-08, from 80 to 100"

    fit = epifit.fit_region(series)
    facts = fit.summary()
    assert (facts["disease"], facts["disease_assumed"]) == ("influenza", False)
    assert facts["last_week"]["admissions"]["nowcast"]["median"] == pytest.approx(100, abs=5)
    assert 0.25 < facts["chance_growing"] < 0.75
    assert epifit.open_fit(fit.save("fit.nc")).summary() == facts


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda table: table.assign(location="37"), "same location"),
        (lambda table: table[table["location"] != "48"], "missing: TX"),
        (lambda table: pd.concat([table, table[-2:]]), "2 row(s) repeat"),
        (lambda table: table.drop(table.index[1:8]), "7 rows are missing"),
        (lambda table: table.assign(value=np.nan), "no counts"),
    ],
)
def test_a_broken_release_never_replaces_a_good_one(publish, cli, spoil, cause):
    words = "--source", "flusight", "--region", "NC", "--json"
    publish(spoil(release(12)))
    if "missing" not in cause:
        assert "is broken" in cli("ingest", *words).err
    shutil.rmtree("data", ignore_errors=True)
    publish(release(11))
    assert cli("ingest", *words).json[0]["admissions"] == 1080
    publish(spoil(release(12)))
    ran = cli("ingest", *words)
    assert (ran.status, ran.json[0]["admissions"]) == (0, 1080)
    assert cause in ran.err
    assert cause in epifit.load("flusight", "NC").publication.stale
    publish(release(12))
    assert cli("ingest", *words).json[0]["admissions"] == 1180


@pytest.mark.slow
def test_the_broken_release_that_flusight_published(mirror, hubs, tmp_path, monkeypatch):
    broken = hubs / "flusight" / "broken-releases" / "2024-11-27.csv"
    (folder := tmp_path / "mirror" / "flusight").mkdir(parents=True)
    shutil.copy(mirror / "flusight" / "locations.csv", folder)
    shutil.copy(broken, folder / "target-hospital-admissions.csv")
    hub_table(mirror, "flusight").query("as_of == '2024-11-21'").iloc[:, :7].to_csv(
        folder / "time-series.csv", index=False
    )
    monkeypatch.setenv("EPIFIT_MIRROR", str(folder.parent))
    series = epifit.load("flusight", "TX")
    assert series.last_date == pd.Timestamp("2024-11-16")
    assert "every row has the same location" in series.publication.stale


def test_a_release_labelled_with_its_last_saturday_is_not_known_until_wednesday(publish, tmp_path):
    table = pd.concat(release(weeks).assign(as_of=WEEKS[weeks - 1], target="wk inc flu hosp") for weeks in (9, 10))
    table = pd.concat([table, table.assign(target="wk inc flu prop ed visits", value=0.01)])
    table.rename(columns={"value": "observation"}).to_csv(tmp_path / "mirror/flusight/time-series.csv", index=False)
    found = [epifit.load("flusight", "NC", as_of=day).overview()["admissions"] for day in ("2025-01-14", "2025-01-15")]
    assert found == [880, 980]


def test_a_restatement_of_all_weeks_is_not_taken_for_late_reports():
    tables = [pd.DataFrame({"TX": 1000.0 * 1.28 ** (weeks > 20)}, WEEKS[:weeks]) for weeks in (19, 20, 21)]
    assert learn_revisions(tables, "admissions")["TX"].factors == pytest.approx((1, 1, 1, 1), abs=0.005)


def test_as_of_in_a_file_and_in_a_frozen_source():
    table = pd.concat(release(weeks).assign(as_of=WEEKS[weeks - 1] + pd.Timedelta(days=4)) for weeks in (9, 10))
    table = table.rename(columns={"value": "new_cases"})
    assert epifit.load(table, "37", as_of="2025-01-10").overview()["cases"] == 880
    assert epifit.load(table, "37").overview()["cases"] == 980
    with pytest.raises(epifit.InputError, match="--until"):
        epifit.load("sample", as_of="2020-05-01")


def test_sources_say_whether_they_are_live(cli):
    live = {row["source"] for row in cli("sources", "--json").json if row["state"] == "live"}
    assert live == {"flusight", "covidhub", "rsvhub", "nhsn", "erviss", "rki-influenza", "amelag", "who", "owid"}


@pytest.mark.parametrize("region", ["JP", "KR"])
def test_zeros_after_reporting_stopped_are_not_forecast(mirror, cli, region):
    ran = cli("forecast", "--source", "who", "--region", region, "--until", "2023-11-05")
    assert ran.status == 2
    assert "nothing to forecast from" in ran.err


@pytest.mark.slow
def test_totals_that_owid_carries_forward_are_not_zeros(tmp_path, monkeypatch):
    """Simulated: cases stop, and deaths go on."""
    days = pd.date_range("2023-01-01", periods=200)
    table = {"country": "United States", "code": "USA", "date": days, "population": 3.3e8}
    table |= {"total_cases": 1e8 + 1e4 * np.minimum(np.arange(200), 150), "total_deaths": 1e6 + 100 * np.arange(200)}
    (folder := tmp_path / "mirror" / "owid").mkdir(parents=True)
    pd.DataFrame(table).to_csv(folder / "compact.csv", index=False)
    monkeypatch.setenv("EPIFIT_MIRROR", str(folder.parent))
    forecast = epifit.forecast(epifit.load("owid", "US"))
    assert list(forecast.paths) == ["deaths"]
    assert np.median(forecast.paths["deaths"]) == pytest.approx(700, rel=0.15)
    assert any("Reports of cases stop on 2023-05-31" in warning for warning in forecast.warnings)


@pytest.mark.parametrize(("peak", "start"), [(15, "2024-08-03"), (197, "2024-02-03")])
def test_years_of_a_seasonal_disease_are_fitted_in_the_current_season(peak, start):
    weeks = pd.date_range("2021-01-02", "2024-12-28", freq="7D")
    rate = 50 * np.exp(2 * np.cos(2 * np.pi * (weeks.day_of_year.to_numpy() - peak) / 365))
    series = epifit.CaseSeries("simulated", pd.DataFrame({"admissions": rate.round().cumsum()}, weeks), 5e6)
    settings = FitSettings(disease="influenza")
    assert make_plan(series, settings).series.counts.index[0] == pd.Timestamp(start)
    assert make_plan(series.between("2020-01-01"), settings).series.counts.index[0] == weeks[0]
    assert make_plan(series, FitSettings()).series is series
