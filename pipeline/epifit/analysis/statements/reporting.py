"""What a fit put down to reporting, and not to transmission."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from epifit.calendar import DAY
from epifit.fit.record import FitRecord
from epifit.fit.window_fit import WindowFit
from epifit.summary import Summary

# These bear on today's R.
_RECENT_SPELL, _RECENT_REDEFINITION = 14 * DAY, 28 * DAY


class Finding(NamedTuple):
    last: pd.Timestamp
    text: str
    lasting: bool  # it had not ended by the last report


def findings(window: WindowFit) -> Iterator[Finding]:
    design = window.density.design
    for name, signal in design.signals.items():
        if not (reporting := signal.reporting):
            continue
        firsts, lasts = design.dates(signal.starts) + DAY, design.dates(signal.ends)
        for event in reporting.events:
            first, last = firsts[event.first], lasts[event.stop - 1]
            if event.lasts:
                seen = f"{firsts[event.stop]:%Y-%m-%d}: {name} changed by {math.expm1(-event.size):+.0%} at once"
                taken = "That was taken as a change in what is counted, not in transmission."
                yield Finding(last, f"{event.seen_in or seen}. {taken}", True)
                continue
            size = event.size if event.catch_up else math.expm1(event.size)
            days = f"{first:%Y-%m-%d}" + (f" to {last:%Y-%m-%d}" if last > first else "")
            text = f"{days}: {name} were {abs(size):.0%} {'above' if size > 0 else 'below'} the curve"
            text += ", and the next reports made up for it." if event.catch_up else "."
            yield Finding(last, f"{text} That was taken as reporting, not transmission.", event.stop == len(lasts))


def data_notes(record: FitRecord) -> list[str]:
    """All that was inferred, repaired, left out or put down to reporting."""
    designed = [part for part in record.windows if part.design]
    repairs = (note for part in designed for note in part.density.design.repairs)
    found = (one.text for part in designed for one in sorted(findings(part)))
    return list(dict.fromkeys([*record.series.notes, *repairs, *found, *record.premises.dose_notes]))


def state_reporting(window: WindowFit, summary: Summary) -> None:
    """A change that has not ended may yet prove real, so it draws a warning."""
    for one in sorted(findings(window)):
        if one.lasting and one.last > window.end - _RECENT_REDEFINITION:
            summary.cautions.append(f"{one.text} If transmission did change, R does not show it.")
        elif one.last > window.end - _RECENT_SPELL:
            summary.quality += f" {one.text}"
