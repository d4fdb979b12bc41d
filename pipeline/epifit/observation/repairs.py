"""What is done about slips, backlogs and pauses. The stored series is never changed, and every repair is listed."""

from typing import NamedTuple

import numpy as np
import pandas as pd

# A report is a backlog when it is this many times the busiest of the reports around it ...
_BACKLOG_RATIO = 4.0
_BACKLOG_REACH_DAYS = 15
# ... and more than this many, since small counts jump by chance.
_BACKLOG_LEAST = 30.0
_BACKLOG_LASTS_DAYS = 6  # one backlog may come out in several reports, up to this far apart
# A week with no change is a pause in reporting when the week before had at least this many.
_PAUSE_AFTER = 30.0
# After a quieter week, so are this many such weeks in a row, if the rate before and over them is at least this.
_LONG_PAUSE_DAYS, _LONG_PAUSE_AFTER = 21, 10.0
# So are this many repeats in a row, where the series otherwise gains this many a day.
_SILENT_DAYS, _BUSY_PER_DAY = 3, 10.0
# Zeros that run on to the end are data once they have lasted this long, unless the weeks before had this many.
_OVER_AFTER_DAYS, _TOO_BUSY_TO_END = 14, 100.0


class Repair(NamedTuple):
    day: pd.Timestamp  # the last that it concerns
    size: float  # about how many of the count it moves or leaves out
    text: str


def _drop_slips(totals: pd.Series, label: str, repairs: list[Repair]) -> pd.Series:
    """Leave out a lone report that is out of order between neighbours that are in order."""
    values = totals.to_numpy()
    keep = np.ones(len(values), dtype=bool)
    for fall in np.flatnonzero(np.diff(values) < 0) + 1:
        if not keep[fall - 1]:
            continue
        last = fall + 1 == len(values)
        dip = not last and values[fall + 1] >= values[fall - 1]
        spike = fall >= 2 and values[fall] >= values[fall - 2]
        if last and spike:  # either could be wrong; the one before is, if it rose far more than usual
            usual = np.diff(values[max(fall - 9, 0) : fall - 1]).max(initial=0.0)
            spike = values[fall - 1] - values[fall - 2] > 2 * usual
        if dip or spike or last:
            slip = fall - 1 if spike and not dip else fall
            keep[slip] = False
            why = (
                "The last report is not yet confirmed by another, and was left out. Check it for a typing error."
                if slip + 1 == len(values)
                else f"The report of {totals.index[slip]:%Y-%m-%d} is out of line with those on both sides and was "
                "left out."
            )
            change = f"total {label} fell from {values[fall - 1]:,.0f} to {values[fall]:,.0f}"
            day = totals.index[fall]
            repairs.append(Repair(day, values[fall - 1] - values[fall], f"{day:%Y-%m-%d}: {change}. {why}"))
    return totals[keep]


def _backlog(rises: np.ndarray, days: np.ndarray, index: int, ratio: float) -> float:
    """How much of one report belongs to earlier days."""
    if rises[index] <= _BACKLOG_LEAST or days[index] - days[0] < _BACKLOG_REACH_DAYS:
        return 0.0
    first, last = np.searchsorted(days, [days[index] - _BACKLOG_REACH_DAYS, days[index] + _BACKLOG_REACH_DAYS])
    around = np.arange(max(first, 1), min(last + 1, len(days)))
    near = np.abs(days[around] - days[index]) <= _BACKLOG_LASTS_DAYS
    # Other parts of the same backlog must not hide this one. Steady growth leaves no such gap below them.
    together = near & (rises[around] > _BACKLOG_RATIO * rises[around[~near]].max(initial=0.0))
    others = around[~together & (around != index)]
    if not len(others) or rises[around[together]].min(initial=np.inf) <= _BACKLOG_RATIO * rises[others].max():
        others = around[around != index]
    before = others[(others < index) & (rises[others] > 0)]
    # A report after a missing day holds two days' counts, and must not hide a backlog.
    busiest = (
        rises[others] / np.maximum((days[others] - days[others - 1]) / (days[index] - days[index - 1]), 1.0)
    ).max(initial=0.0)
    if len(before) < 2 or rises[index] <= ratio * busiest:
        return 0.0
    # A report that follows silent days rightly holds those days' counts too.
    previous = np.flatnonzero(rises[:index] > 0)[-1]
    usual = np.maximum(rises[others], 0).sum() / (
        (days[others] - days[others - 1]).sum() + days[index] - days[index - 1]
    )
    usual *= days[index] - days[previous]
    return float(rises[index] - usual) if rises[index] > _BACKLOG_RATIO * usual + _BACKLOG_LEAST else 0.0


