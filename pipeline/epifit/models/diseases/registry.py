"""Disease presets by name."""

from epifit.errors import InputError, suggestion
from epifit.models.diseases.base import Disease
from epifit.models.diseases.covid_19 import COVID_19
from epifit.models.diseases.ebola import EBOLA
from epifit.models.diseases.others import CHOLERA, DENGUE, INFLUENZA, MARBURG, MEASLES, MERS, MPOX, OMICRON, RSV, SARS
from epifit.models.diseases.own import from_file
from epifit.settings.data import Subject

DISEASES = {
    "covid-19": COVID_19,
    "covid-19-omicron": OMICRON,
    "influenza": INFLUENZA,
    "rsv": RSV,
    "measles": MEASLES,
    "mpox": MPOX,
    "sars": SARS,
    "ebola": EBOLA,
    "marburg": MARBURG,
    "mers": MERS,
    "cholera": CHOLERA,
    "dengue": DENGUE,
}
_ALIASES = {
    "covid": "covid-19",
    "covid19": "covid-19",
    "omicron": "covid-19-omicron",
    "covid-omicron": "covid-19-omicron",
    "flu": "influenza",
}


def preset_name(name: str) -> str:
    plain = name.replace("_", "-")
    return _ALIASES.get(plain, plain)


def get_disease(name: str) -> Disease:
    if preset_name(name) not in DISEASES:
        raise InputError(f"There is no disease preset {name!r}.{suggestion(name, DISEASES)} Your own is a FILE.toml.")
    return DISEASES[preset_name(name)]


def preset_for(settings: Subject) -> Disease:
    """The built-in preset, or the user's own."""
    if not (own := settings.own_disease):
        return get_disease(settings.disease)
    if preset_name(settings.disease) in DISEASES:
        raise InputError(f"Your disease is named {own.name!r}, as a built-in preset is. Give it a name of its own.")
    return from_file(own)
