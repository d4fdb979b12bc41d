"""Wall time and peak memory of whole commands, as a user meets them. Needs Linux or macOS.

python benchmarks/commands.py [start-up] [one-state] [long-series] [files] [all-states]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from peers import hardware, stolen_seconds

STATES = ["--source", "study-states"]


def timed(label: str, *words: object, **environment: str) -> tuple[float, str]:
    """Memory is that of the largest process, and never reads below this script's own 150 MB."""
    began, stolen = time.perf_counter(), stolen_seconds()
    command = [sys.executable, "-m", "epifit", *map(str, words)]
    with tempfile.TemporaryFile("w+") as out:
        process = subprocess.Popen(command, stdout=out, stderr=subprocess.DEVNULL, env=os.environ | environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        notes = f"{stolen_seconds() - stolen:7.1f} s taken by the host" + (f"  exit {status >> 8}" if status else "")
        print(f"{label:48}{seconds:8.2f} s{megabytes:7.0f} MB{notes}", flush=True)
        out.seek(0)
        return seconds, out.read()


def start_up() -> None:
    print(f"median: {np.median([timed('--help', '--help')[0] for _ in range(9)]):.2f} s")
    cold = timed("the sample, compiling", "run", NUMBA_CACHE_DIR="numba")[0]
    warm = timed("the sample, compiled", "run", NUMBA_CACHE_DIR="numba")[0]
    print(f"compilation: {cold - warm:.1f} s")


def one_state() -> None:
    timed("the sample, in case it must compile", "run")
    for region in ("NC", "VT", "FL") * 3:
        timed(f"{region}, command to report", "run", *STATES, "--region", region)


def all_states() -> None:
    """A tenth of them (every tenth by code); then all, in one process and in two."""
    tenth = [word for code in ("CA", "IL", "MO", "NY", "UT") for word in ("--region", code)]
    timed("5 states with reports, --jobs 2", "run", *STATES, *tenth, "--jobs", 2, "--out", "tenth")
    one, _ = timed("51 states with reports, --jobs 1", "run", *STATES, "--all", "--jobs", 1, "--out", "alone")
    two, printed = timed("51 states with reports, --jobs 2", "run", *STATES, "--all", "--jobs", 2, "--json")
    print(f"two processes over one: {one / two:.2f}")
    timed("refit, with no new data", "refit", *STATES, "--all")
    results = json.loads(printed)
    large = [one for one in results if one.get("deaths_observed", 0) >= 200]
    near = sum(abs(one["deaths_fitted"] / one["deaths_observed"] - 1) <= 0.1 for one in large)
    print(f"{sum(one['status'] == 'ok' for one in results)} converged; deaths within 10% in {near} of {len(large)}")
    print("Failing a predictive check:", [one["region"] for one in results if not one.get("fits_data")])
    medians = [{"as fitted": one["lives_saved"]["median"]} | one["sensitivity"] for one in results]
    print(pd.DataFrame(medians).sum().round().to_string())
    print(pd.read_csv("fits/study-states/index-tables/total.csv").query("quantity == 'lives saved'").to_string())


def long_series() -> None:
    """The same model on both. Past 30 weeks it is fitted in windows."""
    for days, until in ((113, "2020-05-23"), (1130, "2023-03-06")):
        words = ("run", "--source", "jhu", "--region", "Italy", "--model", "flexible-alpha", "--until", until, "--json")
        print("   ", json.loads(timed(f"Italy, {days} days, to a report", *words)[1])[0]["status"])


def simulated_table(path: str, regions: int, days: int) -> None:
    """Simulated counts, with twenty columns beside them that are not read."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"region": np.repeat([f"simulated {i}" for i in range(regions)], days), "population": 5e7})
    table["date"] = np.tile(pd.date_range("2020-03-01", periods=days).strftime("%Y-%m-%d"), regions)
    table["cases"], table["deaths"] = (rng.poisson(mean, (regions, days)).cumsum(axis=1).ravel() for mean in (100, 3))
    table.assign(**{f"other_{i}": 1234.567 for i in range(20)}).to_csv(path, index=False)


def files() -> None:
    for regions in (60, 600):
        simulated_table("large.csv", regions, 1500)
        timed(
            f"ingest {Path('large.csv').stat().st_size / 1e6:.0f} MB",
            "ingest",
            "--file",
            "large.csv",
            "--region",
            "simulated 1",
        )


def main() -> None:
    parts = {part.__name__.replace("_", "-"): part for part in (start_up, one_state, long_series, files, all_states)}
    if mirror := os.environ.get("EPIFIT_MIRROR"):
        os.environ["EPIFIT_MIRROR"] = mirror if "://" in mirror else str(Path(mirror).resolve())
    print(hardware())
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in sys.argv[1:] or parts:
            parts[name]()


if __name__ == "__main__":
    main()
