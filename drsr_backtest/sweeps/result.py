"""Give Python programs and notebooks the outcome of a sweep."""

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from drsr_backtest.sweeps import wording
from drsr_backtest.sweeps.table import Findings
from drsr_backtest.wording import counted

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class SweepResult:
    """What `sweep` found. In a notebook it shows its verdict and its ranking.

    Attributes:
        table: the content of sweep.csv, one row for each strategy, point, set of assets and seed.
        subsets: the assets of each set, by its number in the column `subset`. It is empty if none were drawn.
        mean_gaps: with subsets, one row for each setting that is compared with the baseline. It has the mean
            `risk_diff` and `sharpe_diff` over the sets, each with `_low`, `_high`, `_p`, and the share `_won`.
        notices: what a reader of the results should know.
        folder: where the sweep is saved, if it is.

    Examples:
        >>> import drsr_backtest as drsr
        >>> drsr.sweep(drsr.load_market("demo"), {"equal": drsr.EqualWeight()}, vary={"cost_bps": [0, 50]})
        <SweepResult of 2 cells, varying ['cost_bps']>
    """

    def __init__(self, findings: Findings, folder: Path | None) -> None:
        self._findings = findings
        self.table: pd.DataFrame = _with_values(findings, findings.table)
        self.mean_gaps = None if findings.mean_gaps is None else _with_values(findings, findings.mean_gaps)
        self.subsets = [list(subset) for subset in findings.subsets]
        self.notices, self.folder = tuple(findings.notices), folder

    def verdict(self) -> str:
        """Say whether the safest setting, and that with the best Sharpe ratio, beat the baseline by more than luck."""
        return " ".join(wording.verdicts(self._findings))

    def figures(self) -> dict[str, "Figure"]:
        """Return the charts of sweep.html by name, as Plotly figures."""
        from drsr_backtest.sweeps.page import all_figures

        return all_figures(self._findings)

    def __repr__(self) -> str:
        varied = self._findings.keys or ("the assets" if self.subsets else "the seed")
        return f"<SweepResult of {counted(len(self.table), 'cell')}, varying {varied}>"

    def _repr_html_(self) -> str:
        from drsr_backtest.sweeps.page import notebook_html

        return notebook_html(self._findings)


def _with_values(findings: Findings, table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with the labels of its varied keys as numbers, or as true and false, where they all are."""
    switches = [key for key in findings.keys if findings.table[key].isin(["true", "false"]).all()]
    return findings.with_numbers(table).assign(**{key: table[key] == "true" for key in switches})
