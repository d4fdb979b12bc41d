"""The page of `simulate`."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epifit.report.figures import style
from epifit.report.page import Block, Page, Picture, Section, Table

_MAX_LINES, _MAX_PANELS, _MAX_ROWS = 8, 14, 400


def set_label(values: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name} = {value if isinstance(value, str) else format(value, '.6g')}" for name, value in values.items()
    )


def _legend_below(figure: Figure, ax: Axes) -> None:
    lines, labels = (part[: 3 * _MAX_LINES] for part in ax.get_legend_handles_labels())
    columns = min(max(90 // (8 + max(map(len, labels), default=0)), 1), 4)
    figure.legend(lines, labels, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)


def curves_figure(title: str, runs: Mapping[str, xr.Dataset], names: Sequence[str]) -> Figure:
    """A panel per curve and a line per parameter set, with the central 90% of its runs."""
    figure, axes = style.panels(title, len(names), columns=min(len(names), 2), height=2.0 if len(names) > 2 else 3.0)
    for ax, name in zip(axes, names, strict=True):
        for (label, one), colour, dash in zip(runs.items(), cycle(style.COLOURS), cycle(style.DASHES)):
            style.band(ax, one["day"], one[name].to_numpy(), colour, label, dash)
        ax.set(xlabel="day", ylabel=style.literal(name))
    if len(runs) > 1:
        _legend_below(figure, axes[0])
    return figure


def _sweep_figure(title: str, outcomes: pd.DataFrame, swept: Sequence[str]) -> Figure:
    varying = [rows for _, rows in outcomes.groupby("outcome", sort=False) if rows["mean"].nunique() > 1][:_MAX_PANELS]
    figure, axes = style.panels(title, max(len(varying), 1), columns=2, height=2.0)
    for ax, rows in zip(axes, varying, strict=False):
        lines: Any = rows.groupby(list(swept[1:]), sort=False) if swept[1:] else [((), rows)]
        for (key, line), colour, dash in zip(lines, cycle(style.COLOURS), cycle(style.DASHES)):
            label = style.literal(set_label(dict(zip(swept[1:], key, strict=True))))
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
        _legend_below(figure, axes[0])
    return figure


def _until_settled(runs: Mapping[str, xr.Dataset], names: Sequence[str]) -> dict[str, xr.Dataset]:
    """Leave off the days after which no curve moves visibly."""
    last = 1
    for curve in (one[name].to_numpy() for one in runs.values() for name in names):
        moving = np.abs(curve - curve[:, -1:]).max(axis=0) > 0.002 * np.ptp(curve)
        last = max(last, int(1.2 * np.flatnonzero(moving).max(initial=1)))
    return {label: one.isel(day=slice(last + 1)) for label, one in runs.items()}


def _outcome_blocks(title: str, outcomes: pd.DataFrame, swept: Sequence[str], random: bool) -> list[Block]:
    caption = "Outcomes along the sweep" + (", with 95% Monte Carlo error." if random else ".")
    blocks: list[Block] = [Picture("sweep", _sweep_figure(title, outcomes, swept), caption)] if swept else []
    caption = "The error is the Monte Carlo standard error of the mean."
    blocks.append(Table("outcomes", outcomes, caption, shown=random and len(outcomes) <= _MAX_ROWS))
    if not random:  # one number each, so a set fits in a row
        values = outcomes[[*swept, "outcome", "mean"]].rename(columns={"mean": "value"})
        if swept:
            values = values.pivot_table("value", list(swept), "outcome", sort=False).reset_index(allow_duplicates=True)
        blocks.append(Table("values", values, shown=len(values) <= _MAX_ROWS))
    return blocks


def simulation_page(
    model: str,
    runs: Mapping[str, xr.Dataset],
    outcomes: pd.DataFrame,
    curves: pd.DataFrame,
    swept: Sequence[str],
    given: str,
) -> Page:
    first, title = next(iter(runs.values())), f"{model}, simulated"
    random = any(one.sizes["draw"] > 1 for one in runs.values())
    blocks: list[Block] = []
    if names := [str(name) for name, values in first.items() if "day" in values.dims][:_MAX_PANELS]:
        shown = dict(list(runs.items())[:: -(-len(runs) // _MAX_LINES)])
        caption = "Each curve by day" + (
            f", for {len(shown)} of the {len(runs)} parameter sets." if len(shown) < len(runs) else "."
        )
        caption += " Bands hold 90% of a set's runs." * random
        blocks += [
            Picture("curves", curves_figure(title, _until_settled(shown, names), names), caption),
            Table("curves", curves, shown=False),
        ]
    if len(outcomes):
        blocks += _outcome_blocks(title, outcomes, swept, random)
    return Page(
        title,
        given,
        ["These are simulated results, not data."],
        [Section("Results", blocks)],
        cautions=[first.attrs["note"]],
    )
