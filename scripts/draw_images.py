"""Redraw every picture in docs/images with today's code. `make images FACTS=folder` runs it.

    python scripts/draw_images.py [--facts FOLDER] [NAME...]

Names choose some of the pictures. All but calibration need real data (EPIFIT_MIRROR), briefing needs Chromium, and
outside-facts and classics need the folder of outside facts. All of them together take about half an hour.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import epifit

ROOT = Path(__file__).resolve().parents[1]
IMAGES = ROOT / "docs" / "images"
Draw = Callable[[Path, str | None], None]


@cache
def tutorial_fit() -> epifit.Fit:
    """From the settings as the tutorial prints them."""
    text = re.search(r"```toml\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(), re.S)[1]
    with tempfile.TemporaryDirectory() as folder:
        (config := Path(folder, "config.toml")).write_text(text)
        file = Path(os.environ["EPIFIT_MIRROR"], "agency-files", epifit.load_settings(config).file_name)
        settings = epifit.load_settings(config, file=file, out=Path(folder, "fits"), data=Path(folder, "data"))
        return epifit.open_fit(epifit.run(settings, report=False).regions[0].path)


def plot(fit: Callable[[], epifit.Fit], method: str) -> Draw:
    return lambda path, _: getattr(fit(), method)().savefig(path, dpi=100)


def benchmark(script: str, *words: str, with_facts: bool = False) -> Draw:
    def draw(path: Path, facts: str | None) -> None:
        if with_facts and not facts:
            sys.exit(f"{path.name} needs the folder of outside facts. Give FACTS=folder.")
        command = [sys.executable, ROOT / "benchmarks" / script, *([facts] if with_facts else []), *words]
        subprocess.run([*command, "--figure", path], check=True)

    return draw


def briefing(path: Path, _: str | None) -> None:
    """The first screen of a real page, as Chromium shows it."""
    with tempfile.TemporaryDirectory() as folder:
        places = {name: Path(folder, name) for name in ("out", "data")}
        settings = epifit.Settings(region="NC", as_of="2025-01-08", capacity=2000, **places)
        page = Path(epifit.brief(settings).regions[0].report)
        flags = ["--headless", "--hide-scrollbars", "--window-size=1040,780", "--disable-background-networking"]
        flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
        subprocess.run(
            ["chromium", *flags, f"--user-data-dir={folder}", f"--screenshot={path}", page.as_uri()], check=True
        )


PICTURES: dict[str, Draw] = {
    "briefing": briefing,
    "tutorial-fit": plot(tutorial_fit, "plot_fit"),
    "tutorial-transmission": plot(tutorial_fit, "plot_transmission"),
    "tutorial-scenarios": plot(tutorial_fit, "plot_scenarios"),
    "classics": benchmark("classics.py", with_facts=True),
    "chance-growing": benchmark("chance_growing.py"),
    "outside-facts": benchmark("outside_facts.py", with_facts=True),
    "calibration": benchmark("calibration.py", "--outbreaks", "100"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(PICTURES))
    parser.add_argument("--facts")
    given = parser.parse_args()
    if unknown := set(given.names) - PICTURES.keys():
        parser.error(f"there is no picture {', '.join(unknown)}")
    for name in given.names or PICTURES:
        PICTURES[name](IMAGES / f"{name}.png", given.facts)
        print(f"Drew {name}.png")


if __name__ == "__main__":
    main()
