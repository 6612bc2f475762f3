"""The market and the one model of a command that looks at a single window."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from drsr_backtest.cli import run_options as flags
from drsr_backtest.cli.console import show_notices
from drsr_backtest.cli.data_options import DataOptions
from drsr_backtest.cli.weights import FEATURED

if TYPE_CHECKING:
    from drsr_backtest.market.market import Market
    from drsr_backtest.notice import Notice
    from drsr_backtest.strategies.protocol import Strategy


def load_with_model(
    data: DataOptions,
    strategies: str | None,
    only: str | None,
    changes: list[str] | None,
    kind: type,
    settings: Mapping[str, Any],
    need_factors: bool = False,
) -> tuple["Market", "Strategy", list["Notice"]]:
    """The market, the line-up's first model of a kind or else the default one, and the notices of that choice.

    Factors that nobody named are downloaded only if the model needs them, or with `need_factors`.
    """
    from drsr_backtest.analysis.analysis import default_strategy
    from drsr_backtest.lineup.changes import parse_changes
    from drsr_backtest.lineup.objects import lineup_of
    from drsr_backtest.notice import as_notice
    from drsr_backtest.strategies.custom import without_adapter
    from drsr_backtest.strategies.drsr import DRSR

    def changed(strategy: "Strategy") -> "Strategy":
        return lineup_of({"drsr": strategy}).changed(parse_changes(changes or ())).build()["drsr"]

    is_chosen, notices = bool(strategies or only), []
    if is_chosen:
        lineup = flags.chosen_lineup(strategies or "default", only)
        built = lineup.build()
        fitting = [name for name, one in built.items() if isinstance(without_adapter(one), kind)]
        name = FEATURED if strategies == "default" and not only else [*fitting, *built][0]
        notices = list(map(as_notice, lineup.notices))
        strategy = lineup.only([name]).changed(parse_changes(changes or ())).build()[name]
    else:
        strategy = changed(DRSR.daily())  # the default, unless the data turns out to have factors
    market = data.load(need_factors or getattr(strategy, "uses_factors", False), settings.get("factor_lag", 0))
    if not is_chosen:
        default, notices = default_strategy(market)
        strategy = changed(default)
    show_notices((*market.notices, *notices))
    return market, without_adapter(strategy), notices
