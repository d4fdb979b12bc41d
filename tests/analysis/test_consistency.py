"""The rules that an answer must obey: each can fail, and none does over generated series."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epifit
from epifit.analysis.checks import checks_by_window
from epifit.analysis.consistency import contradictions
from epifit.analysis.seasons.projection import with_projections
from epifit.analysis.statements.summarising import summarise
from epifit.forecasting.dispatcher import project_one
from epifit.forecasting.part_week import given_part_week
from epifit.models.diseases.registry import get_disease
from epifit.summary import DateEstimate, Estimate, SeasonOutlook, Summary, WeeklyCurve

INFLUENZA = get_disease("influenza")
DAYS = pd.date_range("2025-01-04", periods=18)  # two weeks of 700 admissions, and three days with 900
SERIES = epifit.CaseSeries(
    "A", pd.DataFrame({"admissions": np.cumsum([0] + [100] * 14 + [300] * 3), "deaths": 0}, DAYS), 1e6
)
CURVE = WeeklyCurve("admissions", "count", "2025-01-18", [700.0, 700.0])
SEASON = SeasonOutlook(
    "admissions", "2024-25", "2025-01-11", DateEstimate(*["2025-01-25"] * 3), Estimate(950, 900, 999), 0.0
)


@pytest.mark.parametrize(
    ("changes", "clause"),
    [
        ({"season": replace(SEASON, peak_size=Estimate(950, 700, 999))}, "the peak is below the 900 reported"),
        ({"weekly": replace(CURVE, values=[700.0, 0.0]), "chance_growing": 0.9}, "the level is 0"),
        ({"weekly": replace(CURVE, ahead=[Estimate(1000, 800, 1200)])}, "below what has been reported"),
        ({"lives_saved_by_vaccination": Estimate(5, 1, 9)}, "no death was reported"),
        ({"R": Estimate(1.0, 1.1, 1.2)}, "outside its own interval"),
        ({"R": Estimate(np.nan, 1.1, 1.2)}, "is no number"),
        ({"deaths_total": Estimate(5, 1, 9), "deaths_observed": 20}, "fewer than those reported"),
        ({"share_infected": Estimate(0.9, 0.5, 1.2, "2025-01-18")}, "more than everyone"),
    ],
)
def test_each_breach_is_a_fault(changes, clause):
    sound = Summary(region="A", model="m", status="ok", weekly=CURVE, season=SEASON)
    assert contradictions(sound, SERIES, INFLUENZA) == []
    (fault,) = contradictions(replace(sound, **changes), SERIES, INFLUENZA)
    assert clause in fault


def test_more_lives_saved_than_there_are_people_is_a_fault():
    series = replace(SERIES, counts=SERIES.counts.assign(deaths=range(len(DAYS))))
    sound, absurd = (Summary(region="A", model="m", status="ok", lives_saved=Estimate(n, 0, n)) for n in (9e5, 11e5))
    assert contradictions(sound, series, INFLUENZA) == []
    assert "more than the population" in contradictions(absurd, series, INFLUENZA)[0]


def test_a_fault_of_the_first_wave_does_not_cover_the_vaccines_figure():
    fit = epifit.open_fit(Path(__file__).parents[1] / "stored" / "simulated-whole-v3.nc")
    before = summarise(fit)
    checks_by_window(fit)[0].loc[0, "passes"] = False
    after = summarise(fit)
    assert (after.faults, after.lives_saved_by_vaccination) == (before.faults, before.lives_saved_by_vaccination)
    assert (before.lives_saved.reliable, after.lives_saved.reliable) == (None, False)
    assert re.search(
        "touches only lives saved by the first response.* furthest .* --(since|until) 20", after.cautions[1]
    )
    checks_by_window(fit)[1].loc[0, "passes"] = False
    assert "touches the figures for vaccination" in summarise(fit).faults[-1]


def test_a_part_week_narrows_the_first_week_and_keeps_it_calibrated():
    rng, held, widths = np.random.default_rng(0), [], []
    for _ in range(200):
        level, days = 700 * rng.lognormal(0, 0.3), rng.integers(1, 7)
        daily = rng.poisson([100] * 28 + [level / 7] * 7)
        totals = pd.Series(np.cumsum([0, *daily[: 28 + days]]), pd.date_range("2025-01-04", periods=29 + days))
        paths = 700 * rng.lognormal(0, 0.3, (500, 1)).repeat(2, axis=1)
        found = given_part_week(paths, totals, INFLUENZA.signal("admissions"), totals.index[28], incomplete=False)
        lower, upper = np.quantile(found[:, 0], [0.05, 0.95])
        assert found[:, 0].min() >= daily[28 : 28 + days].sum()
        held, widths = [*held, lower <= daily[28:].sum() <= upper], [*widths, np.log(upper / lower)]
    assert np.mean(held) > 0.88
    assert np.mean(widths) < 0.5 * 2 * 1.645 * 0.3


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_no_generated_season_breaks_a_rule(seed):
    rng = np.random.default_rng(seed)
    days = np.arange(rng.integers(70, 130))
    new = rng.poisson(2 + rng.choice([20, 400]) * np.exp(-(((days - rng.uniform(70, 120)) / 25) ** 2)))
    endings = [np.ones(7), np.zeros(7), [1, 1, 1, 1, 1, 1, 6]]  # sound; a week of zeros; a backlog
    new[-7:] = new[-7:] * endings[seed % 3]
    counts = pd.DataFrame(
        {"admissions": new.cumsum(), "deaths": 0 if seed % 2 else np.nan},
        pd.date_range("2024-10-05", periods=len(days)),
    )
    fit = epifit.fit_region(
        series := epifit.CaseSeries("simulated", counts, 5e6), disease="influenza", sampling={"max_steps": 300}
    )
    summary = summarise(with_projections(fit, project_one(series, fit.premises)))
    assert [text for text in summary.faults if "contradicts" in text] == []
    weeks = pd.Series(new, counts.index)[1:].resample("W-SAT").sum()
    assert (summary.season.peak_size.lower >= weeks.max(), summary.lives_saved) == (True, None)
    assert summary.weekly.level > 0
