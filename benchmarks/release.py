"""Six states from command to reports, with default settings, against an earlier release. Needs git.

    python benchmarks/release.py [--commit 972449a] [--runs 3]

Both use this Python and its packages, and take turns. Each first fits the sample, so that compilation is left out.
Then this checkout is timed on one state, to its answer and to its report.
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


def seconds_to_answer_and_report() -> tuple[float, float]:
    environment = os.environ | {"PYTHONPATH": str(CHECKOUT / "pipeline")}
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="972449a")
    parser.add_argument("--runs", type=int, default=3)
    given = parser.parse_args()
    with unpacked(given.commit) as earlier:
        packages = {given.commit: earlier, "this checkout": CHECKOUT / "pipeline"}
        for package in packages.values():
            compileall.compile_dir(package, quiet=1)  # as an install does
            seconds(package)
        runs = [[seconds(package, *SIX_STATES) for package in packages.values()] for _ in range(given.runs)]
    print(hardware())
    medians = []
    for name, times in zip(packages, zip(*runs, strict=True), strict=True):
        medians.append(statistics.median(times))
        print(f"{name}: median {medians[-1]:.1f} s, of {', '.join(f'{one:.1f}' for one in times)}")
    print(f"This checkout takes {medians[1] / medians[0]:.2f} of the time.")
    alone = zip(*(seconds_to_answer_and_report() for _ in range(given.runs)), strict=True)
    for name, times in zip(("answer", "report"), alone, strict=True):
        print(f"One state's {name}: median {statistics.median(times):.1f} s, of {', '.join(f'{t:.1f}' for t in times)}")


if __name__ == "__main__":
    main()
