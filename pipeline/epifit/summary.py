"""A region's answer, as the terminal, the JSON and the pages all take it. It imports nothing heavy."""

import math
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

from pydantic import TypeAdapter

from epifit.settings.defaults import why_outdated

_TEXTS = ("answer", "quality", "faults", "cautions", "data_cautions", "limits")
_WEEKLY_NOISE = 0.07  # of two weeks' sum, so that a change of under 15% is no trend; our choice
NOT_USED = "not used"
# Chances of no further case: from which an outbreak is very likely over, as a trend is from 90%; and the all-clear.
_VERY_LIKELY_OVER, ALL_CLEAR = 0.9, 0.95
# By the chance of a rise, with the bounds between them.
_LIKELY, _TREND_BOUNDS = (
    ("rising", "likely rising", "no clear trend", "likely falling", "falling"),
    (0.9, 0.75, 0.25, 0.1),
)
# Where R and the forecast differ: by the direction of each, as 1 for up, 0 for unclear and -1 for down.
_TURNS = {
    (0, 1): "expected to rise",
    (1, 0): "rising now, but may turn",
    (1, -1): "rising now, but expected to turn",
    (-1, 1): "falling now, but expected to turn",
    (-1, 0): "falling now, but may turn",
    (0, -1): "expected to fall",
}
TRENDS = (*_LIKELY[:2], *list(_TURNS.values())[:3], _LIKELY[2], *list(_TURNS.values())[3:], *_LIKELY[3:])


@dataclass(frozen=True)
class Estimate:
    """A median with its central 90%, up to the date `by`."""

    median: float
    lower: float
    upper: float
    by: str | None = None
    basis: str | None = None
    reliable: bool | None = None  # False if its sampler did not converge
    since: str | None = None  # the day from which a comparison differs from what happened


@dataclass(frozen=True)
class ScenarioEffect:
    """`averted` is the `outcome` as fitted less that in the scenario, so it is negative where that is worse."""

    name: str
    outcome: str
    averted: Estimate
    asked: bool  # by the user


@dataclass(frozen=True)
class CaseFatality:
    """The share of reported cases who die, with its central 90%; and deaths over cases so far."""

    median: float
    lower: float
    upper: float
    crude: float
    delay_days: float  # the mean from a case to its death


@dataclass(frozen=True)
class DateGroup:
    """Dates too close together to tell apart, and the factor by which R changed over all of them."""

    name: str
    median: float
    lower: float
    upper: float


@dataclass(frozen=True)
class DateEffect:
    """The factor by which R changed around a known date."""

    name: str
    event: str
    date: str
    median: float
    lower: float
    upper: float
    separable: bool = True
    group: DateGroup | None = None  # if it is not, quote this


@dataclass(frozen=True)
class LastWeek:
    """The newest week's count. `revised` is the largest change that this release made to an earlier week."""

    reported: float
    nowcast: Estimate
    revised: str | None = None


@dataclass(frozen=True)
class DateEstimate:
    median: str
    lower: str
    upper: str


@dataclass(frozen=True)
class EarlierSeason:
    """`total_ratio` is this season's total over that one's, in the weeks of the year that both have."""

    season: str
    peak_week: str
    peak_size: float
    chance_higher_peak: float
    total: float | None = None
    total_ratio: Estimate | None = None


@dataclass(frozen=True)
class MeasureEffect:
    """To the season's end. `share_averted` is of what is still to come, and `averted` is by signal."""

    name: str
    start: str
    share_averted: Estimate
    averted: dict[str, Estimate]


@dataclass(frozen=True)
class SeasonOutlook:
    """One signal's season, from `since`, its first reported week. Only counts have totals."""

    signal: str
    season: str
    since: str
    peak_week: DateEstimate
    peak_size: Estimate
    chance_peak_passed: float
    total: Estimate | None = None
    total_so_far: float | None = None
    earlier: list[EarlierSeason] = field(default_factory=list)
    scenarios: list[MeasureEffect] = field(default_factory=list)


@dataclass(frozen=True)
class LengthOfStay:
    mean_days: float
    learnt: bool  # from the census; otherwise it is the preset's


@dataclass(frozen=True)
class CapacityRisk:
    """Of needing more beds than there are on some week's last day. Only a scenario has a `name`."""

    name: str | None
    chance: float  # in the next four weeks
    chance_in_season: float | None
    first_day: str | None  # the median, among the paths that pass
    most_beds: Estimate


