"""People by age: as given, as looked up, and what they do to a plan."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epifit
from epifit.analysis.statements.cautions import missing_ages
from epifit.ingest.inputs.ages import looked_up_ages, median_age, people_by_year
from epifit.plan.forecasts.trailing import trailing_plan
from epifit.plan.given.inputs import settings_for
from epifit.plan.resolve import make_plan
from epifit.settings.ages import age_band

# Simulated, in the UN's layout: 60 million people, half of them under 50.
ITALY = b"Country code,0-4,5-49,50+\n380,3000,27000,30000\n"


def planned(series, **settings):
    return make_plan(series, settings_for(series, epifit.Settings(**settings)))


def fatality(plan):
    return plan.windows[0].design.signals["deaths"].rate.prior.median


@pytest.fixture
def italy(sample):
    return replace(sample, region="Italy", name="Italy", source="a.csv", population=59e6)


@pytest.fixture
def urls(server, monkeypatch):
    monkeypatch.delenv("EPIFIT_MIRROR")
    server.replies = [(200, {"Content-Length": len(ITALY)}, ITALY)]
    return {"ages/WPP_demog_matrix.csv": f"{server.url}/ages.csv"}


def test_labels_of_age():
    labels = {
        "0-17": (0, 17), "18 – 64": (18, 64), "65+": (65, 100), "85 Years and Over": (85, 100), "Under 1 year": (0, 0),
        "1-4 Years": (1, 4), "<5": (0, 4), "≥80": (80, 100), "00_04": (0, 4), "A05-A14": (5, 14), "7": (7, 7),
        "aged 50 to 59": (50, 59), "0-6 months": None, "adults": None, "64-18": None, "2020": None, "": None,
    }  # fmt: skip
    assert {label: age_band(label) for label in labels} == labels


@pytest.mark.parametrize(
    ("ages", "message"),
    [
        ({"0-18": 1, "18+": 3}, r"0-18 and 18\+ overlap"),
        ({"0-17": 1, "65+": 3}, 'no band holds the ages "18-64"'),
        ({"18-64": 1, "65+": 3}, 'no band holds the ages "0-17"'),
        ({"0-17": 1, "18-64": 3}, r'no band holds the ages "65\+"'),
        ({"young": 1, "65+": 3}, "'young' is not a band"),
        ({"0-64": -1, "65+": 3}, "greater than or equal to 0"),
        ({"0+": 1}, "two bands or more"),
    ],
)
def test_bad_ages_are_named(ages, message):
    with pytest.raises(epifit.InputError, match=message):
        epifit.load_settings(ages=ages)


def test_each_band_keeps_its_share_and_the_oldest_thin_out():
    shares = people_by_year({"0-17": 0, "18-64": 300, "65+": 100})
    assert [shares[:18].sum(), shares[18:65].sum(), shares[65:].sum()] == pytest.approx([0, 0.75, 0.25])
    assert (np.diff(shares[70:]) < 0).all()
    assert shares[95:].sum() < 0.01


def test_three_bands_give_nearly_the_true_ages_of_every_country(mirror):
    table = pd.read_csv(mirror / "ages/WPP_demog_matrix.csv").loc[:, "0-4":"100+"].to_numpy()
    misses, over_80 = [], []
    for row in table:
        bands = {"0-19": row[:4].sum(), "20-64": row[4:13].sum(), "65+": row[13:].sum()}
        misses.append(median_age(bands) - np.interp(0.5, row.cumsum() / row.sum(), range(5, 106, 5)))
        over_80.append(people_by_year(bands)[80:].sum() / (row[16:].sum() / row.sum()))
    assert np.quantile(np.abs(misses), 0.9) < 2
    assert 0.85 < np.median(over_80) < 1.25


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "region", "published"), [("jhu", "Italy", 47.3), ("jhu", "Georgia", 38.3), ("nyt", "Utah", 31.5)]
)
def test_a_known_region_has_its_published_median_age(mirror, source, region, published):
    known = looked_up_ages(epifit.load(source, region), epifit.Settings())
    assert median_age(known.people) == pytest.approx(published, abs=0.4)
    assert ("Census" in known.origin) == (source == "nyt")


def test_ages_are_downloaded_once_and_only_for_the_whole_of_a_plain_place(italy, urls, server):
    options = epifit.Settings(urls=urls)
    assert looked_up_ages(replace(italy, name="Georgia"), options) is None
    assert not server.asked
    assert median_age(looked_up_ages(italy, options).people) == pytest.approx(50)
    assert looked_up_ages(replace(italy, population=10e6), options) is None
    assert len(server.asked) == 1


@pytest.mark.parametrize("reply", [(503, {}, b""), (200, {}, b"Country code,0-4\nnone,few\n")])
def test_a_failed_download_leaves_ages_unknown_and_is_not_tried_again(italy, urls, server, reply):
    server.replies = [reply]
    plans = [planned(italy, urls={name: f"{url}?{reply[0]}" for name, url in urls.items()}) for _ in range(2)]
    assert "No age structure" in missing_ages(plans[1].premises)[0]
    assert len(server.asked) == 1


def test_looked_up_ages_centre_a_fit_but_no_forecast_and_bring_no_refit(italy, urls):
    plan, bare = planned(italy, urls=urls), make_plan(italy, epifit.Settings().for_fit())
    assert fatality(plan) == pytest.approx(fatality(planned(italy, median_age=50, urls=urls)))
    assert fatality(plan) > 2 * fatality(bare)
    assert plan.premises.deciding == bare.premises.deciding
    assert not any(one.as_unused for one in plan.decisions)
    assert any(one.topic == "ages" and "World Population Prospects" in one.reason for one in plan.decisions)
    assert not missing_ages(plan.premises)
    assert missing_ages(plan.premises.with_ages_of(bare.premises))
    assert fatality(trailing_plan(italy, plan.premises)) == fatality(trailing_plan(italy, bare.premises))


def test_given_ages_win_over_the_median_of_the_source(sample):
    plan = planned(replace(sample, median_age=45), ages={"0-19": 0.5, "20+": 0.5})
    assert fatality(plan) == pytest.approx(fatality(planned(sample, median_age=20)))


def test_one_table_of_ages_is_refused_for_several_regions(cli, sample):
    pd.concat([sample.to_frame().assign(region=name) for name in "ab"]).to_csv("a.csv", index=False)
    Path("config.toml").write_text('[ages]\n"0-64" = 5\n"65+" = 1')
    ran = cli("plan", "--file", "a.csv", "--all")
    assert (ran.status, "[ages] describes one region" in ran.err) == (2, True)
