"""Where results live: <out>/<source>/<region>/<variant>/."""

import hashlib
import tempfile
from contextlib import suppress
from pathlib import Path

from epifit.errors import InputError
from epifit.files import FIT_FILE, model_file, safe_name
from epifit.ingest.registry import SOURCES, source_for
from epifit.ingest.selection import open_catalogue
from epifit.settings.fit import FitSettings
from epifit.settings.job import Settings

REPORT_FILE, STATE_FILE, CHECKPOINT_FOLDER = "report.html", "state.json", "checkpoints"
HISTORY_FOLDER = "history"


def source_label(settings: Settings) -> str | None:
    if isinstance(settings.file, str):  # two addresses may end in the same name
        return f"url-{safe_name(settings.file_name)[:40]}-{hashlib.sha256(settings.file.encode()).hexdigest()[:8]}"
    if settings.file:
        return f"file-{safe_name(settings.file.name)}"
    name = settings.source and settings.source.strip().lower().replace("_", "-")
    return source_for(settings).label if name in SOURCES else name


def model_label(model: str) -> str:
    if located := model_file(model):
        return safe_name(f"{located[0].stem} {located[1]}".replace("_", " "))
    name = model.strip().lower().replace("_", "-")
    return name if name.replace("-", "").isalnum() else safe_name(model)


def variant(settings: FitSettings) -> str:
    """Fits that a user would want side by side get different folders."""
    parts = [model_label(settings.model)]
    if settings.alpha != "auto":
        parts.append(settings.alpha)
    if settings.objective == "paper":
        parts.append("paper" if settings.underreporting == 1 else f"paper-x{settings.underreporting:g}")
    elif settings.no_sample:
        parts.append("best-only")
    return "-".join(parts)


def source_folder(settings: Settings) -> Path:
    return settings.out / (source_label(settings) or "sample")


def region_folder(settings: Settings, region: str) -> Path:
    return source_folder(settings) / safe_name(region) / variant(settings)


def series_folder(settings: Settings) -> Path:
    return settings.data / "series" / source_folder(settings).name


def index_name(settings: FitSettings) -> str:
    return "index" if variant(settings) == "auto" else f"index-{variant(settings)}"


def index_link(folder: Path, settings: FitSettings, coming: bool = False) -> str | None:
    """From a region's `folder` to the page over its source's regions, if there is one or it is `coming`."""
    link = f"../../{index_name(settings)}.html"
    return link if coming or (folder / link).resolve().is_file() else None


def check_writable(folder: Path) -> None:
    """Find out before the work, not after it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            pass
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder with --out.") from None


def remove_report(folder: Path) -> None:
    for path in (folder / REPORT_FILE, *folder.glob("figures/*.png"), *folder.glob("tables/*.csv")):
        with suppress(OSError):  # Windows keeps a file that is open; writing its successor will say so
            path.unlink()


def region_folders(settings: Settings) -> list[Path]:
    """Folders under `out` that hold results for the source, regions and variant that the settings name."""
    source = source_label(settings) or "*"
    narrowed = settings.model_fields_set & {"model", "alpha", "objective", "underreporting", "no_sample"}
    found = sorted(
        path
        for path in settings.out.glob(f"{source}/*/{variant(settings) if narrowed else '*'}")
        if (path / FIT_FILE).exists() or (path / STATE_FILE).exists()
    )
    if not settings.region:
        return found
    wanted = {safe_name(word).lower() for word in settings.region}
    if not wanted <= {path.parent.name.lower() for path in found} and source != "*":  # an alias, perhaps
        wanted = {safe_name(region.key).lower() for region in open_catalogue(settings).select(settings.region, False)}
    return [path for path in found if path.parent.name.lower() in wanted]
