"""How many died, reported or not."""

from itertools import pairwise

import numpy as np
import pandas as pd

from epifit.analysis.curves import Interval
from epifit.fit.record import FitRecord
from epifit.fit.window_fit import WindowFit
from epifit.observation.design import UNDERCOUNT
from epifit.summary import Estimate, Summary
from epifit.wording import day, people, percent, span

_SETS = 1000
_MAX_EXTRAPOLATED_DAYS = 180  # past the last excess deaths, without a caution


def all_deaths(record: FitRecord) -> pd.DataFrame:
    """By the day of each report: the `reported` deaths, and then draws of all deaths."""

    def of(window: WindowFit) -> pd.DataFrame:
        deaths = window.density.design.signals["deaths"]
        level = np.resize(window.draws(_SETS).get(UNDERCOUNT, 1.0), _SETS)
        factors = np.outer(deaths.undercount or np.ones(len(deaths.ends)), level)
        found = pd.DataFrame(
            np.array(deaths.counts)[:, None] * np.maximum(factors, 1.0), window.density.design.dates(deaths.ends)
        )
        return found.assign(reported=deaths.counts)

    windows = record.windows[-1:] if record.is_nested else record.windows
    tables = [of(window) for window in windows if "deaths" in {one.name for one in window.density.observed}]
    later = (table[table.index > before.index[-1]] for before, table in pairwise(tables))
    return pd.concat([*tables[:1], *later]) if tables else pd.DataFrame()


def state_all_deaths(record: FitRecord, summary: Summary) -> None:
    excess, undercounted = record.premises.excess, UNDERCOUNT in record.latest.density.design.priors
    if not (excess or undercounted) or (table := all_deaths(record)).empty:
        return
    reported, by = float(table["reported"].sum()), f"{record.latest.end:%Y-%m-%d}"
    total = Interval.of(draws := table.drop(columns="reported").sum().to_numpy())
    summary.deaths_total = Estimate(*total, by, "excess deaths" if excess else "serosurvey")
    summary.deaths_unreported = Estimate(*Interval.of(draws - reported), by)
    if not undercounted:
        why = "are no more than the deaths reported" if excess and excess.ends else "cover none of these dates"
        summary.cautions.append(f"The excess deaths {why}, so the reported deaths are taken to be all there were.")
        return
    summary.answer.append(
        f"By {day(record.latest.end)}, about {people(total.median)} had died of it ({span(total.lower, total.upper)}), "
        f"going by the {summary.deaths_total.basis}. So about {people(total.median - reported)} deaths, or "
        f"{percent(1 - reported / total.median)}, went unreported. The share infected and lives saved count them too."
    )
    if excess and (record.latest.end.date() - excess.ends[-1]).days > _MAX_EXTRAPOLATED_DAYS:
        summary.cautions.append(
            f"The excess deaths end on {day(excess.ends[-1])}. Later deaths are taken to be missed as often as before."
        )
    if summary.lives_saved and UNDERCOUNT not in record.opening.density.design.priors:
        summary.cautions.append(
            "The first wave ended before the survey, so its lives saved count reported deaths only."
        )
