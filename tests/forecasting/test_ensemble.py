"""Forecasts that learn from past seasons and other regions."""

import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

import epifit
from epifit.forecasting.backtest import phase_of, scored
from epifit.forecasting.combination import PATHS, averaged, joined_paths
from epifit.forecasting.dispatcher import dispatch
from epifit.forecasting.scoring import QUANTILES
from epifit.ingest.inputs.pool import Pool
from epifit.plan.forecasts.methods import plan_forecasts
from epifit.settings.fit import FitSettings

INFLUENZA = FitSettings(disease="influenza")


def forecasts_at(regions, day, settings=INFLUENZA):
    known = [series.between(until=day) for series in regions]
    return dispatch(*plan_forecasts(known, settings, "auto", lambda: Pool(known)))


@pytest.mark.slow
def test_it_beats_the_baseline_on_another_model_and_hemisphere(seasons):
    tables = []
    for day in pd.date_range("2021-04-10", periods=5, freq="35D"):
        found = forecasts_at(seasons, day)
        tables += [scored(found[series.region], series, day) for series in seasons]
    scores = pd.concat(tables)
    assert scores["wis"].sum() < 0.85 * scores["baseline_wis"].sum()
    assert scores["covered_95"].mean() > 0.85
    assert scores[["mechanistic_member_wis", "learned_member_wis"]].sum().max() < scores["baseline_wis"].sum()


@pytest.mark.slow
def test_an_accident_or_a_gap_in_one_last_report_is_named_and_does_not_move_it(seasons):
    day = pd.Timestamp("2021-08-07")
    spoilt = [series.between(until=day) for series in seasons]
    counts = spoilt[11].counts.copy()
    counts.loc[day, "admissions"] += round(2.5 * counts["admissions"].diff().iloc[-1])
    spoilt[11] = epifit.CaseSeries(spoilt[11].region, counts, spoilt[11].population)
    spoilt[10] = spoilt[10].between(until=day - pd.Timedelta(days=7))
    clean, found = forecasts_at(seasons, day), forecasts_at(spoilt, day)
    assert not any(forecast.warnings for forecast in clean.values())
    for key, cause in (("simulated 11", "weighed down"), ("simulated 10", "no usable report")):
        assert (found[key].reference_date, cause in found[key].warnings[0]) == (day, True)
        assert np.all(
            np.abs(np.log(found[key].quantiles("admissions") / clean[key].quantiles("admissions"))[:, 11]) < 0.4
        )


def test_members_that_disagree_widen_the_forecast_and_leave_its_median():
    low, high = (np.tile(poisson.ppf(QUANTILES, mean), (4, 1, 1)) for mean in (400, 900))
    agreed, both = averaged([low, low], np.zeros(1)), averaged([low, high], np.zeros(1))
    np.testing.assert_allclose(agreed, low)
    assert both[0, 0, 11] == pytest.approx(650)
    assert both[0, 0, 1] < 400 < 900 < both[0, 0, 21]


def test_paths_have_the_forecasts_quantiles_and_the_projections_ranks_and_return_to_it():
    quantiles = poisson.ppf(QUANTILES, np.array([[3], [30], [300], [3000]]))
    projected = np.exp(np.random.default_rng(1).normal(0.3, 0.2, (PATHS, 40)).cumsum(axis=1))
    paths = joined_paths(quantiles, projected)
    np.testing.assert_allclose(np.quantile(paths[:, :4], QUANTILES, axis=0).T, quantiles)
    assert np.all(np.diff(paths[projected[:, 3].argsort(), 3]) >= 0)
    np.testing.assert_allclose(paths[:, -1], projected[:, -1], rtol=0.01)


@pytest.mark.slow
def test_without_openmp_the_forecast_says_what_to_install(seasons, monkeypatch):
    monkeypatch.setitem(sys.modules, "lightgbm", None)
    forecast = forecasts_at(seasons, "2021-06-05")["simulated 3"]
    assert [member.name for member in forecast.members["admissions"]] == ["mechanistic"]
    assert "libomp" in forecast.warnings[0]


@pytest.mark.slow
def test_a_share_is_forecast_in_its_own_units_as_its_counts_are(seasons):
    day, shares = pd.Timestamp("2019-06-15"), []
    for series in seasons:
        visits = series.counts["admissions"].diff().dropna() / (0.005 * series.population)
        shares.append(epifit.CaseSeries(series.region, visits.to_frame("visits"), series.population))
    counted, found = (forecasts_at(regions, day)["simulated 9"] for regions in (seasons, shares))
    expected = counted.quantiles("admissions")[:2, 11] / (0.005 * seasons[9].population)
    np.testing.assert_allclose(found.quantiles("visits")[:2, 11], expected, rtol=0.15)
    assert found.to_hubverse()["value"].between(1e-4, 1).all()


def test_phases():
    weeks = pd.date_range("2024-01-06", periods=13, freq="7D")
    counts = pd.Series([10, 10, 10, 10, 100, 400, 900, 1000, 1000, 900, 400, 100, 10], weeks, float)
    assert [phase_of(counts, weeks[n]) for n in (1, 4, 7, 9)] == ["low and level", "rising", "near the peak", "falling"]


@pytest.mark.slow
@pytest.mark.parametrize("hub", ["flusight", "covidhub"])
def test_later_releases_and_later_history_change_nothing(mirror, tmp_path, monkeypatch, hub):
    as_of, copy = "2025-01-08", tmp_path / "altered"
    options = {"source": hub, "region": ["NC", "VT"], "jobs": 1}

    def results():
        forecast = epifit.forecast_regions(epifit.Settings(**options, as_of=as_of))
        return pd.read_csv(forecast.regions[0].hubverse)["value"].tolist()

    before = results()
    for folder in (hub, "history"):
        shutil.copytree(mirror / folder, copy / folder, copy_function=shutil.copyfile)
    (copy / hub / "target-hospital-admissions.csv").unlink(missing_ok=True)
    path = next((copy / hub).glob("time-series.*"))
    table = pd.read_csv(path, dtype={"location": str}) if hub == "flusight" else pd.read_parquet(path)
    released = table["as_of"].astype(str)
    table.loc[released > as_of, "observation"] *= 7
    table = table[released < "2025-03"]
    (table.to_csv if hub == "flusight" else table.to_parquet)(path, index=False)
    illness = pd.read_csv(copy / "history" / "ilinet_state.csv")
    later = illness.tail(3000).assign(week_start=pd.to_datetime(illness["week_start"]) + pd.Timedelta(weeks=130))
    later = later[later["week_start"] > as_of].astype({"week_start": str})
    pd.concat([illness, later]).to_csv(copy / "history" / "ilinet_state.csv", index=False)
    with (copy / "history" / "covid_admissions.csv").open("a") as file:
        file.write("2025-01-04,37,North Carolina,99999\n2025-01-11,37,North Carolina,99999\n")
    monkeypatch.setenv("EPIFIT_MIRROR", str(copy))
    assert len(later) > 1000
    assert results() == before
    backtest = epifit.backtest(epifit.Settings(**options), "2025-01-04", "2025-01-04")
    assert backtest.scores["median"].round(6).tolist() == before[11::23]
    assert backtest.to_json()["as_released"]

    # The control: a change to earlier rows of the history must show.
    illness[illness["week_start"] > "2015"].to_csv(copy / "history" / "ilinet_state.csv", index=False)
    assert results() != before
