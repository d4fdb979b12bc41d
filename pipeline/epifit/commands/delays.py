"""`delays`: the distributions of the delays between a line list's dates."""

from dataclasses import dataclass
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epifit.analysis.outbreak.delays import FittedPair, fit_pair
from epifit.errors import InputError
from epifit.files import write_files
from epifit.ingest.tables.line_lists.pairs import DatedList, read_dated_list
from epifit.observation.delay_fit import MIN_PAIRS
from epifit.report.delays import delays_page
from epifit.report.page import render
from epifit.settings.job import Settings
from epifit.settings.usage import tell_unused
from epifit.storage import paths

_IN_ORDER = 0.9  # of the pairs, for one event to count as following the other


@dataclass(frozen=True, eq=False)
class Delays:
    """The `fitted` delays of a line list, and the `page` that draws them."""

    fitted: list[FittedPair]
    page: Path

    def to_json(self) -> list[dict[str, Any]]:
        """An object for each delay."""
        return [one.facts | {"report": str(self.page)} for one in self.fitted]


def _every_pair(found: DatedList) -> list[tuple[str, str]]:
    pairs = []
    for first, second in permutations(found.days, 2):
        gaps = pd.Series(found.days[second] - found.days[first]).dropna().dt.days
        if len(gaps) >= MIN_PAIRS and (gaps >= 0).mean() >= _IN_ORDER and gaps.gt(0).any():
            pairs.append((first, second))
    if not pairs:
        raise InputError(f"No two of its columns have {MIN_PAIRS} dates that follow each other. Give --from and --to.")
    return pairs


def delays(settings: Settings, start: str | None = None, end: str | None = None) -> Delays:
    """Fit the delays in a line list, allowing for dates that are known only to the day and for delays not yet over.

    Args:
        settings: The `file`, and perhaps `as_of`, `where` and `column`.
        start: The header of the earlier date. With neither this nor `end`, every delay that the file allows is fitted.
        end: The header of the later date.

    Returns:
        The delays, with `to_json()` and the report's path as `page`.

    Raises:
        InputError: A header is not a column of dates, or there are too few pairs of dates.

    Examples:
        >>> epifit.delays(epifit.Settings(file="cases.csv"), "date_onset", "date_report").to_json()  # doctest: +SKIP
    """
    tell_unused(settings, "delays")
    if not isinstance(settings.file, Path):
        raise InputError("`delays` reads a line list on this machine. Give --file PATH.")
    if bool(start) != bool(end):
        raise InputError("Give both --from and --to, or neither for every delay that the file allows.")
    found = read_dated_list(settings.file, settings, [name for name in (start, end) if name])
    pairs = [(found.named[0], found.named[1])] if start else _every_pair(found)
    fitted = [fit_pair(found.pair(*pair), np.random.default_rng(settings.seed)) for pair in pairs]
    paths.check_writable(folder := paths.source_folder(settings).absolute())
    return Delays(fitted, write_files(folder, render(delays_page(settings.file.name, fitted), "delays")))
