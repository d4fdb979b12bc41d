"""A table in a hub's own terms: its rows, units and disease are taken from the hub's tasks."""

import logging
from collections.abc import Sequence
from typing import Any

import pandas as pd

from epifit.forecasting.hubs.targets import Question, Target, disease_of, signal_of, targets_of
from epifit.forecasting.hubs.tasks import HubTask
from epifit.ingest.tables.preview import table_labels, where_with
from epifit.series import folded
from epifit.settings.job import Settings
from epifit.settings.sections import SignalSettings
from epifit.wording import listing

log = logging.getLogger(__name__)

_VALUE_HEADERS = ("observation", "oraclevalue", "value")


def _column_settings(target: Target, headers: Sequence[str], settings: Settings) -> dict[str, Any]:
    """The settings that say what the table's numbers are, unless the user has said it."""
    header = next((one for name in _VALUE_HEADERS for one in headers if folded(one) == name), None)
    if not header or settings.values or settings.signal or header in settings.column.values():
        return {}
    signal = signal_of(target)
    if target.kind == "count":
        return {"column": settings.column | {f"new_{signal}": header}}
    return {"column": settings.column | {signal: header}, "signal": [SignalSettings(name=signal, per=target.per)]}


def in_the_hubs_terms(settings: Settings, tasks: Sequence[HubTask]) -> tuple[Settings, dict[str, set[str]]]:
    """The settings that read the table, and the labels on the rows of each target that it names.

    The labels include a target's locations, and are left empty where there is only one target. A table is read for one
    kind of target, which is the one that has the most rows.
    """
    known = {one.name: one for one in targets_of(tasks) if one.question is Question.WEEKLY}
    table = table_labels(settings) if settings.file else pd.DataFrame()
    if not (header := next((name for name, cells in table.items() if cells.isin(known).any()), None)):
        return settings, {}
    names = [name for name, rows in table[header].value_counts().items() if rows]
    first = next(known[name] for name in names if name in known)
    disease = disease_of(first)

    def is_alike(other: Target) -> bool:
        return (other.per, signal_of(other), disease_of(other)) == (first.per, signal_of(first), disease)

    kept = [name for name in names if name in known and is_alike(known[name])]
    changes = _column_settings(first, list(table), settings)
    if others := [repr(name) for name in names if name not in kept]:
        log.warning("The table's rows of %s are left out. --where chooses another target.", listing(others))
    changes["where"] = where_with(settings, header, kept)
    if disease and not settings.disease_named:
        log.info("The disease is %s, by the hub's target %r.", disease, first.name)
        changes |= {"disease": disease, "disease_named": True}
    rows = table.drop_duplicates() if kept[1:] else table[:0]
    return settings.model_copy(update=changes), {
        name: {*rows[rows[header] == name].to_numpy().ravel()} for name in kept
    }
