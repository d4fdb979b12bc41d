"""`effects`: one fit of many regions, for what each measure did."""

from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from epifit.analysis.effects.answer import Answer, answer_of
from epifit.analysis.effects.readings import reductions
from epifit.commands.ingest import chosen_series
from epifit.errors import InputError
from epifit.files import write_files
from epifit.fit.compiling import compile_kernels
from epifit.fit.pooled.search import fit_pooled
from epifit.plan.given.inputs import settings_for
from epifit.plan.pooled import plan_pooled
from epifit.progress import Progress, silent
from epifit.report.effects import effects_page, effects_table, forest_chart
from epifit.report.page import render
from epifit.series import CaseSeries
from epifit.settings.file import OXCGRT
from epifit.settings.job import Settings
from epifit.settings.usage import tell_unused, without_unused
from epifit.storage import paths
from epifit.storage.region_store import locked
from epifit.summary import as_json

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DRAWS_FILE = "effects.nc"


@dataclass(frozen=True, eq=False)
class Effects:
    """What measures did across regions. `page` is its report, and `path` holds the draws in ArviZ's layout."""

    answer: Answer
    page: Path
    path: Path

    def table(self) -> pd.DataFrame:
        """A row for each measure and reading, with the reduction in R as a share, and its 90% interval."""
        return effects_table(self.answer)

    def plot_forest(self, *, ax: "Axes | None" = None) -> "Figure":
        """Draw that table, on the matplotlib axes `ax` if they are given."""
        from epifit.report.drawing.figure import as_figure

        return as_figure(forest_chart(self.answer), ax)

    def to_json(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        answer = self.answer
        return as_json(answer.with_trend) | {
            "converged": answer.with_trend.converged and answer.without_trend.converged,
            "without_trend": as_json(answer.without_trend),
            "regions": [series.region for series in answer.fits[0].plan.series],
            "warnings": answer.faults + answer.cautions,
            "report": str(self.page),
            "path": str(self.path),
        }


def _draws(answer: Answer) -> bytes:
    groups, plan = {}, answer.fits[0].plan
    numbers = list(range(len(plan.measures)))
    for name, fit in zip(("posterior", "posterior_without_trend"), answer.fits, strict=True):
        each = ("chain", "draw", "measure"), np.stack([reductions(fit, [number]) for number in numbers], axis=-1)
        together = ("chain", "draw"), reductions(fit, numbers)
        groups[name] = xr.Dataset({"reduction": each, "all_measures": together}, {"measure": list(plan.measures)})
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {"epifit": version("epifit"), "seed": plan.premises.seed, "preset": plan.premises.preset}
    return bytes(tree.to_netcdf(engine="h5netcdf"))


def effects(settings: Settings, progress: Progress = silent) -> Effects:
    """Fit all the regions together, to learn what each measure did to R and how many lives the measures saved.

    Args:
        settings: The counts, and the measures' dates as `interventions`. With no region named, all are fitted.
        progress: A function that is called with the name of each stage and the share of it that is done.

    Returns:
        The effects, with `table()`, `plot_forest()`, `to_json()`, and the report's path as `page`.

    Raises:
        InputError: There are too few regions, a region has no dates, or the dates cannot show a measure's effect.

    Examples:
        >>> settings = epifit.Settings(file="counts.csv", interventions="orders.csv")
        >>> epifit.effects(settings).plot_forest().savefig("forest.png")  # doctest: +SKIP
    """
    tell_unused(settings, "effects")
    if settings.interventions == OXCGRT or not (settings.interventions or settings.intervention):
        raise InputError(
            "`effects` needs each measure's dates under one name in all regions. Give --interventions FILE, with the "
            "columns region, name, start and end."
        )
    settings = without_unused(settings, "effects").model_copy(update={"all": not settings.region})
    found = chosen_series(settings, progress)
    regions = [(one, settings_for(one, settings)) for one in found.values() if isinstance(one, CaseSeries)]
    plan = plan_pooled(
        regions, [f"{key} was left out: {one}" for key, one in found.items() if isinstance(one, InputError)]
    )
    with locked(folder := paths.source_folder(settings).absolute()):
        compile_kernels(renewal=True)
        answer = answer_of(fit_pooled(plan, settings.jobs, progress))
        progress("writing the report", 0.0)
        page = write_files(folder, {_DRAWS_FILE: _draws(answer)} | render(effects_page(answer), "effects"))
    return Effects(answer, page, folder / _DRAWS_FILE)
