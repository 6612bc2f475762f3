"""The risk of what is held."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from drsr_backtest.account.arguments import ByAsset, Cash, WeightsOrFile
from drsr_backtest.account.holdings import current_holdings
from drsr_backtest.account.left import left_records
from drsr_backtest.analysis.analysis import RiskAnalysis, analyse, default_strategy
from drsr_backtest.analysis.contributions import Contributions
from drsr_backtest.analysis.what_if import Scenario
from drsr_backtest.engine.settings import run_settings
from drsr_backtest.errors import InputError
from drsr_backtest.json_values import jsonable
from drsr_backtest.market.market import Market, require_market
from drsr_backtest.notice import Notice
from drsr_backtest.report import risk_tables
from drsr_backtest.report.wording import TextTable
from drsr_backtest.strategies.custom import without_adapter
from drsr_backtest.strategies.description import describe
from drsr_backtest.strategies.drsr import DRSR
from drsr_backtest.text import html_table
from drsr_backtest.wording import option


@dataclass(frozen=True, eq=False, repr=False)
class PortfolioRisk(RiskAnalysis):
    """What `portfolio_risk` gives, and `drsr risk` prints. Figures are shares of wealth, over one period.

    A scenario has `portfolio_return`, `asset_returns` and `factors`. Its `mapped` names the holdings that were not yet
    listed, and its `notices` say what else to know.

    Attributes:
        strategy: the model.
        wealth: in the account's currency, or None if it is not known.
        left: the value of each line in `leave`, by its label. These are outside the wealth and the risk.
        weights: of every asset in the estimate, held or not.
        betas: asset x factor, from one linear regression on all the factors.
        returns_used: the window's `start`, `end` and `rows`.
        yearly_forecast: the portfolio's own `volatility` and any `tracking_error` over a year, as budgets limit them.
        notices: what to know of the data, the holdings and the model.
    """

    left: pd.Series = field(default_factory=lambda: pd.Series(dtype=float), kw_only=True)

    def shock(self, moves: Mapping[str, float] | pd.Series) -> Scenario:
        """Return the scenario in which some series have given returns, and all else follows as it usually does.

        Args:
            moves: decimal returns by the name of a factor, of an asset, or "benchmark", as in `{"SPY": -0.2}`.
        """
        return self.what_if.shock(moves)

    def replay(self, start: str | date, end: str | date) -> Scenario:
        """Hold today's weights, without rebalancing, through the rows from `start` to `end`, both included."""
        return self.what_if.replay(start, end)

    def save(self, path: str | Path, scenarios: Sequence[Scenario] = (), held: "PortfolioRisk | None" = None) -> Path:
        """Write one page that works offline. Only a page that this package wrote is replaced.

        Args:
            path: a file name that ends in .html.
            scenarios: shocks and replays to show.
            held: where this portfolio is a target, the risk of the present holdings, to show beside it.
        """
        from drsr_backtest.report.html.risk_page import write_risk_page
        from drsr_backtest.report.publish import page_path

        return write_risk_page(page_path(path), self, scenarios, held, self.notices_with(scenarios))

    def notices_with(self, scenarios: Sequence[Scenario]) -> tuple[Notice, ...]:
        """Return `notices`, and then those of the tail scenario, the reverse stress test and these scenarios."""
        scenarios = (self.tail, self.reverse_stress, *scenarios)
        return (*self.notices, *(notice for scenario in scenarios for notice in scenario.notices))

    def to_dict(self, scenarios: Sequence[Scenario] = ()) -> dict[str, Any]:
        """Return everything as plain values, with these shocks and replays: the content of `drsr risk --json`."""
        money = {"risk": self.risk, **self.forecast, "active_risk": self.active_risk}
        content = {
            "as_of": self.as_of,
            "frequency": self.market.frequency,
            "returns_used": self.returns_used,
            "strategy": describe(self.strategy),
            "wealth": self.wealth,
            "currency": self.market.currency,
            "left": left_records(self.left),
            "weights": self.weights,
            "cash": self.cash,
            **_plain_parts(self.parts),
            "forecast": self.forecast,
            "yearly_forecast": self.yearly_forecast,
            "money": self.wealth and {key: self.wealth * value for key, value in money.items() if value is not None},
            "exposures": self.exposures,
            "betas": self.betas.to_dict("index"),
            **({} if self.active_parts is None else _plain_parts(self.active_parts, "active_")),
            "tail_scenario": self._plain(self.tail),
            "reverse_stress": self._plain(self.reverse_stress),
            "worst_periods": [self._plain(scenario) for scenario in self.worst_periods],
            "scenarios": [self._plain(scenario) for scenario in scenarios],
            "notices": self.notices_with(scenarios),
        }
        return dict(jsonable(content))

    def _plain(self, scenario: Scenario) -> dict[str, Any]:
        """Return a scenario as plain values, without unknown returns such as that of a factor not yet published."""
        known = {key: getattr(scenario, key).dropna() for key in ("asset_returns", "factors")}
        return vars(scenario) | known | {"money": self.wealth and self.wealth * scenario.portfolio_return}

    def __repr__(self) -> str:
        parts = ["\n".join([risk_tables.title(self), *risk_tables.facts(self)])]
        for question, tables, note in risk_tables.answers(self):
            parts += [question, *(as_frame(table).to_string() for table in tables if table.rows), note]
        return "\n\n".join(filter(None, [*parts, *(f"Notice: {notice}" for notice in self.notices_with(()))]))

    def _repr_html_(self) -> str:
        notes = [*risk_tables.facts(self), *self.notices_with(())]
        parts = [html_table(risk_tables.title(self), pd.DataFrame(), notes)]
        for question, (first, *others), note in risk_tables.answers(self):
            parts.append(html_table(question, as_frame(first), [note] if note else []))
            parts += [html_table("", as_frame(table)) for table in others]
        return "".join(parts)


