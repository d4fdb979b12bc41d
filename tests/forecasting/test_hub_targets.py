"""A hub's other targets, its dates and its metadata. The forecasts' paths are simulated, so their answers are known."""

import json
import shutil
from dataclasses import replace
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml
from jsonschema import validate
from scipy import stats

import epifit
from epifit.forecasting.hubs import derived
from epifit.forecasting.hubs.metadata import model_metadata, read_schema
from epifit.forecasting.hubs.rounds import round_after
from epifit.forecasting.hubs.scores import peak_scores, pmf_scores, rate_change_scores, read_truth
from epifit.forecasting.hubs.submission import hub_file
from epifit.forecasting.hubs.tasks import misfits, read_tasks
from epifit.forecasting.nowcast import last_week_draws
from epifit.forecasting.result import Forecast
from epifit.ingest.inputs.pool import Pool
from epifit.models.diseases.registry import DISEASES
from epifit.plan.forecasts.methods import plan_forecasts
from epifit.publication import Publication, Revisions
from epifit.settings.fit import FitSettings
from epifit.storage.csv_writer import csv_text
from forecasting.hub_checker import check_submission

LEVELS = {"admissions": 200.0, "visits": 0.0042, "consultations": 31.5}
PATHS = 4000


def simulated(region="AL", last="2026-01-03", disease="influenza", signals=("admissions",), population=5e6, **fields):
    """A flat series, whose forecast is a random walk from it with steps of 10%."""
    weeks, rng = pd.date_range(end=last, periods=20, freq="7D"), np.random.default_rng(1)
    counts = pd.DataFrame(LEVELS, weeks).assign(admissions=lambda table: table["admissions"].cumsum())
    series = epifit.CaseSeries(region, counts[["admissions", *{*signals} - {"admissions"}]], population)
    plans, _ = plan_forecasts([series], FitSettings(disease=disease), "single", lambda: Pool([series]))
    paths = {name: LEVELS[name] * np.exp(rng.normal(0, 0.1, (PATHS, 4)).cumsum(axis=1)) for name in signals}
    known = {signal.name: signal for signal in DISEASES[disease].signals if signal.name in signals}
    return replace(Forecast(plans[region], weeks[-1], paths, signals=known), **fields)


def with_season(forecast):
    weeks = pd.date_range(forecast.reference_date - pd.Timedelta(weeks=10), periods=32, freq="7D")
    values = np.hstack([np.full((PATHS, 11), 150.0), forecast.paths["admissions"], np.full((PATHS, 17), 50.0)])
    return replace(forecast, seasons={"admissions": SimpleNamespace(whole=pd.DataFrame(values, columns=weeks))})


def written(forecasts, tasks_path):
    found = hub_file(forecasts, read_tasks(tasks_path))
    (path := Path("epifit-ensemble") / found.name).parent.mkdir(exist_ok=True)
    path.write_text(csv_text(found.table))
    assert found.misfits == []
    return found, pd.DataFrame(check_submission(path, tasks_path)).astype({"value": float}), path


def test_flusight_gets_every_target(hubs):
    forecasts = [with_season(simulated(region, signals=("admissions", "visits"))) for region in ("AL", "US")]
    found, rows, _ = written(forecasts, hubs / "flusight" / "tasks.json")
    assert rows[rows["location"] == "01"].groupby(["target", "output_type"]).size().to_dict() == {
        ("wk inc flu hosp", "quantile"): 5 * 23,
        ("wk inc flu hosp", "sample"): 4 * 100,
        ("wk inc flu prop ed visits", "quantile"): 5 * 23,
        ("wk inc flu prop ed visits", "sample"): 4 * 100,
        ("wk flu hosp rate change", "pmf"): 4 * 5,
        ("peak inc flu hosp", "quantile"): 23,
        ("peak week inc flu hosp", "pmf"): 27,
    }
    medians = rows.query("location == '01' and output_type_id == '0.5'").set_index(["target", "horizon"])["value"]
    assert medians["wk inc flu prop ed visits"].tolist() == pytest.approx([0.0042] * 5, rel=0.02)
    assert medians["wk inc flu hosp"].tolist() == pytest.approx([200] * 5, rel=0.02)
    assert (rows.query("output_type == 'pmf'")["value"] > 0).all()
    assert not (rows.query("target == 'peak inc flu hosp'")["value"] % 1).any()
    assert found.deadline == date(2026, 1, 7)
    samples = rows.query("location == '01' and target == 'wk inc flu hosp' and output_type == 'sample'")
    samples = samples.pivot(index="output_type_id", columns="horizon", values="value")
    assert {*map(tuple, samples.to_numpy())} <= {*map(tuple, forecasts[0].paths["admissions"].round())}
    assert samples.sum(axis=1).std() == pytest.approx(forecasts[0].paths["admissions"].sum(axis=1).std(), rel=0.03)


