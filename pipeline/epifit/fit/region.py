"""One region from its `Plan` to a `FitRecord`, by either objective."""

from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from epifit.core.design import Design
from epifit.core.posterior import Posterior
from epifit.execution.processes import Background
from epifit.fit.inference.dates_check import check_dates
from epifit.fit.inference.engine import fit_window
from epifit.fit.inference.equations import EquationPosterior
from epifit.fit.inference.later_waves import later_peak, share_below
from epifit.fit.least_squares import search
from epifit.fit.least_squares.objective import PaperObjective
from epifit.fit.lineage import Lineage, data_changes
from epifit.fit.record import FitRecord
from epifit.fit.seeds import region_seed
from epifit.fit.window_fit import WindowFit, posterior_of, same_problem
from epifit.mcmc.snapshot import Checkpoint
from epifit.models.registry import get_model
from epifit.optimize.annealer import Optima
from epifit.plan.plan import Plan, WindowPlan
from epifit.plan.resolve import following
from epifit.progress import Progress, silent

_PACKAGES = ("epifit", "numpy", "scipy", "numba", "emcee", "pandas", "xarray")
# The first window is fitted again if more of its draws than this cap incidence below a later window's peak.
_MAX_BELOW_PEAK = 0.002
_PEAK_MARGIN = 1.15  # the prior's lower limit is soft, so it is set a little above the peak


def first_problem(plan: Plan) -> Posterior | PaperObjective:
    """What will be fitted, or its first window."""
    if plan.paper:
        return PaperObjective(get_model(plan.model), plan.paper, plan.premises.fixed)
    return posterior_of(get_model(plan.windows[0].model), plan.windows[0].design)


def _fit_paper(plan: Plan, objective: PaperObjective, progress: Progress) -> WindowFit:
    rng = np.random.default_rng(region_seed(plan.premises.seed, plan.series.region))
    if plan.search.paper_schedule:
        visits = search.paper_schedule(objective, rng, plan.search.starts or 1, progress)
        optima = Optima(visits.best[None], visits.costs.min(keepdims=True))
    else:
        optima = search.search(objective, rng, plan.search.starts or search.STARTS, progress)
        visits = search.walk_among_optima(objective, optima, rng)
        optima += search.finely_polished(objective, (optima + visits).best[None])

    groups = {}
    sets = {"accepted": search.accepted_set(objective, visits), "equally_good": search.equally_good(optima, visits)}
    for group, found in sets.items():
        if len(found.costs):
            columns = objective.parameters(found.points) | {"sse": found.costs}
            groups[group] = xr.Dataset({name: ("set", column) for name, column in columns.items()})
    best = {name: float(value[0]) for name, value in objective.parameters(optima.best[None]).items()}
    return WindowFit(plan.series, plan.premises, objective.model.name, best, float(optima.costs.min()), groups)


def _with_dates_checked(fit: WindowFit, undated: Design | None) -> WindowFit:
    if undated is None:
        return fit
    rng = np.random.default_rng(region_seed(fit.premises.seed, fit.region))
    check = check_dates(fit.density, fit.best_values, EquationPosterior(fit.density.model, undated), rng)
    return replace(fit, dates_check=check)


def _unchanged(old: WindowFit, window: WindowPlan, plan: Plan) -> bool:
    """Only the last window is given doses, so new ones change no other."""
    before, now = (replace(one, deciding=one.deciding | {"coverage": None}) for one in (old.premises, plan.premises))
    return same_problem(old.series, before, window.series, now) and before.lacks_ages == now.lacks_ages


def _fit_windows(
    plan: Plan,
    progress: Progress,
    previous: FitRecord | None,
    checkpoint: Checkpoint | None,
    background: Background | None,
) -> tuple[WindowFit, ...]:
    count, fits = len(plan.windows), []
    alike = sum(window.model == plan.model for window in plan.windows)
    usable = previous.windows if previous and not previous.outdated else ()
    earlier = {(window.model, window.design.start): window for window in usable if window.design}

    def fitted(number: int, window: WindowPlan, old: WindowFit | None) -> WindowFit:
        def within(stage: str, done: float) -> None:
            progress(*((f"{count} windows", number / count) if alike > 1 else (stage, done)))

        fit = fit_window(plan, window, within, old, checkpoint, background)
        return _with_dates_checked(fit, window.undated)

    for number, window in enumerate(plan.windows):
        old = earlier.get((get_model(window.model).name, window.design.start))
        kept = old and number < count - 1 and _unchanged(old, window, plan)
        fits.append(old if old and kept else fitted(number, window, old))
    first = fits[0]
    peak = later_peak(fits) if "half_saturation" in first.density.priors else 0.0
    if peak and share_below(first, first.draws(), peak) > _MAX_BELOW_PEAK:
        design = replace(first.density.design, later_peak=_PEAK_MARGIN * peak)
        fits[0] = fitted(0, replace(plan.windows[0], design=design), None)
    return tuple(fits)


def _lineage(plan: Plan, previous: FitRecord) -> Lineage | None:
    if previous.answers(plan):
        return previous.lineage
    old, new = previous.premises.deciding, plan.premises.deciding
    changed = sorted(key for key in old | new if old.get(key) != new.get(key))
    changes = [
        *data_changes(previous.series, plan.series),
        *([f"Settings changed: {', '.join(changed)}."] if changed else []),
        *(["The last fit was made with defaults that have since been corrected."] if previous.outdated else []),
    ]
    return Lineage((*(previous.lineage.earlier if previous.lineage else ()), previous.estimates()), tuple(changes))


def fit_plan(
    plan: Plan,
    progress: Progress = silent,
    previous: FitRecord | None = None,
    warm: bool = False,
    checkpoint: Checkpoint | None = None,
    background: Background | None = None,
) -> FitRecord:
    """`previous` is the fit that this one follows; with `warm`, sampling tries to start from it."""
    plan = following(plan, previous.series) if previous else plan
    # The matrices are tiny, and one thread gives the same digits however many regions run at once.
    with threadpool_limits(1):
        if plan.paper:
            objective = PaperObjective(get_model(plan.model), plan.paper, plan.premises.fixed)
            windows: tuple[WindowFit, ...] = (_fit_paper(plan, objective, progress),)
        else:
            windows = _fit_windows(plan, progress, previous if warm else None, checkpoint, background)
    provenance = {"created": datetime.now(UTC).isoformat(timespec="seconds"), "start": windows[-1].start}
    provenance |= {package: version(package) for package in _PACKAGES}
    lineage = _lineage(plan, previous) if previous else None
    return FitRecord(plan.series, plan.premises, windows, lineage, provenance, plan.decisions)
