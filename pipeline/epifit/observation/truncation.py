"""Right truncation: counts that are dated by onset or by death, whose last days are not all in yet."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import stdtrit, xlogy

from epifit.calendar import DAY
from epifit.observation.delays import over_by
from epifit.observation.signals import Delay
from epifit.publication import Revisions
from epifit.series import CaseSeries

# Where less than this is in, an error in the delay would outweigh what the count says.
_MIN_COMPLETE = 0.5
COMPLETE = 0.95
_AGES = 56
_DECISIVE = 15.0  # in log-likelihood, against reports that are complete at once


def completeness(delay: Delay, ages: np.ndarray) -> np.ndarray:
    """The share of a day's count that is in by each age, in days."""
    return over_by(np.asarray(ages), delay.mean, delay.sd)


def complete_enough(reported: pd.Series, delay: Delay, as_of: pd.Timestamp) -> pd.Series:
    """Without the last reports, of whose days too little is in."""
    ages = (as_of - reported.index).days.to_numpy()
    middles = (ages + np.append(ages[:1], ages[:-1] - 1)) / 2
    return reported[completeness(delay, middles) >= _MIN_COMPLETE]


def with_expected_revisions(totals: pd.Series, revisions: Revisions) -> pd.Series:
    """Running totals of weekly counts, with the newest weeks scaled to what they should become."""
    factors = np.append(revisions.factors, 1.0)[np.minimum(ages_in_weeks(totals.index), len(revisions.factors))]
    return totals + (totals.diff().fillna(0.0) * (factors - 1)).round().cumsum()


def final_quantiles(totals: pd.Series, revisions: Revisions, levels: Sequence[float]) -> pd.DataFrame:
    """For each count that is still open to revision, by date: as `reported`, and the quantiles of what it will be."""
    totals = totals.dropna()
    reported = totals.diff()[1:]
    ages = (totals.index[-1] - reported.index).days.to_numpy() // revisions.days
    reported, ages = reported[ages < len(revisions.spreads)], ages[ages < len(revisions.spreads)]
    errors = stdtrit(revisions.ERROR_DEGREES, levels)
    errors = np.outer(np.take(revisions.spreads, ages), errors * (1 + revisions.skew * np.sign(errors)))
    final = (reported.to_numpy() * np.take(revisions.factors, ages))[:, None] + errors
    return pd.concat([reported.rename("reported"), pd.DataFrame(final.clip(0).round(), reported.index, levels)], axis=1)


def delay_shown_by(revisions: Revisions) -> Delay | None:
    """The gamma delay that is nearest to the revisions of daily counts. None if they are complete at once."""
    shares = 1 / np.array(revisions.factors)
    if shares.min() >= COMPLETE:
        return None

    def misfit(logs: np.ndarray) -> np.ndarray:
        return completeness(Delay(*np.exp(logs)), np.arange(len(shares))) - shares

    from scipy.optimize import least_squares  # slow to import, and most fits never need it

    mean = np.log(np.abs(1 - shares).sum())
    return Delay(*np.exp(least_squares(misfit, [mean, mean], bounds=(-4.0, 6.0)).x).round(2).tolist())


def ages_in_weeks(days: pd.DatetimeIndex) -> np.ndarray:
    return (days[-1] - days).days.to_numpy() // 7


def _delay_between(old: pd.Series, new: pd.Series) -> Delay | None:
    """The gamma delay under which the older release's counts are likeliest, as a binomial part of the newer's."""
    last, later = old.index[-1], (new.index[-1] - old.index[-1]).days
    both = pd.concat([old, new], axis=1, join="inner")[last - _AGES * DAY :]
    if later <= 0 or len(both) < 4:
        return None
    ages = (last - both.index).days.to_numpy()
    ages = (ages[1:] + ages[:-1] - 1) / 2
    first, now = np.diff(both.to_numpy(), axis=0).clip(0).T
    first = np.minimum(first, now)
    # A revision of the whole history is no delay.
    settled = (first[ages > _AGES / 2].sum() + 1) / (now[ages > _AGES / 2].sum() + 1)

    means = np.geomspace(0.5, 30, 60)[:, None]
    sds = means * np.linspace(0.3, 1.5, 13)
    # The last that is tried stands for reports that are complete at once.
    means, sds = (np.append(np.broadcast_to(one, sds.shape), 0.01)[:, None] for one in (means, sds))
    chance = settled * over_by(ages, means, sds) / over_by(ages + later, means, sds).clip(1e-9)
    chance = chance.clip(1e-3, 0.995)
    likelihoods = (xlogy(first, chance) + xlogy(now - first, 1 - chance)).sum(axis=1)
    best = likelihoods[:-1].argmax()
    return Delay(means[best].item(), sds[best].item()) if likelihoods[best] - likelihoods[-1] > _DECISIVE else None


def with_learnt_delays(series: CaseSeries, earlier: CaseSeries, names: list[str]) -> CaseSeries:
    """What an `earlier` release shows of the reporting delays of `names`; else what was learnt before it."""
    learnt = dict(earlier.reporting_delays)
    for name in set(names) & {*series.reported} & {*earlier.reported}:
        if delay := _delay_between(earlier.counts[name].dropna(), series.counts[name].dropna()):
            learnt[name] = (delay.mean, delay.sd)
    # Data that were cut at an earlier date are not a newer release, and their last days are complete.
    return (
        replace(series, reporting_delays=learnt | series.reporting_delays)
        if series.last_date >= earlier.last_date
        else series
    )
