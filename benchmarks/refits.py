"""Warm refits against cold ones, and refits under SIGKILL.

python benchmarks/refits.py [warm] [kills]
"""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import epifit
from epifit.execution.processes import run_all
from peers import hardware

STATES = ("NC", "NY", "FL", "TX", "VT", "GA", "OH", "CO")


def compare(region: str) -> dict[str, object]:
    """Times are medians of three. `worst z` is the largest gap between two medians, in Monte Carlo errors."""
    earlier = epifit.fit_region(epifit.load("study-states", region, until="2020-07-08"))
    series, fits, seconds = epifit.load("study-states", region), [], []
    for previous in (None, earlier) * 3:
        began = time.perf_counter()
        fits.append(epifit.fit_region(series, previous=previous))
        seconds.append(time.perf_counter() - began)
    cold, warm = fits = fits[:2]
    scores = [
        abs(np.mean(warm.draws()[name] < np.median(cold.draws()[name])) - 0.5)
        / np.sqrt(sum(0.25 / fit.diagnosis.ess_bulk[name] for fit in fits))
        for name in (*cold.density.names, "lives_saved")
    ]
    return {
        "region": region,
        "cold": np.median(seconds[::2]),
        "warm": np.median(seconds[1::2]),
        "start": warm.provenance["start"],
        "status": warm.status,
        "worst z": max(scores),
    }


def warm() -> None:
    table = pd.DataFrame([row for _, row in run_all(compare, STATES, None)])
    print(table.assign(ratio=table["cold"] / table["warm"]).round(2).to_string(index=False))
    print(f"total cold over total warm: {table['cold'].sum() / table['warm'].sum():.2f}")


def kills() -> None:
    """Refit six states on a week's more data, killing the whole process group twenty times on the way."""
    regions = [word for code in ("NC", "NY", "VT", "GA", "OH", "CO") for word in ("--region", code)]

    def command(out: Path, until: str) -> list[str]:
        return [
            sys.executable,
            "-m",
            "epifit",
            "refit",
            "--source",
            "study-states",
            *regions,
            "--until",
            until,
            "--out",
            str(out),
        ]

    rng, quiet = np.random.default_rng(0), {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with tempfile.TemporaryDirectory() as folder:
        broken, unbroken, killed = Path(folder, "broken"), Path(folder, "unbroken"), 0
        for until in pd.date_range("2020-07-01", periods=3, freq="7D").strftime("%Y-%m-%d"):
            subprocess.run(command(unbroken, until), check=True, **quiet)
            while True:
                process = subprocess.Popen(command(broken, until), start_new_session=True, **quiet)
                try:
                    process.wait(rng.uniform(4, 14) if killed < 20 else None)
                    break
                except subprocess.TimeoutExpired:
                    os.killpg(process.pid, signal.SIGKILL)
                    process.wait()
                    killed += 1
                    for path in broken.rglob("*.nc"):
                        epifit.open_fit(path)
            if killed >= 20 and until > "2020-07-01":
                break
        paths = [path.relative_to(unbroken) for path in unbroken.rglob("fit.nc")]
        same = sum(
            epifit.open_fit(unbroken / path).posterior.equals(epifit.open_fit(broken / path).posterior)
            for path in paths
        )
        print(
            f"{killed} kills; every stored fit opened after each; {same} of {len(paths)} posteriors equal the "
            "unbroken run's"
        )


if __name__ == "__main__":
    print(hardware())
    for part in sys.argv[1:] or ("warm", "kills"):
        {"warm": warm, "kills": kills}[part]()
