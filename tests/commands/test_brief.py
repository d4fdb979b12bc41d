"""Three viruses on one page."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epifit
from epifit.forecasting.briefing.total import error_correlation, matched_rows
from winters import three_viruses

PRESETS = ["influenza", "covid-19-omicron", "rsv"]


@pytest.mark.parametrize("correlation", [0.0, 0.6])
def test_the_copula_keeps_each_forecast_and_gives_the_sum_its_variance(correlation):
    rng = np.random.default_rng(2)
    sizes = [rng.permutation(stats.norm.ppf((np.arange(count) + 0.5) / count)) for count in (2001, 4000, 2001)]
    parts = [own[rows] for own, rows in zip(sizes, matched_rows(sizes, correlation, rng), strict=True)]
    assert sorted(parts[0]) == sorted(sizes[0])
    assert sum(parts).var() == pytest.approx(3 + 6 * correlation, rel=0.08)


def test_errors_that_move_together_raise_the_correlation():
    rng = np.random.default_rng(0)
    own, shared = rng.normal(0, 0.1, (52, 3)), rng.normal(0, 0.3, (52, 1))
    apart, together = (error_correlation(pd.DataFrame(100 * np.exp(logs))) for logs in (own, own + shared))
    assert apart < 0.2 < 0.55 < together
    assert error_correlation(pd.DataFrame(np.zeros((2, 3)))) == pytest.approx(0.2)


def medians(facts, series="admissions"):
    return np.array([week["median"] for week in facts["weeks"] if week["series"] == series])


@pytest.fixture
def table(seasons):
    return three_viruses(seasons)


def briefed(cli, table, *flags):
    table.to_csv("viruses.csv", index=False)
    ran = cli("brief", "--file", "viruses.csv", "--json", "--jobs", 1, *flags)
    assert ran.status == 0, ran.err
    return ran.json


@pytest.mark.slow
def test_the_sum_is_of_each_viruss_own_forecast_and_the_next_briefing_says_what_changed(cli, table):
    flags = "--region", "simulated A", "--capacity", 900
    (before,) = briefed(cli, table, *flags, "--until", "2021-07-03")
    (facts,) = briefed(cli, table, *flags)
    assert (list(facts["diseases"]), facts["left_out"], before["changes"]) == (PRESETS, {}, [])
    rsv = "--file", "viruses.csv", "--where", "virus=RSV", "--disease", "rsv"
    assert facts["diseases"]["rsv"]["weeks"] == cli("forecast", *rsv, *flags, "--json").json[0]["weeks"]
    for series in ("admissions", "occupancy"):
        added = sum(medians(one, series) for one in facts["diseases"].values())
        assert medians(facts, series) == pytest.approx(added, rel=0.1)
    widths = [one["weeks"][0]["upper_95"] - one["weeks"][0]["lower_95"] for one in (facts, *facts["diseases"].values())]
    assert np.hypot.reduce(widths[1:]) < widths[0] < sum(widths[1:])
    assert facts["previous"] == before["reference_date"] == "2021-07-03"
    assert f"{medians(before)[0]:.2g}" == f"{float(facts['changes'][1].split()[4].replace(',', '')):.2g}"
    assert all(text.split('"')[0] in Path(facts["report"]).read_text() for text in facts["changes"])

    Path(before["report"]).with_name("briefing.json").write_text("{")
    assert "damaged" in briefed(cli, table, *flags)[0]["warnings"][-1]


@pytest.mark.slow
def test_a_virus_that_is_missing_stale_or_late_is_named_and_the_rest_go_on(cli, table):
    first, table = table["region"] == "simulated A", table.assign(admissions=table["admissions"] + 20)
    ended = (table["virus"] == "SARS-CoV-2") & (
        table["date"] > pd.to_datetime(np.where(first, "2021-07-03", "2021-05-01"))
    )
    table = table[~(ended | (first & (table["virus"] == "RSV")))]
    late, stale = briefed(cli, table, "--region", "simulated A", "--region", "simulated B")
    assert (late["summed"], list(late["left_out"])) == (PRESETS[:2], ["rsv"])
    assert (stale["summed"], "stale" in stale["left_out"]["covid-19-omicron"]) == (["influenza", "rsv"], True)
    assert late["warnings"][0].startswith("RSV is left out")
    assert late["warnings"][1].startswith("The data of COVID-19 end early, on 3 Jul 2021")
    assert late["weeks"][0]["week_ending"] == "2021-07-17"
    assert "Not in the sum: RSV" in Path(late["report"]).read_text()


def test_concentrations_of_different_viruses_are_not_added_up(cli, table):
    table[["date", "region", "virus"]].assign(wastewater=table["admissions"] + 1).to_csv("viruses.csv", index=False)
    ran = cli("brief", "--file", "viruses.csv", "--region", "simulated A", "--jobs", 1, "--json")
    assert (ran.status, "cannot be added up" in ran.err) == (2, True), ran.err


def test_with_a_limit_on_their_age_old_data_fail_the_briefing(cli, table):
    table.to_csv("viruses.csv", index=False)
    ran = cli("brief", "--file", "viruses.csv", "--region", "simulated A", "--max-age", 30, "--jobs", 1, "--json")
    assert (ran.status, "stale by --max-age" in ran.json[0]["error"]) == (1, True)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--source", "sample"], "Give --source nhsn or erviss"),
        (["--file", "one.csv"], "No column of one.csv names influenza"),
        (["--file", "absent.csv"], "Cannot read absent.csv"),
        (["--file", "viruses.csv", "--region", "Atlantis"], "no region 'Atlantis'"),
    ],
)
def test_what_cannot_be_briefed_is_refused(cli, table, sample, flags, said):
    sample.to_frame().to_csv("one.csv", index=False)
    table.to_csv("viruses.csv", index=False)
    ran = cli("brief", *flags)
    assert (ran.status, said in ran.err) == (2, True), ran.err


@pytest.mark.slow
def test_nhsns_real_release_gives_its_own_counts_by_virus_and_age(mirror, cli, server, monkeypatch):
    if not (path := mirror.parent / "facts" / "nhsn_2025-01-08.csv").is_file():
        pytest.skip("needs NHSN's release in a folder 'facts' beside the mirror")
    release = pd.read_csv(path, dtype=str)
    rows = [{name: cell for name, cell in row.items() if isinstance(cell, str)} for row in release.to_dict("records")]

    def reply(address):
        """Like Socrata, it refuses a field that it does not have."""
        if not address.startswith("/nhsn/"):
            other = mirror / address[1:]
            return (
                (200, {"Content-Length": other.stat().st_size}, other.read_bytes())
                if other.is_file()
                else (404, {}, b"")
            )
        body = json.dumps(rows if address.endswith("offset=0") else []).encode()
        return (400, {}, b"") if "hosppats" in address else (200, {"Content-Length": len(body)}, body)

    server.replies = [reply]
    monkeypatch.setenv("EPIFIT_MIRROR", server.url)
    (facts,) = cli("brief", "--source", "nhsn", "--region", "TX", "--json").json
    last = release.query("jurisdiction == 'TX' and weekendingdate == '2025-01-04'").iloc[0, 2:].astype(float)
    assert all(
        0 < one["share"] < 1 and one["weeks"][0]["lower_95"] < one["last_week"] < one["weeks"][0]["upper_95"]
        for one in facts["ages"]
    )
    ages = {(one["disease"], one["ages"]): one["last_week"] for one in facts["ages"]}
    for preset, word in zip(PRESETS, ("flu", "c19", "rsv"), strict=True):
        assert ages[preset, "under 18"] == last[f"totalconf{word}newadmped"]
        assert ages[preset, "65 and over"] == last.filter(regex=f"{word}newadmadult(65|75)").sum()
        assert medians(facts["diseases"][preset])[0] == pytest.approx(last[f"totalconf{word}newadm"], rel=0.25)


@pytest.mark.slow
def test_erviss_gives_a_briefing_with_the_census_that_it_has(mirror):
    (ireland,) = epifit.brief(epifit.Settings(source="erviss", region="Ireland")).regions
    assert (ireland.summed, ireland.reference_date) == (PRESETS, "2024-01-14")
    assert [one.length_of_stay.learnt for one in ireland.diseases.values()] == [False, True, False]
