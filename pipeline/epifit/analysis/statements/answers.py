"""Lives saved in words: the headline, the second answer, and whether the data can choose between them."""

from epifit.analysis.comparison import predicts_better
from epifit.analysis.curves import Interval
from epifit.analysis.scenarios import averted
from epifit.analysis.statements.glance import OUTCOMES, effect_clause, effect_found
from epifit.fit.inference.later_waves import later_peak, share_below
from epifit.fit.inference.sensitivity import EARLY_SATURATION_ROW
from epifit.fit.record import FitRecord
from epifit.fit.window_fit import WindowFit
from epifit.summary import Estimate, Summary
from epifit.wording import day


def _verdict(record: FitRecord, early: WindowFit, reliable: bool) -> tuple[str, str]:
    """Which answer the data favour, for the JSON and as a sentence."""
    if not (reliable and record.opening.status == "ok"):
        return "neither", "There is no verdict between the two answers, since not both of their runs converged."
    first = "the first" if record.has_doses else "the headline"  # which is then about the doses
    if share_below(early, early.draws(), later_peak(record.windows)) > 0.9:
        return "no-change", f"The data favour {first}: later waves here rose higher than early saturation allows."
    better = predicts_better(early, record.opening)
    if better < 0:
        return "no-change", f"The data favour {first}: early saturation predicts the counts clearly worse."
    if better > 0:
        return "early-saturation", "The data favour the second answer: early saturation predicts the counts better."
    return "neither", "These data cannot choose between the two answers: neither predicts the counts clearly better."


def _state_second_answer(record: FitRecord, kind: str, summary: Summary) -> None:
    early = record.opening.early_saturation()
    if early is None or (found := averted(record, kind, against="early-saturation")) is None:
        return
    reliable = bool(record.opening.groups["sensitivity"]["reliable"].sel(assumption=EARLY_SATURATION_ROW))
    summary.data_favour, verdict = _verdict(record, early, reliable)
    estimate = Estimate(*found, f"{early.end:%Y-%m-%d}", reliable=reliable)
    if kind == "deaths":
        summary.lives_saved_early_saturation = estimate
    else:
        summary.infections_averted_early_saturation = estimate
    summary.answer += [
        f"The second answer assumes early saturation, as Dai and Locasale's study does: {effect_clause(found, kind)}. "
        "It supposes that the risk of infection levels off while few are infected, as it also would if people grew "
        "cautious by themselves, and it gives no credit for that.",
        verdict,
    ]
    if not reliable:
        summary.cautions.append("The second answer is rough: it comes from a short run that did not settle.")


def _meaning(record: FitRecord, found: Interval) -> str:
    first, subject = record.opening, "That" if record.has_doses else "This headline"
    if first.density.design.never_grew and not effect_found(found):
        return "Counts cannot show an outbreak that was kept from starting, so this does not prove that nothing helped."
    if found.upper <= -0.5:
        return "Transmission rose above its first level, so the outbreak was worse than if nothing had changed."
    meaning = f"{subject} compares with nobody changing anything, however large the outbreak had grown."
    if effect_found(found):
        return meaning
    return f"{meaning} The counts fit with no change at all, and also with any effect within that interval."


def state_answers(record: FitRecord, summary: Summary) -> Interval | None:
    """Lives saved, or infections averted where there are no deaths."""
    kind, found = next(((kind, found) for kind in OUTCOMES if (found := averted(record, kind))), ("", None))
    if found is None:
        return None
    last = record.opening.end
    estimate = Estimate(*found, f"{last:%Y-%m-%d}", "posterior" if record.sampled else "equally good fits")
    summary.lives_saved, summary.infections_averted = (estimate, None) if kind == "deaths" else (None, estimate)
    opening = "What interventions did in the first wave is another question. " if record.has_doses else ""
    summary.answer.append(f"{opening}By {day(last)}, {effect_clause(found, kind, record.sampled)}.")
    if record.sampled:
        summary.effect_found = effect_found(found)
        if record.opening.density.design.method > 1:  # before, the headline allowed early saturation
            summary.answer.append(_meaning(record, found))
        _state_second_answer(record, kind, summary)
    if found.upper > 10 * max(found.lower, 1.0) and (effect_found(found) or not record.sampled):
        summary.cautions.append(
            "The data say little about what would have happened otherwise: the range spans more than "
            "a factor of ten. Quote the range, not its middle."
        )
    return found
