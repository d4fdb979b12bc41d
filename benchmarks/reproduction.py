"""Run `epifit reproduce cooperative` with several seeds, and judge its fits by known optima.

    python benchmarks/reproduction.py FOLDER_WITH_OPTIMA [--seeds 1 2 3]

The folder holds authors-optima.csv and best-known-states.csv. They are read only after the fits are done.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

import epifit


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("optima", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--out", type=Path, default=Path("fits/benchmark"))
    arguments = parser.parse_args()
    for seed in arguments.seeds:
        began = time.perf_counter()
        result = epifit.reproduce("cooperative", epifit.Settings(seed=seed, out=arguments.out / f"seed-{seed}"))
        seconds, tables = time.perf_counter() - began, result.page.parent / "tables"
        keys = ["region", "model", "underreporting"]
        countries = pd.read_csv(arguments.optima / "authors-optima.csv").merge(
            pd.read_csv(tables / "country-fits.csv"), on=keys, suffixes=("_known", "")
        )
        matched = countries["sse"] <= countries["sse_known"] * np.where(countries["sse_digits"] == "full", 1.001, 1.005)
        states = pd.read_csv(tables / "state-fits.csv").set_index("region")
        ratio = states["sse"] / pd.read_csv(arguments.optima / "best-known-states.csv").set_index("region")["sse"]
        print(
            f"\nSeed {seed}: {seconds:.0f} s; {matched.sum()} of {len(matched)} country fits at or below the authors'"
        )
        print(
            f"{states['satisfactory'].sum()} states satisfactory; {(ratio <= 1.02).sum()} within 2% of the best known"
        )
        print(f"{(ratio < 0.98).sum()} over 2% better; worse: {ratio[ratio > 1.02].round(3).to_dict()}")
        print(result.table().drop(columns="claim").to_string(index=False), flush=True)


if __name__ == "__main__":
    main()
