"""The transmission member, against closed forms and against seasons that were drawn from its own equations."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

from epifit.calendar import SeasonCalendar
from epifit.forecasting.members.panel import own_panel
from epifit.forecasting.members.transmission.gaussian_process import Conditioned, Shared
from epifit.forecasting.members.transmission.posterior import fit_season
from epifit.forecasting.members.transmission.priors import Past, learn_priors
from epifit.forecasting.members.transmission.seasons import WEEKS, seasons_of
from epifit.forecasting.weekly_table import unit_of

NORTH, POPULATIONS = SeasonCalendar(northern=True), np.full(8, 2e7)


def simulated(years, seed, susceptible=3e-3, waning=0.0):
    """Weekly counts of eight regions: an SIR model by the week, with no forcing."""
    rng, seasons = np.random.default_rng(seed), []
    for year in years:
        weeks = pd.date_range(f"{year}-08-01", f"{year + 1}-07-31", freq="W-SAT")
        level, immune, rows, strength = np.full(8, 2e-7), 0.0, [], rng.normal(0.28, 0.03)
        for _ in weeks:
            rows.append(level)
            immune = (1 - waning) * immune + level
            level = level * np.exp(strength + rng.normal(0, 0.03) + 2.7 * np.log(1 - immune / susceptible))
        seasons.append(pd.DataFrame(rng.poisson(np.array(rows) * POPULATIONS), weeks))
    counts = pd.concat(seasons).astype(float)
    counts[counts.index.month.isin([6, 7, 8, 9])] = np.nan  # no season runs on into the next
    return counts


def seasons_in(counts):
    return seasons_of(own_panel(counts, POPULATIONS, np.ones(8, bool), 5e-5), NORTH, NORTH.year_of(counts.index[-1]))


def test_conditioning_agrees_with_ratios_of_normal_densities():
    rng, last = np.random.default_rng(0), 20
    covariance, noise = Shared().covariance(), rng.uniform(0.001, 0.01, WEEKS)
    seen, values = (np.arange(WEEKS) <= last) & (rng.random(WEEKS) < 0.8), rng.normal(0, 0.1, (WEEKS, 2)).cumsum(axis=0)
    process = Conditioned(covariance, noise, seen, last)
    means, likelihoods = process.given(values)
    past = multivariate_normal(cov=(covariance + np.diag(noise))[seen][:, seen]).logpdf(values[seen].T)
    assert likelihoods[1] - likelihoods[0] == pytest.approx(past[1] - past[0])
    weeks = np.append(np.flatnonzero(seen), last + 3)
    joint = multivariate_normal(cov=(covariance + np.diag(noise * seen))[weeks][:, weeks])
    ahead = multivariate_normal(means[3, 0], process.covariance[3, 3])
    assert joint.logpdf([*values[seen, 0], 0.4]) - past[0] == pytest.approx(ahead.logpdf(0.4))


def test_a_season_with_no_week_seen_keeps_its_prior():
    covariance = Shared().covariance()
    process = Conditioned(covariance, np.full(WEEKS, 0.01), np.zeros(WEEKS, bool), 20)
    np.testing.assert_allclose(process.covariance, covariance[20:, 20:])


@pytest.mark.slow
def test_the_susceptible_people_are_learnt_and_the_next_peak_is_foreseen():
    counts = simulated(range(2008, 2017), seed=1)
    total = counts["2016-08-01":].sum(axis=1)
    last = total.idxmax() - pd.Timedelta(weeks=4)
    seasons = seasons_in(counts[:last])
    priors = learn_priors([Past(one, True) for one in seasons.past], 2.7)
    assert 2.7 * np.exp(priors.capacity) * seasons.peaks[0] / POPULATIONS[0] == pytest.approx(3e-3, rel=0.3)
    waning = seasons_in(simulated(range(2008, 2017), seed=1, waning=0.15)).past
    assert learn_priors([Past(one, True) for one in waning], 2.7).shared.waning > priors.shared.waning + 0.05

    known, rng = np.zeros((seasons.current.weeks.get_loc(last) + 1, 8)), np.random.default_rng(0)
    paths = fit_season(seasons, priors, 2.7, known, np.full(8, 1 / 8), 500, rng).counts(rng).sum(axis=1)[:25]
    assert np.median(paths.argmax(axis=0)) == pytest.approx(4, abs=1)
    assert np.median(paths.max(axis=0)) == pytest.approx(total.max(), rel=0.2)


def test_the_pandemics_seasons_and_half_reported_ones_set_no_scale():
    counts = simulated(range(2016, 2024), seed=2)
    odd = counts.copy()
    odd["2020-03-01":"2022-07-31"] *= 0.01
    odd[:"2017-01-15"] = np.nan
    assert [one.year for one in seasons_in(odd).past] == [2017, 2018, 2019, 2022]
    np.testing.assert_allclose(seasons_in(odd).peaks, seasons_in(counts["2017-01-15":]).peaks)


def test_a_season_far_above_the_presets_sets_its_own_scale():
    counts = 500 * simulated([2016], seed=3)
    assert seasons_in(counts).current.incidence.max() == pytest.approx(3)


@pytest.mark.parametrize("size", [50, 1000])
def test_a_measurement_is_worth_the_counts_that_it_came_from(size):
    curve = size * np.exp(np.sin(np.arange(2000) / 16) - 1)
    assert unit_of(pd.Series(np.random.default_rng(size).poisson(curve) * 1e-4)) == pytest.approx(1e-4, rel=0.2)


@pytest.mark.parametrize("values", [[0.0] * 30, [0.02] * 30, [0.0] * 60 + [0.01], [np.nan, 0.01, np.nan]])
def test_any_measurements_have_a_unit(values):
    assert 0 < unit_of(pd.Series(values)) < np.inf