@dataclass(frozen=True)
class CapacityOutlook:
    beds: float
    chance_by_week: dict[str, float]
    forecast: CapacityRisk
    scenarios: list[CapacityRisk]


@dataclass(frozen=True)
class WeeklyCurve:
    """One signal, week by week up to the week that ends on `last`. It is stored for the pages, and is not in the JSON.

    `ahead` are the next weeks, with intervals of `coverage` percent, or with None if they are sums of intervals.
    `earlier` seasons begin in the same week of the year as `values`.
    """

    signal: str
    kind: str
    last: str
    values: list[float | None]
    present: bool = False  # it counts people on a day, and not events
    unreported: int = 0  # the last weeks that have no usable report, and were filled in
    population: float | None = None
    ahead: list[Estimate] = field(default_factory=list)
    coverage: int | None = None
    earlier: dict[str, list[float | None]] = field(default_factory=dict)

    @property
    def level(self) -> float | None:
        """Of the last week whose report was believed."""
        return self.values[self.level_place]

    @property
    def direction(self) -> int:
        """Of the last week from the one before: 1 or -1 if it moved by more than chance would, and else 0."""
        before, last = (self.values[max(self.level_place - back, 0)] for back in (1, 0))
        if before is None or last is None:
            return 0
        noise = math.sqrt((_WEEKLY_NOISE * (before + last)) ** 2 + abs(before + last) * (self.kind == "count"))
        return (last > before + noise) - (last < before - noise)

    @property
    def level_place(self) -> int:
        return max(len(self.values) - 1 - self.unreported, 0)


def trend_of(chance: float) -> str:
    return _LIKELY[sum(chance <= limit for limit in _TREND_BOUNDS)]


def direction_of(chance: float) -> int:
    return int(chance > _TREND_BOUNDS[1]) - int(chance <= _TREND_BOUNDS[2])


@dataclass(frozen=True)
class Decision:
    """One choice of a plan. The topic `NOT_USED` marks a setting that has no effect."""

    topic: str
    choice: str
    reason: str

    @property
    def as_unused(self) -> list[str]:
        return [f"The setting {self.choice} was not used: {self.reason}."] if self.topic == NOT_USED else []


def as_json(value: Any) -> Any:
    """Dataclasses as dicts, without what is None."""
    if is_dataclass(value):
        items = ((one.name, getattr(value, one.name)) for one in fields(value))
        return {name: as_json(item) for name, item in items if item is not None}
    if isinstance(value, dict):
        return {name: as_json(item) for name, item in value.items()}
    return [as_json(item) for item in value] if isinstance(value, list) else value


