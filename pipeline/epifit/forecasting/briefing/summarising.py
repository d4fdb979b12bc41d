"""A region's briefing, in figures and in words."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from epifit.analysis.seasons.outlook import outlook_of
from epifit.analysis.seasons.projection import chance_of_a_rise
from epifit.analysis.seasons.statements import peak_sentence
from epifit.analysis.statements.glance import DISEASE_TITLES, Glance, capacity_tiles, glance_of, level_of, peak_weeks
from epifit.analysis.statements.tiles import Tile, capital, iso_day, short_day
from epifit.analysis.statements.weeks import weekly_curve
from epifit.forecasting.beds.capacity import state_capacity
from epifit.forecasting.briefing.ages import AgeGroup, age_groups
from epifit.forecasting.briefing.total import Total
from epifit.forecasting.result import Forecast
from epifit.forecasting.scoring import HORIZONS
from epifit.forecasting.summarising import ForecastSummary, ForecastWeek, forecast_weeks, summarise_forecast
from epifit.forecasting.weekly_paths import weekly_paths
from epifit.series import INTENSIVE_CARE, OCCUPANCY
from epifit.summary import Summary
from epifit.wording import amount, chance, listing, people

VIRUSES = ("influenza", "covid-19-omicron", "rsv")
MODEL = "briefing"


def title_of(preset: str) -> str:
    return DISEASE_TITLES.get(preset, preset)


@dataclass(kw_only=True)
class BriefSummary(Summary):
    """Its own figures are of the sum of the viruses that are `summed`."""

    reference_date: str
    diseases: dict[str, ForecastSummary] = field(default_factory=dict)
    summed: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)  # of the sum, and why
    weeks: list[ForecastWeek] = field(default_factory=list)
    error_correlation: float | None = None
    ages: list[AgeGroup] = field(default_factory=list)
    previous: str | None = None  # the reference date of the last briefing
    changes: list[str] = field(default_factory=list)

    @property
    def facts(self) -> dict[str, Any]:
        return super().facts | {"diseases": {name: one.facts for name, one in self.diseases.items()}}

    def weeks_of(self, series: str) -> list[ForecastWeek]:
        return [one for one in self.weeks if one.series == series]


def week_range(week: ForecastWeek, kind: str = "count") -> str:
    return "{} ({} to {})".format(*(amount(one, kind) for one in (week.median, week.lower_95, week.upper_95)))


def _of_one(forecast: Forecast) -> ForecastSummary:
    summary = summarise_forecast(forecast)
    if summary.chance_rising is None and summary.weekly:
        summary.chance_rising = chance_of_a_rise(weekly_paths(forecast, summary.weekly.signal), forecast.reference_date)
    return summary


def _by_virus(texts: Mapping[str, list[str]]) -> list[str]:
    """Each once, after the viruses that it is about unless that is all of them."""
    found = []
    for text in dict.fromkeys(text for own in texts.values() for text in own):
        names = [title_of(name) for name, own in texts.items() if text in own]
        found.append(text if len(names) == len(texts) > 1 else f"{capital(listing(names))}: {text}")
    return found


def _state_sum(total: Total, forecasts: list[Forecast], summary: BriefSummary) -> None:
    signal, ahead, first = total.signal, total.ahead, forecasts[0]
    so_far = total.paths.loc[:, : total.reference].median()
    summary.weeks = forecast_weeks(signal.name, ahead.to_numpy(), ahead.columns, signal.is_count)
    summary.weekly = weekly_curve(signal, first.series.population, so_far, ahead.to_numpy(), coverage=95)
    summary.chance_rising = chance_of_a_rise(total.paths, total.reference)
    summary.answer.append(
        f"Together, {signal.name} are forecast at {week_range(summary.weeks[-1], signal.kind)} in the week to "
        f"{iso_day(summary.weeks[-1].week_ending)}. Weekly forecasts have 95% intervals, and peaks 90%."
    )
    seasons = [one.seasons.get(signal.name) for one in forecasts]
    if (season := seasons[0]) and all(one and one.season == season.season for one in seasons):
        start = max(one.paths.columns[0] for one in seasons if one)
        joint = replace(season, last=total.reference, paths=total.paths.loc[:, start:], earlier=season.earlier[:0])
        reported = pd.concat([one.reported(signal.name) for one in forecasts], axis=1, sort=True).sum(axis=1)
        summary.season = outlook_of([joint], replace(first.plan.premises, measures=()), reported)
        summary.answer.append(peak_sentence(summary.season, signal.kind))


def _state_beds(total: Total, capacity: float | None, summary: BriefSummary) -> None:
    for name, beds in total.beds.items():
        ahead = beds.paths.iloc[:, :HORIZONS]
        summary.weeks += forecast_weeks(name, ahead.to_numpy(), ahead.columns)
        where, last = {OCCUPANCY: "hospital", INTENSIVE_CARE: "intensive care"}.get(name, name), summary.weeks[-1]
        summary.answer.append(
            f"On {iso_day(last.week_ending)}, {week_range(last)} people are forecast to be in {where}."
        )
    if capacity and OCCUPANCY in total.beds:
        summary.answer[:0] = state_capacity(total.beds[OCCUPANCY], capacity, summary)
    elif capacity:
        summary.cautions.append("The capacity was not used, since beds cannot be forecast for every virus in the sum.")


def summarise_briefing(
    forecasts: Mapping[str, Forecast], total: Total, left_out: Mapping[str, str], capacity: float | None
) -> BriefSummary:
    """`forecasts` are by preset. Those that are not `left_out` are in the `total`."""
    summed = {name: one for name, one in forecasts.items() if name not in left_out}
    series, diseases = next(iter(summed.values())).series, {name: _of_one(one) for name, one in forecasts.items()}
    summary = BriefSummary(
        region=series.region,
        name=series.title,
        model=MODEL,
        status="ok",
        simulated=series.simulated,
        reference_date=f"{total.reference:%Y-%m-%d}",
        disease=listing([title_of(name) for name in summed]),
        diseases=diseases,
        summed=list(summed),
        left_out=dict(left_out),
        error_correlation=round(total.correlation, 2) if len(summed) > 1 else None,
        ages=[group for one in summed.values() for group in age_groups(one, total.signal.name)],
        faults=_by_virus({name: diseases[name].faults for name in summed}),
    )
    absent = [f"{capital(title_of(name))} is left out of the sum. {why}" for name, why in left_out.items()]
    behind = [
        f"The data of {title_of(name)} end early, on {iso_day(diseases[name].reference_date)}, so its later weeks are "
        "forecast."
        for name, one in summed.items()
        if one.reference_date < total.reference
    ]
    about_data = _by_virus({name: one.data_cautions for name, one in diseases.items()})
    summary.data_cautions = [*absent, *behind, *about_data]
    summary.cautions = [
        *absent,
        *behind,
        *_by_virus({name: one.cautions + one.faults * (name in left_out) for name, one in diseases.items()}),
    ]
    summary.quality = (
        "Each virus has its own forecast. "
        + f"They are added draw by draw, with a correlation of {total.correlation:.2f} between their errors. "
        * (len(summed) > 1)
        + "A patient with two viruses is counted twice. No forecast foresees a new variant or a change in reporting."
    )
    _state_sum(total, list(summed.values()), summary)
    _state_beds(total, capacity, summary)
    summary.answer += [glance_of(one).sentence for one in diseases.values()]
    return summary


def _virus_tile(name: str, summary: BriefSummary) -> Tile:
    if not (own := summary.diseases.get(name)) or not own.weekly:
        return Tile(capital(title_of(name)), "No forecast", "It is not in the sum; a caution says why.")
    parts = [f"{capital(level_of(own.weekly))}." if own.weekly.level is not None else ""]
    if own.season:
        parts.append(
            f"Peak: {peak_weeks(own.season)}; chance that it has passed: {chance(own.season.chance_peak_passed)}."
        )
    parts += [f"These are {own.weekly.signal}, and not in the sum."] * (name in summary.left_out)
    return Tile(capital(title_of(name)), capital(str(own.trend)), " ".join(filter(None, parts)))


def briefing_glance(summary: BriefSummary) -> Glance:
    glance, tiles = glance_of(summary), capacity_tiles(summary)
    if not tiles and (beds := summary.weeks_of(OCCUPANCY)):
        first, last = beds[0], beds[-1]
        detail = f"95% interval: {people(first.lower_95)} to {people(first.upper_95)}. "
        detail += f"On {short_day(last.week_ending)}: {week_range(last)}."
        tiles = [Tile(f"In hospital on {short_day(first.week_ending)}", people(first.median), detail)]
    return glance._replace(tiles=[*tiles, *(_virus_tile(name, summary) for name in VIRUSES)])
