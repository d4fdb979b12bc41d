"""Populations and codes from the JHU lookup table, for sources that give none."""

from pathlib import Path
from typing import Any

import pandas as pd

from epifit.ingest.catalogue import Catalogue, Region
from epifit.ingest.places import us_state


def read_published(path: Path, **options: Any) -> pd.DataFrame:
    """Only a blank is missing: "NA" is Namibia."""
    return pd.read_csv(path, keep_default_na=False, na_values=[""], skipinitialspace=True, **options)


def read_lookup(path: Path) -> pd.DataFrame:
    """Countries and their provinces, without counties."""
    lookup = read_published(path)
    return lookup[lookup["Admin2"].isna()]


def state_catalogue(table: pd.DataFrame, lookup: pd.DataFrame) -> Catalogue:
    """For a table whose regions are US states by any name or code. Keys become postal codes."""
    rows = lookup[(lookup["Country_Region"] == "US") & lookup["Province_State"].notna()]
    populations = {us_state(name): size for name, size in zip(rows["Province_State"], rows["Population"], strict=True)}
    states = {word: us_state(word) for word in table["region"].unique()}
    known = {word: state for word, state in states.items() if state}
    regions = [
        Region(state.postal, state.name, populations.get(state), state.aliases, principal=not state.territory)
        for state in sorted(known.values())
    ]
    table = table.assign(region=table["region"].map({word: state.postal for word, state in known.items()}))
    return Catalogue(table, regions, {word: "it is not a state or territory" for word in states if word not in known})
