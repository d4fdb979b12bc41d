"""Which settings each command and each method reads. Any other that is given is named to the user."""

import logging
from collections.abc import Collection
from typing import TypeVar

from epifit.settings.data import DataOptions, Subject
from epifit.settings.fit import PRESENTATION, FitSettings
from epifit.settings.sections import Section
from epifit.settings.stored import NAMING_A_FIT

log = logging.getLogger(__name__)

Given = TypeVar("Given", bound=Section)

_INTERNAL = {
    "disease_named",
    "model_digest",
    "coverage",
    "excess",
    "known_ages",
    "own_disease",
    "onset",
    "input_warnings",
}  # set by epifit itself
_DATA, _FIT = set(DataOptions.model_fields), set(FitSettings.model_fields)
_OF_A_TABLE = _DATA - {*Subject.model_fields, "source", "region", "all", "population", "weeks", "data", "urls"}
_OF_A_TABLE -= {"since", "until", "as_of", "correction"}
_WORK = {"jobs", "scheduler", "out"}
_FITTING = _DATA | _FIT | _WORK | {"timeout"}
_STORED = {"out", *NAMING_A_FIT}

_ANY_METHOD = {"model", "objective", "seed", "disease", "final_zeros"}
READ_BY_METHOD: dict[str, set[str]] = {
    "paper": _ANY_METHOD | PRESENTATION | {"underreporting", "fixed", "annealing"},
    "ensemble": _ANY_METHOD | {"signals", "generation_time"},
    "single": _ANY_METHOD
    | {"signals", "signal", "generation_time", "season", "reporting_delay", "delays", "survey", "sampling"}
    | {"priors", "region_priors", "fixed", "median_age"},
}
READ_BY_COMMAND: dict[str, set[str]] = {
    "run": _FITTING,
    "fit": _FITTING,
    "refit": _FITTING | {"max_age"},
    "compare": _FITTING - {"model", *PRESENTATION},
    "effects": _DATA
    | READ_BY_METHOD["single"] - {"model", "objective", "season"}
    | {"intervention", "interventions", "jobs", "out"},
    "plan": _DATA | _FIT | {"method"},
    "forecast": _DATA | _FIT | _WORK | {"method", "hub", "capacity"},
    "brief": _DATA - {"disease"} | _FIT - {"disease"} | _WORK | {"method", "capacity", "max_age"},
    "backtest": _DATA | _FIT | _WORK | {"method", "first", "last", "every", "hub_scores", "truth"},
    "delays": {"file", "as_of", "where", "column", "date_order", "sheet", "encoding", "seed", "out"},
    "ingest": _DATA,
    "load": _DATA,
    "regions": _DATA - {"since", "until", "population", "final_zeros", "correction"},
    "report": _STORED | PRESENTATION,
    "status": _STORED,
    "prune": _STORED,
    "simulate": {"simulate", "population", "seed", "out"},
    "reproduce": {"seed", "jobs", "out", "data", "urls"},
    "sources": set(),
}


def given(settings: Section) -> list[str]:
    """Those that differ from their defaults."""
    fields = type(settings).model_fields
    return [
        name for name, field in fields.items() if name not in _INTERNAL and getattr(settings, name) != field.default
    ]


def _tell(names: Collection[str], reader: str) -> None:
    if names:
        log.warning("These settings are not used by %s: %s.", reader, ", ".join(names))


def without_unused(settings: Given, command: str) -> Given:
    """With the defaults of what that command does not read."""
    fields = type(settings).model_fields
    return settings.model_copy(
        update={name: fields[name].default for name in given(settings) if name not in READ_BY_COMMAND[command]}
    )


def tell_unused(settings: DataOptions, command: str) -> None:
    read, names = READ_BY_COMMAND[command] | {"as_json"}, given(settings)
    _tell([name for name in names if name not in read], f"`{command}`")
    if "vaccinations" not in names:
        _tell([f"column {role}" for role in settings.dose_columns], "anything but --vaccinations FILE")
    if settings.source:  # files of interventions, doses and excess deaths are tables too
        tabular = _OF_A_TABLE - ({"date_order"} if "interventions" in names else set())
        tabular -= {"date_order", "decimal"} if {"vaccinations", "excess_deaths"} & {*names} else set()
        tabular -= {"column"} if len(settings.dose_columns) == len(settings.column) else set()
        _tell([name for name in names if name in read & tabular], "a built-in source, but only by --file")
