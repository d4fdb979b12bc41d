"""Where earlier releases come from: FluSight's large file, ERVISS's snapshots, and what epifit keeps."""

import hashlib
import json
import shutil
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

import epifit
from epifit.commands.jobs.rounds import release_for
from epifit.ingest.releases.editions import open_editions
from epifit.plan.resolve import make_plan
from epifit.settings.fit import FitSettings

WEEKS = pd.date_range("2024-11-09", periods=30, freq="7D")
STATES = "37", "48", "50"
LFS = b"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 104857601\n"


def release(weeks):
    """Simulated: every week has 100 admissions, of which 80 are in its first report."""
    rows = [(week, code, 80 if week == WEEKS[weeks - 1] else 100) for code in STATES for week in WEEKS[:weeks]]
    return pd.DataFrame(rows, columns=["date", "location", "value"])


def all_releases(weeks):
    parts = (release(n).assign(as_of=WEEKS[n - 1] + pd.Timedelta(days=4)) for n in range(6, weeks + 1))
    table = pd.concat(parts, ignore_index=True).assign(target="wk inc flu hosp")
    return table.rename(columns={"date": "target_end_date", "value": "observation"})


class Mirror:
    """A folder, read in place or through a server that sends ETags."""

    def __init__(self, folder, server):
        self.folder, self.server = folder, server
        (folder / "flusight").mkdir(parents=True)
        pd.DataFrame({"location": STATES, "population": 5e6}).to_csv(folder / "flusight/locations.csv", index=False)
        self.large = folder / "flusight" / "time-series.csv"
        server.replies = [self.reply]

    def reply(self, path):
        if not (file := self.folder / path.lstrip("/")).exists():
            return 404, {}, b""
        tag = hashlib.sha256(body := file.read_bytes()).hexdigest()
        if self.server.asked[-1][1].get("If-None-Match") == tag:
            return 304, {}, b""
        return 200, {"Content-Length": len(body), "ETag": tag}, body

    def publish(self, weeks, large=True):
        release(weeks).to_csv(self.folder / "flusight" / "target-hospital-admissions.csv", index=False)
        if large:
            all_releases(weeks).to_csv(self.large, index=False)

    def asked(self, word):
        return sum(word in path for path, _ in self.server.asked)


@pytest.fixture
def served(tmp_path, server, monkeypatch):
    monkeypatch.setenv("EPIFIT_MIRROR", server.url)
    return Mirror(tmp_path / "mirror", server)


@pytest.fixture(params=["server", "folder"])
def hub(request, served, monkeypatch):
    if request.param == "folder":
        monkeypatch.setenv("EPIFIT_MIRROR", str(served.folder))
    return served


def assert_nowcast(weeks, **options):
    series = epifit.load("flusight", "NC", **options)
    assert (series.last_date, series.publication.stale) == (WEEKS[weeks - 1], None)
    assert epifit.nowcast(series)[0.5].iloc[-1] == pytest.approx(100, abs=4)
    assert not series.publication.warnings(["admissions"])
    return series


def test_flusights_releases_may_be_parquet(hub):
    hub.publish(16, large=False)
    all_releases(16).to_parquet(hub.large.with_suffix(".parquet"))
    assert_nowcast(16)
    assert_nowcast(14, as_of="2025-02-13")


@pytest.mark.slow
def test_the_large_file_is_fetched_only_when_something_is_missing(served):
    for weeks in (16, 16, 17, 18):
        served.publish(weeks)
        assert_nowcast(weeks)
    assert_nowcast(15, as_of="2025-02-20")
    assert served.asked("time-series.csv") == 1
    assert_nowcast(17, as_of="2025-03-06")  # ours is dated by its download
    assert served.asked("time-series.csv") == 2
    served.publish(20)  # a week was missed
    assert_nowcast(20)
    assert_nowcast(20)
    assert served.asked("time-series.csv") == 3


@pytest.mark.parametrize("spoil", [Path.unlink, lambda path: path.write_bytes(LFS)], ids=["gone", "lfs"])
@pytest.mark.slow
def test_without_the_large_file_the_kept_releases_carry_on(hub, spoil):
    hub.publish(16)
    assert_nowcast(16)
    spoil(hub.large)
    for weeks in (17, 19, 20):
        hub.publish(weeks, large=False)
        series = assert_nowcast(weeks)
        shutil.rmtree("data/downloads", ignore_errors=True)
    assert any("only those that epifit has kept" in note for note in series.notes)
    assert_nowcast(14, as_of="2025-02-13")
    (hub.folder / "flusight" / "target-hospital-admissions.csv").unlink()
    shutil.rmtree("data/downloads", ignore_errors=True)
    assert "Nor could its newest release be had" in epifit.load("flusight", "NC").publication.stale


@pytest.mark.slow
def test_fits_and_forecasts_say_when_the_nowcast_is_lost(hub):
    hub.publish(16, large=False)
    series = epifit.load("flusight", "NC")
    for found in (epifit.fit_region(series, sample=False).summary()["warnings"], epifit.forecast(series).warnings):
        assert sum("There is no nowcast of admissions" in warning for warning in found) == 1
    assert not series.between(until=WEEKS[12]).publication.warnings(["admissions"])


