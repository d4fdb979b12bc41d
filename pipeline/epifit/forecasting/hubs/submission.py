"""Forecasts as one hub wants them: its dates, horizons, targets, locations and types of output."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from epifit.errors import InputError
from epifit.forecasting.hubs import derived
from epifit.forecasting.hubs.metadata import MODEL_ID
from epifit.forecasting.hubs.rounds import Round, round_after
from epifit.forecasting.hubs.targets import CONSULTATIONS, Question, Target, matching_targets
from epifit.forecasting.hubs.tasks import OUTPUT_COLUMNS, WEEK_END, HubTask, listed, misfits
from epifit.forecasting.nowcast import last_week_draws
from epifit.forecasting.result import Forecast
from epifit.ingest.places import US_SOURCES, country_codes, us_state
from epifit.series import CaseSeries, folded

_DECIMALS = {"count": 2, "rate": 3, "share": 6, "chance": 6}


def location_of(series: CaseSeries) -> str:
    """A US state's or county's FIPS code; else the region's own key."""
    if series.source not in US_SOURCES:
        return series.region
    state = us_state(series.region)
    return (
        state.fips if state else next((word for word in series.aliases if re.fullmatch(r"\d{5}", word)), series.region)
    )


def hub_location(series: CaseSeries, allowed: Sequence[Any]) -> str | None:
    state = us_state(series.region)
    words = [location_of(series), series.region, *([state.fips] if state else country_codes(series.region))]
    spellings = {folded(str(place)): place for place in allowed}
    alike = (spellings.get(folded(word)) for word in (series.region, series.name))
    return next((word for word in words if word in allowed), None) or next(filter(None, alike), None)


def _location(series: CaseSeries, target: Target) -> str | None:
    """None if the hub does not ask this of the region, or the region's rows are of another target."""
    if target.labels and folded(series.region) not in map(folded, target.labels):
        return None
    return hub_location(series, target.task.allowed.get("location", [series.region]))


def _summing_to_one(chances: np.ndarray) -> np.ndarray:
    rounded = chances.round(_DECIMALS["chance"])
    rounded[rounded.argmax()] += 1 - rounded.sum()
    return rounded


