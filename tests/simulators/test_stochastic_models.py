"""Against an independent implementation's results, within four combined standard errors."""

import numpy as np
import pytest

import epifit
from epifit.simulators.household import odds_ratio
from epifit.simulators.registry import simulate_model
from epifit.studies.hot_zones import apparent_r0, job
from epifit.studies.household import CHANGES


def assert_near(values, mean, error, rounding=0.0):
    values = np.asarray(values, float)
    values = values[~np.isnan(values)]
    assert abs(values.mean() - mean) <= 4 * np.hypot(values.std() / np.sqrt(len(values)), error) + rounding, (
        values.mean()
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "their_runs", "peak", "final", "plateau"),
    [
        ("2A", 400, (23.62, 0.01), (89.54, 0.004), None),
        ("2B", 400, (0.0125, 0.0012), (0.814, 0.076), (0.0045, 0.0014)),
        ("2C", 400, (1.116, 0.031), (6.95, 0.16), (0.0027, 0.0012)),
        ("2D", 400, (15.91, 0.26), (46.95, 0.55), None),
        ("3A", 400, (2.429, 0.029), (40.03, 0.16), (0.0109, 0.0033)),
        ("3B at 0.1%", 400, (0.102, 0.002), (3.32, 0.22), (0.0165, 0.0043)),
        ("3C at 1%", 400, (1.015, 0.008), (5.81, 0.16), (0.0004, 0.0008)),
        ("3E", 400, (2.306, 0.003), (38.27, 0.01), (8e-5, 4e-5)),
        ("3F", 400, (2.306, 0.003), (40.05, 0.16), (0.0128, 0.0035)),
        ("4A", 400, (6.69, 0.07), (61.80, 0.25), (0.0046, 0.0033)),
        ("4B", 400, (0.127, 0.019), (7.99, 0.49), (0.044, 0.011)),
        ("2A, Gillespie", 100, (23.64, 0.08), (89.53, 0.05), None),
        ("2B, Gillespie", 100, (0.0148, 0.0024), (0.78, 0.15), (0.0042, 0.0019)),
        ("3A, Gillespie", 100, (2.43, 0.07), (39.99, 0.29), (0.0098, 0.0034)),
        ("5A", 20, (22.56, 0.08), (88.58, 0.05), None),
        ("5A, no zones", 20, (2.157, 0.041), (37.05, 0.20), None),
        ("5B", 20, (2.865, 0.055), (39.41, 0.28), None),
        ("5C", 20, (2.787, 0.053), (38.87, 0.24), None),
    ],
)
def test_zones(name, their_runs, peak, final, plateau):
    runs = simulate_model(**job(name, 1, runs={400: 100, 100: 20, 20: 6}[their_runs]))
    for outcome, expected in (("peak_pct", peak), ("final_pct", final), ("plateau_pct", plateau)):
        if expected:
            last_digit = 10.0 ** -len(f"{expected[0]:f}".rstrip("0").split(".")[1])
            assert_near(runs[outcome], expected[0], expected[1] / np.sqrt(their_runs), min(last_digit, 0.01) / 2)
    if name == "3A":
        assert_near(apparent_r0(runs), 2.46, 0.016)


@pytest.mark.parametrize(
    ("name", "peak", "final"),
    [
        ("2A, deterministic", 23.77, 89.62),
        ("2B, deterministic", 0.1377, 1.430),
        ("3A, deterministic", 3.267, 41.29),
        ("2B, no zones", 0.01187, 0.08165),
    ],
)
@pytest.mark.slow
def test_deterministic_zones(name, peak, final):
    run = simulate_model(**job(name, 1))
    assert (run["peak_pct"].item(), run["final_pct"].item()) == pytest.approx((peak, final), rel=1e-3)


def household(runs, seed=1, **params):
    return epifit.simulate("household", params, runs=runs, seed=seed)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "sar", "shares", "serial"),
    [
        ("code", (0.1084, 0.0007), (0.627, 0.274, 0.098), (5.38, 0.02)),
        ("table", (0.092, 0.0012), (0.856, 0.031, 0.103), (5.48, 0.05)),
    ],
)
def test_household_presets(preset, sar, shares, serial):
    runs = household(20_000 if preset == "code" else 8000, preset=preset)
    assert_near(runs["sar"], *sar)
    assert_near(runs["serial_interval_days"], *serial)
    for route, share in zip(("contact", "fomite", "air"), shares, strict=True):
        assert_near(runs[f"{route}_share"], share, 0.002)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("params", "doses"),
    [({"surface_rate": 0}, (84.980, 32.303, 0, 12.809)), ({"preset": "table"}, (81.496, 3.212, 0.896, 9.948))],
)
def test_household_mean_doses_match_the_noise_free_equations(params, doses):
    runs = household(12_000, incubation_days=5, incubation_log_sd=0, k=np.inf, **params)
    assert not runs["sar"].any()
    for route, dose in zip(("contact", "fomite", "surface", "air"), doses, strict=True):
        assert_near(runs[f"{route}_dose"], dose, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "percent"),
    list(zip(CHANGES, (25.3, 13.8, 10.85, 11.95, 39.3, 3.5, 29.3, 10.89, 34.4, 8.2), strict=True)),
)
def test_household_sensitivity(change, percent):
    assert_near(household(2000, **CHANGES[change])["sar"], percent / 100, 0.003)


@pytest.mark.slow
@pytest.mark.parametrize(("measures", "expected"), [("H+F", 0.724), ("M", 0.478), ("G", 0.477), ("m+s", 0.159)])
def test_household_odds_ratios(measures, expected):
    found = household(12_000, measures=measures).attrs
    error = np.log(found["odds_ratio_upper"] / found["odds_ratio_lower"]) / 3.92
    assert abs(np.log(found["odds_ratio"] / expected)) < 4 * np.hypot(error, 0.025)


def test_the_odds_interval_covers_the_truth():
    rng = np.random.default_rng(0)
    intervals = np.array([odds_ratio(rng.random(2000) < 0.1, rng.random(2000) < 0.2)[1:] for _ in range(500)])
    assert np.mean((intervals[:, 0] < 4 / 9) & (intervals[:, 1] > 4 / 9)) == pytest.approx(0.95, abs=0.03)


@pytest.mark.slow
def test_the_seed_decides_the_runs():
    assert household(200).equals(household(200))
    assert not household(200).equals(household(200, seed=2))


@pytest.mark.slow
def test_simulate_prints_monte_carlo_error(cli):
    rows = cli("simulate", "household", "--sweep", "measures=none,S", "--runs", 2000, "--json").json["results"]
    sar = [row for row in rows if row["outcome"] == "sar"]
    assert sar[0]["error"] == pytest.approx(np.sqrt(sar[0]["mean"] * (1 - sar[0]["mean"]) / 1999))
    assert sar[1]["mean"] < sar[0]["mean"]
    assert "Join any of these" in cli("simulate", "household", "--set", "measures=X").err
