"""One posterior over a whole epidemic, and the lives that its doses saved."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock
from scipy import stats

import epifit
from epifit.analysis.statements.epidemic import epidemic_limits
from epifit.core.campaign import Campaign, as_curves, protection
from epifit.core.reruns import NO_VACCINATION, NO_VACCINATION_DIRECT
from epifit.fit.inference.optimum import first_guess
from epifit.models.diseases.immunity import OF_COVID_19
from epifit.plan.epidemic.ages import design_campaign, typical_people
from epifit.plan.resolve import make_plan
from epifit.settings.fit import FitSettings
from epifit.settings.sections import Coverage
from epifit.solve import immunity
from plans import window_posteriors

DAYS, POPULATION = 460, 5e6
DATES = pd.date_range("2020-03-01", periods=DAYS)
AGES = {"0-17": 0.22, "18-49": 0.42, "50-64": 0.19, "65-79": 0.13, "80+": 0.04}
SIZES, FATALITY = np.array([*AGES.values()]), np.array([0.00003, 0.0008, 0.006, 0.027, 0.11])
EXPOSURE = np.array([1.0, 1.0, 0.8, 0.6, 0.55])
# Simulated: each group is vaccinated in turn, the oldest first.
COVERED = 0.85 * np.clip((np.arange(DAYS)[:, None] - [420, 340, 310, 280, 260]) / 50, 0, 1)


def seir(covered, risks=None):
    """Daily infections and deaths to come, by age, in an SEIR model with a leaky vaccine. `risks` are held if given."""
    transmission = np.interp(
        np.arange(DAYS), [0, 25, 35, 130, 170, 220, 240, 300, 420], [2.9, 2.9, 0.95, 1.05, 1.55, 1.5, 1.2, 1.5, 2.0]
    )
    plain, protected, exposed, infectious = SIZES * POPULATION, np.zeros(5), 150.0, 150.0
    infections, deaths, seen = np.zeros((DAYS, 5)), np.zeros((DAYS, 5)), np.zeros(DAYS)
    for day in range(DAYS):
        now, before = covered[max(day - 14, 0)], covered[max(day - 15, 0)]
        moved = plain * (now - before) / (1 - before)
        plain, protected = plain - moved, protected + moved
        seen[day] = transmission[day] / 3 * (infectious + 1) / POPULATION if risks is None else risks[day]
        first, breakthrough = seen[day] * EXPOSURE * plain, 0.3 * seen[day] * EXPOSURE * protected
        plain, protected = plain - first, protected - breakthrough
        infections[day], deaths[day] = first + breakthrough, FATALITY * (first + breakthrough / 3)
        exposed, infectious = exposed * 2 / 3 + infections[day] @ EXPOSURE, infectious * 2 / 3 + exposed / 3
    return infections, deaths, seen


def delayed(daily, mean, sd):
    shares = np.diff(stats.gamma((mean / sd) ** 2, scale=sd**2 / mean).cdf(np.arange(90) - 0.5))
    return np.convolve(daily, shares)[:DAYS]


@pytest.fixture(scope="module")
def outbreak():
    (infections, deaths, risks), rng = seir(COVERED), np.random.default_rng(4)
    means = {"cases": 0.3 * delayed(infections.sum(axis=1), 9, 4), "deaths": delayed(deaths.sum(axis=1), 24, 10)}
    counts = pd.DataFrame(
        {name: rng.poisson(mean * rng.gamma(20, 0.05, DAYS)).cumsum() for name, mean in means.items()}, DATES
    )
    without = {"no-vaccination": seir(0 * COVERED), "no-vaccination-direct": seir(0 * COVERED, risks)}
    truth = {name: delayed((run[1] - deaths).sum(axis=1), 24, 10).sum() for name, run in without.items()}
    truth["infected"] = infections.sum() / POPULATION
    truth["deaths by age"] = pd.DataFrame(
        np.column_stack([delayed(one, 24, 10) for one in deaths.T]).cumsum(axis=0).round(), DATES
    )
    return epifit.CaseSeries("simulated", counts, POPULATION, truth={}), truth


def doses(covered=COVERED):
    total = (covered @ SIZES)[::7].tolist()
    return [
        Coverage(dates=list(DATES[::7].date), vaccinated=total, fully_vaccinated=total, boosters=[0.0] * len(total))
    ]


GIVEN = {"ages": AGES, "coverage": doses(), "variant": []}
SCENARIOS = [
    {"name": "a month earlier", "intervention": "vaccination", "shift_days": -30},
    {"name": "half the uptake", "uptake": 0.5},
    {"name": "nobody", "uptake": 0.0},
]


@pytest.fixture(scope="module")
def fit(outbreak, tmp_path_factory):
    """Fitted once, however many test processes there are, and read back from its file."""
    base = tmp_path_factory.getbasetemp()
    path = (base.parent if base.name.startswith("popen") else base) / "whole-fit.nc"
    with FileLock(f"{path}.lock"):
        if not path.exists():
            epifit.fit_region(outbreak[0], **GIVEN, scenario=SCENARIOS, sampling={"sensitivity": False}).save(path)
    return epifit.open_fit(path)


@pytest.mark.slow
def test_both_answers_hold_the_truth_from_other_equations(fit, outbreak):
    facts, truth = fit.summary(), outbreak[1]
    assert (facts["model"], facts["status"], facts["fits_data"]) == ("whole-epidemic", "ok", True)
    for against, key in (
        ("no-vaccination", "lives_saved_by_vaccination"),
        ("no-vaccination-direct", "lives_saved_by_vaccination_direct"),
    ):
        found = fit.lives_saved(against=against)
        assert found.lower < truth[against] < found.upper < 8 * found.lower
        assert facts[key] == found._asdict() | {"by": "2021-06-03"}
        assert fit.lives_saved("2020-11-01", against) == pytest.approx((0, 0, 0), abs=0.5)
        assert fit.lives_saved("2021-06-02", against).median == pytest.approx(found.median, rel=0.08)
        assert fit.lives_saved("2021-07-01", against) is None
    assert facts["share_infected"]["lower"] < truth["infected"] < facts["share_infected"]["upper"]
    assert abs(fit.best["death_delay"] - 24) < abs(18 - 24)  # nearer the truth than its prior


@pytest.mark.slow
def test_the_delay_to_death_is_recovered(fit):
    assert fit.best["death_delay"] == pytest.approx(24, abs=2.5)


@pytest.mark.slow
def test_the_first_wave_keeps_its_answer(fit, outbreak):
    alone = epifit.fit_region(outbreak[0].between(until=fit.opening.end), ages=AGES, sampling={"sensitivity": False})
    assert fit.lives_saved() == pytest.approx(alone.lives_saved(), rel=0.15)
    assert fit.weekly().query("series == 'deaths'")["reported"].sum() == outbreak[0].counts["deaths"].iloc[-1]


def test_new_doses_leave_the_first_waves_fit_as_it_is(outbreak):
    before = epifit.fit_region(outbreak[0], **GIVEN, no_sample=True)
    after = epifit.fit_region(outbreak[0], **GIVEN | {"coverage": doses(COVERED / 2)}, no_sample=True, previous=before)
    assert after.opening is before.opening and after.latest.best != before.latest.best


@pytest.mark.slow
def test_scenarios_move_the_campaign_or_change_its_uptake(fit):
    last = fit.scenarios()["deaths"].isel(date=-1)
    more = (last - last.sel(scenario="as fitted")).median("draw").to_series()
    assert more["a month earlier"] < 0 < more["half the uptake"] < more["nobody"]
    assert more["nobody"] == pytest.approx(more["no vaccination"])
    assert more["no vaccination"] == pytest.approx(fit.lives_saved(against="no-vaccination").median, rel=0.03)
    assert np.isnan(more["no intervention"])


@pytest.mark.slow
def test_regions_share_their_uncertainty_about_effectiveness(fit):
    def width(*regions):
        copies = [replace(fit, series=replace(fit.series, region=name)) for name in regions]
        deaths = epifit.total(copies, DATES[-1])["deaths"].isel(date=-1)
        return float(np.log(deaths.sel(scenario="no vaccination, direct") - deaths.sel(scenario="as fitted")).std())

    assert 0.65 < width(*"abcde") / width("a") <= 1.0  # it would be 0.45 if they were independent


@pytest.mark.slow
def test_the_report_shows_immunity_and_deaths_without_the_doses(fit):
    page = fit.report("report").read_text()
    assert "This headline" not in page  # it would seem to be about the doses
    assert all(
        Path("report/figures", f"{name}.png").exists() for name in ("immunity", "vaccination-deaths", "scenarios")
    )
    assert ("a month earlier" in page, "risk of exposure as it was" in page, "infections_40" in page) == (
        True,
        True,
        False,
    )


@pytest.fixture
def posterior(outbreak):
    variants = [{"name": "Delta", "takeover": "2021-01-10"}, {"name": "新", "takeover": "2021-04-01"}]
    survey = {"start": "2020-10-01", "end": "2020-10-20", "estimate": 0.06, "lower": 0.05, "upper": 0.07}
    return window_posteriors(
        outbreak[0], FitSettings(**GIVEN | {"delays": {"death_mean": 24}, "variant": variants, "survey": [survey]})
    )[-1][1]


def near_the_data(posterior, count):
    return first_guess(posterior) + 0.05 * np.random.default_rng(0).standard_normal((count, len(posterior.names)))


def test_the_immunity_model_loses_nobody_and_runs_again_to_the_same_infections(posterior):
    values = dict(posterior.parameters(near_the_data(posterior, 9)))
    fitted = posterior.fitted_epidemic(values)
    infections, ever = fitted.curves([immunity.INFECTIONS, immunity.EVER_INFECTED])[:2]
    np.testing.assert_allclose(POPULATION * infections, posterior.renewal.new_infections(values), rtol=1e-9)
    np.testing.assert_allclose(fitted.rerun(posterior.population.campaign)[0], infections, rtol=1e-4)
    assert (ever <= infections.cumsum(axis=0) + 1e-12).all()
    values |= {name: np.full(9, 1e-12) for name in values if name.endswith("escape")}
    ever = posterior.fitted_epidemic(values | {"immunity_days": np.full(9, 1e12)}).curves([immunity.EVER_INFECTED])[0]
    np.testing.assert_allclose(ever, infections.cumsum(axis=0), rtol=1e-6, atol=1e-12)


def test_the_direct_answer_is_the_closed_form_where_few_are_infected(posterior):
    """Deaths × p / (1 - p), for coverage times effectiveness p."""
    values = dict(posterior.parameters(near_the_data(posterior, 1)))
    values |= {name: 1e-4 * values[name] for name in posterior.curve.tied}
    values |= {name: np.array([1e-12]) for name in values if name.endswith("escape") or "waning" in name}
    level = as_curves(np.full((2, 5, 2), 0.7))
    campaign = Campaign((-50.0, -43.0), level, level, as_curves(np.zeros((2, 5, 2))))
    posterior.renewal = replace(posterior.renewal, population=replace(posterior.population, campaign=campaign))
    reruns, protected = posterior.reruns(values), 0.7 * values["vaccine_against_severe"][0]
    deaths = reruns.counts(reruns.fitted.outcomes)["deaths"][0, -1]
    assert reruns.averted(NO_VACCINATION_DIRECT)["deaths"][0, -1] == pytest.approx(
        deaths * protected / (1 - protected), rel=1e-3
    )
    assert reruns.averted(NO_VACCINATION)["deaths"][0, -1] > 10 * deaths


@pytest.mark.parametrize("seed", range(5))
def test_doses_are_shared_out_old_first_and_add_up(seed):
    rng, people = np.random.default_rng(seed), typical_people(20 + 6 * seed)
    first = np.append(0.0, rng.dirichlet(np.ones(30)).cumsum() * rng.uniform(0.1, 0.95))
    given = Coverage(
        dates=list(DATES[:217:7].date),
        vaccinated=list(first),
        fully_vaccinated=list(0.8 * first),
        boosters=list(first**2),
    )
    campaign = design_campaign([given], people, OF_COVID_19, DATES[0], 211)
    shares = np.add.reduceat(people, [0, 18, 50, 65, 80])
    for name in ("vaccinated", "fully_vaccinated", "boosters"):
        curves = np.array(getattr(campaign, name))
        np.testing.assert_allclose(shares @ curves[:, :, 1:32], [getattr(given, name)] * 2, atol=2e-3)
        assert min(np.diff(curves, axis=1).min(), np.diff(curves, axis=2).min()) > -1e-5
    table = protection(campaign, tuple(range(400)))
    assert (table[:, :, 1:] <= table[:, :, :1] + 1e-6).all()


def test_protection_wanes_from_the_last_dose():
    once, later = (as_curves(np.tile(0.5 * (np.arange(40) >= week), (2, 5, 1))) for week in (1, 21))
    table = protection(Campaign(tuple(7.0 * np.arange(40)), once, once, later), (20, 7 + 14 + 119, 147 + 14 + 119))
    np.testing.assert_allclose(table[1:, 0, immunity.FAST_ON_INFECTION, 0], 0.5 * np.exp(-119 / 120))


@pytest.mark.parametrize(
    ("settings", "until", "models"),
    [
        ({}, None, ["flexible-alpha", "whole-epidemic"]),
        ({}, "2020-08-01", ["flexible-alpha"]),
        (
            {"model": "whole-epidemic", "priors": {"omicron_escape": {"median": 0.3}}},
            "2020-08-01",
            ["flexible-alpha", "whole-epidemic"],
        ),
        ({"alpha": "flexible"}, None, ["flexible-alpha"] * 3),
        ({"disease": "influenza", "coverage": doses()}, "2021-03-01", ["whole-epidemic"]),
        ({"signals": ["cases"], "generation_time": "5,2"}, None, ["flexible-alpha"] * 3),
    ],
)
def test_it_is_the_default_for_long_series(outbreak, settings, until, models):
    plan = make_plan(outbreak[0].between(until=until), FitSettings(**settings))
    assert [window.model for window in plan.windows] == models


def test_wrong_settings_are_refused_or_named(outbreak, cli):
    with pytest.raises(epifit.InputError, match="no parameter 'vacine_against_severe'"):
        make_plan(outbreak[0], FitSettings(**GIVEN, priors={"vacine_against_severe": {"median": 0.9}}))
    early = make_plan(
        outbreak[0].between(until="2020-10-01"), FitSettings(variant=[{"name": "Delta", "takeover": "2021-07-01"}])
    )
    assert [text for one in early.decisions for text in one.as_unused] == [
        "The setting variant Delta was not used: it took over after the last day."
    ]
    Path("config.toml").write_text('[[scenario]]\nname = "fewer"\nuptake = 0.5')
    assert "Give --vaccinations" in cli("plan").err


@pytest.mark.slow
def test_a_season_of_influenza_gives_admissions_averted(seasons):
    season = seasons[9].between("2021-02-01")
    pd.DataFrame(
        {"date": ["2021-02-01", "2021-04-01"], "people_vaccinated": [0, round(0.4 * season.population)]}
    ).to_csv("doses.csv", index=False)
    held = {"vaccine_against_severe": 0.5, "vaccine_waning_severe": 1e-6, "dose_priority": 1e-6}
    facts = epifit.fit_region(season, disease="influenza", vaccinations="doses.csv", fixed=held).summary()
    direct, admissions = (
        facts["admissions_averted_by_vaccination_direct"],
        np.ptp(season.counts["admissions"].to_numpy()),
    )
    # At 40% coverage it would be a quarter of the admissions. The old get more doses, and susceptibles run out.
    assert (facts["status"], 0.12 < direct["median"] / admissions < 0.4) == ("ok", True)
    assert facts["admissions_averted_by_vaccination"]["median"] > direct["median"]
    assert any("lives saved rest on the prior" in text for text in facts["warnings"])


@pytest.mark.slow
def test_deaths_by_age_tell_how_steeply_fatality_rises(outbreak):
    bands = [(0, 17), (18, 49), (50, 64), (65, 79), (80, 100)]
    by_age = replace(
        outbreak[0],
        by_age={"deaths": outbreak[1]["deaths by age"].set_axis(pd.Index(bands, tupleize_cols=False), axis=1)},
    )
    settings = GIVEN | {"no_sample": True, "priors": {"death_age_slope": {"median": 0.07, "sd": 0.4}}}
    blind, told = (epifit.fit_region(series, **settings).best for series in (outbreak[0], by_age))
    slope = np.log(FATALITY[4] / FATALITY[2]) / (86 - 58)
    assert abs(told["death_age_slope"] - slope) < min(0.015, abs(blind["death_age_slope"] - slope))


@pytest.mark.slow
def test_weeks_of_cases_without_deaths_do_not_multiply_all_infections(outbreak):
    series, day = outbreak[0], np.arange(DAYS)
    new = series.counts.diff().fillna(series.counts)
    new["cases"] = (new["cases"] * (1 + 7 * np.exp(-0.5 * ((day - 250) / 14) ** 2))).round()
    surged = epifit.CaseSeries("simulated", new.cumsum(), POPULATION, truth={})
    plain, odd = (epifit.fit_region(one, **GIVEN, sample=False) for one in (series, surged))
    assert odd.latest.best["fatality"] == pytest.approx(plain.latest.best["fatality"], rel=0.25)
    assert [any("cases for each infection" in text for text in epidemic_limits(one)) for one in (plain, odd)] == [0, 1]
    assert odd.transmission()["ascertainment"].max() <= 1.0


ICU = {"name": "icu", "delay": {"mean": 14, "sd": 6}, "rate": {"median": 0.005}}


@pytest.mark.slow
def test_intensive_care_by_age_is_severe_and_tells_its_own_slope(outbreak):
    """Its risk rises by 0.02 a year, which is half of the prior's. Doses cut it as they cut deaths."""
    risks = 0.002 * np.exp(0.02 * np.array([12, 39, 58, 73, 86]))
    daily = np.column_stack([delayed(one, 14, 6) for one in (seir(COVERED)[1] / FATALITY * risks).T])
    table = pd.DataFrame(np.random.default_rng(0).poisson(daily), DATES, list(AGES)).rename_axis("date")
    table = table.reset_index().melt("date", var_name="age", value_name="new_icu")
    icu = epifit.load(table, population=POPULATION, signal=[ICU])
    series = replace(outbreak[0], counts=outbreak[0].counts.assign(icu=icu.counts["icu"]), by_age=icu.by_age)
    best = epifit.fit_region(series, **GIVEN, signal=[ICU], no_sample=True).best
    assert best["icu_age_slope"] == pytest.approx(0.02, abs=0.006)
    plain = make_plan(series, FitSettings(**GIVEN, signal=[ICU | {"severe": False}])).windows[-1].design
    assert ("icu_age_slope" in plain.priors, plain.by_age) == (False, ())
