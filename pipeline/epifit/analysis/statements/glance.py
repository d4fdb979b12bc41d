"""An answer at a glance: one sentence and a few figures, from a summary alone. It imports nothing heavy."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, Protocol

from epifit.analysis.outbreak.glance import end_sentence, ends_first, outbreak_tiles
from epifit.analysis.statements.tiles import (
    Tile,
    capital,
    growth_tile,
    iso_day,
    quotable,
    ranged,
    short_day,
    trend_clause,
    unit_of,
)
from epifit.summary import Estimate, ScenarioEffect, SeasonOutlook, Summary, WeeklyCurve
from epifit.wording import amount, chance, listing, number, people, percent, span

OUTCOMES = {"deaths": ("saved", "lives"), "infections": ("averted", "infections")}
DISEASE_TITLES = {
    "covid-19": "COVID-19",
    "covid-19-omicron": "COVID-19",
    "rsv": "RSV",
    "sars": "SARS",
    "ebola": "Ebola",
    "marburg": "Marburg",
    "mers": "MERS",
}
_SIGNALS = {
    "admissions": "hospital admissions",
    "occupancy": "hospital occupancy",
    "visits": "emergency visits",
    "wastewater": "in wastewater",
}
_NOT_CONVERGED = "The fit did not converge, so it gives no figure to quote."


class Glance(NamedTuple):
    subject: str  # the disease and the signal
    sentence: str
    tiles: list[Tile]


class Ranged(Protocol):
    @property
    def median(self) -> float: ...
    @property
    def lower(self) -> float: ...
    @property
    def upper(self) -> float: ...


def effect_found(found: Ranged) -> bool:
    """Whether the whole interval, in whole people, lies above zero."""
    return found.lower >= 0.5


def effect_clause(found: Ranged, kind: str, by_posterior: bool = True) -> str:
    """What interventions did. The study's equally good fits are no posterior, and cannot find that there was none."""
    (verb, noun), basis = OUTCOMES[kind], "90% interval" if by_posterior else "90% of equally good fits"
    ends = span(found.lower, found.upper)
    if effect_found(found) or not by_posterior:
        size = f"about {people(found.median)} {noun}"
        return f"interventions and changes in behaviour {verb} {size} ({basis}: {ends})"
    return f"no effect of interventions or changes in behaviour was found ({basis} for {noun} {verb}: {ends})"


def _ends(values: Sequence[float], form: Callable[[float], str] = people) -> str:
    return " to ".join(dict.fromkeys(map(form, (min(values), max(values)))))


def subject_of(summary: Summary) -> str:
    """As in "influenza hospital admissions"."""
    disease = DISEASE_TITLES.get(summary.disease or "", summary.disease)
    signal = summary.weekly.signal if summary.weekly else listing(summary.signals or [])
    return " ".join(filter(None, [disease, _SIGNALS.get(signal, signal) if disease else signal]))


def _effect(summary: Summary) -> tuple[str, Estimate] | None:
    """What the response averted, and of which kind."""
    found = quotable(summary.lives_saved or summary.infections_averted)
    return ("deaths" if summary.lives_saved else "infections", found) if found else None


def _compared_with(summary: Summary, found: Estimate) -> str:
    if not found.since or (summary.method or 2) < 2:  # a total has no one day, and release 0.2 allowed saturation
        return "compared with no intervention"
    return f"compared with transmission staying as it was on {iso_day(found.since)}"


def _effect_sentence(summary: Summary, kind: str, found: Estimate) -> str:
    clause = effect_clause(found, kind, summary.objective != "paper")
    return f"By {iso_day(found.by)}, {clause}, {_compared_with(summary, found)}."


def _dose_sentence(found: Estimate) -> str:
    return (
        f"By {iso_day(found.by)}, vaccination saved about {people(found.median)} lives (90% interval: "
        f"{span(found.lower, found.upper)}), compared with no doses and the same behaviour."
    )


