"""Reporting anomalies are not taken for transmission, and changes in transmission are not taken for them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epifit
from epifit.ingest.inputs.public_holidays import public_holidays
from epifit.ingest.places import aliases_of
from epifit.observation.noise import NegativeBinomial
from epifit.observation.reporting.errors import Event, Patterns, ReportingDesign
from epifit.observation.reporting.noise import CorrelatedNoise
from epifit.observation.reporting.overnight import overnight_steps
from outbreaks import daily_cases, from_daily, gamma

CASES = Path(__file__).parents[1] / "cases"
KNOWN = {"generation_time": "5,2"}


def fitted(name, **options):
    fit = epifit.fit_region(epifit.load(file=CASES / f"simulated-{name}.csv", population=5e6, **options), **KNOWN)
    facts = fit.summary()
    assert (facts["status"], facts["fits_data"]) == ("ok", True)
    return fit, facts, fit.transmission().set_index("date")["R"]


def best_r(series, **settings):
    return epifit.fit_region(series, no_sample=True, **(KNOWN | settings)).transmission()["R"].to_numpy()


@pytest.mark.slow
def test_a_holiday_dip_a_week_ago_leaves_r_at_one(tmp_path):
    fit, facts, r = fitted("holiday-dip-a-week-ago", until="2021-04-09")
    assert r[-35:].to_numpy() == pytest.approx(1.0, abs=0.06)
    assert 0.75 < facts["R"]["lower"] < 1.0 < facts["R"]["upper"] < 1.3
    assert (facts["R"]["by"], facts["R_informed"]["by"]) == ("2021-04-09", "2021-03-31")
    assert facts["R_informed"]["median"] == pytest.approx(r["2021-03-31"])
    assert "2021-04-02 to 2021-04-05: cases were" in epifit.open_fit(fit.save("fit.nc")).report(tmp_path).read_text()


@pytest.mark.slow
def test_weekends_that_move_to_monday_leave_r_as_it_was():
    *_, r = fitted("weekend-reports-stop")
    assert r[-35:].to_numpy() == pytest.approx(1.10, abs=0.05)


@pytest.mark.slow
def test_redefined_tests_are_named_and_do_not_swing_r():
    _, facts, r = fitted("tests-definition-doubles")
    assert r[-35:].to_numpy() == pytest.approx(1.10, abs=0.09)
    assert "2020-11-09: the count of tests changed" in " ".join(facts["warnings"])


@pytest.mark.slow
def test_a_step_in_occupancy_is_named_and_is_no_rise_in_r():
    _, facts, r = fitted("occupancy-definition-step")
    assert r["2020-08-09"] == pytest.approx(0.95, abs=0.06)
    assert "2020-08-21: the count of occupancy changed" in " ".join(facts["warnings"])


def spoil(counts, how, rng):
    length = rng.integers(2, 9)
    first = len(counts) - length - rng.integers(12)
    spell, kept = slice(first, first + length), rng.uniform(0.3, 0.75)
    if how == "dip":
        counts[spell] *= kept
    elif how == "backlog":
        counts[spell.stop : spell.stop + 3] += (1 - kept) * counts[spell].sum() / 3
        counts[spell] *= kept
    elif how == "outage":
        counts[spell.stop : spell.stop + 1] += counts[spell][-3:].sum()
        counts[spell][-3:] = 0
    elif how == "weekends":
        for day in (day for day in range(len(counts) - rng.integers(10, 40), len(counts)) if day % 7 >= 5):
            counts[day + 7 - day % 7 :][:1] += (1 - kept / 2) * counts[day]
            counts[day] *= kept / 2
    elif how == "redefinition":
        counts[-rng.integers(5, 30) :] *= (kept / 2 + 0.3) ** rng.choice([-1, 1])
    return counts


@pytest.mark.slow
@pytest.mark.parametrize("how", ["dip", "backlog", "outage", "weekends", "redefinition"])
def test_troubles_of_any_date_depth_and_length_leave_r_near_the_truth(how):
    rng, errors = np.random.default_rng(28), []
    for true in rng.uniform(0.85, 1.2, 5):
        counts = daily_cases(np.full(rng.integers(56, 80), true), rng, 10 ** rng.uniform(2.3, 3.5))[0]
        errors.append(np.abs(best_r(from_daily(cases=spoil(counts, how, rng)))[-35:] - true).max())
    assert (np.mean(errors) < 0.1, max(errors) < 0.2) == (True, True), errors


@pytest.mark.slow
@pytest.mark.parametrize(("before", "after"), [(1.3, 0.75), (0.85, 1.4)])
def test_a_true_jump_near_the_end_is_followed(before, after):
    counts = daily_cases(np.where(np.arange(70) < 52, before, after), np.random.default_rng(1))[0]
    r = best_r(from_daily(cases=counts))
    assert (r[-26], r[-10]) == pytest.approx((before, after), abs=0.15)
    assert (r[-1] - 1) / (after - 1) > 0.5


@pytest.mark.slow
def test_a_volatile_r_returns_toward_one_in_the_unseen_days_sooner_than_a_steady_one():
    rng, days = np.random.default_rng(2), np.arange(70)
    volatile = best_r(
        from_daily(cases=daily_cases(np.interp(days, [0, 10, 20, 30, 40, 50], [1, 0.8, 1.1, 0.8, 0.9, 1.25]), rng)[0])
    )
    steady = best_r(from_daily(cases=daily_cases(np.full(70, 1.25), rng)[0]))
    assert 1.0 < volatile[-1] < volatile[-10] - 0.04
    assert steady[-10] == pytest.approx(1.25, abs=0.05)
    assert np.log(steady[-1]) / np.log(steady[-10]) > np.log(volatile[-1]) / np.log(volatile[-10])


@pytest.mark.slow
def test_a_known_holiday_excuses_a_slump_too_gradual_to_show_itself():
    counts = daily_cases(np.ones(70), np.random.default_rng(3), 3000)[0]
    counts[-5:] *= [0.93, 0.85, 0.8, 0.78, 0.78]  # from Maundy Thursday to Easter Monday
    unknown = from_daily("2021-01-26", cases=counts)
    errors = [abs(best_r(one)[-10] - 1) for one in (replace(unknown, aliases=aliases_of("Germany")), unknown)]
    assert errors[0] < errors[1] / 2


@pytest.mark.slow
def test_a_low_christmas_week_does_not_turn_a_weekly_series():
    days = np.arange(-30, 92)
    expected = np.convolve(40 * np.exp(0.03 * days), gamma(5.5, 3))[30 : len(days)][1:]
    weeks = np.random.default_rng(4).poisson(expected.reshape(-1, 7).sum(axis=1) * np.append(np.ones(12), 0.68))
    counts = pd.DataFrame({"admissions": weeks.cumsum()}, pd.date_range(end="2024-12-28", periods=13, freq="7D"))
    in_december = epifit.CaseSeries("made", counts, 5e7)
    in_november = replace(in_december, counts=counts.shift(-42, freq="D"))
    r = [best_r(one, disease="influenza", generation_time="2.6,1.5")[-7] for one in (in_december, in_november)]
    assert r[0] > max(1.02, r[1])


def test_holidays_are_those_of_the_country_or_the_state():
    def of(name):
        series = replace(from_daily(cases=[1.0]), aliases=aliases_of(name))
        return (
            public_holidays(series, pd.Timestamp("2021-03-01"), pd.Timestamp("2021-04-30")).strftime("%m-%d").tolist()
        )

    assert of("Germany") == ["04-02", "04-05"]  # Good Friday and Easter Monday
    assert of("Massachusetts") == ["04-19"]  # Patriots' Day
    assert of("Morocco") == []  # its code MAR is also the package's name for a month
    assert of("Georgia") == of("Ward 9") == of("Antarctica") == []


def correlated(counts, design):
    ends = np.arange(1.0, len(counts) + 1)
    patterns = Patterns(design, ends - 1, ends, np.array(design.on_curve), daily=False)
    return CorrelatedNoise(NegativeBinomial(), counts, design, patterns)


def test_the_likelihood_is_that_of_errors_integrated_out():
    rng, curve, dispersion = np.random.default_rng(5), np.full(12, 1e6), np.array([0.01])
    counts = np.round(curve * (1 + 0.01 * rng.standard_normal(12) - 0.02 * (np.arange(12) // 4 == 1)))
    design = ReportingDesign(
        events=(Event(4, 8, sd=0.03), Event(9, 10, 2, sd=0.02), Event(0, 2, lasts=True, sd=0.02)),
        on_curve=tuple(curve),
        log_levels=(0.0,) * 4 + (-0.015,) * 4 + (0.0,) * 4,
        moved=(1.0,) * 9 + (1.004, 0.998, 0.998),
        dispersion=0.01,
    )
    shapes = np.zeros((3, 12))
    shapes[0, 4:8], shapes[1, 9:], shapes[2, :2] = 0.03, [0.02, -0.01, -0.01], 0.02
    normal = stats.multivariate_normal(cov=shapes.T @ shapes + (0.01**2 + 1e-6) * np.eye(12))
    noise = correlated(counts, design)
    for tilt in (0.0, 0.002, -0.001):
        means = curve * np.exp(tilt * np.arange(-6, 6))
        given = counts, (means * design.factors(12))[:, None], dispersion
        found = noise.log_probability(*given).sum()
        assert found == pytest.approx(normal.logpdf(np.log(counts / means)) - np.log(counts).sum(), abs=0.15)
        assert found == pytest.approx(-0.5 * (noise.residuals(*given) ** 2).sum())
        # Cross-validation needs each report given all the others: the joint density over that of the others.
        errors, others = np.log(counts / means), ~np.eye(12, dtype=bool)
        rest = [stats.multivariate_normal(cov=normal.cov[np.ix_(one, one)]).logpdf(errors[one]) for one in others]
        expected = normal.logpdf(errors) - np.array(rest) - np.log(counts)
        np.testing.assert_allclose(noise.pointwise(*given)[:, 0], expected, atol=0.06)
        assert np.abs(noise.log_probability(*given)[:, 0] - expected).max() > 0.5


def test_with_no_errors_small_counts_keep_the_negative_binomial():
    counts, means = np.array([0.0, 3, 1, 0, 9]), np.array([0.4, 2, 2.5, 3, 4])
    noise = correlated(
        counts, ReportingDesign(on_curve=tuple(means), log_levels=(0.0,) * 5, moved=(1.0,) * 5, dispersion=0.3)
    )
    found = noise.log_probability(counts, means[:, None], np.array([0.5]))[:, 0]
    assert found == pytest.approx(stats.nbinom.logpmf(counts, 4, 4 / (4 + means)), abs=1e-6)


def test_overnight_steps_are_found_and_not_invented():
    rng, dates = np.random.default_rng(6), pd.date_range("2021-01-04", periods=80)
    for _ in range(15):
        logs = 0.6 * np.sin(np.arange(80) / rng.uniform(9, 20)) + np.resize(rng.normal(0, 0.15, 7), 80)
        measurements = pd.Series(2000 * np.exp(logs + rng.normal(0, 0.04, 80)), dates)
        assert overnight_steps(measurements) == {}
        day, factor = dates[rng.integers(15, 75)], rng.uniform(1.5, 2.5) ** rng.choice([-1, 1])
        measurements[day:] *= factor
        assert overnight_steps(measurements) == {day: pytest.approx(factor, rel=0.15)}
