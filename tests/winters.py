"""A simulated table of three viruses."""

import pandas as pd


def three_viruses(seasons):
    """Two regions, each of whose viruses is one of the simulated `seasons`."""
    parts = iter(seasons[6:])
    return pd.concat(
        [
            next(parts)
            .between("2019-06-01", "2021-07-10")
            .counts["admissions"]
            .diff()
            .dropna()
            .rename("admissions")
            .reset_index()
            .assign(region=f"simulated {name}", virus=virus, population=8e6)
            for name in "AB"
            for virus in ("Influenza", "SARS-CoV-2", "RSV")
        ],
        ignore_index=True,
    )
