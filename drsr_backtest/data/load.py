"""A released import path of `load_market`."""

from drsr_backtest.readers.load import load_market

__all__ = ["load_market"]