def _spread_revisions(totals: pd.Series, label: str, repairs: list[Repair], ratio: float) -> pd.Series:
    """Spread falls and backlogs over earlier reports in proportion. Those that nothing yet follows are left out."""
    values = totals.to_numpy().copy()
    rises = np.diff(values, prepend=0.0)
    days = (totals.index - totals.index[0]).days.to_numpy()
    revisions = [
        0.0,
        *(rises[at] if rises[at] < 0 else _backlog(rises, days, at, ratio) for at in range(1, len(values))),
    ]
    confirmed = len(np.trim_zeros(np.equal(revisions, 0.0), "b"))
    for index in np.flatnonzero(revisions):
        revision, day = revisions[index], totals.index[index]
        if values[index - 1] <= 0:
            continue
        change = (
            f"total {label} fell from {totals.iloc[index - 1]:,.0f} to {totals.iloc[index]:,.0f}."
            if revision < 0
            else f"{rises[index]:,.0f} {label} in one report look like a backlog."
        )
        if index < confirmed:
            values[:index] *= 1.0 + revision / values[index - 1]
            moved = "fall" if revision < 0 else f"excess of {revision:,.0f}"
            done = f"The {moved} was spread over earlier days in proportion."
        else:
            done = (
                f"No ordinary report follows its total of {totals.iloc[index]:,.0f}, which may also be a typing "
                "error, so it was left out."
            )
        repairs.append(Repair(day, abs(revision), f"{day:%Y-%m-%d}: {change} {done}"))
    return pd.Series(values, totals.index)[:confirmed]


class Silence(NamedTuple):
    last_report: pd.Timestamp
    days: int
    weekly: float  # the count in the week before it

    @property
    def too_busy_to_end(self) -> bool:
        return self.weekly >= _TOO_BUSY_TO_END


def final_silence(totals: pd.Series, fewest_days: int = _OVER_AFTER_DAYS) -> Silence | None:
    """The days at the end on which the total no longer rises, if they are that many."""
    moves = totals.index[1:][np.diff(totals.to_numpy()) > 0]
    if moves.empty or (quiet := (totals.index[-1] - moves[-1]).days) < fewest_days:
        return None
    since = totals.index[max(totals.index.searchsorted(moves[-1] - pd.Timedelta(days=7), "right") - 1, 0)]
    return Silence(moves[-1], quiet, 7 * (totals.iloc[-1] - totals[since]) / (moves[-1] - since).days)


def _final_zeros(totals: pd.Series, label: str, rule: str, repairs: list[Repair]) -> pd.Timestamp | None:
    """The last day on which the total moved, if the reports after it are true zeros."""
    if not (silence := final_silence(totals, 1 if rule == "data" else _OVER_AFTER_DAYS)):
        return None
    (last, quiet, weekly), over = silence, not silence.too_busy_to_end
    if rule == "data" or weekly < _PAUSE_AFTER:
        return last if rule == "data" else None
    taken = (
        "They were taken as true zeros, and the outbreak as over. If reporting stopped, end the data with --until."
        if over
        else "Reporting was taken to have stopped. If the outbreak is over, give --final-zeros data."
    )
    text = f"There are no new {label} in the {quiet} days after {last:%Y-%m-%d}, from {weekly:,.0f} a week. {taken}"
    repairs.append(Repair(totals.index[-1], np.inf, text))
    return last if over else None


