"""Importing this loads all that a region's fit and report need, so that workers can be forked ready to start."""

from importlib import import_module

from epifit.execution.collector import collect_less_often

collect_less_often()
import_module("epifit.commands.jobs.task")
import_module("epifit.report.region")
import_module("epifit.report.drawing.figure")
xr = import_module("xarray")
# It looks for its engines and their locks when it first writes.
import_module("epifit.storage.netcdf").to_bytes(xr.DataTree(xr.Dataset({"first": 0.0})))
import_module("epifit.report.page").page_template()
import_module("epifit.fit.compiling").load_cached_kernels()
