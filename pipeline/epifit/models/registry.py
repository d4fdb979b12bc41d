"""Models by name, and users' own from their files."""

import hashlib
import runpy
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from epifit.errors import InputError, suggestion
from epifit.files import model_file
from epifit.models.base import Model
from epifit.models.two_route import TWO_ROUTE
from epifit.models.two_strain import TWO_STRAIN
from epifit.models.virus_pool import Cooperative, DynamicAlpha, FlexibleAlpha, Sird, VirusPool, WholeEpidemic

MODELS: dict[str, Model] = {
    model.name: model
    for model in (
        Sird(),
        VirusPool(),
        Cooperative(),
        DynamicAlpha(),
        FlexibleAlpha(),
        WholeEpidemic(),
        TWO_STRAIN,
        TWO_ROUTE,
    )
}
# A stored fit names its model but never its file, so opening a fit runs nobody's code.
_OWN_BY_NAME: dict[str, Model] = {}
_OWN_BY_CONTENT: dict[tuple[str, str], Model] = {}
_SENT: dict[str, Path] = {}


def _key(name: str) -> str:
    return name.strip().lower().replace("_", "-")


def register(model: Model) -> Model:
    """Make a user's model known by its name, in this process."""
    if _key(model.name) in {*MODELS, "auto"} and model is not MODELS.get(_key(model.name)):
        raise InputError(f"{model.name!r} is the name of a built-in model. Give yours another.")
    _OWN_BY_NAME[_key(model.name)] = model
    return model


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read the model file {path}: {error.strerror}. Check --model.") from None


@dataclass(frozen=True)
class WithModelFiles:
    """`work`, for another machine. Users' model files go with it, since its own copies may differ or be absent."""

    work: Callable[[Any], Any]
    contents: dict[str, bytes]

    @classmethod
    def of(cls, work: Callable[[Any], Any], models: Iterable[str]) -> "WithModelFiles":
        return cls(work, {name: _content(located[0]) for name in models if (located := model_file(name))})

    def __call__(self, item: Any) -> Any:
        with TemporaryDirectory() as folder:
            for number, (name, content) in enumerate(self.contents.items()):
                _SENT[name] = Path(folder, f"model_{number}.py")
                _SENT[name].write_bytes(content)
            try:
                return self.work(item)
            finally:
                _SENT.clear()


def _from_file(path: Path, variable: str) -> Model:
    key = hashlib.sha256(_content(path)).hexdigest(), variable
    if key not in _OWN_BY_CONTENT:
        try:
            found = {name: value for name, value in runpy.run_path(str(path)).items() if isinstance(value, Model)}
        except Exception as error:
            raise InputError(f"{path} fails to run: {type(error).__name__}: {error}") from error
        if variable not in found:
            raise InputError(f"{path} has no epifit.OdeModel called {variable!r}.{suggestion(variable, found)}")
        _OWN_BY_CONTENT[key] = found[variable]
    return register(_OWN_BY_CONTENT[key])


def is_known(name: str) -> bool:
    return bool(model_file(name)) or _key(name) in _OWN_BY_NAME | MODELS


def get_model(name: str) -> Model:
    """By name, or as FILE.py:VARIABLE."""
    if located := model_file(name):
        return _from_file(_SENT.get(name, located[0]), located[1])
    if model := (_OWN_BY_NAME | MODELS).get(_key(name)):
        return model
    raise InputError(
        f"There is no model {name!r} to fit.{suggestion(_key(name), MODELS)} "
        "For one of your own, give --model FILE.py:VARIABLE, or call epifit.load_model first."
    )
