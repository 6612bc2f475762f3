"""The colours and the layout that every chart shares."""

from collections.abc import Iterable
from functools import cache
from itertools import cycle
from typing import Any

Spec = dict[str, Any]

INK = "#1f2933"
MUTED = "#5f6b7a"
GRID = "#e6e9ed"
FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, Helvetica, Arial, sans-serif'
# Okabe and Ito's colours, which colour-blind readers tell apart; their yellow is too faint for a line on white.
PALETTE = ("#0072B2", "#009E73", "#D55E00", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
NEUTRAL = "#7a7f87"
HEIGHT = 380  # of a chart that states none, in pixels
_DASHES = ("solid", "dash", "dot", "dashdot")


def line_styles(names: Iterable[str], neutral: str | None = "equal-weight") -> dict[str, dict[str, str]]:
    """Give each name a Plotly `line`: grey for `neutral`, and dashed once the colours are used up."""
    supply = cycle({"color": colour, "dash": dash} for dash in _DASHES for colour in PALETTE)
    return {name: {"color": NEUTRAL, "dash": "solid"} if name == neutral else next(supply) for name in names}


def translucent(colour: str, opacity: float) -> str:
    """Turn a `#rrggbb` colour into one that lets what is behind it show."""
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


@cache
def template() -> dict[str, Any]:
    """Build the Plotly template that all pages use."""
    axis = {
        "gridcolor": GRID,
        "linecolor": GRID,
        "zerolinecolor": "#aab2bd",
        "zerolinewidth": 1,
        "automargin": True,
        "ticklabelstandoff": 4,
        "title": {"font": {"size": 12, "color": MUTED}, "standoff": 8},
    }
    return {
        "layout": {
            "font": {"family": FONT, "size": 12, "color": INK},
            "colorway": PALETTE,
            "paper_bgcolor": "white",
            "plot_bgcolor": "white",
            "margin": {"l": 8, "r": 12, "t": 28, "b": 8},
            "legend": {
                "orientation": "h",
                "x": 0,
                "xanchor": "left",
                "y": 1.01,
                "yanchor": "bottom",
                "tracegroupgap": 0,
            },
            "hoverlabel": {"namelength": -1, "font": {"family": FONT}},
            "xaxis": axis,
            "yaxis": axis,
        }
    }


def spec(traces: list[dict[str, Any]], **layout: Any) -> Spec:
    """Build a figure in the shared style, as the plain dictionary that Plotly.js draws."""
    return {"data": traces, "layout": {"template": template(), "height": HEIGHT, **layout}}
