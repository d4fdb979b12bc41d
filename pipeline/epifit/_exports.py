"""The public names, each imported on first use so that `epifit --help` stays quick."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_MODULES = {
    "epifit.api": (
        "load",
        "fit_region",
        "open_fit",
        "simulate",
        "compare",
        "total",
        "nowcast",
        "forecast",
        "load_model",
        "plot_forecast",
        "score_forecasts",
    ),
    "epifit.settings.sections": ("Scenario",),
    "epifit.settings.job": ("Settings", "load_settings"),
    "epifit.errors": ("EpifitError", "InputError", "DownloadError", "FitError", "StoreError"),
    "epifit.ingest.selection": ("list_sources", "list_regions"),
    "epifit.models.ode": ("OdeModel",),
    "epifit.priors": ("Prior",),
    "epifit.commands.simulate": ("run_simulation",),
    "epifit.simulators.base": ("outcome_table",),
    "epifit.result": ("Fit",),
    "epifit.commands.run": ("run",),
    "epifit.commands.plan": ("plan_regions",),
    "epifit.commands.refit": ("refit",),
    "epifit.commands.status": ("status",),
    "epifit.commands.prune": ("prune",),
    "epifit.commands.ingest": ("ingest_regions",),
    "epifit.commands.forecast": ("forecast_regions",),
    "epifit.commands.brief": ("brief",),
    "epifit.commands.backtest": ("backtest",),
    "epifit.commands.init": ("init",),
    "epifit.commands.report": ("rebuild_reports",),
    "epifit.commands.compare": ("compare_models",),
    "epifit.commands.effects": ("effects",),
    "epifit.commands.delays": ("delays",),
    "epifit.series": ("CaseSeries",),
    "epifit.commands.reproduce": ("reproduce",),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)


class _Package(ModuleType):
    """Importing the module `forecast` would otherwise replace the public function of that name."""

    def __setattr__(self, name: str, value: Any) -> None:
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


sys.modules["epifit"].__class__ = _Package


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("epifit")
    if name not in _HOMES:
        raise AttributeError(f"module 'epifit' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
