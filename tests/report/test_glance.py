"""The sentence and the figures that lead a page, an index and the terminal. All data here are made up."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from epifit.analysis.seasons.projection import Projection
from epifit.analysis.statements.glance import glance_of
from epifit.analysis.statements.overview import overview_of
from epifit.analysis.statements.weeks import season_curve
from epifit.cli import display
from epifit.ingest.places import us_state
from epifit.models.diseases.registry import get_disease
from epifit.report.figures.tile_map import TILES
from epifit.report.index import index_page
from epifit.report.page import render
from epifit.series import CaseSeries
from epifit.summary import Estimate, Summary, failure

WAVE = {
    "chance_rising": None,
    "chance_growing": 0.5,
    "R": Estimate(1.0, 0.8, 1.2, "2020-07-15"),
    "lives_saved": Estimate(67_000, 31_000, 121_000, "2020-07-15"),
    "lives_saved_early_saturation": Estimate(980, 250, 5100, "2020-07-15"),
    "effect_found": True,
}


def at_level(summary, level, **changes):
    return replace(summary, weekly=replace(summary.weekly, values=[*summary.weekly.values[:-1], level], **changes))


@pytest.mark.parametrize(
    ("level", "words"),
    [  # at this time the earlier seasons had 36 and 54, and they peaked at 40 and 150
        (151, "15 per 100,000, above the peak of both earlier seasons;"),
        (150, "15 per 100,000, higher than at this time in both earlier seasons;"),
        (54, "5.4 per 100,000, within the range of earlier seasons at this time;"),
        (35, "3.5 per 100,000, lower than at this time in both earlier seasons;"),
        (0, "0 per 100,000, lower than"),
    ],
)
def test_the_level_is_set_against_earlier_seasons(made_up, level, words):
    subject, sentence, tiles = glance_of(at_level(made_up("A"), level))
    assert subject == "Influenza hospital admissions"
    assert words in sentence
    trend = "the trend is likely rising" if level > 90 else "it is falling now, but expected to turn"  # from 90
    assert sentence.endswith(f"{trend} (chance of a rise in the next two weeks: 80%).")
    assert tiles[0].detail.startswith("Earlier seasons: 3.6 to 5.4 at this time, 4 to 15 at the peak.")


@pytest.mark.parametrize(
    ("changes", "level", "value"),
    [
        ({"kind": "share"}, 0.034, "3.4%"),
        ({"kind": "rate"}, 212.0, "212 per 100,000"),
        ({"kind": "concentration"}, 1900.0, "1,900"),
        ({"population": None}, 120.0, "120 admissions"),
    ],
)
def test_only_counts_are_divided_by_the_population(made_up, changes, level, value):
    assert glance_of(at_level(made_up("A"), level, **changes)).tiles[0].value == value


def test_a_season_that_lacks_this_week_is_compared_by_its_peak(made_up):
    summary = at_level(made_up("A"), 50, earlier={"2022-23": [200, 100], "2023-24": [1] * 20})
    assert "25% of the highest peak of earlier seasons" in glance_of(summary).sentence


@pytest.mark.parametrize("weeks_behind", [0, 1])
def test_a_week_that_was_filled_in_is_not_told_as_reported(made_up, weeks_behind):
    weeks = pd.date_range("2025-01-04", periods=10, freq="7D")
    series = CaseSeries("A", pd.DataFrame({"admissions": range(6)}, weeks[:6])[: 6 - weeks_behind], 1e5)
    paths, numbers = pd.DataFrame([range(10)], columns=weeks), (1.0, 0.1, np.ones(1), 2.0, 0.0, 0.0, 0.0, 0.0)
    projection = Projection("admissions", "2024-25", weeks[5], weeks[-1], paths, paths[:0], *numbers, "")
    curve = season_curve(projection, get_disease("influenza").signal("admissions"), series)
    sentence = glance_of(made_up("A", weekly=curve)).sentence
    assert sentence.startswith(f"In the week to {8 - 7 * weeks_behind} Feb 2025")
    assert f"was about {5 - weeks_behind} per 100,000;" in sentence


def test_lives_saved_are_one_figure_with_its_interval(made_up):
    sentence = glance_of(made_up("A", **WAVE)).sentence
    assert "67,000 lives (90% interval: 31,000 to 121,000)" in sentence
    assert ("980" in sentence, sentence.count(". ")) == (False, 0)


def test_no_effect_is_not_shown_as_a_number_of_lives(made_up):
    found = glance_of(
        made_up("A", **WAVE | {"lives_saved": Estimate(40, -30, 200, "2020-07-15"), "effect_found": False})
    )
    assert found.sentence.startswith("There is no clear trend")
    assert found.tiles[0].value == "No effect found"


def test_the_curve_is_stored_but_is_not_in_the_json(made_up):
    summary = at_level(made_up("A", limits=["x"]), None)
    assert not {"weekly", "limits"} & summary.facts.keys()
    assert Summary.from_state(json.loads(json.dumps(summary.to_state()))).weekly == summary.weekly


def test_regions_are_added_up_by_date(made_up):
    late = made_up("B", 3)
    earlier = {name: values[4:] for name, values in late.weekly.earlier.items()}
    late.weekly = replace(late.weekly, values=late.weekly.values[4:], earlier=earlier)
    whole = overview_of([made_up("A"), late, failure("C", "auto", "no data")], None).whole
    assert whole.summary.weekly.values == [None] * 4 + [200, 240, 280, 320, 360, 400]
    assert whole.summary.weekly.earlier["2023-24"][9] == 4 * 54
    assert whole.title == "2 regions together"
    assert [tile.value for tile in whole.glance.tiles[:3]] == ["10 per 100,000", "440 admissions", "2 of 2 regions"]
    assert "90%" not in whole.glance.tiles[1].detail


def test_shares_and_other_weeks_are_not_added(made_up):
    assert overview_of([at_level(made_up(name), 0.1, kind="share") for name in "AB"], None).whole.summary.weekly is None
    behind = at_level(made_up("C"), 900, last="2025-02-01")
    sentence = overview_of([made_up("A"), made_up("B"), behind], None).whole.glance.sentence
    assert sentence.startswith("Over 2 of 3 regions, in the week to 8 Feb 2025")
    assert "about 10 per 100,000" in sentence


def test_the_nation_leads_and_is_not_added_to_its_states(made_up):
    states = [made_up(code, name=us_state(code).name) for code in TILES]
    assert overview_of(states, None, "flusight").whole.title.startswith("United States")
    assert overview_of(states[1:], None, "flusight").whole.title == "50 regions together"
    nation = made_up("US", 51, name="United States")
    assert overview_of([*states, nation], None, "flusight").whole.summary is nation
    assert overview_of([made_up("Italy"), nation], None, "jhu").whole.title == "2 regions together"
    lost = replace(nation, status="failed")
    assert overview_of([*states, lost], None, "flusight").whole.summary.weekly.level == 5100


@pytest.mark.parametrize("status", ["ok", "failed"])
def test_an_index_is_made_from_summaries_of_older_releases(made_up, status):
    states = [replace(made_up(name), status=status).to_state() for name in "AB"]
    old = [Summary.from_state({key: state[key] for key in state.keys() - {"weekly", "limits"}}) for state in states]
    html = render(index_page("table", "", overview_of(old, None), ["a.html", "b.html"]))["report.html"].decode()
    assert ("likely rising in 2 of 2 regions" in html) == (status == "ok")
    assert 'href="b.html"' in html


def test_the_terminal_is_short_and_drops_only_standing_limits(made_up, capsys):
    cautions = ["The last week is odd.", "A setting was not used.", "A limit.", "Another limit."]
    display.print_answer(made_up("A", **WAVE, faults=["It does not fit."], cautions=cautions, limits=cautions[2:]))
    lines = capsys.readouterr().out.splitlines()
    assert lines[1] == "  DO NOT RELY ON THIS. It does not fit."
    assert "67,000 lives" in lines[2]
    assert lines[-3:-1] == [f"  Note: {text}" for text in cautions[:2]]
    assert "2 more" in lines[-1]
    assert len(lines) <= 9
