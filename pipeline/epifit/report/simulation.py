"""The page of `simulate`."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from epifit.report import style
from epifit.report.page import Block, Page, Picture, Section, Table

_MOST_LINES, _MOST_PANELS = 8, 14


def curves_figure(title: str, runs: Mapping[str, xr.Dataset], names: Sequence[str]) -> Figure:
    """A panel per curve and a line per parameter set, with the central 90% of its runs."""
    figure, axes = style.panels(title, len(names), columns=min(len(names), 2), height=2.0 if len(names) > 2 else 3.0)
    for ax, name in zip(axes, names, strict=True):
        for (label, one), colour, dash in zip(runs.items(), cycle(style.COLOURS), cycle(style.DASHES)):
            style.band(ax, one["day"], one[name].to_numpy(), colour, label, dash)
        ax.set(xlabel="day", ylabel=style.literal(name))
    if len(runs) > 1:
        style.legend(axes[0])
    return figure


def _sweep_figure(title: str, outcomes: pd.DataFrame, swept: Sequence[str]) -> Figure:
    varying = [rows for _, rows in outcomes.groupby("outcome", sort=False) if rows["mean"].nunique() > 1][:_MOST_PANELS]
    figure, axes = style.panels(title, max(len(varying), 1), columns=2, height=2.0)
    for ax, rows in zip(axes, varying, strict=False):
        lines: Any = rows.groupby(list(swept[1:]), sort=False) if swept[1:] else [((), rows)]
        for (key, line), colour, dash in zip(lines, cycle(style.COLOURS), cycle(style.DASHES)):
            label = style.literal(", ".join(f"{name} = {value}" for name, value in zip(swept[1:], key, strict=True)))
            ax.errorbar(
                line[swept[0]],
                line["mean"],
                1.96 * line["error"].fillna(0),
                color=colour,
                linestyle=dash,
                marker=".",
                label=label,
            )
        ax.set(xlabel=style.literal(swept[0]), ylabel=rows["outcome"].iloc[0])
    if swept[1:]:
        style.legend(axes[0])
    return figure


def _until_settled(runs: Mapping[str, xr.Dataset], names: Sequence[str]) -> dict[str, xr.Dataset]:
    """Leave off the days after which no curve moves visibly."""
    last = 1
    for curve in (one[name].to_numpy() for one in runs.values() for name in names):
        moving = np.abs(curve - curve[:, -1:]).max(axis=0) > 0.002 * np.ptp(curve)
        last = max(last, int(1.2 * np.flatnonzero(moving).max(initial=1)))
    return {label: one.isel(day=slice(last + 1)) for label, one in runs.items()}


def simulation_page(
    model: str,
    runs: Mapping[str, xr.Dataset],
    outcomes: pd.DataFrame,
    curves: pd.DataFrame,
    swept: Sequence[str],
    given: str,
) -> Page:
    first, title = next(iter(runs.values())), f"{model}, simulated"
    blocks: list[Block] = []
    if names := [str(name) for name, values in first.items() if "day" in values.dims][:_MOST_PANELS]:
        shown = dict(list(runs.items())[:: -(-len(runs) // _MOST_LINES)])
        caption = f"{len(shown)} of {len(runs)} parameter set(s). Bands hold 90% of a set's runs."
        blocks += [
            Picture("curves", curves_figure(title, _until_settled(shown, names), names), caption),
            Table("curves", curves, shown=False),
        ]
    if len(outcomes):
        if swept:
            blocks.append(
                Picture(
                    "sweep",
                    _sweep_figure(title, outcomes, swept),
                    "Outcomes along the sweep, with 95% Monte Carlo error.",
                )
            )
        blocks.append(
            Table(
                "outcomes",
                outcomes,
                "The error is the Monte Carlo standard error of the mean.",
                shown=len(outcomes) <= 400,
            )
        )
    return Page(
        title,
        given,
        ["These are simulated results, not data."],
        [Section("Results", blocks)],
        cautions=[first.attrs["note"]],
    )