def _fewer_or_more(effect: ScenarioEffect) -> tuple[str, str, str]:
    """Its median, its interval, and what they count."""
    found, sign = effect.averted, -1 if effect.averted.median < 0 else 1
    ends = sorted([sign * found.lower, sign * found.upper])
    return people(sign * found.median), span(*ends), f"{'fewer' if sign > 0 else 'more'} {effect.outcome}"


def scenario_clause(effect: ScenarioEffect) -> str:
    (size, ends, what), name = _fewer_or_more(effect), f"“{effect.name}”" if effect.asked else effect.name
    return f"{name} gives about {size} {what} by {iso_day(effect.averted.by)} (90% interval: {ends})"


def _scenarios(summary: Summary) -> list[ScenarioEffect]:
    return [one for one in summary.scenarios or () if quotable(one.averted)]


def _earlier(curve: WeeklyCurve) -> tuple[list[float], list[float]]:
    """The earlier seasons' values at this time, where they have any, and their peaks."""
    now, seasons = curve.level_place, curve.earlier.values()
    return (
        [value for one in seasons if now < len(one) and (value := one[now]) is not None],
        [max(filter(None, one)) for one in seasons],
    )


def _seasons(count: int) -> str:
    return {1: "the one earlier season", 2: "both earlier seasons"}.get(count, f"all {count} earlier seasons")


def _standing(curve: WeeklyCurve, level: float) -> str:
    then, peaks = _earlier(curve)
    if peaks and level > max(peaks):
        return f"above the peak of {_seasons(len(peaks))}"
    if len(then) < max(len(peaks), 1):  # some lack this week, so only their peaks compare
        return f"{percent(level / max(peaks))} of the highest peak of earlier seasons" if peaks else ""
    if min(then) <= level <= max(then):
        return "within the range of earlier seasons at this time"
    return f"{'higher' if level > max(then) else 'lower'} than at this time in {_seasons(len(then))}"


def _per_head(curve: WeeklyCurve) -> Callable[[float], str]:
    """How a level is written, without its unit."""
    if curve.kind == "count" and (population := curve.population):
        return lambda value: number(1e5 * value / population, 2)
    return lambda value: amount(value, curve.kind)


def level_of(curve: WeeklyCurve) -> str:
    """In the last week. It is empty if that week has no value."""
    unit = " per 100,000" if curve.kind == "count" and curve.population else unit_of(curve)
    return "" if curve.level is None else _per_head(curve)(curve.level) + unit


def level_clause(summary: Summary) -> str:
    if not (curve := summary.weekly) or curve.level is None:
        return ""
    standing = _standing(curve, curve.level)
    return (
        f"in the week to {iso_day(curve.last, -curve.unreported)}, the level of {subject_of(summary)} was about "
        f"{level_of(curve)}{', ' * bool(standing)}{standing}"
    )


def _looks_back(summary: Summary) -> bool:
    """Whether an earlier response is the question: its dates were given, or it is long past."""
    earlier = next((one for one in _scenarios(summary) if not one.asked), None)
    if not (earlier and summary.effect_found and (by := str(earlier.averted.by)) <= str(summary.data_until)):
        return False
    return bool(summary.interventions) or by < str(summary.data_until)


def question_of(summary: Summary) -> str:
    """Which of its answers comes first."""
    effect = _effect(summary) and (summary.effect_found or summary.interventions or not summary.trend)
    found = {
        "doses": quotable(summary.lives_saved_by_vaccination),
        "nearby": effect and _looks_back(summary),
        "outbreak": summary.outbreak and (summary.last_case or quotable(summary.R)),
        "effect": effect and not summary.lives_saved_by_vaccination,
        "season": summary.chance_rising is not None,
        "growth": quotable(summary.R) and summary.trend,
    }
    return next((name for name, asked in found.items() if asked), "")


