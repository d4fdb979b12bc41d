"""The fit of one window: one posterior, or with the paper objective one set of optima."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from epifit.core.design import Design
from epifit.core.posterior import Posterior
from epifit.core.renewal_posterior import RenewalPosterior
from epifit.errors import InputError
from epifit.fit.inference.dates_check import DatesCheck
from epifit.fit.inference.equations import EquationPosterior
from epifit.fit.least_squares.objective import PaperObjective
from epifit.mcmc.diagnostics import Diagnosis
from epifit.models.base import Model
from epifit.models.registry import get_model
from epifit.plan.given.premises import Premises
from epifit.plan.paper_data import paper_data
from epifit.series import CaseSeries

EARLY_SATURATION = "early_saturation"
_EXPECTED_DRAWS = 2000


def posterior_of(model: Model, design: Design) -> RenewalPosterior | EquationPosterior:
    return RenewalPosterior(model, design) if design.renewal else EquationPosterior(model, design)


def same_problem(series: CaseSeries, premises: Premises, other: CaseSeries, theirs: Premises) -> bool:
    return (series.fingerprint(), premises.deciding) == (other.fingerprint(), theirs.deciding)


@dataclass(frozen=True, eq=False, repr=False)
class WindowFit:
    """`groups` are ArviZ's, plus `accepted`, `equally_good`, `sensitivity`, `early_saturation` and `warm_*`.

    `objective_value` is the best fit's `sse` (paper objective) or its -2 log posterior (counts).
    """

    series: CaseSeries  # the window's own part
    premises: Premises
    model: str
    best: dict[str, float]
    objective_value: float
    groups: dict[str, xr.Dataset]
    design: Design | None = None
    diagnosis: Diagnosis | None = None
    dates_check: DatesCheck | None = None
    start: str = "cold"  # or "warm", if sampling began at an earlier posterior

    @property
    def problem(self) -> Posterior | PaperObjective:
        """What was fitted. Either can be run again in the same way."""
        return self.least_squares if self.design is None else self.density

    @property
    def end(self) -> pd.Timestamp:
        """The last day that was fitted."""
        return self.design.end if self.design else self.least_squares.end

    @property
    def region(self) -> str:
        return self.series.region

    @property
    def sampled(self) -> bool:
        return "posterior" in self.groups

    @property
    def has_spread(self) -> bool:
        """Whether there is any measure of uncertainty. Without one, no counterfactual is given."""
        return self.sampled or self.design is None

    @property
    def sized(self) -> bool:
        """Whether it knows how many were infected. Shares, rates and concentrations alone do not say."""
        return self.design is None or self.design.sized

    @property
    def status(self) -> str:
        return "unconverged" if self.diagnosis and not self.diagnosis.converged else "ok"

    @property
    def posterior(self) -> xr.Dataset:
        """Draws over (chain, draw); a chain is one ensemble."""
        if not self.sampled:
            raise InputError("This fit has no posterior. Fit with --objective counts and without --no-sample.")
        return self.groups["posterior"]

    @cached_property
    def density(self) -> Posterior:
        if self.design is None:
            raise InputError("This needs a fit to counts. Fit with --objective counts.")
        return posterior_of(get_model(self.model), self.design)

    @property
    def epidemic(self) -> RenewalPosterior | None:
        """Its posterior, if it is a fit of a whole epidemic."""
        return self.problem if isinstance(self.problem, RenewalPosterior) and self.problem.population.by_age else None

    @cached_property
    def expected(self) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """Some of the draws, and each signal's expected counts under them, over (week, draw). Read them only."""
        values = self.draws(_EXPECTED_DRAWS)
        with threadpool_limits(1):  # so that the last digits do not depend on who asks first
            return values, self.density.means(values)

    @property
    def unreliable(self) -> Literal[False] | None:
        """For an estimate's `reliable`."""
        return None if self.status == "ok" else False

    def compared_until(self, when: pd.Timestamp) -> pd.Timestamp:
        """That day, or the last on which the comparison with no intervention is credible, if that comes first."""
        days = self.design and self.design.compared_days
        return min(when, self.problem.start + pd.Timedelta(days=days - 1)) if days else when

    @property
    def counterfactual_end(self) -> pd.Timestamp:
        return self.compared_until(self.end)

    def early_saturation(self) -> "WindowFit | None":
        """The refit under the study's assumption, as a fit of its own; None if there was none."""
        if EARLY_SATURATION not in self.groups:
            return None
        return replace(self, groups={"posterior": self.groups[EARLY_SATURATION]})

    @cached_property
    def least_squares(self) -> PaperObjective:
        if self.design is not None:
            raise InputError("This needs a fit with the study's objective. Fit with --objective paper.")
        data = paper_data(self.series, self.premises.underreporting)
        return PaperObjective(get_model(self.model), data, self.premises.fixed)

    @property
    def best_values(self) -> dict[str, np.ndarray]:
        """The best fit as a batch of one."""
        return {name: np.array([value]) for name, value in self.best.items()}

    def draws(self, most: int | None = None, group: str = "posterior") -> dict[str, np.ndarray]:
        """Up to `most` evenly spaced rows of a group; the best fit alone if the group is absent."""
        if (table := self.groups.get(group)) is None:
            return self.best_values
        found = {str(name): array.values.ravel() for name, array in table.variables.items() if name not in table.coords}
        count = len(next(iter(found.values())))
        rows = np.linspace(0, count - 1, min(count, most or count)).astype(int)
        held = {name: np.full(len(rows), value) for name, value in self.best.items() if name not in found}
        return {name: values[rows] for name, values in found.items()} | held
