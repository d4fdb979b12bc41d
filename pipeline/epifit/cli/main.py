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
_COMMANDS = {
    "Get an answer": (fitting.run, forecasts.brief, forecasts.forecast, fitting.effects, data.delays),
    "Set up and check the data": (data.init, data.sources, data.regions, data.ingest, fitting.plan),
    "Keep fits up to date": (upkeep.refit, upkeep.status, upkeep.prune, fitting.fit, fitting.report),
    "Test and explore models": (forecasts.backtest, fitting.compare, simulating.simulate, fitting.reproduce),
}
for _job, _commands in _COMMANDS.items():
    for _command in _commands:
        app.command(rich_help_panel=_job)(_command)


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

    With no data named, `epifit run` fits a simulated sample. Example: epifit run --source study-states --region NC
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
