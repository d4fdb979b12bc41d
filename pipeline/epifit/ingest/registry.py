"""Sources by name."""

from epifit.errors import InputError, suggestion
from epifit.ingest.source import Source
from epifit.ingest.sources import (
    amelag,
    ctp,
    ecdc,
    erviss,
    jhu,
    jhu_us,
    nyt,
    owid,
    rki,
    sample,
    study,
    us_hospitals,
    who,
)
from epifit.models.diseases.registry import preset_name
from epifit.settings.data import DataOptions

SOURCES: dict[str, Source] = {
    source.name: source
    for source in (
        us_hospitals.FLUSIGHT,
        us_hospitals.COVID_HUB,
        us_hospitals.RSV_HUB,
        us_hospitals.NHSN,
        erviss.ERVISS,
        rki.RKI_INFLUENZA,
        amelag.AMELAG,
        who.WHO,
        owid.OWID,
        study.COUNTRIES,
        study.STATES,
        jhu.JHU,
        jhu_us.JHU_US,
        ctp.CTP,
        nyt.NYT,
        ecdc.ECDC,
        sample.SAMPLE,
    )
}


def get_source(name: str) -> Source:
    key = name.strip().lower().replace("_", "-")
    if key not in SOURCES:
        raise InputError(f"There is no source {name!r}.{suggestion(key, SOURCES)}")
    return SOURCES[key]


def source_for(settings: DataOptions) -> Source:
    """The named source; where it covers several diseases, its part for the named one."""
    source = get_source(settings.source or "sample")
    if not (source.disease and settings.disease_named):
        return source
    choices = {str(one.disease): one for one in (source, *source.variants)}
    for disease, chosen in choices.items():
        if disease.startswith(preset_name(settings.disease)):  # both presets of COVID-19 mean the same counts
            return chosen
    raise InputError(f"{source.name} has no counts of {settings.disease}. Give --disease {' or '.join(choices)}.")
