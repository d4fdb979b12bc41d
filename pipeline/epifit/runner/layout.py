"""Where results live: <out>/<source>/<region>/<variant>/."""

import tempfile
from pathlib import Path

from epifit.config import FitSettings, Settings
from epifit.errors import InputError
from epifit.files import safe_name

REPORT_FILE = "report.html"


def source_label(settings: Settings) -> str | None:
    if settings.file:
        return f"file-{safe_name(settings.file.name)}"
    return settings.source and settings.source.strip().lower().replace("_", "-")


def variant(settings: FitSettings) -> str:
    """Fits that a user would want side by side get different folders."""
    name = settings.model.strip().lower().replace("_", "-")
    parts = [name if name.replace("-", "").isalnum() else safe_name(settings.model)]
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


def index_name(settings: Settings) -> str:
    return "index" if variant(settings) == "auto" else f"index-{variant(settings)}"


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
        path.unlink(missing_ok=True)
