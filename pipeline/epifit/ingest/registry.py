"""Sources by name."""

from pathlib import Path

from epifit.errors import InputError, suggestion
from epifit.ingest.catalogue import Catalogue
from epifit.ingest.download import fetch
from epifit.ingest.source import Source
from epifit.ingest.sources import ctp, jhu, sample, study
from epifit.progress import Progress, silent

SOURCES: dict[str, Source] = {source.name: source for source in (study.COUNTRIES, study.STATES, jhu.JHU, ctp.CTP, sample.SAMPLE)}


def get_source(name: str) -> Source:
    key = name.strip().lower().replace("_", "-")
    if key not in SOURCES:
        raise InputError(f"There is no source {name!r}.{suggestion(key, SOURCES)}")
    return SOURCES[key]


def read_source(name: str, cache: Path, urls: dict[str, str], progress: Progress = silent) -> Catalogue:
    source = get_source(name)
    known = [f"{remote.source}/{remote.name}" for each in SOURCES.values() for remote in each.files]
    for key in urls.keys() - set(known):
        raise InputError(f"urls: there is no file {key!r}.{suggestion(key, known)}")
    fetched = [fetch(remote, cache, urls, progress) for remote in source.files]
    paths = [path for path, _ in fetched]
    try:
        catalogue = source.read(paths)
    except (ValueError, KeyError) as error:
        raise InputError(
            f"The files of {source.name} are not laid out as expected ({error}). "
            f"Replace or delete {', '.join(map(str, paths))}, or read them with --file."
        ) from error
    catalogue.source, catalogue.credit = source.name, f"{source.credit}. Licence: {source.licence}."
    catalogue.notes += [note for _, notes in fetched for note in notes]
    return catalogue
