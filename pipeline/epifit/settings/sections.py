"""The tables of `config.toml`, and how any setting is checked."""

import re
from datetime import date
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

from epifit.errors import InputError, suggestion
from epifit.settings.file import plain_key

if TYPE_CHECKING:
    pass

Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
# For counts that are dated by infection, 0 is meant; a gamma distribution needs a little more.
Days = Annotated[float, Field(ge=0, le=365), AfterValidator(lambda days: max(days, 0.01))]
Count = Annotated[int, Field(ge=1)]
ALL_SIGNALS = "all"
VACCINATION = "vaccination"
OLDEST = 100  # this age stands for all above it
_NO_SIGNALS = ("date", "region", "population", "recovered", "active", "tests", "surveys", "all", "counts", "infections")
_KINDS_BY_KEY = {
    **dict.fromkeys(("rate", "stay", "severe"), ("count",)),
    **dict.fromkeys(("per", "denominator"), ("share", "rate")),
    **dict.fromkeys(("flow", "limit", "shedding"), ("concentration",)),
    "days": ("share", "rate", "concentration"),
}
_SEVERE_NAME = re.compile("(^|_)(icu|itu)(_|$)|intensive|critical|ventilat|hospital|admission|admitted|death|severe")
_ALWAYS_COUNTS = ("cases", "deaths", "admissions", "occupancy", "imported")


def _number_or_word(value: Any) -> Any:
    try:
        return float(value)
    except (ValueError, TypeError):
        return value


def pairs(given: Any, example: str) -> Any:
    """Repeated flags of the form NAME=VALUE, as a table."""
    if not isinstance(given, list | tuple):
        return given
    if bad := [item for item in given if "=" not in str(item)]:
        raise ValueError(f"write {bad[0]!r} with an equals sign, as in {example}.")
    return {name.strip(): value.strip() for name, value in (item.split("=", 1) for item in given)}


def duration(given: Any) -> Any:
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
    """A duration in days. `mean_uncertainty` is the SD of the uncertainty in its mean."""

    mean: Days
    sd: Days
    mean_uncertainty: NonNegative = 0.0


class GenerationTime(Section):
    """In days. Each uncertainty is the SD of the error in that value."""

    mean: Annotated[float, Field(gt=1, le=100)]
    sd: Annotated[float, Field(gt=0, le=100)]
    mean_uncertainty: NonNegative = 0.0
    sd_uncertainty: NonNegative = 0.0


class Season(Section):
    """Transmission is highest on day `peak_day` of the year. `amplitude` centres the prior of its swing in logs."""

    peak_day: Annotated[float, Field(ge=1, le=366)]
    amplitude: Annotated[float, Field(gt=0, le=2)] | None = None


class SignalSettings(Section):
    """A signal of your own, or changes to one of the preset's. With a `stay`, it counts people present on a day.

    `denominator`, `flow` and `limit` are headers in your table. The first and last may be numbers instead.
    """

    name: Annotated[str, Field(max_length=40)]
    delay: Gamma | None = None
    rate: PriorChange | None = None
    drift: Annotated[float, Field(ge=0, le=5)] | None = None
    stay: Gamma | None = None
    kind: Literal["count", "share", "rate", "concentration"] | None = None
    per: Positive | None = None  # what a table's share or rate is of: 100 for a percentage
    denominator: Annotated[float, Field(ge=1, allow_inf_nan=False)] | str | None = None
    flow: str | None = None
    limit: Positive | str | None = None
    shedding: Gamma | None = None
    days: Annotated[int, Field(ge=1, le=31)] | None = None  # that each value covers
    severe: bool | None = None  # whether ages, doses and earlier infections set its rate; None goes by its name

    @property
    def is_severe(self) -> bool:
        return bool(_SEVERE_NAME.search(self.name)) if self.severe is None else self.severe

    def kind_or(self, usual: str | None) -> str:
        """`usual` is that of a preset's signal of this name. Only a count has a rate or a stay."""
        return self.kind or (usual if usual and not (self.rate or self.stay) else "count")

    def check_suits(self, kind: str) -> None:
        for key in (key for key, kinds in _KINDS_BY_KEY.items() if getattr(self, key) and kind not in kinds):
            raise InputError(
                f"The signal {self.name!r} is a {kind}, and {key} is only for a {' or '.join(_KINDS_BY_KEY[key])}. "
                "Leave it out, or give the right kind."
            )

    @model_validator(mode="after")
    def _check_usable(self) -> Self:
        if not re.fullmatch(r"[a-z][a-z0-9_]*", self.name) or self.name.startswith("new_") or self.name in _NO_SIGNALS:
            raise ValueError(
                f"{self.name!r} cannot name a signal. Use lower-case letters, digits and _, with no new_ in front, "
                f"and none of: {', '.join(_NO_SIGNALS)}."
            )
        if self.name in _ALWAYS_COUNTS and self.kind not in (None, "count"):
            raise ValueError(f"{self.name} are always counts. Give the {self.kind} a name of its own.")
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


def numbered(known: list[Intervention], region: str) -> list[Intervention]:
    """A measure that came back is named "name (2)" the second time, and so on."""
    found = []
    for one in known:
        same = [other for other in known if other.name == one.name and other is not one]
        earlier = [other for other in same if other.start <= one.start]
        if any(other.end is None or other.end > one.start for other in earlier):
            raise InputError(
                f"{region} has two interventions named {one.name!r} at the same time. Rename one, or give the first "
                "an end."
            )
        found.append(one.model_copy(update={"name": f"{one.name} ({len(earlier) + 1})"}) if earlier else one)
    return found


