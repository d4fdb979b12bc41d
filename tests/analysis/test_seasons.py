"""A projected season: what measures avert, its words, and its way from `run` to the stored fit and the report."""

import json
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import epifit
from epifit.analysis.seasons.measures import with_measure
from epifit.analysis.seasons.outlook import outlook_of
from epifit.analysis.seasons.projection import Projection
from epifit.analysis.seasons.statements import state_trend, unused_measures
from epifit.errors import InputError
from epifit.plan.given.premises import Premises
from epifit.settings.fit import FitSettings
from epifit.settings.sections import validated
from epifit.summary import Summary

WEEKS, POOL = pd.date_range("2024-08-03", "2025-08-30", freq="7D"), 50_000.0


def sir(factor=lambda day: 1.0):
    """Weekly admissions, 5.5 days after infection, from scipy. Day 0 ends the week before the first."""

    def slopes(day, state):
        new = 1.2 / 2.6 * factor(day) * (1 - state[0]) * state[1]
        return new, new - state[1] / 2.6

    days = 7.0 * np.arange(len(WEEKS) + 1) - 5.5
    return POOL * np.diff(solve_ivp(slopes, days[[0, -1]], [0, 1e-7], t_eval=days, max_step=0.5, atol=1e-14).y[0])


def projected(last, **changes):
    weekly = sir()
    given = {
        "paths": pd.DataFrame(np.tile(weekly, (400, 1)), columns=WEEKS),
        "earlier": pd.DataFrame([weekly[:52] / 2], ["2023-24"], WEEKS[:52]),
        "typical_peak": weekly.max(),
        "immune": weekly[:last].sum() / weekly.max(),
        "susceptible": np.full(400, POOL / weekly.max()),
        "generations": 7 / 2.6,
        "learnt_from": "",
    } | dict.fromkeys(("waning", "saturation", "forcing_change", "others_growth"), 0.0)
    return Projection("admissions", "2024-25", WEEKS[last], pd.Timestamp("2025-07-31"), **given | changes)


def premises_with(*scenarios):
    return Premises.of(FitSettings(disease="influenza", scenario=[{"name": "it"} | one for one in scenarios]))


@pytest.mark.parametrize(
    ("before_peak", "transmission", "weeks"), [(2, 0.8, 4), (0, 0.9, 2), (-2, 0.7, 6), (4, 0.9, 3)]
)
def test_what_is_averted_is_that_of_the_sir_equations_with_their_rebound(before_peak, transmission, weeks):
    last = int(sir().argmax()) - before_peak
    began = 7 * (last + 1)
    truth = (sir() - sir(lambda day: transmission if 0 <= day - began < 7 * weeks else 1.0))[:52].sum()
    (effect,) = outlook_of([projected(last)], premises_with({"transmission": transmission, "weeks": weeks})).scenarios
    assert effect.averted["admissions"].median == pytest.approx(truth, rel=0.15)
    assert effect.averted["deaths"].median == pytest.approx(truth * 0.0004 / 0.007, rel=0.2)


def test_an_early_measure_mostly_delays_the_season():
    premises = premises_with({"transmission": 0.8, "weeks": 3})
    projection = projected(int(sir().argmax()) - 8)
    changed = with_measure(projection, premises.measures[0], premises)
    assert changed.median().argmax() >= sir().argmax() + 2
    assert changed.sum(axis=1).median() > 0.9 * sir().sum()


def test_doses_change_nothing_until_they_protect_and_more_avert_more():
    projection, totals = projected(last := int(sir().argmax()) - 3), []
    for given in ({"coverage": 0.05}, {"coverage": 0.1}, {"coverage": 0.1, "effectiveness": 0.9}):
        premises = premises_with(given)
        changed = with_measure(projection, premises.measures[0], premises)
        np.testing.assert_allclose(changed.iloc[:, : last + 3], projection.whole.iloc[:, : last + 3])
        totals.append(changed.sum(axis=1).median())
    assert sir().sum() > totals[0] > totals[1] > totals[2]


def test_the_outlook_of_a_known_curve():
    peak = int(sir().argmax())
    before, after = (outlook_of([projected(peak + step)], premises_with()) for step in (-1, 0))
    assert (before.chance_peak_passed, after.chance_peak_passed) == (0, 1)
    assert (before.peak_week.median, before.peak_size.median) == (f"{WEEKS[peak]:%Y-%m-%d}", sir().max())
    assert (before.total.median, before.total_so_far) == pytest.approx((sir()[:52].sum(), sir()[:peak].sum()))
    (earlier,) = before.earlier
    assert (earlier.total_ratio.median, earlier.chance_higher_peak) == (pytest.approx(2), 1)
    assert pd.Timestamp(earlier.peak_week) == WEEKS[peak] - pd.Timedelta(weeks=52)


