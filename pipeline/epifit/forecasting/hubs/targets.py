"""Which of a hub's targets a signal answers. A tasks.json says that only in each target's names and units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from epifit.errors import InputError
from epifit.forecasting.hubs.derived import CATEGORIES
from epifit.forecasting.hubs.tasks import HubTask
from epifit.models.diseases.registry import preset_name

_SIGNAL_WORDS = {"admissions": "hosp|admission", "deaths": "death", "cases": "case", "visits": "visits"}
_DISEASE_WORDS = {"influenza": "flu", "covid": "covid|sars-cov", "rsv": "rsv"}
CONSULTATIONS = "consultations"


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

    @property
    def name(self) -> str:
        return str(self.about.get("target_id", ""))

    @property
    def kind(self) -> str:
        """That of the signal which it needs."""
        units, name = str(self.about.get("target_units", "")).lower(), self.name.lower()
        if self.question is Question.RATE_CHANGE:
            return "count"
        if "prop" in name or "proportion" in units:
            return "share"
        return "rate" if re.search("per 100,?000", units) else "count"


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
    return Question.WEEKLY if task.levels and not re.search("rate|cum|percent|pct", name) else None


def _answers(target: Target, disease: str) -> bool:
    name = target.name.lower()
    if target.kind == "rate":
        # As in the source `erviss`: influenza-like illness for influenza, and any respiratory infection for the rest.
        illness = "ili" if disease.startswith("influenza") else "ari"
        return (illness if target.signal == CONSULTATIONS else target.signal.lower()) in re.split(r"\W+", name)
    # RespiCast names the disease only in the target's longer name.
    titles = name, str(target.about.get("target_name", "")).lower()
    named = ([one for one, words in _DISEASE_WORDS.items() if re.search(words, title)] for title in titles)
    words = _SIGNAL_WORDS.get(target.signal, re.escape(target.signal.lower()))
    return bool(re.search(words, name)) and all(disease.startswith(one) for one in next(filter(None, named), ()))


def matching_targets(tasks: Sequence[HubTask], signals: Sequence[str], disease: str) -> list[Target]:
    """All that these signals can answer, with the weekly quantiles first."""
    possible = [
        Target(signal, task, about, question)
        for signal in signals
        for task in tasks
        for about in task.targets
        if task.round_column and (question := _question(task, about))
    ]
    found = sorted((one for one in possible if _answers(one, preset_name(disease))), key=lambda one: one.question.value)
    if not found:
        theirs = ", ".join(dict.fromkeys(repr(about.get("target_id")) for task in tasks for about in task.targets))
        raise InputError(
            f"The hub asks for no quantiles of weekly {' or '.join(signals)} of {preset_name(disease)}. Its "
            f"targets are {theirs}. Check --source, --disease and --hub."
        )
    return found
