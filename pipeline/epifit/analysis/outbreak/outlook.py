"""An outbreak's forecast, as it is stored with its fit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from epifit.fit.record import FitRecord

_GROUP = "outlook"


class Outlook(NamedTuple):
    reference: pd.Timestamp  # the end of the last week that is not forecast
    paths: dict[str, np.ndarray]  # by signal, over (path, week)


def with_outlook(record: FitRecord, outlook: Outlook) -> FitRecord:
    paths = np.array(list(outlook.paths.values()), np.float32)
    about = {"reference": f"{outlook.reference:%Y-%m-%d}"}
    group = xr.Dataset({"paths": (("signal", "path", "week"), paths)}, {"signal": list(outlook.paths)}, about)
    latest = replace(record.latest, groups=record.latest.groups | {_GROUP: group})
    return replace(record, windows=(*record.windows[:-1], latest))


def stored_outlook(record: FitRecord) -> Outlook | None:
    if (group := record.latest.groups.get(_GROUP)) is None:
        return None
    paths = dict(zip(map(str, group["signal"].to_numpy()), group["paths"].to_numpy().astype(float), strict=True))
    return Outlook(pd.Timestamp(group.attrs["reference"]), paths)
