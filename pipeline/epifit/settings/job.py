"""A whole job's settings, from `config.toml`, flags or Python keywords."""

import hashlib
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import (
    Field,
    field_validator,
    model_validator,
)

from epifit.files import model_file
from epifit.settings.data import DataOptions
from epifit.settings.file import values_with
from epifit.settings.fit import FitSettings
from epifit.settings.limits import check_limits
from epifit.settings.sections import (
    Count,
    Positive,
    Simulation,
    pairs,
    validated,
)

if TYPE_CHECKING:
    from epifit.series import CaseSeries

Method = Literal["auto", "ensemble", "single"]


class Settings(FitSettings, DataOptions):
    """A whole job: which data, how to fit them, and where the results go.

    Its fields are the keys of config.toml, each of which is explained in the template that `init` writes.

    Examples:
        >>> epifit.Settings(source="flusight", all=True).seed
        1
    """

    max_age: Count | None = None  # days, past which `refit` marks the data stale
    first: date | None = None  # of a backtest
    last: date | None = None
    every: Count = 2
    method: Method = "auto"  # of a forecast
    capacity: dict[str, Positive] = {}  # beds, by region; those under "" are for any other
    hub: Path | None = None  # a hub's tasks.json
    hub_scores: Path | None = None
    truth: Path | None = None
    jobs: Count | None = None
    scheduler: str | None = None
    timeout: Positive | None = None  # seconds for each region
    out: Path = Path("fits")
    as_json: bool = Field(default=False, alias="json")
    simulate: Simulation = Simulation()

    @field_validator("capacity", mode="before")
    @classmethod
    def _by_region(cls, value: Any) -> Any:
        given = value if isinstance(value, list | tuple) else [value]
        return (
            value
            if isinstance(value, dict)
            else pairs([one if "=" in str(one) else f"={one}" for one in given], "NC=2000")
        )

    def capacity_of(self, series: "CaseSeries") -> float | None:
        own = (beds for word, beds in self.capacity.items() if word and series.is_called(word))
        return next(own, self.capacity.get(""))

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        check_limits(self)
        return self

    def for_fit(self) -> FitSettings:
        values = {name: getattr(self, name) for name in FitSettings.model_fields}
        if (located := model_file(self.model)) and located[0].is_file():
            values["model"] = f"{located[0].resolve()}:{located[1]}"
            values["model_digest"] = hashlib.sha256(located[0].read_bytes()).hexdigest()
        return FitSettings(**values)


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