def _sentence(summary: Summary) -> str:
    question, trend = question_of(summary), trend_clause(summary)
    if question == "doses" and (doses := summary.lives_saved_by_vaccination):
        return _dose_sentence(doses)
    if question == "nearby":
        nearest = next(one for one in _scenarios(summary) if not one.asked)
        return f"{capital(scenario_clause(nearest))}, compared with the outbreak as it is fitted."
    if question == "effect" and (effect := _effect(summary)):
        return _effect_sentence(summary, *effect)
    likelihood = chance(summary.trend_chance or 0.0)
    if question == "season":
        return capital(
            "; ".join(
                filter(
                    None, [level_clause(summary), f"{trend} (chance of a rise in the next two weeks: {likelihood})."]
                )
            )
        )
    if question == "outbreak" and ends_first(summary):
        return end_sentence(summary)
    if question in ("growth", "outbreak") and (found := summary.R):
        return (
            f"{capital(trend)}: on {iso_day(found.by)} the model's R is {found.median:.2f} (90% interval: "
            f"{found.lower:.2f} to {found.upper:.2f}), and the chance that it is above 1 is {likelihood}."
        )
    return _NOT_CONVERGED if summary.converged is False else next(iter(summary.answer), "")


def _level_tile(summary: Summary, curve: WeeklyCurve, level: float) -> Tile:
    (then, peaks), form, parts = _earlier(curve), _per_head(curve), []
    if peaks:
        now = f"{_ends(then, form)} at this time, " if then else ""
        parts.append(f"Earlier seasons: {now}{_ends(peaks, form)} at the peak.")
    if curve.unreported:
        parts.append("There is no usable report since.")
    elif week := (summary.last_week or {}).get(curve.signal):
        parts.append(f"{week.reported:,.0f} {curve.signal} so far, about {people(week.nowcast.median)} once revised.")
    elif curve.kind == "count" and curve.population:
        parts.append(f"This week had about {people(level)}{unit_of(curve)}.")
    return Tile(f"Level, week to {short_day(curve.last, -curve.unreported)}", level_of(curve), " ".join(parts))


def _ahead_tile(curve: WeeklyCurve) -> Tile:
    form, first, last = partial(amount, kind=curve.kind), curve.ahead[0], curve.ahead[-1]
    basis = f"{curve.coverage}% interval" if curve.coverage else "Intervals added up"
    return Tile(
        f"Forecast, week to {short_day(curve.last, 1)}",
        form(first.median) + unit_of(curve),
        f"{basis}: {form(first.lower)} to {form(first.upper)}. "
        f"Week to {short_day(curve.last, len(curve.ahead))}: {ranged(last, form)}.",
    )


def _measure_tile(season: SeasonOutlook) -> Tile:
    """Of the first measure."""
    effect, more = season.scenarios[0], len(season.scenarios) - 1
    counted = effect.averted.get(season.signal)
    found, what = (counted, season.signal) if counted else (effect.share_averted, "of infections to come")
    median, lower, upper = (
        people(value) if counted else percent(round(value, 2)) for value in (found.median, found.lower, found.upper)
    )
    detail = f"90% interval: {lower} to {upper}, if it works as you assume."
    return Tile(
        f'"{effect.name}" would avert', f"{median} {what}", detail + f" The report has {more} more." * bool(more)
    )


def peak_weeks(season: SeasonOutlook) -> str:
    return " to ".join(dict.fromkeys(map(short_day, (season.peak_week.lower, season.peak_week.upper))))


def _season_tiles(season: SeasonOutlook, curve: WeeklyCurve) -> list[Tile]:
    size = season.peak_size
    sizes = _ends([size.lower, size.upper], partial(amount, kind=curve.kind)) + unit_of(curve)
    detail = f"Chance that it has passed: {chance(season.chance_peak_passed)}. Its size: {sizes}. Ranges hold 90%."
    peak = Tile("Peak, by the week's last day", peak_weeks(season), detail)
    return [peak, _measure_tile(season)] if season.scenarios else [peak]


