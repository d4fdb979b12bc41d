"""Turn a series and settings into a `Design`, refusing what cannot be fitted before any work."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epifit.config import FitSettings
from epifit.errors import InputError, suggestion
from epifit.fit.design import Design, ShareDesign, StreamDesign
from epifit.fit.weekly import Weekly, weekly_counts
from epifit.models.base import Model, Scene
from epifit.models.diseases import Disease, get_disease
from epifit.models.priors import Prior
from epifit.series import CaseSeries

FEWEST_WEEKS = 4
# Days between knots, and the SD of the log's change in four weeks. Testing grows fastest at the start.
_EARLY_ASCERTAINMENT, _LATER_ASCERTAINMENT, _FATALITY = (28, 0.6), (28, 0.25), (28, 0.2)
_SHARES = {"cases": "ascertainment", "deaths": "fatality"}


@dataclass(frozen=True)
class Window:
    start: pd.Timestamp
    end: pd.Timestamp
    weeks: dict[str, Weekly]
    repairs: tuple[str, ...]
    midway: bool

    def days(self, dates: pd.DatetimeIndex) -> tuple[float, ...]:
        return tuple(map(float, (dates - self.start).days))


def disease_for(settings: FitSettings) -> Disease:
    return replace(get_disease(settings.disease), **settings.delays.model_dump(exclude_none=True))


def _joins_midway(reported: pd.Series) -> bool:
    """Whether the outbreak was under way before the first reports, so that they are not its beginning."""
    begun = reported[reported > 0]
    if begun.empty:
        return False
    week, fortnight = (begun[: begun.index[0] + pd.Timedelta(days=days)].iloc[-1] for days in (6, 13))
    holds_history = reported.iloc[0] > max(20, 0.2 * (fortnight - reported.iloc[0]))
    return bool(holds_history or week > max(100, 0.7 * (fortnight - week)))


def select_window(series: CaseSeries, settings: FitSettings, midway: bool | None) -> Window:
    """`midway` None means: tell from the counts whether the outbreak was already under way."""
    counts = series.counts[list(_SHARES)].dropna(how="all")
    seen = counts.index[(counts > 0).any(axis=1)]
    if seen.empty:
        raise InputError(f"{series.name} has no cases or deaths above zero, so there is nothing to fit.")
    if (most := counts.max().max()) > series.known_population():
        raise InputError(
            f"{series.name} reports a total of {most:,.0f}, more than its population of "
            f"{series.population:,.0f}. Check --population, and whether the counts are cumulative."
        )
    disease, leading = disease_for(settings), counts.dropna(axis=1, how="all").iloc[:, 0].dropna()
    # In mid-outbreak the first deaths come from infections further back than the usual lead.
    midway = _joins_midway(leading) if midway is None else midway
    lead = round(disease.death_mean + 3 * disease.death_sd) if midway else disease.lead_days
    start = pd.Timestamp(settings.start or seen[0] - pd.Timedelta(days=lead))
    weeks, repairs = {}, []
    for name in _SHARES:
        reported = counts[name].dropna()
        if reported.empty:
            continue
        from_zero = not (midway or _joins_midway(reported) or (reported[:start] > 0).any())
        weekly, notes = weekly_counts(reported, name, counts.index[-1], start, from_zero)
        repairs += notes
        if len(weekly):
            weeks[name] = weekly
    informative = max((int((weekly.ends >= seen[0]).sum()) for weekly in weeks.values()), default=0)
    if informative < FEWEST_WEEKS:
        raise InputError(
            f"{series.name} has {informative} week(s) of counts since its first case, and a fit needs "
            f"{FEWEST_WEEKS}. Widen --since or --until, or wait for more data."
        )
    if not any(weekly.counts.any() for weekly in weeks.values()):
        raise InputError(f"{series.name} has no new cases or deaths in these dates. Widen --since or --until.")
    return Window(start, counts.index[-1], weeks, tuple(repairs), midway)


def _changed_priors(priors: dict[str, Prior], settings: FitSettings, model: Model) -> dict[str, Prior]:
    for section, names in (("priors", settings.priors), ("fixed", settings.fixed)):
        for name in names:
            if name not in priors:
                raise InputError(f"{section}: {model.name} has no parameter {name!r}.{suggestion(name, priors)}")
    for name, value in (
        {name: change.median or 0.0 for name, change in settings.priors.items()} | settings.fixed
    ).items():
        if (priors[name].scale == "logit" and value >= 1) or (name in _SHARES.values() and value > 1):
            raise InputError(f"{name} is a share between 0 and 1, not {value:g}. Write 0.7% as 0.007.")
    return priors | {
        name: replace(priors[name], **change.model_dump(exclude_none=True)) for name, change in settings.priors.items()
    }


def _joined_midway(
    series: CaseSeries, window: Window, priors: dict[str, Prior], settings: FitSettings
) -> tuple[float, Prior]:
    """People already removed, and a prior for the seed, for data that begin in mid-outbreak."""
    infections = {}
    for name, weekly in window.weeks.items():
        if weekly.starts[0] > window.start:
            share = settings.fixed.get(_SHARES[name], priors[_SHARES[name]].median)
            earlier = series.counts[name][: weekly.starts[0]].dropna().iloc[-1]
            infections[name] = (earlier / share, weekly.counts[:2].sum() / weekly.lengths[:2].sum() / share)
    if next(iter(window.weeks)) not in infections:
        return 0.0, priors["seed_size"]
    past = infections["deaths" if infections.get("deaths", (0, 0))[0] else next(iter(infections))][0]
    daily = next(iter(infections.values()))[1]
    seed = max(daily * priors["infectious_days"].median, priors["seed_size"].median)
    # Infections between the model's start and the first report are the model's to make.
    lead = (next(iter(window.weeks.values())).starts[0] - window.start).days
    immune = np.clip(past - daily * lead, 0.0, 0.5 * series.known_population())
    return float(immune), replace(priors["seed_size"], median=seed)


def _knots(ends: tuple[float, ...], spacing: float) -> tuple[float, ...]:
    first = max(ends[0] - 7.0, 0.0)
    return tuple(np.linspace(first, ends[-1], 1 + max(round((ends[-1] - first) / spacing), 1)).tolist())


def _coverage(series: CaseSeries, subject: str, weekly: Weekly) -> tuple[float, ...]:
    unknown = [day for gap in series.gaps if gap.subject == subject for day in pd.date_range(gap.first, gap.last)]
    if not unknown:
        return ()
    missed = pd.DatetimeIndex(unknown).searchsorted
    return tuple((1.0 - (missed(weekly.ends, "right") - missed(weekly.starts, "right")) / weekly.lengths).tolist())


def _chosen_priors(
    model: Model, disease: Disease, scene: Scene, settings: FitSettings
) -> tuple[dict[str, Prior], dict[str, Prior]]:
    """The model's priors and the reporting priors, with the user's changes."""
    preset = dict(disease.priors)
    if scene.midway and model.follows_waves:
        preset["fatality"] = replace(preset["fatality"], sd=disease.later_fatality_sd)
    if step := settings.priors.get("alpha_step"):
        preset["alpha_step"] = replace(preset["alpha_step"], **step.model_dump(exclude_none=True))
    dynamics = model.priors(preset, scene)
    reporting = {name: preset[name] for name in (*_SHARES.values(), "case_dispersion", "death_dispersion")}
    shared = {"alpha_step": preset["alpha_step"]} if model.follows_waves and "alpha_step" not in settings.fixed else {}
    chosen = _changed_priors(dynamics | reporting | shared, settings, model)
    return {name: chosen[name] for name in dynamics}, {name: chosen[name] for name in reporting}


def _take_off(series: CaseSeries, window: Window, disease: Disease) -> float:
    """When the hundredth case was infected, or the case a tenth of the way through a smaller outbreak."""
    name = next(iter(window.weeks))
    totals = series.counts[name].dropna()
    enough, delay = (100, disease.case_mean) if name == "cases" else (10, disease.death_mean)
    reached = (totals >= min(enough, 0.1 * totals.max())).idxmax()
    return 0.0 if window.midway else float((reached - window.start).days - delay)


def _drift(subject: str, model: Model, scene: Scene) -> tuple[int, float] | None:
    if subject == "deaths":
        return _FATALITY if model.follows_waves else None
    return _LATER_ASCERTAINMENT if scene.midway and model.follows_waves else _EARLY_ASCERTAINMENT


def design_fit(series: CaseSeries, model: Model, settings: FitSettings, midway: bool | None = None) -> Design:
    window, disease = select_window(series, settings, midway), disease_for(settings)
    days = (window.end - window.start).days + 1
    scene = Scene(series.known_population(), days, disease.reference_prevalence, midway=window.midway)
    scene = replace(scene, take_off=_take_off(series, window, disease))
    priors, reporting = _chosen_priors(model, disease, scene, settings)
    held = {name: value for name, value in model.held_by_default(priors, scene).items() if name not in settings.priors}
    if "seed_size" in priors:
        immune, seed_prior = _joined_midway(series, window, disease.priors | priors | reporting, settings)
        priors |= {} if "seed_size" in settings.priors else {"seed_size": seed_prior}
        # A model that follows waves takes earlier immunity into its R, having no way to tell the two apart.
        scene = replace(scene, immune=0.0 if model.follows_waves else immune)

    delays = {"cases": (disease.case_mean, disease.case_sd), "deaths": (disease.death_mean, disease.death_sd)}
    streams = {}
    for name, share_name in _SHARES.items():
        share = ShareDesign(share_name, reporting[share_name], fixed=settings.fixed.get(share_name))
        if weekly := window.weeks.get(name):
            starts, ends = window.days(weekly.starts), window.days(weekly.ends)
            if drift := _drift(name, model, scene):
                share = replace(share, knots=_knots(ends, drift[0]), drift=drift[1])
            counts, coverage = tuple(weekly.counts.tolist()), _coverage(series, name, weekly)
            streams[name] = StreamDesign(share, delays[name], starts, ends, counts, coverage)
            priors[f"{name[:-1]}_dispersion"] = reporting[f"{name[:-1]}_dispersion"]
        elif name == "deaths" and share_name in {*settings.priors, *settings.fixed}:
            streams[name] = StreamDesign(share, delays[name])
    fixed = {name: value for name, value in (held | settings.fixed).items() if name in priors}
    if len(fixed) == len(priors):
        raise InputError("Every parameter is fixed, so there is nothing to fit. Free one, or use epifit.simulate.")
    return Design(window.start.date(), scene, priors, fixed, streams, window.repairs)
