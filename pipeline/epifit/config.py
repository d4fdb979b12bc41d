"""Every setting, from `config.toml`, flags or Python keywords, checked in one place."""

import hashlib
import re
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from epifit.config_file import OXCGRT, plain_key, values_with
from epifit.errors import InputError, suggestion
from epifit.files import is_url, model_file, url_name

if TYPE_CHECKING:
    from epifit.series import CaseSeries

Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Doubt = Annotated[float, Field(ge=0, allow_inf_nan=False)]
# For counts that are dated by infection, 0 is meant; a gamma distribution needs a little more.
Days = Annotated[float, Field(ge=0, le=365), AfterValidator(lambda days: max(days, 0.01))]
Count = Annotated[int, Field(ge=1)]
# These change only the report, so that a stored fit can be shown with new ones.
PRESENTATION = {"scenario", "project_to"}
_NOT_DECIDING = {*PRESENTATION, "disease_named"}
ALL_SIGNALS = "all"
_NO_SIGNALS = ("date", "region", "population", "recovered", "active", "tests", "surveys", "all", "counts", "infections")


def _number_or_word(value: Any) -> Any:
    try:
        return float(value)
    except (ValueError, TypeError):
        return value


def _pairs(given: Any, example: str) -> Any:
    """Repeated flags of the form NAME=VALUE, as a table."""
    if not isinstance(given, list | tuple):
        return given
    if bad := [item for item in given if "=" not in str(item)]:
        raise ValueError(f"write {bad[0]!r} with an equals sign, as in {example}.")
    return {name.strip(): value.strip() for name, value in (item.split("=", 1) for item in given)}


def _duration(given: Any) -> Any:
    if isinstance(given, str | int | float):
        if len(parts := str(given).split(",")) > 2:
            raise ValueError(f"write {given!r} as a mean, or as MEAN,SD, in days.")
        given = dict(zip(("mean", "sd"), map(_number_or_word, parts), strict=False))
    if isinstance(given, dict) and isinstance(given.get("mean"), int | float):
        return {"sd": given["mean"] / 2} | given
    return given


def _swept(values: Any) -> Any:
    if not isinstance(values, str):
        return values
    if len(parts := values.split(":")) == 1:
        return [_number_or_word(value.strip()) for value in values.split(",")]
    if len(parts) != 3 or not parts[2].isdigit() or not 2 <= int(parts[2]) <= 100_000:
        raise ValueError(f"write {values!r} as a,b,c or as first:last:count.")
    first, last, count = float(parts[0]), float(parts[1]), int(parts[2])
    return [float(f"{first + (last - first) * step / (count - 1):.12g}") for step in range(count)]


class Section(BaseModel):
    """Keys match in any letter case, with - or _; an unknown key gets a suggestion."""

    model_config = ConfigDict(frozen=True, populate_by_name=True, protected_namespaces=())

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        names = {field.alias or name: name for name, field in cls.model_fields.items()}
        checked = {}
        for key, value in given.items():
            if plain_key(key) == "sample" and "no_sample" in names and isinstance(value, bool):
                key, value = "no_sample", not value
            name = names.get(plain_key(key), plain_key(key))
            if name not in cls.model_fields:
                raise ValueError(f"there is no setting {key!r}.{suggestion(key, names)}")
            if name in checked:
                raise ValueError(f"{key!r} is given twice. Keep one.")
            checked[name] = value
        return checked


class PriorChange(Section):
    """A new centre or width for a prior. `sd` is on the parameter's log or logit scale."""

    median: Positive | None = None
    sd: Positive | None = None


class Delays(Section):
    """Days from infection to a reported case or death; unset values come from the disease preset."""

    case_mean: Days | None = None
    case_sd: Days | None = None
    death_mean: Days | None = None
    death_sd: Days | None = None


class Gamma(Section):
    """A duration in days. `mean_uncertainty` is the SD of our doubt about its mean."""

    mean: Days
    sd: Days
    mean_uncertainty: Doubt = 0.0


class GenerationTime(Section):
    """In days. Each uncertainty is the SD of our doubt about that value."""

    mean: Annotated[float, Field(gt=1, le=100)]
    sd: Annotated[float, Field(gt=0, le=100)]
    mean_uncertainty: Doubt = 0.0
    sd_uncertainty: Doubt = 0.0


class Season(Section):
    """Transmission is highest on day `peak_day` of the year. `amplitude` centres the prior of its swing in logs."""

    peak_day: Annotated[float, Field(ge=1, le=366)]
    amplitude: Annotated[float, Field(gt=0, le=2)] | None = None


