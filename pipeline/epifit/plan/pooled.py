"""The plan of `effects`: each region's design, and when each measure was in force. It refuses before any sampling."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epifit.calendar import DAY, WEEK
from epifit.core.design import Design
from epifit.core.model import RenewalModel
from epifit.core.pooled import FreeSpline, first_whole_week
from epifit.core.population import Population
from epifit.core.spline import coefficients_for
from epifit.errors import InputError
from epifit.mcmc.sampler import Budget
from epifit.models.base import Context
from epifit.models.generation import MEAN, SD
from epifit.plan.epidemic.design import MODEL
from epifit.plan.given.input_warnings import input_warnings
from epifit.plan.given.premises import Premises
from epifit.plan.measurement_design import measurement_priors
from epifit.plan.resolve import search_for
from epifit.plan.signal_choice import SignalChoice, check_signals, choose_signals, for_fit
from epifit.plan.signal_design import design_surveys
from epifit.plan.specification import assembled, changed_priors, design_signals, signal_priors
from epifit.plan.window import select_free_window
from epifit.series import CaseSeries
from epifit.settings.fit import FitSettings
from epifit.settings.sections import Intervention
from epifit.wording import day, listing

MIN_REGIONS = 5
MAX_REGION_WEEKS = 5000  # about 4 GB of chains
MAX_MEASURES = 30
# SDs of a week's change in weekly growth: before any report can show it, and where the regression takes over.
_UNSEEN_GROWTH_SD, _FREE_GROWTH_SD = 0.15, 1.5
_MAX_WARNINGS = 12
_DELAY_UNCERTAINTY = 0.2  # of the log of a later signal's mean delay, which is learnt from its lag behind the first


@dataclass(frozen=True, eq=False)
class PooledPlan:
    series: tuple[CaseSeries, ...]
    designs: tuple[Design, ...]
    measures: tuple[str, ...]
    dates: pd.DatetimeIndex
    in_force: np.ndarray  # 0 or 1 over (region, date, measure)
    premises: Premises  # the first region's, for what all share
    budget: Budget
    notes: tuple[str, ...]

    @property
    def informed(self) -> np.ndarray:
        """Over (region, date): whether the counts can show that day's transmission."""
        spans = [
            (pd.Timestamp(one.start) + first_whole_week(one.context.generation_lags) * WEEK, one.last_informed)
            for one in self.designs
        ]
        return np.array([(first <= self.dates) & (self.dates <= last) for first, last in spans])


def _from_local_spread(series: CaseSeries, choice: SignalChoice) -> CaseSeries:
    """From the first week with more counts than one cluster or a few imports would give."""
    totals, firsts = choice.totals(series), []
    for name in choice.signals.keys() - choice.measurements:
        if not (known := totals[name].dropna()).empty:
            enough = known.asfreq("D").interpolate().diff(7) >= choice.signals[name].fewest_for_take_off
            firsts += [known[: enough.idxmax() - WEEK].index[-1]] if enough.any() else []
    if not firsts:
        raise InputError(f"{series.name} has no week with enough counts to show local spread.")
    return series.between(min(firsts))


def _design(series: CaseSeries, premises: Premises) -> Design:
    settings, disease, lags = premises.settings, premises.disease, premises.disease.generation_lags
    check_signals(series, disease, settings)
    choice = for_fit(choose_signals(series, disease, settings), series, settings)
    series = _from_local_spread(series, choice)
    window = select_free_window(series, choice, None, "week")
    # R needs a whole past by the time of the first infections that the counts show.
    shown = window.weeks[window.leading].starts[0] - round(disease.signal(window.leading).delay.mean) * DAY
    window = select_free_window(series, choice, min(window.start, shown - first_whole_week(lags) * WEEK), "week")
    unseen = np.arange(coefficients_for(window.length) - 2) < first_whole_week(lags) + 1
    curve = FreeSpline(window.length, tuple(np.where(unseen, _UNSEEN_GROWTH_SD, _FREE_GROWTH_SD).tolist()))
    renewal = RenewalModel(curve, Population(series.known_population()), lags)
    context = Context(renewal.population.size, window.length, disease.reference_prevalence, 0.0, True, renewal, lags)
    later = [one for one in map(disease.signal, window.weeks) if one.name != window.leading and one.is_count]
    for one in (one for one in later if not (one.delay_uncertainty or premises.states_mean_delay_of(one.name))):
        disease = disease.with_signal(one.name, delay_uncertainty=_DELAY_UNCERTAINTY)
    chosen = changed_priors(disease.all_priors | measurement_priors(series, window, disease), settings, MODEL, disease)
    signals, repairs = design_signals(series, window, context, choice, disease, chosen, settings)
    # One region that pressed on a hard bound would hold up the sampler for all.
    signals = {name: replace(one, rate=replace(one.rate, softly_bounded=True)) for name, one in signals.items()}
    priors = {MEAN: chosen[MEAN], SD: chosen[SD]} | signal_priors(signals, chosen, choice)
    held = {name: priors[name].median for name in (MEAN, SD)} | settings.fixed
    fixed, surveys = {name: held[name] for name in priors if name in held}, design_surveys(settings, window, disease)
    parts = {"fixed": fixed, "signals": signals, "repairs": tuple(repairs), "surveys": surveys}
    return assembled(series, window, choice, context, priors, **parts)


