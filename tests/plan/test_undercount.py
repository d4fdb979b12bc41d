"""Deaths that were not reported, as excess deaths or a survey show them. All data but WHO's are simulated."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epifit
from epifit.fit.inference.optimum import first_guess
from epifit.fit.window_fit import posterior_of
from epifit.models.registry import get_model
from epifit.observation.design import UNDERCOUNT
from epifit.plan.given.inputs import settings_for
from epifit.plan.resolve import make_plan
from outbreaks import renewal_outbreak

POPULATION, DATES = 2e7, pd.date_range("2020-02-01", periods=420)
_DAYS = np.arange(len(DATES))
NEW = np.minimum(np.exp(0.15 * (_DAYS - 60)), 1.0) * (1.3 + np.sin(_DAYS / 30))
NEW *= 0.4 * POPULATION / NEW.sum()
DEATHS = pd.Series(0.007 * np.pad(NEW, (18, 0))[:-18], DATES)


def reporting(share):
    rng = np.random.default_rng(0)
    counts = {"cases": rng.poisson(0.05 * np.pad(NEW, (9, 0))[:-9] + 0.5), "deaths": rng.poisson(share * DEATHS)}
    return epifit.CaseSeries("Simulated", pd.DataFrame(counts, DATES).cumsum(), POPULATION, truth={})


def all_causes(deaths=DEATHS, period="M"):
    groups = deaths.groupby(deaths.index.to_period(period))
    table = pd.DataFrame({"expected_deaths": 400.0 * groups.size(), "total_deaths": groups.sum() + 400 * groups.size()})
    return table.assign(start_date=table.index.start_time, end_date=table.index.end_time.normalize())


def design_for(series, table, **settings):
    table.to_csv("excess.csv", index=False)
    given = epifit.Settings(excess_deaths="excess.csv", variant=[], **settings)
    return make_plan(series, settings_for(series, given)).windows[-1].design


MONTHS, WEEKS = all_causes(), all_causes(period="W")


@pytest.mark.parametrize(
    "table",
    [
        MONTHS,
        MONTHS.drop(columns="end_date"),
        MONTHS.assign(year=MONTHS.index.year, month=MONTHS.index.month).drop(columns=["start_date", "end_date"]),
        WEEKS.drop(columns="start_date").rename(columns={"end_date": "Week ending"}),
        pd.concat(
            [
                WEEKS.iloc[:, :2].reset_index(drop=True),
                WEEKS["end_date"].dt.isocalendar().iloc[:, :2].reset_index(drop=True),
            ],
            axis=1,
        ),
        pd.concat([MONTHS.assign(country="simulated"), MONTHS.assign(country="Other", total_deaths=1e6)]),
    ],
    ids=["start and end", "first of the month", "year and month", "week ending", "year and week", "regions"],
)
def test_any_form_of_table_gives_the_factor(table):
    assert design_for(reporting(0.25), table).priors[UNDERCOUNT].median == pytest.approx(4, rel=0.04)


def test_the_pattern_follows_a_change_in_reporting_and_keeps_the_total():
    design = design_for(reporting(np.where(_DAYS < 210, 0.15, 0.6)), MONTHS)
    deaths = design.signals["deaths"]
    factors = design.priors[UNDERCOUNT].median * np.array(deaths.undercount)
    assert (factors[12], factors[-8]) == pytest.approx((1 / 0.15, 1 / 0.6), rel=0.3)
    assert factors @ deaths.counts == pytest.approx(DEATHS.sum(), rel=0.05)


def test_an_excess_below_the_reported_deaths_changes_nothing():
    assert UNDERCOUNT not in design_for(reporting(1.0), all_causes(-0.2 * DEATHS)).priors


def test_last_months_that_are_still_being_registered_are_left_out():
    late = MONTHS.assign(total_deaths=MONTHS["total_deaths"] * np.where(np.arange(len(MONTHS)) < 11, 1.0, 0.4))
    assert design_for(reporting(0.25), late).priors[UNDERCOUNT].median == pytest.approx(4, rel=0.04)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (MONTHS.drop(columns="expected_deaths"), "must name the columns total and expected"),
        (MONTHS.assign(total_deaths="many"), "Row 2 has 'many'"),
        (MONTHS.iloc[:, :2], "needs a column of dates"),
        (pd.concat([MONTHS, MONTHS]), "overlaps another period"),
        (MONTHS.assign(region="Other"), "has no total and expected deaths for Simulated"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(table, words):
    with pytest.raises(epifit.InputError, match=words):
        design_for(reporting(0.25), table)


def test_whos_workbook_gives_its_published_total_for_india_and_drops_kenyas_last_months(mirror):
    found = {
        name: settings_for(epifit.load("jhu", name), epifit.Settings(excess_deaths="who")).excess
        for name in ("India", "Kenya")
    }
    assert sum(found["India"].excess) == pytest.approx(4_740_894, abs=10)
    assert (str(found["Kenya"].ends[-1]), len(found["Kenya"].notes)) == ("2021-10-31", 1)
    with pytest.raises(epifit.InputError, match="for whole countries"):
        settings_for(epifit.load("nyt", "NC"), epifit.Settings(excess_deaths="who"))


@pytest.mark.slow
def test_the_undercount_has_its_derivative():
    posterior = posterior_of(get_model("whole-epidemic"), design_for(reporting(0.25), MONTHS))
    point, row = first_guess(posterior) + 0.05, posterior.names.index(UNDERCOUNT)
    nudged = point + np.outer([1e-5, -1e-5], np.eye(len(point))[row])
    assert posterior.gradient(point[None])[0, row] == pytest.approx(-np.diff(posterior.log_density(nudged))[0] / 2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("evidence", ["excess deaths", "serosurvey"])
def test_the_share_infected_and_all_deaths_are_recovered(evidence):
    MONTHS.to_csv("excess.csv", index=False)
    share = NEW[:285].sum() / POPULATION
    survey = {
        "start": DATES[295].date(),
        "end": DATES[305].date(),
        "estimate": share,
        "lower": share - 0.02,
        "upper": share + 0.02,
    }
    given = {"excess_deaths": "excess.csv"} if evidence == "excess deaths" else {"survey": [survey]}
    fit = epifit.fit_region(reporting(0.12).between("2020-03-20"), variant=[], **given)
    facts = epifit.open_fit(fit.save("fit.nc")).summary()
    assert (facts["status"], facts["deaths_total"]["basis"]) == ("ok", evidence)
    assert facts["deaths_total"]["lower"] < DEATHS.sum() < facts["deaths_total"]["upper"]
    assert facts["share_infected"]["lower"] < 0.4 < facts["share_infected"]["upper"]
    assert facts["deaths_fitted"] == pytest.approx(0.12 * DEATHS.sum(), rel=0.05)
    assert "went unreported. The share infected" in Path(fit.report("page")).read_text()


@pytest.mark.slow
def test_a_first_waves_lives_saved_count_all_deaths():
    made = renewal_outbreak([(0, 2.3), (42, 2.3), (50, 0.7)], days=120)
    counts = made.series.counts
    all_causes(counts["deaths"].diff().fillna(0.0), "W").eval(
        "total_deaths = total_deaths - 0.99 * expected_deaths\nexpected_deaths = 0.01 * expected_deaths"
    ).to_csv("excess.csv", index=False)
    series = replace(made.series, counts=counts // 4)
    saved = epifit.fit_region(series, excess_deaths="excess.csv", sampling={"sensitivity": False}).lives_saved()
    assert saved.lower < made.lives_saved < saved.upper
    assert saved.median > made.lives_saved / 2