def capacity_tiles(summary: Summary) -> list[Tile]:
    if not summary.capacity:
        return []
    risk = summary.capacity.forecast
    parts = ["That is in the next four weeks."]
    parts += [f"By the season's end: {chance(later)}." for later in [risk.chance_in_season] if later is not None]
    parts += [f"If so, first in the week to {short_day(risk.first_day)}."] if risk.first_day else []
    parts += [f'With "{one.name}": {chance(one.chance)}.' for one in summary.capacity.scenarios[:1]]
    return [Tile(f"Chance of over {summary.capacity.beds:,.0f} beds", capital(chance(risk.chance)), " ".join(parts))]


def _effect_tiles(summary: Summary) -> Iterator[Tile]:
    basis = "90% of equally good fits" if summary.objective == "paper" else "90% interval"

    def tile(label: str, found: Estimate, rest: str, said: bool) -> Tile:
        return Tile(label, people(found.median), f"{basis}: {span(found.lower, found.upper)}{rest}.", said)

    if doses := quotable(summary.lives_saved_by_vaccination):
        direct = summary.lives_saved_by_vaccination_direct
        yield tile(
            "Lives saved by vaccination",
            doses,
            f". By direct protection alone: {ranged(direct)}" if direct else "",
            False,
        )
    question, shown = question_of(summary), _scenarios(summary)
    for effect in shown:
        median, ends, what = _fewer_or_more(effect)
        said = question == "nearby" and effect is next(one for one in shown if not one.asked)
        yield Tile(capital(effect.name), f"{median} {what}", f"{basis}: {ends}, by {iso_day(effect.averted.by)}.", said)
    if (found := _effect(summary)) and question != "outbreak":
        (kind, size), weeks = found, (summary.counterfactual_days or 0) // 7
        label = " ".join(reversed(OUTCOMES[kind])).capitalize() + " by the first response" * bool(doses)
        rest = f", by {iso_day(size.by)}" + f". It counts only the response's first {weeks} weeks" * bool(weeks)
        one = tile(label, size, rest, question == "effect" and not weeks)
        yield one if effect_found(size) or summary.objective == "paper" else one._replace(value="No effect found")
    if (missed := summary.deaths_unreported) and (total := summary.deaths_total) and missed.median:
        yield tile("Deaths that went unreported", missed, f". All deaths: {people(total.median)}", False)


def _tiles(summary: Summary) -> Iterator[Tile]:
    curve, found, two_places = summary.weekly, quotable(summary.R), "{:.2f}".format
    effects, seasonal = list(_effect_tiles(summary)), summary.chance_rising is not None
    if question_of(summary) == "outbreak":
        yield from (*outbreak_tiles(summary), *effects)
        return
    yield from (*effects, *capacity_tiles(summary))
    if curve and curve.level is not None and (seasonal or len(effects) < 2):
        yield _level_tile(summary, curve, curve.level)
    if summary.chance_rising is not None:
        now = f"R now: {ranged(found, two_places)}. " if found else ""
        yield Tile(
            "Trend",
            capital(str(summary.trend)),
            f"{now}Chance of a rise in two weeks: {chance(summary.chance_rising)}.",
        )
    elif found and summary.chance_growing is not None:
        yield growth_tile(summary, found, question_of(summary) == "growth")
    if curve and curve.ahead:
        yield _ahead_tile(curve)
    if summary.season and curve:
        yield from _season_tiles(summary.season, curve)
    elif share := quotable(summary.share_infected):
        detail = f"90% interval: {percent(share.lower)} to {percent(share.upper)}, by {iso_day(share.by)}."
        yield Tile("Share infected", percent(share.median), detail)


def glance_of(summary: Summary) -> Glance:
    subject = subject_of(summary) + " (the disease was assumed)" * bool(summary.disease_assumed)
    return Glance(capital(subject), _sentence(summary), list(_tiles(summary)))
