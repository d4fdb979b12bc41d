"""What each row counts, where the headers do not say."""

from typing import NamedTuple

import numpy as np

from epifit.errors import InputError
from epifit.ingest.tables import labels
from epifit.ingest.tables.columns.layout import Layout
from epifit.ingest.tables.headers import Count
from epifit.ingest.tables.messages import flag, quoted
from epifit.ingest.tables.roles import Roles
from epifit.ingest.tables.sheets.cells import Table
from epifit.series import WarningNote
from epifit.settings.data import DataOptions


class RowSubjects(NamedTuple):
    codes: np.ndarray  # each row's position in `counts`
    counts: list[Count | None]  # None for rows that are left out; empty where the headers say
    guessed: bool = False


def _common_subject(layout: Layout, table: Table, name: str, notes: list[str]) -> str | None:
    """What all the rows' metrics mention, or else the name of the file."""
    for column in layout.labels:
        texts, header = table.texts(column)[1][:50], table.header[column]
        subjects = set(map(labels.subject_mentioned, texts))
        if subjects == {None} and all(map(labels.mentions_hospital, texts)):
            raise InputError(
                f"By {header!r}, the numbers are of people in hospital. Give --values new_admissions if they count "
                "arrivals, or --values occupancy if they count those present."
            )
        if len(subjects) == 1 and (subject := subjects.pop()):
            notes.append(f"The numbers were read as {subject}, as {header!r} suggests. If they are not, give --values.")
            return subject
    subject = labels.subject_mentioned(name)
    subject = None if subject == "tests" else subject  # many a file is named so for other reasons
    why = f"as the name {name!r} suggests" if subject else "since nothing says otherwise"
    notes.append(f"The numbers were read as {subject or 'cases'}, {why}. If they are not, give --values.")
    return subject


def _warn_of_other_subject(layout: Layout, table: Table, notes: list[str]) -> None:
    """A lone column may be named as cases, where the rows' metric says deaths."""
    count = layout.measures[0].count
    for column in layout.labels if count and len(layout.measures) == 1 else ():
        subjects = set(map(labels.subject_mentioned, table.texts(column)[1][:50]))
        if count and count.subject == "cases" and subjects in ({"deaths"}, {"admissions"}):
            subject, name = subjects.pop(), layout.header[layout.measures[0].column]
            fix = flag("column", f"new_{subject}" if count.new is not False else str(subject), name)
            notes.append(
                WarningNote(
                    f"{name!r} was read as cases, but {layout.header[column]!r} says {subject}. If so, give {fix}."
                )
            )


def _check_rivals(header: str, texts: list[str], counts: list[Count | None]) -> None:
    """Rows of all deaths beside those of the disease's are for the user to choose from."""
    for subject in dict.fromkeys(count.subject for count in counts if count):
        read = [text for text, count in zip(texts, counts, strict=True) if count and count.subject == subject]
        named = [
            text
            for text in texts
            if labels.mentions_many(text, subject) and labels.diseases_in(text) - labels.diseases_in(read[0])
        ]
        if len(rivals := list(dict.fromkeys(named + read))) > 1:
            rest = [text for text, count in zip(texts, counts, strict=True) if count and count.subject != subject]
            raise InputError(
                f"{rivals[0]!r} and {rivals[1]!r} could both be the {subject}. Choose with "
                + " or ".join(" ".join(flag("where", header, text) for text in (one, *rest)) for one in rivals[:4])
                + "."
            )


def row_subjects(
    layout: Layout, table: Table, name: str, settings: DataOptions, roles: Roles, notes: list[str]
) -> RowSubjects:
    alike = np.zeros(len(table), int)
    if all(measure.count for measure in layout.measures):
        _warn_of_other_subject(layout, table, notes)
        return RowSubjects(alike, [])
    if layout.kind is None and settings.values:
        return RowSubjects(alike, [roles.given(settings.values)])
    if layout.kind is None:
        subject = _common_subject(layout, table, name, notes)
        # A forecast hub calls each week's count "inc", as in "wk inc confirmed cases".
        new = any(all("inc" in text.split() for text in table.texts(one)[1]) for one in layout.labels) or None
        return RowSubjects(alike, [Count(subject or "cases", new)], guessed=subject is None)
    (codes, texts), header = table.texts(layout.kind), layout.header[layout.kind]
    flags = {"0": Count("cases", None), "1": Count("deaths", None)}
    counts = [flags.get(text) if layout.death_flag else roles.count_in(text) for text in texts]
    # Where a subject has both, the totals are what was reported, and the new counts follow from them.
    counts = [
        None if count and count.new and {count._replace(new=False), count._replace(new=None)} & {*counts} else count
        for count in counts
    ]
    _check_rivals(header, texts, counts)
    left = quoted(text for text, count in list(zip(texts, counts, strict=True))[:20] if count is None)
    notes.append(f"{header!r} says what each row counts." + (f" Left out: {left}." if left else ""))
    return RowSubjects(codes, counts)
