"""Fits on disk: one netCDF file each, in ArviZ's group layout. The format is in docs/file-format.md."""

import io
import json
import re
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
import xarray as xr
from pydantic import TypeAdapter

from epifit.calendar import Weeks
from epifit.core.design import Design
from epifit.errors import NewerFormatError, StoreError
from epifit.files import write_atomically
from epifit.fit.inference.dates_check import DatesCheck
from epifit.fit.lineage import Lineage
from epifit.fit.record import FitRecord
from epifit.fit.window_fit import WindowFit
from epifit.mcmc.diagnostics import Diagnosis
from epifit.plan.given.premises import Premises
from epifit.publication import Publication
from epifit.series import CaseSeries, Gap
from epifit.settings.fit import FitSettings
from epifit.storage.migrations import current_design, current_publication, current_settings
from epifit.storage.stacking import stacked, unstacked
from epifit.summary import Decision

FORMAT_VERSION = 4
_SERIES_FIELDS = (
    "region",
    "population",
    "name",
    "source",
    "credit",
    "notes",
    "warnings",
    "truth",
    "gaps",
    "aliases",
    "median_age",
    "unread",
    "doubtful",
    "reporting_delays",
)
_OPTIONAL: dict[str, TypeAdapter[Any]] = {
    "design": TypeAdapter(Design),
    "diagnosis": TypeAdapter(Diagnosis),
    "dates_check": TypeAdapter(DatesCheck),
}
_PUBLICATION = TypeAdapter(Publication)
_LINEAGE = TypeAdapter(Lineage)
_DECISIONS = TypeAdapter(tuple[Decision, ...])
ALL_COUNTS = "counts"


def _as_one_variable(log_likelihood: xr.Dataset) -> xr.Dataset:
    """ArviZ's `loo` wants a single variable. Each signal's own stays beside it, as a coordinate that it can name."""
    names = [str(name) for name in log_likelihood.data_vars]
    joined = np.concatenate([log_likelihood[name] for name in names], axis=2)
    return log_likelihood.set_coords(names).assign({ALL_COUNTS: (("chain", "draw", "observation"), joined)})


def _by_signal(log_likelihood: xr.Dataset, names: list[str]) -> xr.Dataset:
    return log_likelihood.drop_vars(ALL_COUNTS, errors="ignore").reset_coords()[names]


def _variable_names(columns: list[str]) -> list[str]:
    """A user's column may have a name that netCDF does not allow."""
    return [
        name if re.fullmatch(r"(?!date$|column_)[A-Za-z]\w*", name, re.ASCII) else f"column_{place}"
        for place, name in enumerate(columns)
    ]


def _by_age(table: pd.DataFrame) -> dict[str, Any]:
    bands = [[int(age) for age in band] for band in table.columns]
    return {"dates": table.index.strftime("%Y-%m-%d").tolist(), "bands": bands, "totals": table.to_numpy().tolist()}


def _age_table(stored: dict[str, Any]) -> pd.DataFrame:
    bands = pd.Index(list(map(tuple, stored["bands"])), tupleize_cols=False)
    return pd.DataFrame(stored["totals"], pd.DatetimeIndex(stored["dates"], name="date"), bands, dtype=float)


def _series_attributes(series: CaseSeries) -> str:
    weeks = series.stated_weeks and series.stated_weeks.last_day
    further: dict[str, Any] = {
        "columns": list(series.counts),
        "weeks_end_on": weeks,
        "start_chosen": series.start_chosen,
    }
    further |= {"publication": _PUBLICATION.dump_python(series.publication, mode="json")}
    further |= {"by_age": {name: _by_age(table) for name, table in series.by_age.items()}} if series.by_age else {}
    return json.dumps({name: getattr(series, name) for name in _SERIES_FIELDS} | further)


def _window_nodes(window: WindowFit, series: CaseSeries, premises: Premises, **further: str) -> dict[str, xr.Dataset]:
    attributes = {
        "format_version": FORMAT_VERSION,
        "region": window.region,
        "model": window.model,
        "status": window.status,
        "objective_value": window.objective_value,
        "best": json.dumps(window.best),
        "settings": premises.settings.model_dump_json(),
        "series": _series_attributes(series),
        "window_dates": json.dumps([f"{day:%Y-%m-%d}" for day in window.series.counts.index[[0, -1]]]),
        "provenance": json.dumps({"start": window.start}),
    }
    for name, adapter in _OPTIONAL.items():
        if (value := getattr(window, name)) is not None:
            attributes[name] = json.dumps(adapter.dump_python(value), default=str)
    reported = xr.Dataset.from_dataframe(series.counts.set_axis(_variable_names(list(series.counts)), axis=1))
    groups = {
        name: _as_one_variable(group) if name == "log_likelihood" else group for name, group in window.groups.items()
    }
    return {"/": xr.Dataset(attrs=attributes | further), "constant_data": reported, **groups}


