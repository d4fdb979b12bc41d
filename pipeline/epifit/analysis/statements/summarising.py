"""A fit's answer and its cautions, for the terminal, JSON and the top of the report."""

import numpy as np
import pandas as pd

from epifit.analysis.checks import checks_by_window, death_totals, inseparable, posterior_contraction, predictive_checks
from epifit.analysis.consistency import contradictions
from epifit.analysis.curves import SUMMARY_DRAWS, Interval, Replay
from epifit.analysis.identifiability import on_bounds
from epifit.analysis.outbreak.statements import state_fatality, state_late_reports, state_outbreak
from epifit.analysis.scenarios import has_scenarios, share_infected
from epifit.analysis.seasons.projection import stored_projections
from epifit.analysis.seasons.statements import state_season, state_trend, unused_measures
from epifit.analysis.statements.all_deaths import state_all_deaths
from epifit.analysis.statements.answers import state_answers, state_early_saturation
from epifit.analysis.statements.cautions import missing_ages, nowcasts, waning_antibodies
from epifit.analysis.statements.epidemic import epidemic_limits, standing_limits, state_doses
from epifit.analysis.statements.growth import state_growth
from epifit.analysis.statements.known_dates import judge_dates
from epifit.analysis.statements.last_week import state_last_week
from epifit.analysis.statements.misfit import figures_of, leads_the_answer, mark_unreliable, misfit
from epifit.analysis.statements.presets import state_preset
from epifit.analysis.statements.reporting import data_notes, state_reporting
from epifit.analysis.statements.scenarios import state_scenarios
from epifit.analysis.statements.signals_used import state_signals
from epifit.analysis.statements.weeks import fitted_curve, season_curve, with_weeks_ahead
from epifit.fit.inference.later_waves import later_peak, share_below
from epifit.fit.inference.sensitivity import EARLY_SATURATION_ROW
from epifit.fit.least_squares.objective import SATISFACTORY_COST
from epifit.fit.lineage import REVISED
from epifit.fit.record import FitRecord
from epifit.fit.window_fit import WindowFit
from epifit.plan.given.input_warnings import input_warnings
from epifit.plan.given.unused import as_decisions
from epifit.summary import Decision, Estimate, Summary
from epifit.wording import day, number, people, percent

_STEADY_RATIO = 1.5  # between the estimates of an interval's top, beyond which it is called rough
_MIN_DEATHS_COMPARED, _MAX_DEATHS_GAP = 100, 0.1  # fitted against reported, for a caution


def _unsteady_top(window: WindowFit) -> list[str]:
    """Where a long tail begins near the 95% point, converged chains can still leave that point far from settled."""
    name = next((name for name in ("lives_saved", "infections_averted") if name in window.posterior), None)
    if name is None or window.diagnosis is None or not window.diagnosis.converged:
        return []
    error = 2 * np.sqrt(0.05 * 0.95 / window.diagnosis.ess_tail[name])
    least, most = np.quantile(window.draws()[name], [0.95 - error, min(0.95 + error, 1.0)])
    if most <= _STEADY_RATIO * max(least, 1.0):
        return []
    return [
        f"The top of the range is rough: another seed could put it anywhere from {people(least)} to {people(most)}."
    ]


def _judge_window(
    record: FitRecord, window: WindowFit, checks: pd.DataFrame, summary: Summary, advice: str | None
) -> None:
    touches, found = figures_of(record, window, summary), []
    if window.diagnosis and not window.diagnosis.converged:
        found.append(
            f"The sampler did not converge: {'; '.join(window.diagnosis.problems)}. That touches {touches}. "
            "Raise sampling.max_steps in config.toml, or narrow the priors."
        )
    if summary.over:
        summary.cautions += misfit(window, checks, "the curves below, and not the chance that it is over")
    else:
        found += misfit(window, checks, touches, advice)
    if leads_the_answer(record, window, summary):
        summary.faults += found
    elif found:
        summary.cautions[:0] = found
        if window is record.opening:
            mark_unreliable(summary)


