"""What the measures did, in words, with its cautions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epifit.analysis.effects.groups import inseparable_groups
from epifit.analysis.effects.readings import Reading, RegionComparison, read
from epifit.fit.pooled.search import PooledFit
from epifit.summary import Estimate
from epifit.wording import day, listing, people, span

_PLACEBO_ALARM = 0.3  # chance alone finds an effect in one shuffle in twenty
_FEW_REGIONS = 3
_POOR_FIT = 0.25  # a gap between a region's fitted and reported total that chance does not explain
_MAX_NAMED = 8


@dataclass(frozen=True, eq=False)
class Answer:
    fits: Sequence[PooledFit]  # with the shared trend, and without
    with_trend: Reading
    without_trend: Reading
    regions: list[RegionComparison]  # with the trend
    sentences: list[str]  # the first is the headline
    faults: list[str]
    cautions: list[str]


def share_text(found: Estimate) -> str:
    median, lower, upper = (round(100 * one) for one in (found.median, found.lower, found.upper))
    return f"{median}% ({lower} to {upper})"


def _named(names: Sequence[str]) -> str:
    return listing([*names[:_MAX_NAMED], *[f"{len(names) - _MAX_NAMED} more"] * (len(names) > _MAX_NAMED)])


def _outcome(reading: Reading) -> str:
    saved = reading.lives_saved_by_measures
    found, verb, noun = (
        (saved, "saved", "lives") if saved else (reading.infections_averted_by_measures, "averted", "infections")
    )
    by, ends = day(pd.Timestamp(str(found.by))), span(found.lower, found.upper)
    if found.lower > 0:
        return f"by {by} they {verb} about {people(found.median)} {noun} ({ends})"
    return f"the range for {noun} {verb} by {by} includes none ({ends})"


def _sentences(fit: PooledFit, own: Reading, plain: Reading) -> list[str]:
    regions, together = len(fit.plan.series), own.all_measures
    verdict = "changed R by an amount that may be nothing: a reduction of" if together.lower <= 0 else "lowered R by"
    headline = (
        f"In {regions} regions, all the measures together {verdict} {share_text(together)}, beyond what changed "
        f"everywhere at once. Compared with the same weeks with no measures, {_outcome(own)}. Ranges are 90% intervals."
    )
    return [
        headline if own.converged else "The fit did not converge, so it gives no figure to quote.",
        f"With no shared trend, as most papers have it, the measures are also credited with the news, fear and the "
        f"season. They then lowered R by {share_text(plain.all_measures)}, and {_outcome(plain)}."
        if plain.converged
        else "The reading with no shared trend did not converge.",
        f"As a placebo, each region was given another's dates {own.placebo.shuffles} times. With the trend, "
        f"{own.placebo.found} of those found an effect, where chance gives about one. With no trend, "
        f"{plain.placebo.found} did.",
    ]


def _badly_fitted(fit: PooledFit) -> list[str]:
    pooled, found = fit.posterior(), []
    for series, region, points in zip(fit.plan.series, pooled.regions, pooled.split(fit.points[::8])[1:], strict=True):
        means = region.posterior.evaluate(points).means
        for signal in (one for one in region.posterior.observed if one.design.is_total):
            reported, fitted = signal.reports.sum(), np.median(means[signal.name].sum(axis=0))
            if abs(fitted - reported) > _POOR_FIT * reported + 4 * np.sqrt(fitted):
                found.append(f"{series.name} ({signal.name})")
    return found


def _faults(fits: Sequence[PooledFit], own: Reading) -> list[str]:
    found = [
        f"The sampler did not converge {'with' if fit.with_trend else 'without'} the shared trend: "
        f"{'; '.join(fit.diagnosis.problems)}. Raise sampling.max_steps, or leave out regions with erratic counts."
        for fit in fits
        if not fit.diagnosis.converged
    ]
    if own.placebo.found > _PLACEBO_ALARM * own.placebo.shuffles:
        found.append(
            f"The placebo failed: the wrong dates gave an effect in {own.placebo.found} of {own.placebo.shuffles} "
            "shuffles. So the effects may be something else that happened at about that time."
        )
    return found


def _cautions(fit: PooledFit, own: Reading, regions: Sequence[RegionComparison]) -> list[str]:
    plan, premises = fit.plan, fit.plan.premises
    found = [
        f"The data cannot tell {listing(one.members)} apart, so only their joint effect is given."
        for one in own.measures
        if not one.separable
    ]
    if rare := [one.name for one in own.measures if one.regions < _FEW_REGIONS]:
        found.append(f"Under {_FEW_REGIONS} regions had {listing(rare)}, so the effect is all that changed there then.")
    if poor := _badly_fitted(fit):
        found.append(f"The fitted total is over {_POOR_FIT:.0%} off that reported in {_named(poor)}.")
    if odd := [series.name for series, design in zip(plan.series, fit.designs, strict=True) if design.faults]:
        found.append(f"The last reports look incomplete or anomalous in {_named(odd)}. `epifit run` says more of each.")
    deathless = [series.name for series, one in zip(plan.series, regions, strict=True) if one.kind != "deaths"]
    if deathless and own.lives_saved_by_measures:
        found.append(f"Lives saved leave out {_named(deathless)}, where no deaths were fitted.")
    if horizon := premises.disease.counterfactual_days:
        found.append(
            f"Unchecked spread of {premises.preset} through a whole population has not been seen, so each region's "
            f"comparison ends {horizon // 7} weeks after its first measure."
        )
    if premises.preset_assumed:
        found.append(
            f"The preset {premises.preset} was only assumed, since none was named. For another, give --disease."
        )
    return [*found, *plan.notes]


def answer_of(fits: Sequence[PooledFit]) -> Answer:
    first, second = fits
    groups = inseparable_groups(first.plan.in_force, np.concatenate(first.effects))
    (own, regions), (plain, _) = read(first, groups), read(second, groups)
    said = _sentences(first, own, plain), _faults(fits, own), _cautions(first, own, regions)
    return Answer(fits, own, plain, regions, *said)
