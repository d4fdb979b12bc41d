"""Seasons that depart from the usual: a dip in reporting, a second peak, a summer wave. All are simulated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epifit
from epifit.commands.forecast import planned_forecasts
from epifit.forecasting.anomalies import lone_reports, shared_dips
from epifit.forecasting.dispatcher import dispatch
from epifit.ingest.selection import open_catalogue

CASES = Path(__file__).parents[1] / "cases" / "reporting"


def forecasts(name):
    """A row for each region and week, with the truth; and the first region's warnings."""
    path = CASES / f"simulated-season-{name}.csv"
    catalogue = open_catalogue(settings := epifit.Settings(file=path, disease="influenza"))
    made = dispatch(*planned_forecasts(settings, catalogue, list(catalogue)))
    rows = [
        (key, f"{end:%Y-%m-%d}", *quantiles[[1, 11, 21]])
        for key, one in made.items()
        for end, quantiles in zip(one.week_ends, one.quantiles("admissions"), strict=True)
    ]
    table = pd.DataFrame(rows, columns=["region", "date", "lower", "median", "upper"])
    table = table.merge(pd.read_csv(path.with_stem(f"{path.stem}-truth")))
    return table.assign(held=table["new_admissions"].between(table["lower"], table["upper"])), made["Area A"].warnings


@pytest.mark.slow
def test_a_week_that_all_regions_underreport_is_no_turn():
    table, warnings = forecasts("holiday-underreport")
    assert table["held"].mean() >= 0.9
    assert table.groupby("date")["median"].sum().iloc[0] > 1.25 * 2018  # the week as reported
    assert "lapse in reporting" in warnings[0]


@pytest.mark.slow
def test_intervals_allow_for_a_second_peak():
    table, _ = forecasts("second-peak")
    assert table["held"].mean() >= 0.9


@pytest.mark.slow
def test_one_region_of_a_table_is_forecast_as_it_is_among_all(cli):
    table, _ = forecasts("summer-wave")
    words = "--file", CASES / "simulated-season-summer-wave.csv", "--disease", "influenza", "--jobs", "1", "--json"
    (alone,) = cli("forecast", *words, "--region", "Area A").json
    assert [week["median"] for week in alone["weeks"]] == table.query("region == 'Area A'")["median"].tolist()
    assert alone["weeks"][3]["median"] > 1.5 * 238  # it goes on rising from the last week
    assert table["held"].mean() >= 0.9


@pytest.fixture(scope="module")
def counts(seasons):
    return pd.DataFrame({series.region: series.counts["admissions"].diff() for series in seasons})[1:]


def busy_weeks(counts):
    total = counts.sum(axis=1).to_numpy()
    return [week for week in range(len(counts) - 104, len(counts) - 3) if total[week] > np.quantile(total, 0.95) / 2]


def test_real_peaks_are_left_alone(counts):
    lifts = [sum(dip.lift for dip in shared_dips(counts[: week + 1])) for week in busy_weeks(counts)]
    assert len(lifts) > 10
    assert max(lifts) < 0.05


@pytest.mark.parametrize(("weeks", "later"), [(1, 0), (1, 1), (2, 0), (2, 1)])
def test_a_dip_is_found_in_any_week_with_no_calendar(counts, weeks, later):
    lifts = []
    for week in busy_weeks(counts):
        spoilt = counts[: week + weeks + later].copy()
        spoilt.iloc[week : week + weeks] *= 0.6
        lifts.append(sum(dip.lift for dip in shared_dips(spoilt) if spoilt.index[week] in dip.weeks))
    assert np.median(lifts) == pytest.approx(-np.log(0.6), rel=0.15 * weeks)


def test_one_large_region_makes_no_shared_dip_and_is_weighed_by_how_odd_it_is(counts):
    known, taken = counts[: busy_weeks(counts)[-3] + 1], {}
    for factor in (0.8, 0.4, 0.1):
        spoilt = known.copy()
        spoilt.iloc[-1, -1] *= factor
        assert shared_dips(spoilt) == []
        taken[factor] = (lone_reports(spoilt)["taken"] / known.iloc[-1, -1:]).dropna().tolist()
    assert taken[0.8] == []
    assert 0.4 < taken[0.4][0] < 0.9
    assert 0.6 < taken[0.1][0] < 1.2
