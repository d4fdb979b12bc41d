"""What a data source consists of."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from epifit.ingest.catalogue import Catalogue
from epifit.ingest.download import RemoteFile


@dataclass(frozen=True)
class Source:
    """`read` takes the local path of each of `files`, in order, then the lookup table's if wanted and to be had."""

    name: str
    description: str
    credit: str
    licence: str
    files: tuple[RemoteFile, ...]
    read: Callable[[list[Path]], Catalogue]
    wants_lookup: bool = False  # for populations; without it, the counts can still be read
