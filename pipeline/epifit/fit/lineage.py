"""What a fit knows of the fits before it: how the data changed, and what they estimated."""

from dataclasses import dataclass

import numpy as np

from epifit.series import CaseSeries

REVISED = "Revised: "


@dataclass(frozen=True)
class Estimates:
    """Median and 90% interval by name; the three are equal where a fit has no posterior."""

    created: str
    data_until: str
    values: dict[str, tuple[float, float, float]]


@dataclass(frozen=True)
class Lineage:
    earlier: tuple[Estimates, ...]  # oldest first
    changes: tuple[str, ...]


def _in_words(value: float | None) -> str:
    if value is None or np.isnan(value):
        return "blank"
    return f"{value:.4g}" if value % 1 and abs(value) < 1000 else f"{value:,.0f}"


def data_changes(old: CaseSeries, new: CaseSeries) -> list[str]:
    changes = []
    for label, days in (
        ("Added", new.counts.index.difference(old.counts.index)),
        ("Removed", old.counts.index.difference(new.counts.index)),
    ):
        if len(days):
            changes.append(f"{label}: {len(days)} day(s), from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}.")
    if added := [name for name in new.further_columns if name not in old.further_columns]:
        changes.append(f"New in the data: {', '.join(added)}.")
    if removed := [name for name in old.further_columns if name not in new.further_columns]:
        changes.append(f"No longer in the data: {', '.join(removed)}.")
    before, after = old.counts.align(new.counts, join="inner")
    for name in before:
        revised = (before[name] != after[name]) & (before[name].notna() | after[name].notna())
        if revised.any():
            day = (after[name] - before[name])[revised].abs().fillna(0).idxmax()
            was, now = _in_words(before[name][day]), _in_words(after[name][day])
            changes.append(
                f"{REVISED}{name} on {revised.sum()} day(s), most of all on {day:%Y-%m-%d}, from {was} to {now}."
            )
    if old.population != new.population:
        changes.append(f"The population changed from {_in_words(old.population)} to {_in_words(new.population)}.")
    return changes
