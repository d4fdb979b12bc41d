"""What to advise when no column is known to hold counts."""

from epifit.errors import InputError
from epifit.ingest.tables import headers, labels
from epifit.ingest.tables.columns.dates import holds_dates
from epifit.ingest.tables.messages import AS_MEASUREMENTS, flag, quoted
from epifit.ingest.tables.sheets.cells import Table
from epifit.ingest.tables.sheets.numbers import rough_number
from epifit.series import folded


def count_offers(table: Table, columns: list[int]) -> str:
    """A sentence that offers the columns whose headers mention a subject, or else the only column of whole numbers."""
    unlike = (headers.is_bookkeeping, headers.names_other_numbers, headers.names_years, headers.is_week, labels.is_rate)
    subjects = {}
    for name, cells in ((table.header[column], table.sample[column]) for column in columns):
        whole = cells and None not in map(rough_number, cells) and not holds_dates(name, cells)
        if whole and not any(test(name) for test in unlike) and "pop" not in folded(name):
            subjects[name] = labels.subject_mentioned(name) or ("admissions" if labels.mentions_hospital(name) else "")
    offers = []
    for name, subject in subjects.items():
        new = subject not in ("recovered", "active", "occupancy") and headers.without_qualifiers(name)[1] is not False
        if subject or len(subjects) == 1:
            offers.append(flag("column", ("new_" if new else "") + (subject or "cases"), name))
    return f"If it has such counts, give {' or '.join(offers[:4])}; new_ means counts per report." if offers else ""


def no_counts(table: Table, numeric: list[int], regional: list[int]) -> InputError:
    names = [table.header[column] for column in numeric if not headers.is_bookkeeping(table.header[column])]
    rates = [name for name in names if labels.is_rate(name)]
    advice = [
        f"None of its columns ({', '.join(filter(None, table.header[:30]))}) is known as cases, deaths or admissions.",
        f"Rates and percentages ({quoted(rates[:5])}) cannot be fitted as counts. {AS_MEASUREMENTS}" if rates else "",
        "Name them, as in --column cases=HEADER for totals or --column new_cases=HEADER for counts per report.",
        count_offers(table, numeric),
    ]
    if len(regional) > 1 and all(None not in map(rough_number, table.sample[one]) for one in regional):
        advice.append("If each column of numbers is a region, give --values cases or another role.")
    return InputError(" ".join(filter(None, [*advice, "If each row is one case, give --counts rows."])))
