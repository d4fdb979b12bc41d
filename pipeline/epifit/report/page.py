"""A report as plain data, and its rendering to one self-contained HTML page with PNG and CSV files."""

import base64
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from importlib.resources import files as package_files
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import quote

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from epifit.analysis.statements.tiles import Tile
from epifit.execution.processes import Background, when_asked
from epifit.report.drawing.chart import Chart, Panel
from epifit.report.drawing.svg import as_html, as_sketch
from epifit.storage.csv_writer import csv_text
from epifit.wording import number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TEMPLATES = Environment(
    loader=PackageLoader("epifit.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


@dataclass
class Picture:
    name: str
    figure: "Chart | Figure"
    caption: str


@dataclass
class Table:
    """`links` gives each row's first cell an address. A table that is not `shown` is only written as CSV.

    Columns that are `left_out` are likewise only in the file. A `sortable` column goes by the number that its cells
    begin with, or by its `sort_keys`.
    """

    name: str
    frame: pd.DataFrame
    caption: str = ""
    links: Sequence[str | None] = ()
    shown: bool = True
    sortable: bool = False
    left_out: Sequence[str] = ()
    sort_keys: Mapping[str, Sequence[float | None]] = field(default_factory=dict)


@dataclass
class Card:
    title: str
    link: str | None
    curve: Panel | None
    lines: list[str]
    faulty: bool = False


@dataclass
class Cards:
    cards: list[Card]


@dataclass
class Folded:
    title: str
    blocks: "list[Block]"


Block = str | list[str] | Picture | Table | Cards | Folded


@dataclass
class Section:
    title: str
    blocks: list[Block]
    folded: bool = False


@dataclass
class Lead:
    """The first screen. `alert` is a fault of some of the page's regions."""

    subject: str
    sentence: str
    tiles: list[Tile]
    blocks: list[Block]
    alert: str = ""


@dataclass
class Page:
    title: str
    subtitle: str
    answer: list[str]
    sections: list[Section]
    quality: str = ""
    faults: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    credit: str = ""
    lead: Lead | None = None
    index: str | None = None  # the address of the page over all its job's regions


class _Cell(NamedTuple):
    text: str
    value: float | None = None
    key: float | None = None  # to sort a text by


def _leading_number(text: str) -> float | None:
    """A bound, as in "over 99%", goes just past its number."""
    found = re.match(r"(over |under )?(-?\d[\d,]*(?:\.\d+)?)(?=$|[ %])", text, re.IGNORECASE)
    return found and float(found[2].replace(",", "")) + {"over ": 0.5, "under ": -0.5}.get(str(found[1]).lower(), 0.0)


def _cell(value: Any, key: float | None = None) -> _Cell:
    if isinstance(value, bool | np.bool_):
        return _Cell("yes" if value else "no")
    if pd.isna(value):
        return _Cell("")
    if isinstance(value, int | np.integer):
        return _Cell(f"{value:,}", float(value))
    if isinstance(value, float | np.floating):
        return _Cell(number(float(value)), float(value))
    text = f"{value:%Y-%m-%d}" if isinstance(value, pd.Timestamp) else str(value)
    return _Cell(text, key=_leading_number(text) if key is None else key)


def _picture(picture: Picture, prefix: str, files: dict[str, bytes | Chart]) -> dict[str, Any]:
    figure, path = picture.figure, f"{prefix}figures/{picture.name}.png"
    about = {"caption": picture.caption, "file": quote(path)}
    if isinstance(figure, Chart):
        files[path] = figure
        return about | {"kind": "chart", "content": as_html(figure), "lead": False}
    if engine := figure.get_layout_engine():  # once here, where savefig would add a whole draw
        engine.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=110, pil_kwargs={"compress_level": 3})
    files[path] = buffer.getvalue()
    return about | {"kind": "picture", "data": base64.b64encode(buffer.getvalue()).decode()}


def _view(block: Block, prefix: str, files: dict[str, bytes | Chart]) -> dict[str, Any]:
    if isinstance(block, Picture):
        return _picture(block, prefix, files)
    if isinstance(block, Folded):
        return {"kind": "folded", "title": block.title, "content": [_view(one, prefix, files) for one in block.blocks]}
    if isinstance(block, Cards):
        cards = [vars(one) | {"sketch": as_sketch(one.curve) if one.curve else ""} for one in block.cards]
        return {"kind": "cards", "content": cards}
    if isinstance(block, Table):
        files[path := f"{prefix}tables/{block.name}.csv"] = csv_text(block.frame).encode()
        about = {"table": block, "file": quote(path)}
        if not block.shown:
            return about | {"kind": "file"}
        frame = block.frame.drop(columns=list(block.left_out), errors="ignore")
        keys = [block.sort_keys.get(name, [None] * len(frame)) for name in frame]
        rows = [
            [_cell(value, own[place]) for value, own in zip(row, keys, strict=True)]
            for place, row in enumerate(frame.itertuples(index=False))
        ]
        numeric = [any(row[i].value is not None for row in rows) for i in range(frame.shape[1])]
        return about | {"kind": "table", "columns": frame.columns, "rows": rows, "numeric": numeric}
    return {"kind": "list" if isinstance(block, list) else "text", "content": block}


def _asset(name: str) -> Markup:
    return Markup((package_files("epifit.report") / "templates" / name).read_text("utf-8"))


def page_template() -> Template:
    return _TEMPLATES.get_template("page.html")


def _drawn(files: dict[str, bytes | Chart]) -> dict[str, bytes]:
    from epifit.report.drawing.figure import as_png  # a process that leaves this to another needs no matplotlib

    return {path: as_png(content) if isinstance(content, Chart) else content for path, content in files.items()}


def render(page: Page, name: str = "report", background: Background = when_asked) -> dict[str, bytes]:
    """Files by relative path, the page last. Any page but `report` keeps its files under its own prefix."""
    files: dict[str, bytes | Chart] = {}
    prefix = "" if name == "report" else f"{name}-"
    html = page_template().render(
        page=page,
        lead=[_view(block, prefix, files) | {"lead": True} for block in (page.lead.blocks if page.lead else ())],
        sections=[(section, [_view(block, prefix, files) for block in section.blocks]) for section in page.sections],
        style=_asset("page.css"),
        script=_asset("page.js"),
        version=version("epifit"),
    )
    # In two halves of about equal work, for two cores.
    paths = sorted(files, key=lambda path: len(getattr(files[path], "panels", ())))
    halves = [background(_drawn, {path: files[path] for path in paths[first::2]}) for first in (0, 1)]
    return halves[0]() | halves[1]() | {f"{name}.html": html.encode()}