class SignalSettings(Section):
    """A signal of your own, or changes to one of the preset's. With a `stay`, it counts people present on a day."""

    name: Annotated[str, Field(max_length=40)]
    delay: Gamma | None = None
    rate: PriorChange | None = None
    drift: Annotated[float, Field(ge=0, le=5)] | None = None
    stay: Gamma | None = None

    @model_validator(mode="after")
    def _check_usable(self) -> Self:
        if not re.fullmatch(r"[a-z][a-z0-9_]*", self.name) or self.name.startswith("new_") or self.name in _NO_SIGNALS:
            raise ValueError(
                f"{self.name!r} cannot name a signal. Use lower-case letters, digits and _, with no new_ in front, "
                f"and none of: {', '.join(_NO_SIGNALS)}."
            )
        if self.rate and (self.rate.median or 0.0) > 1:
            raise ValueError("a rate is a share of infections, between 0 and 1. Write 0.5% as 0.005.")
        return self


class Survey(Section):
    """A serosurvey: the share with antibodies, and its 95% interval. With no `region`, it applies to all."""

    start: date
    end: date
    estimate: float
    lower: float
    upper: float
    region: str | None = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.end < self.start:
            raise ValueError(f"the survey ends on {self.end}, before its start on {self.start}.")
        if not all(0 <= share <= 1 for share in (self.estimate, self.lower, self.upper)):
            raise ValueError("estimate, lower and upper are shares between 0 and 1. Write 4.2% as 0.042.")
        if not self.lower <= self.estimate <= self.upper or self.lower == self.upper:
            raise ValueError("lower and upper must differ, and the estimate must lie between them.")
        return self


class Annealing(Section):
    schedule: Literal["default", "paper"] = "default"
    starts: Count | None = None


class Sampling(Section):
    ensembles: Annotated[int, Field(ge=4)] = 4
    walkers: Count | None = None
    max_steps: Annotated[int, Field(ge=200)] = 8000
    sensitivity: bool = True


class Intervention(Section):
    """A known date on which transmission may have changed. With no `region`, it applies to all."""

    name: Annotated[str, Field(min_length=1)]
    start: date
    end: date | None = None
    region: str | None = None
    eases: bool = False  # it loosens restrictions, so transmission is expected to rise at `start`

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.end and self.end <= self.start:
            raise ValueError(f"{self.name!r} ends on {self.end}, which is not after its start on {self.start}.")
        return self


class Scenario(Section):
    """A change to the fitted response, to see what would have followed.

    Attributes:
        name: Its label in tables and figures.
        intervention: The name of one known intervention to move. Without it, the whole response moves.
        shift_days: How many days later it comes. A negative number is earlier.
        alpha: A level at which to hold α, between 0 and 1.
        start: The date from which α is held.
        shedding_only: Whether the held α acts on shedding alone, and not on exposure too.

    Examples:
        >>> earlier = epifit.Scenario(name="a week earlier", shift_days=-7)
    """

    name: str
    intervention: str | None = None
    shift_days: Annotated[float, Field(allow_inf_nan=False)] = 0.0
    alpha: Annotated[float, Field(ge=0, le=1)] | None = None
    start: date | None = None
    shedding_only: bool = False

    @model_validator(mode="after")
    def _check_complete(self) -> Self:
        if (self.alpha is None) != (self.start is None):
            raise ValueError("alpha and start go together. Give both, or neither.")
        if self.alpha is None and not self.shift_days:
            raise ValueError("this scenario changes nothing. Give shift_days, or alpha and start.")
        if self.intervention is not None and not self.shift_days:
            raise ValueError("intervention needs shift_days, to say how far its start moves.")
        if self.shedding_only and self.alpha is None:
            raise ValueError("shedding_only needs alpha and start.")
        return self


class Simulation(Section):
    """What `simulate` runs: parameters that are set, and those that are swept."""

    set: dict[str, float | str] = {}
    sweep: dict[str, Annotated[list[float | str], Field(min_length=1)]] = {}
    days: Count | None = None
    runs: Count | None = None
    infected: Annotated[float, Field(ge=0)] | None = None

    @field_validator("set", "sweep", mode="before")
    @classmethod
    def _from_text(cls, given: Any, info: ValidationInfo) -> Any:
        table, convert = _pairs(given, "T_E=20"), _swept if info.field_name == "sweep" else _number_or_word
        return {name: convert(value) for name, value in table.items()} if isinstance(table, dict) else table

    def with_flags(self, **flags: Any) -> "Simulation":
        given = validated(Simulation, {name: value for name, value in flags.items() if value not in (None, [])})
        kept = {name: values for name, values in self.sweep.items() if name not in given.set}
        changes = {"set": self.set | given.set, "sweep": kept | given.sweep}
        return self.model_copy(update=given.model_dump(exclude_unset=True) | changes)


