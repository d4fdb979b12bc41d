"""From settings to the series they name."""

import logging
from dataclasses import replace

import pandas as pd

from epifit.calendar import WEEK_SYSTEMS
from epifit.errors import EpifitError, InputError
from epifit.ingest.catalogue import Catalogue, Region
from epifit.ingest.corrections import corrected
from epifit.ingest.lookup import places_by_name, places_of, read_lookup
from epifit.ingest.places import country_codes, us_state
from epifit.ingest.registry import SOURCES
from epifit.ingest.releases import addresses
from epifit.ingest.releases.download import fetch, fetch_url
from epifit.ingest.releases.editions import open_editions
from epifit.ingest.stopped import without_stopped_reports
from epifit.ingest.tables.reader import read_file
from epifit.progress import Progress, silent
from epifit.series import CaseSeries, WarningNote
from epifit.settings.data import DataOptions
from epifit.settings.usage import tell_unused

log = logging.getLogger(__name__)


def _where_to_find(word: str) -> str:
    state = us_state(word)
    choices = [f"the US state {state.name} (--source nyt --region {state.postal})"] if state else []
    choices += [f"the country {code} (--source jhu --region {code})" for code in country_codes(word)]
    return f" {word!r} could be {' or '.join(choices)}." if choices else ""


def open_catalogue(settings: DataOptions, progress: Progress = silent) -> Catalogue:
    """The named file or source; the bundled sample only when no data are named at all."""
    if isinstance(settings.file, str):
        path, notes = fetch_url(settings.file, settings.data / "downloads", progress)
        found = read_file(path, settings)
        publication = replace(found.publication, live=settings.as_of is None)
        return replace(found, notes=[*found.notes, *notes], publication=publication)
    if settings.file:
        return read_file(settings.file, settings)
    if settings.where:
        raise InputError("--where keeps rows of your own table. Give --file, or leave it out.")
    if settings.source is None and (settings.region or settings.all or settings.column):
        hints = "".join(map(_where_to_find, settings.region))
        raise InputError(f"--region, --all and --column need data to choose from. Give --source or --file.{hints}")
    return open_editions(settings, progress).catalogue(settings.as_of)


def series_for(
    catalogue: Catalogue, region: Region, settings: DataOptions, population: float | None = None
) -> CaseSeries:
    series = catalogue.series(region, population or settings.population).between(until=settings.until)
    series = corrected(series, settings.correction) if settings.correction else series
    if catalogue.source in SOURCES and settings.final_zeros != "data":
        series = without_stopped_reports(series, min(catalogue.last_date, pd.Timestamp(settings.until or "2200")))
    series = series.between(settings.since)
    return replace(series, stated_weeks=WEEK_SYSTEMS[settings.weeks]) if settings.weeks else series


def with_looked_up_populations(catalogue: Catalogue, regions: list[Region], settings: DataOptions) -> list[Region]:
    """Fill in what a user's file lacks from the JHU lookup table, where a name means just one place."""
    if (
        not settings.file
        or settings.population
        or catalogue.small_areas
        or all(region.population for region in regions)
    ):
        return regions
    try:
        places = places_by_name(read_lookup(fetch(addresses.JHU_LOOKUP, settings.data / "downloads", settings.urls)[0]))
    except EpifitError:  # the fit will ask for --population, which is the better advice
        return regions
    filled, meant = [], places_of([region.key for region in catalogue.regions if region.principal], places)
    for region in regions:
        if not region.population and region.key in meant:
            place, size, _ = meant[region.key]
            note = (
                f"The population of {place} is taken from the JHU lookup table: {size:,.0f}. --population overrides it."
            )
            log.warning(note)
            region = replace(region, population=size, notes=(*region.notes, WarningNote(note)))
        filled.append(region)
    return filled


def list_sources() -> list[dict[str, str]]:
    """List the built-in sources.

    Returns:
        For each, its name under `source`, its `description`, `credit` and `licence`, and whether its `state` is
        live or frozen.

    Examples:
        >>> "flusight" in [row["source"] for row in epifit.list_sources()]
        True
    """
    return [
        {"source": source.name, "description": source.description, "credit": source.credit, "licence": source.licence}
        | {"state": "live" if source.live else "frozen"}
        for source in SOURCES.values()
    ]


def list_regions(settings: DataOptions, progress: Progress = silent) -> list[dict[str, object]]:
    """List the regions in a source or a file.

    Args:
        settings: Which data.
        progress: A function that is called with the name of each stage and the share of it that is done.

    Returns:
        For each, its code under `region`, its `name`, its `population` and a `note`. Rows of the data that are no
        usable region come last, with the reason.

    Examples:
        >>> len(epifit.list_regions(epifit.Settings(source="sample")))
        1
    """
    tell_unused(settings, "regions")
    catalogue = open_catalogue(settings, progress)
    rows = [
        (
            region.key,
            region.name,
            region.population and round(region.population),
            "" if region.principal else "not in --all",
        )
        for region in catalogue.regions
    ]
    rows += [(name, name, None, f"skipped: {reason}") for name, reason in catalogue.skipped.items()]
    return [dict(zip(("region", "name", "population", "note"), row, strict=True)) for row in rows]
