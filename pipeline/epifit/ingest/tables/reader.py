"""A user's file or DataFrame as a `Catalogue`. All that is inferred, repaired or dropped goes in its notes."""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from epifit.errors import InputError, suggestion
from epifit.ingest.catalogue import Catalogue
from epifit.ingest.tables import headers
from epifit.ingest.tables.assembly import assemble
from epifit.ingest.tables.columns.unread import unread_notes
from epifit.ingest.tables.filters import filtered, released_by, without_discarded
from epifit.ingest.tables.line_lists.counting import counted_rows
from epifit.ingest.tables.line_lists.recognition import is_line_list
from epifit.ingest.tables.measurements.assembly import beside_counts, check_flags, read_measurements
from epifit.ingest.tables.measurements.columns import MeasurementColumn, asked_for, measurement_columns
from epifit.ingest.tables.messages import no_effect
from epifit.ingest.tables.observations import Observations, observations
from epifit.ingest.tables.revised.triangles import as_releases
from epifit.ingest.tables.roles import Roles
from epifit.ingest.tables.rows.rates import NeedsKind
from epifit.ingest.tables.sheets.cells import Table, read_table
from epifit.ingest.tables.sheets.containers import Sheet, opened
from epifit.ingest.tables.sheets.header_row import NoTable, find_header
from epifit.ingest.tables.topics import named_diseases, says_onset
from epifit.ingest.tables.whole_command import with_all_flags
from epifit.publication import Onset, Publication
from epifit.series import WarningNote, folded
from epifit.settings.data import DataOptions

log = logging.getLogger(__name__)

_MAX_NOTES = 20
_Read = Callable[[DataOptions, Roles, list[str]], Catalogue]


def _log(found: Catalogue, settings: DataOptions) -> None:
    """What was understood, in one paragraph; then each warning; then the notes on single regions, with their names."""
    if not len(dates := found.table["date"]):
        return
    plain = [note for note in found.notes if not isinstance(note, WarningNote)]
    span = f"{dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}"
    log.info("Read %s: %d region(s), %s. %s", found.source, len(found.regions), span, " ".join(plain))
    regions = found.select(settings.region, False) if settings.region else found.regions
    about = regions[0].key if len(regions) == 1 else found.source
    for note in found.notes:
        if isinstance(note, WarningNote):
            log.warning("%s: %s", about, note)
    own = [(region.key, note) for region in regions for note in region.notes]
    own += (
        [] if settings.region else [(key, WarningNote(f"It is left out: {why}.")) for key, why in found.skipped.items()]
    )
    own.sort(key=lambda pair: not isinstance(pair[1], WarningNote))
    for key, note in own[:_MAX_NOTES]:
        log.log(logging.WARNING if isinstance(note, WarningNote) else logging.INFO, "%s: %s", key, note)
    if len(own) > _MAX_NOTES:
        log.info("There are %d more such notes. --region shows those of one region.", len(own) - _MAX_NOTES)


def _names_counts(table: Table, roles: Roles, settings: DataOptions) -> bool:
    filled = (header for header, cells in zip(table.header, table.sample, strict=True) if cells)
    subjects = {count.subject for header in filled if (count := roles.count_in(header))}
    return bool(roles.names_counts or settings.values or subjects.intersection(roles.fittable))


def _has_counts(rest: Table, measurements: list[MeasurementColumn], roles: Roles, settings: DataOptions) -> bool:
    """Beside a share or a rate, a column headed only as a count holds its patients. Beside samples, it counts those."""
    if measurements[0].column is None:
        return False
    of_patients = not any(one.asked_for or one.kind == "concentration" for one in measurements)
    return _names_counts(rest, roles, settings) or (of_patients and any(map(headers.is_value, rest.header)))


def _counts_and_measurements(
    table: Table, sheet: Sheet, settings: DataOptions, roles: Roles, source: str, notes: list[str]
) -> Catalogue:
    of_counts, given, told = roles.for_counts(), asked_for(table, roles, settings), list[str]()

    def counts_in(part: Table, read: Callable[..., Observations] = observations) -> Catalogue:
        return assemble(read(part, sheet, settings, of_counts, notes), settings, of_counts, source, notes)

    if not given and is_line_list(table, roles, settings):
        return counts_in(table, counted_rows)
    try:
        measurements = measurement_columns(table, sheet.name, roles, settings, told)
        found = read_measurements(measurements, table, sheet, settings, roles, source, told) if measurements else None
    except InputError as error:
        if given or roles.mapping != of_counts.mapping or not _names_counts(table, roles, settings):
            raise
        notes.append(WarningNote(f"Only its counts were read. {error}"))
        found = None
    if found is None:
        return counts_in(table)
    rest = table.without({column for one in measurements for column in (one.column, *one.companions.values())})
    if _has_counts(rest, measurements, of_counts, settings):
        found = beside_counts(counts_in(rest), found, measurements)
    else:
        check_flags(settings)
    notes += [note for note in dict.fromkeys(told) if note not in notes]  # the dates were found more than once
    return replace(found, notes=notes)


