"""Simulated regions that take measures of known effect on different dates. It shares no equations with epifit.

Each region is a stochastic SEIR model in steps of a quarter day. People grow cautious at about the same time
everywhere, and more so where many die. Testing grows, reports have a weekly rhythm, and each region has its own delays.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import lognorm

IDLE = "posters"
_FIRST = pd.Timestamp("2020-02-01")
_STEPS, _LATENT_DAYS, _INFECTIOUS_DAYS = 4, 2.6, 3.0


class World(NamedTuple):
    counts: pd.DataFrame
    orders: pd.DataFrame
    reductions: dict[str, float]  # the truth, as shares of R
    lives_saved: float


def _infections(transmission, caution_by_deaths, population, imports, rng):
    """Over (day, region)."""
    susceptible, exposed, infectious = population.copy(), 0 * population, 0 * population
    new = np.zeros(transmission.shape)
    for day, reproduction in enumerate(transmission):
        felt = new[max(day - 28, 0) : max(day - 14, 0)].sum(axis=0) / population
        rate = reproduction * np.exp(-caution_by_deaths * felt / (felt + 0.01)) / _INFECTIOUS_DAYS
        for _ in range(_STEPS):
            caught = rng.binomial(susceptible, -np.expm1(-rate * infectious / population / _STEPS))
            caught = np.minimum(caught + rng.poisson(imports[day] / _STEPS), susceptible)
            ill = rng.binomial(exposed, 1 / (_STEPS * _LATENT_DAYS))
            over = rng.binomial(infectious, 1 / (_STEPS * _INFECTIOUS_DAYS))
            susceptible, exposed, infectious = susceptible - caught, exposed + caught - ill, infectious + ill - over
            new[day] += caught
    return new


def _delayed(new, means):
    chances = np.diff(lognorm.cdf(np.arange(-0.5, 80)[:, None], 0.42, scale=means / np.exp(0.42**2 / 2)), axis=0)
    return np.array([np.convolve(own, by_age)[: len(own)] for own, by_age in zip(new.T, chances.T, strict=True)]).T


def simulated_world(seed, regions=30, days=140):
    rng, day = np.random.default_rng(seed), np.arange(days)[:, None]
    names = [f"Simulated {number + 1}" for number in range(regions)]
    population = np.exp(rng.uniform(np.log(1e6), np.log(3e7), regions)).astype(int)
    reductions = dict(zip(("schools", "gatherings", "stay at home"), rng.uniform(0.1, 0.4, 3), strict=True))
    reductions[IDLE] = 0.0
    ramp, lag = rng.uniform(1, 8), rng.uniform(-2, 2)  # in days: people take time to comply, or act ahead
    promptness, orders, by_measures = rng.normal(0, 4, regions), [], np.zeros((days, regions))
    for (name, reduction), usual in zip(reductions.items(), rng.uniform(42, 56, 4), strict=True):
        starts = np.round(usual + promptness + rng.normal(0, 6, regions))
        ends = np.where(rng.random(regions) < 0.4, starts + rng.integers(35, 70, regions), np.inf)
        taken = rng.random(regions) < 0.85
        taken |= name == "schools"  # so that every region has a date
        begun, over = (np.clip((day - edge + 0.5) / ramp + 0.5, 0, 1) for edge in (starts + lag, ends + lag))
        by_measures += np.log1p(-reduction) * rng.normal(1, 0.15, regions) * taken * (begun - over)
        for region in np.flatnonzero(taken):
            dates = (_FIRST + pd.Timedelta(days=one) if one < days else None for one in (starts[region], ends[region]))
            orders.append((names[region], name, *dates))
    caution = rng.uniform(0.25, 0.6) * rng.normal(1, 0.2, regions) * expit((day - rng.uniform(42, 56)) / 5)
    walks = rng.normal(0, 0.012, (days, regions)).cumsum(axis=0)
    unmeasured = np.exp(rng.normal(np.log(2.5), 0.12, regions) + walks - caution)
    imports = np.exp(rng.normal(0.3, 0.7, regions)) * (day < 45) + 0.1
    real, without = (
        _infections(one, 0.15, population, imports, np.random.default_rng([seed, 1]))
        for one in (unmeasured * np.exp(by_measures), unmeasured)
    )
    fatality, to_death = 0.007 * np.exp(rng.normal(0, 0.3, regions)), rng.uniform(17, 23, regions)
    tested = (
        rng.uniform(0.08, 0.3, regions) * (0.6 + 0.4 * expit((day - 50) / 15)) * (1 + 0.2 * np.sin(day * 2 * np.pi / 7))
    )
    expected = tested * _delayed(real, rng.uniform(8, 10.5, regions)), fatality * _delayed(real, to_death)
    cases, deaths = (rng.poisson(one * rng.gamma(15, 1 / 15, one.shape)).cumsum(axis=0) for one in expected)
    counts = pd.DataFrame(
        {
            "region": np.repeat(names, days),
            "date": np.tile(pd.date_range(_FIRST, periods=days), regions),
            "cases": cases.T.ravel(),
            "deaths": deaths.T.ravel(),
            "population": population.repeat(days),
        }
    )
    saved = (fatality * _delayed(without - real, to_death)).sum()
    return World(counts, pd.DataFrame(orders, columns=["region", "name", "start", "end"]), reductions, saved)
