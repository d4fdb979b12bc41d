"""Time whole epidemics against an earlier release, in turn. Needs git, and `jhu` and `owid` in the mirror.

    python benchmarks/core.py [--commit dfa286d] [--runs 3] [--region US] [--only posterior|command|refit|length]

`posterior` is the whole epidemic's own fit, without the first wave's. `refit` is the command `epifit refit` with one
more week, beside `epifit run` of the same days. `length` sets 2,800 days of a simulated epidemic beside its first 280.
Those two time this checkout alone.
"""

import argparse
import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from peers import hardware
from release import CHECKOUT, compare, unpacked

_POSTERIOR = """
import sys, time, epifit
began = []
def progress(stage, done):
    if stage == "finding the best fit":
        began.append(time.perf_counter())
for _ in range(2):  # the first, which is short, loads the kernels
    series = eval(sys.argv[1])
    series = series if began else series.between(until=series.counts.index[250])
    fit = epifit.fit_region(series, progress=progress, sampling={"sensitivity": False}, **eval(sys.argv[2]))
print(time.perf_counter() - began[-1], fit.status)
"""


def run(package: Path, folder: str, *words: str) -> tuple[float, str]:
    began, environment = time.perf_counter(), os.environ | {"PYTHONPATH": str(package)}
    ran = subprocess.run([sys.executable, *words], cwd=folder, env=environment, check=True, capture_output=True)
    return time.perf_counter() - began, ran.stdout.decode()


def posterior_seconds(package: Path, folder: str, series: str, settings: str) -> float:
    seconds, status = run(package, folder, "-c", _POSTERIOR, series, settings)[1].split()
    if status != "ok":
        print(f"{series} is {status} in {package}")
    return float(seconds)


def simulated(days: int) -> pd.DataFrame:
    """Waves of about half a year, in 10 million people. Deaths are 0.3% of infections, and cases 25%."""
    rng, time_ = np.random.default_rng(1), np.arange(days + 100)
    new = 4000 * np.exp(np.sin(time_ / 30) + 0.5 * np.sin(time_ / 71))
    counts = {}
    for name, rate, mean, sd in (("new_cases", 0.25, 9, 4), ("new_deaths", 0.003, 18, 8)):
        delay = np.diff(stats.gamma((mean / sd) ** 2, scale=sd**2 / mean).cdf(np.arange(90) - 0.5))
        counts[name] = rng.poisson(rate * np.convolve(new, delay)[100 : days + 100] * rng.gamma(20, 0.05, days))
    return pd.DataFrame(counts, pd.date_range("2016-01-01", periods=days, name="date"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="dfa286d")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--region", default="US")
    parser.add_argument("--only", choices=["posterior", "command", "refit", "length"])
    given = parser.parse_args()
    data = ["--source", "jhu", "--region", given.region, "--vaccinations", "owid"]

    def command(package: Path, *words: str) -> float:
        return run(package, folder, "-m", "epifit", *words, *data)[0]

    def cold_and_warm(package: Path) -> tuple[float, float]:
        if not (before := Path(folder, "week before")).exists():
            command(package, "run", "--until", "2023-02-22", "--out", str(before))
        with tempfile.TemporaryDirectory() as warm, tempfile.TemporaryDirectory() as cold:
            shutil.copytree(before, warm, dirs_exist_ok=True)
            stages = ("run", cold), ("refit", warm)
            return tuple(command(package, stage, "--until", "2023-03-01", "--out", out) for stage, out in stages)

    def short_and_long(package: Path) -> tuple[float, float]:
        series = "epifit.load(file='long.csv', population=1e7, until='{:%F}')"
        settings = "{'model': 'whole-epidemic', 'variant': []}"
        return tuple(posterior_seconds(package, folder, series.format(table.index[day]), settings) for day in (279, -1))

    def whole_command(package: Path) -> float:
        with tempfile.TemporaryDirectory() as out:
            return command(package, "run", "--out", out)

    with unpacked(given.commit) as earlier, tempfile.TemporaryDirectory() as folder:
        packages, runs = (earlier, CHECKOUT / "pipeline"), range(given.runs)
        (table := simulated(2800)).to_csv(Path(folder, "long.csv"))
        for package in packages[given.only in ("refit", "length") :]:
            compileall.compile_dir(package, quiet=1)  # as an install does
            command(package, "fit", "--until", "2021-03-01", "--out", "compiling")
        print(hardware())
        if given.only in (None, "posterior"):
            country = f"epifit.load('jhu', {given.region!r})", "{'vaccinations': 'owid'}"
            times = [[posterior_seconds(one, folder, *country) for one in packages] for _ in runs]
            compare("The posterior", given.commit, times)
        if given.only in (None, "command"):
            compare("The command", given.commit, [[whole_command(one) for one in packages] for _ in runs])
        for name, title, pair in (
            ("refit", "Cold, warm", cold_and_warm),
            ("length", "280, 2,800 days", short_and_long),
        ):
            if given.only in (None, name):
                first, second = np.median([pair(packages[1]) for _ in runs], axis=0)
                print(f"{title}: {first:.1f} s and {second:.1f} s, a ratio of {second / first:.2f}", flush=True)


if __name__ == "__main__":
    main()
