"""Shares, rates and concentrations in a user's table."""

import numpy as np
import pandas as pd
import pytest

import epifit

DAYS = pd.date_range("2024-01-06", periods=6, freq="7D").strftime("%Y-%m-%d").tolist()
VALUES = [1.5, 2.25, 3.125, 2.0, 0.5, 0.0]
OWN = {"name": "flu", "delay": {"mean": 4, "sd": 2}, "rate": {"median": 0.01}}


def load(columns, **options):
    return epifit.load(pd.DataFrame({"date": DAYS} | columns), **options)


@pytest.mark.parametrize(
    ("header", "name", "factor"),
    [
        ("Percent of ED visits", "visits", 0.01),
        ("percent_visits_influenza", "visits", 0.01),
        ("% WEIGHTED ILI", "visits", 0.01),
        ("wili", "visits", 0.01),
        ("ILI rate", "consultations", 1),
        ("ILI consultations per 1,000", "consultations", 100),
        ("GP consultation rate/100,000", "consultations", 1),
        ("ARI incidence per 100k", "consultations", 1),
        ("viral load", "wastewater", 1),
        ("N1 (gc/L)", "wastewater", 1),
        ("SARS-CoV-2 copies per mL", "wastewater", 1),
    ],
)
def test_plain_headers_need_no_settings_and_nothing_is_added_up(header, name, factor):
    series = load({header: VALUES})
    assert series.reported == [name]
    np.testing.assert_allclose(series.counts[name], np.multiply(VALUES, factor))


@pytest.mark.parametrize("header", ["visits", "ED visits", "consultations", "wastewater sites", "percent positive"])
def test_what_may_be_something_else_is_left_unread(header):
    series = load({"new_cases": [5, 9, 14, 8, 3, 4], header: [30, 41, 52, 33, 21, 10]})
    assert series.reported == ["cases"] and header in series.unread


def test_cells_below_a_limit_and_the_flow():
    cells, flows = ["<LOD", "<500", "1,250.5", "ND", "", "2e3"], [10, 11, 12, 30, 11, 10]
    counts = load({"concentration": cells, "Flow (m3/day)": flows, "LOD": [400] * 6}).counts
    assert counts["wastewater"].tolist() == [0, 0, 1250.5, 0, 2000]
    assert counts["wastewater_limit"].tolist() == [400, 500, 400, 400, 400]
    assert counts["wastewater_flow"].tolist() == [10, 11, 12, 30, 10]
    assert load({"copies per person per day": VALUES, "flow": flows}).reported == ["wastewater"]


def test_a_declared_share_takes_its_unit_and_denominator_from_the_settings():
    own = {"name": "positivity", "kind": "share", "per": 100, "denominator": "swabs"}
    counts = load({"positivity": ["0,5", "0,25", "0,75", "<0,1", "*", "1"], "swabs": [400] * 6}, signal=[own]).counts
    assert counts["positivity"].tolist() == [0.005, 0.0025, 0.0075, 0.0005, 0.01]
    assert counts["positivity_denominator"].tolist() == [400] * 5


def test_all_visits_are_the_denominator_of_a_share_and_not_of_a_rate():
    series = load({"percent of visits": VALUES, "ILI rate": VALUES, "total visits": [900] * 6})
    assert series.reported == ["visits", "visits_denominator", "consultations"]


def test_counts_beside_measurements_are_read_as_they_were_alone():
    new = {"new_cases": [5, 9, 14, 8, 3, 4]}
    series = load(new | {"ILI rate": VALUES, "viral load": VALUES, "n": [3] * 6})
    pd.testing.assert_series_equal(series.counts["cases"], load(new).counts["cases"])
    assert series.reported == ["cases", "consultations", "wastewater"] and [*series.doubtful] == ["consultations"]
    assert load({"viral load": VALUES, "n": [3, 4, 5, 3, 2, 6]}).reported == ["wastewater"]


