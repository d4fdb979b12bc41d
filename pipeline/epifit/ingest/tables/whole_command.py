"""All the flags that a refused table needs, found by following each refusal's first offer as its user would."""

import re
import shlex
from collections.abc import Callable

from epifit.errors import InputError, NeedsFlagsError
from epifit.ingest.catalogue import Catalogue
from epifit.settings.data import DataOptions
from epifit.settings.sections import validated

_MAX_ATTEMPTS, _MAX_BYTES_READ = 10, 60_000_000  # so that a refusal still comes within seconds
_SETTLING = "column|where|counts|values|duplicates|date-order|decimal|weeks|week-date"
_FLAG = rf"""--(?:{_SETTLING}) (?:(?:'[^']*'|"'")+|[^\s;]*[^\s;,.:]|[.,](?=\s))"""
_OFFER = re.compile(rf"{_FLAG}(?: {_FLAG})*")
_PLACEHOLDER = re.compile(r"(^|=)(HEADER|VALUE|ROLE)$|^rows$")  # any table can be read as rows, so that proves nothing


def _offers(message: str) -> list[list[str]]:
    """Each as the words of a command line. Flags that stand side by side are one offer."""
    found = (shlex.split(text) for text in _OFFER.findall(message) if text.count("'") != 1)
    return [words for words in found if not any(map(_PLACEHOLDER.search, words))]


def _with(settings: DataOptions, words: list[str]) -> DataOptions:
    values = settings.model_dump(include=set(DataOptions.model_fields), exclude_unset=True)
    for flag, value in zip(words[::2], words[1::2], strict=True):
        key, (name, _, rest) = flag[2:].replace("-", "_"), value.partition("=")
        if key == "column":
            values.setdefault(key, {})[name] = rest
        elif key == "where":
            values.setdefault(key, {}).setdefault(name, []).append(rest)
        else:
            values[key] = value
    return validated(DataOptions, values)


def with_all_flags(
    refusal: str, read: Callable[[DataOptions], Catalogue], settings: DataOptions, size: int
) -> InputError:
    """The refusal, with any that would follow it and the flags that settle them all. `size` is in bytes."""
    tries = [(words, [refusal]) for words in _offers(refusal)]
    for _ in range(min(_MAX_ATTEMPTS, _MAX_BYTES_READ // max(size, 1))):
        if not tries:
            break
        words, asked = tries.pop(0)
        try:
            found = read(_with(settings, words))
        except ValueError as error:  # an `InputError`, or a text that only looked like a flag
            if str(error) not in " ".join(asked):
                tries[:0] = [([*words, *more], [*asked, str(error)]) for more in _offers(str(error))]
            continue
        lacks = len(found.regions) == 1 and not (settings.population or found.regions[0].population)
        lines = [asked[0], *(f"After that: {text}" for text in asked[1:])]
        lines.append(f"If the first choice offered is right each time, add: {shlex.join(words)}")
        lines += ["A fit to counts also needs --population N, unless its region can be looked up."] * lacks
        return NeedsFlagsError("\n".join(lines), tuple(words))
    return InputError(refusal)
