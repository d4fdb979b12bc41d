"""A user's own disease, as a TOML file in the form of a preset."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from epifit.errors import InputError
from epifit.settings.file import read_toml
from epifit.settings.sections import Gamma, GenerationTime, Positive, Section, validated


class LogNormal(Section):
    median: Positive
    sd: Positive


class Share(LogNormal):
    median: Annotated[float, Field(gt=0, le=1)]


class OwnDisease(Section):
    """Durations are in days, and delays count from infection. `sd` of a prior is that of its log."""

    name: Annotated[str, Field(min_length=1, max_length=60)]
    generation_time: GenerationTime
    incubation: Gamma
    case_delay: Gamma
    death_delay: Gamma
    admission_delay: Gamma
    stay: Gamma
    reproduction_number: LogNormal
    ascertainment: Share
    admission_rate: Share
    fatality: Share
    offspring_dispersion: LogNormal | None = None
    unchecked_spread_seen: bool = False


def read_disease(path: Path) -> OwnDisease:
    if not path.is_file():
        raise InputError(f"There is no file {path}. `epifit init FOLDER --disease ebola` writes one to start from.")
    return validated(OwnDisease, read_toml(path), str(path))
