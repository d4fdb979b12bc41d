"""Which of a line list's columns hold which dates, outcomes and origins."""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np

from epifit.errors import InputError
from epifit.ingest.tables import headers
from epifit.ingest.tables.columns.dates import holds_dates, varying
from epifit.ingest.tables.labels import IMPORTED_CASE, YES, are_flags
from epifit.ingest.tables.line_lists.recognition import BIRTH, DEATH, ONSET
from epifit.ingest.tables.sheets.cells import Table
from epifit.ingest.tables.sheets.dates import parse_dates
from epifit.series import folded
from epifit.settings.data import DataOptions

OUTCOME_DATE = "outcome|evoluca"
_NOT_A_CASE_DATE = f"{DEATH}|{OUTCOME_DATE}|{BIRTH}|discharg|recover|recupera|vaccin|vacun|vacin|expos|infection"
# The nearer to infection, the better to count by. The later, the nearer to the day on which a row was entered.
_SAMPLED, _CONFIRMED, _REPORTED = "specimen|sample|test|muestra", "diagnos|confirm", "report|notif|melde"
_OUTCOME = re.compile(r"outcome|status|death|died|dead|deceased|evoluc|fallecido|obito")
_DIED = re.compile(r"died|dead|death|deceased|fatal|deces|decede|fallecido|obito|verstorben")
_ORIGIN = re.compile("import|travel|acquired|origin|sourceofinfection|infectionsource")
_ALIVE = re.compile(
    r"(alive|surviv|recover|recupera|discharg|cured|cura|viv|gueri|genesen|active|hospital|admitted)\w*"
)
_EVENTS = {"cases": "infect|case|confirm|diagnos", "deaths": "death|died|dead|deceas", "recovered": "recover|cured"}
NO_DAY: np.datetime64 = np.datetime64("NaT", "D")


def headed(table: Table, columns: list[int], pattern: str) -> list[int]:
    return [column for column in columns if re.search(pattern, folded(table.header[column]))]


def _marked(table: Table, column: int, word: re.Pattern[str], asks: bool) -> np.ndarray:
    """The rows that have that word, or a yes if the header `asks`."""
    codes, texts = table.texts(column)
    return np.array([bool(word.fullmatch(text)) or (asks and text in YES) for text in map(folded, texts)])[codes]


def _are_outcomes(cells: list[str]) -> bool:
    """Under any header."""
    words = {*map(folded, cells)}
    return any(map(_DIED.fullmatch, words)) and any(map(_ALIVE.fullmatch, words))


def _event_of(word: str) -> str | None:
    return next((subject for subject, pattern in _EVENTS.items() if re.match(pattern, folded(word))), None)


