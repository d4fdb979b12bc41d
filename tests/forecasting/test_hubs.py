"""Files for forecast hubs, and scores beside theirs."""

import json
import shutil
from pathlib import Path

import hubdata
import pandas as pd
import pytest

import epifit
from epifit.forecasting.hubs.submission import hub_file, location_of
from epifit.forecasting.hubs.tasks import misfits, read_tasks
from forecasting.hub_checker import check_submission

LEVELS = [0.05, 0.5, 0.95]


def write_tasks(**changes):
    """A made-up hub for the sample's deaths, which dates a round by its last week of data."""
    ids = {"origin_date": ["2020-05-30"], "location": ["sample"], "horizon": [1, 2], "target": ["inc death"]} | changes
    task = {
        "task_ids": {name: {"required": None, "optional": values} for name, values in ids.items()},
        "output_type": {
            "quantile": {"output_type_id": {"required": LEVELS}, "value": {"type": "integer", "minimum": 0}}
        },
        "target_metadata": [
            {"target_id": name, "target_keys": {"target": name}, "is_step_ahead": True, "time_unit": "week"}
            for name in ids["target"]
        ],
    }
    rounds = [{"round_id_from_variable": True, "round_id": "origin_date", "model_tasks": [task]}]
    Path("tasks.json").write_text(json.dumps({"rounds": rounds}))
    return read_tasks(Path("tasks.json"))


@pytest.fixture(scope="module")
def forecast(sample):
    return epifit.forecast(sample.between(until="2020-05-30"))


def test_a_file_follows_the_hubs_own_terms(forecast):
    found = hub_file([forecast], write_tasks(location=[forecast.series.region]))
    assert (found.name, found.misfits) == ("2020-05-30-epifit-ensemble.csv", [])
    assert found.table[["horizon", "output_type_id"]].to_numpy().tolist() == [[h, q] for h in (1, 2) for q in LEVELS]
    assert found.table["value"].tolist() == forecast.quantiles("deaths")[:2, [2, 11, 20]].round().ravel().tolist()


@pytest.mark.parametrize(
    ("spoil", "named"),
    [
        (lambda rows: rows.assign(origin_date="2020-06-06"), "no origin_date 2020-06-06"),
        (lambda rows: rows.assign(horizon=rows["horizon"] + 1), "no horizon 3"),
        (lambda rows: rows[1:], "each of the hub's quantiles once"),
        (lambda rows: pd.concat([rows, rows[:1]], ignore_index=True), "each of the hub's quantiles once"),
        (lambda rows: rows.assign(value=rows["value"].to_numpy()[::-1]), "lower than the one before"),
        (lambda rows: rows.assign(value=rows["value"] - 1e6), "outside the hub's limits"),
        (lambda rows: rows.assign(value=rows["value"] + 0.5), "not whole numbers"),
    ],
)
def test_the_check_names_what_does_not_fit(forecast, spoil, named):
    tasks = write_tasks(location=[forecast.series.region])
    (found,) = misfits(spoil(hub_file([forecast], tasks).table), tasks[0])
    assert named in found


