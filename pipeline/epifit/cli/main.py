"""The entry point: it registers the commands and turns errors into messages and exit codes."""

import io
import logging
import os
import shlex
import sys
from typing import Annotated

import typer

import epifit
from epifit.cli import data, display, fitting, forecasts, simulating, upkeep
from epifit.errors import EpifitError, FitError, NeedsFlagsError
from epifit.execution.collector import collect_less_often

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _command in (
    data.init,
    fitting.run,
    data.ingest,
    data.delays,
    fitting.plan,
    fitting.fit,
    fitting.report,
    fitting.compare,
    fitting.effects,
    upkeep.refit,
    upkeep.status,
    upkeep.prune,
    forecasts.brief,
    forecasts.forecast,
    forecasts.backtest,
    simulating.simulate,
    fitting.reproduce,
    data.sources,
    data.regions,
):
    app.command()(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        display.say(f"epifit {epifit.__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Fit epidemic models to case counts, with honest posteriors and lives-saved estimates.

    Example: epifit run --source study-states --region NC
    """


def main() -> None:
    """Exit status: 0 done, 1 some region failed, 2 bad input or usage, 130 interrupted."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a legacy code page has no α
    collect_less_often()
    logger = logging.getLogger("epifit")
    logger.handlers = [display.StderrHandler()]
    logger.setLevel(logging.DEBUG if os.environ.get("EPIFIT_DEBUG") else logging.INFO)
    try:
        app(prog_name="epifit")
    except EpifitError as error:
        logger.debug("Raised at:", exc_info=True)
        display.warn(f"Error: {error}")
        if isinstance(error, NeedsFlagsError):
            display.warn(f"The whole command is then:\n  {shlex.join(['epifit', *sys.argv[1:], *error.flags])}")
        sys.exit(1 if isinstance(error, FitError) else 2)
