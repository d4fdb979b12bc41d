"""Errors meant for the user: each names the cause and the fix."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class EpifitError(Exception):
    """Base of every error that epifit raises on purpose."""


class InputError(EpifitError, ValueError):
    """A setting, file or series that cannot be used as given."""


class NeedsFlagsError(InputError):
    """A table that can be read once `flags` are added to the command."""

    def __init__(self, message: str, flags: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.flags = flags


class UnknownRegionError(InputError):
    """A word that names no region of the data, or several."""


class DownloadError(EpifitError):
    """A source could not be fetched."""


class FitError(EpifitError):
    """The data were usable, but no fit came of them."""


class StoreError(EpifitError):
    """A result could not be read or written."""


class NewerFormatError(StoreError):
    """A stored result is from a later release, and must be left alone."""


def deprecated(old: str, new: str) -> None:
    """Warn the caller of the function that calls this. The old name keeps working."""
    warnings.warn(f"{old} is deprecated. Use {new}.", DeprecationWarning, stacklevel=3)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choices, or lists them all when they are few."""
    by_folded = {choice.casefold(): choice for choice in choices}
    near = get_close_matches(word.casefold(), by_folded, n=3, cutoff=0.6)
    if near:
        return " Did you mean " + " or ".join(repr(by_folded[match]) for match in near) + "?"
    if 0 < len(by_folded) <= 20:
        return " Choose from: " + ", ".join(by_folded.values()) + "."
    return ""
