"""`ingest`: the series that settings name. It imports nothing of the fitting, and so starts quickly."""

import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from epifit.commands.jobs.staleness import old_data_warning
from epifit.errors import InputError
from epifit.files import safe_name, write_atomically
from epifit.ingest.catalogue import Catalogue
from epifit.ingest.selection import open_catalogue, series_for, with_looked_up_populations
from epifit.ingest.tables.roles import Roles
from epifit.plan.given.inputs import check_for_several_regions, unknown_regions
from epifit.progress import Progress, silent
from epifit.series import CaseSeries
from epifit.settings.job import Settings
from epifit.settings.usage import tell_unused
from epifit.storage import paths
from epifit.storage.csv_writer import csv_text

log = logging.getLogger(__name__)


def chosen_series(
    settings: Settings, progress: Progress = silent, to_fit: bool = True, catalogue: Catalogue | None = None
) -> dict[str, CaseSeries | InputError]:
    """Each region's series, or why it has none."""
    catalogue = catalogue or open_catalogue(settings, progress)
    # With no region named, `ingest` shows a whole file: that is how one learns what is in it.
    regions = catalogue.select(settings.region, settings.all or (not to_fit and bool(settings.file)))
    warnings = list(unknown_regions(catalogue, settings)) if to_fit else []
    if settings.population and len(regions) > 1:
        if {*catalogue.table} & {*Roles.of(settings).counts}:
            raise InputError(
                "--population is one number, and several regions are chosen. Add a population column instead."
            )
        settings = settings.model_copy(update={"population": None})
        warnings.append("--population was not used: several regions are chosen, and with no counts they need none.")
    if settings.median_age and len(regions) > 1:
        raise InputError("median_age is one number, and several regions are chosen. Use [region_priors] instead.")
    if to_fit and len(regions) > 1:
        check_for_several_regions(settings)
    found: dict[str, CaseSeries | InputError] = {}
    for region in with_looked_up_populations(catalogue, regions, settings) if to_fit else regions:
        try:
            found[region.key] = series_for(catalogue, region, settings)
        except InputError as error:
            found[region.key] = error
    if to_fit and (old := old_data_warning((one for one in found.values() if isinstance(one, CaseSeries)), settings)):
        warnings.append(old)
    for text in warnings:
        log.warning(text)
    return {
        key: replace(one, warnings=(*one.warnings, *warnings)) if warnings and isinstance(one, CaseSeries) else one
        for key, one in found.items()
    }


def ingest_regions(
    settings: Settings, save: bool = True, progress: Progress = silent
) -> dict[str, CaseSeries | InputError]:
    """Read the counts of the chosen regions.

    Args:
        settings: Which data and which regions.
        save: Whether to write each series as CSV under `<data>/series/<source>/`.
        progress: A function that is called with the name of each stage and the share of it that is done.

    Returns:
        For each region, its series or the error that says why it has none.

    Examples:
        >>> len(epifit.ingest_regions(epifit.Settings(source="sample"), save=False))
        1
    """
    tell_unused(settings, "ingest")
    found = chosen_series(settings, progress, to_fit=False)
    if not any(isinstance(series, CaseSeries) for series in found.values()):
        raise next(error for error in found.values() if isinstance(error, InputError))
    folder, saved = paths.series_folder(settings), found.items() if save else ()
    with ThreadPoolExecutor(4) as disk:  # each file waits for the disk to confirm it
        writes = [
            disk.submit(write_atomically, folder / f"{safe_name(key)}.csv", csv_text(series.long_columns()))
            for key, series in saved
            if isinstance(series, CaseSeries)
        ]
    for write in writes:
        write.result()
    return found
