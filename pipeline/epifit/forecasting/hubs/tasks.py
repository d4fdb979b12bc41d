"""What a hubverse hub accepts, from its tasks.json, and a check of a file against that."""

import json
from calendar import day_name
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from epifit.errors import InputError

OUTPUT_COLUMNS = ["output_type", "output_type_id", "value"]
WEEK_END = "target_end_date"
_SUM_TOLERANCE = 1e-8  # hubs test a sum with R's all.equal, which allows 1.5e-8


def _values(lists: dict[str, Any]) -> list[Any]:
    return [*(lists.get("required") or ()), *(lists.get("optional") or ())]


def weekdays(days: Iterable[Any]) -> set[int]:
    return set(pd.to_datetime(list(days), format="ISO8601", errors="coerce").dropna().day_of_week)


@dataclass(frozen=True, eq=False)
class HubTask:
    """One entry of a round's `model_tasks`."""

    round_column: str
    allowed: dict[str, list[Any]]  # by task id; empty for one that must be blank
    required: dict[str, list[Any]]
    output_types: dict[str, Any]
    targets: list[dict[str, Any]]
    due: dict[str, Any] = field(default_factory=dict)  # its round's `submissions_due`

    def _ids(self, output_type: str) -> list[Any]:
        ids = self.output_types.get(output_type, {}).get("output_type_id", {})
        return ids.get("required") or _values(ids)

    @property
    def levels(self) -> list[float]:
        """The quantiles to give; none if it takes no quantiles."""
        return sorted(self._ids("quantile"))

    @property
    def categories(self) -> list[Any]:
        """Those to give a chance for; none if it takes no pmf."""
        return self._ids("pmf")

    @property
    def sample_rules(self) -> dict[str, Any]:
        return self.output_types.get("sample", {}).get("output_type_id_params", {})

    def value_rules(self, output_type: str) -> dict[str, Any]:
        return self.output_types[output_type].get("value", {})


def read_tasks(path: Path) -> list[HubTask]:
    try:
        return [
            HubTask(
                one["round_id"] if one.get("round_id_from_variable") else "",
                {name: _values(lists) for name, lists in task["task_ids"].items()},
                {name: lists.get("required") or [] for name, lists in task["task_ids"].items()},
                task["output_type"],
                task["target_metadata"],
                dict(one.get("submissions_due") or {}),
            )
            for one in json.loads(path.read_bytes())["rounds"]
            for task in one["model_tasks"]
        ]
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path given to --hub.") from None
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is not a hub's tasks.json. Give the file from its hub-config folder.") from None


def listed(values: list[Any]) -> str:
    return ", ".join(map(str, values[:6])) + f" and {len(values) - 6} more" * (len(values) > 6)


def _other_weeks(rows: pd.DataFrame, task: HubTask) -> str | None:
    """A sentence, if the forecast's weeks end on another weekday than the hub's."""
    column = WEEK_END if task.allowed.get(WEEK_END) else task.round_column
    theirs, ours = weekdays(task.allowed.get(column, [])), weekdays(rows[column].unique())
    if len(theirs) != 1 or ours <= theirs:
        return None
    return (
        f"The hub's weeks end on {day_name[min(theirs)]}, and those of these data on {day_name[min(ours - theirs)]}. "
        "Give counts for the hub's weeks. If each date is its week's first day, give --week-date first; for daily "
        "data, --weeks mmwr ends weeks on Saturday, and --weeks iso on Sunday."
    )


def _output_misfits(rows: pd.DataFrame, task: HubTask, output_type: str) -> list[str]:
    found, rules, ids = [], task.value_rules(output_type), list(task.allowed)
    by_task = rows.sort_values("output_type_id").groupby(ids, dropna=False)
    given = by_task["output_type_id"].agg(list)
    if output_type == "quantile":
        if any(levels != task.levels for levels in given):
            found.append("Some tasks do not have each of the hub's quantiles once.")
        if (by_task["value"].diff() < 0).any():
            found.append("Some quantiles are lower than the one before.")
    elif output_type == "pmf":
        if any(categories != sorted(task.categories) for categories in given):
            found.append("Some tasks do not have each of the hub's categories once.")
        if ((by_task["value"].sum() - 1).abs() > _SUM_TOLERANCE).any():
            found.append("Some tasks' chances do not sum to 1.")
    else:
        fewest, most = (task.sample_rules.get(f"{end}_samples_per_task") for end in ("min", "max"))
        if not given.map(len).between(fewest or 1, most or float("inf")).all():
            found.append(f"Some tasks do not have from {fewest} to {most} samples.")
    if not rows["value"].between(rules.get("minimum", -float("inf")), rules.get("maximum", float("inf"))).all():
        found.append("Some values are outside the hub's limits.")
    if rules.get("type") == "integer" and (rows["value"] % 1).any():
        found.append("Some values are not whole numbers.")
    return found


def misfits(rows: pd.DataFrame, task: HubTask) -> list[str]:
    """Each way in which rows break their task's rules, as a sentence."""
    found = []
    for name, allowed in task.allowed.items():
        given = rows[name].dropna().unique().tolist()
        if unknown := [value for value in given if value not in allowed]:
            span = f"; it has {allowed[0]} to {allowed[-1]}" if allowed else ""
            other_weeks = _other_weeks(rows, task) if name in (task.round_column, WEEK_END) else None
            found.append(other_weeks or f"The hub has no {name} {listed(unknown)}{span}.")
        if missing := [value for value in task.required[name] if value not in given and name != task.round_column]:
            found.append(f"The hub requires {name} {listed(missing)}, which the file lacks.")
        if allowed and rows[name].isna().any():
            found.append(f"The hub needs a {name}, and epifit cannot tell which of {listed(allowed)} is meant.")
    for output_type, own in rows.groupby("output_type"):
        found += _output_misfits(own, task, output_type)
    required = [name for name, rules in task.output_types.items() if rules.get("is_required")]
    lacking = [name for name in required if name not in {*rows["output_type"]}]
    return found + [f"The hub requires output of type {name}, which epifit cannot give." for name in lacking]