class FitSettings(Section):
    """All that decides a fit, given its data. Stored in the fit's file."""

    model: str = "auto"
    model_digest: str | None = None  # of a user's model file, so that editing it brings a refit
    alpha: Literal["auto", "four-phase", "flexible", "dated", "adaptive"] = "auto"
    period: Literal["auto", "day", "week"] = "auto"
    objective: Literal["counts", "paper"] = "counts"
    underreporting: Positive = 1.0
    no_sample: bool = False
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    disease: str = "covid-19"
    disease_named: bool = False  # set from whether `disease` was given
    generation_time: GenerationTime | None = None
    season: Season | None = None
    reporting_delay: dict[str, Gamma] = {}  # by signal, or under ALL_SIGNALS
    final_zeros: Literal["auto", "data"] = "auto"
    start: date | None = None
    project_to: date | None = None
    priors: dict[str, PriorChange] = {}
    region_priors: dict[str, dict[str, PriorChange]] = {}
    median_age: Annotated[float, Field(ge=10, le=60)] | None = None
    intervention: list[Intervention] = []
    interventions: str | None = None  # "oxcgrt", or a file
    signal: list[SignalSettings] = []
    signals: list[str] = []  # the columns to fit; empty means those that help
    survey: list[Survey] = []
    fixed: dict[str, Positive] = {}
    delays: Delays = Delays()
    annealing: Annealing = Annealing()
    sampling: Sampling = Sampling()
    scenario: list[Scenario] = []

    @field_validator(
        "alpha",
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
        return given | {"disease_named": True} if "disease" in keys and "disease_named" not in keys else given

    @field_validator("generation_time", mode="before")
    @classmethod
    def _mean_and_sd(cls, value: Any) -> Any:
        if not isinstance(value, str | tuple | list | float | int):
            return value
        parts = value if isinstance(value, tuple | list) else str(value).split(",")
        if len(parts) != 2:
            raise ValueError("give a mean and an SD in days, as in 2.6,1.5 or { mean = 2.6, sd = 1.5 }.")
        return dict(zip(("mean", "sd"), parts, strict=True))

    @field_validator("reporting_delay", mode="before")
    @classmethod
    def _by_signal(cls, value: Any) -> Any:
        """One delay for all signals, or one for each; a delay is a table, "MEAN,SD", or a mean with half that SD."""
        if isinstance(value, str | list | tuple):
            words = [value] if isinstance(value, str) else value
            value = _pairs([word if "=" in str(word) else f"{ALL_SIGNALS}={word}" for word in words], "deaths=12")
        if not isinstance(value, dict) or "mean" in value:
            value = {ALL_SIGNALS: value}
        return {plain_key(name): _duration(delay) for name, delay in value.items()}

    @field_validator("signals", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        words = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        return list(dict.fromkeys(plain_key(word) for word in words.split(",") if word.strip()))

    @field_validator("interventions", mode="before")
    @classmethod
    def _tracker_or_path(cls, value: Any) -> Any:
        if not isinstance(value, str | Path):
            return value
        return OXCGRT if plain_key(str(value)) == OXCGRT else str(Path(value).expanduser().absolute())

    @model_validator(mode="after")
    def _check_objective(self) -> Self:
        if self.objective == "counts" and self.underreporting != 1:
            raise ValueError(
                "underreporting belongs to --objective paper. The counts objective estimates the share "
                "of infections that is reported; set the prior 'ascertainment' to inform it."
            )
        if self.objective == "paper" and (self.priors or self.region_priors):
            raise ValueError("the paper objective has no priors. Remove them, or use --objective counts.")
        if self.objective == "paper" and (self.signals or self.generation_time or self.season):
            raise ValueError("the paper objective is the study's own. Leave out signals, generation_time and season.")
        if self.objective == "paper" and self.alpha != "auto":
            raise ValueError(
                "the paper objective has only the study's α. Leave out --alpha, or use --objective counts."
            )
        return self

    def for_region(self, series: "CaseSeries") -> Self:
        """With this region's preset, priors, age, dates and surveys. Changes to other regions' then bring no refit."""
        priors = dict(self.priors)
        for region, changes in self.region_priors.items():
            for name, change in changes.items() if series.is_called(region) else ():
                priors[name] = priors.get(name, change).model_copy(update=change.model_dump(exclude_none=True))
        if self.objective == "paper":
            return self.model_copy(update={"intervention": [], "interventions": None, "median_age": None, "survey": []})
        known = [one for one in dict.fromkeys(self.intervention) if not one.region or series.is_called(one.region)]
        names = [one.name for one in known]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"{series.name} has two interventions named {twice[0]!r}. Rename one.")
        surveys = [one for one in dict.fromkeys(self.survey) if not one.region or series.is_called(one.region)]
        own: dict[str, Any] = {"intervention": known, "survey": surveys}
        own |= {"median_age": self.median_age or series.median_age}
        if series.publication.disease and not self.disease_named:
            own |= {"disease": series.publication.disease, "disease_named": True}
        return self.model_copy(update={"priors": priors, "region_priors": {}} | own)

    def deciding(self) -> dict[str, Any]:
        """What the draws depend on. Defaults are left out, so that a setting added later changes nothing."""
        return self.model_dump(
            mode="json", include=set(FitSettings.model_fields) - _NOT_DECIDING, exclude_defaults=True
        )


class Settings(FitSettings):
    """A whole job: which data, how to fit them, and where the results go.

    Its fields are the keys of config.toml, each of which is explained in the template that `init` writes.

    Examples:
        >>> epifit.Settings(source="flusight", all=True).seed
        1
    """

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
    max_age: Count | None = None  # days, past which `refit` marks the data stale
    first: date | None = None  # of a backtest
    last: date | None = None
    every: Count = 2
    hub: Path | None = None  # a hub's tasks.json
    hub_scores: Path | None = None
    truth: Path | None = None
    jobs: Count | None = None
    scheduler: str | None = None
    timeout: Positive | None = None  # seconds for each region
    out: Path = Path("fits")
    data: Path = Path("data")
    as_json: bool = Field(default=False, alias="json")
    simulate: Simulation = Simulation()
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
            else [_pairs([one], "age=total") for one in ([value] if isinstance(value, str) else value)]
        )
        found: dict[str, list[str]] = {}
        for name, wanted in (item for table in tables for item in table.items()):
            found.setdefault(name, []).extend(map(str, wanted if isinstance(wanted, list | tuple) else [wanted]))
        return found

    @field_validator("column", mode="before")
    @classmethod
    def _split_roles(cls, value: Any) -> Any:
        return _pairs(value, "cases=total_cases")

    @model_validator(mode="after")
    def _check_choices(self) -> Self:
        if self.source and self.file:
            raise ValueError("give --source or --file, not both.")
        if self.region and self.all:
            raise ValueError("give --region or --all, not both.")
        if self.since and self.until and self.since > self.until:
            raise ValueError(f"--since {self.since} is after --until {self.until}.")
        return self

    def for_fit(self) -> FitSettings:
        values = {name: getattr(self, name) for name in FitSettings.model_fields}
        if (located := model_file(self.model)) and located[0].is_file():
            values["model"] = f"{located[0].resolve()}:{located[1]}"
            values["model_digest"] = hashlib.sha256(located[0].read_bytes()).hexdigest()
        return FitSettings(**values)


