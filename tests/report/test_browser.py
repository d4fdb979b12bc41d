"""The pages in a real browser, at the widths of a desktop and of a phone."""

import base64
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epifit
from epifit.analysis.seasons.projection import Projection, with_projections
from epifit.analysis.statements.overview import overview_of
from epifit.report.index import index_page
from epifit.report.page import Section, Table, render
from epifit.report.region import region_page
from epifit.summary import failure

pytestmark = pytest.mark.slow
STORED = Path(__file__).parents[1] / "stored"
DESKTOP, PHONE = (1280, 800), (390, 844)
ODD_NAME = '<img src=x onerror="document.title=1"> & Co'


def with_a_season(fit):
    so_far = fit.weekly().query("series == 'cases'").set_index("week_ending")["reported"]
    weeks = pd.date_range(so_far.index[0], periods=len(so_far) + 16, freq="7D")
    ahead = so_far.iloc[-1] * np.random.default_rng(0).lognormal(-0.1, 0.2, (200, 16)).cumprod(axis=1)
    paths = pd.DataFrame(np.hstack([np.tile(so_far, (200, 1)), ahead]), columns=weeks)
    earlier = pd.DataFrame([paths.median() / 2], ["2018-19"])
    numbers = (1.0, 0.1, np.ones(200), 2.0, 0.0, 0.0, 0.0, 0.0)
    return with_projections(
        fit, [Projection("cases", "2019-20", so_far.index[-1], weeks[-1], paths, earlier, *numbers, "")]
    )


@pytest.fixture(scope="module")
def wave():
    return epifit.open_fit(STORED / "simulated-counts-v3.nc")


@pytest.fixture(scope="module")
def pages(browser, wave, made_up, tmp_path_factory):
    counties = [made_up(f"County {number}", 1 + number / 50) for number in range(200)]
    odd = replace(counties[1].weekly, earlier={ODD_NAME: counties[1].weekly.earlier["2023-24"]})
    few = [replace(one, weekly=odd) for one in (made_up(ODD_NAME), made_up("B"))]
    few.append(failure("Lost", "auto", "It has too few reports."))
    found = {
        "wave": region_page(wave),
        "season": region_page(with_a_season(wave)),
        "vaccines": region_page(epifit.open_fit(STORED / "simulated-whole-v3.nc")),
    }
    for name, regions in (("counties", counties), ("failed", few)):
        links = [None if one.failed else "wave.html" for one in regions]
        found[name] = index_page("simulated", "", overview_of(regions, None), links)
    found["wave"].sections.append(Section("Sorting", [Table("n", pd.DataFrame({"n": [1200, 30, 4]}), sortable=True)]))
    folder = tmp_path_factory.mktemp("pages")
    for name, page in found.items():
        (folder / f"{name}.html").write_bytes(render(page)["report.html"])
    return {name: folder / f"{name}.html" for name in found}


@pytest.mark.parametrize("scripts", [True, False], ids=["scripts", "no-scripts"])
@pytest.mark.parametrize("size", [DESKTOP, PHONE], ids=["desktop", "phone"])
@pytest.mark.parametrize("name", ["wave", "season", "vaccines", "counties", "failed"])
def test_the_first_screen_has_the_sentence_the_figures_and_the_picture(browser, pages, name, size, scripts):
    browser.open(pages[name], size, scripts)
    assert len(browser.boxes(".tiles > div")) >= 3
    for part in (".subject", ".sentence", ".tiles > div", ".lead .plot"):
        boxes = browser.boxes(part)
        assert boxes
        assert all(0 <= box["top"] < box["bottom"] <= size[1] and box["right"] <= size[0] for box in boxes), part
    assert max(box["width"] for box in browser.boxes(".lead path.line")) > size[0] / 3
    assert (browser.value("onbeforeprint !== null"), browser.heard("Runtime.exceptionThrown")) == (scripts, [])
    browser.of("details", "open = true")
    assert browser.value("document.documentElement.scrollWidth") == size[0]
    asked = [one["request"]["url"] for one in browser.heard("Network.requestWillBeSent")]
    assert [url for url in asked if not url.startswith("data:")] == [pages[name].as_uri()]