@pytest.mark.parametrize(
    ("spoil", "broken"),
    [
        (lambda text: text.replace(",pmf,stable,0.", ",pmf,stable,0.0", 1), "sum"),
        (lambda text: text.replace(",sample,s1,", ",sample,s2,"), "repeated rows"),
        (lambda text: text.replace(",0,01,2026-01-10,", ",0,01,2026-01-17,"), "horizon"),
        (lambda text: text.replace(",01,", ",AL,"), "no task allows"),
    ],
)
def test_the_independent_check_can_fail(hubs, spoil, broken):
    *_, path = written([simulated()], tasks := hubs / "flusight" / "tasks.json")
    path.write_text(spoil(path.read_text()))
    with pytest.raises(AssertionError, match=broken):
        check_submission(path, tasks)


def test_epifits_own_check_covers_chances_and_samples(hubs):
    change, weekly, *_ = tasks = read_tasks(hubs / "flusight" / "tasks.json")
    table = hub_file([simulated()], tasks).table
    chances, counts = table[table["output_type"] == "pmf"], table[table["output_type"] != "pmf"]
    assert misfits(chances.assign(value=chances["value"] * 0.999), change) == ["Some tasks' chances do not sum to 1."]
    assert "categories once" in misfits(chances[1:], change)[0]
    assert "100 to 100 samples" in misfits(counts[:-1], weekly)[0]


def test_peaks_are_left_out_with_a_reason(hubs):
    tasks = hubs / "flusight" / "tasks.json"
    found, rows, _ = written([simulated()], tasks)
    assert not rows["target"].str.contains("peak").any()
    assert sum("does not project the season" in note for note in found.notes["AL"]) == 2
    found, rows, _ = written([with_season(simulated(last="2025-01-04"))], tasks)
    assert {*rows["target"][rows["horizon"] == ""]} == {"peak inc flu hosp"}
    assert "not those of this season" in found.notes["AL"][-1]


@pytest.mark.parametrize(("hub", "disease"), [("covidhub", "covid-19-omicron"), ("rsvhub", "rsv")])
def test_the_other_us_hubs_get_visits_and_200_samples(hubs, hub, disease):
    forecasts = [simulated(region, disease=disease, signals=("admissions", "visits")) for region in ("AL", "TX")]
    _, rows, _ = written(forecasts, hubs / hub / "tasks.json")
    assert rows.groupby(["target", "location"]).size().tolist() == [5 * 23 + 4 * 200] * 4


@pytest.mark.parametrize(
    ("file", "disease", "signal", "target"),
    [
        ("tasks.json", "influenza", "consultations", "ILI incidence"),
        ("tasks.json", "rsv", "consultations", "ARI incidence"),
        ("tasks-covid.json", "covid-19-omicron", "admissions", "hospital admissions"),
    ],
)
def test_respicast_gets_its_own_dates(hubs, file, disease, signal, target):
    forecasts = [simulated(region, "2025-01-05", disease, (signal,)) for region in ("Belgium", "DE")]
    _, rows, _ = written(forecasts, hubs / "respicast" / file)
    theirs = pd.read_csv(hubs / "respicast" / "forecasting_weeks.csv", dtype=str).query("origin_date == '2025-01-15'")
    ids = ["origin_date", "horizon", "target_end_date"]
    assert {*map(tuple, rows[ids].to_numpy())} == {*map(tuple, theirs[theirs["horizon"] != "-1"][ids].to_numpy())}
    assert ({*rows["target"]}, {*rows["location"]}) == ({target}, {"BE", "DE"})


def test_every_round_of_respicast_is_found_from_its_tasks_alone(hubs):
    task = read_tasks(hubs / "respicast" / "tasks.json")[0]
    theirs = pd.read_csv(hubs / "respicast" / "forecasting_weeks.csv", parse_dates=["origin_date", "target_end_date"])
    for day, rows in theirs.groupby("origin_date"):
        found = round_after(task, rows.query("horizon == 0")["target_end_date"].item())
        assert (found.day, found.deadline) == (day, day.date())
        assert rows["target_end_date"].map(found.horizon).tolist() == rows["horizon"].tolist()


def test_influenza_is_never_sent_to_europes_covid_hub(hubs):
    with pytest.raises(epifit.InputError, match="asks for no quantiles"):
        hub_file([simulated("Belgium", "2025-01-05")], read_tasks(hubs / "respicast" / "tasks-covid.json"))


