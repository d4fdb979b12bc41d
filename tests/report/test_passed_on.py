"""Pages that are passed on: their links, their tables, a phone and a printer."""

import base64
import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pandas as pd
import pytest
from matplotlib.figure import Figure

import epifit
from epifit.analysis.statements.overview import overview_of
from epifit.report.index import index_page
from epifit.report.page import Page, Section, Table, render
from winters import three_viruses

pytestmark = pytest.mark.slow
DESKTOP, PHONE, A4 = (1280, 800), (390, 844), (703, 1032)  # A4 is within its margins, at 96 pixels an inch
STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(scope="module")
def pages(browser, seasons, made_up, tmp_path_factory):
    folder = tmp_path_factory.mktemp("passed-on")
    three_viruses(seasons).to_csv(folder / "viruses.csv", index=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EPIFIT_MIRROR", str(folder / "no-mirror"))
        settings = {"all": True, "capacity": 900, "out": folder, "data": folder, "jobs": 1}
        result = epifit.brief(epifit.Settings(file=folder / "viruses.csv", **settings))
    wave = epifit.open_fit(STORED / "simulated-counts-v3.nc").report(folder / "wave")
    states = overview_of([made_up(code) for code in ("NC", "OH")], None)
    (folder / "map.html").write_bytes(render(index_page("nhsn", "", states, ["nc.html", "oh.html"]))["report.html"])
    return {"briefing": Path(result.regions[0].report), "index": result.page, "wave": wave, "map": folder / "map.html"}


@pytest.mark.parametrize("size", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_a_briefings_first_screen_has_the_beds_each_virus_and_the_picture(browser, pages, size):
    browser.open(pages["briefing"], size)
    assert browser.of(".tiles dt", "innerText") == ["Chance of over 900 beds", "Influenza", "COVID-19", "RSV"]
    assert all(box["bottom"] <= size[1] for box in browser.boxes(".tiles > div, .lead .plot"))
    assert browser.value("document.documentElement.scrollWidth") == size[0]


@pytest.mark.parametrize("name", ["briefing", "index", "wave"])
def test_every_table_and_figure_links_to_a_file_that_is_there(browser, pages, name):
    browser.open(pages[name])
    assert None not in browser.of("figure", "querySelector('a.file')?.href ?? null")
    linked = {Path(unquote(urlsplit(link).path)) for link in browser.of("a[href]", "href")}
    assert [path for path in linked if not path.is_file()] == []
    assert {*pages[name].parent.glob("*tables/*"), *pages[name].parent.glob("*figures/*")} <= linked
    assert (pages["index"] in linked and pages["briefing"] in linked) == (name != "wave")


@pytest.mark.parametrize("name", ["briefing", "index", "wave"])
def test_a_page_fits_a4(browser, pages, name):
    browser.open(pages[name], A4)
    browser.call("Emulation.setEmulatedMedia", media="print")
    assert max(box["right"] for box in browser.boxes("table, .plot")) <= A4[0]
    printed = base64.b64decode(browser.call("Page.printToPDF", preferCSSPageSize=True, pageRanges="1")["data"])
    assert [round(float(side)) for side in re.search(rb"MediaBox \[0 0 (\S+) (\S+)\]", printed).groups()] == [595, 842]


def test_a_regions_name_stays_in_view_as_its_row_scrolls(browser, pages):
    browser.open(pages["index"], PHONE)
    assert browser.of(".scroll:has(button)", "scrollLeft = 200") == [200]
    assert browser.of(".scroll:has(button)", "scrollLeft") == [200]
    assert min(box["left"] for box in browser.boxes("table:has(button) td:first-child")) > 0


def test_a_tile_of_the_map_leads_to_its_report(browser, pages):
    browser.open(pages["map"])
    browser.of("svg a", "scrollIntoView({block: 'center'})")
    middles = [(box["x"] + box["width"] / 2, box["y"] + box["height"] / 3) for box in browser.boxes("svg a")]
    under = [f"document.elementFromPoint{middle}.closest('a').getAttribute('href')" for middle in middles]
    assert list(map(browser.value, under)) == ["oh.html", "nc.html"]


def test_texts_that_begin_with_numbers_sort_as_numbers(browser):
    texts = ["over 99%", "1,200 (900 to 1,500)", "99%", "9 (1 to 20)", "under 1%"]
    page = Page("", "", [], [Section("", [Table("n", pd.DataFrame({"n": texts}), sortable=True)])])
    Path("page.html").write_bytes(render(page)["report.html"])
    browser.open(Path("page.html"))
    browser.of("th button", "click()")
    assert browser.of("td", "textContent") == [texts[place] for place in (4, 3, 2, 0, 1)]


def test_running_totals_are_headed_as_such(pages):
    header = pd.read_csv(pages["wave"].parent / "tables" / "data.csv").columns
    assert list(header[2:4]) == ["cumulative_cases", "cumulative_deaths"]


@pytest.mark.parametrize("name", ["fit", "transmission", "scenarios", "corner", "traces", "priors"])
def test_a_plot_is_drawn_on_the_axes_that_are_given(name):
    figure = Figure()
    other, ax = figure.subplots(2)
    assert getattr(epifit.open_fit(STORED / "simulated-counts-v3.nc"), f"plot_{name}")(ax=ax) is figure
    assert (figure.axes, other.has_data(), ax.has_data()) == ([other, ax], False, True)
