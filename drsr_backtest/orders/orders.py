"""A released import path of `Orders`."""

from drsr_backtest.account.orders import Orders

__all__ = ["Orders"]
