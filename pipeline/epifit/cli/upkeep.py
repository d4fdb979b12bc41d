"""The commands for fits that are kept up over time."""

from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

import epifit
from epifit.cli import display
from epifit.cli.fitting import finish, prepare_to_fit
from epifit.cli.options import (
    DATA,
    FIT,
    MAX_AGE,
    MODEL,
    NOT_OF_STORED_FITS,
    OBJECTIVE,
    OUTPUT,
    PROJECTION,
    with_settings,
)

if TYPE_CHECKING:
    from epifit.settings.job import Settings
    from epifit.summary import Summary


@with_settings(DATA, MAX_AGE, MODEL, FIT, PROJECTION, OUTPUT)
def refit(settings: "Settings") -> None:
    """Refresh the data and refit only what changed. This is the command to schedule.

    Example: epifit refit --source flusight --all --timeout 900
    """
    prepare_to_fit(settings)
    with display.progress_bar() as progress:
        result = epifit.refit(settings, progress)
    finish(result, settings)


def _status_row(summary: "Summary") -> list[object]:
    return [
        summary.source,
        summary.region,
        summary.model,
        summary.status + (", stale" if summary.stale else "") + (", old default" if summary.outdated else ""),
        summary.data_until,
        summary.data_age_days,
        (summary.fitted_at or "")[:16].replace("T", " "),
        {True: "yes", False: "NO", None: ""}[summary.converged],
        summary.error,
    ]


@with_settings(DATA, MODEL, FIT, OUTPUT, hidden=NOT_OF_STORED_FITS)
def status(settings: "Settings") -> None:
    """Show each stored fit's data date, convergence, staleness and last error.

    Example: epifit status
    """
    result = epifit.status(settings)
    if settings.as_json:
        display.print_json(result.to_json())
    elif result.regions:
        headings = [
            "source",
            "region",
            "model",
            "status",
            "data until",
            "days old",
            "fitted (UTC)",
            "converged",
            "last error",
        ]
        display.print_table(headings, map(_status_row, result.regions))
        if any(summary.outdated for summary in result.regions):
            display.say("Fits marked 'old default' were made before a correction. Run `epifit refit` to redo them.")
    else:
        display.say(f"No such fit is stored under {settings.out}.")
    raise Exit(1 if result.failed else 0)


@with_settings(DATA, MODEL, OBJECTIVE, OUTPUT, hidden=NOT_OF_STORED_FITS)
def prune(
    settings: "Settings",
    keep: Annotated[int, Option(help="Earlier fits to keep for each region.", metavar="N")],
    dry_run: Annotated[bool, Option("--dry-run", help="List them, and delete nothing.")] = False,
) -> None:
    """Delete old fits from the history. Nothing else ever deletes one.

    Example: epifit prune --keep 10 --dry-run
    """
    removed = epifit.prune(settings, keep, dry_run)
    if settings.as_json:
        display.print_json(removed)
        return
    for path in removed:
        display.say(str(path))
    display.say(f"{len(removed)} earlier fit(s) {'would be' if dry_run else 'were'} deleted.")