def test_the_last_week_is_the_forecasts_own_or_else_the_nowcast():
    forecast = simulated()
    assert {*last_week_draws(forecast, "admissions")} == {200}
    revised = Publication(revisions={"admissions": Revisions((1.2,), (0.05,), spreads=(10.0,))})
    forecast = replace(forecast, plan=replace(forecast.plan, series=replace(forecast.series, publication=revised)))
    draws = last_week_draws(forecast, "admissions")
    assert np.quantile(draws, [0.05, 0.5, 0.95]) == pytest.approx(stats.t(3, 240, 10).ppf([0.05, 0.5, 0.95]), abs=1)
    # A change is taken path by path: each of these stays at its own last week.
    level = replace(forecast, last_week={"admissions": draws}, paths={"admissions": np.tile(draws, (4, 1)).T})
    assert derived.rate_change_chances(level, "admissions")[:, 2] == pytest.approx(1 - 4 * derived.MIN_CHANCE)


def test_the_last_week_of_visits_is_nowcast_from_the_hubs_releases(mirror):
    series = epifit.load("covidhub", "NC", as_of="2025-07-16")
    forecast = simulated("NC", "2025-07-12", "covid-19-omicron", ("visits",))
    draws = last_week_draws(replace(forecast, plan=replace(forecast.plan, series=series)), "visits")
    low, median, high = np.quantile(draws, [0.05, 0.5, 0.95])
    assert series.counts["visits"].iloc[-1] == pytest.approx(0.0039)
    assert (median > 0.0039, low < 0.0042 < high < 0.005) == (True, True)  # 0.0042 is its report two weeks later
    assert not series.between(until="2025-07-05").publication.measurement_revisions


def test_the_chances_of_a_rate_change_are_those_of_the_walk():
    chances = derived.rate_change_chances(simulated(), "admissions")
    for horizon, (stable, large) in enumerate([(15, 85), (25, 150), (35, 200), (50, 250)]):
        edges = np.maximum(200 + np.array([0.5 - large, 0.5 - stable, stable - 0.5, large - 0.5]), 0)
        below = stats.lognorm(0.1 * np.sqrt(horizon + 1), scale=200).cdf(edges)
        assert chances[horizon] == pytest.approx(np.diff([0, *below, 1]), abs=0.025)
    # In a small place, a change of under 10 is stable whatever its rate.
    assert derived.change_categories(np.array([9, -9, 10, -30]), 6e5).tolist() == [2, 2, 3, 0]


def test_the_peaks_week_is_shared_among_ties_and_only_listed_weeks_count():
    weeks = pd.date_range("2026-01-03", periods=4, freq="7D")
    season = pd.DataFrame([[99, 5, 5, np.nan], [99, 1, 7, 2]], columns=weeks)
    forecast = simulated(seasons={"admissions": SimpleNamespace(whole=season)})
    assert derived.peak_week_chances(forecast, "admissions", weeks[1:]).tolist() == pytest.approx(
        [0.25, 0.75, 0], abs=0.001
    )
    assert derived.peak_sizes(forecast, "admissions", weeks[1:]).tolist() == [5, 7]
    found = peak_scores(forecast, pd.Series([50, 6, 3, 1], weeks), weeks[1:])
    assert (found["peak_week"], found["in95"]) == (weeks[1], True)
    assert (found["log_score"], found["rps"]) == pytest.approx((np.log(4), 0.75**2), abs=0.002)
    assert pmf_scores(np.array([1.0, 0.0]), 1) == {"rps": 1.0, "log_score": 10.0}


@pytest.mark.slow
def test_rate_changes_are_judged_and_scored_as_flusight_did(mirror, hubs):
    theirs = pd.read_csv(hubs / "flusight" / "rate-change-scores.csv", dtype={"location": str}, parse_dates=[0])
    truth = read_truth(hubs / "flusight" / "truth-2025-07-09.csv")
    sizes = pd.read_csv(mirror / "flusight" / "locations.csv", dtype={"location": str}).set_index("location")
    agree = []
    for (day, location), rows in theirs.groupby(["reference_date", "location"]):
        weeks = truth[location].reindex(pd.date_range(day - pd.Timedelta(weeks=1), periods=5, freq="7D")).to_numpy()
        # The hub has since raised its populations by a few percent, which moves changes just over a threshold.
        now, then = (
            derived.change_categories(weeks[1:] - weeks[0], share * sizes["population"][location])[rows["horizon"]]
            for share in (1.0, 0.965)
        )
        observed = rows["observed"].map(derived.CATEGORIES.index).to_numpy()
        assert ((observed == now) | (observed == then)).all()
        agree += (observed == now).tolist()
    assert np.mean(agree) > 0.99
    for observed, row in theirs.groupby("observed").first().iterrows():
        found = pmf_scores(np.full(5, 0.2), derived.CATEGORIES.index(observed))
        assert found == pytest.approx({name: row[f"{name}_FluSight-equal_cat"] for name in found}, abs=1e-4)
    ours = rate_change_scores(simulated(last="2025-01-04", population=sizes["population"]["01"]), truth["01"])
    expected = theirs[(theirs["reference_date"] == "2025-01-11") & (theirs["location"] == "01")]
    assert (
        ours[["reference_date", "horizon", "observed"]].to_numpy().tolist()
        == expected.iloc[:, [0, 2, 3]].to_numpy().tolist()
    )


