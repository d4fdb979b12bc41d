"""The commands that fit and report."""

import sys
from dataclasses import astuple
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

import epifit
from epifit.cli import display
from epifit.cli.options import (
    ALPHA,
    DATA,
    DISEASE,
    FIT,
    METHOD,
    MODEL,
    NOT_OF_STORED_FITS,
    OUTPUT,
    PROJECTION,
    WORK,
    with_settings,
)

if TYPE_CHECKING:
    from epifit.commands.jobs.results import JobResult
    from epifit.settings.job import Settings
    from epifit.summary import Summary


def finish(result: "JobResult", settings: "Settings", answered: bool = False) -> None:
    display.print_job(result, settings.as_json, answered=answered)
    raise Exit(1 if result.failed else 0)


def prepare_to_fit(settings: "Settings") -> None:
    """The workers' imports take seconds, which can pass while this process does its own."""
    from epifit.execution.processes import preload, usable_cores

    # One region has a use for a second core too: its estimate with early saturation.
    several = settings.all or len(settings.region) > 1
    has_work = several or (settings.objective == "counts" and settings.sampling.sensitivity and not settings.no_sample)
    if has_work and (settings.jobs or usable_cores()) > 1 and not settings.scheduler:
        preload("epifit.commands.jobs.preload")


@with_settings(DATA, MODEL, FIT, PROJECTION, OUTPUT)
def run(settings: "Settings") -> None:
    """Fit a region and write its report: the trend, lives saved, or an outbreak's course.

    Example: epifit run --source study-states --region NC
    """
    prepare_to_fit(settings)
    printed: list[Summary] = []

    def answered(summary: "Summary") -> None:
        display.print_answer(summary)
        sys.stdout.flush()
        printed.append(summary)

    with display.progress_bar() as progress:
        result = epifit.run(settings, progress=progress, answered=None if settings.as_json else answered)
    finish(result, settings, answered=bool(printed))


@with_settings(DATA, MODEL, FIT, METHOD, PROJECTION, OUTPUT, hidden=("jobs", "scheduler", "timeout", "out"))
def plan(settings: "Settings") -> None:
    """Say what a run and a forecast would do, and why, without fitting.

    Example: epifit plan --source flusight --region NC
    """
    with display.progress_bar() as progress:
        result = epifit.plan_regions(settings, progress)
    display.warn_of_faults(result)
    display.warn_of_data(result)
    if settings.as_json:
        display.print_json(result.to_json())
    for summary in () if settings.as_json else (one for one in result.regions if one.plan):
        display.print_table([summary.title, "choice", "why"], map(astuple, summary.plan or ()))
    raise Exit(1 if result.failed else 0)


@with_settings(DATA, MODEL, FIT, PROJECTION, OUTPUT)
def fit(settings: "Settings") -> None:
    """Fit and store, without a report.

    Example: epifit fit --source study-countries --all --objective paper
    """
    prepare_to_fit(settings)
    with display.progress_bar() as progress:
        result = epifit.run(settings, report=False, progress=progress)
    finish(result, settings)


@with_settings(DATA, MODEL, FIT, PROJECTION, OUTPUT, hidden=NOT_OF_STORED_FITS)
def report(
    settings: "Settings",
    paths: Annotated[
        list[Path] | None, Argument(help="Fit files. Default: the stored fits that the flags name.")
    ] = None,
) -> None:
    """Write reports from stored fits.

    Example: epifit report --source study-states --region NC --project-to 2020-12-31
    """
    with display.progress_bar() as progress:
        result = epifit.rebuild_reports(settings, paths or (), progress)
    finish(result, settings)


@with_settings(DATA, FIT, OUTPUT)
def compare(
    settings: "Settings",
    model: Annotated[list[str] | None, Option(help="A model to include; repeat it. Default: the study's four.")] = None,
) -> None:
    """Fit several models to the same data and rank them.

    Example: epifit compare --source study-states --region NC --model cooperative --model dynamic-alpha
    """
    with display.progress_bar() as progress:
        result = epifit.compare_models(settings, [name for given in model or () for name in given.split(",")], progress)
    display.warn_of_faults(result)
    if settings.as_json:
        display.print_json(result.to_json())
    else:
        columns = {"elpd_loo": ".1f", "se": ".1f", "difference": ".1f", "difference_se": ".1f", "warning": ""}
        columns = {"region": "", "rank": "", "model": ""} | (
            columns if settings.objective == "counts" else {"sse": ".4g", "cost": ".3g", "satisfactory": ""}
        )
        rows = (
            [format(facts[key], form) if key in facts else "" for key, form in columns.items()]
            for facts in result.to_json()
        )
        display.print_table(list(columns), rows)
        display.print_conclusions(result)
    raise Exit(1 if result.failed else 0)


@with_settings(DATA, {"interventions": ALPHA["interventions"]}, DISEASE, WORK, OUTPUT)
def effects(settings: "Settings") -> None:
    """Fit many regions together, for what each measure did to R and the lives that the measures saved.

    Example: epifit effects --file counts.csv --interventions orders.csv
    """
    from epifit.analysis.effects.answer import share_text

    with display.progress_bar() as progress:
        result = epifit.effects(settings, progress)
    answer = result.answer
    for warning in answer.faults + answer.cautions:
        display.warn(f"Warning: {warning}")
    if settings.as_json:
        display.print_json(result.to_json())
        return
    for line in [*(f"DO NOT RELY ON THIS. {fault}" for fault in answer.faults), *answer.sentences]:
        display.say(line)
    if answer.with_trend.converged and answer.without_trend.converged:
        pairs = zip(answer.with_trend.measures, answer.without_trend.measures, strict=True)
        rows = ((own.name, share_text(own.reduction), share_text(plain.reduction)) for own, plain in pairs)
        display.print_table(["reduction in R (90%)", "with the shared trend", "with none"], rows)
    display.say(f"Report: {result.page}")


@with_settings(WORK, OUTPUT)
def reproduce(
    settings: "Settings",
    study: Annotated[str, Argument(help="cooperative, two-strain, two-route, hot-zones or household.")],
) -> None:
    """Run a published study again, and set its figures beside ours.

    Example: epifit reproduce cooperative
    """
    with display.progress_bar() as progress:
        result = epifit.reproduce(study, settings, progress)
    if settings.as_json:
        display.print_json(result.to_json())
        display.warn(f"Report: {result.page}")
        return
    display.print_table(
        ["id", "published", "measured", "agrees"], result.table().drop(columns="claim").itertuples(index=False)
    )
    display.say(f"Report: {result.page}")
