"""A check of a submitted CSV file against a tasks.json, by hubverse's rules. It shares no code with epifit's own."""

import csv
import json
import math
from collections import defaultdict
from datetime import date

OUTPUT = "output_type", "output_type_id", "value"


def _texts(lists):
    return [str(value) for part in ("required", "optional") for value in lists.get(part) or ()]


def _holds(task, row):
    ids = all(row[name] in (_texts(lists) or [""]) for name, lists in task["task_ids"].items())
    return ids and row["output_type"] in task["output_type"]


def _check_group(rules, rows):
    """The rows of one output type for one combination of task ids."""
    kind, limits = rows[0]["output_type"], rules["value"]
    ids, values = [row["output_type_id"] for row in rows], [float(row["value"]) for row in rows]
    assert len(set(ids)) == len(ids), "repeated rows"
    assert all(limits.get("minimum", -math.inf) <= value <= limits.get("maximum", math.inf) for value in values), (
        "range"
    )
    assert limits["type"] != "integer" or all(row["value"].isdigit() for row in rows), "whole numbers"
    if kind == "sample":
        wanted = rules["output_type_id_params"]
        assert wanted["min_samples_per_task"] <= len(ids) <= wanted["max_samples_per_task"], "number of samples"
        assert max(map(len, ids)) <= wanted["max_length"], "length of ids"
        return
    assert set(ids) == set(_texts(rules["output_type_id"])), "output ids"
    if kind == "pmf":
        assert abs(math.fsum(values) - 1) < 1.5e-8, "sum"
    else:
        assert [value for _, value in sorted(zip(map(float, ids), values, strict=True))] == sorted(values), "order"


def check_submission(path, tasks_path):
    """Raise `AssertionError`, or return the rows."""
    (round_,) = json.loads(tasks_path.read_text())["rounds"]
    tasks = round_["model_tasks"]
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))
    names = list(tasks[0]["task_ids"])
    assert set(rows[0]) == {*names, *OUTPUT}, "columns"
    assert {f"{row[round_['round_id']]}-{path.parent.name}.csv" for row in rows} == {path.name}, "file name"
    groups, owners, weeks_of_sample = defaultdict(list), defaultdict(set), defaultdict(set)
    for row in rows:
        groups[tuple(row[name] for name in names), row["output_type"]].append(row)
    for (ids, kind), own in groups.items():
        task = next((task for task in tasks if _holds(task, own[0])), None)
        assert task, f"no task allows {own[0]}"
        _check_group(task["output_type"][kind], own)
        for name, rules in task["output_type"].items():
            assert not rules["is_required"] or (ids, name) in groups, "a required output type"
        for row in own if kind == "sample" else ():
            compound = task["output_type"][kind]["output_type_id_params"]["compound_taskid_set"]
            owners[row["output_type_id"]].add(tuple(row[name] for name in compound))
            weeks_of_sample[row["output_type_id"]].add(row["horizon"])
    assert all(len(own) == 1 for own in owners.values()), "a sample spans compound tasks"
    assert len({frozenset(own) for own in weeks_of_sample.values()}) <= 1, "samples have different horizons"
    for row in (row for row in rows if row["horizon"] and "reference_date" in row):
        gap = date.fromisoformat(row["target_end_date"]) - date.fromisoformat(row["reference_date"])
        assert gap.days == 7 * int(row["horizon"]), "horizon"
    return rows
