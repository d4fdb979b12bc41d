"""What a line list's own dates say of its delays. Only the fitted distributions leave this module."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epifit.ingest.tables.line_lists.columns import NO_DAY
from epifit.ingest.tables.messages import listed
from epifit.models.diseases.registry import preset_for
from epifit.observation.delay_fit import LONGEST_DAYS, MIN_PAIRS, USUAL_MEAN, DelayData, fit_families
from epifit.priors import Prior
from epifit.publication import FittedDelay, Onset
from epifit.series import WarningNote
from epifit.settings.data import DataOptions

_DRAWS = 1000
_PRESET_SD = 0.6  # of the log of the mean delay to death about the preset's; our choice
_MANY_BLANK = 0.2


class People(NamedTuple):
    """By row. Days are NaT where there are none."""

    onsets: np.ndarray
    reports: np.ndarray
    deaths: np.ndarray
    died: np.ndarray


def days_between(first: np.ndarray, second: np.ndarray | np.datetime64) -> np.ndarray:
    return (second - first) / np.timedelta64(1, "D")


def impossible(delays: np.ndarray) -> np.ndarray:
    return (delays < 0) | (delays > LONGEST_DAYS)


def last_day(settings: DataOptions, *days: np.ndarray) -> np.datetime64:
    """That of the export, as far as can be told."""
    return (
        np.datetime64(settings.as_of)
        if settings.as_of
        else pd.Series(np.concatenate(days)).max().to_datetime64().astype("M8[D]")
    )


def possible_days(people: People, rows: pd.Index, notes: list[str]) -> People:
    """Where a report and its onset cannot both be right, the report is kept. So is an onset against a death."""
    if (wrong := impossible(days_between(people.onsets, people.reports))).any():
        notes.append(
            WarningNote(
                f"{wrong.sum()} row(s) have an impossible onset, after the report or over a year before it, and were "
                f"read as having none: {listed(rows[wrong])}."
            )
        )
        people = people._replace(onsets=np.where(wrong, NO_DAY, people.onsets))
    if (wrong := impossible(days_between(people.onsets, people.deaths))).any():
        notes.append(
            WarningNote(
                f"{wrong.sum()} row(s) have an impossible day of death, before the onset or over a year after it, and "
                f"were read as having none: {listed(rows[wrong])}."
            )
        )
    return people._replace(deaths=np.where(wrong, NO_DAY, people.deaths))


def _fitted(data: DelayData, usual: Prior) -> FittedDelay | None:
    if data.delays.sum() < MIN_PAIRS:
        return None
    found, _ = fit_families(data, _DRAWS, np.random.default_rng(0), usual)
    figures = np.median(found.mean), np.median(found.sd), np.log(found.mean).std()
    mean, sd, uncertainty = (max(round(float(one), 3), 0.01) for one in figures)
    return FittedDelay(mean, sd, uncertainty, int(data.delays.sum()))


def _current_delay(delays: np.ndarray, followed: np.ndarray) -> FittedDelay | None:
    """Of all rows, unless the later half of the time has clearly shorter ones, as when an outbreak is first found."""
    later = followed <= followed.max(initial=0) / 2
    whole, recent = (_fitted(DelayData.of(delays[rows], followed[rows]), USUAL_MEAN) for rows in (slice(None), later))
    return recent if whole and recent and recent.mean * np.exp(2 * recent.uncertainty) < whole.mean else whole


def _with_imputed_onsets(people: People, header: str, notes: list[str]) -> People:
    """A blank is its report less a delay of the other rows. Those are taken in turn, so that the counts stay smooth."""
    delays, blank = days_between(people.onsets, people.reports), np.isnat(people.onsets) & ~np.isnat(people.reports)
    if not blank.any():
        return people
    known, rows = np.sort(delays[~np.isnan(delays)]), np.flatnonzero(blank)
    rows, turns = rows[people.reports[rows].argsort(kind="stable")], (0.5 + 0.618034 * np.arange(len(rows))) % 1
    onsets = people.onsets.copy()
    onsets[rows] = people.reports[rows] - (known[(turns * len(known)).astype(int)] if len(known) else 0 * turns).astype(
        "m8[D]"
    )
    note = f"{len(rows):,} row(s) have no onset, and were dated by {header!r}, less the delays of the other rows."
    notes.append(WarningNote(note) if blank.mean() > _MANY_BLANK else note)
    return people._replace(onsets=np.where(people.deaths < onsets, people.deaths, onsets))


def onset_dating(
    people: People, report_headers: list[str], settings: DataOptions, notes: list[str]
) -> tuple[People, Onset]:
    """With the blank onsets filled in, and the delays from onset to report and to death."""
    known = ~np.isnat(people.onsets)
    if not (known.any() or report_headers):
        return people, Onset()
    followed = days_between(people.onsets, last_day(settings, *people[:3]))[known]
    to_report, to_death = (days_between(people.onsets, later)[known] for later in (people.reports, people.deaths))
    report = _current_delay(to_report, followed)
    usual = Prior(preset_for(settings).onset_to("deaths").mean, _PRESET_SD)
    death = _fitted(DelayData.of(to_death, followed, people.died[known]), usual)
    notes += [
        f"From onset to {name} takes {one.mean:.3g} days (SD {one.sd:.2g}), by {one.pairs:,} of its rows."
        for name, one in (("report", report), ("death", death))
        if one
    ]
    imputed = int((~known & ~np.isnat(people.reports)).sum())
    people = _with_imputed_onsets(people, report_headers[0], notes) if report_headers else people
    return people, Onset(report, death, imputed)