class Correction(Section):
    """Of that day's change in the total of `signal`, only `new` were new. With no `region`, it applies to all."""

    date: date
    signal: Annotated[str, AfterValidator(plain_key)]
    new: NonNegative
    region: str | None = None


class Variant(Section):
    """`takeover` is the day on which it caused half of infections. A name that the preset knows brings its priors."""

    name: Annotated[str, Field(min_length=1, max_length=40)]
    takeover: date


class ExcessDeaths(Section):
    """Deaths from all causes less those expected, from each start to its end, both included."""

    starts: list[date]
    ends: list[date]
    excess: list[float]
    sds: list[float]
    total_sd: float | None = None  # of their sum, if the source gives it
    notes: list[str] = []
    credit: str = ""


class Coverage(Section):
    """Doses in the ages from `first_age` to `last_age`, as running totals for each person of those ages.

    Nothing falls, and nobody is fully vaccinated who is not vaccinated. Boosters count doses, and so may pass 1.
    """

    first_age: int = 0
    last_age: int = OLDEST
    dates: list[date]
    vaccinated: list[float]
    fully_vaccinated: list[float]
    boosters: list[float]  # a band's may be first boosters alone, where all ages have every one
    notes: list[str] = []  # what was repaired or assumed, as sentences for a report
    credit: str = ""


class KnownAges(Section):
    """The people of a country or state by band of age, as `origin` gives them."""

    place: str
    origin: str
    people: dict[str, float]


class Scenario(Section):
    """A change to the fitted response, to see what would have followed; or a measure in the rest of a season.

    Attributes:
        name: Its label in tables and figures.
        intervention: The name of one known intervention to move. Without it, the whole response moves.
            `"vaccination"` names the campaign of doses.
        shift_days: How many days later it comes. A negative number is earlier.
        alpha: A level at which to hold α, between 0 and 1.
        start: The date from which α is held, or on which a measure begins. A measure with none begins on the day
            after the data end.
        shedding_only: Whether the held α acts on shedding alone, and not on exposure too.
        uptake: The people who take each dose, as a multiple of those who did.
        transmission: A measure that multiplies transmission by this: 0.8 is 20% less.
        weeks: How long that lasts. With neither this nor `end`, it lasts to the season's end.
        end: Its last day.
        coverage: A measure that vaccinates this further share of the people: 0.1 is ten points more.
        effectiveness: That vaccine's effectiveness, in place of the preset's prior.

    Examples:
        >>> earlier = epifit.Scenario(name="a week earlier", shift_days=-7)
        >>> masks = epifit.Scenario(name="20% less for four weeks", transmission=0.8, weeks=4)
    """

    name: str
    intervention: str | None = None
    shift_days: Annotated[float, Field(allow_inf_nan=False)] = 0.0
    alpha: Annotated[float, Field(ge=0, le=1)] | None = None
    start: date | None = None
    shedding_only: bool = False
    uptake: Annotated[float, Field(ge=0, le=10)] | None = None
    transmission: Annotated[float, Field(ge=0.05, le=2)] | None = None
    weeks: Annotated[float, Field(gt=0, le=53)] | None = None
    end: date | None = None
    coverage: Annotated[float, Field(gt=0, le=1)] | None = None
    effectiveness: Annotated[float, Field(gt=0, lt=1)] | None = None

    @property
    def is_measure(self) -> bool:
        """Whether it acts on the rest of a season."""
        return self.transmission is not None or self.coverage is not None

    @property
    def changes_doses(self) -> bool:
        return self.uptake is not None or self.intervention == VACCINATION

    @model_validator(mode="after")
    def _check_complete(self) -> Self:
        if (self.weeks or self.end) and self.transmission is None:
            raise ValueError("weeks and end say how long transmission is changed. Give transmission too.")
        if self.effectiveness and not self.coverage:
            raise ValueError("effectiveness is that of further doses. Give coverage too.")
        if self.is_measure:
            if (
                self.alpha is not None
                or self.changes_doses
                or self.intervention
                or self.shift_days
                or self.shedding_only
            ):
                raise ValueError(
                    "transmission and coverage go only with start, and weeks or end. Make it two scenarios."
                )
            if self.weeks and self.end:
                raise ValueError("give weeks or end, and not both.")
            if self.start and self.end and self.end < self.start:
                raise ValueError("end is before start.")
            return self
        if self.uptake is not None:
            if self.alpha is not None or self.intervention not in (None, VACCINATION):
                raise ValueError("a scenario changes the doses or α, and not both. Make it two.")
            return self
        if (self.alpha is None) != (self.start is None):
            raise ValueError("alpha and start go together. Give both, or neither.")
        if self.alpha is None and not self.shift_days:
            raise ValueError(
                "this scenario changes nothing. Give shift_days, uptake, transmission, coverage, or alpha and start."
            )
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
        table, convert = pairs(given, "T_E=20"), _swept if info.field_name == "sweep" else _number_or_word
        return {name: convert(value) for name, value in table.items()} if isinstance(table, dict) else table

    def with_flags(self, **flags: Any) -> "Simulation":
        given = validated(Simulation, {name: value for name, value in flags.items() if value not in (None, [])})
        kept = {name: values for name, values in self.sweep.items() if name not in given.set}
        changes = {"set": self.set | given.set, "sweep": kept | given.sweep}
        return self.model_copy(update=given.model_dump(exclude_unset=True) | changes)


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