def reading(browser):
    return "\n".join(browser.of(".pointed .reading", "innerText")).splitlines()


@pytest.mark.parametrize("size", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_pointing_at_a_dot_gives_its_date_and_its_count(browser, pages, wave, size):
    weeks = wave.weekly().query("series == 'deaths'")
    weeks = weeks.assign(**{name: weeks[name] * 7 / weeks["days"] for name in ("reported", "expected")})
    browser.open(pages["wave"], size)
    chart = "#section-1 .chart > :nth-child(2) .plot"
    browser.of(chart, "scrollIntoView()")
    dots = browser.boxes(f"{chart} circle")
    assert len(dots) == len(weeks)
    for dot, week in list(zip(dots, weeks.itertuples(), strict=True))[::2]:
        browser.call("Input.dispatchMouseEvent", type="mouseMoved", x=dot["x"] + 3, y=dot["y"])
        when, reported, fitted, _ = reading(browser)
        assert pd.Timestamp(when) == week.week_ending
        assert float(reported.removeprefix("reported: ")) == pytest.approx(week.reported, rel=0.005)
        assert float(fitted.split()[1].replace(",", "")) == pytest.approx(week.expected, rel=0.005)
        (box,) = browser.boxes(".pointed .reading")
        assert 0 <= box["left"] < box["right"] <= size[0]
    heights = [dot["y"] for dot in dots]
    assert np.corrcoef(heights, weeks["reported"])[0, 1] < -0.9999
    browser.call("Input.dispatchMouseEvent", type="mouseMoved", x=1, y=1)
    assert reading(browser) == []


def test_keys_and_a_finger_read_the_curve_too_and_names_stay_text(browser, pages):
    browser.open(pages["failed"], PHONE)
    browser.of(".lead .plot", "focus()")
    for _ in range(2):
        browser.call("Input.dispatchKeyEvent", type="keyDown", key="ArrowRight")
    assert reading(browser) == ["14 Dec 2024", "so far: 40.8", f"{ODD_NAME}: 12.2"]
    (band,) = browser.boxes(".lead .plot path:not(.line):nth-child(2)")
    browser.call("Input.dispatchTouchEvent", type="touchStart", touchPoints=[{"x": band["left"], "y": band["top"]}])
    browser.call("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])
    assert reading(browser)[:2] == ["15 Feb 2025", "forecasts added up: 224 (112 to 449)"]
    assert (browser.boxes("img"), browser.of(".cards strong", "textContent")[0]) == ([], ODD_NAME)


def test_a_failed_region_is_named_above_the_sentence(browser, pages):
    browser.open(pages["failed"])
    assert browser.of(".alert", "innerText") == ["Failed, and left out here: Lost."]
    assert browser.boxes(".alert")[0]["bottom"] <= browser.boxes(".sentence")[0]["top"]
    assert browser.of(".cards a", "getAttribute('href')") == ["wave.html", "wave.html", None]


def test_two_hundred_counties_are_light_and_each_has_a_curve(browser, pages):
    browser.open(pages["counties"], PHONE)
    assert len(browser.boxes(".cards a[href] svg")) == 200
    assert pages["counties"].stat().st_size < 400_000


def test_details_are_folded_but_print_without_scripts(browser, pages):
    browser.open(pages["wave"], scripts=False)
    shown = browser.value("document.body.innerText")
    assert ("R_ref" in shown, "alpha_step_1" in shown, "after warm-up" in shown) == (True, False, False)
    browser.call("Emulation.setEmulatedMedia", media="print")
    assert "after warm-up" in browser.value("document.body.innerText")
    assert base64.b64decode(browser.call("Page.printToPDF", pageRanges="1")["data"]).startswith(b"%PDF")


def test_a_table_sorts_by_its_numbers(browser, pages):
    browser.open(pages["wave"])
    browser.of("th button", "click()")
    assert browser.of("table:has(button) td", "textContent") == ["4", "30", "1,200"]
