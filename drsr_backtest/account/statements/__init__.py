"""Read what an account holds: a list of weights, or a broker's export of quantities or values.

Trades rest on these files, so every line ends as a position, cash, a total or a note, and nothing is guessed.
"""

from drsr_backtest.account.statements.lines import Line
from drsr_backtest.account.statements.positions import ROUNDING, Positions, cash_notices, read_positions

__all__ = ["ROUNDING", "Line", "Positions", "cash_notices", "read_positions"]
