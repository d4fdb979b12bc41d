"""What a data source consists of."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import pandas as pd

from epifit.ingest.catalogue import Catalogue
from epifit.ingest.releases.download import RemoteFile
from epifit.series import WarningNote

log = logging.getLogger(__name__)

RELEASE = "as_of"
COUNTS = ""  # where companions go by their signals, this names the source's main table
LAYOUT_ERRORS = ValueError, KeyError, OSError


@dataclass(frozen=True)
class Snapshots:
    """A file for each week's release, from the day `first`. `read` gives its table."""

    first: date
    address: Callable[[date], RemoteFile]
    read: Callable[[Path], pd.DataFrame]


@dataclass(frozen=True)
class Source:
    """`read` takes the local path of each of `files`, in order, then those of `published` and `optional` that
    could be had.

    If the source publishes its earlier releases, the table that `read` gives has a `RELEASE` column. Rows where that
    is blank are the newest release, of unknown date. The same holds for each of its `companions`.
    """

    name: str
    description: str
    credit: str
    licence: str
    files: tuple[RemoteFile, ...]
    read: Callable[[list[Path]], Catalogue]
    optional: tuple[RemoteFile, ...] = ()
    published: tuple[RemoteFile, ...] = ()  # forms of one large file of all its releases, which it can do without
    snapshots: dict[str, Snapshots] = field(default_factory=dict, hash=False)  # of `COUNTS`, and of companions
    live: bool = False
    weekly_counts: tuple[str, ...] = ()  # columns that hold each week's new count, not a running total
    # Columns that hold the part of the first of those within a band of ages, as (first age, last age).
    age_columns: dict[str, tuple[int, int]] = field(default_factory=dict, hash=False)
    disease: str | None = None
    northern: bool = False
    follows_ilinet: bool = False
    voluntary: tuple[date, date] | None = None
    voluntary_before: tuple[date, date] | None = None
    # From a week's end to the release of its companions. With none, they come out together with the counts.
    days_to_release: int | None = None
    # The same publisher's other diseases, which --disease chooses.
    variants: tuple["Source", ...] = ()
    variant: str = ""

    @property
    def label(self) -> str:
        """For folders."""
        return f"{self.name}-{self.variant}" if self.variant else self.name


@contextmanager
def dispensable(signal: str, path: Path, catalogue: Catalogue) -> Iterator[None]:
    """A companion that cannot be read is left out, with a note."""
    try:
        yield
    except LAYOUT_ERRORS as error:
        catalogue.notes.append(
            WarningNote(f"There are no {signal}, since {path.name} is not laid out as expected ({error}).")
        )
        log.warning(catalogue.notes[-1])