def severity(country, pathogen, values):
    weeks = [f"2023-W{30 + n}" for n in range(len(values))]
    table = pd.DataFrame({"countryname": country, "yearweek": weeks, "value": values}).dropna()
    return table.assign(pathogen=pathogen, pathogentype=pathogen, indicator="hospitaladmissions", age="total")


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([2, None, None, 1, None, 4, 9, 9, 9, 9], [0, 0, 1, 0, 4, 9, 9, 9, 9]),
        ([50, 60, None, 70, 80, 9, 9, 9, 9, 9], [60, 70, 80, 9, 9, 9, 9, 9]),
        ([1, 0, None, 1, 2, 9, 9, 9, 9, 9], [0, 1, 2, 9, 9, 9, 9, 9]),
        ([9, 9, 4, 1, *[None] * 6], [9, 4, 1, 0, 0, 0, 0]),
        ([9, 9, 40, 50, *[None] * 6], [9, 40, 50]),
    ],
    ids=["small", "large", "writes-zeros", "ends-small", "ends-large"],
)
def test_which_of_ervisss_missing_weeks_are_zeros(hub, given, expected):
    """Simulated. The country reports COVID-19 in all ten weeks."""
    (hub.folder / "erviss").mkdir()
    table = pd.concat([severity("Czechia", "Influenza", given), severity("Czechia", "SARS-CoV-2", [100] * 10)])
    table.to_csv(hub.folder / "erviss" / "nonSentinelSeverity.csv", index=False)
    assert epifit.load("erviss", "CZ").counts["admissions"].diff().dropna().tolist() == expected


@pytest.mark.slow
def test_czechias_autumn_has_no_gaps_and_can_be_planned(mirror):
    series = epifit.load("erviss", "Czechia", until="2023-11-19")
    assert not series.gaps
    assert series.counts["admissions"].diff()["2023-09-24":].tolist() == [1, 2, 0, 0, 0, 0, 0, 1, 0]
    make_plan(series, FitSettings(disease="influenza", signals=["admissions"]))


@pytest.mark.slow
def test_ervisss_snapshots_give_past_days_and_a_nowcast(mirror):
    for day, friday in (("2023-12-22", "2023-12-22"), ("2024-01-04", "2023-12-22"), ("2024-01-12", "2024-01-12")):
        rows = pd.read_csv(mirror / "erviss" / "snapshots" / f"{friday}_nonSentinelSeverity.csv")
        rows = rows.query("countryname == 'Ireland' and pathogen == 'Influenza' and age == 'total'")
        series = epifit.load("erviss", "IE", as_of=day)
        assert series.overview()["admissions"] == rows.query("indicator == 'hospitaladmissions'")["value"].sum()
        assert series.last_date <= pd.Timestamp(day) - pd.Timedelta(days=5)
        assert ("admissions" in series.publication.nowcast_lost) == (friday == "2023-12-22")
    assert series.publication.revisions["admissions"].factors[0] > 1.05
    with pytest.raises(epifit.InputError, match=r"No snapshot of erviss.*--until"):
        epifit.load("erviss", "IE", as_of="2023-11-01")
    editions = open_editions(epifit.Settings(source="erviss"))
    found = [release_for(editions, editions.as_read, pd.Timestamp(week)) for week in ("2023-12-24", "2023-12-31")]
    assert found == [None, date(2024, 1, 5)]


def test_each_snapshot_is_asked_for_once(served):
    """Simulated: the first report is half of the final count."""
    (folder := served.folder / "erviss" / "snapshots").mkdir(parents=True)
    for weeks, name in ((18, "2023-12-01_"), (19, "2023-12-08_"), (21, "2023-12-22_"), (22, "../")):
        severity("Czechia", "Influenza", [200] * (weeks - 1) + [100]).to_csv(
            folder / f"{name}nonSentinelSeverity.csv", index=False
        )
    for _ in range(2):
        assert epifit.load("erviss", "CZ").publication.revisions["admissions"].factors[0] > 1.6
        assert served.asked("snapshots/") == 6
    assert epifit.load("erviss", "CZ", as_of="2023-12-15").overview()["admissions"] == 18 * 200 + 100
    assert not list(Path("data/downloads").rglob("2023*"))


@pytest.mark.parametrize(("disease", "early"), [("influenza", True), ("covid-19-omicron", False)])
def test_influenza_reports_were_voluntary_until_february_2022(hub, disease, early):
    """Simulated."""
    weeks = pd.date_range("2020-08-08", "2022-12-31", freq="7D")
    counts = {"jurisdiction": "NC", "totalconfflunewadm": "50", "totalconfc19newadm": "50"}
    (hub.folder / "nhsn").mkdir()
    rows = [{"weekendingdate": f"{week:%Y-%m-%d}"} | counts for week in weeks]
    (hub.folder / "nhsn" / "mpgq-jmmr.json").write_text(json.dumps(rows))
    hub.server.replies = [lambda path: hub.reply(path.partition("?")[0])]
    series = epifit.load("nhsn", "NC", disease=disease, until="2022-05-28")
    start = make_plan(series, FitSettings(disease=disease)).series.counts.index[0]
    assert start == pd.Timestamp("2022-01-29" if early else "2021-08-07")
    assert bool(series.publication.voluntary_between(date(2021, 11, 1), date(2022, 3, 1))) == early
