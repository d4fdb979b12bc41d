"""A finished fit: everything that is stored, and from which all else is computed."""

from dataclasses import dataclass, field

import numpy as np

from epifit.fit.lineage import Estimates, Lineage
from epifit.fit.window_fit import WindowFit, same_problem
from epifit.mcmc.diagnostics import Diagnosis, worst_of
from epifit.plan.given.premises import Premises
from epifit.plan.plan import Plan
from epifit.series import CaseSeries
from epifit.settings.defaults import why_outdated
from epifit.summary import Decision

_FOLLOWED = ("lives_saved_by_vaccination", "lives_saved", "infections_averted", "lowest_alpha", "R_ref", "fatality")


@dataclass(frozen=True, eq=False, repr=False)
class FitRecord:
    """Its `windows` are oldest first: one; a first wave and then the whole epidemic; or several that overlap."""

    series: CaseSeries
    premises: Premises
    windows: tuple[WindowFit, ...]
    lineage: Lineage | None = None
    provenance: dict[str, str] = field(default_factory=dict)
    decisions: tuple[Decision, ...] = ()  # of its plan; releases up to 0.3 stored none

    @property
    def opening(self) -> WindowFit:
        """The first window: the only one in which a counterfactual can be told."""
        return self.windows[0]

    @property
    def latest(self) -> WindowFit:
        return self.windows[-1]

    @property
    def is_long(self) -> bool:
        return len(self.windows) > 1

    @property
    def is_nested(self) -> bool:
        """Whether its last window covers every day, and an earlier one only has a closer look at the first wave."""
        return self.is_long and self.latest.model != self.opening.model

    @property
    def has_doses(self) -> bool:
        """Whether it can say what vaccination saved."""
        return bool(self.sampled and (whole := self.latest.epidemic) and whole.population.campaign)

    @property
    def region(self) -> str:
        return self.series.region

    @property
    def model(self) -> str:
        return self.latest.model

    @property
    def sampled(self) -> bool:
        return self.opening.sampled

    @property
    def has_spread(self) -> bool:
        return self.opening.has_spread

    @property
    def status(self) -> str:
        return "ok" if all(window.status == "ok" for window in self.windows) else "unconverged"

    @property
    def diagnosis(self) -> Diagnosis | None:
        """Of all windows together."""
        found = [window.diagnosis for window in self.windows if window.diagnosis]
        labels = ("the first wave's own fit", "the whole epidemic") if self.is_nested else ()
        return worst_of(found, labels) if found else None

    @property
    def outdated(self) -> bool:
        """Whether it was made with defaults that have since been corrected."""
        designs = [window.design for window in self.windows if window.design]
        return any(
            why_outdated(
                one.method,
                one.context.alpha.form if one.context.alpha else None,
                self.premises.preset if one.context.has_counterfactual else None,
            )
            for one in designs
        )

    def estimates(self) -> Estimates:
        draws = self.latest.draws() | self.opening.draws()
        names = [name for name in _FOLLOWED if name in draws] or list(self.latest.best)[:4]
        values = {name: tuple(map(float, np.quantile(draws[name], [0.5, 0.05, 0.95]))) for name in names}
        return Estimates(self.provenance.get("created", ""), f"{self.series.last_date:%Y-%m-%d}", values)  # type: ignore[arg-type]

    def answers(self, plan: Plan) -> bool:
        """Whether this is a fit of just that plan's data and settings, with today's defaults."""
        return same_problem(self.series, self.premises, plan.series, plan.premises) and not self.outdated
