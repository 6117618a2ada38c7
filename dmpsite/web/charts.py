"""The parts that all Plotly charts share: the palette, safe labels, and the script from the installed package."""

import gzip
import html
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib import metadata, resources
from typing import Any

from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import require_safe

from dmpsite.money import Money
from dmpsite.tables.table import Table

# Mid tones, so that each stands out on the light and on the dark background.
RED, AMBER, GREEN, BLUE, VIOLET, TEAL, GREY = (
    "#d1495b",
    "#d9922e",
    "#3a9d6e",
    "#3d7dd8",
    "#8a6fd1",
    "#2a9bb0",
    "#8691a3",
)
SERIES = (BLUE, AMBER, TEAL, VIOLET, GREEN, RED, GREY)
PATTERNS = ("", "/", ".", "x", "\\", "+", "-")


@dataclass(frozen=True)
class Chart:
    """A figure and the same figures as a table. A point whose `customdata` is a path leads there when clicked."""

    figure: dict[str, Any]
    table: Table
    caption: str = ""


def figure(traces: list[Any], *, height: int = 380, **layout: Any) -> dict[str, Any]:
    """Return the JSON that the page draws, after validating the traces (graph objects or dicts) with Plotly."""
    from plotly.graph_objects import Figure

    built = Figure(traces, layout={"template": {}, "height": height, "showlegend": False} | layout)
    built.update_layout(
        margin={"l": 10, "r": 10, "t": 30, "b": 10}, legend={"orientation": "h", "y": 1, "yanchor": "bottom"}
    )
    built.update_xaxes(automargin=True)
    built.update_yaxes(automargin=True, ticklabelstandoff=6)
    result: dict[str, Any] = built.to_plotly_json()
    return result


def label(text: object) -> str:
    """Return users' text escaped for a chart: Plotly reads tags in any label, and `%{...}` in templates."""
    return html.escape(str(text), quote=False).replace("%{", "&#37;{")


def categories(labels: list[str], **axis: Any) -> dict[str, Any]:
    """Return an axis for bars placed at 0, 1, 2..., so that equal or date-like names stay separate names."""
    return {
        "tickmode": "array",
        "tickvals": list(range(len(labels))),
        "ticktext": labels,
        "showgrid": False,
        "zeroline": False,
    } | axis


def bar_series(index: int, title: str, sizes: list[float], hover: list[str], colours: Sequence[str]) -> dict[str, Any]:
    """Return the trace of a figure's series at this index. It has a pattern, so that colour is not the only signal."""
    pattern = {"shape": PATTERNS[index % len(PATTERNS)], "fillmode": "overlay", "fgopacity": 0.3}
    return {
        "type": "bar",
        "orientation": "h",
        "name": title,
        "y": list(range(len(sizes))),
        "x": sizes,
        "hovertext": hover,
        "hoverinfo": "text",
        "marker": {"color": colours[index % len(colours)], "pattern": pattern},
    }


def size(amount: Money) -> float:
    """Return an amount as a bar's length. Only pixels depend on this float; labels carry the exact amount."""
    return float(amount.decimal)


@cache
def plotly_version() -> str:
    return metadata.version("plotly")


@cache
def _script(compressed: bool) -> bytes:
    source = (resources.files("plotly") / "package_data" / "plotly.min.js").read_bytes()
    return gzip.compress(source, 6) if compressed else source


@login_not_required
@require_safe
def plotly_script(request: HttpRequest) -> HttpResponse:
    compressed = "gzip" in request.headers.get("Accept-Encoding", "")
    headers = {"Cache-Control": "public, max-age=31536000, immutable", "Vary": "Accept-Encoding"}
    if compressed:
        headers["Content-Encoding"] = "gzip"
    return HttpResponse(_script(compressed), content_type="text/javascript; charset=utf-8", headers=headers)