def _with_topics(found: Catalogue, table: Table, source: str, settings: DataOptions) -> Publication:
    publication = replace(found.publication, named_diseases=named_diseases(table, source))
    if publication.onset or "cases" not in found.table or not says_onset(table, source, found.unread):
        return publication
    released = settings.as_of or publication.released
    late = (found.last_date - pd.Timestamp(released)).days if released else 0
    return replace(publication, onset=Onset(ends_late_by=max(late, 0)))


def _catalogue(sheet: Sheet, settings: DataOptions, roles: Roles, source: str, notes: list[str]) -> Catalogue:
    if settings.encoding and not sheet.is_text:
        raise no_effect("--encoding", "this is not a text file")
    if sheet.guessed_encoding:
        notes = [
            *notes,
            f"Text that is not UTF-8 was read as {sheet.guessed_encoding}. If names look wrong, give --encoding.",
        ]
    table = filtered(read_table(sheet, partial(find_header, roles=roles), notes), settings.where, notes)
    if releases := as_releases(table, sheet, settings, roles, notes):
        table, settings = releases, settings.model_copy(update={"counts": settings.counts or "new"})
    # A line list with no releases is cut by its own dates of report.
    if settings.as_of and (any(map(headers.names_releases, table.header)) or not is_line_list(table, roles, settings)):
        table = released_by(table, settings.as_of, notes)
    table = without_discarded(table, settings.where, notes)
    found = _counts_and_measurements(table, sheet, settings, roles, source, notes)
    notes = [
        *dict.fromkeys(
            [*notes, *unread_notes(table, found.unread, bool(found.unread) and is_line_list(table, roles, settings))]
        )
    ]
    return replace(found, publication=_with_topics(found, table, source, settings), notes=notes)


def _with_what_can_be_read(read: _Read, settings: DataOptions) -> Catalogue:
    """An error in a further column that nobody asked for does not stop the cases and deaths from being read."""
    roles = Roles.of(settings)
    try:
        return read(settings, roles, [])
    except InputError as error:
        if not roles.recognised or isinstance(error, NeedsKind):
            raise
        note = WarningNote(f"The {' and '.join(sorted(roles.recognised))} were not read. {error}")
        try:
            return read(settings, replace(roles, recognises_further=False), [note])
        except InputError:
            raise error from error.__cause__


def _read(read: _Read, settings: DataOptions, what: str, size: int) -> Catalogue:
    """`size` is in bytes."""
    attempt = partial(_with_what_can_be_read, read)
    try:
        found = attempt(settings)
    except InputError as error:
        raise with_all_flags(f"Cannot read {what}. {error}", attempt, settings, size) from error.__cause__
    _log(found, settings)
    return found


def read_frame(frame: pd.DataFrame, settings: DataOptions) -> Catalogue:
    def read(options: DataOptions, roles: Roles, notes: list[str]) -> Catalogue:
        if options.sheet:
            raise no_effect("--sheet", "a DataFrame has no sheets")
        return _catalogue(Sheet("table", frame=frame), options, roles, "the DataFrame", notes)

    return _read(read, settings, "the DataFrame", frame.memory_usage().sum())


def _first_readable(
    sheets: list[Sheet], settings: DataOptions, roles: Roles, source: str, earlier: list[str]
) -> Catalogue:
    names = [sheet.name for sheet in sheets]
    if settings.sheet:
        sheets = [sheet for sheet in sheets if folded(sheet.name) == folded(settings.sheet)]
        if not sheets:
            raise InputError(f"It has no sheet {settings.sheet!r}.{suggestion(settings.sheet, names)}")
    elif len(settings.region) == 1:  # a workbook may have a sheet for each region
        sheets = [sheet for sheet in sheets if folded(sheet.name) == folded(settings.region[0])] or sheets
    for sheet in sheets:
        others = ", ".join(repr(name) for name in names if name != sheet.name)
        notes = [f"Sheet {sheet.name!r} was read. --sheet chooses another: {others}."] if others else []
        try:
            return _catalogue(sheet, settings, roles, source, earlier + notes)
        except NoTable:
            if sheet is sheets[-1]:
                raise
    raise InputError("It has no sheets.")


def read_file(path: Path, settings: DataOptions) -> Catalogue:
    def read(options: DataOptions, roles: Roles, notes: list[str]) -> Catalogue:
        with opened(path, options.encoding) as sheets:
            return _first_readable(sheets, options, roles, path.name, notes)

    size = 0
    with suppress(OSError, ValueError):  # opening it gives the reason
        size = path.stat().st_size
    return _read(read, settings, str(path), size)