@dataclass(kw_only=True)
class Summary:
    """`faults` mean the numbers should not be used; `cautions` qualify them. None means: does not apply.

    docs/usage.md explains the fields, which are the keys of the JSON.
    """

    region: str
    model: str
    status: str
    best: dict[str, float] | None = None
    answer: list[str] = field(default_factory=list)
    quality: str = ""
    faults: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    data_cautions: list[str] = field(default_factory=list)  # those of `cautions` that are about the inputs
    limits: list[str] = field(default_factory=list)  # those that hold for any fit of its kind
    weekly: WeeklyCurve | None = None

    name: str | None = None
    objective: str | None = None
    method: int | None = None
    outdated: bool | None = None
    alpha: str | None = None
    period: str | None = None
    disease: str | None = None
    disease_assumed: bool | None = None
    disease_note: str | None = None
    plan: list[Decision] | None = None
    signals: list[str] | None = None
    unused_columns: dict[str, str] | None = None
    notes: list[str] | None = None  # all that was inferred, repaired or left out
    data_until: str | None = None
    data_since: str | None = None
    released: str | None = None
    simulated: bool | None = None
    fitted_at: str | None = None
    start: str | None = None

    converged: bool | None = None
    rhat_max: float | None = None
    ess_min: float | None = None
    divergences: int | None = None
    fits_data: bool | None = None
    sse: float | None = None
    cost: float | None = None
    satisfactory: bool | None = None
    deaths_observed: float | None = None
    deaths_fitted: float | None = None
    deaths_total: Estimate | None = None
    deaths_unreported: Estimate | None = None

    R: Estimate | None = None
    R_informed: Estimate | None = None
    growth_rate: Estimate | None = None
    doubling_days: float | None = None
    halving_days: float | None = None
    chance_growing: float | None = None
    chance_rising: float | None = None
    season: SeasonOutlook | None = None
    length_of_stay: LengthOfStay | None = None
    chance_over_capacity: float | None = None
    capacity: CapacityOutlook | None = None
    last_week: dict[str, LastWeek] | None = None
    revised: list[str] | None = None
    case_fatality: CaseFatality | None = None
    outbreak: bool | None = None  # of a disease that comes in outbreaks
    weeks_ahead: dict[str, list[Estimate]] | None = None
    further_cases: Estimate | None = None
    chance_over: float | None = None
    over_by: str | None = None
    last_case: str | None = None
    lives_saved: Estimate | None = None
    infections_averted: Estimate | None = None
    lives_saved_by_vaccination: Estimate | None = None
    lives_saved_by_vaccination_direct: Estimate | None = None
    admissions_averted_by_vaccination: Estimate | None = None
    admissions_averted_by_vaccination_direct: Estimate | None = None
    effect_found: bool | None = None
    counterfactual_days: int | None = None
    scenarios: list[ScenarioEffect] | None = None
    lives_saved_early_saturation: Estimate | None = None
    infections_averted_early_saturation: Estimate | None = None
    data_favour: str | None = None
    sensitivity: dict[str, float] | None = None
    share_infected: Estimate | None = None
    lowest_alpha: float | None = None
    interventions: list[DateEffect] | None = None
    ranking: dict[str, Any] | None = None  # a row of `compare`'s table

    path: str | None = None
    report: str | None = None
    stale: bool | None = None
    error: str | None = None
    failed_at: str | None = None
    source: str | None = None
    earlier_fits: int | None = None
    data_age_days: int | None = None

    @property
    def title(self) -> str:
        return self.name or self.region

    @property
    def basis(self) -> str:
        """How the answer was reached, and what it takes for granted."""
        return " ".join(filter(None, [self.quality, self.disease_note]))

    @property
    def failed(self) -> bool:
        return self.status == "failed"

    @property
    def over(self) -> bool:
        return (self.chance_over or 0.0) >= _VERY_LIKELY_OVER

    @property
    def trend_chance(self) -> float | None:
        """The forecast's chance of a rise where there is one, and else the chance that R is above 1."""
        return self.chance_growing if self.chance_rising is None else self.chance_rising

    @property
    def trend(self) -> str | None:
        """The one verdict that every view gives."""
        if self.trend_chance is None:
            return None
        ahead = direction_of(self.trend_chance)
        if self.chance_growing is None:  # a forecast has no R, so its last reports say how things stand
            now = (self.weekly.direction if self.weekly else 0) or ahead
        else:
            now = direction_of(self.chance_growing)
        return _TURNS.get((now, ahead)) or trend_of(self.trend_chance)

    @property
    def fits(self) -> bool | None:
        """Whether the model fits the data, by its objective's own standard."""
        return self.satisfactory if self.fits_data is None else self.fits_data

    @property
    def facts(self) -> dict[str, Any]:
        """The JSON object."""
        found = {name: value for name, value in as_json(self).items() if name not in (*_TEXTS, "ranking", "weekly")}
        return (
            found
            | ({"trend": self.trend} if self.trend else {})
            | (self.ranking or {})
            | {"warnings": self.faults + self.cautions}
        )

    def to_state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _TEXTS} | {"facts": self.facts, "weekly": as_json(self.weekly)}

    @classmethod
    def from_state(cls, stored: dict[str, Any]) -> "Summary":
        summary = TypeAdapter(cls).validate_python(
            stored["facts"] | {name: stored[name] for name in (*_TEXTS, "weekly") if name in stored}
        )
        summary.mark_if_outdated()
        return summary

    def mark_if_outdated(self) -> None:
        """Summaries that release 0.2 stored name no method."""
        judged = self.disease if self.lives_saved or self.infections_averted else None
        why = why_outdated(self.method or 1, self.alpha, judged) if self.objective == "counts" else None
        self.outdated = bool(why)
        if why and why not in self.faults:
            self.faults = [why, *self.faults]


def failure(region: str, model: str, error: str) -> Summary:
    return Summary(region=region, model=model, status="failed", best={}, error=error)


def as_unchanged(summary: Summary) -> Summary:
    """A fit that is unconverged or stale stays so."""
    summary.status = "unchanged" if summary.status == "ok" else summary.status
    return summary
