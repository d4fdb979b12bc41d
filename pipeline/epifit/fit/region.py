"""One region from `CaseSeries` to `FitRecord`, by either objective."""

import hashlib
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from epifit.config import FitSettings
from epifit.fit import counts, search
from epifit.fit.modes import polished
from epifit.fit.paper import PaperObjective, paper_data
from epifit.fit.posterior import Posterior
from epifit.fit.record import FitRecord
from epifit.fit.sampler import sample
from epifit.fit.sensitivity import sensitivity
from epifit.fit.setup import design_fit
from epifit.models.base import Model
from epifit.models.registry import get_model
from epifit.progress import Progress, silent
from epifit.series import CaseSeries

_PACKAGES = ("epifit", "numpy", "scipy", "numba", "emcee", "pandas", "xarray")


def region_seed(seed: int, region: str) -> np.random.SeedSequence:
    """Depends on the region's name, never on its place in a list."""
    return np.random.SeedSequence([seed, int.from_bytes(hashlib.sha256(region.encode()).digest()[:8])])


def choose_model(series: CaseSeries, settings: FitSettings) -> Model:
    if settings.model.strip().lower() != "auto":
        return get_model(settings.model)
    if settings.objective == "paper" and paper_data(series, 1.0).active:
        return get_model("cooperative")  # as the study does for its countries
    return get_model("dynamic-alpha")


def prepare(series: CaseSeries, settings: FitSettings) -> Posterior | PaperObjective:
    """What will be fitted. Raises `InputError` at once for anything that cannot be."""
    model = choose_model(series, settings)
    if settings.objective == "paper":
        return PaperObjective(model, paper_data(series, settings.underreporting), settings.fixed)
    counts.plan_for(settings)
    return Posterior(model, design_fit(series, model, settings))


def _fit_paper(series: CaseSeries, objective: PaperObjective, settings: FitSettings, progress: Progress) -> FitRecord:
    rng = np.random.default_rng(region_seed(settings.seed, series.region))
    if settings.annealing.schedule == "paper":
        visits = search.paper_schedule(objective, rng, settings.annealing.starts or 1, progress)
        optima = search.Found(visits.best[None], visits.costs.min(keepdims=True))
    else:
        optima = search.search(objective, rng, settings.annealing.starts or search.STARTS, progress)
        visits = search.wander(objective, optima, rng)
        optima += search.finely_polished(objective, (optima + visits).best[None])

    groups = {}
    sets = {"accepted": search.accepted_set(objective, visits), "equally_good": search.equally_good(optima, visits)}
    for group, found in sets.items():
        if len(found.costs):
            columns = objective.parameters(found.points) | {"sse": found.costs}
            groups[group] = xr.Dataset({name: ("set", column) for name, column in columns.items()})
    best = {name: float(value[0]) for name, value in objective.parameters(optima.best[None]).items()}
    return FitRecord(series, settings, objective.model.name, best, float(optima.costs.min()), groups)


def _fit_counts(series: CaseSeries, posterior: Posterior, settings: FitSettings, progress: Progress) -> FitRecord:
    annealing, sampling, predicting, varying = region_seed(settings.seed, series.region).spawn(4)
    rng, plan = np.random.default_rng(annealing), counts.plan_for(settings)
    progress("annealing", 0.0)
    optima = counts.anneal_ensembles(posterior, settings, rng)
    groups, diagnosis = {}, None
    if not settings.no_sample:
        start = counts.cold_state(posterior, optima, plan, rng)
        for state in sample(counts.target_for(posterior), start, plan, sampling):
            counts.report_leg(state, progress)
        groups = counts.arviz_groups(posterior, state, plan.ensembles, np.random.default_rng(predicting))
        diagnosis, kept = state.diagnosis, state.kept.reshape(-1, state.kept.shape[2])
        optima = polished(posterior, np.stack([optima.best, kept[kept[:, -1].argmax(), :-1]]))

    values = counts.with_derived(posterior, posterior.evaluate(optima.best[None]).values)
    best = {name: float(value[0]) for name, value in values.items()}
    cost = float(optima.costs.min())
    record = FitRecord(series, settings, posterior.model.name, best, cost, groups, posterior.design, diagnosis)
    if record.sampled and settings.sampling.sensitivity:
        progress("testing assumptions", 0.0)
        if (table := sensitivity(posterior, record.draws(), varying)) is not None:
            groups["sensitivity"] = table
    return record


def fit_series(series: CaseSeries, settings: FitSettings, progress: Progress = silent) -> FitRecord:
    problem = prepare(series, settings)
    # The matrices are tiny, and one thread gives the same digits however many regions run at once.
    with threadpool_limits(1):
        if isinstance(problem, PaperObjective):
            record = _fit_paper(series, problem, settings, progress)
        else:
            record = _fit_counts(series, problem, settings, progress)
    provenance = {"created": datetime.now(UTC).isoformat(timespec="seconds")}
    return replace(record, provenance=provenance | {package: version(package) for package in _PACKAGES})