@dataclass
class _Answer:
    """One forecast's rows for one target. What it cannot give goes in `notes`."""

    forecast: Forecast
    target: Target
    round: Round
    location: str
    notes: list[str]

    def _rounded(self, values: np.ndarray, output_type: str) -> np.ndarray:
        integer = self.target.task.value_rules(output_type).get("type") == "integer"
        whole = integer or self.target.about.get("target_units") == "count"
        if ((values := values * self.target.factor) > (limit := self.target.limit)).any():
            self.notes.append(
                f"The hub refuses values of {self.target.name!r} over {limit:g}, so higher ones are written as that."
            )
        return values.clip(max=limit).round(0 if whole else _DECIMALS[self.target.kind])

    def _rows(self, end: pd.Timestamp | None, *output: Any) -> Iterator[pd.DataFrame]:
        """`output` fills the `OUTPUT_COLUMNS`. There are no rows for a week that the hub has no horizon for."""
        task = self.target.task
        ids = {name: allowed[0] if len(allowed) == 1 else None for name, allowed in task.allowed.items()}
        ids |= self.target.about.get("target_keys") or {}
        ids |= {task.round_column: self.round.name, "location": self.location}
        if end is not None:
            ids |= {"horizon": self.round.horizon(end), WEEK_END: f"{end:%Y-%m-%d}"}
        if end is None or self._is_asked(end):
            columns = {name: ids[name] for name in task.allowed} | dict(zip(OUTPUT_COLUMNS, output, strict=True))
            yield pd.DataFrame(columns).astype({"output_type_id": object})

    def _is_asked(self, end: pd.Timestamp) -> bool:
        horizons = self.target.task.allowed.get("horizon")
        return self.round.horizon(end) in horizons if horizons else end > self.forecast.reference_date

    def _quantiles(self, end: pd.Timestamp | None, draws: np.ndarray) -> Iterator[pd.DataFrame]:
        levels = self.target.task.levels
        return self._rows(end, "quantile", levels, self._rounded(np.quantile(draws, levels), "quantile"))

    def _last_week(self) -> Iterator[pd.DataFrame]:
        signal, end = self.target.signal, self.forecast.reference_date
        if self._is_asked(end) and (draws := last_week_draws(self.forecast, signal)) is not None:
            if np.ptp(draws) == 0:
                horizon = self.round.horizon(end)
                self.notes.append(f"With no nowcast of {signal}, horizon {horizon} is the report as it stands.")
            yield from self._quantiles(end, draws)

    def _samples(self, numbers: Iterator[int]) -> Iterator[pd.DataFrame]:
        task, rules = self.target.task, self.target.task.sample_rules
        # A path is of one place and one target, and no hub may take it for more.
        own = {"location", *(self.target.about.get("target_keys") or ())}
        apart = {name for name in own if len(task.allowed.get(name, ())) > 1}
        if not apart <= {*(rules.get("compound_taskid_set") or apart)}:
            self.notes.append("Samples are left out: the hub wants them joined across places or targets.")
            return
        paths = derived.sample_paths(self.forecast, self.target.signal, rules.get("min_samples_per_task", 100))
        ids = [next(numbers) if rules.get("type") == "integer" else f"s{next(numbers)}" for _ in paths]
        for end, values in zip(self.forecast.week_ends, self._rounded(paths, "sample").T, strict=True):
            yield from self._rows(end, "sample", ids, values)

    def weekly(self, sample_numbers: Iterator[int]) -> Iterator[pd.DataFrame]:
        yield from self._last_week()
        for end, draws in zip(self.forecast.week_ends, self.forecast.paths[self.target.signal].T, strict=True):
            yield from self._quantiles(end, draws)
        if "sample" in self.target.task.output_types:
            yield from self._samples(sample_numbers)

    def _left_out(self, why: str) -> None:
        self.notes.append(f"The hub's file has no {self.target.name!r}: {why}.")

    def rate_change(self) -> Iterator[pd.DataFrame]:
        if (chances := derived.rate_change_chances(self.forecast, self.target.signal)) is None:
            self._left_out("the last week has no report to measure a change from")
            return
        for end, own in zip(self.forecast.week_ends, chances, strict=True):
            yield from self._rows(end, "pmf", derived.CATEGORIES, _summing_to_one(own))

    def peak(self, weeks: pd.DatetimeIndex) -> Iterator[pd.DataFrame]:
        """`weeks` are those that the hub lists for the peak. If they are another season's, the size is of all ours."""
        forecast, signal = self.forecast, self.target.signal
        among = derived.peak_sizes(forecast, signal, weeks)
        if (sizes := derived.peak_sizes(forecast, signal) if among is None else among) is None:
            self._left_out("this forecast does not project the season")
        elif self.target.question is Question.PEAK_SIZE:
            yield from self._quantiles(None, sizes)
        elif (chances := derived.peak_week_chances(forecast, signal, weeks)) is None:
            self._left_out("the weeks that the hub lists are not those of this season")
        else:
            yield from self._rows(None, "pmf", self.target.task.categories, _summing_to_one(chances.to_numpy()))


def _peak_weeks(target: Target, targets: Sequence[Target]) -> pd.DatetimeIndex:
    dated = (one for one in (target, *targets) if one.question is Question.PEAK_WEEK and one.signal == target.signal)
    return pd.to_datetime(next((one.task.categories for one in dated), []), format="ISO8601", errors="coerce")


@dataclass(frozen=True)
class HubFile:
    name: str
    table: pd.DataFrame
    left_out: dict[str, str]  # regions, and why
    misfits: list[str]  # the hub would refuse it for these
    notes: dict[str, list[str]] = field(default_factory=dict)  # by region: what its rows lack, or rest on
    deadline: date | None = None


