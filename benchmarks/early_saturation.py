"""The short refit with early saturation, against a converged fit with the same prior, in states drawn at random.

    python benchmarks/early_saturation.py FOLDER [--states 10]

FOLDER holds the fits of `epifit run --source study-states --all`.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import epifit
from epifit.execution.processes import run_all
from epifit.models.diseases.registry import get_disease


def compared(path: Path) -> dict[str, object]:
    fit = epifit.open_fit(path)
    median, sd = get_disease(fit.settings.disease).early_saturation
    priors = {"half_saturation": {"median": median, "sd": sd}}
    full = epifit.fit_region(fit.series, priors=priors, sampling={"sensitivity": False})
    short, long = fit.lives_saved(against="early-saturation"), full.lives_saved()
    ratios = {name: one / other for name, one, other in zip(short._fields, short, long, strict=True)}
    return {"state": fit.region, "full fit": full.status, "its median": round(long.median)} | ratios


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--states", type=int, default=10)
    given = parser.parse_args()
    paths = np.random.default_rng(1).permutation(sorted(given.folder.glob("study-states/*/auto/fit.nc")))
    table = pd.DataFrame([row for _, row in run_all(compared, list(paths[: given.states]), None)])
    print("The short refit's figures, over those of the full fit:")
    print(table.sort_values("state").round(2).to_string(index=False))
    print(table[["median", "lower", "upper"]].median().round(2).to_string())


if __name__ == "__main__":
    main()
