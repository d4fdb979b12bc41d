"""Which preset a result rests on, in words."""

from epifit.analysis.statements.cautions import other_disease
from epifit.core.design import Design
from epifit.models.generation import MEAN
from epifit.plan.given.premises import Premises
from epifit.series import CaseSeries
from epifit.summary import Summary
from epifit.wording import number


def _generation_days(design: Design) -> float | None:
    usual = {name: prior.median for name, prior in design.priors.items()} | design.fixed
    if design.context.generation_lags:
        return usual[MEAN]
    # Other models have the generation time that their equations give.
    return usual["infectious_days"] + 1 / usual.get("d", 1e9) if {"R_ref", "infectious_days"} <= usual.keys() else None


def state_preset(series: CaseSeries, premises: Premises, design: Design, summary: Summary) -> None:
    summary.disease, summary.disease_assumed = premises.preset, premises.preset_assumed
    name, signal = next(iter(design.signals.items()))
    durations = [f"{number(signal.lag.mean, 2)} days from infection to {name}"]
    if generation := _generation_days(design):
        durations.insert(0, f"a generation time of {number(generation, 2)} days")
    summary.disease_note = f"The preset is {summary.disease}, and the fit takes {' and '.join(durations)} on average."
    if mismatch := other_disease(series, premises):
        (summary.faults if summary.disease_assumed else summary.cautions).append(mismatch)
    if summary.disease_assumed:
        summary.disease_note += " That preset was only assumed, since none was named. For another, give --disease."
