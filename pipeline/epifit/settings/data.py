"""The options that say which data to read, and how. They are all that `ingest/` is given."""

from datetime import date
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import (
    Field,
    field_validator,
    model_validator,
)

from epifit.files import is_url, url_name
from epifit.settings.file import is_disease_file, plain_key
from epifit.settings.own_disease import OwnDisease, read_disease
from epifit.settings.sections import Correction, Positive, Section, SignalSettings, pairs

DOSE_ROLES = ("people_vaccinated", "people_fully_vaccinated", "total_boosters")


class Subject(Section):
    """What is counted. Both reading and fitting need it."""

    disease: str = "covid-19"
    disease_named: bool = False  # set from whether `disease` was given
    own_disease: OwnDisease | None = Field(default=None, repr=False)  # read from the file that `disease` named
    final_zeros: Literal["auto", "data"] = "auto"
    signal: list[SignalSettings] = []

    @field_validator(
        "alpha",
        "method",
        "period",
        "final_zeros",
        "objective",
        "disease",
        "values",
        "counts",
        "date_order",
        "duplicates",
        "weeks",
        "missing_days",
        "week_date",
        mode="before",
        check_fields=False,
    )
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        return value.strip().lower() if isinstance(value, str) else value

    @model_validator(mode="before")
    @classmethod
    def _note_if_named(cls, given: Any) -> Any:
        keys = set(map(plain_key, given)) if isinstance(given, dict) else set()
        for key in (key for key in given if plain_key(key) == "disease") if keys else ():
            if is_disease_file(given[key]):
                own = read_disease(Path(str(given[key]).strip()).expanduser())
                given = given | {key: own.name, "own_disease": own}
        return given | {"disease_named": True} if "disease" in keys and "disease_named" not in keys else given


class DataOptions(Subject):
    """A source or a file, its regions and dates, and what settles an ambiguous table."""

    source: str | None = None
    file: Path | str | None = None  # a URL stays text
    column: dict[str, str] = {}
    where: dict[str, list[str]] = {}
    missing_days: Literal["zero", "unknown"] | None = None
    values: str | None = None
    counts: Literal["cumulative", "new", "rows"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    weeks: Literal["iso", "mmwr"] | None = None
    week_date: Literal["first", "last"] | None = None
    decimal: Literal[".", ","] | None = None
    duplicates: Literal["sum", "first", "last"] | None = None
    sheet: str | None = None
    encoding: str | None = None
    population: Positive | None = None
    region: list[str] = []
    all: bool = False
    since: date | None = None
    until: date | None = None
    as_of: date | None = None
    correction: list[Correction] = []
    data: Path = Path("data")
    urls: dict[str, str] = {}

    @field_validator("file", mode="before")
    @classmethod
    def _path_or_url(cls, value: Any) -> Any:
        return Path(value) if isinstance(value, str) and not is_url(value) else value

    @property
    def file_name(self) -> str:
        if isinstance(self.file, str):
            return url_name(self.file)
        return self.file.name if self.file else ""

    @property
    def dose_columns(self) -> dict[str, str]:
        """Those of `column` that are in the file of vaccinations."""
        return {plain_key(role): name for role, name in self.column.items() if plain_key(role) in DOSE_ROLES}

    @field_validator("region", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [str(item) for item in (value if isinstance(value, list | tuple) else [value])]

    @field_validator("where", mode="before")
    @classmethod
    def _values_by_column(cls, value: Any) -> Any:
        tables = (
            [value]
            if isinstance(value, dict)
            else [pairs([one], "age=total") for one in ([value] if isinstance(value, str) else value)]
        )
        found: dict[str, list[str]] = {}
        for name, wanted in (item for table in tables for item in table.items()):
            found.setdefault(name, []).extend(map(str, wanted if isinstance(wanted, list | tuple) else [wanted]))
        return found

    @field_validator("column", mode="before")
    @classmethod
    def _split_roles(cls, value: Any) -> Any:
        return pairs(value, "cases=total_cases")

    @model_validator(mode="after")
    def _check_choices(self) -> Self:
        if self.source and self.file:
            raise ValueError("give --source or --file, not both.")
        if self.region and self.all:
            raise ValueError("give --region or --all, not both.")
        if self.since and self.until and self.since > self.until:
            raise ValueError(f"--since {self.since} is after --until {self.until}.")
        return self
