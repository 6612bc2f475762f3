"""Find the subtotals that only their amount shows, because their label is blank or is that of an asset class."""

import math

from drsr_backtest.account.statements.figures import adds_up
from drsr_backtest.account.statements.line import Line
from drsr_backtest.account.statements.sums import is_confirmed

SUBTOTAL = "the sum of the lines beside it"
_ROUNDED_WEIGHT = 1e-4


def mark_subtotals(lines: list[Line], unexplained: list[Line]) -> None:
    """Make a total of each unexplained line that counts no shares, and is the sum of the lines above or below it.

    Round amounts can add up by chance. So the sum must be of several lines with shares among them, unless a total
    confirms the file without these subtotals, or its weights then sum to 1.
    """
    bare = [line for line in unexplained if math.isnan(line.quantity) and math.isnan(line.price)]
    parts = [line for line in lines if (line.is_part or line in unexplained) and line not in bare]
    runs = {line: run for line in bare if (run := _run_that_adds_up(line, parts))}
    others = [line for line in bare if line not in runs]
    if not runs or is_confirmed(parts + bare, lines):
        return
    weights = [line.weight for line in parts + others]
    is_proven = is_confirmed(parts + others, lines) or adds_up(1.0, weights, _ROUNDED_WEIGHT)
    for line, run in runs.items():
        if is_proven or (len(run) > 1 and any(abs(part.quantity) > 0 for part in run)):
            line.kind, line.cash_kind, line.remark = "total", None, SUBTOTAL


def _run_that_adds_up(line: Line, parts: list[Line]) -> list[Line]:
    """Return the parts right above a line, or else right below it, whose sum is its value or else its weight."""
    above = [part for part in reversed(parts) if part.number < line.number]
    below = [part for part in parts if part.number > line.number]
    for side in (above, below):
        for count in range(1, len(side) + 1):
            if _is_sum(line, side[:count]):
                return side[:count]
    return []


def _is_sum(line: Line, parts: list[Line]) -> bool:
    if math.isnan(line.value):
        return bool(line.weight) and adds_up(line.weight, [part.weight for part in parts], _ROUNDED_WEIGHT)
    return bool(line.value) and adds_up(line.value, [part.worth for part in parts])
