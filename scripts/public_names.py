"""Print the public names of the epifit that is on the path, one to a line. At each release, store them:

    python scripts/public_names.py > tests/released/0.5.0.txt

For an earlier release, put its `pipeline/` on PYTHONPATH. `tests/test_public_names.py` holds today's code to the lists.
"""

import inspect
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel
from typer.main import get_command

import epifit
from epifit.cli.main import app


def _arguments(path: str, function: Any) -> Iterator[str]:
    for name, one in inspect.signature(function).parameters.items():
        if name not in ("self", "cls") and one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            yield f"{path}({name})"


def _members(path: str, kind: type) -> Iterator[str]:
    """Not those that it inherits from a library."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("epifit")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    if any("__init__" in vars(base) for base in ours):
        yield from _arguments(path, kind.__init__)
    for name in names:
        if not name.startswith("_") and not (issubclass(kind, BaseModel) and name.startswith("model_")):
            yield f"{path}.{name}"
            if inspect.isroutine(member := getattr(kind, name, None)) and callable(member):
                yield from _arguments(f"{path}.{name}", member)


def _keys(path: str, kind: Any) -> Iterator[str]:
    for part in get_args(kind):
        yield from _keys(path, part)
    if inspect.isclass(kind) and not get_args(kind) and issubclass(kind, BaseModel):
        for name, field in kind.model_fields.items():
            yield (key := f"{path}{field.alias or name}")
            yield from _keys(f"{key}.", field.annotation)


def _names() -> Iterator[str]:
    for name in epifit.__all__:
        yield (path := f"epifit.{name}")
        yield from (_members if inspect.isclass(found := getattr(epifit, name)) else _arguments)(path, found)
    main = get_command(app)
    for words, command in {"epifit": main, **{f"epifit {name}": one for name, one in main.commands.items()}}.items():
        yield words
        flags = (flag for one in command.params for flag in (*one.opts, *one.secondary_opts))
        yield from (f"{words} {flag}" for flag in flags if flag.startswith("-"))
    yield from _keys("config.toml: ", epifit.Settings)


def public_names() -> list[str]:
    return sorted(set(_names()))


if __name__ == "__main__":
    print("\n".join(public_names()))
