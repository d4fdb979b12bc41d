"""One region from `CaseSeries` to `FitRecord`, by either objective."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from epifit.config import FitSettings
from epifit.fit import counts, search, snapshot
from epifit.fit.lineage import Lineage, data_changes
from epifit.fit.modes import COUNTS_COOLING, find_optima, polished
from epifit.fit.paper import PaperObjective, paper_data
from epifit.fit.posterior import Posterior
from epifit.fit.record import FitRecord
from epifit.fit.sampler import Plan, SamplerState, sample
from epifit.fit.sensitivity import sensitivity_groups
from epifit.fit.setup import design_fit
from epifit.fit.snapshot import Checkpoint
from epifit.fit.warm import warm_state
from epifit.models.base import Model
from epifit.models.registry import get_model
from epifit.progress import Progress, silent
from epifit.series import CaseSeries

_PACKAGES = ("epifit", "numpy", "scipy", "numba", "emcee", "pandas", "xarray")
_WARM_STARTS = 8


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
    sets = {
        "accepted": search.accepted_set(objective, visits),
        "equally_good": search.equally_good(optima, visits),
    }
    for group, found in sets.items():
        if len(found.costs):
            columns = objective.parameters(found.points) | {"sse": found.costs}
            groups[group] = xr.Dataset({name: ("set", column) for name, column in columns.items()})
    best = {name: float(value[0]) for name, value in objective.parameters(optima.best[None]).items()}
    return FitRecord(series, settings, objective.model.name, best, float(optima.costs.min()), groups)


def _sampled(
    posterior: Posterior,
    settings: FitSettings,
    earlier: xr.Dataset | None,
    seeds: list[np.random.SeedSequence],
    progress: Progress,
    checkpoint: Checkpoint | None,
) -> tuple[SamplerState, str]:
    """Sample from the earlier posterior if that works, else from a full anneal. Also says which."""
    plan, target = counts.plan_for(settings), counts.target_for(posterior)

    def run(phase: str, first: SamplerState, plan: Plan) -> SamplerState:
        for state in sample(target, (checkpoint and checkpoint.load(phase)) or first, plan, seeds[1]):
            counts.report_leg(state, progress)
            if checkpoint and state.diagnosis is None:
                checkpoint.save(phase, state)
        return state

    if earlier is not None:
        rng = np.random.default_rng(seeds[0])
        # A few new annealing runs guard against a better mode that the old posterior never saw.
        start = warm_state(posterior, earlier, find_optima(posterior, _WARM_STARTS, COUNTS_COOLING, rng), plan, rng)
        state = start and run("warm", start, replace(plan, max_steps=plan.max_steps // 2))
        if state and state.diagnosis and state.diagnosis.converged:
            return state, "warm"
    rng = np.random.default_rng(seeds[0])
    return run(
        "cold",
        counts.cold_state(posterior, counts.anneal_ensembles(posterior, settings, rng), plan, rng),
        plan,
    ), "cold"


def _fit_counts(
    series: CaseSeries,
    posterior: Posterior,
    settings: FitSettings,
    progress: Progress,
    earlier: Mapping[str, xr.Dataset],
    checkpoint: Checkpoint | None,
) -> FitRecord:
    *seeds, predicting, varying = region_seed(settings.seed, series.region).spawn(4)
    progress("annealing", 0.0)
    groups, diagnosis, start = {}, None, "cold"
    if settings.no_sample:
        optima = counts.anneal_ensembles(posterior, settings, np.random.default_rng(seeds[0]))
    else:
        state, start = _sampled(posterior, settings, earlier.get("warm_start"), seeds, progress, checkpoint)
        groups = counts.arviz_groups(posterior, state, settings.sampling.ensembles, np.random.default_rng(predicting))
        groups["warm_start"] = snapshot.to_group(state, posterior.names)
        diagnosis, kept = state.diagnosis, state.kept.reshape(-1, state.kept.shape[2])
        optima = polished(posterior, np.vstack([state.modes.centres, kept[kept[:, -1].argmax(), :-1]]))

    values = counts.with_derived(posterior, posterior.evaluate(optima.best[None]).values)
    best, cost = {name: float(value[0]) for name, value in values.items()}, float(optima.costs.min())
    record = FitRecord(
        series,
        settings,
        posterior.model.name,
        best,
        cost,
        groups,
        posterior.design,
        diagnosis,
        provenance={"start": start},
    )
    if record.sampled and settings.sampling.sensitivity:
        progress("testing assumptions", 0.0)
        groups |= sensitivity_groups(posterior, record.draws(), earlier if start == "warm" else {}, varying)
    return record


def _lineage(series: CaseSeries, settings: FitSettings, previous: FitRecord) -> Lineage | None:
    if previous.answers(series, settings):
        return previous.lineage
    old, new = previous.settings.deciding(), settings.deciding()
    changed = sorted(key for key in old | new if old.get(key) != new.get(key))
    changes = [
        *data_changes(previous.series, series),
        *([f"Settings changed: {', '.join(changed)}."] if changed else []),
    ]
    return Lineage((*(previous.lineage.earlier if previous.lineage else ()), previous.estimates()), tuple(changes))


def fit_series(
    series: CaseSeries,
    settings: FitSettings,
    progress: Progress = silent,
    previous: FitRecord | None = None,
    warm: bool = False,
    checkpoint: Checkpoint | None = None,
) -> FitRecord:
    """`previous` is the fit that this one follows; with `warm`, sampling tries to start from it."""
    problem = prepare(series, settings)
    # The matrices are tiny, and one thread gives the same digits however many regions run at once.
    with threadpool_limits(1):
        if isinstance(problem, PaperObjective):
            record = _fit_paper(series, problem, settings, progress)
        else:
            record = _fit_counts(
                series, problem, settings, progress, previous.groups if previous and warm else {}, checkpoint
            )
    provenance = {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "start": "cold",
    } | record.provenance
    provenance |= {package: version(package) for package in _PACKAGES}
    return replace(record, provenance=provenance, lineage=_lineage(series, settings, previous) if previous else None)
