"""`backtest`: forecasts at past dates, over any number of regions."""

import logging
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from epifit.commands.forecast import planned_forecasts
from epifit.commands.ingest import chosen_series
from epifit.commands.jobs.rounds import Round, rounds_on
from epifit.errors import EpifitError, InputError
from epifit.execution.gathering import gather
from epifit.execution.processes import Lost
from epifit.files import write_files
from epifit.fit.compiling import compile_kernels
from epifit.forecasting.backtest import BASELINE, HINDSIGHT, by_signal, conclusions, member_scores, scored, share_warned
from epifit.forecasting.dispatcher import dispatch, finish
from epifit.forecasting.hubs.scores import HubScores, read_truth
from epifit.forecasting.hubs.submission import location_of
from epifit.forecasting.scoring import scores_by, summarise_scores
from epifit.ingest.inputs.pool import Origin, Pool
from epifit.ingest.releases.editions import open_editions
from epifit.ingest.selection import open_catalogue
from epifit.plan.forecasts.methods import plan_forecasts
from epifit.progress import Progress, silent
from epifit.report.backtest import backtest_page
from epifit.report.page import render
from epifit.series import CaseSeries
from epifit.settings.fit import FitSettings
from epifit.settings.job import Settings
from epifit.settings.usage import tell_unused
from epifit.storage import paths

log = logging.getLogger(__name__)

Final = dict[str, tuple[CaseSeries, pd.Series | None]]  # each region's newest series, and any truth to score against


@dataclass(frozen=True)
class Backtest:
    scores: pd.DataFrame  # a row per region, date, series and horizon
    skipped: list[str]
    conclusions: list[str]
    page: Path
    hub: dict[str, Any] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        """For weekly deaths, or for the first other signal where there are none."""
        subject, rows = next(iter(by_signal(self.scores).items()))
        return {
            "series": subject,
            **summarise_scores(rows),
            "members": member_scores(rows),
            "by_phase": scores_by(rows, "phase").set_index("phase")["relative_wis"].to_dict(),
            "forecast_methods": rows["method"].value_counts().to_dict(),
            "as_released": bool(rows["release"].notna().all()),
            **({"hub": self.hub} if self.hub else {}),
            "share_warned": share_warned(self.scores),
            "skipped": len(self.skipped),
            "report": str(self.page),
        }


def _score_round(job: tuple[Round, Final, FitSettings, str]) -> tuple[list[pd.DataFrame], list[str], list[str]]:
    """The scores, the forecasts that could not be made, and the settings that were not used."""
    one, final, settings, method = job
    plans, pool = plan_forecasts(one.known, settings, method, lambda: one.pool or Pool(one.known))
    begun, tables, skipped, unused = dispatch(plans, pool, one.reference), [], [], list[str]()
    for series in one.known:
        try:
            forecast = finish(begun[series.region], one.reference)
        except EpifitError as error:
            skipped.append(f"{series.region}, {one.day:%Y-%m-%d}: {error}")
            continue
        newest, truth = final[series.region]
        tables.append(scored(forecast, newest, one.day, truth).assign(release=one.release, method=forecast.method))
        unused += forecast.unused
    return tables, skipped, unused


def _dates(
    regions: list[CaseSeries], first: date | str | None, last: date | str | None, every: int
) -> pd.DatetimeIndex:
    try:
        stop = (
            pd.Timestamp(date.fromisoformat(str(last)))
            if last
            else max(one.last_date for one in regions) - pd.Timedelta(weeks=4)
        )
        start = (
            pd.Timestamp(date.fromisoformat(str(first)))
            if first
            else regions[0].weeks.last_end(stop) - pd.Timedelta(weeks=5 * every)
        )
    except ValueError:
        raise InputError("Write --first and --last as YYYY-MM-DD.") from None
    if every < 1 or start > stop:
        raise InputError("A backtest needs --first no later than --last, and --every of 1 week or more.")
    return pd.date_range(start, stop, freq=f"{7 * every}D")


def _limits(scores: pd.DataFrame) -> list[str]:
    in_time = scores.groupby("date")["release"].first().notna()
    if not in_time.any():
        return [f"No release from those dates is known. {HINDSIGHT}", BASELINE]
    late = f" For the other {(~in_time).sum()} no release is known. {HINDSIGHT}" * (not in_time.all())
    return [f"{in_time.sum()} of {len(in_time)} dates were forecast from the release of their day.{late}", BASELINE]


def _methods(scores: pd.DataFrame) -> str:
    made = scores.groupby(["region", "date"])["method"].first().value_counts()
    return f"Forecasts by each method: {', '.join(f'{name} {count:,}' for name, count in made.items())}."


def _hub_conclusions(hub: dict[str, Any]) -> list[str]:
    ranked = "; ".join(f"{name} {score:.2f}" for name, score in hub.get("relative_wis", {}).items())
    return [f"Against the hub's baseline, on {hub['tasks']:,} tasks: {ranked}."] if hub else []