def to_tree(record: FitRecord) -> xr.DataTree:
    """The last window's groups are at the top, where ArviZ looks for them."""
    further = {"status": record.status, "provenance": json.dumps(record.provenance)}
    further |= {"plan": _DECISIONS.dump_json(record.decisions).decode()}
    further |= {"lineage": json.dumps(_LINEAGE.dump_python(record.lineage))} if record.lineage else {}
    earlier = {
        f"window_{number}": xr.DataTree.from_dict(_window_nodes(window, window.series, window.premises))
        for number, window in enumerate(record.windows[:-1])
    }
    return xr.DataTree.from_dict({**_window_nodes(record.latest, record.series, record.premises, **further), **earlier})


def to_bytes(tree: xr.DataTree) -> bytes:
    """Built in memory, since HDF5 does not fail cleanly on a full disk."""
    tree = xr.DataTree.from_dict({node.path: stacked(node.to_dataset(inherit=False)) for node in tree.subtree})
    # NaN stands for itself, and a fill value for each variable would add a fifth to the time.
    plain = {node.path: {name: {"_FillValue": None} for name in node.dataset.variables} for node in tree.subtree}
    return bytes(tree.to_netcdf(engine="h5netcdf", encoding=plain))


def save(record: FitRecord, path: Path) -> None:
    write_atomically(path, to_bytes(to_tree(record)))


def _series(tree: xr.DataTree) -> CaseSeries:
    described, counts = json.loads(tree.attrs["series"]), tree["constant_data"].to_dataset().to_dataframe()
    columns, last_day = described.pop("columns", list(counts)), described.pop("weeks_end_on", None)
    described |= {name: tuple(described.get(name, ())) for name in ("notes", "warnings", "aliases", "unread")}
    described |= {"gaps": tuple(Gap(*gap) for gap in described["gaps"])}
    described |= {"publication": _PUBLICATION.validate_python(current_publication(described))}
    described |= {"by_age": {name: _age_table(one) for name, one in described.get("by_age", {}).items()}}
    weeks = None if last_day is None else Weeks(last_day)
    return CaseSeries(
        counts=counts[_variable_names(columns)].set_axis(columns, axis=1), stated_weeks=weeks, **described
    )


def _window(tree: xr.DataTree) -> WindowFit:
    attributes = tree.attrs
    groups = {
        str(name): unstacked(node.to_dataset()).drop_encoding()
        for name, node in tree.children.items()
        if not node.children
    }
    del groups["constant_data"]
    if "log_likelihood" in groups:
        groups["log_likelihood"] = _by_signal(groups["log_likelihood"], list(map(str, groups["observed_data"])))
    optional = {name: json.loads(attributes[name]) for name in _OPTIONAL if name in attributes}
    if "design" in optional:
        optional["design"] = current_design(optional["design"], int(attributes["format_version"]))
    return WindowFit(
        _series(tree).between(*json.loads(attributes.get("window_dates", "[]"))),
        Premises.of(FitSettings.model_validate(current_settings(json.loads(attributes["settings"])))),
        str(attributes["model"]),
        json.loads(attributes["best"]),
        float(attributes["objective_value"]),
        groups,
        start=json.loads(attributes["provenance"]).get("start", "cold"),
        **{name: _OPTIONAL[name].validate_python(value) for name, value in optional.items()},
    )


def _from_tree(tree: xr.DataTree) -> FitRecord:
    earlier = range(sum(bool(node.children) for node in tree.children.values()))
    windows = (*(_window(tree.children[f"window_{number}"]) for number in earlier), _window(tree))
    lineage = _LINEAGE.validate_json(tree.attrs["lineage"]) if "lineage" in tree.attrs else None
    provenance, decisions = json.loads(tree.attrs["provenance"]), _DECISIONS.validate_json(tree.attrs.get("plan", "[]"))
    return FitRecord(_series(tree), windows[-1].premises, windows, lineage, provenance, decisions)


def read(path: str | Path) -> FitRecord:
    try:
        # One read, so that a refit replacing the file meanwhile does no harm.
        content = Path(path).read_bytes()
    except OSError as error:
        raise StoreError(f"Cannot read {path}: {error.strerror}. Check the path, or run `epifit fit` first.") from None
    return from_bytes(content, path)


def from_bytes(content: bytes, path: str | Path) -> FitRecord:
    try:
        with h5py.File(io.BytesIO(content)) as root:  # it refuses other files more cleanly than xarray does
            found = int(np.ravel(root.attrs["format_version"])[0])
        if found <= FORMAT_VERSION:
            dates = xr.coders.CFDatetimeCoder(use_cftime=False)  # or a damaged date would ask for cftime
            with xr.open_datatree(io.BytesIO(content), engine="h5netcdf", decode_times=dates) as tree:
                return _from_tree(tree.load())
    except (OSError, ValueError, KeyError, TypeError, AttributeError, OverflowError, RuntimeError) as error:
        raise StoreError(f"{path} is damaged, or is not an epifit fit. Restore it, or fit the region again.") from error
    raise NewerFormatError(
        f"{path} has format version {found}, and this epifit reads up to {FORMAT_VERSION}. Upgrade epifit."
    )
