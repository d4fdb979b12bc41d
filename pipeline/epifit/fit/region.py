"""One region from `CaseSeries` to `FitRecord`, by either objective."""

from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from epifit.config import FitSettings
from epifit.errors import InputError
from epifit.fit import counts, search
from epifit.fit.annealer import Found
from epifit.fit.counts_fit import fit_counts
from epifit.fit.lineage import Lineage, data_changes
from epifit.fit.paper import PaperObjective, paper_data
from epifit.fit.posterior import Posterior
from epifit.fit.record import FitRecord
from epifit.fit.seeds import region_seed
from epifit.fit.setup import design_fit
from epifit.fit.snapshot import Checkpoint
from epifit.fit.windows import why_not_one_wave, windows
from epifit.models.base import Model
from epifit.models.registry import get_model
from epifit.progress import Progress, silent
from epifit.series import CaseSeries

_PACKAGES = ("epifit", "numpy", "scipy", "numba", "emcee", "pandas", "xarray")


def choose_model(series: CaseSeries, settings: FitSettings) -> Model:
    if settings.model.strip().lower() != "auto":
        return get_model(settings.model)
    if settings.objective == "paper":  # as the study does for its countries and its states
        return get_model("cooperative" if paper_data(series, 1.0).active else "dynamic-alpha")
    return get_model("flexible-alpha" if why_not_one_wave(series) else "dynamic-alpha")


def _posteriors(series: CaseSeries, model: Model, settings: FitSettings) -> list[tuple[CaseSeries, Posterior]]:
    """One for each window that has counts to fit. Those without are noted in the last."""
    counts.plan_for(settings)
    found, errors = [], []
    for since, until in windows(series) if model.follows_waves else [(None, None)]:
        own = settings if since is None else settings.model_copy(update={"start": None})
        try:
            part = series.between(since, until)
            found.append((part, design_fit(part, model, own, None if since is None else True)))
        except InputError as error:
            errors.append((since or series.counts.index[0], error))
    if not found:
        raise errors[0][1]
    skipped = tuple(f"The window from {since:%Y-%m-%d} was not fitted: {error}" for since, error in errors)
    found[-1] = found[-1][0], replace(found[-1][1], repairs=found[-1][1].repairs + skipped)
    return [(part, Posterior(model, design)) for part, design in found]


def prepare(series: CaseSeries, settings: FitSettings) -> Posterior | PaperObjective:
    """What will be fitted (its last window, if it has several). Raises `InputError` at once if that cannot be."""
    model = choose_model(series, settings)
    if settings.objective == "paper":
        return PaperObjective(model, paper_data(series, settings.underreporting), settings.fixed)
    return _posteriors(series, model, settings)[-1][1]


def _fit_paper(series: CaseSeries, objective: PaperObjective, settings: FitSettings, progress: Progress) -> FitRecord:
    rng = np.random.default_rng(region_seed(settings.seed, series.region))
    if settings.annealing.schedule == "paper":
        visits = search.paper_schedule(objective, rng, settings.annealing.starts or 1, progress)
        optima = Found(visits.best[None], visits.costs.min(keepdims=True))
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


def _fit_windows(
    series: CaseSeries,
    settings: FitSettings,
    progress: Progress,
    previous: FitRecord | None,
    checkpoint: Checkpoint | None,
) -> FitRecord:
    problems, records = _posteriors(series, choose_model(series, settings), settings), []
    earlier = {part.design.start: part for part in (previous.parts if previous else ()) if part.design}
    for number, (part, posterior) in enumerate(problems):

        def within(stage: str, done: float, number: int = number) -> None:
            progress(*((f"{len(problems)} windows", number / len(problems)) if len(problems) > 1 else (stage, done)))

        old = earlier.get(posterior.design.start)
        if old and number < len(problems) - 1 and not old.windows and old.answers(part, settings):
            records.append(old)
        else:
            records.append(fit_counts(part, posterior, settings, within, old.groups if old else {}, checkpoint))
    return replace(records[-1], series=series, windows=tuple(records[:-1]))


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
    # The matrices are tiny, and one thread gives the same digits however many regions run at once.
    with threadpool_limits(1):
        if settings.objective == "counts":
            record = _fit_windows(series, settings, progress, previous if warm else None, checkpoint)
        else:
            objective = prepare(series, settings)
            assert isinstance(objective, PaperObjective)
            record = _fit_paper(series, objective, settings, progress)
    provenance = {"created": datetime.now(UTC).isoformat(timespec="seconds"), "start": "cold"} | record.provenance
    provenance |= {package: version(package) for package in _PACKAGES}
    return replace(record, provenance=provenance, lineage=_lineage(series, settings, previous) if previous else None)
