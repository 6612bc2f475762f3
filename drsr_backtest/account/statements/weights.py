"""Check the weights that a holdings file states."""

import math

from drsr_backtest.account.statements.columns import VAGUE
from drsr_backtest.account.statements.figures import is_in_percent, is_vague, read_weights
from drsr_backtest.account.statements.line import Line, of_kind
from drsr_backtest.account.statements.split import FORM, NO_HEADER
from drsr_backtest.account.statements.statement import ROUNDING
from drsr_backtest.errors import InputError

# Under a vague header such as "value", numbers up to this size are weights.
_LARGEST_WEIGHT = 2


def take_small_values_as_weights(table: list[Line]) -> None:
    """Read a column named "value" as weights, if the table has two columns and its numbers are small.

    Under "amount" or "balance" the numbers must also sum to 1, because amounts of coins can be as small.
    """
    if not all(line.header and len(line.header.names) == 2 and is_vague(line, ("value", *VAGUE)) for line in table):
        return
    trial = [Line(line.number, line.label, fields={"weight": line.fields["value"]}) for line in table]
    read_weights(trial)
    are_small = all(abs(line.weight) <= _LARGEST_WEIGHT for line in trial)
    is_whole = abs(sum(line.weight for line in trial) - 1) <= ROUNDING or any(map(is_in_percent, trial))
    if are_small and (is_whole or not any(is_vague(line, VAGUE) for line in table)):
        for line in table:
            line.fields["weight"] = line.fields.pop("value")


def require_sound_weights(lines: list[Line]) -> None:
    """Refuse weights that are missing or repeated, or whose sum shows that they are no shares of one wealth."""
    positions, cash = of_kind(lines, "position"), [line for line in of_kind(lines, "cash") if line.header]
    _require_one_weight_each(positions)
    held = positions + [line for line in of_kind(lines, "left") if not math.isnan(line.weight)]
    total = math.fsum(line.weight for line in held)
    balance = math.fsum(line.weight for line in cash if math.isfinite(line.weight))
    in_percent = {is_in_percent(line) for line in held if line.weight}
    if len(in_percent) > 1:
        raise InputError("some weights have a percent sign and some have none. Write them all in one way.")
    if not -ROUNDING <= total <= 1 + min(max(-balance, 0.0), 1) + ROUNDING:
        raise InputError(
            f"the weights sum to {total:.6g}, but they are shares of wealth, which sum to between 0 and 1. "
            "If they are percentages, write 25% or head the column 'weight %'. Head amounts 'quantity' or 'value'."
        )
    if in_percent == {True} and abs(100 * total - 1) <= ROUNDING:
        raise InputError("the weights are marked as percent, but sum to 1 as decimals do. Write 0.25 or 25%.")
    if total + balance > 1 + ROUNDING and any("value" in line.fields for line in cash):
        raise InputError(f"the weights and the cash sum to {total + balance:.0%}, as those of several accounts do.")
    if held and held[0].header is NO_HEADER and in_percent == {False} and abs(total + balance - 1) > ROUNDING:
        above = [line.row for line in lines if line.number < min(each.number for each in held)]
        if above and len(above[-1]) == 2 and all(above[-1]) and not any(map(str.isdigit, above[-1][1])):
            raise InputError(
                f"its column {above[-1][1]!r} is not known, and its numbers do not sum to 1 as weights do."
            )


def _require_one_weight_each(positions: list[Line]) -> None:
    """Refuse a position without a weight, and an asset with two."""
    seen: set[str] = set()
    for line in positions:
        if line.asset in seen and line.weight:
            raise InputError(f"line {line.number} names {line.asset!r} again. Give each asset one line.")
        if not math.isfinite(line.weight):
            raise InputError(f"line {line.number} names an asset, but its weight cannot be read. {FORM}")
        seen.update([line.asset] if line.weight else [])


def discard_weights(lines: list[Line]) -> None:
    """Discard weights that cannot be used, so that the amounts are not checked against them.

    They are kept if they sum to over 100% in one account with no line of cash, which reveals a loan.
    """
    held = of_kind(lines, "position", "left")
    accounts = {(line.header, line.fields.get("account")) for line in held}
    is_levered = all(map(is_in_percent, held)) and sum(line.weight for line in held) > 1
    if of_kind(lines, "cash") or len(accounts) > 1 or not is_levered:
        for line in of_kind(lines, "position", "cash", "left"):
            line.weight = math.nan