def test_a_fault_in_a_column_that_nobody_asked_for_does_not_stop_the_counts():
    series = load({"new_cases": [5, 9, 14, 8, 3, 4], "viral load": [-1, 2, 3, 4, 5, 6]})
    assert series.reported == ["cases"] and any("never negative" in note for note in series.notes)


def test_what_ingest_writes_is_read_back():
    series = load({"percent of visits": VALUES, "total patients": [900] * 6, "gc/L": ["<5", *"98765"]})
    pd.testing.assert_frame_equal(epifit.load(series.to_frame()).counts, series.counts)


def test_each_place_may_have_a_column():
    series = load({"North plant": VALUES, "South plant": VALUES[::-1]}, values="wastewater", region="South plant")
    assert series.counts["wastewater"].tolist() == VALUES[::-1]


def test_parts_are_never_added_up():
    rows = pd.DataFrame({"date": DAYS * 2, "age": ["0-14"] * 6 + ["15+"] * 6, "ILI rate": VALUES + VALUES[::-1]})
    with pytest.raises(epifit.InputError, match=r"only counts can be added up\. Choose with --where age=0-14"):
        epifit.load(rows)
    assert epifit.load(rows.replace("15+", "total")).counts["consultations"].tolist() == VALUES[::-1]
    samples = pd.DataFrame({"date": DAYS * 2, "gc/L": [10.0] * 6 + [30.0] * 6})
    assert epifit.load(samples).counts["wastewater"].tolist() == [20.0] * 6


def test_the_named_disease_chooses_among_columns():
    columns = {"percent_visits_covid": VALUES, "percent_visits_rsv": VALUES[::-1]}
    assert load(columns, disease="rsv").counts["visits"].iloc[-1] == 0.015
    with pytest.raises(epifit.InputError, match="Give --disease, or choose with --column visits=percent_visits_covid"):
        load(columns)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"flu": VALUES}, {"signal": [OWN]}, 'give kind = "share"'),
        ({"flu %": [1, 2, 5, 4, 2, 1]}, {"signal": [OWN], "column": {"new_flu": "flu %"}}, 'give kind = "share"'),
        ({"visits": VALUES}, {"signal": [OWN | {"name": "visits"}]}, 'give kind = "share"'),
        ({"x": [30, 410, 52, 33, 21, 10]}, {"column": {"visits": "x"}}, "Row 2 has 410 for visits, which is too high"),
        ({"log10 gc/L": VALUES}, {"column": {"wastewater": "log10 gc/L"}}, "logarithms"),
        ({"gc/L": VALUES}, {"counts": "new"}, "--counts has no effect"),
        ({"gc/L": VALUES}, {"signal": [{"name": "wastewater", "per": 100}]}, "per is only for a share or rate"),
        ({"gc/L": VALUES}, {"signal": [{"name": "wastewater", "flow": "q"}]}, "The flow of wastewater.*no column 'q'"),
        ({"percent positive": VALUES}, {}, "declare a ..signal.. with a kind"),
    ],
)
def test_refusals_name_the_fix(columns, options, message):
    with pytest.raises(epifit.InputError, match=message):
        load(columns, **options)


def test_a_count_named_visits_is_still_a_count():
    series = load({"new_visits": [30, 41, 52, 33, 21, 10]}, signal=[OWN | {"name": "visits"}])
    assert series.counts["visits"].iloc[-1] == 187


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "options", "name", "last"),
    [
        ("wastewater/zurich_sars_cov_2.csv", {}, "wastewater_flow", 208685e6),
        ("wastewater/nz_ww_regional.csv", {"region": "Otago"}, "wastewater", 2627395),
        ("flusight/target-ed-visits-prop.csv", {"region": "Nevada"}, "visits", 0.0011),
        ("amelag/amelag_aggregierte_kurve.tsv", {"where": {"typ": "SARS-CoV-2"}}, "wastewater", 1857.92),
        ("agency-files/us_ILINet.csv", {}, "visits", 0.022757),
    ],
)
def test_published_tables(mirror, path, options, name, last):
    assert epifit.load(file=mirror / path, **options).counts[name].iloc[-1] == pytest.approx(last)
