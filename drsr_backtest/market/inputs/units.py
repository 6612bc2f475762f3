"""Tell percent from decimals, and refuse returns that cannot be either."""

from collections.abc import Callable
from typing import Literal

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError
from drsr_backtest.market.calendar import Frequency
from drsr_backtest.market.spellings import is_risk_free
from drsr_backtest.notice import Notice
from drsr_backtest.wording import listed

Kind = Literal["prices", "returns", "factors", "volumes"]
# The French library's codes for a missing value.
USUAL_CODES = (-99.99, -999.0)

# The median size of a decimal return stays below this even for crypto-currencies; in percent, bonds are above it.
_LARGEST_USUAL_MOVE: dict[Frequency, float] = {
    "daily": 0.07,
    "weekly": 0.12,
    "monthly": 0.2,
    "quarterly": 0.3,
    "yearly": 0.6,
}
# With fewer values than this, a run of large or positive returns can be chance, so the limit widens.
_ENOUGH_VALUES = 40
_MOST_WIDENING = 5
# A table that calls itself percent is believed above this median: below it, the values look like decimals.
_SMALLEST_USUAL_PERCENT = 0.04
# A decimal column among percent ones is about 100 times smaller. Short bonds among stocks can come close.
ODD_COLUMN_RATIO = 40


def without_rates(frame: pd.DataFrame) -> pd.DataFrame:
    """The columns other than the risk-free rate."""
    return frame.loc[:, [not is_risk_free(name) for name in frame.columns]]


def from_percent(values: Floats) -> Floats:
    """Convert percent to decimals. 1.45 becomes the float nearest to 0.0145, which plain division misses by a bit."""
    decimals = values / 100
    short = decimals.round(12)
    return np.where(np.abs(short - decimals) <= np.abs(np.spacing(decimals)), short, decimals)


def first_value(frame: pd.DataFrame, mask: np.ndarray) -> str:
    """Describe the earliest marked entry by its column, value and date, for a message."""
    row, column = np.argwhere(mask)[0]
    return f"{frame.columns[column]} is {frame.iat[row, column]:g} on {frame.index[row]:%Y-%m-%d}"


def judge_units(
    frame: pd.DataFrame,
    label: str,
    advice: Callable[[str], str],
    frequency: Frequency,
    *,
    says_percent: bool,
    may_infer: bool,
) -> tuple[bool, list[Notice]]:
    """Whether returns whose units were not given are percent, and notices.

    Args:
        advice: how to give these units for this input.
        says_percent: the file's own text speaks of percent.
        may_infer: take percent without being told, where decimals are impossible.
    """
    risky = without_rates(frame)
    values = risky.to_numpy()
    percent = _is_percent(values, label, advice, frequency, says_percent, may_infer)
    notices = _check_columns(values / 100 if percent else values, list(risky), label, advice, frequency, percent)
    usual, count = usual_move(values)
    if not percent and count >= _ENOUGH_VALUES and usual > _LARGEST_USUAL_MOVE[frequency] / 2:
        text = f"{label} was read as decimals, so its usual {frequency} move is {usual:.1%}."
        notices.append(Notice("maybe-percent", f"{text} If it is in percent, give {advice('percent')}."))
    if percent and not says_percent:
        text = f"{label} was read as percent, because as decimals it would hold many losses beyond 100%."
        notices.append(Notice("read-as-percent", f"{text} {advice('percent')} confirms it."))
    return percent, notices


def check_losses(frame: pd.DataFrame, label: str, advice: Callable[[str], str]) -> None:
    """Refuse decimal returns below -100%."""
    impossible = frame.to_numpy() < -1
    if impossible.any():
        # Among values the size of decimals, percent would shrink the good ones and keep the bad one.
        may_be_percent = usual_move(frame.to_numpy())[0] >= 2 * _SMALLEST_USUAL_PERCENT and frame.min().min() >= -100
        raise InputError(
            f"{label}: {first_value(frame, impossible)}, a loss of more than 100%. "
            + f"If the values are percent, give {advice('percent')}. " * bool(may_be_percent)
            + "If it is a code for a missing value, leave it blank. Log returns must be turned into simple ones."
        )


def usual_move(values: Floats) -> tuple[float, int]:
    """The median size of the values that are neither zero nor missing, and their number."""
    sizes = np.abs(values)
    sizes = sizes[sizes > 0]
    return (float(np.median(sizes)) if sizes.size else 0.0), sizes.size


def _is_percent(
    values: Floats, label: str, advice: Callable[[str], str], frequency: Frequency, says: bool, may_infer: bool
) -> bool:
    """Whether returns are percent, by their size and by what their file `says`. Ask where they may be either."""
    usual, count = usual_move(values)
    limit = _LARGEST_USUAL_MOVE[frequency] * min(max(1, _ENOUGH_VALUES / max(count, 1)), _MOST_WIDENING)
    if says and (usual >= _SMALLEST_USUAL_PERCENT or not count):
        return True
    if not says and usual <= limit:
        return False
    total_losses = int((values < -1).sum())
    if (
        may_infer
        and not says
        and total_losses >= max(3, 0.005 * count)
        and usual <= 100 * _LARGEST_USUAL_MOVE[frequency]
    ):
        return True
    if usual > 100 * _LARGEST_USUAL_MOVE[frequency]:
        raise InputError(
            f"{label}: its usual {frequency} move is {usual:.3g}, which is too large even for percent. Divide basis "
            f"points by 10,000, and turn gains in money into returns. If it is percent, give {advice('percent')}."
        )
    doubt = "it speaks of percent, yet looks like decimals" if says else f"as a decimal that is {usual:.0%}"
    raise InputError(
        f"{label} may be in percent or in decimals: its usual {frequency} move is {usual:.3g}, and {doubt}. "
        f"Say which with {advice('percent')} or {advice('decimal')}."
    )


def _check_columns(
    decimals: Floats, names: list[str], label: str, advice: Callable[[str], str], frequency: Frequency, percent: bool
) -> list[Notice]:
    """Look for columns whose units differ from the rest of their table."""
    sizes, counts = np.abs(decimals), (np.abs(decimals) > 0).sum(axis=0)
    large = ((sizes > 2 * _LARGEST_USUAL_MOVE[frequency]).sum(axis=0) > counts / 2) & (counts >= _ENOUGH_VALUES / 2)
    if large.any():
        column = int(large.argmax())
        raise InputError(
            f"{label}: the usual {frequency} move of {names[column]} is {usual_move(decimals[:, column])[0]:.0%}, "
            f"so it may be in other units than a return. Give every column in percent or every column in decimals, "
            f"or confirm the values with {advice('percent' if percent else 'decimal')}."
        )
    if not percent:
        return []
    moves = np.array([usual_move(column)[0] for column in decimals.T])
    small = [name for name, move in zip(names, moves, strict=True) if 0 < move < moves.max() / ODD_COLUMN_RATIO]
    if small:
        return [
            Notice(
                "mixed-units",
                f"{label} was read as percent, but {listed(small)} moves so little that it may be in decimals.",
            )
        ]
    return []
