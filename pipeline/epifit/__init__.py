"""Fit epidemic models to case counts, with honest posteriors and lives-saved estimates."""

from epifit._exports import __all__, __dir__, __getattr__  # noqa: F401
