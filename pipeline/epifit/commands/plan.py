"""`plan`: what a run and a forecast would do, and why, with no fitting."""

from epifit.commands.forecast import planned_forecasts
from epifit.commands.ingest import chosen_series
from epifit.commands.jobs.results import JobResult
from epifit.commands.run import checked_task
from epifit.errors import InputError
from epifit.ingest.selection import open_catalogue
from epifit.models.registry import get_model
from epifit.plan.forecasts.methods import plan_projection
from epifit.plan.given.input_warnings import input_warnings
from epifit.progress import Progress, silent
from epifit.series import CaseSeries
from epifit.settings.job import Settings
from epifit.settings.usage import tell_unused
from epifit.summary import Decision, Summary, failure


def plan_regions(settings: Settings, progress: Progress = silent) -> JobResult:
    """Say what a run and a forecast would do in each region, and why. Nothing is fitted or stored.

    Args:
        settings: The job.
        progress: A function that is called with the name of each stage and the share of it that is done.

    Returns:
        A `JobResult`. Each of its `regions` has a `plan`: a list of decisions, with `topic`, `choice` and `reason`.

    Examples:
        >>> epifit.plan_regions(epifit.Settings(source="sample")).regions[0].plan[1].choice
        'flexible-alpha'
    """
    tell_unused(settings, "plan")
    found = chosen_series(settings, progress, catalogue=(catalogue := open_catalogue(settings, progress)))
    chosen, summaries = [series for series in found.values() if isinstance(series, CaseSeries)], []
    forecasts, _ = planned_forecasts(settings, catalogue, chosen, learn=False)
    for key, series in found.items():
        if isinstance(task := checked_task(series, settings, report=False), InputError):
            summaries.append(failure(key, settings.model, str(task)))
            continue
        plan, ahead = task.plan, forecasts[key]
        method = ("none", str(ahead).rstrip(".")) if isinstance(ahead, InputError) else (ahead.method, ahead.reason)
        summary = Summary(region=key, name=plan.series.title, model=get_model(plan.model).name, status="ok")
        summary.objective, summary.plan = plan.premises.objective, [*plan.decisions, Decision("forecast", *method)]
        if isinstance(series, CaseSeries) and (season := plan_projection(series, plan.premises)):
            summary.plan.insert(-1, Decision("projection", "to the season's end", season.reason))
        summary.cautions = [text for decision in plan.decisions for text in decision.as_unused]
        summary.data_cautions, summary.notes = input_warnings(plan.series, plan.premises), list(plan.series.notes)
        for design in (window.design for window in plan.windows[-1:]):
            summary.faults, summary.data_cautions = list(design.faults), [*design.cautions, *summary.data_cautions]
        summary.cautions[:0] = summary.data_cautions
        summaries.append(summary)
    if all(summary.failed for summary in summaries):
        raise InputError(str(summaries[0].error))
    return JobResult(summaries)