SectionT = TypeVar("SectionT", bound=Section)


def validated(kind: type[SectionT], values: dict[str, Any], origin: str = "Settings") -> SectionT:
    """Build `kind`, turning pydantic's report into one plain message."""
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        problems = []
        for problem in error.errors():
            message = problem["msg"].removeprefix("Value error, ")
            if problem["type"].startswith("date"):
                message = f"write the date as YYYY-MM-DD, not {problem['input']!r}."
            elif problem["type"] not in ("value_error", "missing"):
                message = f"{message[0].lower()}{message[1:]}, not {problem['input']!r}."
            place = ".".join(map(str, problem["loc"]))
            problems.append(f"{place}: {message}" if place else message)
        raise InputError(f"{origin}: " + "\n".join(problems)) from None


def load_settings(config: str | Path | None = None, **overrides: Any) -> Settings:
    """Make a job's settings from a TOML file and from keywords.

    Args:
        config: The file, if there is one.
        **overrides: Keys that win over those in the file. None counts as not given.

    Returns:
        The checked settings.

    Raises:
        InputError: A key is unknown or its value is wrong.

    Examples:
        >>> epifit.load_settings(source="nyt", region="NC").region
        ['NC']
    """
    overrides = {key: value for key, value in overrides.items() if value is not None}
    if config is None:
        return validated(Settings, overrides)
    values = values_with(Path(config), overrides)
    return validated(Settings, values, f"Settings (flags and {config})" if overrides else str(config))
