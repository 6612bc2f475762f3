"""A released import path of `load_market`."""

from drsr_backtest.readers import load_market

__all__ = ["load_market"]