@dataclass(frozen=True)
class ListColumns:
    table: Table
    mapped: dict[str, int]  # by --column
    dated: list[int]
    filled: list[int]  # those of them that hold dates of events
    usable: list[int]  # those that could date a case

    @classmethod
    def of(cls, table: Table, mapped: dict[str, int]) -> "ListColumns":
        dated = [
            one
            for one, header in enumerate(table.header)
            if holds_dates(header, table.sample[one]) or (not table.sample[one] and "date" in folded(header))
        ]
        dated += [one for role, one in mapped.items() if role.endswith("_date") and one not in dated]
        filled = [one for one in dated if table.sample[one] and not headers.names_releases(table.header[one])]
        filled = varying(table, filled) or filled
        later = [*headed(table, filled, _NOT_A_CASE_DATE), mapped.get("death_date"), mapped.get("outcome_date")]
        return cls(table, mapped, dated, filled, [column for column in filled if column not in later])

    def _for(self, role: str, columns: list[int], *patterns: str) -> list[int]:
        """The one column with that role, if there is one."""
        if role in self.mapped:
            return [self.mapped[role]]
        return [column for pattern in patterns for column in headed(self.table, columns, pattern)][:1]

    @property
    def onset(self) -> list[int]:
        return self._for("onset_date", self.usable, ONSET)

    @property
    def report(self) -> list[int]:
        others = [column for column in self.usable if column not in self.onset]
        return self._for("report_date", others, _REPORTED, _CONFIRMED, _SAMPLED)

    @property
    def death(self) -> list[int]:
        return self._for("death_date", self.dated, DEATH)

    @property
    def outcome_date(self) -> list[int]:
        return self._for("outcome_date", self.dated, OUTCOME_DATE)

    @property
    def case_dates(self) -> list[int]:
        """Best first."""
        others = (headed(self.table, self.usable, one) for one in (_SAMPLED, f"{_CONFIRMED}|{_REPORTED}", ""))
        named = [self.mapped["report_date"]] if "report_date" in self.mapped else []
        deaths = [column for column in self.death if column in self.filled]
        return [*self.onset, *named, *(column for some in others for column in some), *deaths]

    def days(self, columns: list[int], settings: DataOptions) -> list[np.ndarray]:
        """All are read together, so that they share one order of day and month. A day to come is no date."""
        texts = list(dict.fromkeys(text for column in columns for text in self.table.texts(column)[1]))
        try:
            found = parse_dates(texts, settings.date_order, [])
        except InputError:
            raise InputError(
                "Its dates can be read in more than one way, or are not all written alike. Give --date-order dmy, mdy "
                "or ymd, or write them as YYYY-MM-DD."
            ) from None
        days = dict(zip(texts, np.where(found > np.datetime64(date.today()) + 1, NO_DAY, found), strict=True))
        cells = map(self.table.texts, columns)
        return [np.array([days[text] for text in own], "datetime64[D]")[codes] for codes, own in cells]

    def died(self) -> tuple[np.ndarray, list[int]]:
        """The rows whose outcome is death, and the columns that give outcomes."""
        died, read, names = np.zeros(len(self.table), bool), list[int](), list(map(folded, self.table.header))
        likely = [one for one, name in enumerate(names) if _OUTCOME.search(name) and not _ORIGIN.search(name)]
        likely = likely or [one for one, cells in enumerate(self.table.sample) if _are_outcomes(cells)]
        for column in [self.mapped["outcome"]] if "outcome" in self.mapped else likely:
            if column not in self.dated:
                marked = _marked(self.table, column, _DIED, bool(_DIED.search(names[column])))
                words = [*map(folded, self.table.sample[column])]
                if marked.any() or all(map(_ALIVE.fullmatch, words)) or are_flags([*words, "yes"]):
                    died, read = died | marked, [*read, column]
        return died, read

    def event_rows(self) -> tuple[dict[str, np.ndarray], int] | None:
        """Where a person has a row for each event: the rows of each subject, and the column that says which."""
        for column, header in enumerate(self.table.header):
            named = {word[0]: subject for word in headers.tokens(header) if (subject := _event_of(word))}
            if column in self.dated or not (len({*named.values()}) > 1 or "event" in headers.tokens(header)):
                continue
            codes, texts = self.table.texts(column)
            subjects = np.array([named.get(text.lower()) or _event_of(text) or text for text in texts])[codes]
            if {"cases"} < {*subjects} - {""} <= _EVENTS.keys():
                return {subject: subjects == subject for subject in _EVENTS if subject in subjects}, column
        return None

    def imported(self) -> tuple[np.ndarray, list[int]]:
        """The rows of people who were infected elsewhere, and the column that says so."""
        for column, name in enumerate(map(folded, self.table.header)):
            if _ORIGIN.search(name) and column not in self.dated:
                marked = _marked(
                    self.table, column, IMPORTED_CASE, bool(IMPORTED_CASE.fullmatch(name.removeprefix("is")))
                )
                if marked.any():
                    return marked, [column]
        return np.zeros(len(self.table), bool), []

    def as_of(self, settings: DataOptions, notes: list[str]) -> "ListColumns":
        """Only the rows that had been reported by `settings.as_of`, or else begun."""
        if not (settings.as_of and (by := self.report or self.case_dates[:1])):
            return self
        reported, *begun = self.days([*by, *self.onset], settings)
        rows = np.where(np.isnat(reported), begun[0] if begun else NO_DAY, reported) <= np.datetime64(settings.as_of)
        if not rows.any():
            raise InputError(f"No row was reported by {settings.as_of}. Give a later --as-of.")
        notes.append(f"--as-of kept {rows.sum():,} of {len(rows):,} rows by {self.table.header[by[0]]!r}.")
        return ListColumns(self.table.only(rows), self.mapped, self.dated, self.filled, self.usable)
