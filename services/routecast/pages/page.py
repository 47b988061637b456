"""One HTML file that needs no network: text, tables and Plotly figures.

Every string is shown as text, in figures too, so callers escape nothing. The one exception is a
trace's `hovertemplate` or `texttemplate`: keep users' words out of those.
"""

import html
import json
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from routecast.pages.theme import TEMPLATE

_MARKUP_KEYS = ("hovertemplate", "texttemplate")


@dataclass(frozen=True, slots=True)
class Table:
    """Cells are already formatted. The first column names the row."""

    columns: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True, slots=True)
class Section:
    """A blank line in `text` starts a paragraph. A figure's title becomes its caption."""

    heading: str
    text: str = ""
    table: Table | None = None
    figures: Sequence[go.Figure] = ()


def write_page(path: Path, title: str, sections: Sequence[Section]) -> None:
    templates = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    source = files("routecast.pages").joinpath("page.html").read_text(encoding="utf-8")
    page = templates.from_string(source).render(
        title=title, sections=sections, plotly=get_plotlyjs(), specify=_specify
    )
    path.write_text(page, encoding="utf-8")


def _specify(figure: go.Figure) -> dict[str, Any]:
    """The figure as Plotly's JavaScript takes it, with the title moved out to a caption."""
    plot = json.loads(figure.to_json())
    layout = plot["layout"]
    caption = layout.pop("title", {}).get("text", "")
    layout["template"] = TEMPLATE
    layout.setdefault("height", TEMPLATE["layout"]["height"])
    return {"caption": caption, "plot": _as_text(plot)}


def _as_text(value: Any) -> Any:
    """Plotly draws a subset of HTML in any label, links included."""
    if isinstance(value, str):
        return html.escape(value, quote=False)
    if isinstance(value, list):
        return [_as_text(item) for item in value]
    if isinstance(value, dict):
        return {key: item if key in _MARKUP_KEYS else _as_text(item) for key, item in value.items()}
    return value
