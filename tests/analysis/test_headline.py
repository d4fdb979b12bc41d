"""One figure that can be quoted: how far a comparison goes, and what the first screen says."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epifit
from epifit.analysis.statements.glance import glance_of
from epifit.analysis.statements.summarising import summarise
from epifit.models.diseases.registry import get_disease
from epifit.plan.spans.long_series import first_wave_span
from epifit.report.region import region_page
from outbreaks import renewal_outbreak

QUICK = {"sampling": {"sensitivity": False}}


@pytest.mark.slow
def test_the_first_screen_has_one_figure_its_dates_and_the_comparison(sample_fit):
    page, facts = region_page(sample_fit), sample_fit.summary()
    since = pd.Timestamp(facts["lives_saved"]["since"])
    assert page.lead.sentence.endswith(f"compared with transmission staying as it was on {since.day} {since:%b %Y}.")
    assert "saturation" not in repr([page.lead.sentence, page.lead.tiles])
    assert "early saturation" in page.answer[-1]
    assert [key.label for key in page.lead.blocks[0].figure.keys] == ["reported", "no intervention", "as fitted"]


@pytest.mark.slow
def test_a_scenario_that_was_asked_for_is_on_the_first_screen(sample_fit):
    asked = epifit.Settings(scenario=[{"name": "a week later", "shift_days": 7}])
    fit = replace(sample_fit, premises=sample_fit.premises.shown_with(asked))
    lead, (facts,) = region_page(fit).lead, fit.summary()["scenarios"]
    assert (lead.tiles[0].label, lead.tiles[0].value.split()[1:]) == ("A week later", ["more", "deaths"])
    assert "a week later" in [key.label for key in lead.blocks[0].figure.keys]
    deaths = fit.scenarios()["deaths"].sel(date=fit.latest.end)
    assert facts["averted"]["median"] == pytest.approx(float((deaths[0] - deaths[-1]).median()))


@pytest.mark.slow
def test_a_fit_that_did_not_converge_headlines_no_figure(sample_fit):
    window = sample_fit.latest
    stuck = replace(window, diagnosis=replace(window.diagnosis, problems=["R-hat is 2"]))
    summary = summarise(replace(sample_fit, windows=(stuck,)))
    _, sentence, tiles = glance_of(summary)
    assert (sentence, [one.label[:5] for one in tiles]) == (
        "The fit did not converge, so it gives no figure to quote.",
        ["Level"],
    )
    assert summary.lives_saved.reliable is False


@pytest.mark.slow
def test_a_disease_of_small_networks_is_compared_for_eight_weeks_and_leads_with_what_was_near():
    made = renewal_outbreak([(0, 1.7), (70, 1.7), (78, 0.9)], days=170)
    settings = {"generation_time": "5.75,3", "delays": {"case_mean": 9, "case_sd": 4, "death_mean": 18, "death_sd": 8}}
    rates = {"fatality": {"median": 0.007}, "ascertainment": {"median": 0.25}}
    fit = epifit.fit_region(made.series, disease="mpox", priors=rates, **settings, **QUICK)
    facts = epifit.open_fit(fit.save("fit.nc")).summary()
    by = pd.Timestamp(facts["lives_saved"]["by"])
    assert abs((by - made.date(72 + 56)).days) <= 7
    gaps = -fit.scenarios()["deaths"].isel(scenario=[1, 0]).diff("scenario").median(["draw", "scenario"], skipna=False)
    assert float(gaps.sel(date=by)) == pytest.approx(facts["lives_saved"]["median"], rel=0.03)
    assert np.isnan(gaps.sel(date=by + pd.Timedelta(days=1)))
    assert fit.lives_saved(by=fit.latest.end) is None

    earlier, lower = facts["scenarios"]
    sooner = renewal_outbreak([(0, 1.7), (56, 1.7), (64, 0.9)], days=170)
    fewer = (made.series.counts["deaths"] - sooner.series.counts["deaths"]).iloc[-1]
    assert earlier["averted"]["median"] == pytest.approx(fewer, rel=0.25)
    assert (lower["name"], lower["averted"]["lower"] > 0) == ("R a fifth lower from today", True)
    page = Path(fit.report("page")).read_text()
    assert "<dt>Acting two weeks earlier" in page


@pytest.mark.parametrize(("peak", "weeks"), [(10, 22), (24, 30)])
def test_a_first_wave_that_has_not_turned_gets_the_longest_window(peak, weeks):
    days = pd.date_range("2020-01-01", periods=300)
    totals = pd.DataFrame({"cases": (1 + 100 * np.exp(-(((np.arange(300) / 7 - peak) / 4) ** 2))).cumsum()}, days)
    assert first_wave_span(totals, get_disease("ebola").timing) == (None, days[7 * weeks])


@pytest.mark.slow
def test_close_dates_are_one_group_and_a_scenario_of_another_region_is_skipped(cli):
    made = renewal_outbreak([(0, 2.3), (42, 2.3), (50, 0.7)], days=100)
    made.series.to_frame().assign(region="A").to_csv("cases.csv", index=False)
    rows = [("A", "schools", made.date(42)), ("A", "lockdown", made.date(47)), ("B", "curfew", made.date(47))]
    pd.DataFrame(rows, columns=["region", "name", "start"]).to_csv("dates.csv", index=False)
    scenario = '[[scenario]]\nname = "sooner"\nintervention = "curfew"\nshift_days = -7'
    Path("config.toml").write_text(f"[sampling]\nsensitivity = false\n{scenario}")
    (facts,) = cli("run", "--file", "cases.csv", "--interventions", "dates.csv", "--json").json
    first, second = facts["interventions"]
    assert (facts["status"], first["separable"], first["group"]) == ("ok", False, second["group"])
    assert first["group"]["lower"] < 0.7 / 2.3 < first["group"]["upper"]
    assert any("'sooner' was skipped" in text for text in facts["warnings"])
    assert pd.read_csv(Path(facts["report"]).parent / "tables" / "known-dates.csv")["intervention"].tolist() == [
        "schools + lockdown"
    ]
