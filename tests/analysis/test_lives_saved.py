"""Lives saved against truths that epifit did not make, and against what is known to have happened."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epifit
from epifit.analysis.curves import Replay
from epifit.settings.fit import FitSettings
from outbreaks import renewal_outbreak
from plans import prepare

QUICK = {"sampling": {"sensitivity": False}}
CASES = Path(__file__).parents[1] / "cases"


def headline(fit):
    return fit._repr_html_().split("<p>")[-1]


@pytest.mark.slow
def test_a_fall_and_a_quick_rebound_are_followed():
    made = renewal_outbreak([(0, 2.3), (42, 2.3), (49, 0.7), (90, 0.7), (95, 1.6)], days=135)
    fit = epifit.fit_region(made.series, **QUICK)
    found, saved = fit.transmission().set_index("date")["R"], fit.lives_saved()
    assert (fit.status, fit.summary()["fits_data"], fit.summary()["effect_found"]) == ("ok", True, True)
    assert [found[made.date(day)] for day in (70, 110)] == pytest.approx([0.7, 1.6], abs=0.2)
    assert saved.lower < made.lives_saved < saved.upper
    assert 0.7 < saved.median / made.lives_saved < 1.3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "population", "until"),
    [
        ("simulated-no-intervention", 1e6, None),
        # Its first reports climb steeply because it began all at once, which once passed for R falling from 2.8.
        ("simulated-no-intervention", 1e6, "2021-03-01"),
        ("simulated-imports-only", 5e6, None),
    ],
)
def test_no_effect_is_found_where_there_was_none(name, population, until):
    fit = epifit.fit_region(epifit.load(file=CASES / f"{name}.csv", population=population, until=until), **QUICK)
    assert fit.lives_saved().lower <= 0 <= fit.lives_saved().upper
    assert "no effect of interventions or changes in behaviour was found" in headline(fit)
    assert ("may all be imported" in headline(fit)) == ("imports" in name)


@pytest.mark.slow
def test_the_estimate_with_early_saturation_holds_the_truth_where_the_outbreak_saturates_early():
    made = renewal_outbreak([(0, 2.4), (60, 2.4), (70, 1.0)], days=130, caution=0.003)
    fit = epifit.fit_region(made.series)
    second, facts = fit.lives_saved(against="early-saturation"), fit.summary()
    assert second.lower < made.lives_saved < second.upper
    assert second.median < fit.lives_saved().median / 3
    assert facts["lives_saved_early_saturation"]["median"] == second.median
    assert facts["data_favour"] in ("neither", "early-saturation")
    assert "nobody changing anything" in headline(fit)
    assert "study assumes early saturation" in headline(fit)
    assert fit.lives_saved(made.date(129), "early-saturation") == pytest.approx(second, rel=0.03)
    with pytest.raises(epifit.InputError, match="'no-change' or 'early-saturation'"):
        fit.lives_saved(against="nothing")


@pytest.mark.slow
def test_the_short_run_with_early_saturation_agrees_with_a_converged_fit(mirror):
    # Here the optimum saves ten times as many lives as the bulk of the posterior, which a short run can miss.
    series = epifit.load("study-states", "NC")
    second = epifit.fit_region(series).lives_saved(against="early-saturation")
    full = epifit.fit_region(series, priors={"half_saturation": {"median": 0.003, "sd": 1.5}}, **QUICK)
    assert full.status == "ok"
    assert second.median == pytest.approx(full.lives_saved().median, rel=0.3)


@pytest.mark.slow
def test_a_long_fit_claims_no_cap_that_a_later_wave_breaks():
    made = renewal_outbreak([(0, 2.2), (35, 2.2), (45, 0.9), (150, 0.9), (160, 1.6)], days=270, population=2e6)
    low = {"half_saturation": {"median": 0.002, "sd": 1.0}}
    fit = epifit.fit_region(made.series, priors=low, **QUICK)
    later = Replay(fit.latest, 200)
    infections = np.median(later.outcomes(later.fitted_schedule(), len(later.dates()))["infections"], axis=0)
    busiest = (infections[7:-9] - infections[:-16]).max() / 7 / 2e6
    assert busiest > made.series.counts["cases"].diff(7).max() / 7 / 2e6 > 0.002 * 2.2 / 3.25  # the prior's cap
    assert np.quantile(fit.opening.draws()["k"], 0.001) > busiest
    assert "held above what they reached" in " ".join(fit.summary()["warnings"])


@pytest.mark.slow
def test_ohio_changed_its_behaviour_in_march_and_would_have_fared_worse_than_its_winter(mirror):
    fit = epifit.fit_region(epifit.load("study-states", "OH"), **QUICK)
    alpha = fit.transmission().set_index("date")["alpha"]
    assert pd.Timestamp("2020-03-10") < (alpha < (1 + alpha.min()) / 2).idxmax() < pd.Timestamp("2020-04-01")
    unmitigated = fit.scenarios("2020-10-01")["deaths"].sel(scenario="no intervention").median("draw").to_series()
    assert unmitigated.diff(28).max() > epifit.load("ctp", "OH").counts["deaths"].diff(28).max()


@pytest.mark.slow
def test_one_more_day_does_not_move_michigan(mirror):
    """Release 0.2.0 gave 12,376 and then 6,251."""
    first, second = (
        epifit.fit_region(epifit.load("nyt", "MI", until=day), **QUICK).lives_saved().median
        for day in ("2020-08-03", "2020-08-04")
    )
    assert second == pytest.approx(first, rel=0.15)


@pytest.mark.slow
def test_totals_carry_the_uncertainty_that_regions_share(sample_fit):
    named = [replace(sample_fit.series, region=f"twin {n}") for n in range(8)]
    twins = [replace(sample_fit, series=one, windows=(replace(sample_fit.latest, series=one),)) for one in named]
    one, total = (epifit.total(fits, "2020-07-13").isel(date=-1) for fits in (twins[:1], twins))
    own, summed = (runs["deaths"].sel(scenario="no intervention").to_numpy() for runs in (one, total))
    assert summed.mean() == pytest.approx(8 * own.mean())
    # Independent regions would correlate at 0. Fatality alone gives (0.3 / 0.55)², and saturation adds to it.
    correlation = ((summed.var() / own.var()) - 8) / 56
    assert 0.25 < correlation < 0.5
    second = float(total["lives_saved_early_saturation"].mean())
    assert second == pytest.approx(8 * sample_fit.opening.early_saturation().draws()["lives_saved"].mean(), rel=0.02)


def fatality_prior(series, **settings):
    return prepare(series, FitSettings(**settings).for_region(series)).design.signals["deaths"].rate.prior


def test_the_fatality_prior_follows_age_and_a_regions_own_setting(sample):
    """Brazeau et al. give 0.23% for a low-income country and 1.15% for a high-income one."""
    young, old = (fatality_prior(replace(sample, median_age=age)).median for age in (19, 41))
    assert old / young == pytest.approx(1.15 / 0.23, rel=0.02)
    own = {"Sample Outbreak": {"fatality": {"median": 0.02}}, "Utah": {"fatality": {"median": 0.003}}}
    prior = fatality_prior(replace(sample, median_age=45), priors={"fatality": {"sd": 0.2}}, region_priors=own)
    assert (prior.median, prior.sd) == (0.02, 0.2)


def test_owid_gives_the_age_that_centres_the_prior(mirror):
    italy, nigeria = (fatality_prior(epifit.load("owid", code)).median for code in ("IT", "NG"))
    assert nigeria < 0.003 < 0.011 < italy


def with_early_saturation(fit, reliable=1.0, **factors):
    """The fit's own draws stand in for the estimate with early saturation's, with some parameters multiplied."""
    groups = fit.latest.groups
    draws = groups["posterior"].assign({name: groups["posterior"][name] * factor for name, factor in factors.items()})
    table = groups["sensitivity"].copy(deep=True)
    table["reliable"][:], table["log_likelihood_change"][:] = reliable, -50.0
    return replace(
        fit, windows=(replace(fit.latest, groups=groups | {"early_saturation": draws, "sensitivity": table}),)
    )


@pytest.mark.slow
def test_the_verdict_between_the_answers_needs_converged_runs_and_worse_predictions(sample_fit):
    assert with_early_saturation(sample_fit).summary()["data_favour"] == "neither"
    assert with_early_saturation(sample_fit, death_dispersion=30).summary()["data_favour"] == "no-change"
    rough = with_early_saturation(sample_fit, reliable=0.0, death_dispersion=30)
    assert (rough.summary()["data_favour"], "give no verdict on it" in headline(rough)) == ("neither", True)
