"""Which of a hub's targets a signal answers. A tasks.json says that only in each target's names and units."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

from epifit.errors import InputError
from epifit.forecasting.hubs.derived import CATEGORIES
from epifit.forecasting.hubs.tasks import HubTask
from epifit.models.diseases.registry import preset_name
from epifit.observation.signals import PER

_SIGNAL_WORDS = {"admissions": "hosp|admission|admit", "deaths": "death", "cases": "case", "visits": "visits"}
_DISEASE_WORDS = {"influenza": r"flu|\bili\b", "covid-19-omicron": "covid|sars-cov", "rsv": "rsv"}
CONSULTATIONS = "consultations"
# FluSight's validation refuses a larger share of visits, though its tasks do not say so.
_LIMITS_OUTSIDE_TASKS = {"wk inc flu prop ed visits": 0.25}


class Question(Enum):
    WEEKLY = auto()
    RATE_CHANGE = auto()
    PEAK_WEEK = auto()
    PEAK_SIZE = auto()


@dataclass(frozen=True)
class Target:
    signal: str
    task: HubTask
    about: dict[str, Any]  # its entry in `target_metadata`
    question: Question
    labels: Collection[str] | None = None  # on its rows in the user's table, if that names it

    @property
    def name(self) -> str:
        return str(self.about.get("target_id", ""))

    @property
    def _units(self) -> str:
        return f"{self.name} {self.about.get('target_units', '')}".lower()

    @property
    def kind(self) -> str:
        """That of the signal which it needs."""
        if self.question is Question.RATE_CHANGE:
            return "count"
        if re.search(r"prop|percent|pct|%", self._units):
            return "share"
        return "rate" if re.search("per 100(,?000|k)", self._units) else "count"

    @property
    def per(self) -> float:
        """What the hub's shares or rates are of."""
        return 100.0 if self.kind == "share" and re.search("percent|pct|%", self._units) else PER.get(self.kind, 1.0)

    @property
    def factor(self) -> float:
        """From a series' own units to the hub's."""
        return self.per / PER.get(self.kind, 1.0)

    @property
    def limit(self) -> float:
        return _LIMITS_OUTSIDE_TASKS.get(self.name, math.inf)


def _question(task: HubTask, about: dict[str, Any]) -> Question | None:
    name = str(about.get("target_id", "")).lower()
    if "peak" in name:
        if about.get("target_type") == "date" or "peak week" in name:
            return Question.PEAK_WEEK if task.categories else None
        return Question.PEAK_SIZE if task.levels else None
    if not (about.get("is_step_ahead") and about.get("time_unit") == "week"):
        return None
    if "rate change" in name:
        return Question.RATE_CHANGE if {*task.categories} == {*CATEGORIES} else None
    return Question.WEEKLY if task.levels and "cum" not in name else None


def targets_of(tasks: Sequence[HubTask]) -> list[Target]:
    """All of a kind that epifit can answer, as yet with no signal."""
    found = (
        Target("", task, about, question)
        for task in tasks
        for about in task.targets
        if task.round_column and (question := _question(task, about))
    )
    return [
        one for one in found if not (one.question is Question.WEEKLY and one.kind == "count" and "rate" in one.name)
    ]


def disease_of(target: Target) -> str | None:
    """The preset that it names. RespiCast does so only in the target's longer name."""
    titles = target.name.lower(), str(target.about.get("target_name", "")).lower()
    return next((one for title in titles for one, words in _DISEASE_WORDS.items() if re.search(words, title)), None)


def signal_of(target: Target) -> str:
    """The signal as which the hub's own table of it is read."""
    counted = (one for one in ("admissions", "deaths") if re.search(_SIGNAL_WORDS[one], target.name.lower()))
    return {"share": "visits", "rate": CONSULTATIONS}.get(target.kind) or next(counted, "cases")


def _answers(target: Target, disease: str) -> bool:
    name = target.name.lower()
    if target.kind == "rate":
        # As in the source `erviss`: influenza-like illness for influenza, and any respiratory infection for the rest.
        illness = "ili" if disease.startswith("influenza") else "ari"
        return (illness if target.signal == CONSULTATIONS else target.signal.lower()) in re.split(r"\W+", name)
    words = _SIGNAL_WORDS.get(target.signal, re.escape(target.signal.lower()))
    return bool(re.search(words, name)) and (disease_of(target) or disease)[:3] == disease[:3]


def matching_targets(
    tasks: Sequence[HubTask], kinds: Mapping[str, str], disease: str, in_table: Mapping[str, Collection[str]]
) -> list[Target]:
    """All that signals of these `kinds` can answer, with the weekly quantiles first.

    If the user's table names targets, those are the weekly ones. Otherwise they go by their words.
    """
    possible = [
        replace(target, signal=signal, labels=in_table.get(target.name))
        for signal, kind in kinds.items()
        for target in targets_of(tasks)
        if target.kind == kind
    ]
    found = [
        one
        for one in possible
        if (
            one.labels is not None
            if in_table and one.question is Question.WEEKLY
            else _answers(one, preset_name(disease))
        )
    ]
    if not found:
        theirs = ", ".join(dict.fromkeys(repr(about.get("target_id")) for task in tasks for about in task.targets))
        raise InputError(
            f"The hub asks for no quantiles of weekly {' or '.join(kinds)} of {preset_name(disease)}. Its "
            f"targets are {theirs}. Check --source, --disease and --hub."
        )
    return sorted(found, key=lambda one: one.question.value)
