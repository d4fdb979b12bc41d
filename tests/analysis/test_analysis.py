from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

import epifit
from epifit.analysis.comparison import stored_scores
from epifit.analysis.curves import Replay
from epifit.analysis.statements.overview import overview_of
from epifit.fit.least_squares.objective import STUDY_DEATH_SHARE
from epifit.models.base import POLISHING
from epifit.plan.paper_data import paper_data
from epifit.summary import Summary
from oracles import scipy_curves


def totals(runs, kind="deaths"):
    return runs[kind].isel(date=-1).to_pandas().T


@pytest.mark.slow
def test_scenarios_are_ordered_in_every_draw(sample_fit):
    custom = [{"name": "earlier", "shift_days": -7}, {"name": "strict", "alpha": 0.3, "start": "2020-06-01"}]
    runs = sample_fit.scenarios("2020-07-13", custom)
    deaths = totals(runs)
    assert (deaths["no intervention"] > deaths["as fitted"]).all()
    assert (deaths["never lifted"] <= deaths["as fitted"] * 1.0001).all()
    assert (deaths["earlier"] < deaths["as fitted"]).mean() > 0.95
    assert (deaths["strict"] < deaths["as fitted"]).all()
    before = totals(runs.sel(date=slice(None, "2020-06-01")), "infections")
    np.testing.assert_allclose(before["strict"], before["as fitted"], rtol=1e-4)
    assert (runs["deaths"].diff("date") >= 0).all()
    assert (runs["infections"] <= 5e6).all()


@pytest.mark.slow
def test_no_intervention_is_the_cooperative_model_in_scipy(sample_fit):
    best, replay = sample_fit.best, Replay(sample_fit.latest, values=sample_fit.latest.best_values)
    pool = best["seed_size"] * best["c"] / best["d"]
    curves = scipy_curves("cooperative", best, 5e6, best["seed_size"], 0, 150, pool=pool)
    course = replay.course(None, 150)
    np.testing.assert_allclose(course.infections[0], curves["S"][0] - curves["S"], rtol=1e-3)
    flow = -np.gradient(curves["S"])
    infectious = curves["V"] * best["d"] / best["c"]
    np.testing.assert_allclose(course.reproduction[0, 3:-1], (flow / (best["a"] * infectious))[3:-1], rtol=0.02)


@pytest.mark.slow
def test_projection_is_marked_and_leaves_the_window_alone(sample_fit):
    runs = sample_fit.scenarios("2020-12-31")
    assert runs["date"][~runs["projected"]].max() == np.datetime64("2020-07-13")
    within = totals(runs.sel(date=slice(None, "2020-07-13")))
    assert (within["no intervention"] - within["as fitted"]).median() == pytest.approx(
        sample_fit.lives_saved().median, rel=0.05
    )


@pytest.mark.slow
def test_a_total_of_one_region_has_that_regions_interval(sample_fit):
    deaths = totals(epifit.total([sample_fit], "2020-07-13"))
    saved = np.quantile(deaths["no intervention"] - deaths["as fitted"], [0.5, 0.05, 0.95])
    # The total has every fourth draw, so it can be off by the gap between two of those, which is 0.001 in rank.
    ranks = [np.mean(sample_fit.draws()["lives_saved"] < value) for value in saved]
    np.testing.assert_allclose(ranks, [0.5, 0.05, 0.95], atol=0.002)


@pytest.mark.slow
def test_a_top_that_rests_on_a_long_tail_is_called_rough(sample_fit):
    saved = sample_fit.posterior["lives_saved"]
    far_tail = sample_fit.posterior.assign(lives_saved=saved.where(saved < saved.quantile(0.95), 10 * saved))
    fits = (
        sample_fit,
        replace(
            sample_fit, windows=(replace(sample_fit.latest, groups=sample_fit.latest.groups | {"posterior": far_tail}),)
        ),
    )
    assert [any("is rough" in line for line in fit.summary()["warnings"]) for fit in fits] == [False, True]


@pytest.mark.slow
def test_dose_response_is_the_hill_function(paper_fit):
    best, data = paper_fit.best, paper_fit.latest.least_squares.data
    peak = scipy_curves("cooperative", best, data.population, *data.initial, len(data.first))["V"].max()
    hill = [(x * peak) ** best["n"] / ((x * peak) ** best["n"] + best["K"]) for x in (0.1, 1.0)]
    assert paper_fit.dose_response([0.1])["best"][0] == pytest.approx(hill[0] / hill[1], rel=1e-3)


@pytest.mark.slow
def test_profiles_match_scipy_and_flag_what_is_not_identified(paper_fit):
    objective, profile = paper_fit.latest.least_squares, paper_fit.profiles()
    held = objective.names.index("n")
    row = profile[profile["parameter"] == "n"].iloc[-3]
    start, lower, upper = (
        np.delete(x, held)
        for x in (objective.coordinates(paper_fit.latest.best_values)[0], objective.lower, objective.upper)
    )
    theirs = least_squares(
        lambda x: objective.residuals(np.insert(x, held, np.log10(row["value"]))[None], POLISHING)[0],
        np.clip(start, lower, upper),
        bounds=(lower, upper),
        diff_step=1e-4,
    )
    assert paper_fit.latest.objective_value <= row["sse"] <= 1.02 * 2 * theirs.cost
    assert not paper_fit.identifiability().loc[["c", "K"], "identified"].any()