def _skip_silent_days(totals: pd.Series, label: str, over: pd.Timestamp | None, repairs: list[Repair]) -> pd.Series:
    """Drop the days on which a busy series that is reported in batches merely repeats its total."""
    values, days = totals.to_numpy(), (totals.index - totals.index[0]).days.to_numpy()
    changes = np.flatnonzero(np.diff(values, prepend=0.0) > 0)
    rates = np.diff(values[changes]) / np.diff(days[changes])
    keep = np.ones(len(values), dtype=bool)
    # The run after the last change has no next report, and is judged by the one before.
    for change, following, rate in zip(changes, [*changes[1:], len(values)], [*rates, *rates[-1:]], strict=False):
        keep[change + 1 : following] = following - change <= _SILENT_DAYS or rate < _BUSY_PER_DAY
    keep |= totals.index > (over or pd.Timestamp.max)
    if not keep.all():
        text = (
            f"On {(~keep).sum()} days from {totals.index[~keep][0]:%Y-%m-%d}, total {label} only repeat between "
            "batches. They were taken as a pause in reporting, not as days with none."
        )
        repairs.append(Repair(totals.index[~keep][-1], 0.0, text))
    return totals[keep]


def _ends_in_batch(values: np.ndarray, days: np.ndarray, last: int, weekly_rate: float) -> bool:
    """Whether the total stands still for weeks after report `last`, and then makes up for them at once."""
    moves = last + int(np.argmax(values[last:] > values[last]))
    if moves == last or days[moves - 1] - days[last] < _LONG_PAUSE_DAYS:
        return False
    return bool(min(weekly_rate, 7 * (values[moves] - values[last]) / (days[moves] - days[last])) >= _LONG_PAUSE_AFTER)


def skip_pauses(totals: pd.Series, label: str, over: pd.Timestamp | None, repairs: list[Repair]) -> pd.Series:
    """Drop week ends at which a busy series stood still: nobody was counting."""
    values, keep = totals.to_numpy(), np.ones(len(totals), dtype=bool)
    days = (totals.index - totals.index[0]).days.to_numpy()
    weekly_rate, last_kept = 0.0, 0
    for index in range(1, len(values)):
        rise, day = values[index] - values[last_kept], totals.index[index]
        paused = rise == 0 and (weekly_rate >= _PAUSE_AFTER or _ends_in_batch(values, days, last_kept, weekly_rate))
        if paused and not (over and day > over):
            keep[index] = False
            if keep[index - 1]:
                text = (
                    f"{day:%Y-%m-%d}: no new {label} for a week, after {weekly_rate:,.0f} "
                    "a week. Taken as a pause in reporting until the total moves again."
                )
                repairs.append(Repair(day, weekly_rate, text))
        else:
            weekly_rate, last_kept = 7 * rise / (days[index] - days[last_kept]), index
    return totals[keep]


def repaired_totals(
    totals: pd.Series,
    label: str,
    repairs: list[Repair],
    final_zeros: str = "auto",
    backlog_ratio: float = _BACKLOG_RATIO,
) -> tuple[pd.Series, pd.Timestamp | None]:
    """Running totals that never fall; and the day after which their zeros are data, whatever came before."""
    if (negative := totals < 0).any():
        repairs.append(
            Repair(totals.index[negative][-1], np.inf, f"{negative.sum()} negative totals of {label} were left out.")
        )
        totals = totals[~negative]
    if totals.empty:
        return totals, None
    totals = _spread_revisions(_drop_slips(totals, label, repairs), label, repairs, backlog_ratio).round()
    over = _final_zeros(totals, label, final_zeros, repairs)
    return _skip_silent_days(totals, label, over, repairs), over


def repaired_levels(levels: pd.Series, label: str, repairs: list[Repair]) -> pd.Series:
    """Without measurements that are far from those around them. People in hospital do not all leave in a day."""
    usual = levels.rolling(7, center=True, min_periods=3).median()
    slips = (levels < 0) | ((levels < usual / _BACKLOG_RATIO) & (usual > _BACKLOG_LEAST))
    slips |= levels > _BACKLOG_RATIO * usual + _BACKLOG_LEAST
    if slips.any():
        day = levels.index[slips][-1]
        text = (
            f"{slips.sum()} value(s) of {label}, the last on {day:%Y-%m-%d}, are far from the rest and were left out."
        )
        repairs.append(Repair(day, np.inf, text))
    return levels[~slips].round()
