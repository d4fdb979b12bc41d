"""Reading `config.toml`, and laying flags or keywords over it."""

import json
import logging
import re
import tomllib
from pathlib import Path
from typing import Any

from epifit.errors import InputError
from epifit.files import decode_text, is_url, model_file

log = logging.getLogger(__name__)

OXCGRT, OWID, WHO = "oxcgrt", "owid", "who"
# The one value of each that is not a path.
NAMED_INPUTS = {"interventions": OXCGRT, "vaccinations": OWID, "excess_deaths": WHO}
# A flag on the left also displaces these keys of the file, which described other data.
_DISPLACES = {"source": ("file", "column", "where"), "file": ("source",), "region": ("all",), "all": ("region",)}
# These are relative to the file, so that a scheduler can run it from anywhere.
_PATHS = ("file", "out", "data", "hub", "hub_scores", "truth")


def plain_key(key: str) -> str:
    return key.strip().lower().replace("-", "_")


def is_disease_file(value: object) -> bool:
    return isinstance(value, str | Path) and str(value).strip().lower().endswith(".toml")


def _check_guess(path: Path, values: dict[str, Any], page: str) -> None:
    """TOML is UTF-8. Comments can be in anything, but a name that rests on a guess is shown, or refused."""
    texts = re.findall(r'"((?:[^"\\]|\\.)*)"', json.dumps(values, ensure_ascii=False, default=str))
    names = list(dict.fromkeys(text for text in texts if not text.isascii()))
    # A few Chinese, Japanese or Korean characters are too few to tell their code pages apart.
    if any("\ufffd" in name or len(name.encode(page, errors="replace")) > len(name) for name in names):
        raise InputError(f"{path} is not UTF-8, and the encoding of its names cannot be told. Save it as UTF-8.")
    if names:
        shown = ", ".join(map(repr, names[:5]))
        log.warning(
            "%s is not UTF-8. In the encoding %s it names %s. If that is wrong, save it as UTF-8.", path, page, shown
        )


def read_toml(path: Path) -> dict[str, Any]:
    try:
        text, page = decode_text(path.read_bytes())
        values = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " "))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path given to --config.") from None
    except tomllib.TOMLDecodeError as error:
        fix = "Save it as UTF-8." if page else "Text needs quotes, and a Windows path single quotes."
        raise InputError(f"{path} is not valid TOML: {error}. {fix}") from None
    if page:
        _check_guess(path, values, page)
    plain = {plain_key(key): value for key, value in values.items()}
    if len(plain) < len(values):
        raise InputError(f"{path} gives a key twice, in different spellings. Keep one.")
    for key in _PATHS:
        if isinstance(plain.get(key), str) and not is_url(plain[key]):
            plain[key] = path.parent / Path(plain[key]).expanduser()
    for key, name in NAMED_INPUTS.items():
        if isinstance(plain.get(key), str) and plain_key(plain[key]) != name:
            plain[key] = path.parent / Path(plain[key]).expanduser()
    if is_disease_file(plain.get("disease")):
        plain["disease"] = str(path.parent / Path(plain["disease"]).expanduser())
    if isinstance(plain.get("model"), str) and (located := model_file(plain["model"])):
        plain["model"] = f"{path.parent / located[0]}:{located[1]}"
    return plain


def values_with(path: Path, overrides: dict[str, Any]) -> dict[str, Any]:
    values = read_toml(path)
    for key in overrides:
        for displaced in _DISPLACES.get(key, ()):
            values.pop(displaced, None)
    for key, value in overrides.items():
        both_tables = isinstance(value, dict) and isinstance(values.get(key), dict)
        values[key] = values[key] | value if both_tables else value
    return values
