"""From settings to the series they name."""

from epifit.config import Settings
from epifit.errors import InputError
from epifit.ingest.catalogue import Catalogue, Region
from epifit.ingest.registry import SOURCES, read_source
from epifit.progress import Progress, silent
from epifit.series import CaseSeries


def open_catalogue(settings: Settings, progress: Progress = silent) -> Catalogue:
    """The named source; the bundled sample only when no data are named at all."""
    if settings.source is None and (settings.region or settings.all):
        raise InputError("--region and --all need data to choose from. Give --source or --file.")
    return read_source(settings.source or "sample", settings.data / "downloads", settings.urls, progress)


def series_for(catalogue: Catalogue, region: Region, settings: Settings) -> CaseSeries:
    return catalogue.series(region, settings.population).between(settings.since, settings.until)


def list_sources() -> list[dict[str, str]]:
    return [
        {"source": source.name, "description": source.description, "credit": source.credit, "licence": source.licence}
        for source in SOURCES.values()
    ]


def list_regions(settings: Settings, progress: Progress = silent) -> list[dict[str, object]]:
    """Every region of the chosen data, then what was skipped and why."""
    catalogue = open_catalogue(settings, progress)
    rows = [
        (region.key, region.name, region.population and round(region.population), "" if region.principal else "not in --all")
        for region in catalogue.regions
    ]
    rows += [(name, name, None, f"skipped: {reason}") for name, reason in catalogue.skipped.items()]
    return [dict(zip(("region", "name", "population", "note"), row, strict=True)) for row in rows]
