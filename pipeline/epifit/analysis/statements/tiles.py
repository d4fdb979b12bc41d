"""A figure on the first screen, and the phrases that all kinds of answer share."""

from collections.abc import Callable
from datetime import date, timedelta
from typing import NamedTuple

from epifit.summary import Estimate, Summary, WeeklyCurve, trend_of
from epifit.wording import chance, day, people


class Tile(NamedTuple):
    label: str
    value: str
    detail: str
    said: bool = False  # the sentence gives all of it


def iso_day(text: str | None, weeks_on: int = 0) -> str:
    return day(date.fromisoformat(str(text)) + timedelta(weeks=weeks_on))


def short_day(text: str | None, weeks_on: int = 0) -> str:
    return iso_day(text, weeks_on).rsplit(" ", 1)[0]


def ranged(found: Estimate, form: Callable[[float], str] = people) -> str:
    return f"{form(found.median)} ({form(found.lower)} to {form(found.upper)})"


def quotable(found: Estimate | None) -> Estimate | None:
    return None if found is None or found.reliable is False else found


def unit_of(curve: WeeklyCurve) -> str:
    """Of a value as the signal has it."""
    return {"count": " people" if curve.present else f" {curve.signal}", "rate": " per 100,000"}.get(curve.kind, "")


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def trend_clause(summary: Summary) -> str:
    trend = str(summary.trend)
    if trend == trend_of(0.5):
        return "there is no clear trend"
    return f"the trend is {trend}" if trend.endswith("ing") else f"it is {trend}"


def growth_tile(summary: Summary, found: Estimate, said: bool) -> Tile:
    trend = f"{capital(str(summary.trend))} (chance of growth: {chance(summary.chance_growing or 0.0)})"
    detail = f"90% interval: {found.lower:.2f} to {found.upper:.2f}. {trend}."
    return Tile(f"R on {short_day(found.by)}", f"{found.median:.2f}", detail, said)
