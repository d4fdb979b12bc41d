"""One signal's season in one region, as a forecast makes it and a fit stores it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
import xarray as xr

from epifit.fit.record import FitRecord

_GROUP = "season_"
_DAYS, _ARRAYS = ("last", "end"), ("paths", "earlier", "susceptible")


def chance_of_a_rise(paths: pd.DataFrame, week: pd.Timestamp) -> float:
    """That the two weeks after this one are on average above it. `paths` are over (draw, week)."""
    last, *ahead = paths.loc[:, week:].to_numpy().T[:3]
    return float(np.mean(1 + np.sign(np.mean(ahead, axis=0) - last)) / 2)


@dataclass(frozen=True, eq=False)
class Projection:
    """Values are in the signal's own units, but for those that `models.season` defines."""

    signal: str
    season: str
    last: pd.Timestamp  # of the reported weeks
    end: pd.Timestamp  # of the season
    paths: pd.DataFrame  # over (draw, week), from the season's first reported week to a few past its end
    earlier: pd.DataFrame  # over (season, week), with each week moved to the like one of this season
    typical_peak: float
    immune: float
    susceptible: np.ndarray
    generations: float
    waning: float
    saturation: float
    forcing_change: float  # in a week's growth, from the last two weeks to the next two
    others_growth: float  # of all regions together in the last week; NaN if there are no others
    learnt_from: str
    cautions: str = ""  # about the reports that it rests on, a line each
    unreported: int = 0  # the last weeks that have no report that was believed

    @property
    def whole(self) -> pd.DataFrame:
        return self.paths.loc[:, : self.end]

    @property
    def chance_rising(self) -> float:
        return chance_of_a_rise(self.paths, self.last)

    def to_group(self) -> xr.Dataset:
        scalars = {one.name: getattr(self, one.name) for one in fields(self) if one.name not in _ARRAYS}
        return xr.Dataset(
            {
                "paths": (("draw", "week"), self.paths.to_numpy(np.float32)),
                "earlier": (("earlier_season", "season_week"), self.earlier.to_numpy(float)),
                "susceptible": ("draw", self.susceptible),
            },
            {
                "week": self.paths.columns.to_numpy(),
                "season_week": self.earlier.columns.to_numpy(),
                "earlier_season": self.earlier.index.to_numpy(str),
            },
            scalars | {name: f"{scalars[name]:%Y-%m-%d}" for name in _DAYS},
        )

    @classmethod
    def from_group(cls, group: xr.Dataset) -> "Projection":
        return cls(
            **group.attrs | {name: pd.Timestamp(group.attrs[name]) for name in _DAYS},
            paths=group["paths"].to_pandas().astype(float),
            earlier=group["earlier"].to_pandas(),
            susceptible=group["susceptible"].to_numpy(),
        )


def stored_projections(record: FitRecord) -> list[Projection]:
    groups = record.latest.groups
    return [Projection.from_group(groups[name]) for name in sorted(groups) if name.startswith(_GROUP)]


def with_projections(record: FitRecord, projections: Sequence[Projection]) -> FitRecord:
    groups = {name: group for name, group in record.latest.groups.items() if not name.startswith(_GROUP)}
    groups |= {f"{_GROUP}{number}": one.to_group() for number, one in enumerate(projections)}
    return replace(record, windows=(*record.windows[:-1], replace(record.latest, groups=groups)))
