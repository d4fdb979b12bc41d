"""Imported cases infect others, and are not local spread."""

from pathlib import Path

import numpy as np
import pytest

import epifit
from epifit.plan.resolve import make_plan
from epifit.settings.fit import FitSettings
from outbreaks import daily_cases, from_daily

FILE = Path(__file__).parents[1] / "cases" / "simulated-local-and-imported.csv"


@pytest.mark.slow
def test_local_and_imported_columns_give_the_local_r(cli):
    (facts,) = cli("fit", "--file", FILE, "--population", 5e6, "--generation-time", "5,2", "--json").json
    assert (facts["status"], facts["signals"]) == ("ok", ["cases", "imported"])
    assert (facts["R"]["median"], facts["R_informed"]["median"]) == pytest.approx((0.6, 0.6), abs=0.06)
    assert (facts["chance_growing"] < 0.05, facts["growth_rate"]["median"] > 0) == (True, True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_r_is_found_however_imports_rise_and_fall(seed):
    rng = np.random.default_rng(seed)
    true, imports = rng.uniform(0.4, 0.9), np.exp(np.interp(np.arange(70), [0, 25, 50, 70], rng.normal(0, 0.8, 4)))
    local, imported = daily_cases(np.full(70, true), rng, 200, imports)
    series = from_daily(cases=local + imported, imported=imported)
    found, ignoring = (
        epifit.fit_region(series, generation_time="5,2", no_sample=True, signals=signals).transmission()["R"][-60:-9]
        for signals in ([], ["cases"])
    )
    assert np.abs(found - true).mean() < min(0.05, np.abs(ignoring - true).mean() / 2)


def test_cases_that_leave_the_imported_ones_out_are_refused():
    local, imported = daily_cases(np.full(50, 0.3), np.random.default_rng(0), 50, 1.0)
    with pytest.raises(epifit.InputError, match="cases must include them"):
        make_plan(from_daily(cases=local, imported=imported), FitSettings())


def test_imports_choose_the_adaptive_alpha_and_any_other_uses_them_too():
    local, imported = daily_cases(np.full(50, 0.7), np.random.default_rng(0), 50, 1.0)
    series = from_daily(cases=local + imported, imported=imported)
    auto, flexible = (make_plan(series, FitSettings(alpha=form)).windows[0].design for form in ("auto", "flexible"))
    assert (auto.context.alpha.form, auto.unused) == ("adaptive", {})
    assert (flexible.unused, "local_share_error" in flexible.priors) == ({}, True)