@pytest.mark.parametrize(("step", "growing", "reason"), [(0, 0.85, "used up"), (-5, 0.1, "time of year"), (0, 0.2, "")])
def test_the_trend_is_the_forecasts_and_gives_a_reason_where_r_differs(step, growing, reason):
    summary = Summary(region="A", model="m", status="ok", chance_growing=growing)
    words = state_trend(projected(int(sir().argmax()) + step, forcing_change=0.1), summary)
    turns = {0.85: "rising now, but expected to turn", 0.1: "falling now, but expected to turn", 0.2: "falling"}
    assert (summary.trend, summary.facts["trend"], summary.trend in words[0]) == (turns[growing], turns[growing], True)
    assert (len(words), reason in words[-1]) == (1 + bool(reason), True)


@pytest.mark.parametrize(("start", "why"), [(date(2024, 9, 1), "within the data"), (date(2025, 9, 1), "season's end")])
def test_a_measure_that_cannot_act_is_named(start, why):
    premises = premises_with({"transmission": 0.8, "start": start})
    assert outlook_of([projected(20)], premises).scenarios == []
    assert why in unused_measures([projected(20)], premises)[0]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"weeks": 4}, "Give transmission"),
        ({"transmission": 80}, "transmission"),
        ({"coverage": 10}, "coverage"),
        ({"transmission": 0.8, "effectiveness": 0.4}, "Give coverage"),
        ({"transmission": 0.8, "alpha": 0.5, "start": "2025-01-01"}, "two scenarios"),
        ({"transmission": 0.8, "weeks": 2, "end": "2025-01-01"}, "not both"),
        ({"transmission": 0.8, "start": "2025-02-01", "end": "2025-01-01"}, "before start"),
    ],
)
def test_a_muddled_measure_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        validated(epifit.Scenario, {"name": "it"} | given)


def test_a_first_wave_takes_no_measure():
    with pytest.raises(InputError, match="returns every year"):
        epifit.run(epifit.Settings(source="sample", scenario=[{"name": "it", "transmission": 0.8}]))


def test_a_projection_is_stored_whole():
    projection = replace(projected(20), earlier=pd.DataFrame(columns=WEEKS[:52], dtype=float))
    again = Projection.from_group(projection.to_group())
    assert (again.last, again.generations, again.earlier.shape) == (WEEKS[20], 7 / 2.6, (0, 52))
    np.testing.assert_allclose(again.paths, projection.paths, rtol=1e-6)


@pytest.mark.slow
def test_run_forecast_report_and_python_tell_one_season(seasons, cli, tmp_path):
    pd.concat(one.to_frame() for one in seasons[6:]).dropna(axis=1).to_csv(table := tmp_path / "t.csv", index=False)
    (config := tmp_path / "measure.toml").write_text(
        '[[scenario]]\nname = "<b>less</b>"\ntransmission = 0.8\nweeks = 4'
    )
    words = "--file", table, "--disease", "influenza", "--region", "simulated 9", "--until", "2019-06-15", "--json"
    (ran,), (foretold,) = cli("run", *words).json, cli("forecast", *words).json
    assert ran["chance_rising"] == foretold["chance_rising"]
    assert ran["season"] == foretold["season"]
    truth = seasons[9].counts["admissions"].diff()["2019-02-01":"2020-01-31"].sum()
    assert ran["season"]["total"]["lower"] < truth < ran["season"]["total"]["upper"]

    (again,) = cli("report", ran["path"], "--config", config, "--json").json
    (effect,) = again["season"]["scenarios"]
    assert "your assumption" in json.dumps(again["warnings"])
    assert "&lt;b&gt;less" in Path(again["report"]).read_text(encoding="utf-8")
    measure = [{"name": "less", "transmission": 0.8, "weeks": 4}]
    stored = epifit.open_fit(ran["path"]).season(measure)["admissions"].sum("week")
    assert float((stored[0] - stored[1]).median()) == pytest.approx(effect["averted"]["admissions"]["median"])
    series = epifit.load(file=table, disease="influenza", region="simulated 9", until="2019-06-15")
    fresh = epifit.fit_region(series, disease="influenza", no_sample=True).season(measure)["admissions"].sum("week")
    np.testing.assert_allclose(fresh, stored)