@pytest.mark.slow
def test_a_parameter_held_by_its_bound_is_not_identified(mirror):
    """Italy's data want n = 0.9. The study's bound stops it at 1.1, where its profile is steep."""
    fit = epifit.fit_region(epifit.load("study-countries", "Italy"), "cooperative", objective="paper")
    table = fit.identifiability()
    assert (table.loc["n", "on_bound"], table.loc["n", "highest"] < 1.2) == ("lower", True)
    assert table.index[table["identified"]].tolist() == ["k", "a"]


@pytest.mark.slow
@pytest.mark.parametrize(("n", "supported"), [(1.6, True), (1.0, False)])
def test_the_cooperativity_test_tells_them_apart(n, supported):
    true = {"c": 1e-4, "d": 5.0, "k": 3e-4, "a": 0.05, "n": n, "K": 0.03**n}
    made = epifit.simulate("cooperative", true, population=1e7, infected=40, days=50).isel(draw=0)
    noise = 1 + 0.004 * np.random.default_rng(0).standard_normal(50)
    active = made["I"].to_numpy() * np.append(1, noise[1:])
    counts = pd.DataFrame(
        {"active": active, "cases": active + made["N"].to_numpy()}, pd.date_range("2020-03-01", periods=50)
    )
    test = epifit.fit_region(epifit.CaseSeries("made", counts, 1e7), objective="paper").cooperativity()
    assert test.supported == supported
    assert test.n == pytest.approx(n, abs=0.08)


@pytest.mark.slow
def test_the_studys_published_experiments(mirror):
    fits = {
        name: epifit.fit_region(epifit.load("study-countries", name), objective="paper", underreporting=2)
        for name in ("Turkey", "UK")
    }
    effects = fits["Turkey"].interventions([0.1], start="2020-04-27", on="2020-06-18")
    assert effects["best"].iloc[-1] == pytest.approx(0.398, abs=0.01)
    assert 1 - fits["UK"].dose_response([0.1])["best"][0] == pytest.approx(0.686, abs=0.01)
    assert "n (lower)" in fits["UK"].summary()["warnings"][-1]


def test_the_studys_death_share_is_the_mean_over_states(mirror):
    everything = epifit.ingest_regions(epifit.Settings(source="study-states", all=True), save=False)
    shares = {code: paper_data(series, 1.0).death_share for code, series in everything.items()}
    assert [code for code, share in shares.items() if share is None] == ["CA", "FL", "GA", "IL", "MO", "WA"]
    assert np.mean([share for share in shares.values() if share is not None]) == pytest.approx(
        STUDY_DEATH_SHARE, abs=5e-4
    )
    assert (shares["NY"], shares["NJ"], shares["NV"]) == pytest.approx((0.26, 0.33, 0.43), abs=0.005)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_loo_matches_arviz(sample_fit):
    import arviz as az

    data = az.from_netcdf(sample_fit.save("fit.nc"))
    theirs = [az.loo(data, var_name=name, pointwise=True) for name in ("cases", "deaths")]
    weeks, shapes = stored_scores(sample_fit.latest)
    together = az.loo(data)
    assert weeks.sum() == pytest.approx(together["elpd_loo" if "elpd_loo" in dir(together) else "elpd"], abs=0.3)
    assert weeks.sum() == pytest.approx(
        sum(loo["elpd_loo" if "elpd_loo" in dir(loo) else "elpd"] for loo in theirs), abs=0.3
    )
    assert shapes.max() == pytest.approx(max(float(loo.pareto_k.max()) for loo in theirs), abs=0.15)


@pytest.mark.slow
def test_compare_prefers_the_model_that_made_the_data(cli):
    rows = cli("compare", "--model", "sird", "--model", "dynamic-alpha", "--jobs", 1, "--json").json
    assert [(row["rank"], row["model"]) for row in rows] == [(1, "dynamic-alpha"), (2, "sird")]
    assert rows[1]["difference"] < -4 * rows[1]["difference_se"] < 0


@pytest.mark.slow
def test_fits_to_different_data_are_not_ranked(sample_fit, paper_fit):
    with pytest.raises(epifit.InputError, match="same data"):
        epifit.compare([sample_fit, paper_fit])


@pytest.mark.slow
def test_many_regions_get_an_index_with_a_total_and_maps(cli, mirror, tmp_path):
    ran = cli(
        "run",
        "--source",
        "study-states",
        "--region",
        "VT",
        "--region",
        "HI",
        "--objective",
        "paper",
        "--until",
        "2020-04-10",
        "--json",
    )
    assert ran.status == 0
    html = (tmp_path / "fits/study-states/index-auto-paper.html").read_text()
    assert 'href="VT/auto-paper/report.html"' in html
    assert "Over 2 regions" in html
    assert html.count('<div class="chart') == 4
    assert "cooperativity" in (tmp_path / "fits/study-states/VT/auto-paper/report.html").read_text()


@pytest.mark.parametrize(("names", "listed"), [(["NC", "NY"], "NC, NY"), (["Lee, NC", "Ida, IA"], "Lee, NC; Ida, IA")])
def test_regions_in_a_list_can_be_told_apart(names, listed):
    failed = [Summary(region=name, model="auto", status="failed") for name in names]
    assert overview_of(failed, None).cautions == [f"Failed: {listed}."]