def _in_force(known: Sequence[Intervention], measures: Sequence[str], dates: pd.DatetimeIndex) -> np.ndarray:
    found = np.zeros((len(dates), len(measures)))
    for one in known:
        days = (pd.Timestamp(one.start) <= dates) & (dates < pd.Timestamp(one.end or dates[-1] + DAY))
        found[days, measures.index(one.name)] = 1.0
    return found


def _check_measures(plan: PooledPlan) -> None:
    informed = plan.informed
    span = f"{day(plan.dates[informed.any(axis=0)][0])} to {day(plan.dates[informed.any(axis=0)][-1])}"
    for name, in_force in zip(plan.measures, np.moveaxis(plan.in_force, 2, 0) > 0, strict=True):
        on, off = in_force & informed, ~in_force & informed
        if not on.any():
            raise InputError(
                f"No region had the measure {name!r} while its counts show transmission, from {span}. Check its "
                "dates and its regions' names, or leave it out."
            )
        if not (on.any(axis=1) & off.any(axis=1)).any():
            raise InputError(
                f"The measure {name!r} never starts or ends while a region's counts show transmission, from {span}, "
                "so it cannot be told from that region's own level. Leave it out, or widen --since and --until."
            )
        if not (on.any(axis=0) & off.any(axis=0)).any():
            raise InputError(
                f"All regions had the measure {name!r} on the same days, so it cannot be told from whatever else "
                "changed everywhere then. Leave it out, and the shared trend will hold it; or add regions with other "
                "dates."
            )


def _check_dates(known: Mapping[str, Sequence[Intervention]]) -> None:
    if undated := [name for name, own in known.items() if not own]:
        raise InputError(
            f"No dates are given for {listing(undated[:8])}{' and others' * (len(undated) > 8)}. Add rows for each "
            "region to --interventions, check how its name is spelt there, or choose the others with --region. For a "
            "region that took no measure, give one row that starts after the data end."
        )
    if easing := next((one for own in known.values() for one in own if one.eases), None):
        raise InputError(f"{easing.name!r} is marked as an easing. Give its date as the end of the measure it lifts.")


def plan_pooled(regions: Sequence[tuple[CaseSeries, FitSettings]], notes: Sequence[str] = ()) -> PooledPlan:
    """Each series comes with its own settings. One that cannot be fitted is left out, with a note."""
    known = {series.name: settings.interventions_in(series) for series, settings in regions}
    _check_dates(known)
    fitted, notes, errors = [], list(notes), []
    for series, settings in regions:
        premises = Premises.of(settings.model_copy(update={"intervention": []}).for_region(series))
        try:
            fitted.append((series, _design(series, premises), premises))
        except InputError as error:
            errors.append(error)
            notes.append(f"{series.name} was left out: {error}")
    if len(fitted) < MIN_REGIONS:
        raise InputError(
            f"Effects are told from how regions differ, which needs {MIN_REGIONS} regions or more, and "
            f"{len(fitted)} can be fitted. Add regions, or for one region use `epifit run --interventions`."
            + (f" {errors[0]}" if errors else "")
        )
    kept, designs, (first, *_) = zip(*fitted, strict=True)
    if (weeks := sum(one.context.days for one in designs) // 7) > MAX_REGION_WEEKS:
        raise InputError(
            f"The regions have {weeks:,} weeks between them, and one fit takes at most {MAX_REGION_WEEKS:,}. Narrow "
            "--since and --until, or choose fewer regions."
        )
    measures = tuple(dict.fromkeys(one.name for one in regions[0][1].intervention))
    if len(measures) > MAX_MEASURES:
        raise InputError(
            f"There are {len(measures)} measures, and one fit takes at most {MAX_MEASURES}. Give the same measure the "
            "same name in every region."
        )
    dates = pd.date_range(min(one.start for one in designs), max(one.end for one in designs))
    in_force = np.array([_in_force(known[one.name], measures, dates) for one in kept])
    budget = search_for(first.settings).budget
    said = dict.fromkeys(
        text
        for series, own in regions
        for text in input_warnings(series, Premises.of(own.model_copy(update={"intervention": []})))
    )
    notes += list(said)[:_MAX_WARNINGS] + ["There are more such warnings, which `epifit plan` lists."] * (
        len(said) > _MAX_WARNINGS
    )
    _check_measures(plan := PooledPlan(kept, designs, measures, dates, in_force, first, budget, tuple(notes)))
    return plan
