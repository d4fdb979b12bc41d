"""Which columns hold measurements, and which go with them."""

import re
from dataclasses import dataclass, field

import numpy as np

from epifit.errors import InputError
from epifit.ingest.tables import headers, labels
from epifit.ingest.tables.columns.layout import holds_text
from epifit.ingest.tables.messages import flag, no_effect, quoted
from epifit.ingest.tables.roles import Roles
from epifit.ingest.tables.sheets.cells import Table
from epifit.ingest.tables.sheets.numbers import lenient_numbers
from epifit.models.diseases.measurements import KINDS
from epifit.models.diseases.registry import preset_name
from epifit.observation.signals import COMPANIONS, has_fractions
from epifit.series import folded
from epifit.settings.data import DataOptions

_PART = re.compile(r"\b(percent\w*|pct|perc|prop|proportion|share|fraction|anteil|prozent|(un)?weighted|wili)\b")
_VISITS = re.compile(r"\b(ed|emergency|visits?|attendances?|w?ili)\b")
_CONSULTATIONS = re.compile(r"\b(ili|ari|gp)(\b|rate)|consultation|konsultation")
_IN_WATER = re.compile(
    r"waste ?water|sewage|abwasser|viruslast|\b(viral|virus|rna) ?(load|flow)\b|\bconc(entration)?\b|\bcopies\b"
    r"|\b(gc|cp) (per )?(m?l|g|day)\b"
)
_ABOUT_ONE = re.compile(
    r"\b(lower|upper|[lu]c[li]|ci|sd|se|error|change|trend|threshold|baseline|log\d*|ln|id|name|sites?|plants?|number|units?"
    r"|positiv\w*|pos|pop\w*|total|cumulative|percentile|ages?)\b"
)
_CONTROL = re.compile(r"pmmov|crass|bcov|recovery")
_ALLOWS_FOR_FLOW = re.compile(r"normali[sz]|\b(day|daily|person|capita|inhabitants?|flow)\b|100 ?000|100 ?k|pmmov")
_COMPANIONS = {
    ("share", "denominator"): r"denominator|(total|all)(ed|emergency)?(patients|visits|attendances)|numpatients",
    ("rate", "denominator"): r"denominator|(population|patients)covered",
    ("concentration", "flow"): r"(daily|total|mean|avg|influent|wastewater)*(in)?flow(rate)?(m3|m?l|mgd|per|d|day)*",
    ("concentration", "limit"): r"(lod|limitofdetection|detectionlimit)(sewage|gc|copies|per|m?l)*",
}
_DISEASE_WORDS = {"influenza": {"influenza", "flu"}, "rsv": {"rsv"}, "covid": {"covid", "sars", "corona"}}


@dataclass(frozen=True)
class MeasurementColumn:
    name: str
    kind: str
    column: int | None  # None where --values says that all the table's numbers are this
    label: str  # all that is said of its unit
    asked_for: bool
    companions: dict[str, int] = field(default_factory=dict)


def words(text: str) -> str:
    return " ".join(headers.tokens(re.sub(r"(?<!\d)%", " percent ", text)))


def _named_by(text: str) -> str | None:
    """The preset's signal that a header, a label or a file's name speaks of."""
    said = words(text)
    if _ABOUT_ONE.search(said.replace("per population", "")) or labels.is_smoothed(text):
        return None
    if any(re.fullmatch(pattern, folded(text)) for pattern in _COMPANIONS.values()) or "limit" in said:
        return None
    if _PART.search(said) and _VISITS.search(said):
        return "visits"
    if _CONSULTATIONS.search(said) and (labels.is_rate(text) or re.search("inciden|inzidenz|rate$", said)):
        return "consultations"
    of_a_control = _CONTROL.search(said) and not (labels.diseases_in(text) or "normali" in said)
    return "wastewater" if _IN_WATER.search(said) and not (of_a_control or _PART.search(said)) else None


def _holds_numbers(cells: list[str]) -> bool:
    return any(re.fullmatch(r"<?\s*[\d.,\s]+(e[-+]?\d+)?\s*%?", cell, re.IGNORECASE) for cell in cells)


def _named_by_header(table: Table, column: int) -> str | None:
    """Plain "visits" or "consultations" may be head counts, so there the values must tell."""
    header, cells = table.header[column], table.sample[column]
    if not _holds_numbers(cells):
        return None
    if name := _named_by(f"{header} %" if 2 * sum("%" in cell for cell in cells) > len(cells) else header):
        return name
    if (name := folded(header)) not in KINDS:
        return None
    values = lenient_numbers(table.cells[column])
    return name if has_fractions(values) and (KINDS[name] != "share" or np.nanmax(values) <= 1) else None


