"""A figure with what a page shows around it."""

from dataclasses import dataclass
from functools import cached_property

import plotly.graph_objects as go

from drsr_backtest.report.charts.style import HEIGHT, Spec


@dataclass(frozen=True, eq=False)
class Chart:
    """A titled figure. Names in the figure must have gone through `names.chart_text` or `names.chart_label`."""

    title: str
    figure: go.Figure | Spec
    note: str = ""
    half: bool = False  # shares a row with its neighbour on a wide screen
    key: str = ""  # the id of its element
    least_width: int = 0  # in pixels; on a narrower screen the chart scrolls sideways

    @cached_property
    def spec(self) -> Spec:
        """The figure as a plain dictionary."""
        return self.figure if isinstance(self.figure, dict) else dict(self.figure.to_plotly_json())

    @property
    def height(self) -> int:
        """The figure's height in pixels. A page adds to it where the legend is tall."""
        return int(self.spec["layout"].get("height", HEIGHT))
