"""The commands that look ahead."""

from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

import epifit
from epifit.cli import display
from epifit.cli.options import (
    CAPACITY,
    CLUSTER,
    DATA,
    DISEASE,
    HUB,
    HUB_SCORES,
    MAX_AGE,
    METHOD,
    MODEL,
    OUTPUT,
    WORK,
    with_settings,
)

if TYPE_CHECKING:
    from epifit.settings.job import Settings


@with_settings(DATA, CAPACITY, MAX_AGE, METHOD, DISEASE, WORK, CLUSTER, OUTPUT, hidden=("disease",))
def brief(settings: "Settings") -> None:
    """Brief on influenza, COVID-19 and RSV together: their levels, the next weeks, and beds.

    Example: epifit brief --region NC --as-of 2025-01-08 --capacity 2500
    """
    with display.progress_bar() as progress:
        result = epifit.brief(settings, progress)
    display.print_briefings(result, settings.as_json)
    raise Exit(1 if result.failed else 0)


@with_settings(DATA, CAPACITY, MODEL, METHOD, DISEASE, WORK, CLUSTER, HUB, OUTPUT)
def forecast(settings: "Settings") -> None:
    """Forecast weekly counts one to four weeks ahead: a fan chart and a hubverse file.

    Example: epifit forecast --source nyt --region NC --until 2020-11-28
    """
    with display.progress_bar() as progress:
        result = epifit.forecast_regions(settings, progress)
    display.print_job(result, settings.as_json, each=True)
    raise Exit(1 if result.failed else 0)


@with_settings(DATA, MODEL, METHOD, DISEASE, WORK, CLUSTER, HUB_SCORES, OUTPUT)
def backtest(
    settings: "Settings",
    first: Annotated[
        str | None, Option(help="The first forecast date; best a week's last day.", metavar="DATE")
    ] = None,
    last: Annotated[str | None, Option(help="The last forecast date.", metavar="DATE")] = None,
    every: Annotated[int | None, Option(help="Weeks between forecasts. Default 2.", metavar="WEEKS")] = None,
) -> None:
    """Forecast at past dates from only the data up to each, and score that against a baseline.

    Example: epifit backtest --source nyt --all --first 2020-05-02 --last 2020-12-05 --every 2
    """
    with display.progress_bar() as progress:
        result = epifit.backtest(settings, first, last, every, progress)
    if settings.as_json:
        display.print_json(result.to_json())
        return
    for line in (*result.conclusions, f"Report: {result.page}"):
        display.say(line)