def _named_by_rows(table: Table, file_name: str, roles: Roles) -> tuple[str, int, str] | None:
    """For a column that is only headed as values: what all its rows' labels speak of, or else the file's name."""
    values = [one for one, name in enumerate(table.header) if headers.is_value(name) and table.sample[one]]
    if not values or any(map(roles.count_in, table.header)):
        return None
    for column, header in enumerate(table.header):
        if holds_text(table.sample[column]) and (headers.names_things(header) or "unit" in folded(header)):
            texts = table.texts(column)[1][:50]
            if len(names := set(map(_named_by, texts))) == 1 and (name := names.pop()):
                return name, values[0], " ".join(texts)
    name = _named_by(file_name)
    return (name, values[0], file_name) if name and has_fractions(lenient_numbers(table.cells[values[0]])) else None


def _best(table: Table, name: str, columns: list[int], settings: DataOptions, notes: list[str]) -> int:
    """That of the disease which was named; and of those the plainest header, or else the first."""
    named = {one: labels.diseases_in(table.header[one]) - {"ili"} for one in columns}
    own = next((own for key, own in _DISEASE_WORDS.items() if key in preset_name(settings.disease)), set())
    likely = [one for one in columns if named[one] & own and settings.disease_named] or columns
    if len({frozenset(named[one]) for one in likely}) > 1:
        offers = " or ".join(flag("column", name, table.header[one]) for one in likely[:4])
        raise InputError(f"Several columns could be the {name}. Give --disease, or choose with {offers}.")
    best = min(likely, key=lambda one: len(words(table.header[one]).split()))
    if others := [table.header[one] for one in columns if one != best]:
        notes.append(
            f"{quoted(others[:5])} could also be the {name}. To use that instead, give "
            f"{flag('column', name, others[0])}."
        )
    return best


def _with_companions(found: MeasurementColumn, table: Table, roles: Roles, settings: DataOptions) -> MeasurementColumn:
    declared = next((one for one in settings.signal if one.name == found.name), None)
    for part in COMPANIONS[found.kind]:
        role, given = f"{found.name}_{part}", getattr(declared, part, None)
        if header := roles.mapping.get(role) or (given if isinstance(given, str) else None):
            found.companions[part] = table.column(header, f"The {part} of {found.name}")
            continue
        by_header = given is None and not (part == "flow" and _ALLOWS_FOR_FLOW.search(words(found.label)))
        for column, name in enumerate(map(folded, table.header)):
            likely = name == folded(role) or (by_header and re.fullmatch(_COMPANIONS[found.kind, part], name))
            if likely and _holds_numbers(table.sample[column]):
                found.companions.setdefault(part, column)
    return found


def asked_for(table: Table, roles: Roles, settings: DataOptions) -> list[MeasurementColumn]:
    """By --column or --values, or by a [[signal]] and a header of the same name."""
    found, declared = [], {one.name for one in settings.signal}
    for name, kind in roles.measurements.items():
        same = [one for one, header in enumerate(table.header) if name in declared and folded(header) == folded(name)]
        if name in roles.mapping or same:
            column = table.column(roles.mapping[name], f"--column {name}") if name in roles.mapping else same[0]
            found.append(MeasurementColumn(name, kind, column, table.header[column], True))
        elif settings.values == name:
            return [MeasurementColumn(name, kind, None, "", True)]
    return found


def _recognised(
    table: Table, file_name: str, given: list[MeasurementColumn], roles: Roles, settings: DataOptions, notes: list[str]
) -> list[MeasurementColumn]:
    taken = {one.column for one in given} | {table.column(header, "--column") for header in roles.mapping.values()}
    own_counts = {folded(one.name) for one in settings.signal if one.name not in roles.measurements}
    by_name: dict[str, list[int]] = {}
    for column, header in enumerate(table.header):
        if column not in taken and not own_counts & {folded(header), headers.without_qualifiers(header)[0]}:
            by_name.setdefault(_named_by_header(table, column) or "", []).append(column)
    by_rows = None if given or roles.names_counts or settings.values else _named_by_rows(table, file_name, roles)
    found = []
    for usual, kind in KINDS.items():
        if roles.measurements.get(usual) != kind or any(one.kind == kind for one in given):
            continue
        declared = [one.name for one in settings.signal if roles.measurements.get(one.name) == kind]
        name = declared[0] if len(declared) == 1 else usual
        if usual in by_name:
            column = _best(table, name, by_name[usual], settings, notes)
            found.append(MeasurementColumn(name, kind, column, table.header[column], name in declared))
        elif by_rows and by_rows[0] == usual:
            found.append(MeasurementColumn(name, kind, by_rows[1], by_rows[2], name in declared))
    return found


def measurement_columns(
    table: Table, file_name: str, roles: Roles, settings: DataOptions, notes: list[str]
) -> list[MeasurementColumn]:
    found = asked_for(table, roles, settings)
    if all(one.column is not None for one in found):
        found += _recognised(table, file_name, found, roles, settings, notes)
    for name, kind in roles.measurements.items():
        for role in (f"{name}_{part}" for part in COMPANIONS[kind] if name not in (one.name for one in found)):
            if role in roles.mapping:
                raise no_effect(f"--column {role}", f"no column holds the {name}", f"Give --column {name}=HEADER too")
    return [_with_companions(one, table, roles, settings) for one in found]
