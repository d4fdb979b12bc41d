"""Which method makes each region's forecast, and why."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from epifit.calendar import WEEK
from epifit.errors import InputError
from epifit.ingest.inputs.pool import MIN_WEEKS, Pool
from epifit.models.diseases.registry import preset_for
from epifit.plan.forecasts.trailing import MODEL, trailing_plan
from epifit.plan.given.premises import Premises
from epifit.plan.given.unused import as_decisions, given_for, unused_by_designs, unused_surveys
from epifit.plan.plan import Plan
from epifit.plan.signal_choice import SignalChoice, check_signals, choose_signals
from epifit.plan.spans.season import is_northern
from epifit.series import CaseSeries
from epifit.settings.file import OXCGRT
from epifit.settings.fit import FitSettings
from epifit.settings.usage import READ_BY_METHOD
from epifit.summary import Decision
from epifit.wording import listing

ENSEMBLE, SINGLE = "ensemble", "single"
_ASKED = "it was asked for"
_MIN_OWN_WEEKS, _MIN_BORROWING, MIN_TO_PROJECT = 26, 3, 8


@dataclass(frozen=True, eq=False)
class ForecastPlan:
    series: CaseSeries
    premises: Premises
    method: str
    reason: str
    for_fit: bool = False  # only its projection of the season is wanted, to go with a fit
    wants_beds: bool = False  # even where no census is reported

    @cached_property
    def trailing(self) -> Plan:
        """The fit that the single method starts from."""
        return trailing_plan(self.series, self.premises)

    def signals_of(self, series: CaseSeries) -> SignalChoice:
        """For this region, or another that it learns from."""
        return choose_signals(series, self.premises.disease, self.premises.settings)

    def wanted(self, choice: SignalChoice) -> list[str]:
        """The signals for the ensemble to forecast. A fit's season is told in counts, if there are any."""
        names = [name for name, signal in choice.signals.items() if not signal.stay]
        counts = [name for name in names if choice.signals[name].is_count]
        return sorted(counts, key=lambda name: name != "admissions") or names[:1] if self.for_fit else names

    def fewest_weeks(self, pool: Pool) -> tuple[int, int]:
        """That the ensemble needs of each region, and of all together."""
        # A US hub's many regions rise and fall as ILINet's did, so that a few weeks of their own will do.
        if self.series.publication.follows_ilinet and not pool.history.illness.empty:
            return _MIN_BORROWING, _MIN_BORROWING
        will_do = self.for_fit or (self.is_a_northern_season and not pool.history.illness.empty)
        return (MIN_TO_PROJECT, MIN_TO_PROJECT) if will_do else (_MIN_OWN_WEEKS, MIN_WEEKS)

    @cached_property
    def is_a_northern_season(self) -> bool:
        """Whether ILINet's past seasons can stand in for its own: it has some weeks, and they centre on that winter."""
        totals = self.signals_of(self.series).totals(self.series)
        if totals.empty or totals.index[-1] - totals.index[0] < (MIN_TO_PROJECT - 1) * WEEK:
            return False
        return is_northern(self.series, totals.iloc[:, 0].dropna(), self.premises)

    @property
    def left_the_ensemble(self) -> list[str]:
        """A warning, if the disease could have had the ensemble and nobody asked for the single method."""
        if self.method == ENSEMBLE or self.reason == _ASKED or not self.premises.disease.forecasting.ensemble:
            return []
        return [
            f"The single method stands in for the ensemble, since {self.reason}. It does not learn from past seasons, "
            "so it is less accurate and cannot foresee a peak."
        ]

    def without_ensemble(self, why: str) -> "ForecastPlan":
        if self.reason == _ASKED:
            raise InputError(f"The ensemble cannot forecast {self.series.name}: {why}. Give --method auto or single.")
        return replace(self, method=SINGLE, reason=why)

    def unused(self, full: bool = False) -> list[Decision]:
        """The settings that this method does not read. With `full`, the single method anneals as a fit does."""
        settings, read = self.premises.settings, READ_BY_METHOD[self.method] | ({"annealing"} if full else set())
        changing = {one.name for one in settings.signal if one.model_fields_set - {"name", "kind", "per"}}
        if not changing & {one.name for one in preset_for(settings).signals}:
            read = read | {"signal"}  # it only declares columns
        runs_measures = self.wants_beds and self.method == ENSEMBLE
        found = {
            name: "only --method single reads it" if name in READ_BY_METHOD[SINGLE] else "no forecast reads it"
            for name in given_for(self.series, settings)
            if name not in read and not (runs_measures and name == "scenario")
        }
        for one in self.premises.scenarios if runs_measures else ():
            found[f"scenario {one.name!r}"] = "only transmission and coverage act on a forecast"
        if self.method == ENSEMBLE and settings.model != "auto":
            found["model"] = "the ensemble has members of its own"
        if self.method == SINGLE:
            designs = [self.trailing.windows[0].design]
            found |= unused_by_designs(self.series, self.premises, designs)
            for survey in unused_surveys(self.premises, designs):
                found[f"survey from {survey.start}"] = "it lies outside the last weeks, which alone are fitted"
        return as_decisions(found)


