"""A made-up hub of cities, with simulated percentages of visits and no populations."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epifit

FLU, ILI, LEVELS = "Flu ED visits pct", "ILI ED visits pct", [0.025, 0.5, 0.975]
CITIES = {"denver": FLU, "st-paul": FLU, "el-paso": FLU, "nyc": ILI}


def write_tasks(targets, units="percentage"):
    days = pd.date_range("2021-06-05", periods=20, freq="7D").strftime("%F").tolist()
    ids = {"reference_date": days, "horizon": [0, 1, 2, 3], "target_end_date": days}
    tasks = [
        {
            "task_ids": {key: {"optional": own} for key, own in (ids | {"target": [name], "location": places}).items()},
            "output_type": {"quantile": {"output_type_id": {"required": LEVELS}, "value": {"minimum": 0}}},
            "target_metadata": [
                {"target_id": name, "target_keys": {"target": name}, "target_units": units}
                | {"is_step_ahead": True, "time_unit": "week"}
            ],
        }
        for name, places in targets.items()
    ]
    one = {"round_id_from_variable": True, "round_id": "reference_date", "model_tasks": tasks}
    Path("tasks.json").write_text(json.dumps({"rounds": [one]}))


@pytest.fixture
def table(seasons):
    parts = []
    for (city, target), series in zip(CITIES.items(), seasons[8:], strict=True):
        weeks = series.counts["admissions"].diff()["2019-06-01":"2021-07-10"]
        rows = {"target_end_date": weeks.index, "observation": (0.9 * weeks / weeks.max()).round(3)}
        parts.append(pd.DataFrame(rows).assign(location=city, target=target))
    return pd.concat(parts)


def submitted(cli, table):
    table.to_csv("latest.csv", index=False)
    ran = cli("forecast", "--file", "latest.csv", "--all", "--hub", "tasks.json", "--json", "--jobs", 1)
    assert ran.status == 0, ran.err
    return {one["region"]: one for one in ran.json}, pd.read_csv(ran.json[0]["hubverse"])


@pytest.mark.slow
def test_targets_units_locations_and_the_disease_come_from_the_hub(cli, table):
    write_tasks({FLU: ["denver", "St Paul", "el-paso", "nyc"], ILI: ["nyc"]})
    facts, rows = submitted(cli, table)
    assert {(one["disease"], one["forecast_method"]) for one in facts.values()} == {("influenza", "ensemble")}
    pairs = set(zip(rows["location"], rows["target"], strict=True))
    assert pairs == {("denver", FLU), ("St Paul", FLU), ("el-paso", FLU), ("nyc", ILI)}
    first = rows.query("location == 'denver' and horizon == 0 and output_type_id == 0.5")["value"].item()
    assert first == pytest.approx(100 * facts["denver"]["weeks"][0]["median"], rel=1e-3)
    assert 0.5 < first / table.query("location == 'denver'")["observation"].iloc[-1] < 2


@pytest.mark.slow
def test_flusight_is_sent_no_share_over_a_quarter(cli, table):
    write_tasks({(target := "wk inc flu prop ed visits"): list(CITIES)}, "proportion")
    facts, rows = submitted(cli, table.assign(target=target, observation=(table["observation"] / 2).round(4)))
    highest = max(facts.values(), key=lambda one: one["weeks"][-1]["upper_95"])
    assert rows["value"].max() == 0.25 < highest["weeks"][-1]["upper_95"]
    assert any("over 0.25" in text for text in highest["warnings"])


@pytest.mark.parametrize(
    ("targets", "units", "said"),
    [
        ({FLU: ["boston"]}, "percentage", "no location for denver"),
        ({"ILI ED visits": ["nyc"]}, "count", "no quantiles"),
    ],
)
def test_a_hub_that_cannot_be_matched_is_refused_before_any_forecast(cli, table, monkeypatch, targets, units, said):
    monkeypatch.delattr("epifit.commands.forecast.dispatch")
    write_tasks(targets, units)
    table.to_csv("latest.csv", index=False)
    ran = cli("forecast", "--file", "latest.csv", "--all", "--hub", "tasks.json", "--disease", "influenza")
    assert (ran.status, said in ran.err) == (2, True), ran.err


@pytest.mark.slow
def test_a_population_changes_nothing_for_a_share(table):
    own = table.query("location == 'denver'")
    bare, sized = (epifit.forecast(epifit.load(own, population=size), disease="influenza") for size in (None, 1e6))
    np.testing.assert_allclose(bare.quantiles("visits"), sized.quantiles("visits"), rtol=1e-6)
