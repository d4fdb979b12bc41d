"""The public names, each imported on first use so that `epifit --help` stays quick."""

from importlib import import_module
from typing import Any

_MODULES = {
    "epifit.api": (
        "load",
        "fit_region",
        "open_fit",
        "simulate",
        "compare",
        "total",
        "forecast",
        "load_model",
        "plot_forecast",
        "score_forecasts",
    ),
    "epifit.config": ("Scenario", "Settings", "load_settings"),
    "epifit.errors": ("EpifitError", "InputError", "DownloadError", "FitError", "StoreError"),
    "epifit.ingest.selection": ("list_sources", "list_regions"),
    "epifit.models.ode": ("OdeModel",),
    "epifit.models.priors": ("Prior",),
    "epifit.runner.simulating": ("run_simulation",),
    "epifit.simulators.base": ("outcome_table",),
    "epifit.result": ("Fit",),
    "epifit.runner.jobs": ("run",),
    "epifit.runner.refitting": ("refit",),
    "epifit.runner.upkeep": ("status", "prune"),
    "epifit.runner.ingesting": ("ingest_regions",),
    "epifit.runner.forecasting": ("forecast_regions", "backtest"),
    "epifit.runner.starting": ("init",),
    "epifit.runner.stored": ("rebuild_reports",),
    "epifit.runner.comparing": ("compare_models",),
    "epifit.series": ("CaseSeries",),
    "epifit.studies.registry": ("reproduce",),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("epifit")
    if name not in _HOMES:
        raise AttributeError(f"module 'epifit' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
