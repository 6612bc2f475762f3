"""Self-contained HTML pages of paragraphs, tables and Plotly charts. Every text is escaped.

    write_page(path, "Title", [Section("Heading", ["A paragraph.", TextTable(header, rows), Chart("Title", figure)])])

A page that needs more has a template of its own that extends `base.html`, and goes through `render`.
"""

import base64
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from drsr_backtest.atomic import replacing
from drsr_backtest.report.charts.chart import Chart
from drsr_backtest.report.charts.style import template
from drsr_backtest.report.names import isolated
from drsr_backtest.report.wording import TextTable
from drsr_backtest.version import __version__

__all__ = ["Block", "Chart", "Note", "Section", "TextTable", "render", "write_page"]


class Note(str):
    """A paragraph in small type, such as the caption of a table."""


Block = str | Mapping[str, str] | TextTable | Chart  # a mapping gives terms and their meanings


@dataclass(frozen=True, eq=False)
class Section:
    """A heading over paragraphs, explained terms, tables and charts."""

    title: str
    blocks: Sequence[Block]
    key: str = ""  # the id of its element
    folded: str = ""  # a line that says what it holds; with one, the section stays closed until it is clicked


@dataclass
class _Drawn:
    """The figures that a template has placed. A list of dates that several share is stored once."""

    figures: dict[str, Any] = field(default_factory=dict)
    shared: dict[tuple[str, ...], int] = field(default_factory=dict)

    def add(self, chart: Chart) -> str:
        """Keep a chart's figure for the page's script, and give the id of the element to draw it in."""
        key = chart.key or f"chart-{len(self.figures) + 1}"
        traces = [{name: self._packed(name, value) for name, value in trace.items()} for trace in chart.spec["data"]]
        layout = {name: value for name, value in chart.spec["layout"].items() if name != "template"}
        self.figures[key] = {"data": traces, "layout": layout}
        return key

    def _packed(self, name: str, value: Any) -> Any:
        """Shorten one property of a trace: dates become a reference to a shared list, and numbers become base64."""
        if name == "x" and isinstance(value, list) and value and isinstance(value[0], str):
            return {"shared": self.shared.setdefault(tuple(value), len(self.shared))}
        if isinstance(value, np.ndarray) and value.dtype == np.float32 and value.ndim == 1:
            return {"dtype": "f4", "bdata": base64.b64encode(value.astype("<f4").tobytes()).decode()}
        return value

    def data(self) -> Markup:
        """Write all the figures as JSON for the page's script."""
        return _script_json({"figures": self.figures, "shared": list(self.shared), "template": template()})


def write_page(path: Path, title: str, sections: Sequence[Section], *, subtitle: str = "", lead: str = "") -> Path:
    """Write a page, whole or not at all. `lead` is its conclusion, shown first."""
    html = render("base.html", title=title, subtitle=subtitle, lead=[lead] if lead else [], sections=sections)
    return write_html(path, html)


def write_html(path: Path, html: str) -> Path:
    """Write a rendered page, whole or not at all."""
    with replacing(path) as scratch:
        scratch.write_bytes(html.encode("utf-8", "replace"))
    return path


def render(name: str, *, colours: Mapping[str, str] | None = None, **context: Any) -> str:
    """Render a template as HTML. A table row whose first entry is a key of `colours` gets a swatch of that colour.

    A page opens with the paragraphs of `lead` and the charts of `evidence` under them. `lead_chart` stands beside
    those, and `terms` are explained last. `links` labels each section that the bar at the top leads to, by its key.
    """
    shared = {"drawn": _Drawn(), "colours": colours or {}, "version": __version__}
    optional = dict.fromkeys(("subtitle", "lead", "evidence", "lead_chart", "terms", "links", "sections"), ())
    return _environment().get_template(name).render(shared | optional | context)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("drsr_backtest.report.html"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["plotly_js"] = lambda: Markup(get_plotlyjs())
    environment.filters["script_json"] = _script_json
    environment.filters["isolated"] = isolated
    environment.tests["note"] = lambda block: isinstance(block, Note)
    environment.tests["chart"] = lambda block: isinstance(block, Chart)
    return environment


def _script_json(value: Any, plain: bool = False) -> Markup:
    """Write JSON that cannot end the script element around it. A `plain` value has no arrays or NaN, and is quicker."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False) if plain else to_json_plotly(value, engine="json")
    return Markup(text.replace("<", "\\u003c"))