def _judge_posterior(record: FitRecord, summary: Summary, answer: Interval | None) -> None:
    diagnosis = record.diagnosis
    assert diagnosis is not None
    summary.converged, summary.ess_min = diagnosis.converged, diagnosis.ess_min
    summary.divergences = diagnosis.divergences
    summary.rhat_max = min(diagnosis.rhat_max, 1e9)
    checks = predictive_checks(record)
    summary.fits_data = bool(checks["passes"].all())
    waning = waning_antibodies(record.windows, checks)
    for window, own in zip(record.windows, checks_by_window(record), strict=True):
        _judge_window(record, window, own, summary, waning)
    summary.cautions += [waning] if waning and summary.fits_data else []
    diverged = f", {diagnosis.divergences:,} divergent paths" if diagnosis.divergences else ""
    summary.quality = (
        f"The sampler {'converged' if diagnosis.converged else 'did not converge'} (R-hat at most "
        f"{diagnosis.rhat_max:.3f}, at least {people(diagnosis.ess_min)} effective draws{diverged}), and the fit "
        f"passes {checks['passes'].sum()} of {len(checks)} predictive checks."
    )
    summary.cautions += _unsteady_top(record.opening) if summary.effect_found and not summary.outbreak else []
    verdicts = pd.concat([posterior_contraction(window)["verdict"] for window in record.windows])
    # Reporting errors may leave next to no overdispersion, which is harmless. Too much has a check of its own.
    left_over = [one.dispersion_name for one in record.latest.density.observed if one.design.reporting]
    if against := verdicts.index[(verdicts == "against the prior") & ~verdicts.index.isin(left_over)].unique().tolist():
        summary.cautions.append(
            f"The data pull {', '.join(against)} far outside the prior. Check that it suits this outbreak."
        )
    if record.opening.density.priors.keys() >= {"R_ref"} and (partner := inseparable(record.opening).get("R_ref")):
        summary.cautions.append(
            f"R is not identified: these counts fix the growth rate, and so R_ref only together with {partner}. "
            "Give that a narrow prior or a fixed value, or set generation_time."
        )
    if answer and "sensitivity" in record.opening.groups and not record.series.has_no_deaths:
        summary.sensitivity = record.opening.groups["sensitivity"]["median"].to_series().to_dict()
        for assumption, row in record.opening.groups["sensitivity"].to_dataframe().iterrows():
            moved = not 0.5 <= max(row["median"], 1.0) / max(answer.median, 1.0) <= 2.0
            if moved and summary.effect_found and assumption != EARLY_SATURATION_ROW:
                rough = "" if row["reliable"] else "roughly "
                summary.cautions.append(
                    f"The answer leans on the model: with {assumption}, it is {rough}{people(row['median'])}."
                )


def _cap_limits(record: FitRecord) -> list[str]:
    first = record.opening
    if not (record.is_long and first.density.context.has_counterfactual):
        return []
    if share_below(first, first.draws(), later_peak(record.windows)) > 0.05:
        return [
            "Later waves rose higher than the first window's saturation allows, so lives saved are too few. "
            "Leave half_saturation to its default prior."
        ]
    held = "Later waves rose higher than half_saturation's prior allowed, so it was held above what they reached."
    return [held] if first.density.design.later_peak else []


def _limits(record: FitRecord) -> list[str]:
    limits, first = epidemic_limits(record), record.opening.density
    if record.opening.epidemic:
        return limits
    left_truncated = first.context.left_truncated and not first.design.never_grew
    if not (first.context.alpha_is_behaviour and record.opening.sized):
        return [
            f"The series was fitted in {len(record.windows)} windows. The parameters shown are those of the last."
        ] * record.is_long
    if first.design.never_grew:
        limits.append(
            "The counts never grew as they do when a disease spreads, and may all be imported cases. "
            "If they are, R is lower than it is given here."
        )
    if first.context.alpha and not first.context.follows_waves and not record.outdated:
        limits.append("A four-phase α finds a fall even where nothing changed, and cannot follow a quick rebound.")
    limits += _cap_limits(record)
    if record.latest.epidemic:
        return limits
    if record.is_long:
        limits.append(
            f"The series was fitted in {len(record.windows)} overlapping windows, each on its own: none learns from "
            "another, and immunity from before a window is part of its R. Parameters are those of the last window."
        )
    if record.is_long and not left_truncated:
        limits.append(
            "Lives saved stop with the first window. Later, a world with no intervention would have had other "
            "immunity, variants and vaccines, and no count can say what."
        )
    if left_truncated and first.context.alpha:
        limits.append(
            "The data begin in mid-outbreak, so they do not show what no intervention looks like. "
            + (
                "Lives saved are not given."
                if first.context.follows_waves
                else "α = 1 here means behaviour just before the data begin."
            )
        )
    return limits


