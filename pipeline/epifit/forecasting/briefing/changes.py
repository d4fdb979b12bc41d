"""What changed from one briefing to the next. Each is given as its JSON object, which is how the last was stored."""

from collections.abc import Iterator
from typing import Any

from epifit.analysis.statements.tiles import capital, iso_day, short_day
from epifit.forecasting.briefing.summarising import VIRUSES, BriefSummary, title_of, week_range
from epifit.forecasting.summarising import ForecastWeek
from epifit.wording import amount, chance

Facts = dict[str, Any]


def _of_the_sum(before: Facts, now: BriefSummary) -> Iterator[str]:
    assert now.weekly
    signal, kind, level = now.weekly.signal, now.weekly.kind, now.weekly.level
    earlier = {one["week_ending"]: ForecastWeek(**one) for one in before["weeks"] if one["series"] == signal}
    if (expected := earlier.get(now.reference_date)) and level is not None:
        verdict = "above" if level > expected.upper_95 else "below" if level < expected.lower_95 else "within"
        yield (
            f"It forecast {signal} of {week_range(expected, kind)} for the week to {short_day(now.reference_date)}. "
            f"They came to about {amount(level, kind)}, {verdict} that range."
        )
    if both := [one for one in now.weeks_of(signal) if one.week_ending in earlier]:
        week, old = both[-1], earlier[both[-1].week_ending]
        yield (
            f"The forecast for the week to {short_day(week.week_ending)} was {amount(old.median, kind)}, and is now "
            f"{amount(week.median, kind)}."
        )
    if now.capacity and before.get("capacity", {}).get("beds") == now.capacity.beds:
        yield (
            f"The chance of passing the capacity within four weeks was {chance(before['chance_over_capacity'])}, and "
            f"is now {chance(now.capacity.forecast.chance)}."
        )


def _of_a_virus(name: str, before: Facts, now: BriefSummary) -> Iterator[str]:
    title, was, is_now = capital(title_of(name)), name in before["summed"], name in now.summed
    if was != is_now:
        yield f"{title} is {'now' if is_now else 'no longer'} in the sum, so the two sums do not compare."
    elif is_now:
        old, new = before["diseases"][name], now.diseases[name]
        trends = (
            f'is still "{new.trend}"' if old["trend"] == new.trend else f'went from "{old["trend"]}" to "{new.trend}"'
        )
        text = f"{title} {trends}"
        if new.season and "season" in old:
            weeks = short_day(old["season"]["peak_week"]["median"]), short_day(new.season.peak_week.median)
            text += ", and the middle estimate of its peak moved from {} to {}".format(*weeks) * (weeks[0] != weeks[1])
        yield f"{text}."


def changes_since(before: Facts, now: BriefSummary) -> list[str]:
    found = [f"The last briefing had data up to {iso_day(before['reference_date'])}."]
    found += _of_the_sum(before, now) if before["summed"] == now.summed else ()
    return found + [text for name in VIRUSES for text in _of_a_virus(name, before, now)]
