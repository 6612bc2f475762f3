"""A released import path of `Market`."""

from drsr_backtest.market.market import Market

__all__ = ["Market"]
