"""Reports of doses, repaired and put on common dates.

A table of reports has a row for each date and the columns `DOSES`, per person of its ages, with NaN for a blank.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from epifit.ingest.inputs.vaccinations.totals import day_numbers, from_zero, rising, seasons
from epifit.settings.ages import ALL_AGES, Band, band_label
from epifit.settings.sections import Coverage
from epifit.wording import day, percent

FIRST, FULL, BOOSTERS = DOSES = ["vaccinated", "fully_vaccinated", "boosters"]
_WORDS = {FIRST: "first doses", FULL: "full courses", BOOSTERS: "boosters"}
_CEILING = 0.99  # some are never vaccinated, so more than this means that the people were undercounted
_NOTABLE = 0.005  # a smaller repair gets no note
_SILENCE = pd.Timedelta(days=28)


@dataclass
class Campaign:
    """Repaired totals for each day, and the last day on which each was reported."""

    daily: pd.DataFrame
    ends: dict[str, pd.Timestamp]
    notes: list[str] = field(default_factory=list)

    @property
    def start(self) -> pd.Timestamp:
        """The last day on which nobody was vaccinated."""
        return self.daily.index[(self.daily[FIRST] == 0).sum() - 1]

    def on(self, dates: pd.DatetimeIndex) -> pd.DataFrame:
        return self.daily.reindex(dates, method="ffill").fillna(0.0)

    def with_first_doses_held(self, completing: float) -> "Campaign":
        """Where later doses were recorded as first ones: this share at least is fully vaccinated eight weeks on."""
        first = np.minimum(self.daily[FIRST], self.daily[FULL].shift(-56).ffill().fillna(1.0) / completing)
        reported, held, notes = self.daily[FIRST].iloc[-1], first.iloc[-1], list(self.notes)
        if reported - held > _NOTABLE:
            notes.append(
                f"First doses are overcounted, since later doses were often recorded as first ones. They end at "
                f"{percent(held)} of people in place of {percent(reported)}, of whom {completing:.0%} finish."
            )
        return Campaign(self.daily.assign(**{FIRST: first}), self.ends, notes)


def _by_season(
    reports: pd.Series, dates: pd.DatetimeIndex, earliest: pd.Timestamp | None, notes: list[str]
) -> np.ndarray:
    """Each season's own running total, over (season, date)."""
    found, words = [], _WORDS[str(reports.name)]
    for season in seasons(reports):
        filled = from_zero(kept := rising(season), earliest)
        found.append(np.interp(day_numbers(dates), day_numbers(filled.index), filled))
        if (season.cummax() - season).max() > _NOTABLE:
            notes.append(f"The total of {words} fell at times. Reports left out for that: {len(season) - len(kept)}.")
        if kept.iloc[0] > _NOTABLE:
            notes.append(
                f"The first report of {words}, on {day(kept.index[0])}, is already {percent(kept.iloc[0])} of people. "
                f"They are taken to have begun on {day(filled.index[0])}."
            )
        earliest = season.index[-1]
    return np.array(found)


def repaired(reports: pd.DataFrame, earliest: pd.Timestamp | None = None) -> Campaign:
    """`earliest` is a day before which nobody was vaccinated. First doses or full courses must have a report."""
    given = {name: reports[name].dropna().sort_index() for name in DOSES if reports[name].notna().any()}
    dates = pd.date_range(reports.index.min() - pd.DateOffset(years=1), reports.index.max())
    notes: list[str] = []
    totals: dict[str, np.ndarray] = {}
    for name, column in given.items():
        if name == BOOSTERS and earliest is not None:  # they come half a year after a course
            earliest = max(earliest, min(earliest + pd.Timedelta(days=180), column.index[0] - _SILENCE))
        totals[name] = _by_season(column, dates, earliest, notes)
        earliest = dates[max((totals[name][0] > 0).argmax() - 1, 0)] if totals[name].any() else earliest
    if FULL not in totals:
        notes.append("Only people vaccinated are given, so one dose is taken to be a full course.")
    elif FIRST not in totals:
        notes.append("First doses are not given, so nobody is protected before their course is complete.")
    courses = totals.get(FULL, totals.get(FIRST))
    assert courses is not None
    first, full = totals.get(FIRST, courses).max(axis=0), courses.max(axis=0)
    if FIRST in given and FULL in given:  # what was only filled in gives way to what was reported
        full = np.where(dates < given[FULL].index[0], np.minimum(full, first), full)
    boosters = courses.sum(axis=0) - courses.max(axis=0) + totals.get(BOOSTERS, np.zeros((1, 1))).sum(axis=0)
    if len(courses) > 1:
        notes.append(
            f"The totals start again in each of {len(courses)} seasons. A later season's doses go first to those "
            "vaccinated before, as boosters."
        )
    daily = pd.DataFrame({FIRST: np.maximum(first, full), FULL: full, BOOSTERS: boosters}, dates)
    ends = {name: column.index[-1] for name, column in given.items()}
    for name, other in ((FULL, FIRST), (FIRST, FULL)):
        if {name, other} <= ends.keys() and ends[other] - ends[name] > _SILENCE:
            notes.append(
                f"Reports of {_WORDS[name]} stop on {day(ends[name])}, while those of {_WORDS[other]} go on. None are "
                "assumed after that, so lives saved may be far too few."
            )
    people = min(ends.get(name, dates[-1]) for name in (FIRST, FULL) if name in ends)
    return Campaign(daily, {FIRST: people, FULL: people} | ends, notes)