def test_peaks_are_judged_as_flusight_did(hubs):
    truth, weeks = (
        read_truth(hubs / "flusight" / "truth-2025-07-09.csv"),
        pd.date_range("2024-11-23", periods=28, freq="7D"),
    )
    forecast = with_season(simulated(last="2025-01-04"))
    for row in pd.read_csv(hubs / "flusight" / "peak-truth.csv", dtype={"location": str}).itertuples():
        found = peak_scores(forecast, truth[row.location], weeks)
        assert (found["peak_week"], found["peak"]) == (pd.Timestamp(row.peak_week), row.peak)
    for row in (
        pd.read_csv(hubs / "flusight" / "peak-week-scores.csv")
        .query("p_observed > 0.01 or p_observed == 0")[::20]
        .itertuples()
    ):
        assert pmf_scores(np.array([row.p_observed, 1 - row.p_observed]), 0)["log_score"] == pytest.approx(
            row.log_score, abs=1e-3
        )


def metadata(schema):
    return model_metadata(Path("model-metadata"), schema, "Weekly admissions: a = b", ensemble=True)


def test_metadata_is_written_once_and_checked_against_the_hubs_schema(hubs):
    schema = read_schema(hubs / "flusight" / "tasks.json")
    first = metadata(schema)
    validate(fields := yaml.safe_load(first.path.read_text()), schema)
    assert (first.model_id, first.misfits) == ("epifit-ensemble", [])
    assert "fill in team_name, model_contributors, website_url, methods_long in" in first.notes[0]
    filled = json.loads(json.dumps(fields).replace("FILL_IN", "ours")) | {"team_abbr": "Ours", "license": "mine"}
    first.path.write_text(text := yaml.safe_dump(filled))
    misnamed, licence = metadata(schema).misfits
    assert ("Rename it Ours-ensemble.yml" in misnamed, "license: 'mine' is not one of" in licence) == (True, True)
    assert first.path.read_text() == text
    first.path.rename("model-metadata/Ours-ensemble.yml").write_text(text.replace("mine", "ODbL"))
    found = metadata(schema)
    assert (found.model_id, found.misfits, found.notes, first.path.exists()) == ("Ours-ensemble", [], [], False)


def test_metadata_follows_any_schema_and_bad_files_are_named():
    schema = {"properties": {"team_abbr": {}, "role": {"enum": ["primary", "other"]}}, "required": ["role"]}
    found = metadata(schema)
    assert (yaml.safe_load(found.path.read_text()), found.misfits) == ({"team_abbr": "epifit", "role": "FILL_IN"}, [])
    assert "not checked" in metadata(None).notes[-1]
    assert "refers to other files" in metadata({"$ref": "other.json"}).notes[-1]
    for text, fault in (("a: [", "cannot be read as YAML"), ("", "holds no fields")):
        found.path.write_text(text)
        assert fault in metadata(schema).misfits[0]
    Path("model-metadata-schema.json").write_text('{"type": 3}')
    with pytest.raises(epifit.InputError, match="is not a JSON schema"):
        read_schema(Path("tasks.json"))


@pytest.mark.slow
def test_the_deadline_is_warned_of_only_once_it_has_passed(hubs, cli):
    """Simulated admissions that end on the last Saturday, for a hub that closes today or yesterday."""
    weeks = pd.date_range(end=date.today(), periods=14, freq="W-SAT")
    pd.DataFrame({"date": weeks, "new_admissions": 100, "region": "AL", "population": 5e6}).to_csv("a.csv", index=False)
    shutil.copy(hubs / "flusight" / "model-metadata-schema.json", ".")
    config, day = json.loads((hubs / "flusight" / "tasks.json").read_text()), weeks[-1] + pd.Timedelta(weeks=1)
    (round_,) = config["rounds"]
    round_["model_tasks"] = [task := round_["model_tasks"][1]]
    for name in ("reference_date", "target_end_date"):
        task["task_ids"][name]["optional"] = pd.date_range(weeks[-1], periods=5, freq="7D").astype(str).tolist()
    for days_ago in (0, 1):
        round_["submissions_due"]["end"] = (date.today() - day.date()).days - days_ago
        Path("tasks.json").write_text(json.dumps(config))
        ran = cli("forecast", "--file", "a.csv", "--disease", "influenza", "--hub", "tasks.json", "--jobs", 1, "--json")
        assert (ran.status, sum("deadline" in warning for warning in ran.json[0]["warnings"])) == (0, days_ago)
        assert "Before a first submission, fill in" in ran.err
