"""The outcome of a backtest."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

import pandas as pd

from drsr_backtest.api.saving import save_run
from drsr_backtest.api.studies import study_of, study_without_baseline
from drsr_backtest.engine.date_range import DateLike, between
from drsr_backtest.engine.tables import Run, require_strategy
from drsr_backtest.engine.targets import target_weights
from drsr_backtest.report.verdict import verdicts
from drsr_backtest.stats.attribution import attribute
from drsr_backtest.stats.compliance import budgets_by_year, compliance
from drsr_backtest.stats.episodes import EpisodesInput, chosen_episodes, episode_drawdowns, episode_returns
from drsr_backtest.stats.history import ReturnHistory
from drsr_backtest.stats.metrics import RISK_Q
from drsr_backtest.stats.sectors import SectorsInput
from drsr_backtest.stats.summary import summarise
from drsr_backtest.store.run_folder import read_run

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(Run):
    """Everything that a backtest produced.

    Attributes:
        market: the data of the run, training rows included.
        returns: date x strategy, net of costs.
        weights: for each strategy, date x asset: what was held over the period that ends on that date.
        periods: one row for each date and strategy, with the status, the bounds and the trading.
        scenarios: one row for each point of each worst-case distribution.
        settings: the run's settings, with each strategy's own under `strategies`.
        notices: what a reader of the results should know, the market's notices included.
        signals: for each strategy with dated `expected_returns`, that table.
        daily_returns: day x strategy, net of costs. The days of a period compound to its return. None if the data has
            no daily prices, or if an earlier release saved the run.
        revaluations: the `gain` of each write-down and settlement, by date, strategy and asset; or None.
        limit_checks: each stated limit at each trade, and at the end of each period; or None. See `compliance`.
        daily_baselines: in a run that was read from its folder, the daily returns of the baselines; or None.

    Examples:
        >>> import drsr_backtest as drsr
        >>> result = drsr.backtest(drsr.load_market("demo"), {"equal": drsr.EqualWeight()})
        >>> result.returns.shape, result.weights["equal"].shape
        ((569, 1), (569, 12))
    """

    def summary(self, baseline: str | None = None, *, q: float = RISK_Q) -> pd.DataFrame:
        """Measure each strategy's performance, gap to a baseline, risk promise, betas and realised risk, in one row.

        With a benchmark it also has `tracking_error`, `information_ratio`, `active_return` and `active_risk`.

        Args:
            baseline: the name of a strategy, "benchmark" or "equal-weight". By default it is the market's benchmark,
                or else equal weight, which is computed if the run has none.
            q: the expectile of the net loss that `realised_risk`, `risk_diff` and `active_risk` measure, from 0.5
                to below 1.

        Examples:
            >>> import drsr_backtest as drsr
            >>> result = drsr.backtest(drsr.load_market("demo"), {"utilities": lambda window: {"Utils": 1}})
            >>> bool(result.summary(q=0.95).loc["utilities", "realised_risk"] > 0.03)
            True
        """
        study = study_of(self, baseline)
        return summarise(study, q=q).drop(index=list(study.added))

    def verdict(self, baseline: str | None = None) -> str:
        """Say whose risk, and then whose Sharpe ratio, differs from the `baseline`'s by more than chance explains."""
        study = study_of(self, baseline)
        return " ".join(verdicts(study, summarise(study, with_attribution=False)))

    def by_year(self, baseline: str | None = None) -> pd.DataFrame:
        """Compound the returns of each calendar year, as year x strategy. The days are used where the run has them.

        The table's `attrs["partial"]` lists the years of which the run has only a part. Here, and for `trailing` and
        `episodes`, `attrs["note"]` says if the figures are approximate for lack of days.

        Args:
            baseline: "benchmark" or "equal-weight" adds that column.

        Examples:
            >>> import drsr_backtest as drsr
            >>> result = drsr.backtest(drsr.load_market("demo"), {"equal": drsr.EqualWeight()})
            >>> bool(result.by_year().loc[2008, "equal"] < -0.3)
            True
        """
        history = self._history(baseline)
        return _noted(history.by_year(), history, partial=history.partial_years())

    def trailing(self, baseline: str | None = None) -> pd.DataFrame:
        """Give the returns up to the run's last day, as span x strategy. Over more than a year they are yearly rates.

        The rows are those of MTD, 3M, 6M, YTD, 1Y, 3Y, 5Y, 10Y and All that the run covers. `baseline` is as for
        `by_year`.
        """
        history = self._history(baseline)
        return _noted(history.trailing(), history)

    def episodes(
        self, episodes: EpisodesInput | None = None, *, baseline: str | None = None, drawdown: bool = False
    ) -> pd.DataFrame:
        """Compound the returns from each episode's first day to its last, both included, as episode x strategy.

        Args:
            episodes: the two days by name, as in `{"Covid": ("2020-02-20", "2020-03-23")}`, or a file with the columns
                name, start and end. By default, the well-known crises that the run covers.
            baseline: as for `by_year`.
            drawdown: give the deepest fall within each episode in place of its return.

        Raises:
            InputError: one of the given episodes is not wholly within the run.
        """
        history = self._history(baseline)
        measure = episode_drawdowns if drawdown else episode_returns
        return _noted(measure(history, chosen_episodes(history, episodes)), history)

    def attribution(self, name: str, by: SectorsInput = "asset", *, active: bool = False) -> pd.Series:
        """Split one strategy's cumulative return into lines that sum to it, with `costs` and `cash` as the last.

        Args:
            name: the strategy.
            by: "asset"; "factor"; the sector of each asset, as a table or a file; or "sector" for the table that the
                run's `groups` have.
            active: split the cumulative return less the benchmark's. By asset or sector, this needs the market's
                `benchmark_weights`, and each line is the gain on the strategy's position less that on the benchmark's.

        Raises:
            InputError: the table of sectors lacks an asset, or the run lacks the factors, the benchmark or its weights.

        Examples:
            >>> import drsr_backtest as drsr
            >>> result = drsr.backtest(drsr.load_market("demo"), {"equal": drsr.EqualWeight()}, cost_bps=10)
            >>> list(result.attribution("equal", by={"Utils": "Utilities", "*": "Other"}).index)
            ['Other', 'Utilities', 'costs', 'cash']
        """
        require_strategy(self, name)
        return attribute(study_without_baseline(self), name, by, active=active).to_series().rename(name)

    @property
    def compliance(self) -> pd.DataFrame:
        """Pass or fail: one row for each `strategy` and each `limit` that it states.

        `kept` says whether all its `trades` kept the limit. `binding` counts those at the limit, and `breaches` those
        past it. The worst trade has its `threshold`, `value`, `asset` and `date`. The columns that start with `drift_`
        give the same for the weights at the end of each period. A budget is judged on its forecast, at trades only.

        `kept` is missing where no trade is on record, as in a run of an earlier release. `attrs["note"]` then says so.

        Examples:
            >>> import drsr_backtest as drsr
            >>> result = drsr.backtest(drsr.load_market("demo"), {"capped": drsr.MinVariance(max_weight=0.3)})
            >>> result.compliance[["strategy", "limit", "threshold", "kept"]].values.tolist()
            [['capped', 'max_weight', 0.3, True]]
        """
        return compliance(study_without_baseline(self))

    def budgets_by_year(self) -> pd.DataFrame:
        """Set each budget beside the risk that followed, in a row for each `strategy`, `limit` and calendar `year`.

        The budget is the `threshold`. `realised` is the yearly volatility or tracking error of the net returns, or for
        `max_risk` one period's shortfall risk before costs. It rests on that year's `periods`, and `partial` marks a
        year of which the run has only a part.
        """
        return budgets_by_year(study_without_baseline(self))

    def between(self, start: DateLike | None = None, end: DateLike | None = None) -> Self:
        """Cut the result to the periods that are dated from `start` to `end`, and their days, with no solving.

        Each may be a day, a month such as "2020-03", or a year. The market stays whole, so the part can be summarised
        and saved like any run.

        Raises:
            InputError: no period of the run is dated in that range.
        """
        return between(self, start, end)

    def _history(self, baseline: str | None) -> ReturnHistory:
        """Return the returns of the run's strategies by the day, and those of the baseline if one is named."""
        names = list(self.returns.columns)
        if baseline is None:
            return study_without_baseline(self).history.only(names)
        study = study_of(self, baseline)
        return study.history.only(list(dict.fromkeys([*names, study.baseline])))

    def figures(self, baseline: str | None = None, *, date: str | pd.Timestamp | None = None) -> dict[str, "Figure"]:
        """Return the report's charts by name, as Plotly figures.

        The `scenarios/NAME` charts show the last worst case up to `date`, by default the last of the run.
        """
        from drsr_backtest.report.html.document import all_figures

        return all_figures(study_of(self, baseline), date)

    def target_weights(self, name: str) -> pd.DataFrame:
        """Return one strategy's rebalances as date x asset, each dated by the last row that its decision saw."""
        return target_weights(self, name)

    def save(
        self,
        folder: str | Path,
        *,
        report: bool = True,
        tearsheets: bool = False,
        baseline: str | None = None,
        jobs: int = -1,
        episodes: EpisodesInput | None = None,
        sectors: SectorsInput | None = None,
    ) -> Path:
        """Write the run folder, which `load_result` reads back, and give its path.

        Args:
            folder: a new or empty folder. It is filled whole or not at all.
            report: also write report.html.
            tearsheets: also write one tear-sheet for each strategy.
            baseline: as for `summary`.
            jobs: the number of processes that draw tear-sheets, or -1 for one on each core.
            episodes: those that the pages show, in the forms that the method `episodes` takes.
            sectors: the sector of each asset, as a table or a file, for the pages' attribution.

        Raises:
            InputError: the folder is not empty or cannot be written, or the baseline, episodes or sectors do not fit.
        """
        return save_run(
            self,
            folder,
            report=report,
            tearsheets=tearsheets,
            baseline=baseline,
            jobs=jobs,
            episodes=episodes,
            sectors=sectors,
        )[-1]

    def __repr__(self) -> str:
        dates = self.returns.index
        return (
            f"<Result of {list(self.returns.columns)} on {self.market.returns.shape[1]} assets, "
            f"{len(dates)} {self.market.frequency} periods from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}>"
        )

    def _repr_html_(self) -> str:
        from drsr_backtest.report.html.document import notebook_html

        return notebook_html(study_of(self))


def _noted(table: pd.DataFrame, history: ReturnHistory, **more: object) -> pd.DataFrame:
    """Return the table, with the history's note on approximate figures among its `attrs`."""
    table.attrs.update(note=history.note, **more)
    return table


def load_result(folder: str | Path) -> Result:
    """Read a run folder back into the Result that was saved. No strategy is run and no code is loaded.

    Args:
        folder: one that `Result.save` or `drsr run` wrote, in this release or an earlier one.

    Raises:
        InputError: the folder is not a run, is damaged, or was written in a newer format.

    Examples:
        >>> import drsr_backtest as drsr
        >>> result = drsr.backtest(drsr.load_market("demo"), {"equal": drsr.EqualWeight()})
        >>> drsr.load_result(result.save("runs/equal", report=False)).returns.equals(result.returns)
        True
    """
    return Result(**vars(read_run(folder)))
