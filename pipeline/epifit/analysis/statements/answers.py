"""Lives saved in words: the headline, the estimate with early saturation, and the evidence that bears on it."""

import pandas as pd

from epifit.analysis.comparison import predicts_better
from epifit.analysis.curves import Interval, Replay
from epifit.analysis.scenarios import averted
from epifit.analysis.statements.glance import OUTCOMES, effect_clause, effect_found
from epifit.fit.inference.later_waves import later_peak, share_below
from epifit.fit.inference.sensitivity import EARLY_SATURATION_ROW
from epifit.fit.record import FitRecord
from epifit.fit.window_fit import WindowFit
from epifit.summary import Estimate, Summary
from epifit.wording import day, people

_RULED_OUT = 0.9  # the share of draws that later waves must contradict
_WIDE_RATIO = 10  # of an interval's ends, from which it is called wide


def _evidence(record: FitRecord, early: WindowFit, reliable: bool) -> tuple[str, str]:
    """Which estimate the data favour, for the JSON and as a sentence."""
    if not (reliable and record.opening.status == "ok"):
        return "neither", "These counts give no verdict on it, since not both runs converged."
    if share_below(early, early.draws(), later_peak(record.windows)) > _RULED_OUT:
        return "no-change", "The data are against it: later waves here rose higher than early saturation allows."
    better = predicts_better(early, record.opening)
    if better < 0:
        return "no-change", "The data are against it: early saturation predicts the counts clearly worse."
    if better > 0:
        return "early-saturation", "The data favour it: early saturation predicts the counts better."
    return "neither", "One wave's counts cannot test it: they fit about as well with it as without."


def state_early_saturation(record: FitRecord, summary: Summary) -> None:
    headline, early = summary.lives_saved or summary.infections_averted, record.opening.early_saturation()
    kind = "deaths" if summary.lives_saved else "infections"
    if not (headline and early and (found := averted(record, kind, against="early-saturation"))):
        return
    reliable = bool(record.opening.groups["sensitivity"]["reliable"].sel(assumption=EARLY_SATURATION_ROW))
    summary.data_favour, verdict = _evidence(record, early, reliable)
    estimate = Estimate(*found, headline.by, reliable=reliable and headline.reliable is not False)
    if kind == "deaths":
        summary.lives_saved_early_saturation = estimate
    else:
        summary.infections_averted_early_saturation = estimate
    elsewhere = record.premises.disease.saturation_evidence * (summary.data_favour != "no-change")
    summary.answer.append(
        f"Dai and Locasale's study assumes early saturation, and on that reading {effect_clause(found, kind)}"
        f"{', by a short run that did not settle' * (not reliable)}. It supposes that the risk of infection levels off "
        f"while few are infected, as it also would if people grew cautious by themselves. {verdict} {elsewhere}".strip()
    )
    if summary.data_favour == "early-saturation":
        summary.cautions.append(
            f"These counts fit better with early saturation, which gives {people(found.median)} instead."
        )


def _meaning(record: FitRecord, found: Interval) -> str:
    first, subject = record.opening, "That" if record.has_doses else "This headline"
    if first.density.design.never_grew and not effect_found(found):
        return "Counts cannot show an outbreak that was kept from starting, so this does not prove that nothing helped."
    if found.upper <= -0.5:
        return "Transmission rose above its first level, so the outbreak was worse than if nothing had changed."
    meaning = f"{subject} compares with nobody changing anything, however large the outbreak had grown."
    if days := first.density.design.counterfactual_days:
        meaning = (
            f"That compares with nobody changing anything, for at most {days // 7} weeks after transmission began to "
            "fall. It goes no further, since this disease has never been seen to spread unchecked through a whole "
            "population like this one."
        )
    if effect_found(found):
        return meaning
    return f"{meaning} The counts fit with no change at all, and also with any effect within that interval."


def state_answers(record: FitRecord, summary: Summary) -> Interval | None:
    """Lives saved, or infections averted where there are no deaths."""
    kind, found = next(((kind, found) for kind in OUTCOMES if (found := averted(record, kind))), ("", None))
    if found is None:
        return None
    first, basis = record.opening, "posterior" if record.sampled else "equally good fits"
    last, since = (
        first.counterfactual_end,
        first.problem.start + pd.Timedelta(days=Replay(first, 1).counterfactual_start),
    )
    estimate = Estimate(*found, f"{last:%Y-%m-%d}", basis, first.unreliable, f"{since:%Y-%m-%d}")
    summary.counterfactual_days = first.design.counterfactual_days if first.design else None
    summary.lives_saved, summary.infections_averted = (estimate, None) if kind == "deaths" else (None, estimate)
    opening = "What interventions did in the first wave is another question. " if record.has_doses else ""
    summary.answer.append(f"{opening}By {day(last)}, {effect_clause(found, kind, record.sampled)}.")
    if record.sampled:
        summary.effect_found = effect_found(found)
        if record.opening.density.design.method > 1:  # before, the headline allowed early saturation
            summary.answer.append(_meaning(record, found))
    if found.upper > _WIDE_RATIO * max(found.lower, 1.0) and (effect_found(found) or not record.sampled):
        # An outbreak's page has this figure only further down.
        (summary.answer if summary.counterfactual_days else summary.cautions).append(
            "The data say little about what would have happened otherwise: the range spans more than "
            "a factor of ten. Quote the range, not its middle."
        )
    return found
