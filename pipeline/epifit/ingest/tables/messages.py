"""The parts that the readers' notes and refusals share."""

import shlex
from collections.abc import Iterable

import pandas as pd

from epifit.errors import InputError

AS_MEASUREMENTS = (
    "To fit one as it is, give --column visits=HEADER for a share, consultations=HEADER for a rate or "
    "wastewater=HEADER for a concentration, or declare a [[signal]] with a kind."
)


def flag(name: str, header: str, value: str) -> str:
    """As it can be pasted into a shell."""
    return f"--{name} {shlex.quote(f'{header}={value}')}"


def listed(numbers: pd.Index | list[int]) -> str:
    return ", ".join(map(str, numbers[:8])) + (", ..." if len(numbers) > 8 else "")


def quoted(texts: Iterable[str]) -> str:
    return ", ".join(map(repr, texts))


def no_effect(given: str, why: str, fix: str = "Leave it out") -> InputError:
    return InputError(f"{given} has no effect, since {why}. {fix}.")
