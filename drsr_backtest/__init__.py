"""Backtests of distributionally robust shortfall risk (DRSR) portfolios.

The names in `__all__`, and those documented in `drsr_backtest.plugins`, are the public interface.
They load on first use, so that importing the package stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from drsr_backtest.version import __version__ as __version__

if TYPE_CHECKING:
    from drsr_backtest.api.backtest import backtest
    from drsr_backtest.api.frontier import frontier
    from drsr_backtest.api.latest import latest_weights
    from drsr_backtest.api.result import Result, load_result
    from drsr_backtest.api.risk import portfolio_risk
    from drsr_backtest.errors import DRSRError, InputError, SolveError
    from drsr_backtest.lineup.load import load_lineup
    from drsr_backtest.market.market import Market
    from drsr_backtest.optimize.problem.problem import Problem, solve
    from drsr_backtest.optimize.solution import Solution
    from drsr_backtest.readers import load_market
    from drsr_backtest.strategies.equal_weight import EqualWeight
    from drsr_backtest.strategies.fixed_weights import FixedWeights
    from drsr_backtest.strategies.min_variance import MinVariance
    from drsr_backtest.strategies.protocol import Allocation, Strategy, Window
    from drsr_backtest.strategies.shortfall import DRSR, SAA, ClassicDRO
    from drsr_backtest.strategies.wasserstein import WassersteinDRO
    from drsr_backtest.sweeps.result import SweepResult
    from drsr_backtest.sweeps.run import sweep

__all__ = [
    "DRSR",
    "SAA",
    "Allocation",
    "ClassicDRO",
    "DRSRError",
    "EqualWeight",
    "FixedWeights",
    "InputError",
    "Market",
    "MinVariance",
    "Problem",
    "Result",
    "Solution",
    "SolveError",
    "Strategy",
    "SweepResult",
    "WassersteinDRO",
    "Window",
    "backtest",
    "frontier",
    "latest_weights",
    "load_lineup",
    "load_market",
    "load_result",
    "portfolio_risk",
    "solve",
    "sweep",
]

_HOMES = {
    "sweeps.run": ["sweep"],
    "sweeps.result": ["SweepResult"],
    "readers.load": ["load_market"],
    "market.market": ["Market"],
    "api.backtest": ["backtest"],
    "api.frontier": ["frontier"],
    "api.latest": ["latest_weights"],
    "api.risk": ["portfolio_risk"],
    "api.result": ["Result", "load_result"],
    "errors": ["DRSRError", "InputError", "SolveError"],
    "lineup.load": ["load_lineup"],
    "optimize.problem": ["Problem", "solve"],
    "optimize.solution": ["Solution"],
    "strategies.equal_weight": ["EqualWeight"],
    "strategies.fixed_weights": ["FixedWeights"],
    "strategies.min_variance": ["MinVariance"],
    "strategies.protocol": ["Allocation", "Strategy", "Window"],
    "strategies.shortfall": ["DRSR", "SAA", "ClassicDRO"],
    "strategies.wasserstein": ["WassersteinDRO"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
