"""Six states from command to reports, with default settings, against an earlier release. Needs git.

    python benchmarks/release.py [--commit 972449a] [--runs 3] [--one-state]

Both use this Python and its packages, and take turns. Each first fits the sample, so that compilation is left out.
Then both are timed on one state, to its answer and to its report. `--one-state` times only that.
"""

import argparse
import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from peers import hardware

CHECKOUT = Path(__file__).resolve().parents[1]
SIX_STATES = ["--source", "study-states", *(f"--region={code}" for code in ("NC", "NY", "CA", "MT", "TX", "GA"))]


def seconds(package: Path, *words: str) -> float:
    environment = os.environ | {"PYTHONPATH": str(package)}
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        command = [sys.executable, "-m", "epifit", "run", *words]
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        return time.perf_counter() - began


def seconds_to_answer_and_report(package: Path) -> tuple[float, float]:
    environment = os.environ | {"PYTHONPATH": str(package)}
    command = [sys.executable, "-m", "epifit", "run", *SIX_STATES[:3]]
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        with subprocess.Popen(
            command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as process:
            process.stdout.readline()
            answered = time.perf_counter() - began
            process.stdout.read()
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        return answered, time.perf_counter() - began


@contextmanager
def unpacked(commit: str) -> Iterator[Path]:
    """That commit's package. The mirror's path is made absolute, since runs take place in folders of their own."""
    if (mirror := os.environ.get("EPIFIT_MIRROR")) and "://" not in mirror:
        os.environ["EPIFIT_MIRROR"] = str(Path(mirror).resolve())
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "pipeline"], cwd=CHECKOUT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder) / "pipeline"


def compare(title: str, commit: str, runs: list[list[float]]) -> None:
    """Each run holds that commit's time and this checkout's."""
    medians = []
    for name, times in zip((commit, "this checkout"), zip(*runs, strict=True), strict=True):
        medians.append(statistics.median(times))
        print(f"{title}, {name}: median {medians[-1]:.1f} s, of {', '.join(f'{one:.1f}' for one in times)}")
    print(f"{title}: this checkout takes {medians[1] / medians[0]:.2f} of the time, {medians[1] - medians[0]:+.1f} s.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="972449a")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--one-state", action="store_true")
    given = parser.parse_args()
    with unpacked(given.commit) as earlier:
        packages = earlier, CHECKOUT / "pipeline"
        for package in packages:
            compileall.compile_dir(package, quiet=1)  # as an install does
            seconds(package)
        print(hardware())
        if not given.one_state:
            runs = [[seconds(package, *SIX_STATES) for package in packages] for _ in range(given.runs)]
            compare("Six states", given.commit, runs)
        alone = [[seconds_to_answer_and_report(package) for package in packages] for _ in range(given.runs)]
    for stage, name in enumerate(("answer", "report")):
        compare(f"One state's {name}", given.commit, [[times[stage] for times in run] for run in alone])


if __name__ == "__main__":
    main()
