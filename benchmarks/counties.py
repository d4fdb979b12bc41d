"""Fit US counties, drawn at random, on a Dask cluster of this machine. Needs the `dask` extra.

    python benchmarks/counties.py [--counties 200] [--out fits/counties]

It counts how each county ended, and follows the memory of the command and of the workers through the run.
"""

import argparse
import json
import re
import sys
import tempfile
import time

import numpy as np
import pandas as pd
import psutil
from distributed import LocalCluster

import epifit
from epifit.execution.processes import usable_cores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--counties", type=int, default=200)
    parser.add_argument("--out", default="fits/counties")
    given = parser.parse_args()
    regions = epifit.list_regions(epifit.Settings(source="jhu-us"))
    counties = [row for row in regions if ", " in row["region"] and row["population"]]
    chosen = np.random.default_rng(1).permutation(counties)[: given.counties]
    people = [row["population"] for row in chosen]
    print(f"Populations run from {min(people):,} to {max(people):,}, with a median of {np.median(people):,.0f}.")
    options = {"n_workers": usable_cores(), "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, tempfile.TemporaryFile("w+") as printed:
        command = [sys.executable, "-m", "epifit", "run", "--source", "jhu-us", "--json", "--out", given.out]
        command += ["--scheduler", cluster.scheduler_address, *(f"--region={row['region']}" for row in chosen)]
        began, process, memory = time.perf_counter(), psutil.Popen(command, stdout=printed), []
        while process.poll() is None:
            workers = [psutil.Process(nanny.pid).memory_info().rss for nanny in cluster.workers.values()]
            memory.append((process.memory_info().rss / 1e6, max(workers) / 1e6))
            time.sleep(1)
        print(f"{time.perf_counter() - began:.0f} s")
        printed.seek(0)
        results = pd.DataFrame(json.load(printed))
    memory = pd.DataFrame(memory, columns=["command", "largest worker"])
    print("Highest memory in MB, in each quarter of the run:")
    print(memory.groupby(4 * memory.index // len(memory) + 1).max().round().to_string())
    print(results["status"].value_counts().to_string())
    print(f"{results['fits_data'].eq(False).sum()} fits fail a predictive check.")
    errors = results.get("error", pd.Series(dtype=str)).dropna()
    print(errors.map(lambda error: re.sub(r"^.*? has|\d+", "_", error)).value_counts().to_string())


if __name__ == "__main__":
    main()