def _summarise_counts(record: FitRecord, summary: Summary) -> None:
    summary.faults += record.latest.density.design.faults
    summary.data_cautions = list(record.latest.density.design.cautions)
    summary.cautions += [*summary.data_cautions, *nowcasts(record.latest)]
    answer = state_answers(record, summary)
    if summary.effect_found and not (record.premises.interventions or record.premises.disease.presumes_response):
        summary.cautions.append("No intervention was named, so the fall in transmission may be due to the season.")
    summary.cautions += missing_ages(record.premises) if summary.lives_saved or record.latest.epidemic else []
    if record.series.has_no_deaths and (answer or record.has_doses):
        summary.cautions.append(
            "No death was reported, so no lives saved can be told. If deaths were not counted, leave out their column."
        )
    judge_dates(record, summary)
    summary.cautions += _limits(record)
    summary.limits += standing_limits(record)
    if totals := death_totals(record):
        observed, fitted = summary.deaths_observed, summary.deaths_fitted = totals
        summary.answer.append(f"The model gives {fitted:,.0f} deaths where {observed:,.0f} were reported.")
        if observed >= _MIN_DEATHS_COMPARED and abs(fitted / observed - 1) > _MAX_DEATHS_GAP:
            summary.cautions.append(f"Fitted deaths are {fitted / observed - 1:+.0%} off those reported.")
    state_signals(record, summary)
    state_preset(record.series, record.premises, record.latest.density.design, summary)
    summary.period = "day" if any(signal.design.daily for signal in record.latest.density.observed) else "week"
    if not record.sampled:
        summary.quality = "This is the best fit alone."
        summary.cautions.append("With --no-sample there is no measure of uncertainty, so lives saved are not given.")
        return
    if infected := share_infected(record):
        share, by = infected
        summary.share_infected = Estimate(*share, f"{by:%Y-%m-%d}", reliable=record.latest.unreliable)
        summary.answer.append(
            f"By {day(by)}, about {percent(share.median)} of people had been infected "
            f"({percent(share.lower)} to {percent(share.upper)})."
        )
    # With no intervention to judge, the question is where the outbreak stands.
    place = len(summary.answer) if summary.effect_found or (answer and record.premises.interventions) else 0
    outbreak = record.premises.disease.comes_in_outbreaks and record.latest.sized
    ahead = state_outbreak(record, summary) if outbreak else []
    now = [] if summary.over else state_growth(record.latest, summary) + state_last_week(record.latest, summary)
    now += [] if summary.over else state_late_reports(record.latest, summary)
    fatality, place = state_fatality(record, summary), 0 if outbreak else place
    summary.answer[place:place] = [*now, *fatality, *ahead] if outbreak else now
    summary.answer += [] if outbreak else fatality
    summary.answer[:0] = state_doses(record, summary)
    _judge_posterior(record, summary, answer)
    steady = not (record.latest.density.context.alpha_is_behaviour and record.latest.sized)
    if steady and len(used := summary.signals or []) == 1:
        sampled = record.latest.density.observed[0].design.noise.kind == "concentration"
        cause = "shedding or in the laboratory's method" if sampled else "reporting"
        summary.quality += f" With {used[0]} alone, a gradual change in {cause} is read as a change in R."
    state_reporting(record.latest, summary)
    state_all_deaths(record, summary)


def _summarise_paper(record: FitRecord, summary: Summary) -> None:
    fit = record.latest
    cost = fit.objective_value / fit.least_squares.points
    summary.sse, summary.cost, summary.satisfactory = fit.objective_value, cost, cost < SATISFACTORY_COST
    summary.quality = (
        f"The best fit has sse {number(fit.objective_value)} and cost {number(cost)}, which the study "
        f"would {'' if cost < SATISFACTORY_COST else 'not '}call satisfactory (under {SATISFACTORY_COST})."
    )
    if cost >= SATISFACTORY_COST:
        summary.faults.append("The model does not fit these data. Try another model, or --objective counts.")
    if state_answers(record, summary) and summary.lives_saved:
        share = fit.least_squares.data.death_share
        if share is None:
            summary.cautions.append("No recoveries are reported here, so deaths use the study's US mean share of N.")
        elif share > 0.25:
            summary.cautions.append(
                f"Deaths are {share:.0%} of N, which points to unreported recoveries and inflates lives saved."
            )
    if not summary.answer:
        replay = Replay(fit, values=fit.best_values)
        latest = replay.fitted_course().reproduction[0, -1]
        summary.answer.append(f"The best fit's R on the last day is {latest:.2f}.")
    summary.cautions.append(
        "Least squares on cumulative curves gives no posterior, and its ranges understate the uncertainty. "
        "Use --objective counts for intervals."
    )
    if pinned := on_bounds(fit):
        listed = ", ".join(f"{name} ({side})" for name, side in pinned.items())
        summary.cautions.append(f"On a bound of the search, and so set by it and not by the data: {listed}.")


