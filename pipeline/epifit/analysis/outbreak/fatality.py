"""The case fatality ratio: deaths over the cases whose outcome should be known by now.

Nishiura et al. 2009. The mean delay from a case to its death is uncertain, and so is the ratio.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betainc, betaincinv, logsumexp, xlogy

from epifit.observation.delays import over_by
from epifit.plan.given.premises import Premises
from epifit.series import CaseSeries

_MEANS, _DRAWS = 41, 4000
# Our choices: the SD of the log of a preset's mean delay, its least SD over its mean, and how much deaths scatter.
_PRESET_SD, _MIN_CV, _DEATH_DISPERSION_SIZE = 0.5, 0.65, 8.0
_TIMING_WEIGHT = 0.25  # deaths that are found ever more fully look late too, so their timing counts for only this much
_MIN_WEIGHT = 0.3  # where nearly all die, the ratio's own bound matters more
_MIN_MEAN_DAYS, _BIN_DAYS, _LEARNT_FROM_DAYS = 2.0, 3, 84
RECENT_DAYS = 28
MIN_CASES = 10


class Fatality(NamedTuple):
    draws: np.ndarray
    crude: float
    delay: float  # the mean days from a case to its death
    by_date: pd.DataFrame  # crude; corrected, with lower and upper; and recent


def _daily_totals(series: CaseSeries) -> pd.DataFrame | None:
    totals = series.counts[["cases", "deaths"]]
    if totals.isna().all().any():
        return None
    totals = totals[totals.apply(pd.Series.first_valid_index).max() : totals.apply(pd.Series.last_valid_index).min()]
    # A later fall is a correction of the totals before it.
    return None if totals.empty else totals.asfreq("D").interpolate().bfill()[::-1].cummin()[::-1]


def _delay(series: CaseSeries, premises: Premises) -> tuple[float, float, float, bool]:
    """Its mean, its SD over its mean, the SD of the mean's log, and whether the counts may move it."""
    if (onset := series.publication.onset) and onset.death and not premises.states_mean_delay_of("deaths"):
        return onset.death.mean, onset.death.sd / onset.death.mean, onset.death.uncertainty, False
    case, death = (premises.disease.signal(name).delay for name in ("cases", "deaths"))
    mean, stated = max(death.mean - case.mean, _MIN_MEAN_DAYS), premises.states_mean_delay_of("deaths")
    cv = math.sqrt(max(death.sd**2 - case.sd**2, 0.0)) / mean
    if not stated:  # cases may be dated by onset without saying so
        mean = math.sqrt(mean * max(premises.disease.onset_to("deaths").mean, _MIN_MEAN_DAYS))
    return mean, max(cv, 0.2 if stated else _MIN_CV), 1e-3 if stated else _PRESET_SD, not stated


def _timing(known: np.ndarray, deaths: np.ndarray) -> np.ndarray:
    """For each delay, the log-likelihood of when the last weeks' deaths came, as negative binomial counts."""
    due, died = (
        np.diff(one[::-_BIN_DAYS][: 1 + _LEARNT_FROM_DAYS // _BIN_DAYS][::-1], axis=0) for one in (known, deaths)
    )
    means = due * died.sum() / np.maximum(due.sum(axis=0), 1e-9) + 0.1
    return (
        xlogy(died[:, None], means) - (died[:, None] + _DEATH_DISPERSION_SIZE) * np.log(means + _DEATH_DISPERSION_SIZE)
    ).sum(axis=0)


def _ratio(deaths: np.ndarray, known: np.ndarray, squares: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Quantiles of the posterior under Jeffreys' prior. More deaths than known outcomes put it near 1.

    `known` adds up each case's chance that its death would have come by now, and `squares` their squares. Cases that
    are only partly followed add chance of their own, so the counts weigh less than a binomial's would.
    """
    ratio = np.minimum(deaths / np.maximum(known, 1e-9), 1.0)
    weight = ((1 - ratio) / np.maximum(1 - ratio * squares / np.maximum(known, 1e-9), 1e-9)).clip(_MIN_WEIGHT, 1.0)
    return betaincinv(weight * deaths + 0.5, weight * np.maximum(known - deaths, 0.0) + 0.5, levels)


def case_fatality(series: CaseSeries, premises: Premises) -> Fatality | None:
    """None unless there are cases and deaths, and more of the first."""
    if (totals := _daily_totals(series)) is None:
        return None
    cases, deaths = totals.to_numpy().T
    if cases[-1] < MIN_CASES or deaths[-1] > cases[-1] or len(totals) < 2:
        return None
    mean, cv, uncertainty, learnt = _delay(series, premises)
    scores = np.linspace(-3, 3, _MEANS)
    means, new = mean * np.exp(uncertainty * scores), np.diff(cases, prepend=0.0)
    ended = over_by(np.arange(len(new))[:, None], means, cv * means)
    known, squares = (
        np.column_stack([np.convolve(new, one**power)[: len(new)] for one in ended.T]) for power in (1, 2)
    )
    logs = -0.5 * scores**2
    if learnt:  # and a delay that leaves fewer known outcomes than deaths is too long
        possible = betainc(deaths[-1] + 0.5, cases[-1] - deaths[-1] + 0.5, known[-1] / cases[-1])
        logs = logs + _TIMING_WEIGHT * _timing(known, deaths) + np.log(np.maximum(possible, 1e-12))
    rng = np.random.default_rng(premises.seed)
    rows = rng.choice(_MEANS, _DRAWS, p=np.exp(logs - logsumexp(logs)))
    draws = _ratio(deaths[-1], known[-1, rows], squares[-1, rows], rng.random(_DRAWS))

    days = np.arange(len(new))[::-7][::-1]
    days = days[known[days][:, rows].mean(axis=1) >= MIN_CASES]
    over_time = _ratio(deaths[days, None], known[days][:, rows[:400]], squares[days][:, rows[:400]], rng.random(400))
    table = pd.DataFrame(
        np.quantile(over_time, [0.5, 0.05, 0.95], axis=1).T, totals.index[days], ["corrected", "lower", "upper"]
    )
    table.iloc[-1:] = np.quantile(draws, [0.5, 0.05, 0.95])
    usual, before = known[:, int(np.median(rows))], np.maximum(days - RECENT_DAYS, 0)
    due = usual[days] - usual[before]
    recent = np.where(due >= MIN_CASES, np.minimum((deaths[days] - deaths[before]) / np.maximum(due, 1.0), 1.0), np.nan)
    table = table.assign(crude=deaths[days] / cases[days], recent=recent)
    return Fatality(draws, float(deaths[-1] / cases[-1]), float(np.median(means[rows])), table)
