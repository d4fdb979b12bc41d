"""What a table's name, headers and labels say that it is about: its disease, and whether it is dated by onset."""

import re

from epifit.ingest.tables import headers
from epifit.ingest.tables.sheets.cells import Table

# By the start of its preset's name, or by its own where it has no preset.
_DISEASE_WORDS = {
    "covid-19": "covid covid19 coronavirus cov",
    "influenza": "influenza flu",
    "rsv": "rsv",
    "measles": "measles sarampion rougeole",
    "mpox": "mpox monkeypox",
    "ebola": "ebola evd bundibugyo bdbv",
    "marburg": "marburg",
    "mers": "mers",
    "dengue": "dengue opendengue denv1",
    "cholera": "cholera colera",
} | {name: name for name in ("zika", "chikungunya", "malaria", "pertussis", "diphtheria", "lassa", "nipah", "plague")}
_ONSET = re.compile("onset|symptom|sintoma|erkrankungsbeginn")


def named_diseases(table: Table, name: str) -> tuple[str, ...]:
    labels = (table.sample[one][:50] for one, header in enumerate(table.header) if headers.names_things(header))
    words = {
        word
        for text in (name, *table.header, *(cell for cells in labels for cell in cells))
        for word in headers.tokens(text)
    }
    return tuple(disease for disease, own in _DISEASE_WORDS.items() if words.intersection(own.split()))


def says_onset(table: Table, name: str, unread: tuple[str, ...]) -> bool:
    return any(_ONSET.search(text.casefold()) for text in (name, *table.header) if text not in unread)