def test_a_hub_that_does_not_fit_fails_the_command(cli, sample):
    words = "forecast", "--until", "2020-05-30", "--hub", "tasks.json"
    write_tasks(target=["wk inc flu hosp"])
    ran = cli(*words)
    assert (ran.status, "Its targets are 'wk inc flu hosp'" in ran.err) == (2, True)
    write_tasks(location=[sample.region], origin_date=["2021-01-02"])
    ran = cli(*words)
    assert (ran.status, "The hub has no origin_date 2020-05-30" in ran.err) == (1, True)
    Path("tasks.json").write_text("[]")
    assert "is not a hub's tasks.json" in cli(*words).err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hub", "as_of", "date"),
    [
        ("flusight", "2025-01-08", "2025-01-11"),
        ("covidhub", "2025-01-08", "2025-01-11"),
        ("rsvhub", None, "2026-01-10"),
    ],
)
def test_hubdata_reads_the_file_for_each_hub(mirror, hubs, cli, tmp_path, monkeypatch, hub, as_of, date):
    if as_of is None:  # the copy ends before the hub's first round, so its dates are moved on by 52 weeks
        shutil.copytree(mirror / hub, folder := tmp_path / "mirror" / hub, copy_function=shutil.copyfile)
        table = pd.read_parquet(folder / "time-series.parquet")
        for name in ("as_of", "target_end_date"):
            table[name] = pd.to_datetime(table[name]) + pd.Timedelta(weeks=52)
        table.to_parquet(folder / "time-series.parquet")
        monkeypatch.setenv("EPIFIT_MIRROR", str(folder.parent))
    words = "--region", "AL", "--region", "US", "--as-of", as_of or "2026-01-07", "--jobs", 1
    ran = cli("forecast", "--source", hub, *words, "--hub", hubs / hub / "tasks.json", "--json")
    path = Path(ran.json[0]["hubverse"])
    assert (ran.status, path.name) == (0, f"{date}-epifit-ensemble.csv")
    check_submission(path, hubs / hub / "tasks.json")
    assert "Alabama" in next(path.parents[2].glob("*/index.html")).read_text()

    (config := path.parents[2] / "hub-config").mkdir()
    shutil.copy(hubs / hub / "tasks.json", config)
    (config / "admin.json").write_text('{"file_format": ["csv"]}')
    table = hubdata.connect_hub(str(config.parent)).get_dataset().to_table().to_pandas()
    table = table[table["target"].str.fullmatch("wk inc .* hosp") & (table["output_type"] == "quantile")]
    assert table.groupby(["location", "horizon"]).size().to_dict() == {
        (n, h): 23 for n in ("01", "US") for h in range(-1, 4)
    }
    assert set(
        (table["target_end_date"] - table["reference_date"]).map(lambda gap: gap.days) - 7 * table["horizon"]
    ) == {0}
    assert (set(table["model_id"]), set(table["value"] % 1)) == ({"epifit-ensemble"}, {0})


@pytest.mark.slow
def test_ervisss_rates_make_a_file_for_respicast(mirror, hubs, cli):
    tasks = hubs / "respicast" / "tasks.json"
    ran = cli("forecast", "--source", "erviss", "--all", "--until", "2025-01-05", "--hub", tasks, "--jobs", 1, "--json")
    assert (ran.status, "no consultations, and are left out: Sweden" in ran.err) == (0, True)
    rows = check_submission(Path(ran.json[0]["hubverse"]), tasks)
    assert {(row["origin_date"], row["target"]) for row in rows} == {("2025-01-15", "ILI incidence")}
    assert len({row["location"] for row in rows}) == 24


@pytest.mark.slow
def test_a_round_is_scored_beside_the_hubs_models(mirror, hubs, cli):
    path = hubs / "flusight" / "wis.csv"
    words = "--first", "2023-12-09", "--last", "2023-12-09", "--hub-scores", path, "--json"
    found = cli("backtest", "--source", "flusight", "--all", *words).json["hub"]
    theirs = pd.read_csv(path).query("reference_date == '2023-12-16'").iloc[:, 3:].sum()
    assert found["tasks"] == 204
    assert found["relative_wis"]["FluSight-ensemble"] == pytest.approx(theirs.iloc[1] / theirs.iloc[0])
    assert found["relative_wis"]["epifit"] < 0.8


@pytest.mark.slow
def test_counties_get_their_fips_codes(mirror):
    assert [location_of(epifit.load("jhu-us", word)) for word in ("Autauga, AL", "AL")] == ["01001", "01"]


@pytest.mark.slow
def test_weeks_that_end_on_another_day_than_the_hubs_are_named(cli):
    saturdays = pd.date_range("2024-10-05", periods=20, freq="7D").strftime("%Y-%m-%d").tolist()
    write_tasks(origin_date=saturdays, target_end_date=saturdays, location=["01"], target=["inc hosp"])
    table = Path(__file__).parents[1] / "cases" / "reporting" / "simulated-hub-sunday-weeks.csv"
    ran = cli("forecast", "--file", table, "--disease", "influenza", "--region", "01", "--hub", "tasks.json", "--json")
    assert ran.status == 1
    (warning,) = ran.json[0]["warnings"]
    assert "The hub's weeks end on Saturday, and those of these data on Sunday" in warning
