"""Make the tables and the page of a reproduction."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from drsr_backtest.report.charts.style import PALETTE, line_styles, spec, translucent
from drsr_backtest.report.html.page import Chart, Section, TextTable, write_page
from drsr_backtest.reproduction.backtests import LOOK_AHEAD, REFIT
from drsr_backtest.reproduction.examples import TRIALS, broken_second_moments
from drsr_backtest.store.destination import new_folder

PAGE = "report.html"
_CREDIT = (
    "Yi Yang, Liu Yang and Suhan Zhong, "
    "Distributionally robust shortfall risk portfolio model with moment ambiguity sets"
)
_STRATEGIES = ("drsr", "saa", "classic-dro")
_QUARTILES = {"q1": 0.25, "median": 0.5, "q3": 0.75}
_FITS = {LOOK_AHEAD: "Look-ahead: one fit on all rows, as in the paper", REFIT: "Honest: refitted in every window"}


class Reproduction(NamedTuple):
    """The paper's results as computed here. `curves` is None where there was no data, and `notices` then says why."""

    examples: pd.DataFrame
    trials: pd.DataFrame
    curves: pd.DataFrame | None
    notices: list[str]

    def examples_table(self) -> TextTable:
        """Set the paper's results beside ours, in two rows for each example."""
        rows = []
        for row in self.examples.itertuples():
            verdict = f"{row.status}, {'agrees' if row.reproduced else 'differs'}"
            rows.append([row.example, "paper", f"{row.printed_risk:.4f}", row.printed_weights, ""])
            rows.append(["", "ours", f"{row.risk:.4f}", row.weights, verdict])
        return TextTable(["Example", "Source", "Risk", "Weights", "Result"], rows)

    def misprints(self) -> list[str]:
        """Say which printed results cannot be reproduced, and why."""
        broken, count = broken_second_moments()
        return [
            "N = 1000 cannot be reproduced: the paper repeats the bounds of N = 600, and its optimum is outside them.",
            f"The paper's one-point worst case for the stocks breaks {broken} of its {count} second-moment bounds.",
        ]

    def trials_table(self) -> TextTable:
        """Tabulate the quartiles of the optimal value at each sample size."""
        rows = [
            [
                str(size),
                *(f"{value:.4f}" for value in part["risk"].quantile(list(_QUARTILES.values()))),
                str((part["status"] == "certified").sum()),
            ]
            for size, part in self.trials.groupby("samples")
        ]
        return TextTable(["Samples", "Lower quartile", "Median", "Upper quartile", f"Certified of {TRIALS}"], rows)

    def save(self, folder: Path) -> Path:
        """Write the tables as CSV files, and the page, whose path is returned."""
        sections = [
            Section("Printed results", [self.examples_table(), *self.misprints()]),
            Section("Optimal value and sample size", [_box_plot(self.trials), self.trials_table()]),
            Section("Cumulative returns", [*self.notices, *([] if self.curves is None else _comparison(self.curves))]),
        ]
        with new_folder(folder, marker=PAGE) as scratch:
            for name, table in (
                ("examples", self.examples),
                ("trials", self.trials),
                ("cumulative_returns", self.curves),
            ):
                if table is not None:
                    table.to_csv(scratch / f"{name}.csv", index=False)
            write_page(scratch / PAGE, "The paper, reproduced", sections, subtitle=_CREDIT)
        return folder / PAGE


def final_returns_table(curves: pd.DataFrame) -> TextTable:
    """Tabulate the worst, median and best seed's final return for each fit and strategy."""
    last = curves[curves["date"] == curves["date"].max()].groupby(["fit", "strategy"])["cumulative_return"]
    spread = last.agg(["min", "median", "max"])
    rows = [[name, fit, *(f"{value:.1%}" for value in spread.loc[fit, name])] for fit in _FITS for name in _STRATEGIES]
    return TextTable(["Strategy", "Fit", "Worst seed", "Median", "Best seed"], rows)


def _box_plot(trials: pd.DataFrame) -> Chart:
    """Draw the spread of the optimal value at each sample size."""
    boxes = [
        {
            "type": "box",
            "x": [f"N = {size}"],
            "y": [part["risk"].tolist()],
            # Give the quartiles of the table, since Plotly defines its own otherwise.
            **{key: [float(part["risk"].quantile(share))] for key, share in _QUARTILES.items()},
            "name": f"N = {size}",
            "boxpoints": "outliers",
            "marker": {"color": PALETTE[0]},
        }
        for size, part in trials.groupby("samples")
    ]
    figure = spec(
        boxes,
        showlegend=False,
        xaxis={"title": {"text": "Sample size"}},
        yaxis={"title": {"text": "Optimal value (risk)"}},
    )
    return Chart(
        f"The synthetic example, {TRIALS} trials", figure, "Each trial draws new factors and new random splits."
    )


def _comparison(curves: pd.DataFrame) -> list[str | TextTable | Chart]:
    """Draw the cumulative returns of each fit as bands over the seeds, with a note and the final returns."""
    low, high = curves["cumulative_return"].min(), curves["cumulative_return"].max()
    axis = {"title": {"text": "Cumulative return"}, "tickformat": ".0%", "range": [low - 0.03, high + 0.03]}
    charts = []
    for fit, title in _FITS.items():
        traces = []
        for name, line in line_styles(_STRATEGIES).items():
            chosen = curves[(curves["fit"] == fit) & (curves["strategy"] == name)]
            band = chosen.groupby("date")["cumulative_return"].agg(["min", "median", "max"])
            shared = {
                "type": "scatter",
                "mode": "lines",
                "x": band.index.strftime("%Y-%m-%d").tolist(),
                "legendgroup": name,
            }
            edge = {**shared, "line": {"width": 0}, "showlegend": False, "hoverinfo": "skip"}
            traces += [
                {**edge, "y": band["min"].tolist()},
                {**edge, "y": band["max"].tolist(), "fill": "tonexty", "fillcolor": translucent(line["color"], 0.18)},
                {**shared, "y": band["median"].tolist(), "name": name, "line": line},
            ]
        charts.append(Chart(title, spec(traces, xaxis={"title": {"text": "Date"}}, yaxis=axis), half=True))
    text = (
        f"Lines are medians, and bands span all {curves['seed'].nunique()} seeds of the random splits. There are no "
        "trading costs. The look-ahead fit has seen the rows that it is tested on, so nobody could have earned its "
        "returns. Classic DRO fits nothing, and is the same in both charts."
    )
    return [text, *charts, final_returns_table(curves)]
