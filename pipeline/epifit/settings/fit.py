"""The settings that decide a fit."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from epifit.publication import Onset
from epifit.settings.ages import checked_ages
from epifit.settings.data import Subject
from epifit.settings.file import NAMED_INPUTS, plain_key
from epifit.settings.limits import check_limits
from epifit.settings.sections import (
    ALL_SIGNALS,
    Annealing,
    Coverage,
    Delays,
    ExcessDeaths,
    Gamma,
    GenerationTime,
    Intervention,
    KnownAges,
    NonNegative,
    Positive,
    PriorChange,
    Sampling,
    Scenario,
    Season,
    Survey,
    Variant,
    duration,
    numbered,
    pairs,
)

if TYPE_CHECKING:
    from epifit.series import CaseSeries

# These change only the report, so that a stored fit can be shown with new ones.
PRESENTATION = {"scenario", "project_to"}
# Whether ages could be looked up is no reason to redo a stored fit.
_NOT_DECIDING = {*PRESENTATION, "disease_named", "known_ages", "input_warnings"}


class FitSettings(Subject):
    """All that decides a fit, given its data. Stored in the fit's file."""

    model: str = "auto"
    model_digest: str | None = None  # of a user's model file, so that editing it brings a refit
    alpha: Literal["auto", "four-phase", "flexible", "dated", "adaptive"] = "auto"
    period: Literal["auto", "day", "week"] = "auto"
    objective: Literal["counts", "paper"] = "counts"
    underreporting: Positive = 1.0
    no_sample: bool = False
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    generation_time: GenerationTime | None = None
    season: Season | None = None
    reporting_delay: dict[str, Gamma] = {}  # by signal, or under ALL_SIGNALS
    start: date | None = None
    project_to: date | None = None
    priors: dict[str, PriorChange] = {}
    region_priors: dict[str, dict[str, PriorChange]] = {}
    median_age: Annotated[float, Field(ge=10, le=60)] | None = None
    ages: dict[str, NonNegative] = {}  # people or shares, by band
    known_ages: KnownAges | None = Field(default=None, repr=False)  # looked up, where `ages` is not given
    vaccinations: str | None = None  # "owid", or a file
    coverage: list[Coverage] = Field(default=[], repr=False)  # `vaccinations` written out: all ages, then any bands
    excess_deaths: str | None = None  # "who", or a file
    excess: ExcessDeaths | None = Field(default=None, repr=False)  # `excess_deaths` written out
    onset: Onset | None = Field(default=None, repr=False)  # the series' own, if its cases are dated by onset
    variant: list[Variant] | None = None  # None means the preset's
    intervention: list[Intervention] = []
    interventions: str | None = None  # "oxcgrt", or a file
    signals: list[str] = []  # the columns to fit; empty means those that help
    survey: list[Survey] = []
    fixed: dict[str, Positive] = {}
    delays: Delays = Delays()
    annealing: Annealing = Annealing()
    sampling: Sampling = Sampling()
    scenario: list[Scenario] = []
    input_warnings: list[str] = Field(default=[], repr=False)  # of the command line, and of the files that it names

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
            value = pairs([word if "=" in str(word) else f"{ALL_SIGNALS}={word}" for word in words], "deaths=12")
        if not isinstance(value, dict) or "mean" in value:
            value = {ALL_SIGNALS: value}
        return {plain_key(name): duration(delay) for name, delay in value.items()}

    @field_validator("signals", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        words = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        return list(dict.fromkeys(plain_key(word) for word in words.split(",") if word.strip()))

    @field_validator(*NAMED_INPUTS, mode="before")
    @classmethod
    def _name_or_path(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str | Path):
            return value
        name = NAMED_INPUTS[str(info.field_name)]
        return name if plain_key(str(value)) == name else str(Path(value).expanduser().absolute())

    @field_validator("ages")
    @classmethod
    def _every_age_once(cls, value: dict[str, float]) -> dict[str, float]:
        return checked_ages(value)

    @field_validator("variant")
    @classmethod
    def _in_order(cls, value: list[Variant] | None) -> list[Variant] | None:
        names, days = {plain_key(one.name) for one in value or ()}, {one.takeover for one in value or ()}
        if value and min(len(names), len(days)) < len(value):
            raise ValueError("two variants have the same name or the same takeover. Give each its own.")
        return value and sorted(value, key=lambda one: one.takeover)

    @property
    def age_bands(self) -> dict[str, float]:
        """People or shares by band of age, as given or else as looked up. Empty if they are not known."""
        return self.ages or (self.known_ages.people if self.known_ages else {})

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

    def interventions_in(self, series: "CaseSeries") -> list[Intervention]:
        return [one for one in dict.fromkeys(self.intervention) if not one.region or series.is_called(one.region)]

    def for_region(self, series: "CaseSeries") -> Self:
        """With this region's preset, priors, age, dates and surveys. Changes to other regions' then bring no refit."""
        check_limits(self, len(own_dates := self.interventions_in(series)))
        priors = dict(self.priors)
        for region, changes in self.region_priors.items():
            for name, change in changes.items() if series.is_called(region) else ():
                priors[name] = priors.get(name, change).model_copy(update=change.model_dump(exclude_none=True))
        if self.objective == "paper":
            unread = ("intervention", "interventions", "median_age", "survey", "ages", "vaccinations", "variant")
            defaults = {name: FitSettings.model_fields[name].default for name in (*unread, "excess_deaths")}
            return self.model_copy(update=defaults)
        known = numbered(own_dates, series.name)
        surveys = [one for one in dict.fromkeys(self.survey) if not one.region or series.is_called(one.region)]
        own: dict[str, Any] = {"intervention": known, "survey": surveys, "onset": series.publication.onset}
        own |= {"median_age": self.median_age or (None if self.ages else series.median_age)}
        if series.publication.disease and not self.disease_named:
            own |= {"disease": series.publication.disease, "disease_named": True}
        return self.model_copy(update={"priors": priors, "region_priors": {}} | own)

    def deciding(self) -> dict[str, Any]:
        """What the draws depend on. Defaults are left out, so that a setting added later changes nothing."""
        return self.model_dump(
            mode="json",
            include=set(FitSettings.model_fields) - _NOT_DECIDING,
            exclude={"coverage": {"__all__": {"notes", "credit"}}, "excess": {"notes", "credit"}},
            exclude_defaults=True,
        )