def _unused_by_report(record: FitRecord) -> list[Decision]:
    """These settings can change with no new fit, and so are not judged in the plan."""
    given: dict[str, object] = {"project_to": record.premises.project_to}
    unused = {}
    given["scenario"] = [one for one in record.premises.scenarios if not (one.changes_doses and record.has_doses)]
    if not has_scenarios(record):
        unused = dict.fromkeys(given, "this fit has no counterfactual with a range, so its report shows no scenarios")
    elif record.is_long:
        unused = {"project_to": "a long series' scenarios end with its first window"}
    return as_decisions({name: why for name, why in unused.items() if given[name]})


def _revised(record: FitRecord, summary: Summary) -> list[str]:
    """Since the last release if that is known, else since the last fit."""
    if summary.last_week:
        return [week.revised for week in summary.last_week.values() if week.revised]
    changes = record.lineage.changes if record.lineage else ()
    return [change.removeprefix(REVISED).rstrip(".") for change in changes if change.startswith(REVISED)]


def summarise(record: FitRecord) -> Summary:
    summary = Summary(
        region=record.region,
        model=record.model,
        status=record.status,
        best=record.latest.best,
        name=record.series.title,
        objective=record.premises.objective,
        data_until=f"{record.latest.end:%Y-%m-%d}",
        data_since=f"{record.series.counts.index[0]:%Y-%m-%d}",
        released=str(record.series.publication.released or "") or None,
        fitted_at=record.provenance.get("created"),
        start=record.provenance.get("start"),
        simulated=record.series.simulated,
    )
    {"counts": _summarise_counts, "paper": _summarise_paper}[record.premises.objective](record, summary)
    state_scenarios(record, summary)
    state_early_saturation(record, summary)
    if projections := stored_projections(record):
        season = [
            *state_trend(projections[0], summary),
            *state_season(projections, record.series, record.premises, summary),
        ]
        place = 0 if summary.lives_saved_by_vaccination is None and not summary.effect_found else len(summary.answer)
        summary.answer[place:place] = season
        signal = record.premises.disease.signal(projections[0].signal)
        summary.weekly = season_curve(projections[0], signal, record.series)
    else:
        summary.weekly = fitted_curve(
            record, not summary.outbreak and bool(summary.lives_saved or summary.lives_saved_by_vaccination)
        )
        summary.weekly = with_weeks_ahead(summary.weekly, (summary.weeks_ahead or {}).get(summary.weekly.signal, []))
    summary.cautions += unused_measures(projections, record.premises)
    summary.plan = list(record.decisions) or None
    summary.cautions += [text for one in (*record.decisions, *_unused_by_report(record)) for text in one.as_unused]
    summary.revised = _revised(record, summary) or None
    replay = Replay(record.opening, SUMMARY_DRAWS)
    if replay.context.has_counterfactual and (schedule := replay.fitted_schedule()):
        alpha = schedule.alpha(np.arange(len(replay.dates()), dtype=float))
        summary.lowest_alpha = float(np.median(alpha[:, replay.counterfactual_start :].min(axis=1)))
    if record.series.simulated:
        summary.cautions.insert(0, "These data are simulated. Nothing here describes a real place.")
    if design := record.opening.design:
        summary.method, summary.alpha = design.method, design.context.alpha.form if design.context.alpha else None
    of_inputs = [text for text in input_warnings(record.series, record.premises) if text not in summary.cautions]
    summary.data_cautions += of_inputs
    summary.cautions += of_inputs
    summary.notes = data_notes(record)
    summary.faults += contradictions(summary, record.series, record.premises.disease)
    summary.mark_if_outdated()
    return summary
