"""Known dates of interventions, from a user's file or the Oxford tracker."""

import logging
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from epifit.config import FitSettings, Intervention, Settings, validated
from epifit.config_file import OXCGRT
from epifit.errors import InputError, UnknownRegionError
from epifit.ingest.catalogue import Catalogue
from epifit.ingest.oxcgrt import tracked_interventions
from epifit.ingest.tables.containers import cell_text, opened, tidy
from epifit.ingest.tables.dates import parse_dates
from epifit.series import CaseSeries, folded

log = logging.getLogger(__name__)

_HEADERS = {
    "name": ("name", "intervention", "measure"),
    "start": ("start", "startdate", "date", "from"),
    "end": ("end", "enddate", "until", "to"),
    "region": ("region", "state", "country"),
    "eases": ("eases",),
}


def _cells(path: Path) -> pd.DataFrame:
    """The first sheet as text, by row number, with the first row that holds anything as its header."""
    with opened(path) as sheets:
        rows: Iterable[Iterable[object]] = sheets[0].rows or ()
        if (frame := sheets[0].frame) is not None:
            rows = [frame.columns, *frame.astype(object).where(frame.notna(), None).to_numpy()]
        cells = {number: [tidy(cell_text(cell)) for cell in row] for number, row in enumerate(rows, start=1)}
    filled = {number: row for number, row in cells.items() if any(row)}
    table = pd.DataFrame.from_dict(filled, orient="index").fillna("")
    roles = {word: role for role, words in _HEADERS.items() for word in words}
    header = [roles.get(folded(cell)) for cell in next(iter(filled.values()), ())]
    header += [None] * (table.shape[1] - len(header))
    if not {"name", "start"} <= set(header) or any(header.count(role) > 1 for role in _HEADERS):
        raise InputError("Its first row must name the columns name and start, and may name end and region, once each.")
    return table.set_axis(header, axis=1).iloc[1:][[role for role in header if role]]


def read_interventions(path: Path, date_order: str | None = None) -> list[Intervention]:
    """A table with the columns name and start, and optionally end, region and eases."""
    try:
        table = _cells(path)
        dated = [role for role in ("start", "end") if role in table]
        texts = sorted(set(table[dated].to_numpy().ravel()) - {""})
        days = dict(zip(texts, parse_dates(texts, date_order, []).tolist(), strict=True))
        found = []
        for number, row in table.iterrows():
            given = {role: (days[text] or text) if role in dated else text for role, text in row.items() if text}
            found.append(validated(Intervention, given, f"Row {number}"))
        if not found:
            raise InputError("It lists no intervention. Add a row for each.")
    except InputError as error:
        reason = str(error).replace("given to --file", "given to --interventions, or give oxcgrt")
        raise InputError(f"Cannot read the interventions in {path}: {reason}") from None
    return found


def settings_for(series: CaseSeries, settings: Settings) -> FitSettings:
    """What decides this region's fit, with the dates that `interventions` names written out."""
    own, known = settings.for_fit(), []
    if settings.objective == "paper" or settings.interventions is None:
        return own.for_region(series)
    if settings.interventions == OXCGRT:
        known = tracked_interventions(series, settings.data / "downloads", settings.urls)
    else:
        known = read_interventions(Path(settings.interventions), settings.date_order)
    return own.model_copy(update={"intervention": [*own.intervention, *known]}).for_region(series)


def warn_of_unknown_regions(catalogue: Catalogue, settings: Settings) -> None:
    """A misspelt region would otherwise lose its dates, priors or surveys in silence."""
    known: list[Intervention] = list(settings.intervention)
    if settings.interventions not in (None, OXCGRT):
        known += read_interventions(Path(str(settings.interventions)), settings.date_order)
    if settings.objective == "paper" and (known or settings.interventions):
        log.warning("The paper objective is the study's own, and makes no use of the dates of interventions.")
    named = [*settings.region_priors, *(one.region for one in known), *(one.region for one in settings.survey)]
    for word in dict.fromkeys(filter(None, named)):
        try:
            catalogue.find(word)
        except UnknownRegionError as error:
            log.warning("The dates, priors or surveys given for %r are not used: %s", word, error)