def _within_ceiling(campaign: Campaign) -> Campaign:
    if (most := campaign.daily[FIRST].iloc[-1]) <= _CEILING:
        return campaign
    note = f"Coverage reaches {most:.0%}, so the people were undercounted. It is scaled to end at {_CEILING:.0%}."
    notes = [*campaign.notes, note] if most > 1 else campaign.notes
    return Campaign(campaign.daily * _CEILING / most, campaign.ends, notes)


def _following(band: Campaign, whole: Campaign, dates: pd.DatetimeIndex) -> tuple[pd.DataFrame, list[str]]:
    """A band's totals, which follow those of all ages once its own reports stop."""
    own, everyone, notes = band.on(dates), whole.on(dates), []
    for name in DOSES:
        if name not in band.ends and own[name].any():  # boosters that come of seasons
            continue
        end = band.ends.get(name)
        at = pd.DatetimeIndex([end or dates[0]])
        mine, theirs = band.on(at)[name].iloc[0], whole.on(at)[name].iloc[0]
        since = (everyone[name] - theirs).clip(lower=0.0)
        if name != BOOSTERS:  # the same share of the unvaccinated come forward
            added = since * (_CEILING - mine) / max(_CEILING - theirs, 1e-9) * min(mine / max(theirs, 1e-9), 1.0)
        elif theirs > 0.05:
            added = since * mine / theirs
        else:
            added = since * own[FULL].iloc[-1] / max(everyone[FULL].iloc[-1], 1e-9)
        own[name] += added
        if added.iloc[-1] > _NOTABLE and (end is None or dates[-1] - end > _SILENCE):
            when = f"after {day(end)}" if end else "at all"
            notes.append(f"No {_WORDS[name]} are reported {when}, so they follow those of all ages.")
    own[FIRST] = np.maximum(own[FIRST], own[FULL])
    return own, notes


def _entry(band: Band, totals: pd.DataFrame, notes: Sequence[str], credit: str) -> Coverage:
    lead = "" if band == ALL_AGES else f"Ages {band_label(band)}: "
    return Coverage(
        first_age=band[0],
        last_age=band[1],
        dates=totals.index.date.tolist(),
        **{name: totals[name].round(6).tolist() for name in DOSES},
        notes=[lead + note for note in dict.fromkeys(notes)],
        credit=credit,
    )


def as_coverage(whole: Campaign, bands: Mapping[Band, Campaign], last: pd.Timestamp, credit: str) -> list[Coverage]:
    """All ages, then each band, youngest first. They share dates, which run weekly from zero to the day `last`."""
    whole, bands = _within_ceiling(whole), {band: _within_ceiling(bands[band]) for band in sorted(bands)}
    starts = [one.start for one in (whole, *bands.values()) if one.daily[FIRST].any()]
    start = min([last - pd.Timedelta(days=1), *starts])
    dates = pd.date_range(start, last, freq="7D").union(pd.DatetimeIndex([last]))
    totals, notes = whole.on(dates), list(whole.notes)
    if not totals[FIRST].any():
        notes = [f"Nobody had been vaccinated by {day(last)}, when the counts end."]
    elif last - (end := max(whole.ends.values())) > _SILENCE:
        notes.append(
            f"Reports of doses end on {day(end)}, and none are assumed after that. If more were given, lives saved "
            "are too few."
        )
    found = [_entry(ALL_AGES, totals, notes, credit)]
    for band, campaign in bands.items():
        own, more = _following(campaign, whole, dates)
        found.append(_entry(band, own, [*campaign.notes, *more] if own[FIRST].any() else [], credit))
    return found
