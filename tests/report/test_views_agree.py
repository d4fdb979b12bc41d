"""What a browser shows of a real release, against the JSON and the reports themselves."""

import re
from pathlib import Path

import pandas as pd
import pytest

import epifit

pytestmark = pytest.mark.slow


def numbers(text):
    return [float(one.replace(",", "")) for one in re.findall(r"\d[\d,]*(?:\.\d+)?", text)]


def tiles(browser):
    texts = [text.splitlines() for text in browser.of(".tiles > div", "innerText")]
    return {label.split(",")[0].lower(): (value, detail) for label, value, detail in texts}


def last_reading(browser, label):
    """Steps back from the chart's end with the keys, to the last date that has this curve."""
    browser.of(".lead .plot", "focus()")
    for key in ["End", *["ArrowLeft"] * 60]:
        browser.call("Input.dispatchKeyEvent", type="keyDown", key=key)
        when, *lines = browser.of(".pointed .reading", "innerText")[0].splitlines()
        if found := [line for line in lines if line.startswith(label)]:
            return pd.Timestamp(when), numbers(found[0])[0]
    raise AssertionError(f"No reading has {label}")


def test_tiles_sentences_pointer_and_tables_give_the_jsons_figures(browser, cli, mirror):
    words = "--source", "flusight", "--as-of", "2025-01-08", "--region", "Ohio", "--region", "US", "--jobs", 1
    regions = cli("run", "--json", *words).json
    for facts in regions:
        browser.open(Path(facts["report"]))
        shown, season, (sentence,) = tiles(browser), facts["season"], browser.of(".sentence", "innerText")
        assert (shown["trend"][0].lower(), facts["trend"] in sentence) == (facts["trend"], True)
        stated = [*(facts["R"][end] for end in ("median", "lower", "upper")), round(100 * facts["chance_rising"])]
        assert numbers(shown["trend"][1]) == pytest.approx(stated, abs=0.005)
        ends = (pd.Timestamp(season["peak_week"][end]) for end in ("lower", "upper"))
        assert shown["peak"][0] == " to ".join(f"{day.day} {day:%b}" for day in ends)
        assert numbers(shown["peak"][1])[1:3] == pytest.approx(
            [season["peak_size"][end] for end in ("lower", "upper")], rel=0.05
        )
        assert "peak week, 90%" in browser.of(".lead .keys", "innerText")[0]

        weeks = epifit.load("flusight", facts["region"], as_of="2025-01-08").counts["admissions"].diff()
        assert last_reading(browser, "reported") == (weeks.index[-1], weeks.iloc[-1])
        assert facts["last_week"]["admissions"]["reported"] == weeks.iloc[-1] <= season["peak_size"]["lower"]
        browser.of(".lead .plot", "blur()")
        assert not re.search(r"\de-\d\d", " ".join(browser.of(".plot", "dataset.readings ?? ''")))

    browser.open(Path(regions[0]["report"]).parents[2] / "index.html")
    heads = browser.of("table:has(button) th", "innerText")
    for facts, cells in zip(regions, browser.of("table:has(button) tbody tr", "innerText"), strict=True):
        row = dict(zip(heads, cells.split("\t"), strict=True))
        assert (row["trend"], float(row["chance that R is above 1"])) == (
            facts["trend"],
            pytest.approx(facts["chance_growing"], abs=0.001),
        )
        assert re.search(
            f"{facts['trend'].capitalize()},? in \\d: [^.]*{facts['region']}", browser.of(".answer", "innerText")[0]
        )
