"""The commands that set up a project and deal with its data."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import epifit
from epifit.cli import display
from epifit.cli.options import DATA, OUTPUT, WORK, with_settings

if TYPE_CHECKING:
    from epifit.settings.job import Settings

_OF_A_LIST = {name: DATA[name] for name in ("file", "as_of", "where", "column", "date_order", "sheet", "encoding")}


@with_settings(DATA, OUTPUT, hidden=("out",))
def ingest(
    settings: "Settings",
    csv: Annotated[bool, Option("--csv", help="Print the series as CSV, and save nothing.")] = False,
) -> None:
    """Download and normalise case series.

    Example: epifit ingest --source study-states --region NC --csv
    """
    import pandas as pd

    from epifit.storage.csv_writer import csv_text
    from epifit.storage.paths import series_folder

    with display.progress_bar() as progress:
        found = epifit.ingest_regions(settings, not csv, progress)
    usable = [series for series in found.values() if not isinstance(series, Exception)]
    for region, error in found.items():
        if isinstance(error, Exception):
            display.warn(f"Skipped {region}: {error}")
    if len(usable) == 1 and not settings.file:
        for note in usable[0].notes:
            display.warn(note)
    if usable[0].simulated:
        display.warn("These data are simulated.")
    if csv:
        table = pd.concat([series.to_frame() for series in usable])
        sys.stdout.buffer.write(csv_text(table).encode())  # UTF-8 in any locale
        return
    rows = [series.overview() for series in usable]
    if settings.as_json:
        display.print_json(rows)
        return
    headings = ["region", "first", "last", "cases", "deaths"]
    headings += [*dict.fromkeys(name for series in usable for name in series.further_columns), "population"]
    display.print_table(headings, ([row.get(key) for key in headings] for row in rows))
    display.say(f"Saved in {series_folder(settings)}")


@with_settings(DATA, OUTPUT, hidden=("since", "until", "population", "out"))
def regions(settings: "Settings") -> None:
    """List the regions of a source or file, and what it skips.

    Example: epifit regions --source study-states
    """
    with display.progress_bar() as progress:
        table = epifit.list_regions(settings, progress)
    if settings.as_json:
        display.print_json(table)
    else:
        display.print_table(["region", "name", "population", "note"], (row.values() for row in table))


@with_settings(OUTPUT, hidden=("out",))
def sources(settings: "Settings") -> None:
    """List the built-in data sources.

    Example: epifit sources
    """
    from epifit.settings.usage import tell_unused

    tell_unused(settings, "sources")
    table = epifit.list_sources()
    if settings.as_json:
        display.print_json(table)
    else:
        headings = ["source", "state", "description", "licence"]
        display.print_table(headings, ([row[key] for key in headings] for row in table))


@with_settings(_OF_A_LIST, {"seed": WORK["seed"]}, OUTPUT)
def delays(
    settings: "Settings",
    start: Annotated[str | None, Option("--from", help="The header of the earlier date.", metavar="HEADER")] = None,
    end: Annotated[str | None, Option("--to", help="The header of the later date.", metavar="HEADER")] = None,
) -> None:
    """Fit the delays between a line list's dates. With no --from, fit all that it allows.

    Example: epifit delays --file cases.csv --from date_onset --to date_death
    """
    result = epifit.delays(settings, start, end)
    for warning in dict.fromkeys(text for one in result.fitted for text in one.warnings):
        display.warn(f"Warning: {warning}")
    if settings.as_json:
        display.print_json(result.to_json()[0] if start else result.to_json())
        return
    for line in (*(one.sentence for one in result.fitted), f"Report: {result.page}"):
        display.say(line)


def init(
    folder: Annotated[Path, Argument(help="It is made if need be.")] = Path(),
    disease: Annotated[
        str | None, Option(help="Also write this preset as disease.toml, to edit.", metavar="NAME")
    ] = None,
) -> None:
    """Write a commented config.toml in a new folder.

    Example: epifit init my-project
    """
    display.say(f"Wrote {epifit.init(folder, disease)}. Name your data in it, then run `epifit run` in that folder.")
