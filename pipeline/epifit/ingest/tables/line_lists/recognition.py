"""Whether a table is a line list."""

import re

import numpy as np

from epifit.ingest.places import is_named_place
from epifit.ingest.tables import headers, labels
from epifit.ingest.tables.columns.dates import holds_dates
from epifit.ingest.tables.columns.layout import holds_text
from epifit.ingest.tables.roles import OF_A_LIST, Roles
from epifit.ingest.tables.sheets.cells import Table
from epifit.ingest.tables.sheets.header_row import date_columns
from epifit.ingest.tables.sheets.numbers import rough_number
from epifit.series import folded
from epifit.settings.data import DataOptions

ONSET = "onset|symptom|sintom|sinpri|erkrankung"
DEATH = "death|died|deceased|^dod$|fallec|defunc|obito|deces|muerte|morte|sterbe|todes"
BIRTH = "birth|^dob$|nacim|nasc|naissance|geburt"
_AGE = "^(patient|case)?age(?!n)|^edad|^(nu)?idade|^alter|^eta$"
_IDENTIFIER = re.compile(
    r"^(case|patient|person|record|epi|sample)?(id|no|number|num|nr|ref)$|^(case|patient|name|uuid|idcaso)$"
    r"|(first|last|sur|full|patient)name"
)
_OF_A_PERSON = re.compile(f"{_AGE}|^sex|gender|geschlecht|sesso|outcome|{ONSET}|{BIRTH}")
_NO_COUNT = re.compile(
    f"{_AGE}|(?<!cov)id$|zip|post|code|phone|^lat|^lon|weight|height|temp|days|delay|year|week(?!ly)|month|^ct|bmi"
    "|generation|infector|ubigeo|^ano$|^semana$"
)
_YES_OR_NO = re.compile("died|dead|death|deceased|confirmed|admitted")


def says_count(header: str, roles: Roles) -> bool:
    return bool(
        roles.count_in(header)
        or headers.is_value(header)
        or headers.is_total(header)
        or folded(header) in ("freq", "frequency", "nb", "cantidad", "quantidade", "aantal", "antal")
        or labels.mentions_many(header, "cases")
        or "deaths" in headers.tokens(header)
    )


def _numbers_the_rows(table: Table, column: int, roles: Roles) -> bool:
    """A header such as "number" may mean either, so there the values must run on, or be long codes."""
    header, cells = table.header[column], table.sample[column]
    if not _IDENTIFIER.search(folded(header)) or len(set(cells)) <= 0.8 * len(cells):
        return False
    numbers = [rough_number(cell) or 0 for cell in cells]
    personal = any(re.search(f"{ONSET}|{BIRTH}|outcome", folded(name)) for name in table.header)
    run_on = max(numbers) - min(numbers) < 1.5 * len(table)
    return not says_count(header, roles) or run_on or (personal and len(set(cells)) == len(cells))


def possible_counts(table: Table, roles: Roles) -> list[int]:
    """The columns of numbers that could say how many people a row stands for."""
    found = []
    for column, (header, cells) in enumerate(zip(table.header, table.sample, strict=True)):
        name = folded(header)
        if not cells or holds_text(cells) or holds_dates(header, cells) or _numbers_the_rows(table, column, roles):
            continue
        if says_count(header, roles) and not _YES_OR_NO.fullmatch(name):
            found.append(column)
        elif not (_NO_COUNT.search(name) or headers.is_code(header)) or (len(name) > 3 and is_named_place(header)):
            yes_or_no = set(cells) <= {"0", "1"} and set(table.texts(column)[1]) <= {"", "0", "1", "NA"}
            found += [] if yes_or_no else [column]
    return found


def _identifiers(table: Table) -> list[int]:
    named = (one for one, name in enumerate(table.header) if _IDENTIFIER.search(folded(name)))
    return [one for one in named if len(set(table.sample[one])) > 0.8 * len(table.sample[one])]


def repeated_people(table: Table) -> np.ndarray:
    """The rows that repeat an earlier one in every cell, its identifier too."""
    for column in (one for one, name in enumerate(table.header) if _IDENTIFIER.search(folded(name))):
        codes, texts = table.texts(column)
        if len(table) / 3 < len(texts) < len(table):
            return table.cells.duplicated().to_numpy() & (np.array(texts) != "")[codes]
    return np.zeros(len(table), bool)


def shows_single_people(table: Table, counts: list[int]) -> bool:
    """It has dates of birth or exact ages, or rows that are alike, which a table of `counts` would have joined."""
    for name, cells in zip(map(folded, table.header), table.sample, strict=True):
        exact_ages = re.search(_AGE, name) and len(set(cells)) > 5 and None not in map(rough_number, cells)
        if exact_ages or re.search(BIRTH, name):
            return True
    rest = table.cells.head(5000).drop(columns=list({*counts, *_identifiers(table)}))
    return bool(rest.astype(str).duplicated().mean() > 0.05)


def is_line_list(table: Table, roles: Roles, settings: DataOptions) -> bool:
    """Whether it describes people, and has no column that is likely to be a count."""
    if roles.mapping.keys() & OF_A_LIST:
        return True
    if settings.counts or roles.names_counts or date_columns(table.header):
        return settings.counts == "rows"
    if not any(_IDENTIFIER.search(name) or _OF_A_PERSON.search(name) for name in map(folded, table.header)):
        return False
    counts = possible_counts(table, roles)
    if not counts or any(says_count(table.header[column], roles) for column in counts):
        return not counts
    dated = any(
        re.search(f"{ONSET}|{DEATH}", folded(name)) and holds_dates(name, cells)
        for name, cells in zip(table.header, table.sample, strict=True)
    )
    return dated and (bool(_identifiers(table)) or shows_single_people(table, counts))
