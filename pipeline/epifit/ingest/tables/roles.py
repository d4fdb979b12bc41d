"""The roles that a table's columns can have, given the presets' signals and the user's own."""

from dataclasses import dataclass, field, replace

from epifit.errors import InputError, suggestion
from epifit.ingest.tables import headers
from epifit.ingest.tables.headers import Count
from epifit.models.diseases.measurements import KINDS
from epifit.models.diseases.registry import DISEASES, preset_for
from epifit.observation.signals import COMPANIONS
from epifit.series import COUNTS, IMPORTED, INTENSIVE_CARE, TESTS, folded
from epifit.settings.data import DataOptions
from epifit.settings.file import plain_key

_TEST_HEADERS = ("testresults", "tested", "testsperformed", "testsdone", "tamponi")
_INTENSIVE_CARE_HEADERS = (
    *(
        form.format(ward)
        for ward in ("icu", "intensivecare")
        for form in ("{}", "in{}", "{}patients", "{}inpatients", "{}census", "{}occupancy", "patientsin{}", "current{}")
    ),
    "inicucurrently",
)
OF_A_LIST = ("onset_date", "report_date", "death_date", "outcome", "outcome_date")  # roles in a line list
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
    measurements: dict[str, str] = field(default_factory=dict)  # the kinds of the signals that are not counts
    measurement: str | None = None  # if set, nothing but that one is read

    @classmethod
    def of(cls, settings: DataOptions) -> "Roles":
        signals = {one.name: one for disease in (*DISEASES.values(), preset_for(settings)) for one in disease.signals}
        kinds = KINDS | {one.name: one.kind_or(KINDS.get(one.name)) for one in settings.signal}
        for one in settings.signal:
            one.check_suits(kinds[one.name])
        measurements = {name: kind for name, kind in kinds.items() if kind != "count"}
        further = {name: signal.headers for name, signal in signals.items() if signal.is_count and name not in COUNTS}
        further |= {name: () for name in kinds if name not in {*measurements, *further, *COUNTS}}
        present = [name for name, signal in signals.items() if signal.stay]
        present += [one.name for one in settings.signal if one.stay]
        mapping = {
            plain_key(role): header
            for role, header in settings.column.items()
            if plain_key(role) not in settings.dose_columns
        }
        if INTENSIVE_CARE not in kinds:
            further[INTENSIVE_CARE] = _INTENSIVE_CARE_HEADERS
            present.append(INTENSIVE_CARE)
        further |= {TESTS: _TEST_HEADERS} | _BY_ORIGIN
        return cls(mapping, further, frozenset({"active", *present}), measurements=measurements)

    @property
    def of_measurements(self) -> list[str]:
        return [
            role
            for name, kind in self.measurements.items()
            for role in (name, *(f"{name}_{part}" for part in COMPANIONS[kind]))
        ]

    def for_counts(self) -> "Roles":
        return replace(
            self, mapping={role: one for role, one in self.mapping.items() if role not in self.of_measurements}
        )

    def for_measurement(self, name: str, header: str | None) -> "Roles":
        mapping = {role: one for role, one in self.mapping.items() if role not in {*self.counts, *self.of_measurements}}
        mapping |= {} if header is None else {name: header}
        return replace(self, mapping=mapping, further={name: ()}, levels=self.levels | {name}, measurement=name)

    @property
    def counts(self) -> list[str]:
        subjects = [*COUNTS, *self.further]
        return [*subjects, *(f"new_{name}" for name in subjects if name not in {*self.levels, "recovered"})]

    @property
    def all(self) -> list[str]:
        return ["date", "year", "week", "region", "population", *OF_A_LIST, *self.counts, *self.of_measurements]

    @property
    def names_counts(self) -> bool:
        return bool(self.mapping.keys() & self.counts)

    @property
    def fittable(self) -> list[str]:
        return ["cases", "deaths", *(name for name in self.further if name not in (TESTS, IMPORTED, INTENSIVE_CARE))]

    def given(self, role: str) -> Count:
        """The role of --values. Without new_, it leaves open whether they are totals."""
        if role not in self.counts:
            raise InputError(f"--values has no role {role!r}.{suggestion(role, [*self.counts, *self.measurements])}")
        return Count.of_role(role) if role.startswith("new_") else Count(role, None)

    def count_in(self, header: str) -> Count | None:
        if self.measurement:
            return None
        rest, new = headers.without_qualifiers(header)
        forms = {rest, folded(header)}
        for name, others in self.further.items() if self.recognises_further else ():
            # "New people in hospital" would be arrivals, not the people present.
            if forms & {folded(name), *others} and not (new and name in self.levels):
                self.recognised.add(name)
                return Count(name, new)
        return headers.count_in(header)
