"""The roles that a table's columns can have, given the presets' signals and the user's own."""

from dataclasses import dataclass, field

from epifit.errors import InputError, suggestion
from epifit.ingest.tables import headers
from epifit.ingest.tables.headers import Count
from epifit.models.diseases.registry import DISEASES, get_disease
from epifit.series import COUNTS, IMPORTED, TESTS, folded
from epifit.settings.data import DataOptions
from epifit.settings.file import plain_key

_TEST_HEADERS = ("testresults", "tested", "testsperformed", "testsdone", "tamponi")
LOCAL = "local_cases"  # only read to be added to the imported ones
_BY_ORIGIN = {
    IMPORTED: ("importedcases", "casesimported", "imports"),
    LOCAL: ("caseslocal", "domesticcases", "locallyacquired", "locallyacquiredcases"),
}


@dataclass(frozen=True)
class Roles:
    mapping: dict[str, str]  # role -> header, from --column
    further: dict[str, tuple[str, ...]]  # the subjects beyond `COUNTS`, with their other headers
    levels: frozenset[str]  # subjects that count people present, and so are never summed
    recognises_further: bool = True
    recognised: set[str] = field(default_factory=set)  # the further subjects that a header has named so far

    @classmethod
    def of(cls, settings: DataOptions) -> "Roles":
        signals = {
            one.name: one for disease in (*DISEASES.values(), get_disease(settings.disease)) for one in disease.signals
        }
        further = {name: signal.headers for name, signal in signals.items() if name not in COUNTS}
        further |= {one.name: () for one in settings.signal if one.name not in signals}
        present = [name for name, signal in signals.items() if not signal.is_total]
        present += [one.name for one in settings.signal if one.stay]
        mapping = {plain_key(role): header for role, header in settings.column.items()}
        return cls(mapping, further | {TESTS: _TEST_HEADERS} | _BY_ORIGIN, frozenset({"active", *present}))

    @property
    def counts(self) -> list[str]:
        subjects = [*COUNTS, *self.further]
        return [*subjects, *(f"new_{name}" for name in subjects if name not in {*self.levels, "recovered"})]

    @property
    def all(self) -> list[str]:
        return ["date", "year", "week", "region", "population", *self.counts]

    @property
    def names_counts(self) -> bool:
        return bool(self.mapping.keys() & self.counts)

    @property
    def fittable(self) -> list[str]:
        return ["cases", "deaths", *(name for name in self.further if name not in (TESTS, IMPORTED))]

    def given(self, role: str) -> Count:
        """The role of --values. Without new_, it leaves open whether they are totals."""
        if role not in self.counts:
            raise InputError(f"--values has no role {role!r}.{suggestion(role, self.counts)}")
        return Count.of_role(role) if role.startswith("new_") else Count(role, None)

    def count_in(self, header: str) -> Count | None:
        rest, new = headers.without_qualifiers(header)
        forms = {rest, folded(header)}
        for name, others in self.further.items() if self.recognises_further else ():
            # "New people in hospital" would be arrivals, not the people present.
            if forms & {folded(name), *others} and not (new and name in self.levels):
                self.recognised.add(name)
                return Count(name, new)
        return headers.count_in(header)
