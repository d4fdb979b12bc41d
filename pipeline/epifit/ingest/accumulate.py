"""Counts per report become totals, without taking a missing report for a zero."""

import numpy as np
import pandas as pd

from epifit.series import Gap, WarningNote

_ONE_DAY = np.timedelta64(1, "D")
_MANY_MISSED = 0.05  # of the days; our choice


def unreported_spans(
    dates: np.ndarray, counts: np.ndarray, subject: str, blanks_unknown: bool = False
) -> tuple[list[Gap], str | None]:
    """The spans whose counts are unknown, and a note. `dates` are sorted, and every count is present.

    In a regular series, a report after a break either holds the missed days too or does not. The
    reports after all breaks together tell which, unless `blanks_unknown` says that each report holds only its own week.
    """
    steps = np.diff(dates) // _ONE_DAY
    if len(steps) < 3 and not blanks_unknown:
        return [], None
    usual = 7 if blanks_unknown else int(np.bincount(steps).argmax())
    breaks = np.flatnonzero(steps > 1.5 * usual) + 1
    if not len(breaks) or (np.mean(steps == usual) < 0.6 and not blanks_unknown):
        return [], None
    regular = pd.Series(np.where(np.append(False, steps == usual), counts, np.nan))
    level = regular.rolling(9, center=True, min_periods=1).mean().fillna(0.0).to_numpy()[breaks]
    alone, caught_up = level.sum(), (level * steps[breaks - 1] / usual).sum()
    missed = int((steps[breaks - 1] - usual).sum())
    if counts[breaks].sum() > (alone + caught_up) / 2 > 0 and not blanks_unknown:
        return (
            [],
            f"New {subject} are missing for {missed} day(s). The next reports are larger in step, and were taken "
            "to include them.",
        )
    gaps = [Gap(subject, str(dates[i - 1] + _ONE_DAY)[:10], str(dates[i] - usual * _ONE_DAY)[:10]) for i in breaks]
    return (
        gaps,
        (WarningNote if missed > _MANY_MISSED * steps.sum() else str)(
            f"New {subject} are missing for {missed} day(s), from {gaps[0].first}. They are unknown, not zero: "
            "totals leave them out, and so does the fit."
        ),
    )


def accumulate(
    table: pd.DataFrame, subjects: list[str], blanks_unknown: bool = False
) -> tuple[pd.DataFrame, dict[str, list[Gap]], dict[str, list[str]]]:
    """The long table with `subjects` summed over time, and each region's gaps and notes."""
    table = table.sort_values(["region", "date"], ignore_index=True)
    gaps: dict[str, list[Gap]] = {}
    notes: dict[str, list[str]] = {}
    by_region, dates = table.groupby("region", observed=True), table["date"].to_numpy("datetime64[D]")
    for subject in subjects:
        counts = table[subject].to_numpy(float)
        for region, rows in by_region.indices.items():
            present = rows[~np.isnan(counts[rows])]
            found, note = unreported_spans(dates[present], counts[present], subject, blanks_unknown)
            gaps.setdefault(region, []).extend(found)
            notes.setdefault(region, []).extend(filter(None, [note]))
    return table.assign(**{subject: by_region[subject].cumsum() for subject in subjects}), gaps, notes