def _in_round(targets: list[Target], last_week: pd.Timestamp) -> tuple[Round, list[Target]]:
    """A hub may list each season as a round of its own. If none has this date, the last is there to say so."""

    def is_listed(found: Round, target: Target) -> bool:
        return found.name in target.task.allowed[target.task.round_column]

    # A peak has no horizons to tell a round's date by.
    weekly = [target for target in targets if target.task.allowed.get("horizon")] or targets
    rounds = [(round_after(target.task, last_week), target) for target in weekly]
    chosen = next((found for found, target in rounds if is_listed(found, target)), rounds[-1][0])
    dated = [target for target in targets if is_listed(chosen, target)]
    return chosen, dated or list({(target.signal, target.name): target for target in targets}.values())


def _answers(forecast: Forecast, target: Target) -> bool:
    return target.signal in forecast.paths and forecast.signals[target.signal].kind == target.kind


def check_locations(regions: Sequence[CaseSeries], targets: list[Target]) -> None:
    """Refuse, before any forecast is made, regions of which the hub lists none."""
    _, targets = _in_round(targets, max(one.weeks.last_whole_week(one.counts.index) for one in regions))
    if not any(_location(series, target) for series in regions for target in targets):
        theirs = list(dict.fromkeys(place for one in targets for place in one.task.allowed.get("location", ())))
        raise InputError(
            f"The hub has no location for {listed([one.region for one in regions])}. For {targets[0].name!r} it has "
            f"{listed(theirs)}. Name the regions as it does, or check --hub."
        )


def hub_file(
    forecasts: Sequence[Forecast],
    tasks: Sequence[HubTask],
    model_id: str = MODEL_ID,
    in_table: Mapping[str, Collection[str]] | None = None,
) -> HubFile:
    """For the latest week that any forecast starts from. `in_table` is as for `matching_targets`."""
    kinds = {name: one.kind for forecast in forecasts for name, one in forecast.signals.items() if not one.stay}
    targets = matching_targets(tasks, kinds, forecasts[0].plan.premises.preset, in_table or {})
    useful = [forecast for forecast in forecasts if any(_answers(forecast, target) for target in targets)]
    last_week = max(forecast.reference_date for forecast in useful or forecasts)
    (chosen, targets), numbers = _in_round(targets, last_week), count(1)
    rows: dict[HubTask, list[pd.DataFrame]] = defaultdict(list)
    notes: dict[str, list[str]] = defaultdict(list)
    left_out = {forecast.series.region: "it has no forecast that the hub asks for" for forecast in forecasts}
    written = set()
    for target in targets:
        for forecast in (forecast for forecast in useful if _answers(forecast, target)):
            series = forecast.series
            if (location := _location(series, target)) is None:
                left_out[series.region] = "the hub has no such location"
                continue
            if forecast.reference_date != last_week:
                left_out[series.region] = f"its data end on {forecast.reference_date:%Y-%m-%d}"
                continue
            answer = _Answer(forecast, target, chosen, location, notes[series.region])
            if target.question is Question.WEEKLY:
                own = list(answer.weekly(numbers))
            elif target.question is Question.RATE_CHANGE:
                own = list(answer.rate_change())
            else:
                own = list(answer.peak(_peak_weeks(target, targets)))
            if own:
                rows[target.task] += own
                written.add(series.region)
            if own and target.signal == CONSULTATIONS and series.source != "erviss" and target.labels is None:
                answer.notes.append(f"Consultations are written as {target.name!r}, because of the disease.")
    left_out = {region: why for region, why in left_out.items() if region not in written}
    if not rows:
        why = "; ".join(f"{region}: {reason}" for region, reason in list(left_out.items())[:5])
        raise InputError(f"None of the forecasts fits the hub ({why}). Check --hub.")
    tables = {task: pd.concat(own, ignore_index=True) for task, own in rows.items()}
    problems = list(dict.fromkeys(problem for task, table in tables.items() for problem in misfits(table, task)))
    table = pd.concat(tables.values(), ignore_index=True)
    return HubFile(
        f"{chosen.name}-{model_id}.csv",
        table,
        left_out,
        problems,
        {key: list(dict.fromkeys(own)) for key, own in notes.items()},
        chosen.deadline,
    )
