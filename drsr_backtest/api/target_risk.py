"""Measure the risk of the weights that a strategy would hold now, beside that of the present holdings."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from drsr_backtest.api.latest_tables import LatestWeights
from drsr_backtest.api.risk import PortfolioRisk, portfolio_risk
from drsr_backtest.errors import InputError
from drsr_backtest.market.market import Market
from drsr_backtest.notice import Notice, as_notice
from drsr_backtest.strategies.custom import without_adapter
from drsr_backtest.strategies.drsr import DRSR

_WINDOW_SETTINGS = ("window", "expanding", "factor_lag", "seed")


def target_and_held_risk(
    latest: LatestWeights, name: str, market: Market, strategy: object, settings: Mapping[str, Any]
) -> tuple[PortfolioRisk, PortfolioRisk | None]:
    """Return the risk of the named strategy's target, and that of the holdings if there are any.

    Both are measured by the strategy itself if it is a DRSR, and otherwise by the default model. Holdings that cannot
    be measured give None, and the target's notices say why.

    Args:
        settings: the keywords that `latest` was computed with.
    """
    model = given if isinstance(given := without_adapter(strategy), DRSR) else None
    window = {key: settings[key] for key in _WINDOW_SETTINGS if key in settings}
    wealth = latest.wealth
    target = portfolio_risk(market, latest.weights[name], model, **window)
    about_left = [notice for notice in map(as_notice, latest.notices) if notice.code == "holdings-left"]
    target = replace(target, wealth=wealth, left=latest.left, notices=(*target.notices, *about_left))
    if latest.holdings is None:
        return target, None
    try:
        return target, portfolio_risk(market, latest.holdings, model, **window)
    except InputError as error:
        notice = Notice("holdings-not-measured", f"The risk page leaves out the holdings. {error}")
        return replace(target, notices=(*target.notices, notice)), None
