"""The dates of interventions beside the fit: the change at each, and where the two disagree."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from epifit.analysis.comparison import DECISIVE
from epifit.analysis.curves import Interval
from epifit.calendar import DAY
from epifit.fit.inference.dates_check import half_fall
from epifit.fit.record import FitRecord
from epifit.fit.window_fit import WindowFit
from epifit.models.alpha.base import Change
from epifit.summary import DateEffect, DateGroup, Summary
from epifit.wording import day, listing

# Counts date a change only to within a week or two.
_NEAR_DAYS, _MOVED_DAYS = 14, 5
_INSEPARABLE_DAYS = 10  # a change takes about twelve
_SURE, _YEAR = 0.95, 365 * DAY
_COLUMNS = ["intervention", "event", "date", "R after over R before", "lower", "upper", "finding"]


def _together(changes: dict[str, Change]) -> list[list[str]]:
    """Their parameters' names, in runs of dates that each come soon after the last."""
    groups: list[list[str]] = []
    for name, change in changes.items():
        if groups and change.day - changes[groups[-1][-1]].day <= _INSEPARABLE_DAYS:
            groups[-1].append(name)
        else:
            groups.append([name])
    return groups


def _row(part: WindowFit, changes: Sequence[Change], factors: np.ndarray) -> tuple[object, ...]:
    fell, factor = float(np.mean(factors < 1)), Interval.of(factors)
    finding = "fell" if fell > _SURE else "rose" if fell < 1 - _SURE else "no clear change"
    if not part.sampled:
        factor, finding = Interval(factor.median, np.nan, np.nan), ""
    elif all(finding == ("rose" if one.tightens else "fell") for one in changes):
        finding += ", against expectation"
    events = {"end" if one.ends else "start" for one in changes}
    names = dict.fromkeys(one.name + " ends" * (one.ends and len(events) > 1) for one in changes)
    event = events.pop() if len(events) == 1 else "change"
    return " + ".join(names), event, part.density.design.dates((changes[0].day,))[0], *factor, finding


def date_effects(record: FitRecord, grouped: bool = False) -> pd.DataFrame:
    """The factor by which R changed around each date, or over each group of dates from its first.

    In an overlap, the earlier window's estimate is given.
    """
    rows, seen = [], set[tuple[str, bool]]()
    for part in record.windows:
        alpha, draws = part.problem.context.alpha, part.draws()
        changes = alpha.dated_changes() if alpha else {}
        changes = {name: one for name, one in changes.items() if (one.name, one.ends) not in seen}
        seen |= {(one.name, one.ends) for one in changes.values()}
        for group in _together(changes):
            factors = np.array([draws[name] ** part.density.model.alpha_power for name in group])
            joint = _row(part, [changes[name] for name in group], factors.prod(axis=0))
            each = [(*_row(part, [changes[name]], own), joint[0]) for name, own in zip(group, factors, strict=True)]
            rows += [joint] if grouped else each
    return pd.DataFrame(rows, columns=_COLUMNS + ["group"] * (not grouped))


def _judge_timing(first: WindowFit, summary: Summary) -> None:
    design, check = first.density.design, first.dates_check
    starts = [design.day(known.start) for known in first.premises.interventions if not known.eases]
    fall = check.undated_fall if check else half_fall(first.density, first.best_values)
    if fall is None or not any(start < design.context.days for start in starts):
        return
    far = min(abs(fall - start) for start in starts) > _NEAR_DAYS
    worse = check is not None and check.log_likelihood_gain > DECISIVE
    moved = check is not None and (check.dated_fall is None or abs(check.dated_fall - fall) > _MOVED_DAYS)
    if not (far or (worse and moved)):
        return
    nearest = design.dates((min(starts, key=lambda start: abs(fall - start)), fall))
    text = (
        f"The fit disagrees with the dates given. Left to the counts, transmission had made half of its fall by "
        f"{day(nearest[1])}, and the nearest intervention starts on {day(nearest[0])}."
    )
    if worse:
        summary.faults.append(
            f"{text} The counts fit clearly worse with the dates. Check them, or use --alpha flexible."
        )
    else:
        summary.cautions.append(f"{text} Check the dates, and whether one is missing.")


def _name_unused(record: FitRecord, effects: pd.DataFrame, summary: Summary) -> None:
    """One sentence for each reason, with all the dates that it applies to."""
    used, opening = set(zip(effects["intervention"], effects["event"], strict=True)), record.opening.density
    first, last = record.series.counts.index[0], record.latest.end
    settled = pd.Timestamp(opening.design.start) + record.premises.disease.timing.anticipation * DAY
    unused = defaultdict(list)
    for known in record.premises.interventions:
        for event, given in (("start", known.start), ("end", known.end)):
            if given is None or (known.name, event) in used:
                continue
            when = pd.Timestamp(given)
            named = f"the {event} of “{known.name}” on {day(when)}"
            meant = when + pd.DateOffset(years=first.year - when.year)
            meant += pd.DateOffset(years=int(meant < first))
            if when < first - _YEAR / 2 and meant <= last and opening.context.has_counterfactual:
                summary.faults.append(
                    f"A date was not used: {named} is long before the counts begin, on {day(first)}. What it "
                    f"changed is missing from the answer. If {day(meant)} was meant, correct the year."
                )
            elif when > last:
                unused[f"after the last day fitted, {day(last)}"].append(named)
            elif when < settled:
                unused[f"too early for the counts, which begin on {day(first)}, to show a change"].append(named)
            else:
                unused["in a stretch where this fit's α is not the dated one"].append(named)
    for why, names in unused.items():
        start, verb = ("A date was", "is") if len(names) == 1 else (f"{len(names)} dates were", "are")
        summary.cautions.append(f"{start} not used: {listing(names)} {verb} {why}.")


def judge_dates(record: FitRecord, summary: Summary) -> None:
    if not record.premises.interventions:
        return
    effects, groups, first = date_effects(record), date_effects(record, grouped=True), record.opening
    summary.interventions = []
    for name, event, when, median, lower, upper, _, joined in effects.itertuples(index=False):
        joint = groups[(groups["intervention"] == joined) & (groups["date"] <= when)].iloc[-1]
        group = DateGroup(joined, *joint.iloc[3:6]) if joined != name else None
        summary.interventions.append(
            DateEffect(name, event, f"{when:%Y-%m-%d}", median, lower, upper, not group, group)
        )
    summary.cautions += [
        f"The dates of {name} are too close together to tell apart. Only their joint change in R can be quoted."
        for name in dict.fromkeys(one.group.name for one in summary.interventions if one.group)
    ]
    if first.density.context.has_counterfactual:
        _judge_timing(first, summary)
    for row in groups[groups["finding"].str.contains("against")].itertuples():
        summary.cautions.append(
            f"The fit disagrees with a date given: transmission {row.finding.split(',')[0]} around the {row.event} of "
            f"“{row.intervention}” on {day(row.date)}."
        )
    _name_unused(record, effects, summary)
    if not effects.empty:
        summary.cautions.append(
            "The dates tell α when it may change. They do not show that an order caused the change."
        )
