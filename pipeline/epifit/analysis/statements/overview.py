"""What many regions' fits say together, in words."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from epifit.analysis.curves import Interval
from epifit.analysis.scenarios import AS_FITTED, NO_INTERVENTION, difference, main_outcome
from epifit.analysis.statements.epidemic import dose_sentences
from epifit.analysis.statements.glance import effect_clause
from epifit.analysis.statements.nation import Whole, whole_of
from epifit.analysis.totals import EARLY_SATURATION_TOTAL
from epifit.analysis.vaccination import AGAINST_NO_DOSES
from epifit.summary import TRENDS, Estimate, Summary
from epifit.wording import day, people

_MAX_NAMED = 60
_EFFECTS = {"deaths": "lives_saved", "infections": "infections_averted"}


@dataclass(frozen=True)
class Overview:
    """`total` is None unless every fitted region has a counterfactual. It is judged on `last_data`."""

    regions: Sequence[Summary]
    answer: list[str]
    cautions: list[str]
    whole: Whole | None  # None if no region was fitted
    total: xr.Dataset | None = None
    last_data: pd.Timestamp | None = None


def _effect_totals(total: xr.Dataset, last_data: pd.Timestamp) -> dict[str, Estimate]:
    """By their names in a summary."""
    kind, by = main_outcome(total), f"{last_data:%Y-%m-%d}"
    draws = {_EFFECTS[kind]: difference(total, NO_INTERVENTION, AS_FITTED, last_data, kind)}
    if EARLY_SATURATION_TOTAL in total:
        draws[EARLY_SATURATION_TOTAL] = total[EARLY_SATURATION_TOTAL].sel(date=last_data).to_numpy()
    return {name: Estimate(*Interval.of(values), by) for name, values in draws.items()}


def _total_sentences(totals: dict[str, Estimate], kind: str, regions: int, by_posterior: bool) -> list[str]:
    found = totals[_EFFECTS[kind]]
    by = day(pd.Timestamp(found.by))
    sentences = [f"Over {regions} regions, by {by}, {effect_clause(found, kind, by_posterior)}."]
    if second := totals.get(EARLY_SATURATION_TOTAL):
        sentences.append(
            "That compares with nobody changing anything. On the study's reading, with early saturation, "
            f"{effect_clause(second, kind)}."
        )
    return sentences


def _dose_totals(total: xr.Dataset | None, fitted: list[Summary]) -> tuple[dict[str, Estimate], list[str]]:
    """By their names in a summary, and as sentences."""
    if total is None or "deaths" not in total:
        return {}, []
    last, totals, sentences = min(pd.Timestamp(one.data_until) for one in fitted), {}, []
    for against, (scenario, ending) in AGAINST_NO_DOSES.items():
        if scenario in total["scenario"]:
            found = Interval.of(difference(total, scenario, AS_FITTED, last))
            totals[f"lives_saved_by_vaccination{ending}"] = Estimate(*found, f"{last:%Y-%m-%d}")
            sentences += dose_sentences({"deaths": found}, against, f"{day(last)}, over {len(fitted)} regions")
    return totals, sentences


def _limits_of_total(fitted: list[Summary], by_posterior: bool) -> list[str]:
    limits = [
        "The total's interval includes the uncertainty about fatality and saturation that regions share. "
        "It leaves out other errors that they may share, such as wrong delays or unreported deaths."
        if by_posterior
        else "The total treats regions as independent. They share a model and priors, so an error in those "
        "would move them all together, and the total's range does not show that."
    ]
    alternatives = pd.DataFrame([one.sensitivity for one in fitted if one.sensitivity]).dropna(axis=1)
    if len(alternatives) == len(fitted) and len(alternatives.columns):
        own = sum(found.median for one in fitted if (found := one.lives_saved or one.infections_averted))
        others = "; ".join(f"{people(value)} with {name}" for name, value in alternatives.sum().items())
        limits.append(f"The regions' medians add up to {people(own)} as fitted; {others}.")
    return limits


def _trends(fitted: list[Summary]) -> list[str]:
    """Where the outbreak is growing, and how sure that is."""
    judged = sorted((one for one in fitted if one.trend), key=lambda one: -(one.trend_chance or 0.0))
    groups = {trend: [one.region + "*" * bool(one.faults) for one in judged if one.trend == trend] for trend in TRENDS}
    sentences = [
        f"{trend.capitalize()}{',' * (',' in trend)} in {len(names)}: {_listed(names)}."
        for trend, names in groups.items()
        if names
    ]
    if any(one.chance_rising is not None for one in judged):
        sentences.append(
            "Now goes by the chance that R is above 1, and what is expected by the chance of a rise in the next two "
            "weeks. Likely means over 75%, and a plain verdict over 90%."
        )
    elif judged:
        sentences.append(
            "These go by the chance that R is above 1. Likely means over 75%, and a plain verdict over 90%."
        )
    return sentences + ["* marks a fit with a warning not to rely on it."] * any(one.faults for one in judged)


def _listed(names: list[str]) -> str:
    separator = "; " if any("," in name for name in names) else ", "
    return separator.join(names[:_MAX_NAMED]) + f" and {len(names) - _MAX_NAMED} more" * (len(names) > _MAX_NAMED)


def _dates(fitted: list[Summary]) -> str:
    if not (last := max((one.data_until or "" for one in fitted), default="")):
        return ""
    released = max(one.released or "" for one in fitted)
    behind = [one.region for one in fitted if one.data_until != last]
    return (
        f" The data run to {day(pd.Timestamp(last))}"
        + (f", in the release of {day(pd.Timestamp(released))}." if released else ".")
        + (f" They end earlier in {_listed(behind)}." if behind else "")
    )


def overview_of(regions: Sequence[Summary], total: xr.Dataset | None, source: str = "") -> Overview:
    fitted = [one for one in regions if not one.failed]
    answer = [f"{len(fitted)} of {len(regions)} regions were fitted.{_dates(fitted)}"]
    counted = [one for one in fitted if one.converged is not False]
    totals, doses = _dose_totals(total, counted)
    answer[:0] = doses
    summed = total is not None and NO_INTERVENTION in total["scenario"]
    added = summed or bool(totals)
    problems = {
        "Failed" + ", and left out of the total" * added: [one for one in regions if one.failed],
        "Not converged" + ", and left out of the total" * added: [one for one in fitted if one.converged is False],
        "The model does not fit" + ", but they are in the total" * added: [one for one in counted if one.fits is False],
        "Not to be relied on, but in the total": [one for one in counted if added and one.faults and one.fits],
    }
    cautions = [f"{what}: {_listed([one.region for one in which])}." for what, which in problems.items() if which]
    if total is None or not summed:
        return Overview(regions, answer + _trends(fitted), cautions, whole_of(source, fitted, totals))
    # A long fit's counterfactual ends with its first window.
    told = total[main_outcome(total)].sel(scenario=NO_INTERVENTION, drop=True).notnull().any("draw")
    total = total.sel(date=told).drop_sel(scenario=[name for name, _ in AGAINST_NO_DOSES.values()], errors="ignore")
    last_data = min(total.indexes["date"][-1], *(pd.Timestamp(one.data_until) for one in fitted))
    by_posterior = fitted[0].objective == "counts"
    totals |= _effect_totals(total, last_data)
    answer[len(doses) : len(doses)] = _total_sentences(totals, main_outcome(total), len(counted), by_posterior)
    cautions += _limits_of_total(counted, by_posterior)
    return Overview(regions, answer, cautions, whole_of(source, fitted, totals), total, last_data)