def _checked(series: CaseSeries, settings: FitSettings) -> Premises:
    if settings.objective != "counts" or settings.model.lower() not in ("auto", MODEL.name):
        raise InputError(f"Forecasts use {MODEL.name} and the counts objective. Leave out --model and --objective.")
    premises = Premises.of(settings.for_region(series))
    check_signals(series, premises.disease, premises.settings)
    return premises


def _why_single(series: CaseSeries, premises: Premises) -> str | None:
    settings = premises.settings
    if not premises.disease.forecasting.ensemble:
        return f"the waves of the {premises.preset} preset are not taken to resemble earlier ones"
    if settings.model != "auto":
        return "its model was named"
    if all(one.stay for one in choose_signals(series, premises.disease, settings).signals.values()):
        return "there is only a count of people present, and no admissions or cases"
    if named := [*settings.priors, *settings.fixed]:
        return f"a prior or fixed value is set for {listing(named)}, which only its model has"
    if settings.reporting_delay or choose_signals(series, premises.disease, settings).reporting_delays:
        return "the last days are incomplete by a reporting delay, which only its model allows for"
    return None


def plan_forecasts(
    chosen: Sequence[CaseSeries],
    settings: FitSettings,
    method: str,
    read_pool: Callable[[], Pool],
    beds: bool = False,
) -> tuple[dict[str, ForecastPlan | InputError], Pool | None]:
    """Each region's plan, or why it has none; and the pool, which is read only if some region may learn from it."""
    if method not in ("auto", ENSEMBLE, SINGLE):
        raise InputError(f"There is no forecast method {method!r}. Give auto, {ENSEMBLE} or {SINGLE}.")
    if (dates := settings.interventions) and dates != OXCGRT and not Path(dates).exists():
        raise InputError(f"There is no file {dates}. Check the path given as interventions, or give oxcgrt.")
    plans: dict[str, ForecastPlan | InputError] = {}
    pool = None
    for series in chosen:
        try:
            plan = ForecastPlan(
                series, _checked(series, settings), ENSEMBLE if method == "auto" else method, _ASKED, wants_beds=beds
            )
            if method == "auto":
                why = _why_single(series, plan.premises)
                plan = replace(
                    plan,
                    method=SINGLE if why else ENSEMBLE,
                    reason=why or "the disease returns every year, and there are past seasons to learn from",
                )
            if plan.method == ENSEMBLE:
                if plan.signals_of(series).has_counts(series):
                    series.known_population()
                if not ((pool := pool or read_pool()).has_past_seasons or plan.is_a_northern_season):
                    plan = plan.without_ensemble(
                        f"there are under {MIN_WEEKS} weeks of counts to learn from, and no {MIN_TO_PROJECT} "
                        "weeks of a northern winter"
                    )
            plans[series.region] = plan
        except InputError as error:
            plans[series.region] = error
    return plans, pool


def plan_projection(series: CaseSeries, premises: Premises) -> ForecastPlan | None:
    """For a fit of a disease that returns every year. Unlike a forecast, it needs no past seasons of its own."""
    if premises.objective != "counts" or not premises.disease.forecasting.ensemble:
        return None
    if (
        series.last_date - series.counts.index[0] < (MIN_TO_PROJECT - 1) * WEEK
        and not series.publication.follows_ilinet
    ):
        return None
    return ForecastPlan(series, premises, ENSEMBLE, "the disease returns every year", for_fit=True)


def for_forecast_of(premises: Premises, model: str) -> FitSettings:
    """A fit's settings. Those that were written for another model than the forecast's own are left out."""
    if model == MODEL.name:
        return premises.settings
    shared = (
        "seed",
        "disease",
        "disease_named",
        "own_disease",
        "generation_time",
        "delays",
        "signal",
        "signals",
        "reporting_delay",
        "final_zeros",
    )
    return FitSettings(**{name: getattr(premises.settings, name) for name in shared})