def portfolio_risk(
    market: Market,
    holdings: WeightsOrFile | None = None,
    strategy: DRSR | None = None,
    window: int = 250,
    *,
    shares: ByAsset | None = None,
    cash: Cash | None = None,
    capital: float | None = None,
    seed: int = 0,
    expanding: bool = False,
    factor_lag: int = 0,
    leave: str | Sequence[str] | None = None,
    price_scale: float | ByAsset | None = None,
    holdings_columns: Mapping[str, str | list[str]] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> PortfolioRisk:
    """Measure a portfolio's risk in the period after the market's last row: how much, from where, and what if.

    Args:
        market: the returns, with any factors and benchmark. All its assets with a full window enter the estimate.
        holdings: shares of wealth by asset, or a file such as a broker's export. What they leave of 1 is cash.
        strategy: the DRSR model that measures the risk; its limits play no part. By default it is the adaptive one, on
            the market's factors or else on statistical ones, and from daily rows where there are any. With `relative`,
            every return is taken less the benchmark's.
        window: the number of rows in the estimate.
        shares: in place of `holdings`, the number of shares held of each asset.
        cash: the money beside `shares`, or beside a file that states none: one amount, or one for each currency.
        capital: the value of the whole account, where the holdings do not state their cash.
        seed: with the date, fixes the draws of bootstrapped bounds.
        expanding: let the window start at the first row.
        factor_lag: the number of rows by which the factors are published late.
        leave: the holdings to leave out of the wealth and the risk, by name or as patterns such as "SPY 2506*".
        price_scale: the factor for the market's last prices, as for `latest_weights`.
        holdings_columns: the role of each column of a file whose header is not known, as for `latest_weights`.
        decimal: "point" or "comma", where a file of holdings does not show its decimal mark.
        encoding: the code page of such a file, if it is not Unicode.

    Raises:
        InputError: a holding is not in the data or lacks a full window, or the strategy is not a DRSR.

    Examples:
        >>> import drsr_backtest as drsr
        >>> found = drsr.portfolio_risk(drsr.load_market("demo"), {"Utils": 0.5, "Enrgy": 0.3})
        >>> found.status, bool(abs(found.contributions.sum() - found.risk) < 1e-7)
        ('certified', True)
        >>> found.shock({"Mkt-RF": -0.1}).portfolio_return < 0
        True
    """
    require_market(market)
    settings = run_settings({"window": window, "seed": seed, "expanding": expanding, "factor_lag": factor_lag})
    held = current_holdings(
        market,
        holdings,
        shares=shares,
        cash=cash,
        capital=capital,
        leave=leave,
        price_scale=price_scale,
        holdings_columns=holdings_columns,
        decimal=decimal,
        encoding=encoding,
    )
    if held.weights is None:
        raise InputError(f"The risk needs a portfolio. Give {option('holdings')} or {option('shares')}.")
    strategy, notices = default_strategy(market) if strategy is None else (require_drsr(strategy), [])
    weights = held.weights.to_numpy(dtype=float)
    found = analyse(market, weights, strategy, settings, held.wealth, [*market.notices, *held.notices, *notices])
    return PortfolioRisk(**vars(found), left=held.left)


def require_drsr(given: object) -> DRSR:
    """Return the strategy, if it has the factor model that contributions and shocks need."""
    strategy = without_adapter(given)
    if isinstance(strategy, DRSR):
        return strategy
    kind = f"the class {strategy.__name__}" if isinstance(strategy, type) else type(strategy).__name__
    raise InputError(
        f"The risk of a portfolio is measured by a DRSR strategy, and this one is {kind}. "
        "Give one such as DRSR.adaptive(), or none for the default."
    )


def _plain_parts(parts: Contributions, prefix: str = "") -> dict[str, Any]:
    named = {"contributions": parts.by_asset, "factor_contributions": parts.by_factor}
    return {prefix + key: value for key, value in ({"risk": parts.risk, "status": parts.status} | named).items()}


def as_frame(table: TextTable) -> pd.DataFrame:
    """Return a table of text, for pandas to print or to show in a notebook."""
    names = pd.Index([row[0] for row in table.rows])
    return pd.DataFrame(
        [row[1:] for row in table.rows], names, pd.Index(table.header[1:], name=table.header[0] or None)
    )
