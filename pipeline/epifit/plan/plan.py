"""A `Plan`: all that is decided about a fit before any fitting, with the reason for each choice."""

from dataclasses import dataclass

from epifit.core.design import Design
from epifit.mcmc.sampler import Budget
from epifit.plan.given.premises import Premises
from epifit.plan.paper_data import PaperData
from epifit.priors import Prior
from epifit.series import CaseSeries
from epifit.summary import Decision


@dataclass(frozen=True)
class Search:
    """How the optimum and the posterior are to be found."""

    budget: Budget
    paper_schedule: bool  # anneal as the study does
    starts: int | None  # of the annealer; None is the objective's usual number
    sample: bool
    sensitivity: bool
    approximate: bool = False  # a short run of the sampler will do


@dataclass(frozen=True, eq=False)
class WindowPlan:
    series: CaseSeries  # the window's own part
    model: str
    design: Design
    undated: Design | None = None  # the same without the known dates, to check them against
    # If set, the counts choose how smooth R is: under a prior for its weekly change, or among factors on its steps.
    smoothness: Prior | tuple[float, ...] | None = None


@dataclass(frozen=True, eq=False)
class Plan:
    """It has `windows` of counts, oldest first, or else the `paper` objective's curves."""

    series: CaseSeries  # the span that is fitted
    premises: Premises
    model: str  # as `get_model` takes it, so that a plan can be sent to another process
    search: Search
    windows: tuple[WindowPlan, ...] = ()
    paper: PaperData | None = None
    decisions: tuple[Decision, ...] = ()
