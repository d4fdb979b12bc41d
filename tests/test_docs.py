"""The README, the manual and the notebooks work as written."""

import doctest
import inspect
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
import typer
from nbclient import NotebookClient

import epifit
from epifit.cli.main import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "CHANGELOG.md"]
BLOCKS = [
    (page, *block) for page in PAGES for block in re.findall(r"^```(.*?)\n(.*?)^```", page.read_text(), re.M | re.S)
]


def blocks(*kinds):
    return [pytest.param(text, id=f"{page.stem}-{n}") for n, (page, kind, text) in enumerate(BLOCKS) if kind in kinds]


def commands(text):
    return [shlex.split(line, comments=True) for line in re.findall(r"^(?:\.venv/bin/)?epifit (.*)", text, re.M)]


@pytest.mark.slow
def test_every_command_in_the_docs_and_help_parses():
    found = [words for _, _, text in BLOCKS for words in commands(text)]
    found += [shlex.split(text) for text in re.findall(r"\| `epifit ([^`]*)` \|", PAGES[0].read_text())]
    found += [shlex.split(command.callback.__doc__.split("Example: epifit ")[1]) for command in app.registered_commands]
    assert len(found) > 25
    for name, *words in found:
        assert typer.main.get_command(app).commands[name].make_context(name, words).args == []


@pytest.mark.slow
@pytest.mark.parametrize("text", blocks("sh"))
def test_shell_examples_run(text, cli, request):
    if "--source" in text:
        request.getfixturevalue("mirror")
    assert commands(text)
    for words in commands(text):
        ran = cli(*words)
        assert (ran.status, bool(ran.out)) == (0, True), ran.err


# What makes an example take minutes, and a quick stand-in. Only `reproduce cooperative` has none.
CUT_DOWN = {
    "--all": "--region VT",
    "--last 2020-12-05": "--last 2020-05-02",
    "--region counties --scheduler tcp://127.0.0.1:8786": "--region 37183 --until 2020-06-01",
    "examples/": f"{shlex.quote(str(ROOT))}/examples/",
}
LONG = [one for one in blocks("text") if commands(one.values[0]) and "reproduce cooperative" not in one.values[0]]


@pytest.mark.slow
@pytest.mark.parametrize("text", LONG)
def test_long_examples_run_when_cut_down(text, cli, request, sample):
    if "--source" in text or "epifit brief" in text:  # a briefing reads the hubs by default
        request.getfixturevalue("mirror")
    sample.to_frame().assign(region="Lombardia").to_csv("cases.csv", index=False)
    for slow, quick in CUT_DOWN.items():
        text = text.replace(slow, quick)
    for words in commands(text):
        ran = cli(*words, *["--no-sample"] * (words[0] not in ("backtest", "brief")))
        assert ran.status == 0, ran.err
        assert Path(re.search("^Report: (.*)", ran.out, re.M)[1]).is_file()


@pytest.mark.slow
@pytest.mark.parametrize("text", blocks("python"))
def test_python_examples_run(text, capsys):
    exec(text, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("text", blocks("toml"))
def test_settings_examples_load(text):
    Path("config.toml").write_text(text)
    assert epifit.load_settings("config.toml") != epifit.Settings()


def test_links_and_quoted_code_are_current():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page, target)
            assert not anchor or f"# {anchor.replace('-', ' ')}\n" in path.read_text().lower(), (page, anchor)
    example = (ROOT / "examples" / "seir.py").read_text()
    assert example[example.index("from epifit") :] in (ROOT / "docs" / "studies.md").read_text()


def test_one_command_draws_every_picture():
    drawn = runpy.run_path(str(ROOT / "scripts" / "draw_images.py"))["PICTURES"]
    assert drawn.keys() == {path.stem for path in (ROOT / "docs" / "images").iterdir()}


def test_the_readmes_headline_figures_are_the_manuals():
    figures = re.findall(r"\*\*([^*]*\d[^*]*)\*\*", PAGES[0].read_text())
    manual = " ".join(page.read_text() for page in PAGES[1:])
    assert len(figures) >= 4
    assert [figure for figure in figures if figure not in manual] == []


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run(path, sample_fit_file, monkeypatch, request):
    if real := "influenza" in path.stem or "vaccines" in path.stem:
        request.getfixturevalue("mirror")
        monkeypatch.setenv("EPIFIT_AS_OF", "2025-01-08")
        monkeypatch.setenv("EPIFIT_UNTIL", "2021-05-01")
    monkeypatch.setenv("EPIFIT_FIT", str(sample_fit_file))
    notebook = NotebookClient(nbformat.read(path, 4), timeout=300).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in data for data in shown)
    assert any("simulated data" in data.get("text/html", "") for data in shown) != real


@pytest.mark.slow
def test_the_tutorial_gives_the_answer_that_it_quotes(cli, mirror):
    page = (ROOT / "docs" / "tutorial.md").read_text()
    shutil.copy(mirror / "agency-files" / "dpc-covid19-ita-regioni.csv", ".")
    Path("config.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.S)[1])
    (facts,) = cli("fit", "--json").json
    quoted = re.search(r"saved about ([\d,]+) lives \(90% interval: ([\d,]+) to ([\d,]+)\)", page).groups()
    assert (facts["status"], facts["fits_data"], facts["deaths_observed"]) == ("ok", True, 2012)
    found = [facts["lives_saved"][name] for name in ("median", "lower", "upper")]
    assert found == pytest.approx([float(number.replace(",", "")) for number in quoted], rel=0.15)


PUBLIC = {name: getattr(epifit, name) for name in epifit.__all__}
PUBLIC |= {f"Fit.{name}": getattr(epifit.Fit, name) for name in vars(epifit.Fit) if not name.startswith("_")}


def test_every_public_function_documents_its_arguments_and_result():
    for name, function in PUBLIC.items():
        if inspect.isroutine(function):
            arguments = re.findall(r"^    \**(\w+): ", inspect.getdoc(function).split("Returns:")[0], re.M)
            assert arguments == [one for one in inspect.signature(function).parameters if one != "self"], name
            assert all(section in function.__doc__ for section in ("Returns:", "Examples:")), name


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, item in PUBLIC.items() if ">>>" in item.__doc__])
def test_docstring_examples_run(name, sample, sample_fit, request):
    text, names = inspect.getdoc(PUBLIC[name]), {"epifit": epifit, "series": sample, "fit": sample_fit}
    if "paper_fit" in text:
        names["paper_fit"] = request.getfixturevalue("paper_fit")
    shutil.copytree(ROOT / "examples", "examples")
    assert doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, names, name, None, 0)).failed == 0


@pytest.mark.slow
def test_the_site_builds_with_every_public_name_and_needs_no_network(tmp_path):
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "--strict", "-d", tmp_path], cwd=ROOT, check=True)
    reference = (tmp_path / "docs" / "reference.html").read_text()
    assert [name for name in PUBLIC if not re.search(rf'id="epifit[\w.]*\.{name}"', reference)] == []
    for page in tmp_path.rglob("*.html"):
        assert not re.search(r'<(script|img|link)[^>]*(src|href)="(https?:)?//', page.read_text()), page