def _truth(settings: Settings) -> dict[str, pd.Series] | None:
    """A hub's scores can be compared only against the truth that they were computed from."""
    beside = settings.hub_scores and settings.hub_scores.with_name("truth.csv")
    if path := settings.truth or (beside if beside and beside.exists() else None):
        log.info("Forecasts are scored against %s.", path)
        return read_truth(path)
    if settings.hub_scores:
        log.warning("The hub's scores may rest on other counts than today's. Give its own with --truth.")
    return None


def backtest(
    settings: Settings,
    first: date | str | None = None,
    last: date | str | None = None,
    every: int | None = None,
    progress: Progress = silent,
) -> Backtest:
    """Forecast at past dates from only what was known on each, and score the forecasts.

    Args:
        settings: The job: which data, how to fit them, and where the results go.
        first: The first date, in place of that in `settings`. With no dates, the last six that can be scored are used.
        last: The last date, likewise.
        every: The number of weeks from one date to the next, likewise.
        progress: A function that is called with the name of each stage and the share of it that is done.

    Returns:
        A `Backtest`, with its table of `scores`, its `conclusions` and the path of its `page`.

    Examples:
        >>> result = epifit.backtest(epifit.Settings(source="sample"), "2020-06-06", "2020-06-06")
        >>> result.to_json()["forecasts"]
        4
    """
    tell_unused(settings, "backtest")
    first, last, every = first or settings.first, last or settings.last, settings.every if every is None else every
    theirs, truth = settings.hub_scores and HubScores.read(settings.hub_scores), _truth(settings)
    editions = open_editions(settings, progress) if settings.source and not settings.where else None
    catalogue = editions.catalogue(settings.as_of) if editions else open_catalogue(settings, progress)
    catalogue.publication = replace(catalogue.publication, live=False)  # their age is no fault here
    found = chosen_series(settings, progress, catalogue=catalogue)
    regions = [series for series in found.values() if isinstance(series, CaseSeries)]
    skipped = [f"{region}: {error}" for region, error in found.items() if isinstance(error, InputError)]
    if not regions:
        raise InputError(skipped[0])
    days = theirs.last_data_weeks if theirs and not (first or last) else _dates(regions, first, last, every)
    paths.check_writable(paths.source_folder(settings))
    _, pool = planned_forecasts(settings, catalogue, regions)
    history = pool.history if pool else None
    catalogue = Origin(settings).all_regions(catalogue) if history else catalogue
    rounds = rounds_on(days, regions, catalogue, editions, history, settings, skipped)
    if not settings.scheduler:
        compile_kernels()
    locations, unknown = (
        {series.region: location_of(series) for series in regions},
        pd.Series([], pd.DatetimeIndex([]), float),
    )
    final = {one.region: (one, None if truth is None else truth.get(locations[one.region], unknown)) for one in regions}
    # Regions that learn nothing from each other are spread over the workers one by one.
    rounds = [
        part for one in rounds for part in ([one] if one.pool else [replace(one, known=[own]) for own in one.known])
    ]
    jobs = [
        (one, {own.region: final[own.region] for own in one.known}, settings.for_fit(), settings.method)
        for one in rounds
    ]
    noun, tables = "round" if any(one.pool for one in rounds) else "forecast", list[pd.DataFrame]()
    results = gather(_score_round, jobs, noun, progress, settings.jobs, settings.scheduler) if jobs else []
    for one, result in zip(rounds, results, strict=True):
        tables += [] if isinstance(result, Lost) else [table for table in result[0] if len(table)]
        skipped += [f"{one.day:%Y-%m-%d}: {result.reason}"] if isinstance(result, Lost) else result[1]
    for text in dict.fromkeys(text for result in results if not isinstance(result, Lost) for text in result[2]):
        log.warning(text)
    if not tables:
        raise InputError(
            f"No forecast could be scored. {skipped[0] if skipped else 'Choose dates with data after them.'}"
        )
    if skipped:
        log.warning("%d forecast(s) could not be made; the report lists them. %s", len(skipped), skipped[0])
    scores = pd.concat(tables, ignore_index=True)
    hub = theirs.compared(next(iter(by_signal(scores).values())), locations) if theirs else {}
    title = regions[0].title if len(regions) == 1 else f"{regions[0].source}, {len(regions)} regions"
    answer, limits = [*conclusions(scores), *_hub_conclusions(hub)], [*_limits(scores), _methods(scores)]
    page = backtest_page(scores, title, answer, limits, regions[0].credit, skipped)
    path = write_files(paths.source_folder(settings).absolute() / "_backtest", render(page))
    return Backtest(scores, skipped, [*answer, limits[0], limits[-1]], path, hub)
