"""`prune`: delete old fits from the history."""

import hashlib
import logging
from contextlib import suppress
from pathlib import Path

from epifit.errors import InputError, StoreError
from epifit.settings.job import Settings
from epifit.settings.usage import tell_unused
from epifit.storage import paths
from epifit.storage.region_store import RegionStore, locked

log = logging.getLogger(__name__)


def _last_good_fit(store: RegionStore) -> Path | None:
    with suppress(StoreError):
        return store.fit if store.read() else None
    from epifit.storage import netcdf

    for path in reversed(store.earlier_fits()):
        with suppress(StoreError):
            if path.stem.endswith(hashlib.sha256(path.read_bytes()).hexdigest()[:12]) and netcdf.read(path):
                log.warning("%s is missing or damaged. The last fit that opens is kept: %s", store.fit, path)
                return path
    return None


def prune(settings: Settings, keep: int, dry_run: bool = False) -> list[Path]:
    """Delete old fits from each region's history. Current fits always stay, and so does the last one that opens.

    Args:
        settings: `out` names the folder. A source, regions or a model narrow the choice.
        keep: The number of earlier fits to keep for each region.
        dry_run: Only list what would be deleted.

    Returns:
        The paths of the fits that were, or would be, deleted.

    Examples:
        >>> epifit.prune(epifit.Settings(), keep=10, dry_run=True)
        []
    """
    tell_unused(settings, "prune")
    if keep < 0:
        raise InputError(f"--keep must be 0 or more, not {keep}.")
    removed = []
    for folder in paths.region_folders(settings):
        with locked(folder.parents[1]):
            store = RegionStore(folder)
            old = store.earlier_fits()[: -keep or None]
            spared = _last_good_fit(store) if old else None
            for path in (path for path in old if path != spared):
                removed.append(path)
                if not dry_run:
                    path.unlink()
    return removed
