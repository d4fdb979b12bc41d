"""Numbers and dates as people read them."""

import math
from collections.abc import Sequence
from datetime import date


def number(value: float, digits: int = 3) -> str:
    """Rounded to significant digits, with thousands marked."""
    if not math.isfinite(value):
        return ""
    if value and not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits - 1}e}"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 10 ** (digits - 1) else f"{rounded + 0.0:.{digits}g}"


def people(value: float) -> str:
    """An estimated head count: whole, and no more precise than it deserves."""
    return number(round(value), 2 if abs(value) < 1e5 else 3) if math.isfinite(value) else ""


def percent(share: float) -> str:
    return f"{number(100 * share, 2)}%"


def amount(value: float, kind: str) -> str:
    """Of a signal of this kind."""
    if kind == "count":
        return people(value)
    return percent(round(value, 6)) if kind == "share" else number(round(value, 9), 3 if kind == "rate" else 2)


def listing(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def chance(share: float) -> str:
    """A share of draws is never certainty."""
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def span(lower: float, upper: float) -> str:
    return f"{people(lower)} to {people(upper)}"


def day(when: date) -> str:
    return f"{when.day} {when:%b %Y}"
