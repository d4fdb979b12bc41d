"""Models by name."""

from epifit.errors import InputError, suggestion
from epifit.models.base import Model
from epifit.models.flexible import FlexibleAlpha
from epifit.models.pool import Cooperative, DynamicAlpha, Sird, VirusPool

MODELS: dict[str, Model] = {
    model.name: model for model in (Sird(), VirusPool(), Cooperative(), DynamicAlpha(), FlexibleAlpha())
}


def get_model(name: str) -> Model:
    key = name.strip().lower().replace("_", "-")
    if key not in MODELS:
        raise InputError(f"There is no model {name!r}.{suggestion(key, MODELS)}")
    return MODELS[key]
