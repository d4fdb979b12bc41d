"""The bundled outbreak. It is simulated, by scripts/make_sample.py."""

import json
from importlib.resources import files
from pathlib import Path

import pandas as pd

from epifit.ingest.catalogue import Catalogue, Region
from epifit.ingest.source import Source


def _read(paths: list[Path]) -> Catalogue:
    folder = files("epifit.ingest") / "sample"
    known = json.loads((folder / "simulated-truth.json").read_text())
    with (folder / "simulated-outbreak.csv").open() as file:
        table = pd.read_csv(file, parse_dates=["date"])
    regions = [Region(key, "Sample outbreak", known["population"]) for key in table["region"].unique()]
    return Catalogue(table, regions, truth=known["truth"])


SAMPLE = Source("sample", "a simulated outbreak with known true values", "Simulated by epifit", "MIT", (), _read)
