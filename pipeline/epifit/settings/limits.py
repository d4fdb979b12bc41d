"""The largest settings that are accepted. docs/limits.md gives what each costs.

They are checked when work is asked for, and not in the settings' own types, so that any stored fit still opens.
"""

from collections.abc import Iterator
from datetime import date
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from epifit.errors import InputError

if TYPE_CHECKING:
    from epifit.settings.fit import FitSettings

FIRST_YEAR, LAST_YEAR = 1700, 2250  # within what pandas can hold
MAX_DAYS = 4_000  # in one fit; an adaptive fit of so many needs 3.5 GB
MAX_WALKERS = 256  # in all ensembles together
MAX_WALKER_DAYS = 32 * MAX_DAYS  # each walker's draws are run over every day
_MAX_INTERVENTIONS, _MAX_STARTS, _MAX_STEPS = 60, 500, 1_000_000
_MAX_LISTED = {"variant": 20, "scenario": 50, "survey": 200, "signal": 20}
USUAL_WALKERS = 8  # in each ensemble


def _dates(value: Any, place: str) -> Iterator[tuple[str, date]]:
    if isinstance(value, date):
        yield place, value
    elif isinstance(value, BaseModel):
        for name, item in value:
            yield from _dates(item, f"{place}.{name}".lstrip("."))
    elif isinstance(value, list) and value and isinstance(value[0], BaseModel):
        for item in value:
            yield from _dates(item, place)


def check_years(settings: BaseModel) -> None:
    for place, day in _dates(settings, ""):
        if not FIRST_YEAR <= day.year <= LAST_YEAR:
            raise InputError(f"{place} is {day}, and a year must be from {FIRST_YEAR} to {LAST_YEAR}. Correct it.")


def walkers_in(settings: "FitSettings") -> int:
    return settings.sampling.ensembles * (settings.sampling.walkers or USUAL_WALKERS)


def check_limits(settings: "FitSettings", interventions: int = 0) -> None:
    """`interventions` are those of one region."""
    sizes = {f"[[{name}]] tables": (len(getattr(settings, name) or ()), most) for name, most in _MAX_LISTED.items()}
    sizes["interventions in one region"] = interventions, _MAX_INTERVENTIONS
    sizes["walkers in all (sampling.ensembles times sampling.walkers)"] = walkers_in(settings), MAX_WALKERS
    sizes["steps in sampling.max_steps"] = settings.sampling.max_steps, _MAX_STEPS
    sizes["starts in annealing.starts"] = settings.annealing.starts or 0, _MAX_STARTS
    for what, (size, most) in sizes.items():
        if size > most:
            raise InputError(f"There are {size:,} {what}, and the limit is {most:,}. Give fewer.")
    check_years(settings)
