"""Effects of measures, pooled over simulated regions whose truth is known."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import epifit
from epifit.analysis.effects.groups import inseparable_groups
from epifit.commands.ingest import chosen_series
from epifit.fit.pooled.normal import covariance_factor, linearised, mode
from epifit.fit.pooled.search import fitted_alone, pooled_posterior
from epifit.plan.given.inputs import settings_for
from epifit.plan.pooled import plan_pooled

simulated_world = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "ordered_regions.py"))[
    "simulated_world"
]
WORLD = simulated_world(3, regions=8, days=112)
FLAGS = ["--file", "counts.csv", "--interventions", "orders.csv"]


def write(counts=WORLD.counts, orders=WORLD.orders):
    counts.to_csv("counts.csv", index=False)
    orders.to_csv("orders.csv", index=False)


def planned():
    settings = epifit.Settings(file="counts.csv", interventions="orders.csv", all=True)
    return plan_pooled([(one, settings_for(one, settings)) for one in chosen_series(settings).values()])


def with_rows(*rows):
    return pd.concat([WORLD.orders, pd.DataFrame(rows, columns=WORLD.orders.columns)])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"orders": with_rows(("Atlantis", "curfew", "2020-03-20", None))}, "No region had the measure 'curfew'"),
        ({"orders": with_rows(("Simulated 1", "curfew", "2021-03-20", None))}, "No region had the measure 'curfew'"),
        (
            {"orders": with_rows((None, "curfew", "2020-04-01", None))},
            "All regions had the measure 'curfew' on the same",
        ),
        ({"orders": with_rows(("Simulated 1", "curfew", "2019-01-01", None))}, "'curfew' never starts or ends"),
        ({"orders": WORLD.orders[WORLD.orders["region"] != "Simulated 2"]}, "No dates are given for Simulated 2"),
        ({"counts": WORLD.counts[WORLD.counts["region"] < "Simulated 4"]}, "needs 5 regions or more, and 3"),
    ],
)
def test_what_cannot_show_an_effect_is_refused_before_any_sampling(cli, changes, words):
    write(**changes)
    ran = cli("effects", *FLAGS)
    assert (ran.status, words in ran.err, "fitting" in ran.err) == (2, True, False), ran.err


def test_dates_without_shared_names_are_refused(cli):
    assert "--interventions FILE" in cli("effects", "--source", "sample", "--interventions", "oxcgrt").err


def test_a_measure_may_come_back_and_may_be_in_force_from_the_first_day():
    spells = ("2019-01-01", "2020-03-25"), ("2020-04-10", "2020-04-20")
    write(orders=with_rows(*(("Simulated 1", "curfew", *spell) for spell in spells)))
    plan = planned()
    curfew = pd.Series(plan.in_force[0, :, plan.measures.index("curfew")], plan.dates)
    assert (curfew.iloc[0], curfew["2020-03-24":].sum(), curfew["2020-04-20":].sum()) == (1, 11, 0)
    own = epifit.Settings(file="counts.csv", interventions="orders.csv")
    names = [one.name for one in settings_for(plan.series[0], own).for_region(plan.series[0]).intervention]
    assert names[-2:] == ["curfew", "curfew (2)"]


def test_a_region_with_too_few_counts_is_left_out_and_named():
    counts = WORLD.counts.copy()
    counts.loc[counts["region"] == "Simulated 5", ["cases", "deaths"]] = 1, 0
    write(counts)
    plan = planned()
    assert (len(plan.series), plan.notes[0].split(":")[0]) == (7, "Simulated 5 was left out")


def test_measures_are_grouped_by_their_dates_or_by_their_draws():
    rng, days = np.random.default_rng(0), np.arange(60)[:, None]
    starts = rng.integers(10, 50, (20, 1, 5))
    starts[..., 1] = starts[..., 0] + 2
    effects = rng.normal(0, 0.1, (2000, 5))
    effects[:, 3] = -effects[:, 2] + rng.normal(0, 0.03, 2000)
    assert inseparable_groups(1.0 * (days >= starts), effects) == [[0, 1], [2, 3], [4]]
    assert len(inseparable_groups(1.0 * (days >= starts), effects / 5)) == 5  # each is well known by itself


@pytest.mark.slow
def test_the_gradient_and_the_metric_are_those_of_the_density():
    write()
    plan = planned()
    designs, own = zip(*map(fitted_alone, plan.designs), strict=True)
    posterior = pooled_posterior(plan, designs, with_trend=True)
    posterior, point = mode(posterior, np.concatenate([np.zeros(posterior.regression.size), *own]))
    factor = covariance_factor(posterior, linearised(posterior, point)).toarray()
    near, nudges = point + factor @ np.random.default_rng(0).normal(0, 0.5, len(point)), 1e-5 * np.eye(len(point))
    expected = (posterior.log_density(near + nudges) - posterior.log_density(near - nudges)) / 2e-5
    np.testing.assert_allclose(posterior.gradient(near[None])[0], expected, rtol=1e-4, atol=1e-3)
    whitened = (posterior.gradient(point - 1e-3 * factor.T) - posterior.gradient(point + 1e-3 * factor.T)) @ factor
    assert np.quantile(np.diag(whitened) / 2e-3, [0.1, 0.9]) == pytest.approx(1, abs=0.25)


@pytest.mark.slow
def test_the_command_finds_the_effects_and_the_shared_trend_keeps_caution_out_of_them(cli):
    write(orders=WORLD.orders.replace({"posters": "<b>posters"}))
    facts = cli("effects", *FLAGS, "--json", "--jobs", 1).json
    truth = {name.replace("posters", "<b>posters"): 1 - one for name, one in WORLD.reductions.items()}
    assert facts["converged"]
    assert sorted(name for one in facts["measures"] for name in one["members"]) == sorted(truth)
    for found, members in [
        (facts["all_measures"], truth),
        *((one["reduction"], one["members"]) for one in facts["measures"]),
    ]:
        # Five 90% intervals seldom all hold. This is about 3 SDs, and benchmarks/effects.py counts the coverage.
        error = found["median"] - 1 + np.prod([truth[name] for name in members])
        assert abs(error) < 0.9 * (found["upper"] - found["lower"]) < 0.3
    assert facts["without_trend"]["all_measures"]["median"] > facts["all_measures"]["median"]
    assert facts["placebo"]["lower"] < 0 < facts["without_trend"]["placebo"]["median"]
    assert facts["lives_saved_by_measures"]["lower"] < WORLD.lives_saved < facts["lives_saved_by_measures"]["upper"]
    page = Path(facts["report"]).read_text()
    assert ("&lt;b&gt;posters" in page, "<b>posters" in page, "Simulated 8: deaths" in page) == (True, False, True)
    assert (Path(facts["report"]).parent / "effects-figures" / "forest.png").is_file()
    with xr.open_datatree(facts["path"]) as draws:
        assert float(draws["posterior"]["all_measures"].median()) == pytest.approx(facts["all_measures"]["median"])
